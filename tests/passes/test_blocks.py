"""Block diagonalization, chains of passes, transform and reports."""

import math

import numpy as np
import oracle
import pytest
import scipy.linalg
import sympy
from hypothesis import given
from hypothesis import strategies as st
from models import CASES, cli, dense, zeta

import opalg

ROWS = range(5)
KEPT = [0, 1, 2]


def problem(seed, strength, degenerate=False):
    rng = np.random.default_rng(seed)
    levels = [0, 0, 0, 1.1, 1.9] if degenerate else oracle.random_levels(rng, 5)
    return np.diag(levels) + strength * oracle.random_couplings(rng, 5)


def least_action(H, block):
    """Cederbaum's T = X X_bd† (X_bd X_bd†)^(-1/2), for a block of the lowest levels."""
    X = np.linalg.eigh(H)[1]
    inside = np.isin(ROWS, block)
    X_bd = X * (inside[:, None] == inside)
    root = scipy.linalg.sqrtm(X_bd @ X_bd.conj().T).astype(complex)  # older SciPy widens it
    T = X @ X_bd.conj().T @ np.linalg.inv(root)
    return T.conj().T @ H @ T


@given(st.integers(0, 1000), st.integers(1, 6))
@pytest.mark.slow
def test_swt_and_rswt_give_the_same_energies(seed, order):
    H = problem(seed, 0.1)
    a, b = opalg.swt(H, order), opalg.rswt(H, order)
    assert [a[k, k].evaluate() for k in ROWS] == pytest.approx(
        [b[k, k].evaluate() for k in ROWS], rel=1e-14
    )


