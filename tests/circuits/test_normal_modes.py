"""normal_modes against dense diagonalization, the equations of motion and finite differences."""

import itertools
import pickle
from functools import reduce

import numpy as np
import pytest

import opalg
from opalg import hc, n, normal_modes, transform

HYBRID = """
mode a, b
param wa = 5, wb = 5.3, g = 0.25, K = -0.004
small K
H = wa*n(a) + wb*n(b) + g*(a + a')*(b + b') + K*(a + a')^4
N = normal_modes(H)
S = rswt(N, order=2)
output fa = <10|S|10> - <00|S|00>
output chi = zz(S, a, b)
"""


def ladders(*sizes):
    def on(k):
        factors = [np.eye(size) for size in sizes]
        factors[k] = np.diag(np.sqrt(np.arange(1, sizes[k])), 1)
        return reduce(np.kron, factors)

    return [on(k) for k in range(len(sizes))]


def random_linear(seed, size, squeezed=True, turned=True, signs=1):
    """Modes, H with a parameter in each kind of term, and its A, B and f at given values."""
    rng = np.random.default_rng(seed)

    def draw(*shape):
        return np.round(rng.normal(size=shape) + 1j * rng.normal(size=shape), 3)

    A, B, f = (x if turned else x.real for x in (draw(size, size), draw(size, size), draw(size)))
    A, B = A + A.conj().T, (B + B.T) * squeezed
    w = np.round(4 + 1.1 * np.arange(size) + rng.uniform(0, 0.3, size), 3) * signs
    a = opalg.modes(f"a[{size}]")
    g, s, d = opalg.param("g", 0.08), opalg.param("s", 0.06), opalg.param("d", 0.7)
    H = opalg.sum(w[i] * n(a[i]) + d * hc(f[i] * a[i].dag()) for i in range(size))
    for i, j in itertools.product(range(size), repeat=2):
        H += g / 2 * hc(A[i, j] * a[i].dag() * a[j]) + s / 2 * hc(B[i, j] * (a[i] * a[j]).dag())
    return a, H, (np.diag(w) + 0.08 * A, 0.06 * B, 0.7 * f)


KINDS = [
    (size, squeezed, turned, signs)
    for size in (1, 2, 4)
    for squeezed, turned, signs in [(0, 0, 1), (0, 1, 1), (1, 0, 1), (1, 1, 1), (1, 1, -1)]
] + [(3, 1, turned, np.array([1, -1, 1])) for turned in (0, 1)]


@pytest.mark.parametrize("seed", range(len(KINDS)))
def test_the_modes_solve_the_equations_of_motion(seed):
    a, H, (A, B, f) = random_linear(seed, *KINDS[seed])
    N, size = normal_modes(H), len(a)
    states = [{}, *({x: 1} for x in a)]
    energies = N.to_numpy(states=states)
    w = np.diag(energies)[1:] - energies[0, 0]
    images = np.array([transform(x, N).to_numpy(states=states) for x in a])
    U, V, shift = images[:, 0, 1:], images[:, 1:, 0], images[:, 0, 0]
    assert np.allclose(A @ U + B @ V.conj(), U * w, rtol=0, atol=1e-12)
    assert np.allclose(A @ V + B @ U.conj(), -V * w, rtol=0, atol=1e-12)
    assert np.allclose(A @ shift + B @ shift.conj(), -f, rtol=0, atol=1e-12)
    assert np.allclose(U @ U.conj().T - V @ V.conj().T, np.eye(size), rtol=0, atol=1e-12)
    assert (np.diag(U).real > 0.75).all() and not np.diag(U).imag.any()
    assert np.allclose(transform(H, N).to_numpy(states=states), energies, rtol=0, atol=1e-11)


@pytest.mark.parametrize("seed", [1, 3, 6, 7, 8, 9, 15, 16])
def test_gradients_are_finite_differences(seed):
    a, H, _ = random_linear(seed, *KINDS[seed])
    N = normal_modes(H)
    X = transform(a[0] + 2 * a[-1].dag() + n(a[0]), N)
    x = N[{a[0]: 1}, {a[0]: 1}] + X[{}, {a[-1]: 1}] + 3 * X[{a[0]: 1}, {}]
    for name, slope in x.gradient().items():
        low, high = x.evaluate({name: x.parameters[name] + np.array([-1e-5, 1e-5])})
        assert slope == pytest.approx((high - low) / 2e-5, rel=1e-6)


@pytest.mark.parametrize("seed", [3, 4, 5, 6])
def test_closed_forms_are_the_numbers(seed):
    a, H, _ = random_linear(seed, *KINDS[seed])
    N = normal_modes(H)
    x = N[{a[0]: 1}, {a[0]: 1}] + transform(n(a[0]) + a[-1], N)[{}, {a[-1]: 1}]
    assert complex(x.to_sympy().subs(x.parameters)) == pytest.approx(x.evaluate(), rel=1e-12)
    values = np.linspace(-0.1, 0.1, 5)
    assert np.allclose(x.compile()(g=values), x.evaluate(g=values), rtol=1e-12)


