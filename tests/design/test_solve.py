"""The zeros of results."""

import math
import runpy

import numpy as np
import oracle
import pytest
from models import RESONATOR, ROOT, cli

import opalg

PAPER = ROOT / "examples" / "paper"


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


@pytest.mark.slow
def test_shallow_zeros_of_exact():
    text = RESONATOR + "param J = 0.0002\nX = H + J*(q1'*q2 + h.c.)\nx = zz(exact(X), q1, q2)\n"
    values = {"Delta1": -1.5, "Delta2": -1.35, "alpha1": -0.3, "alpha2": -0.3, "g2": 0.018}
    model = opalg.loads(text + "y = zz(rswt(X, order=10), q1, q2)", values)
    wanted = model["y"].solve(g1=(0, 0.05))
    assert len(wanted) == 2
    assert model["x"].solve(g1=(0, 0.05)) == pytest.approx(wanted, rel=1e-6)


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_examples(capsys):
    with pytest.warns(opalg.OpalgWarning, match="uncertain by more than 1%"):  # that of order 4
        runpy.run_path(ROOT / "examples" / "operating_point.py")
    lines = capsys.readouterr().out.splitlines()
    fourth, _, exact, descent = (float(line.split()[-2]) for line in lines)
    assert (fourth, descent) == (-0.63245, pytest.approx(exact, abs=0.003))
    assert (
        abs(oracle.resonator_zz((exact + 0.132) / 2, (exact - 0.132) / 2, -0.33, -0.33, 0.05, 0.05))
        < 2e-8
    )
    with pytest.warns(opalg.OpalgWarning, match="uncertain by more than 1%"):
        runpy.run_path(ROOT / "examples" / "fabrication_yield.py")
    yields = [float(line.split()[-1][:-1]) for line in capsys.readouterr().out.splitlines()[1:]]
    assert 100 >= yields[0] > yields[1] > yields[2] > 0


def test_a_simple_zero_takes_few_points_in_balls(monkeypatch):
    calls, original = [], opalg.numeric.program.Program.at
    monkeypatch.setattr(
        "opalg.numeric.program.Program.at", lambda *a: calls.append(1) or original(*a)
    )
    found = (opalg.cos(3 * opalg.param("x")) - 0.3).solve(x=(0, 2))
    assert found == pytest.approx([np.arccos(0.3) / 3, (2 * np.pi - np.arccos(0.3)) / 3], rel=1e-14)
    assert len(calls) <= 12
