"""Energies by Rayleigh-Schrödinger: the same values, warnings and poles as their derivations."""

import pickle
import random
from fractions import Fraction

import numpy as np
import oracle
import pytest
from models import zeta

import opalg
from opalg.derivation.values import Scalar
from opalg.scalar.covers import Shortcut, derived, shortcut
from opalg.scalar.walk import topological
from opalg.trust.evaluator import Evaluator

COUPLER = """
mode a, c, b
param w1 = 4.85, w2 = 5, wc = 6.2, a1 = -0.22, a2 = -0.23, g1 = 0.04, g2 = 0.05, g12 = 0.003
param d = 0.01
x(m) = m + m'
H0 = w1*n(a) + w2*n(b) + wc*n(c) + a1/2*a'^2*a^2 + a2/2*b'^2*b^2
"""
ROTATING = COUPLER + "H = H0 + (g1*a'*c + g2*b'*c + g12*a'*b + h.c.)\n"
COUNTER = COUPLER + "H = H0 + (g1*x(a) + g2*x(b))*x(c) + g12*x(a)*x(b)\n"
MIXED = ROTATING + "small g1, g2, d\nsmall g12 order 2\nK = H + d*n(a)\n"
OTHERS = "param w = 1.1, v = 1.7, u = 2.9, g = 0.02, h = 0.03, phi = 0.7\n"


def shortcuts(quantity):
    return [x.label for x in topological([quantity._value.node]) if type(x.label) is Shortcut]


def is_derived(quantity):
    return any("derivation" in vars(label) for label in shortcuts(quantity))


@pytest.mark.parametrize(
    "text",
    [
        *(f"{ROTATING}z = zz(rswt(H, order={k}), a, b)" for k in (4, 5, 6, 7)),
        ROTATING + "z = zz(swt(H, order=6), a, b)",
        COUNTER + "z = zz(rswt(H, order=4), a, b)",
        *(f"{MIXED}z = <101|rswt(K, order={k})|101>" for k in (4, 5, 6, 7)),
        OTHERS + "fermion a, b, c\nH = w*n(a) + v*n(b) + u*n(c) + w/7*n(a)*n(c)"
        " + (g*a'*b + h*exp(1j*phi)*b'*c + g*a'*c + h*a*b + h.c.)\nz = <101|rswt(H, order=5)|101>",
        OTHERS + "qudit c levels 3\nspin S size 3/2\nH = w*n(c) - n(c)^2/7 + u*Jz(S)"
        " + g*(c + c')*Jx(S) + h*Jy(S)\nz = zz(rswt(H, order=6), c, S)",
        OTHERS + "mode a levels 9\nqubit q\nH = w*n(a) + v*n(q) + (g*a'^2*q + 1j*h*a + h*q + h.c.)"
        "\nz = zz(rswt(H, order=4), a, q)",
        OTHERS + "mode a, b, c, d, e, f\nH = w*n(a) + v*n(b) + u*n(c) + 4*n(d) + 6*n(e) + 9*n(f)"
        " - a'^2*a^2/9 + (g*(a'*b + b'*c + c'*d + d'*e + e'*f + a*b) + h.c.)"
        "\nz = zz(rswt(H, order=4), a, b)",
    ],
)
def test_it_is_the_same_function_as_the_derivation(text):
    z = opalg.loads(text)["z"]
    value = z.evaluate()
    assert shortcuts(z) and not is_derived(z)
    assert derived([z._value.node])[0].mark == z._value.node.mark
    copy = pickle.loads(pickle.dumps(z))
    assert copy.evaluate() == value and copy.compile()() == z.compile()()
    full = opalg.Quantity(Scalar(derived([copy._value.node])[0], z._value.origin))
    assert z.gradient() == pytest.approx(full.gradient(), rel=1e-12)