@pytest.mark.parametrize("seed", [0, 1])
def test_nonlinear_terms_and_a_qubit_keep_their_spectrum(seed):
    g, s, d, K, J = np.round(np.random.default_rng(seed).uniform(0.5, 1, 5), 3)

    def model(a, b, q, dag, times):
        x, y = a + dag(a), 1j * (dag(a) - a) + b + dag(b)
        rest = 0.3 * g * (0.6 + 0.8j) * times(dag(a), b) + 0.2 * s * times(a, b) + 0.4 * d * b
        rest = rest + 0.05 * J * times(dag(q), a + 1j * dag(b)) + 0.01j * times(dag(a), a, b)
        free = 5 * times(dag(a), a) + 6 * times(dag(b), b) + 3.9 * times(dag(q), q)
        return free + rest + dag(rest) + 0.004 * K * times(x, x, x, x) + 0.003 * times(y, y, y)

    dense = model(*ladders(12, 10, 2), lambda x: x.conj().T, lambda *xs: reduce(np.matmul, xs))
    (a, b), q = opalg.modes("a b"), opalg.qubits("q")
    H = model(a, b, q, opalg.dag, lambda *xs: reduce(lambda x, y: x * y, xs))
    found = np.linalg.eigvalsh(normal_modes(H).to_numpy(levels=6))
    assert np.allclose(found[:4], np.linalg.eigvalsh(dense)[:4], rtol=0, atol=2e-6)


def test_operators_go_through_later_passes():
    model = opalg.loads(HYBRID)
    a, b = ladders(12, 12)
    x = a + a.T
    H = 5 * a.T @ a + 5.3 * b.T @ b + 0.25 * x @ (b + b.T) + 0.001 * np.linalg.matrix_power(x, 4)
    levels, states = np.linalg.eigh(H)
    S = opalg.swt(model["N"], order=3)
    found = transform(model["a"] + model["a"].dag(), S)["00", "01"].evaluate(K=0.001)
    assert abs(found) == pytest.approx(abs(states[:, 0] @ x @ states[:, 2]), rel=1e-6)
    assert model["fa"].evaluate(K=0.001) == pytest.approx(levels[1] - levels[0], rel=1e-6)


def test_a_polaron_of_fermions_and_a_spin():
    model = opalg.loads(
        "fermion c, d\nmode a\nspin S size 1\nparam w = 2, f = 0.3, g = 0.1\n"
        "N = normal_modes(w*n(a) + (f + g*(c'*d + d'*c) + g*Jz(S))*(a + a') + n(c))\n"
        "output hop = <c=1|N|d=1>\noutput low = <S=0|N|S=0>"
    )
    force = 0.3 - 0.1  # with the spin in its level 0
    assert model["hop"].evaluate() == pytest.approx(-2 * 0.1 * force / 2)
    assert model["low"].evaluate() == pytest.approx(-(force**2) / 2)


def test_small_terms_are_left_and_expanded_later():
    model = opalg.loads(
        "mode a\nparam w = 2, s = 0.3, e = 0.01\nsmall e\n"
        "N = normal_modes(w*exp(e)*n(a) + s*(a^2 + h.c.))\nS = rswt(N, order=3)\n"
        "output f = <1|S|1> - <0|S|0>\noutput f0 = <1|at_order(S, 0)|1> - <0|at_order(S, 0)|0>"
    )
    assert model["f0"].evaluate() == pytest.approx(np.sqrt(4 - 0.36), rel=1e-14)
    assert model["f"].evaluate() == pytest.approx(np.sqrt(4 * np.exp(0.02) - 0.36), rel=1e-8)
    with pytest.raises(opalg.ModelError, match="normal_modes"):
        opalg.loads("mode a\nparam w\nN = normal_modes(w*n(a) + a + a')\nsmall w")


def test_a_chip_of_squeezed_modes_is_read_from_clusters():
    model = opalg.loads(
        "mode q[7]\nparam g = 0.02\nsmall g\n"
        "H = sum((5 + 0.4*i)*n(q[i]) + 0.3*(q[i]^2 + q[i] + h.c.) for i in range(7))\n"
        "  + sum(g*(q[i]'*q[i + 1] + h.c.) for i in range(6))\n"
        "S = rswt(normal_modes(H), order=2)\noutput E = <q[3]=1|S|q[3]=1>"
    )
    whole = opalg.loads(
        "mode q[7]\nH = sum((5 + 0.4*i)*n(q[i]) + 0.3*(q[i]^2 + q[i] + h.c.) for i in range(7))\n"
        "  + sum(0.02*(q[i]'*q[i + 1] + h.c.) for i in range(6))\n"
        "output E = <q[3]=1|normal_modes(H)|q[3]=1>"
    )
    found, wanted = model["E"].evaluate(), whole["E"].evaluate()
    assert found == pytest.approx(wanted, abs=2e-6)
    assert whole["E"].error() == 0


