"""Gradients, zeros and emitted source."""

import ctypes
import math
import runpy
import shutil
import subprocess

import numpy as np
import oracle
import pytest
from models import CASES, DEFAULTS, EIGHT, ODD, RESONATOR, ROOT, cli, zeta

import opalg

PAPER = ROOT / "examples" / "paper"


def slope(f, values, name, step=1e-4):
    """By five-point differences."""
    found = [f(**values | {name: values[name] + k * step}) for k in (-2, -1, 1, 2)]
    return np.dot([1, -8, 8, -1], found) / (12 * step)


@pytest.mark.parametrize(
    ("result", "order"), [("rswt(H, order=6)", 6), ("exact(H)", None), ("npad(H, tol=1e-14)", None)]
)
def test_gradient_matches_dense_differences(result, order):
    wanted = {
        name: slope(lambda **x: oracle.resonator_zz(**x, order=order), DEFAULTS, name)
        for name in DEFAULTS
    }
    quantity = zeta(result)
    assert quantity.gradient() == pytest.approx(wanted, rel=1e-6)
    compiled = quantity.compile().gradient(g1=[0.05, 0.05])
    assert {name: x[1] for name, x in compiled.items()} == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize(
    "name", ["fifth", "residual", "residual_grouped", "numerical", "functions"]
)
def test_gradient_of_complex_models(name):
    extra = "numerical = <100|exact(H)|100>\nfunctions = atan(J)*tan(phi) + wa^wb + abs(K)*sqrt(wc)"
    quantity = opalg.loads((CASES / "core" / "flux_loop.ham").read_text() + extra)[name]
    values = quantity.parameters
    assert quantity.gradient() == pytest.approx(
        {k: slope(quantity.evaluate, values, k) for k in values}, rel=1e-6, abs=1e-11
    )


@pytest.mark.parametrize("result", ["rswt(H, order=8)", EIGHT])
def test_a_gradient_takes_under_four_times_the_operations(result):
    quantity = zeta(result)
    counts = [
        x.program(True).tape.operations for x in (quantity._evaluator, quantity._slopes._evaluator)
    ]
    assert counts[1] < 4 * counts[0]


@pytest.mark.filterwarnings("ignore:the zero at")
def test_zeros_lie_on_the_circle():
    found = opalg.load(PAPER / "resonator.ham")["zeta4"].solve(Delta_plus=(-1.5, 0.5))
    half = math.sqrt(0.33**2 - 0.132**2)
    assert found == pytest.approx([-0.33 - half, -0.33 + half], rel=1e-13)


@pytest.mark.parametrize(
    ("formula", "wanted"),
    [
        ("1/(x - 0.3)", []),
        ("1/(x - 0.3)^2", []),
        ("1 + 1e-9/(x - 0.31234)", [0.31234 - 1e-9]),
        ("(x - 0.31234)*(x - 0.312341)", [0.31234, 0.312341]),
        ("(x - 0.31234)^2", [0.31234]),
        ("(x - 0.31234)^2 + 1e-12", []),
        ("x*(x - 1)*(x - 0.5)", [0, 0.5, 1]),
        ("sin(20*x + 1)", [(k * math.pi - 1) / 20 for k in range(1, 7)]),
        ("tan(5*x + 1)", [(math.pi - 1) / 5]),
        ("(x - 0.31234)*exp(1j*x)", [0.31234]),
        ("sqrt(x - 0.5) - 0.5", [0.75]),
        ("sqrt(x - 0.3) - 0.001", [0.300001]),
        ("1 - 1e-12/(x - 0.30003)^2", [0.300029, 0.300031]),
        ("1e-24*(3*x - 1)", [1 / 3]),
    ],
)
def test_zeros_of_hard_curves(formula, wanted):
    quantity = opalg.loads(f"param x\noutput f = {formula}")["f"]
    assert quantity.solve(x=(0, 1)) == pytest.approx(wanted, abs=1e-12)


@pytest.mark.parametrize("name", ["two_level", "two_rotations", "numerical"])
@pytest.mark.filterwarnings("ignore:exact cannot label")
def test_a_swap_of_labels_is_no_zero(name):
    quantity = opalg.load(PAPER / "cz.ham")[name]
    assert quantity.evaluate(detuning=0.2) > 0 > quantity.evaluate(detuning=0.5)
    assert quantity.solve(detuning=(0.1, 0.6)) == []


