"""The same input gives the same bytes."""

import os
import subprocess
import sys

import pytest
from models import CASES, ROOT


@pytest.mark.slow
def test_output_is_the_same_under_any_hash_seed(tmp_path):
    script = f"""
from typer.testing import CliRunner
from opalg.cli import app
cases, folder = {str(CASES)!r}, {str(tmp_path)!r}
for line in [
    "run C/blocks/hybrid.ham --symbolic --latex --report --poles",
    "run C/core/flux_loop.ham --symbolic --json",
    "run C/operators/hubbard_dimer.ham --symbolic", "check C/core/tunable_coupler.ham",
    "emit C/core/zz_resonator.ham zeta_converged",
    "explain C/core/counter_rotating.ham zeta4", "run C/../../examples/textbook/transmon_chi.ham",
    *(f"graph C/core/zz_resonator.ham zeta4 zeta6 -o F/g.{{x}}"
      for x in ("json", "html", "svg", "pdf")),
]:
    words = [x.replace("C/", cases + "/").replace("F/", folder + "/") for x in line.split()]
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    assert result.exit_code == 0
    print(ascii(open(words[-1], "rb").read() if "-o" in words else result.output))
"""
    printed = {
        subprocess.run(
            [sys.executable, "-c", script],
            cwd=ROOT,
            env=os.environ | {"PYTHONHASHSEED": seed},
            capture_output=True,
            check=True,
        ).stdout
        for seed in ("1", "2")
    }
    assert len(printed) == 1