def test_it_can_be_repeated():
    a = opalg.modes("a")
    H = 2 * n(a) + 0.3 * hc(a) + 0.05 * hc(a * a) + 0.02 * (a + a.dag()) ** 4
    N = normal_modes(normal_modes(H))
    assert np.allclose(transform(H, N).to_numpy(levels=4), N.to_numpy(levels=4), atol=1e-12)


def test_names_follow_the_overlap_and_a_tie_is_doubted():
    fa = opalg.loads(HYBRID)["fa"]
    assert fa.evaluate(wb=4.5, K=0) > 5 > fa.evaluate(wb=5.5, K=0)
    with pytest.warns(opalg.OpalgWarning, match="cannot name the mode"):
        assert fa.evaluate(wb=5, K=0) == pytest.approx(np.sqrt(25 + 2.5))


def test_modes_of_one_frequency_stay_the_bare_ones():
    a, b = opalg.modes("a b")
    g = opalg.param("g", 0)
    N = normal_modes(5 * n(a) + 5 * n(b) + hc(a * a + 1j * b * b) + g * hc(a.dag() * b))
    assert transform(a, N)["00", "01"].evaluate() == pytest.approx(0, abs=1e-14)
    with pytest.raises(opalg.PoleError, match="no derivative"):
        transform(a, N)["00", "01"].gradient()


def test_what_h_conserves_stays_conserved():
    a, b = opalg.modes("a b")
    N = normal_modes(5 * n(a) + 6 * n(b) + hc(a * b) + 0.1 * n(a) * n(a))
    assert N["10", "01"] == 0 and N["20", "00"] == 0 and N["11", "00"] != 0


def test_an_unstable_hamiltonian_has_no_values():
    model = opalg.loads(HYBRID)
    with pytest.raises(opalg.PoleError, match="unstable in a, b"):
        model["chi"].evaluate(g=2.6)
    with pytest.warns(opalg.OpalgWarning, match="1 of 2 points are NaN.*unstable"):
        assert np.isnan(model["fa"].evaluate(g=[0.1, 2.6])).tolist() == [False, True]
    a, b = opalg.modes("a b")
    for H in (n(a) + hc(a * a), n(a) + hc(a * a) / 2, n(a) - n(b) + 0.01 * hc(a * b)):
        with pytest.raises(opalg.PoleError, match="unstable"):
            normal_modes(H)["10", "10"].evaluate()
    with pytest.raises(opalg.PoleError, match="zero frequency"):
        normal_modes(n(a) + n(b) + hc(a.dag() * b + a))["00", "00"].evaluate()
    with pytest.raises(opalg.ModelError, match="unstable"):
        normal_modes(n(b) + hc(a))
    with pytest.warns(opalg.OpalgWarning, match="no ground state"):
        normal_modes(n(a) + 3 * n(b) + hc(2 * a.dag() * b + 0.01 * a * b))["10", "10"].evaluate()


def test_solve_explain_and_pickle():
    model = opalg.loads(HYBRID)
    (g,) = (model["fa"] - 4.85).solve(g=(0.1, 0.3))
    assert model["fa"].evaluate(g=g) == pytest.approx(4.85, rel=1e-11)
    second = opalg.zz(opalg.at_order(model["S"], 2), model["a"], model["b"]).evaluate()
    assert sum(x.contribution for x in model["chi"].explain()) == pytest.approx(second, rel=1e-8)
    assert pickle.loads(pickle.dumps(model["chi"])).evaluate() == model["chi"].evaluate()
    N, a = pickle.loads(pickle.dumps((model["N"], model["a"])))
    assert transform(a, N)["00", "01"] == transform(model["a"], model["N"])["00", "01"]


def test_what_has_no_terms_is_refused():
    a = opalg.modes("a", levels=3)
    H = 2 * n(a) + 0.1 * hc(a)
    with pytest.raises(opalg.ModelError, match="normal_ordered"):
        normal_modes(opalg.rswt(H, order=2))
    with pytest.raises(opalg.ModelError, match="mixes all levels of a"):
        transform(opalg.ketbra(a, 0, 1), normal_modes(H))
    with pytest.raises(opalg.ModelError, match="not Hermitian"):
        normal_modes(n(a) + a)
    q = opalg.modes("q[60]")
    chain = opalg.sum(5 * n(x) + 5 * n(y) + hc(x * y) for x, y in itertools.pairwise(q))
    with pytest.raises(opalg.LimitError, match="normal modes"):
        normal_modes(chain + (q[0] + q[0].dag()) ** 6)