def test_shallow_zeros_of_exact():
    text = RESONATOR + "param J = 0.0002\nX = H + J*(q1'*q2 + h.c.)\nx = zz(exact(X), q1, q2)\n"
    values = {"Delta1": -1.5, "Delta2": -1.35, "alpha1": -0.3, "alpha2": -0.3, "g2": 0.018}
    model = opalg.loads(text + "y = zz(rswt(X, order=10), q1, q2)", values)
    wanted = model["y"].solve(g1=(0, 0.05))
    assert len(wanted) == 2
    assert model["x"].solve(g1=(0, 0.05)) == pytest.approx(wanted, rel=1e-6)


def test_solve_on_the_command_line():
    result = cli("solve", PAPER / "resonator.ham", "zeta4", "--for", "Delta_plus=-1:-500MHz")
    assert result.stdout == "Delta_plus = -0.632449995867\n"
    flat = cli(
        "solve",
        PAPER / "resonator.ham",
        "numerical",
        "--for",
        "Delta_plus=-1:-0.5",
        "--set",
        "alpha=0",
    )
    assert (flat.exit_code, "within rounding" in flat.stderr) == (1, True)


def test_the_examples(capsys):
    runpy.run_path(ROOT / "examples" / "operating_point.py")
    lines = capsys.readouterr().out.splitlines()
    fourth, _, exact, descent = (float(line.split()[-2]) for line in lines)
    assert (fourth, descent) == (-0.63245, pytest.approx(exact, abs=0.003))
    assert (
        abs(oracle.resonator_zz((exact + 0.132) / 2, (exact - 0.132) / 2, -0.33, -0.33, 0.05, 0.05))
        < 2e-8
    )
    runpy.run_path(ROOT / "examples" / "fabrication_yield.py")
    yields = [float(line.split()[-1][:-1]) for line in capsys.readouterr().out.splitlines()[1:]]
    assert 100 >= yields[0] > yields[1] > yields[2] > 0


def emitted(quantity):
    scope = {}
    exec(quantity.emit("python"), scope)
    return list(scope.values())[-1]


def samples():
    flux = opalg.load(CASES / "core" / "flux_loop.ham")
    odd = opalg.sum(
        opalg.param(x, k + 1) ** 2
        for k, x in enumerate([*ODD, "*/ int", "int", "t1", "np", "I", '"""'])
    )
    resonant = opalg.load(CASES / "core" / "cz_on_resonance.ham")["three_rotations"]
    return [
        zeta("rswt(H, order=8)"),
        zeta("npad(H, tol=1e-9)"),
        flux["residual"],
        resonant,
        opalg.sqrt(odd),
    ]


def test_emitted_python():
    for quantity in samples():
        assert emitted(quantity)() == pytest.approx(quantity.evaluate(), rel=1e-10)
        assert "no guard" in quantity.emit("python")
    couplings = np.linspace(0.01, 0.05, 4)
    assert emitted(zeta(EIGHT))(g1=couplings) == pytest.approx(zeta(EIGHT).evaluate(g1=couplings))


def test_emitted_python_under_jax():
    jax = pytest.importorskip("jax", reason="JAX is not installed")
    jax.config.update("jax_enable_x64", True)
    f = emitted(zeta(EIGHT))
    assert float(jax.jit(jax.grad(lambda g: f(g1=g)))(0.05)) == pytest.approx(
        zeta(EIGHT).gradient()["g1"]
    )


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_emitted_c(tmp_path):
    for n, quantity in enumerate(samples()):
        source = quantity.emit("c")
        name, defaults = (
            source.split()[1].rstrip(","),
            source.split("Defaults: ")[1].splitlines()[0],
        )
        call = f"{name}({', '.join(x.split(' = ')[1] for x in defaults.split(', '))})"
        (tmp_path / "f.c").write_text(
            f"{source}\nvoid run(double _Complex *out) {{ *out = {call}; }}\n"
        )
        flags = ["-std=c99", "-pedantic", "-Wall", "-Werror", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, "f.c", "-o", f"f{n}.so", "-lm"], cwd=tmp_path, check=True)
        found = (ctypes.c_double * 2)()
        ctypes.CDLL(str(tmp_path / f"f{n}.so")).run(found)
        assert complex(*found) == pytest.approx(quantity.evaluate(), rel=1e-10)


def test_emit_on_the_command_line(write):
    path = write(
        RESONATOR + "output x = zz(rswt(H, order=4), q1, q2)\noutput y = zz(exact(H), q1, q2)"
    )
    assert (
        r"E^{(2,4)}_{011} &= E^{(1,4)}_{011} + " in cli("emit", path, "x", "--to", "latex").stdout
    )
    assert "y: exact() is numerical" in cli("emit", path, "y", "--to", "c").stderr
