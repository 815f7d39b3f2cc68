import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import DEFAULTS, as_operator, dense, zeta

import opalg

PAIRS = st.lists(st.permutations(range(4)).map(lambda p: p[:2]), min_size=1, max_size=4)


def random_matrix(seed, size=4, strength=2.0):
    rng = np.random.default_rng(seed)
    return np.diag(oracle.random_levels(rng, size)) + strength * oracle.random_couplings(rng, size)


def off_diagonal_norm(H):
    return (abs(H - np.diag(H.diagonal())) ** 2).sum()


@given(st.integers(0, 1000), PAIRS)
def test_each_rotation_keeps_the_spectrum_and_lowers_the_norm(seed, pairs):
    before = random_matrix(seed)
    H, kets = as_operator(before)
    for j, k in pairs:
        H = opalg.npad(H, rotate=[(kets[j], kets[k])])
        after = dense(H, kets)
        assert np.linalg.eigvalsh(after) == pytest.approx(np.linalg.eigvalsh(before), abs=1e-12)
        drop = off_diagonal_norm(before) - off_diagonal_norm(after)
        assert drop == pytest.approx(2 * abs(before[j, k]) ** 2, abs=1e-12)
        U = oracle.givens(before, j, k)
        assert after == pytest.approx(U @ before @ U.conj().T, abs=1e-12)
        before = after


@given(st.integers(0, 1000), PAIRS)
def test_grouped_angles_come_from_the_incoming_matrix(seed, pairs):
    start = wanted = random_matrix(seed)
    for j, k in pairs:
        U = oracle.givens(start, j, k)
        wanted = U @ wanted @ U.conj().T
    H, kets = as_operator(start)
    found = opalg.npad(H, rotate=[(kets[j], kets[k]) for j, k in pairs], grouped=True)
    assert dense(found, kets) == pytest.approx(wanted, abs=1e-12)


def two_levels():
    a, b = opalg.modes("a b")
    x, y, z, g = (opalg.param(name) for name in "xyzg")
    return (x - y) * opalg.n(a) + z * opalg.n(b) + g * opalg.hc(a.dag() * b)


@pytest.mark.parametrize("first", ["10", "01"])
@pytest.mark.parametrize("g", [0.02, -0.02, 0])
def test_on_resonance_the_first_state_goes_up(first, g):
    energy = opalg.npad(two_levels(), rotate=[(first, first[::-1])])[first, first]
    values = {"x": 5.3, "y": 0.3, "z": 5.0}  # in doubles, 5.3 - 0.3 - 5.0 need not be 0
    assert energy.evaluate(values, g=g) == pytest.approx(5 + abs(g), abs=1e-15)
    for x, y in ((5.3, 0.3), (5.1, 0.1), (5.7, 0.7)):
        found = energy.compile()(x=[x] * 20, y=y, z=5.0, g=g)
        assert found == pytest.approx(5 + abs(g), abs=1e-15)


@pytest.mark.parametrize("size", [3, 7, 24])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_automatic_pivots_reach_the_spectrum(seed, size):
    matrix = random_matrix(seed, size, 0.4)
    H, kets = as_operator(matrix)
    result = opalg.npad(H, tol=1e-11)
    found = [result[k, k].evaluate() for k in kets]
    assert found == pytest.approx(oracle.dressed_energies(matrix), abs=1e-11, rel=0)


@pytest.mark.filterwarnings("ignore:npad cannot label")
def test_a_capped_run_takes_the_largest_couplings_first():
    matrix = random_matrix(3)
    H, kets = as_operator(matrix)
    for _ in range(3):
        U = oracle.givens(matrix, *divmod(abs(np.triu(matrix, 1)).argmax(), 4))
        matrix = U @ matrix @ U.conj().T
    assert dense(opalg.npad(H, rotations=3), kets) == pytest.approx(matrix, abs=1e-12)


def test_recorded_pivots_are_a_formula():
    moved = DEFAULTS | {"g1": 0.048, "Delta1": -0.51}
    found = zeta("npad(H, tol=1e-13)")
    assert found.evaluate(moved) == pytest.approx(oracle.resonator_zz(**moved), abs=1e-12)
    assert found.compile()(moved, g2=[0.06])[0] == pytest.approx(found.evaluate(moved), abs=1e-14)


def test_exact_broadcasts_and_labels_by_overlap():
    detunings = [-0.9, -0.7, -0.55, -0.25]
    found = zeta("exact(H)").evaluate(Delta1=detunings)
    wanted = [oracle.resonator_zz(**DEFAULTS | {"Delta1": x}) for x in detunings]
    assert found == pytest.approx(wanted, abs=1e-13)


def test_a_coupling_that_is_zero_at_the_defaults_is_rotated_too():
    (a, b), g = opalg.modes("a b"), opalg.param("g", 0)
    result = opalg.npad(5 * opalg.n(a) + 5.2 * opalg.n(b) + g * opalg.hc(a.dag() * b))
    assert result["10", "10"].evaluate(g=0.1) == pytest.approx(5.1 - 0.1 * 2**0.5)
    assert opalg.transform(a, result)["00", "01"].gradient() == pytest.approx({"g": 5})


@pytest.mark.filterwarnings("ignore:npad cannot label")
@pytest.mark.parametrize("detuning", [0, 1e-9, 1e-7, 1e-5, 3e-4, 6e-4, 1e-3, 4e-3, 1e-2])
def test_a_far_twin_in_a_large_sector(detuning):
    couplings = np.diag([0.05] * 6 + [1e-5] * 11, 1)
    energies = [5, 6, 6.1, 6.2, 6.1, 6, 5 + detuning, *np.arange(11) / 10 + 7]
    H = np.diag(energies) + couplings + couplings.T
    result = opalg.npad(H, tol=1e-12)
    found = sorted(result[k, k].evaluate() for k in (0, 6))
    assert found == pytest.approx(np.linalg.eigvalsh(H)[:2], abs=1e-11, rel=0)


@pytest.mark.filterwarnings("ignore:npad cannot label")
def test_far_twins_that_only_their_dressing_brings_to_resonance():
    rng = np.random.default_rng(0)
    for _ in range(60):
        energies, a = rng.uniform(5.4, 6.5, 24), int(rng.integers(0, 10))
        b = a + int(rng.integers(2, 8))
        couplings = np.diag(rng.uniform(0.02, 0.06, 23), 1)
        energies[[a, b]] = 5
        H = np.diag(energies) + couplings + couplings.T
        for _ in range(3):
            H[b, b] += dressed_without(H, a, b) - dressed_without(H, b, a)
        H[b, b] += 10 ** rng.uniform(-8, -2)
        result, spectrum = opalg.npad(H, tol=1e-11), np.linalg.eigvalsh(H)
        for state in (a, b):
            assert abs(spectrum - result[state, state].evaluate()).min() < 1e-11


def dressed_without(H, state, twin):
    H = H.copy()
    H[twin, twin] = 4
    values, vectors = np.linalg.eigh(H)
    return values[abs(vectors[state]).argmax()]
