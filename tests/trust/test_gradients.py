"""Gradients against differences of dense results."""

import numpy as np
import oracle
import pytest
from models import CASES, DEFAULTS, EIGHT, zeta

import opalg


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
