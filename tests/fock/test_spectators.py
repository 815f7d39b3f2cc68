"""Operators, matrices and results act as the identity on the modes that they were not made from."""

import math

import numpy as np
import oracle
import pytest
import scipy.linalg

import opalg

pytestmark = pytest.mark.filterwarnings("ignore::opalg.errors.OpalgWarning")

PASSES = {
    "rswt": lambda H, low, high: opalg.rswt(H, 3),
    "swt keep": lambda H, low, high: opalg.swt(H, 3, keep=[low]),
    "rswt keep": lambda H, low, high: opalg.rswt(H, 2, keep=[low, high], resum=True),
    "rotate": lambda H, low, high: opalg.npad(H, rotate=[(low, high)]),
    "npad keep": lambda H, low, high: opalg.npad(H, keep=[high]),
    "npad capped": lambda H, low, high: opalg.npad(H, rotations=1),
    "exact": lambda H, low, high: opalg.exact(H),
    "exact keep": lambda H, low, high: opalg.exact(H, keep=[low]),
}


def own_pieces(rng, name):
    """On one new subsystem: an operator, a result and a transformed operator, in random order."""
    if name == "m0":
        H = opalg.from_matrix(np.diag([0, 1.1, 2.5]) + 0.1 * oracle.random_couplings(rng, 3))
        X = opalg.from_matrix(rng.normal(size=(3, 3)))
    else:
        X = opalg.modes(name, levels=3) if name == "a" else opalg.qubits(name)
        H = rng.uniform(1, 2) * opalg.n(X) + 0.3 * opalg.n(X) ** 2 + opalg.hc(0.1j * X)
    result = PASSES[rng.choice(list(PASSES))](H, 0, 1)
    return [X, result, opalg.transform(X, result)]


def placed(matrix, name, names, sizes):
    factors = [matrix if other == name else np.eye(sizes[other]) for other in names]
    return np.kron(np.kron(*factors[:2]), factors[2])


@pytest.mark.parametrize("seed", range(30))
def test_sums_and_products_equal_their_kronecker_construction(seed):
    rng, sizes = np.random.default_rng(seed), {"a": 3, "m0": 3, "s": 2}
    names = [str(name) for name in rng.permutation(list(sizes))]
    pieces = {name: own_pieces(rng, name) for name in names}
    whole, wanted = 0, 0
    for _ in range(3):
        chosen = rng.permutation(names)[: rng.integers(1, 4)]
        factors = [(str(name), rng.choice(3)) for name in chosen]
        weight = complex(*rng.integers(1, 4, 2))
        whole = whole + weight * math.prod(pieces[name][k] for name, k in factors)
        matrices = [placed(pieces[name][k].to_numpy(), name, names, sizes) for name, k in factors]
        wanted = wanted + weight * np.linalg.multi_dot([np.eye(18), *matrices])
    whole = opalg.sum(0 * pieces[name][0] for name in names) + whole
    assert whole.modes == names
    assert whole.to_numpy() == pytest.approx(wanted, abs=1e-12)


@pytest.mark.parametrize("kind", PASSES)
def test_a_mode_of_the_same_model_is_a_spectator_too(kind):
    model = opalg.loads("mode q, r levels 3\nH = 0.4*n(q) + 0.1*n(q)^2 + 0.05*(q + q')")
    q, r = model["q"], model["r"]
    result = PASSES[kind](model["H"], {q: 0}, {q: 1})
    own = [(k, 0) for k in range(3)]
    lowering = oracle.ladders(3)[0]
    assert result.to_numpy() == pytest.approx(np.kron(result.to_numpy(states=own), np.eye(3)))
    assert opalg.transform(q * r.dag(), result).to_numpy() == pytest.approx(
        np.kron(opalg.transform(q, result).to_numpy(states=own), lowering.T)
    )


def test_a_ket_that_excites_an_idle_mode_is_taken_at_its_word():
    model = opalg.loads("qubit q, r\nX = npad(n(q) + 0.3*sx(q), rotate=[(|01>, |11>)])")
    assert model["X"]["00", "10"].evaluate() == 0.3
    assert model["X"]["01", "11"].evaluate() == 0


@pytest.mark.parametrize("kind", ["matrix", "rotate", "keep"])
def test_a_spectator_fermion_gives_its_sign(kind):
    c, e, d = (opalg.fermions(name) for name in "ced")
    H = opalg.n(c) + 1.7 * opalg.n(d) + 0.2 * opalg.hc(c.dag() * d)
    C, E, D = oracle.ladders(2, 2, 2)
    E, D = (np.eye(8) - 2 * C.T @ C) @ E, (np.eye(8) - 2 * C.T @ C) @ (np.eye(8) - 2 * E.T @ E) @ D
    dense = C.T @ C + 1.7 * D.T @ D + 0.2 * (C.T @ D + D.T @ C)
    if kind == "matrix":
        assert (0 * H + H.to_numpy() + opalg.n(e)).to_numpy() == pytest.approx(dense + E.T @ E)
        return
    pair = ({c: 1}, {d: 1})
    result = opalg.npad(H, rotate=[pair]) if kind == "rotate" else opalg.exact(H, keep=pair[:1])
    U = scipy.linalg.expm(np.arctan(0.4 / 0.7) / 2 * (D.T @ C - C.T @ D))
    assert (result + opalg.n(e)).to_numpy() == pytest.approx(U @ dense @ U.T + E.T @ E)
    assert opalg.transform(e.dag() * c + d, result).to_numpy() == pytest.approx(
        U @ (E.T @ C + D) @ U.T
    )


def test_a_coupled_matrix_has_the_zz_of_its_kronecker_product():
    r = opalg.modes("r", levels=3)
    lowering = opalg.from_matrix([[0, 0.5], [0, 0]])
    H = opalg.from_matrix(np.diag([0, 4])) + 6 * opalg.n(r) + 0.06 * opalg.hc(lowering * r.dag())
    R, S = oracle.ladders(3, 2)
    E = oracle.dressed_energies(4 * S.T @ S + 6 * R.T @ R + 0.03 * (S @ R.T + S.T @ R))
    for result in (opalg.exact(H), opalg.npad(H), opalg.rswt(H, 8)):
        assert opalg.zz(result, r, "m0").evaluate() == pytest.approx(E[3] - E[2] - E[1] + E[0])


def test_earlier_matrices_do_not_decide_the_order_of_modes():
    for _ in range(2):
        r = opalg.modes("r", levels=3)
        assert (opalg.from_matrix(np.eye(2)) + r).modes == ["r", "m0"]