METHODS = {
    "rswt": opalg.rswt,
    "swt": opalg.swt,
    "resum": lambda *a, **k: opalg.rswt(*a, resum=True, **k),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("order", range(1, 7))
def test_block_spectra_converge_at_the_right_order(method, order):
    errors = []
    for strength in (0.08, 0.04):
        H = problem(order, strength, degenerate=True)
        result = METHODS[method](H, order, keep=KEPT)
        errors.append(
            np.linalg.norm(np.linalg.eigvalsh(dense(result, KEPT)) - np.linalg.eigvalsh(H)[:3])
        )
        assert method == "resum" or result[0, 4].evaluate() == 0
    assert math.log2(errors[0] / errors[1]) > order + 0.6


@pytest.mark.parametrize("seed", range(3))
def test_exact_blocks_are_least_action_and_swt_approaches_them(seed):
    H = problem(seed, 0.1, degenerate=True)
    wanted = least_action(H, KEPT)
    assert dense(opalg.exact(H, keep=KEPT), ROWS) == pytest.approx(wanted, abs=1e-12)
    assert dense(opalg.swt(H, 9, keep=KEPT), ROWS) == pytest.approx(wanted, abs=1e-9)


def test_automatic_npad_with_blocks():
    H = problem(1, 0.3, degenerate=True)
    found = dense(opalg.npad(H, tol=1e-12, keep=KEPT), ROWS)
    assert abs(found[:3, 3:]).max() < 1e-12 < 1e-3 < abs(found[0, 1])
    assert np.linalg.eigvalsh(found[:3, :3]) == pytest.approx(np.linalg.eigvalsh(H)[:3], abs=1e-12)


CHAINS = {
    "rswt": (lambda H: opalg.rswt(H, 7), 1e-9),
    "swt": (lambda H: opalg.swt(H, 7), 1e-9),
    "resum": (lambda H: opalg.rswt(H, 8, resum=True), 1e-9),
    "npad": (lambda H: opalg.npad(H, tol=1e-13), 1e-12),
    "exact": (opalg.exact, 1e-12),
    "block then full": (lambda H: opalg.rswt(opalg.rswt(H, 7, keep=KEPT), 7), 1e-9),
    "npad then rswt": (lambda H: opalg.rswt(opalg.npad(H, rotate=[(0, 1), (1, 3)]), 7), 1e-9),
    "rswt then exact": (lambda H: opalg.exact(opalg.rswt(H, 7, keep=KEPT)), 1e-9),
    "exact then npad": (lambda H: opalg.npad(opalg.exact(H, keep=KEPT), tol=1e-13), 1e-12),
}


@pytest.mark.parametrize("chain", CHAINS)
@pytest.mark.slow
def test_transform_goes_into_the_eigenbasis(chain):
    (run, tolerance), rng = CHAINS[chain], np.random.default_rng(5)
    H = np.diag(np.arange(5.0)) + 0.05 * oracle.random_couplings(rng, 5, complex_=False)
    X = rng.normal(size=(5, 5)) + 1j * rng.normal(size=(5, 5))
    energies, vectors = np.linalg.eigh(H)
    vectors *= np.sign(vectors.diagonal())
    result = run(H)
    assert dense(result, ROWS) == pytest.approx(np.diag(energies), abs=tolerance)
    assert dense(opalg.transform(X, result), ROWS) == pytest.approx(
        vectors.T @ X @ vectors, abs=10 * tolerance
    )


@pytest.mark.parametrize("chain", ["rswt", "npad", "exact", "exact then npad"])
@pytest.mark.slow
def test_transforming_a_complex_hamiltonian_gives_its_result(chain):
    H = problem(2, 0.05)
    result = CHAINS[chain][0](H)
    assert dense(opalg.transform(H, result), ROWS) == pytest.approx(dense(result, ROWS), abs=1e-9)


def test_results_add_and_multiply():
    H = problem(0, 0.1)
    result, plain = opalg.exact(H), opalg.from_matrix(H)
    D = np.diag(oracle.dressed_energies(H))
    assert dense(2j * result * plain - plain.dag() + 1, ROWS) == pytest.approx(
        2j * D @ H - H + np.eye(5)
    )
    with pytest.raises(opalg.ModelError, match="not Hermitian"):
        opalg.rswt(result * plain, 2)[0, 0]


def test_block_then_full_is_the_full_series_identically():
    chained, direct = (
        zeta("rswt(rswt(H, order=6, decouple=[r]), order=6)"),
        zeta("rswt(H, order=6)"),
    )
    assert sympy.cancel(chained.to_sympy() - direct.to_sympy()) == 0


@pytest.mark.parametrize(
    "options", [{}, {"resum": True}, {"keep": KEPT}, {"keep": KEPT, "resum": True}]
)
@pytest.mark.parametrize("order", [2, 3, 4, 6])
@pytest.mark.parametrize("strength", [0.05, 0.2])
def test_the_truncation_bound_holds(strength, order, options):
    H = problem(order, strength)
    result = opalg.rswt(H, order, **options)
    report, found = result.report(), dense(result, ROWS)
    error = abs(np.linalg.eigvalsh(found) - np.linalg.eigvalsh(H)).max()
    assert report.generator_norm < 0.5
    assert error <= report.truncation_bound < strength**2


def test_report_of_two_levels():
    report = opalg.rswt([[1, 0.1], [0.1, 0]], 2, resum=True).report()
    assert (report.iterations, report.commutators, report.rotations) == (1, 1, 0)
    assert (report.largest_generator, report.largest_states) == (0.1, ("|0>", "|1>"))
    assert report.truncation_bound == pytest.approx(2**2 / 2 * 0.1**2 / (1 - 0.1) * 0.1)
    assert report.remaining_norm == pytest.approx(
        math.sqrt(2) * abs(0.1 * math.cos(0.2) - math.sin(0.2) / 2)
    )
    assert opalg.rswt([[1, 0.6], [0.6, 0]], 2).report().truncation_bound is None


def test_report_of_a_chain():
    H = problem(4, 0.2)
    rotated = opalg.npad(H, rotate=[(0, 1)])
    first = opalg.rswt(rotated, 4).report().previous
    U = oracle.givens(H, 0, 1)
    after = U @ H @ U.conj().T
    assert first.remaining_norm == pytest.approx(np.linalg.norm(after - np.diag(after.diagonal())))
    assert (first.rotations, first.largest_generator) == (1, pytest.approx(math.acos(U[0, 0].real)))


def test_run_report():
    text = " ".join(cli("run", CASES / "blocks" / "hybrid.ham", "--report").stdout.split())
    assert "npad(rotate=[…]) rotations 1" in text
    assert "rswt(order=4) iterations 2 commutators 4 largest generator entry" in text


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[0, 1], [2, 1]], r"between \|0> and \|1>"),
        ([[0, 1, 2], [1, 0, 2]], "square"),
        ([[0, 1], [1]], "equal length"),
        ([[0, math.nan], [1, 0]], r"\(0, 1\) of the matrix is not finite"),
        ([["1", "0"], ["0", "2"]], r"entry \(0, 0\)"),
    ],
)
def test_bad_matrices(matrix, cause):
    with pytest.raises(opalg.ModelError, match=cause):
        opalg.rswt(matrix, 2)
