"""Small sectors: many points at once, and gradients of every result."""

import warnings

import numpy as np
import oracle
import pytest
from models import DEFAULTS, zeta

import opalg
from opalg.passes.exact.newton import Elimination


def pencil(seed, size, complex_):
    """Two matrices, and the first plus x times the second."""
    rng = np.random.default_rng(seed)
    mask = np.triu(rng.random((size, size)) < 0.5, 1) | np.eye(size, k=1, dtype=bool)
    A, B = (
        np.diag(oracle.random_levels(rng, size) * k)
        + 0.3 * oracle.random_couplings(rng, size, complex_) * (mask | mask.T)
        for k in (1, 0.1)
    )
    x = opalg.param("x", 0.25)
    rows = [[A[a, b].item() + x * B[a, b].item() for b in range(size)] for a in range(size)]
    return A, B, rows


def least_action(H, block):
    """The rows of U for a block, from the projector on its dressed states."""
    vectors = np.linalg.eigh(H)[1]
    own = vectors[:, np.argsort((abs(vectors[block]) ** 2).sum(axis=0))[-len(block) :]]
    rows = (own @ own.conj().T)[block]
    shares, axes = np.linalg.eigh(rows[:, block])
    return (axes / np.sqrt(shares)) @ axes.conj().T @ rows


@pytest.fixture
def diagonalized(monkeypatch):
    """How many matrices each call of `eigh` was given."""
    counts, eigh = [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda H: counts.append(len(H)) or eigh(H))
    return counts


@pytest.mark.parametrize("unit", [1, 1e9, 6.6e-25])
def test_a_sweep_diagonalizes_nothing_away_from_resonances(diagonalized, unit):
    detunings = np.linspace(-0.55, -0.45, 3000)
    values = {name: x * unit for name, x in DEFAULTS.items()} | {"Delta1": detunings * unit}
    found = zeta("exact(H)").evaluate(**values) / unit
    assert not diagonalized
    wanted = [oracle.resonator_zz(**DEFAULTS | {"Delta1": x}) for x in detunings[::300]]
    assert found[::300] == pytest.approx(wanted, abs=3e-15, rel=0)


@pytest.mark.parametrize("complex_", [False, True])
def test_many_points_give_what_few_do_through_resonances(complex_):
    A, B, H = pencil(3, 7, complex_)
    result, points = opalg.exact(H), np.linspace(-12, 12, 2001)
    for quantity in (result[2, 2], opalg.transform(opalg.from_matrix(B), result)[1, 4]):
        with pytest.warns(opalg.OpalgWarning, match="cannot label") as caught:
            whole = quantity.evaluate(x=points)
        with warnings.catch_warnings(record=True) as parts:
            warnings.simplefilter("always")
            few = [quantity.evaluate(x=part) for part in np.array_split(points, 20)]
        assert whole == pytest.approx(np.concatenate(few), abs=1e-12)
        counts = [int(str(x.message).split()[0].replace(",", "")) for x in [*caught, *parts]]
        assert counts[0] == sum(counts[1:])


def test_a_vanishing_pivot_costs_no_digits():
    def matrix(x):
        return [[0, 0.3, 0], [0.3, 1, 0.02], [0, 0.02, x]]

    points = np.tile([0, 1e-17, 1e-9, -0.5], 1000)
    found = opalg.exact(matrix(opalg.param("x")))[0, 0].evaluate(x=points)
    wanted = [oracle.dressed_energies(np.array(matrix(x)))[0] for x in points[:4]]
    assert found[:4] == pytest.approx(wanted, abs=1e-15, rel=0)


def test_elimination_keeps_a_chain_sparse():
    assert Elimination(50, [(a, a + 1) for a in range(49)], 20).operations == 12 + 49 * 11


@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.parametrize("block", [[1], [1, 3, 4]])
def test_gradients_of_blocks_and_transformed_operators(block, complex_):
    A, B, H = pencil(5, 6, complex_)
    result = opalg.exact(H, keep=block)
    X = np.random.default_rng(0).normal(size=(6, 6))
    for quantity, operator in (
        (result[block[0], block[-1]], lambda x: A + x * B),
        (opalg.transform(opalg.from_matrix(X), result)[block[0], block[-1]], lambda x: X),
    ):
        values = []
        for x in 0.25 + 1e-3 * np.array([-2, -1, 0, 1, 2]):
            U = least_action(A + x * B, block)
            values.append((U @ operator(x) @ U.conj().T)[0, -1])
        assert quantity.evaluate() == pytest.approx(values[2], abs=1e-13)
        slope = np.dot([1, -8, 0, 8, -1], values) / 12e-3
        assert quantity.gradient()["x"] == pytest.approx(slope, abs=1e-10)
