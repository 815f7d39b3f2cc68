"""Every reading of the expression graph gives the same number."""

import cmath
import math

import numpy as np
import oracle
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from models import DEFAULTS, EIGHT, zeta

import opalg

UNARY = {
    "cos": (opalg.cos, cmath.cos),
    "sin": (opalg.sin, cmath.sin),
    "phase": (lambda x: opalg.exp(1j * opalg.re(x)), lambda x: cmath.exp(1j * x.real)),
    "root": (lambda x: opalg.sqrt(1 + opalg.abs(x)), lambda x: math.sqrt(1 + abs(x))),
    "atan": (lambda x: opalg.atan(opalg.im(x) + 1), lambda x: math.atan(x.imag + 1)),
    "power": (lambda x: (2 + opalg.abs(x)) ** -0.3, lambda x: (2 + abs(x)) ** -0.3),
    "conj": (opalg.conj, lambda x: x.conjugate()),
    "inverse": (lambda x: 1 / (1j + opalg.re(x)), lambda x: 1 / (1j + x.real)),
}
TREES = st.recursive(
    st.sampled_from(["x", "y", 0.5, -2, 0.25j]),
    lambda inner: (
        st.tuples(st.sampled_from(sorted(UNARY)), inner)
        | st.tuples(st.sampled_from("+-*"), inner, inner)
    ),
    max_leaves=7,
)


def build(tree, values, side):
    if not isinstance(tree, tuple):
        return values.get(tree, tree)
    name, *parts = tree
    a, *b = (build(part, values, side) for part in parts)
    return (
        UNARY[name][side](a)
        if not b
        else a + b[0]
        if name == "+"
        else a - b[0]
        if name == "-"
        else a * b[0]
    )


@given(TREES)
def test_random_formulas(tree):
    symbols = {"x": opalg.param("x", 0.37), "y": opalg.param("y", -0.81)}
    quantity = build(tree, symbols, 0) + 0 * symbols["x"] * symbols["y"]
    xs = np.linspace(0.37, 0.9, 11)
    wanted = [build(tree, {"x": x, "y": -0.81}, 1) for x in xs]
    assert quantity.evaluate() == pytest.approx(wanted[0], abs=1e-12)
    assert quantity.evaluate(x=xs) == pytest.approx(wanted, abs=1e-12)
    assert quantity.compile()(x=xs) == pytest.approx(wanted, abs=1e-12)
    symbolic = sympy.sympify(quantity.to_sympy()).subs({"x": 0.37, "y": -0.81})
    assert complex(symbolic) == pytest.approx(wanted[0], abs=1e-12)


@pytest.mark.parametrize("order", [4, 6, 10])
@pytest.mark.parametrize("size", [1, 7, 8, 9])
def test_series_at_lengths_around_a_vector(order, size):
    quantity, couplings = zeta(f"rswt(H, order={order})"), np.linspace(0.02, 0.06, size)
    wanted = [oracle.resonator_zz(**DEFAULTS | {"g1": g}, order=order) for g in couplings]
    assert quantity.evaluate(g1=couplings) == pytest.approx(wanted, rel=1e-10)
    assert quantity.compile()(g1=couplings) == pytest.approx(wanted, rel=1e-10)


@pytest.mark.parametrize("result", ["rswt(H, order=6, resum=true)", EIGHT, "exact(H)"])
def test_backends_agree_on_other_passes(result):
    quantity, detunings = zeta(result), np.linspace(-0.55, -0.45, 5)
    wanted = [quantity.evaluate(Delta1=x) for x in detunings]
    assert quantity.evaluate(Delta1=detunings) == pytest.approx(wanted, rel=1e-9)
    assert quantity.compile()(Delta1=detunings) == pytest.approx(wanted, rel=1e-9)


@pytest.mark.slow
def test_broadcasting_strides_and_threads():
    f = zeta("rswt(H, order=4)").compile()
    g1, g2 = np.linspace(0.01, 0.05, 900)[::2, None], np.linspace(0.01, 0.06, 401)
    assert f(g1=g1, g2=g2) == pytest.approx(f() * (g1 / 0.05) ** 2 * (g2 / 0.06) ** 2, rel=1e-12)
    assert f(g1=[]).shape == (0,)
    assert isinstance(f(g1=np.float32(0.03125)), float)
    assert f(g1="40 MHz") == f(g1=0.04)


def test_a_parameter_that_drops_out_is_accepted_and_broadcast():
    model = opalg.loads("param a = 1, b\noutput x = 2*a")
    assert model["x"].evaluate(b=[1, 2, 3]).tolist() == [2, 2, 2]


def test_optimized_code_gives_the_same_bits():
    f, g = zeta("rswt(H, order=6)").compile(), np.linspace(0, 0.05, 1_000_000)
    first, *_, last = (f(g1=g) for _ in range(5))
    assert np.array_equal(first, last)
