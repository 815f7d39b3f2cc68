"""Eight digits in arrays where constants cancel, and where products leave the range of doubles."""

import random
import re

import mpmath
import numpy as np
import pytest

import opalg

NAMES = {name: getattr(mpmath, name) for name in "sqrt exp log sin cos atan pi mpf".split()}


def reference(formula, x):
    code = re.sub(r"\d[\d.]*(e-?\d+)?", r"mpf('\g<0>')", formula).replace("^", "**")
    return eval(code, NAMES | {"x": x})


def check(formula, xs, slopes=False):
    quantity = opalg.loads(f"param x\noutput f = {formula}")["f"]
    many = np.tile(xs, 13)  # enough for long doubles to be tried
    with mpmath.workdps(1000):
        exact = [mpmath.mpf(str(x)) for x in xs]
        wanted = [float(reference(formula, x)) for x in exact]
        if slopes:
            h = mpmath.mpf("1e-300")
            rises = [reference(formula, x + h) - reference(formula, x - h) for x in exact]
            slope = np.tile([float(rise / (2 * h)) for rise in rises], 13)
            for found in (quantity.gradient(x=many), quantity.compile().gradient(x=many)):
                assert found["x"] == pytest.approx(slope, rel=1e-8, abs=0), formula
    for found in (
        [quantity.evaluate(x=x) for x in xs],
        quantity.evaluate(x=xs),
        quantity.evaluate(x=many),
        quantity.compile()(x=many),
        opalg.sweep({"f": quantity}, {"x": many})["f"],
    ):
        assert found == pytest.approx(np.resize(wanted, len(found)), rel=1e-8, abs=0), formula


@pytest.mark.parametrize(
    "formula",
    [
        "x/(sqrt(2) - 1.41421356237309)",
        "x*log(1.000000000001)",
        "x*sin(1e22/3)",
        "sin(x)*cos(1e15*pi + 0.5)",
        "x*(pi - 3.14159265358979323846)",
        "1/(x + 1e20*sqrt(2) - 141421356237309504880)",
        "x*sqrt(sqrt(1 + sin(1e-250)) - 1)",
        "x + 4*atan(1) - pi",
        "x*exp(-800)*1e300",
        "x*exp(800)*1e-300",
        "exp(x - 800)*1e300",
        "exp(-20000*x)*exp(20000*sin(x)/sin(1))/exp(20000*sin(x)/sin(1) - 20000*x) + x",
        "1e300/(x + 1e300*1e10)",
        "sin(1e-200*x)^2*1e300",
        "(1e-200*1e-120*x + 1e-200*1e-121)*1e300*exp(x)",
        "(sqrt(2*x) - 1.4142135623730951)^2",
        "(1 - cos(1e-9*x))*log(1 + 1e-20*x)",
        "1 + 1e-32/(sqrt(2*x) - 1.414213562373095048801688724209)",
    ],
)
def test_hard_constants(formula):
    check(formula, [1, 0.7])


@pytest.mark.parametrize(
    ("formula", "xs"),
    [
        ("1e300*x^2", [1e-200, 1e-160, 1, 0]),
        ("1e-300*x^2", [1e200, 1]),
        ("(1e300*x^2 + 1e300*x^3)^2", [1e-200, 1e-170]),
        ("x^3/(x + 1e-120)^3", [1e-120, 1e-107]),
        ("sqrt(sqrt(1 + x) - 1)", [1e-200, 1]),
        ("exp(-x^2)", [1, 26, 30, 200]),
    ],
)
def test_products_beyond_the_range_of_doubles(formula, xs):
    check(formula, xs)


def test_a_harmless_underflow_needs_no_balls(monkeypatch):
    f, x = opalg.exp(-(opalg.param("x") ** 2)), np.linspace(0, 300, 2000)
    monkeypatch.setattr("opalg.numeric.program.Program.at", lambda *_: pytest.fail("too slow"))
    for found in (f.evaluate(x=x), f.compile()(x=x)):
        assert found == pytest.approx(np.exp(-(x**2)), rel=1e-9, abs=1e-315)


def constant(rng, depth):
    if not depth:
        return rng.choice(["pi", "sqrt(3)", f"{rng.uniform(0.1, 3):.3f}"])
    a, b = constant(rng, depth - 1), constant(rng, rng.randrange(depth))
    with mpmath.workdps(1000):
        close = mpmath.nstr(reference(a, 0), rng.randrange(5, 30)).replace("e+", "e")
    return rng.choice(
        [
            f"sin(1 + 1e{rng.randrange(25)}*{a})",
            f"log(1 + 1e-{rng.randrange(25)}*{a}^2)",
            f"(atan({a})/{b})",
            f"(exp(1e-{rng.randrange(25)}*cos({a})) - 1)",
            f"({a} - ({close}) + 1e-40)",
        ]
    )


@pytest.mark.parametrize("seed", range(16))
def test_random_constants(seed):
    rng = random.Random(seed)
    shape = rng.choice(["x*A + x^2*B", "A/(x - B)", "sqrt(x + A^2)*B", "sin(x*atan(A))/B"])
    formula = shape.replace("A", constant(rng, 2)).replace("B", constant(rng, 2))
    check(formula, [0.3, 1.7], slopes=True)
