"""Models and readers that several test files use."""

import json
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

import opalg
from opalg.cli import app

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"

RESONATOR = """
unit GHz
mode r, q1, q2
param Delta1 = -0.5, Delta2 = -0.63, alpha1 = -330 MHz, alpha2 = -290 MHz
param g1 = 50 MHz, g2 = 60 MHz
duffing(b, w, alpha) = w*n(b) + alpha/2 * b'^2 * b^2
H = duffing(q1, Delta1, alpha1) + duffing(q2, Delta2, alpha2) + (g1*q1*r' + g2*q2*r' + h.c.)
"""
DEFAULTS = {
    "Delta1": -0.5,
    "Delta2": -0.63,
    "alpha1": -0.33,
    "alpha2": -0.29,
    "g1": 0.05,
    "g2": 0.06,
}
EIGHT = """npad(H, rotate=[(|010>, |100>), (|001>, |100>), (|011>, |101>), (|011>, |110>),
    (|011>, |200>), (|001>, |010>), (|011>, |002>), (|011>, |020>)])"""
ODD = [
    'a"b',
    "<img src=x onerror=alert(1)>",
    "</script>",
    "ω₁",
    "lambda",
    "x\\",
    "$a&amp;b$",
    "it's",
]


def odd_graph():
    return opalg.graph(
        {'<b>"ζ"</b>': opalg.sum(opalg.param(x, k + 1) ** 2 for k, x in enumerate(ODD))}
    )


def resonator(expression):
    """An expression in the model of two transmons and a resonator."""
    return opalg.loads(f"{RESONATOR}output x = {expression}")["x"]


def zeta(transformed):
    return resonator(f"zz({transformed}, q1, q2)")


def as_operator(matrix):
    """The matrix as an operator on one excitation shared among modes, and the kets of its rows."""
    modes = opalg.modes(f"m[{len(matrix)}]")
    terms = [complex(x) * modes[i].dag() * modes[j] for (i, j), x in np.ndenumerate(matrix)]
    return opalg.sum(terms), [{mode: 1} for mode in modes]


def dense(X, kets, **values):
    return np.array([[X[i, j].evaluate(**values) for j in kets] for i in kets])


def cli(*arguments):
    return CliRunner().invoke(app, [str(x) for x in arguments], catch_exceptions=False)


def outputs(*arguments):
    result = cli("run", *arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)["outputs"]