@pytest.mark.parametrize("order", [4, 5, 8, 9])
def test_against_dense_perturbation_theory(order):
    rng = np.random.default_rng(order)
    levels, V = oracle.random_levels(rng, 4), 0.01 * oracle.random_couplings(rng, 4)
    qubits = opalg.loads("qubit a, b, c, d")
    q = [qubits[name] for name in "abcd"]
    H = sum((np.diag(levels) + V)[i, j].item() * q[i].dag() * q[j] for i, j in np.ndindex(4, 4))
    energy = opalg.rswt(H, order)["0100", "0100"]
    wanted = sum(oracle.rayleigh_schroedinger(levels, V, 1, order))
    assert shortcuts(energy)
    assert energy.evaluate() - levels[1] == pytest.approx(wanted - levels[1], rel=1e-9)


@pytest.mark.parametrize(
    "result",
    ["rswt(H, order=4, resum=true)", "rswt(H, order=4, decouple=[r])", "rswt(rswt(H, 4), 4)"],
)
def test_other_passes_take_the_long_way(result):
    assert not shortcuts(zeta(result))


@pytest.mark.parametrize(
    "text",
    [
        ROTATING + "z = zz(rswt(H, order=4), a, b)",
        ROTATING + "z = zz(rswt(H, order=4), a, b)^2",
        ROTATING + "z = zz(swt(H, order=6), a, b)",
        ROTATING + "z = <101|rswt(H, order=6)|101>",
        COUNTER + "z = zz(rswt(H, order=4), a, b)",
        MIXED + "z = zz(rswt(K, order=4), a, b)",
        MIXED + "z = zz(rswt(K, order=6), a, b)",
    ],
)
def test_the_same_points_are_in_doubt(text):
    value, rng, size = opalg.loads(text)["z"]._value, np.random.default_rng(0), 4000
    spans = {"w1": (4.5, 5.5), "w2": (4.5, 5.5), "wc": (4, 7), "a1": (-0.35, -0.1)}
    points = {name: rng.uniform(*span, size) for name, span in spans.items()}
    for name, most in {"g1": 0.2, "g2": 0.2, "g12": 0.03, "d": 0.3}.items():
        points[name] = most * 100 ** -rng.random(size)
    short, full = (
        Evaluator(roots, value.origin.scopes).over(points, size, False, 1)
        for roots in ([value.node], derived([value.node]))
    )
    assert 0.1 < full.doubted[0].mean() < 0.5
    assert (short.doubted[0] == full.doubted[0]).all() and short.doubts == full.doubts
    assert short.values[0] == pytest.approx(full.values[0], rel=1e-8, abs=0)


def test_a_parameter_that_is_only_in_a_shortcut_needs_no_value():
    g, h = opalg.param("g", 0.5), opalg.param("h")
    longer = ((g + h) * (g - h) + h * h)._value
    z = opalg.Quantity(Scalar(shortcut(longer.node, lambda: (g * g)._value.node), longer.origin))
    assert [z.evaluate(), z.compile()()] == pytest.approx([0.25, 0.25])
    assert z.parameters == {"g": 0.5} and z.gradient() == {"g": 1}


def test_one_point_gets_the_message_of_the_derivation():
    value, rng = opalg.loads(ROTATING + "z = zz(rswt(H, 6), a, b)")["z"]._value, random.Random(0)
    short, full = (Evaluator(x, value.origin.scopes) for x in ([value.node], derived([value.node])))
    verdicts = []
    for _ in range(60):
        point = {name: Fraction(rng.randrange(470, 540), 100) for name in ("w1", "w2", "wc")}
        verdicts.append(full.explain(point, full.at(point), 0))
        assert short.explain(point, short.at(point), 0) == verdicts[-1]
    assert len(set(verdicts)) > 20 and (None, None) in verdicts


def test_a_copy_keeps_its_doubts_and_has_no_estimate():
    copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(zeta("rswt(H, order=4)")))))
    with pytest.warns(opalg.OpalgWarning, match=r"\|011> and \|020>"):
        copy.evaluate(Delta1=-0.301)
    with pytest.raises(opalg.OpalgError, match="pickle"):
        copy.error()
