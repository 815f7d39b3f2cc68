"""Counts of operations, which catch a slowdown without a clock."""

import subprocess
import sys

import pytest
from models import CASES, EIGHT, ROOT, zeta

import opalg
from opalg.scalar.covers import derived


def operations(quantity):
    """Those of its derivation, and those that give its value."""
    roots = [quantity._value.node]
    return tuple(opalg.numeric.program.Program(x).tape.operations for x in (derived(roots), roots))


@pytest.mark.parametrize(
    ("result", "count"),
    [
        ("rswt(H, order=4)", (73, 48)),
        ("rswt(H, order=6)", (184, 84)),
        ("rswt(H, order=8)", (435, 144)),
        ("rswt(H, order=12)", (1774, 309)),
        (EIGHT, (110, 110)),
    ],
)
def test_operations_of_the_resonator_zz(result, count):
    assert operations(zeta(result)) == count


def test_operations_with_counter_rotating_terms():
    model = opalg.load(CASES / "core" / "counter_rotating.ham")
    assert [operations(model[name]) for name in ("zeta4", "zeta6")] == [(362, 220), (2628, 772)]


def test_a_run_imports_no_heavy_library():
    heavy = "sympy scipy matplotlib networkx llvmlite rich".split()
    # Older versions of Typer import Rich themselves.
    report = f"atexit.register(lambda: print(set({heavy}) & set(sys.modules) - before))"
    script = "import atexit, sys, typer; before = set(sys.modules); import opalg.cli; "
    script += f"{report}; opalg.cli.main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "run", "examples/zz.ham"],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.stdout.splitlines()[-1] == "set()"
