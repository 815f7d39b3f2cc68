"""Zeros that lie close together, beside poles, and in the noise of a kernel."""

import math
import random
from decimal import Decimal

import pytest

import opalg


def solve(formula, low=0, high=1):
    return opalg.loads(f"param x\noutput f = {formula}")["f"].solve(x=(low, high))


@pytest.mark.parametrize("seed", range(16))
def test_random_clusters(seed):
    rng = random.Random(seed)
    place, factors, wanted = Decimal(rng.randrange(1000, 9000)) / 10000, [], []
    for _ in range(rng.randrange(2, 8)):
        place += rng.randrange(1, 10) * Decimal(10) ** -rng.randrange(5, 15)
        power = rng.choice([1, 1, 1, 2, 2, 3, 4, -1, -2])
        factors.append(f"(x - {place} - 1e-17*sqrt({seed % 2 * 2}))^({power})")
        wanted += [float(place)] * (power > 0)
    formula = "*".join(factors) + rng.choice(["", "*exp(3*x)", "*exp(1j*x)"])
    assert solve(formula) == pytest.approx(wanted, rel=0, abs=1e-15), formula


@pytest.mark.parametrize(
    ("formula", "wanted"),
    [
        ("x^3 - 0.930003*x^2 + 0.288301860002*x - 0.02979128830062", [0.31, 0.310001, 0.310002]),
        (
            "*".join(f"(x - 0.4 - {k}e-9)" for k in range(12)),
            [0.4 + k * 1e-9 for k in range(12)],
        ),
        ("(x - 0.31)*(x - 0.3100000000000003)", [0.31, 0.3100000000000003]),
        ("x*(x - 1e-20)*(x - 3e-20)^2", [0, 1e-20, 3e-20]),
        ("(x - 0.31)^2 + 1e-28", []),
        ("(x - 0.31)*((x - 0.310001)^2 + 1e-24)", [0.31]),
        ("(x^2 - 0.5)^2", [math.sqrt(0.5)]),
        ("abs(x^2 - 0.5)^0.25", [math.sqrt(0.5)]),
        ("sqrt(x - 0.3)", [0.3]),
        ("(x - 0.3)/abs(x - 0.3)*(x - 0.30000001)", [0.30000001]),
    ],
    ids=range(10),
)
def test_close_zeros(formula, wanted):
    assert solve(formula) == pytest.approx(wanted, rel=2e-15, abs=0)


@pytest.mark.parametrize("scale", [1, 1e9, 1e-24])
@pytest.mark.parametrize(
    ("roots", "wanted"),
    [
        ([0.31], [0.31]),
        ([0.31, 0.31], [0.31]),
        ([0.31, 0.31, 0.31], [0.31]),
        ([0.31, 0.31001], [0.31, 0.31001]),
    ],
)
def test_noise_makes_no_zeros(roots, wanted, scale):
    x = opalg.param("x")
    a, g = 5 + x, 0.3 + x / 7
    H = [[a * scale, g * scale], [g * scale, 8 * scale]]
    lower = (a + 8) / 2 - opalg.sqrt((8 - a) ** 2 / 4 + g**2)
    noise = opalg.exact(H)[0, 0] / scale - lower
    found = (noise + math.prod(x - root for root in roots)).solve(x=(0, 1))
    assert found == pytest.approx(wanted, abs=2e-5 if len(roots) == 3 else 2e-7)


def test_a_tail_that_underflows_is_no_zero():
    with pytest.warns(opalg.OpalgWarning, match="within rounding of zero from x = 0.9"):
        assert solve("(x - 0.25)*exp(-800*x^2)") == [0.25]


def test_endless_zeros_get_a_warning(monkeypatch):
    monkeypatch.setattr("opalg.design.zeros._MOST_SAMPLES", 12_000)
    with pytest.warns(opalg.OpalgWarning, match="turns too often"):
        found = solve("sin(1/x)", 1e-9)
    assert all(abs(math.sin(1 / x)) < 1e-5 for x in found)
