"""Large sectors, whose dressed states are found one by one."""

import functools
import itertools
import pickle

import numpy as np
import oracle
import pytest
from scipy.linalg import sqrtm
from scipy.sparse import diags_array

import opalg
from opalg.passes.exact import davidson, method

FREQUENCIES = (5.0, 5.21, 4.77, 5.43, 5.09)


@pytest.fixture
def iterative(monkeypatch):
    """Treats all but tiny sectors as it does those that are too large for a dense matrix."""
    monkeypatch.setattr(method, "_EXPLORED", 2)
    monkeypatch.setattr(method, "LARGE", 2)
    monkeypatch.setattr(opalg.limits, "dimension", 3)


def chain(count, levels, frequencies=FREQUENCIES, unit=1):
    """Transmons with counter-rotating couplings, one of which has a phase."""
    text = f"mode {', '.join(f'q{k}' for k in range(count))} levels {levels}\n"
    text += f"param g = 0.02, w = {frequencies[0]}, phi = 0\nH = {unit}*(w*n(q0)"
    text += "".join(f" + {frequencies[k]}*n(q{k})" for k in range(1, count))
    text += "".join(f" - 0.15*q{k}'^2*q{k}^2" for k in range(count))
    text += "".join(f" + g*(q{k} + q{k}')*(q{k + 1} + q{k + 1}')" for k in range(count - 1))
    return text + ")\n"


def chain_matrix(count, levels, frequencies=FREQUENCIES, g=0.02):
    a = oracle.ladders(*[levels] * count)
    H = sum(frequencies[k] * x.T @ x - 0.15 * x.T @ x.T @ x @ x for k, x in enumerate(a))
    return H + g * sum((x + x.T) @ (y + y.T) for x, y in itertools.pairwise(a))


def rows_of_U(H, block):
    vectors = np.linalg.eigh(H)[1]
    own = vectors[:, np.argsort((abs(vectors[block]) ** 2).sum(axis=0))[-len(block) :]]
    rows = own[block] @ own.conj().T
    return np.linalg.solve(sqrtm(rows[:, block]).astype(complex), rows)


def dense_zz(H, levels):
    """Of the first two modes."""
    energies, vectors = np.linalg.eigh(H)
    a, b = len(H) // levels, len(H) // levels**2
    found = energies[abs(vectors[[a + b, a, b, 0]]).argmax(axis=1)]
    return found @ [1, -1, -1, 1]


def output(text, expression):
    return opalg.loads(f"{text}output x = {expression}")["x"]


@pytest.mark.parametrize("unit", ["1", "1e9", "6.6e-25"])
def test_zz_of_a_chain_at_any_scale(iterative, unit):
    found = output(chain(3, 5, unit=unit), "zz(exact(H), q0, q1)").evaluate() / float(unit)
    assert found == pytest.approx(dense_zz(chain_matrix(3, 5), 5), abs=1e-13, rel=0)


def test_five_transmons_take_few_products_and_no_nodes(monkeypatch):
    added, add = [], davidson._Subspace.add
    monkeypatch.setattr(davidson._Subspace, "add", lambda *x: added.append(1) or add(*x))
    text = chain(5, 6)
    zeta = output(text, "zz(exact(H), q0, q1)")
    series = output(text.replace(" levels 6", ""), "zz(rswt(H, order=4), q0, q1)")
    assert zeta.evaluate(g=0.002) == pytest.approx(series.evaluate(g=0.002), rel=1e-5)
    assert len(added) < 45
    assert zeta._evaluator.size < 60


MIXED = """
fermion c1
qubit s
fermion c2, idle
spin J size 1
qudit d levels 3
fermion c3
mode b levels 3
param t = 0.1, phi = 0.7
H = 1.1*n(c1) + 1.9*n(c2) + 3.3*n(c3) + 4.7*n(s) + 6.1*Jz(J) + 0.4*Jz(J)^2 + 9.4*n(b)
    + 11.9*|d=1><d=1| + 20.3*|d=2><d=2| + 0.3*n(c1)*n(c3) + 7
    + (t*exp(1j*phi)*c1'*c3 + t*c1'*c2*s + 0.2*c2'*c3' + 0.1*c1'*c2 + t*J*b' + 0.1j*J^2*s'
    + 0.2*|d=2><d=0|*b + t*|d=1><d=2|*n(c2) + 0.1*b^2 + 0.15*s + h.c.)
X = c1'*b + 0.5j*c3' + t*Jz(J)
"""


def mixed_matrices(t=0.1, phi=0.7):
    """H and X, by a Jordan-Wigner transformation, with the idle fermion occupied."""
    sizes = (2, 2, 2, 3, 3, 2, 3)

    def on(at, local, string=()):
        factors = [np.diag([1, -1]) if k in string else np.eye(n) for k, n in enumerate(sizes)]
        return functools.reduce(np.kron, [*factors[:at], local, *factors[at + 1 :]])

    down = np.eye(2, k=1)
    c1, s, c2, c3 = on(0, down), on(1, down), on(2, down, [0]), -on(5, down, [0, 2])
    J, Jz = on(3, 2**0.5 * np.eye(3, k=1)), on(3, np.diag([-1, 0, 1]))
    b = on(6, np.diag([1, 2**0.5], 1))

    def d(i, j):
        return on(4, np.outer(np.eye(3)[i], np.eye(3)[j]))

    n1, n2, n3 = (x.T @ x for x in (c1, c2, c3))
    H = 1.1 * n1 + 1.9 * n2 + 3.3 * n3 + 4.7 * s.T @ s + 6.1 * Jz + 0.4 * Jz @ Jz + 9.4 * b.T @ b
    H += 11.9 * d(1, 1) + 20.3 * d(2, 2) + 0.3 * n1 @ n3 + 7 * np.eye(len(H))
    V = t * np.exp(1j * phi) * (c1.T @ c3) + t * c1.T @ c2 @ s + 0.2 * c2.T @ c3.T + 0.1 * c1.T @ c2
    V += t * J @ b.T + 0.1j * (J @ J @ s.T) + 0.2 * d(2, 0) @ b + t * d(1, 2) @ n2
    V += 0.1 * b @ b + 0.15 * s
    return H + V + V.conj().T, c1.T @ b + 0.5j * c3.T + t * Jz, oracle.states(*sizes)


def test_every_kind_of_subsystem(iterative):
    H, X, states = mixed_matrices()
    even, odd, other = (1, 0, 1, 1, 0, 0, 0), (1, 0, 1, 1, 0, 1, 0), (0, 0, 1, 1, 0, 1, 0)

    def ket(state):
        return "".join(map(str, (*state[:3], 1, *state[3:])))

    def row(*block):
        return rows_of_U(H, [states.index(x) for x in block])

    a, b, pair = row(even)[0], row(odd)[0], row(even, other)
    kept = f"exact(H, keep=[|{ket(even)}>, |{ket(other)}>])"
    wanted = {
        f"<{ket(odd)}|exact(H)|{ket(odd)}>": b @ H @ b.conj(),
        f"<{ket(odd)}|transform(X, exact(H))|{ket(even)}>": b @ X @ a.conj(),
        f"<{ket(even)}|{kept}|{ket(other)}>": pair[0] @ H @ pair[1].conj(),
    }
    for expression, value in wanted.items():
        assert output(MIXED, expression).evaluate() == pytest.approx(value, abs=1e-12)


def test_two_excitations_on_a_long_chain_without_levels():
    size, rng = 70, np.random.default_rng(1)
    energies, hops = 0.3 * (np.arange(size) % 3) + rng.uniform(0, 0.1, size), 0.01
    q = opalg.modes(f"q[{size}]")
    H = opalg.sum(float(e) * x.dag() * x for e, x in zip(energies, q, strict=True))
    H += opalg.sum(hops * (x.dag() * y + y.dag() * x) for x, y in itertools.pairwise(q))
    single = np.diag(energies) + hops * (np.eye(size, k=1) + np.eye(size, k=-1))
    levels, ket = oracle.dressed_energies(single), {q[30]: 1, q[31]: 1}
    found = opalg.exact(H)[ket, ket].evaluate()
    assert found == pytest.approx(levels[30] + levels[31], abs=3e-15, rel=0)


@pytest.mark.parametrize("selection", ["keep=[|100>, |010>]", "conserve=[n(q0) + n(q1) + n(q2)]"])
def test_blocks(iterative, selection):
    frequencies = (5.0, 5.0, 5.3)
    H, block = chain_matrix(3, 4, frequencies), [16, 4, 1][: 2 if "keep" in selection else 3]
    U = rows_of_U(H, block)
    found = output(chain(3, 4, frequencies), f"<100|exact(H, {selection})|010>").evaluate()
    assert found == pytest.approx((U @ H @ U.T)[0, 1], abs=1e-13, rel=0)


@pytest.mark.parametrize("coupling", ["0", "0.01*(exp(1j*phi)*q0'*q2 + h.c.)"])
@pytest.mark.parametrize(
    "expression",
    [
        "zz(exact(K), q0, q1)",
        "<100|exact(K, keep=[|100>, |010>])|010>",
        "<100|transform(g*q1' + 1j*q2, exact(K))|000>",
        "<100|transform(w*n(q2), exact(K, keep=[|100>, |010>]))|010>",
    ],
)
def test_gradients_are_those_of_the_dense_kernel(request, expression, coupling):
    text = f"{chain(3, 2 if 'transform' in expression else 3)}K = H + {coupling} + phi*n(q1)\n"
    wanted = output(text, expression).gradient(phi=0.4)
    request.getfixturevalue("iterative")
    assert output(text, expression).gradient(phi=0.4) == pytest.approx(wanted, rel=1e-8, abs=1e-13)


def test_mixed_states_warn_alone_and_get_one_level_each(iterative):
    frequencies = (5.0, 5.0, 5.6)
    text, H = chain(3, 4, frequencies), chain_matrix(3, 4, frequencies)
    energies = np.linalg.eigvalsh(H)
    with pytest.warns(opalg.OpalgWarning, match=r"exact cannot label \|100>"):
        output(text, "<100|exact(H)|100>").evaluate()
    with pytest.warns(opalg.OpalgWarning, match=r"exact cannot label \|010>"):
        output(text, "<000|transform(q1, exact(H))|010>").evaluate()
    both = output(text + "E = exact(H)\n", "<100|E|100> + <010|E|010>").evaluate()
    assert both == pytest.approx(energies[1] + energies[2], abs=1e-13)


def test_a_level_that_is_counted_twice_is_doubted(iterative, monkeypatch):
    block = davidson.Davidson.block

    def lower(self, states):
        pair = block(self, davidson._rivals(block(self, states)))
        return davidson.Dressed(pair.energies[:, :1], pair.vectors[:, :, :1], states)

    monkeypatch.setattr(davidson.Davidson, "dressed", lower)
    with pytest.warns(opalg.OpalgWarning, match="cannot label"):
        output(
            chain(3, 4, (5.0, 5.0, 5.6)) + "E = exact(H)\n", "<100|E|100> + <010|E|010>"
        ).evaluate()


def test_doubtful_labels_are_those_of_the_dense_kernel(monkeypatch):
    text, points = chain(4, 5, (5.0, 5.0, 5.01, 4.99)), np.linspace(4.97, 5.03, 4)
    found, messages = [], []
    for large in (200, 1000):
        monkeypatch.setattr(method, "LARGE", large)
        with pytest.warns(opalg.OpalgWarning) as caught:
            found.append(output(text, "<0110|exact(H)|0110>").evaluate(w=points))
        messages.append(str(caught[0].message))
    assert found[0] == pytest.approx(found[1], abs=1e-12)
    assert messages[0] == messages[1]


def test_no_convergence_warns_or_is_left_to_a_dense_matrix(monkeypatch):
    monkeypatch.setattr(davidson, "_ITERATIONS", 3)
    found = output(chain(4, 5), "zz(exact(H), q0, q1)").evaluate()
    assert found == pytest.approx(dense_zz(chain_matrix(4, 5), 5), abs=1e-12)
    monkeypatch.setattr(opalg.limits, "dimension", 100)
    with pytest.warns(opalg.OpalgWarning, match="did not converge"):
        output(chain(4, 5), "zz(exact(H), q0, q1)").evaluate()


def test_a_subspace_that_is_full_starts_again(iterative, monkeypatch):
    monkeypatch.setattr(davidson, "_MOST", 10)
    text = f"{chain(3, 5)}K = H + 0.02*(1j*q0'*q2 + h.c.)\n"
    a = oracle.ladders(5, 5, 5)
    H = chain_matrix(3, 5, g=0.04) + 0.02j * (a[0].T @ a[2] - a[2].T @ a[0])
    found = output(text, "<101|exact(K)|101>").evaluate(g=0.04)
    U = rows_of_U(H, [26])[0]
    assert found == pytest.approx((U @ H @ U.conj()).real, abs=1e-13)


def test_pickles_and_arrays(iterative):
    zeta = pickle.loads(pickle.dumps(output(chain(3, 4), "zz(exact(H), q0, q1)")))
    couplings = [0, 0.01, 0.02]
    wanted = [dense_zz(chain_matrix(3, 4, g=g), 4) for g in couplings]
    found = pickle.loads(pickle.dumps(zeta.compile()))(g=couplings)
    assert found == pytest.approx(wanted, abs=1e-13)


@pytest.mark.parametrize(
    "expression",
    [
        "<110|exact(K)|110>",
        "<100|exact(K, keep=[|100>, |010>])|010>",
        "<100|transform(q1', exact(K))|000>",
    ],
)
@pytest.mark.filterwarnings("ignore:.*cannot label")
def test_a_sweep_across_resonances_iterates_at_few_points(request, monkeypatch, expression):
    text, points = f"{chain(3, 3)}K = H + 0.01*(1j*q0'*q2 + h.c.)\n", np.linspace(4.6, 5.7, 150)
    wanted = output(text, expression).evaluate(w=points)
    request.getfixturevalue("iterative")
    runs, iterate = [], davidson.Davidson._iterate
    monkeypatch.setattr(davidson.Davidson, "_iterate", lambda *x: runs.append(1) or iterate(*x))
    assert output(text, expression).evaluate(w=points) == pytest.approx(wanted, abs=1e-11)
    assert len(runs) < 75


@pytest.mark.slow
def test_zeros(iterative, monkeypatch):
    monkeypatch.setattr("opalg.design.zeros._SAMPLES", 33)
    zeta, wanted = output(chain(2, 3), "zz(exact(H), q0, q1)"), chain_matrix(2, 3, g=0.01)
    zeros = (zeta - float(dense_zz(wanted, 3))).solve(g=(0.005, 0.02))
    assert zeros == pytest.approx([0.01], rel=1e-9)


@pytest.mark.parametrize(
    "expression",
    ["zz(exact(H), q0, q1)", "<10|transform(n(q0) + 1j*n(q1), exact(H, keep=[|10>, |00>]))|10>"],
)
def test_explain_is_that_of_the_dense_kernel(request, monkeypatch, expression):
    text = chain(2, 3)
    wanted = output(text, expression).explain()
    request.getfixturevalue("iterative")
    quantity = output(text, expression)
    with pytest.raises(opalg.LimitError, match="explaining a sector"):
        quantity.explain()
    monkeypatch.setattr(opalg.limits, "dimension", 100)
    found = {x.virtual: x.contribution for x in quantity.explain()}
    assert found and found == pytest.approx({x.virtual: x.contribution for x in wanted})


def test_results_whose_terms_are_at_hand(request):
    def energy():
        model = opalg.loads(chain(3, 3) + "K = 2*normal_modes(H) + 0.01*(q0'*q2 + h.c.)")
        return opalg.exact(model["K"].rewrite(x="w - 5"))["110", "110"].evaluate(x=0.02)

    wanted = energy()
    request.getfixturevalue("iterative")
    assert energy() == pytest.approx(wanted, abs=1e-12)


@pytest.mark.parametrize("phase", [1, 1j])
def test_a_sparse_matrix_of_numbers(phase):
    size, rng = 20_000, np.random.default_rng(0)
    levels, hops = np.arange(size) + rng.uniform(-0.2, 0.2, size), 0.1 * phase * np.ones(size - 2)
    H = diags_array([hops.conj(), levels, hops], offsets=[-2, 0, 2], format="csr")
    X = diags_array([np.ones(size - 1)], offsets=[1], format="csr")
    near = slice(9_960, 10_040)
    part, result = H[near, near].toarray(), opalg.exact(H)
    a, b = rows_of_U(part, [40])[0], rows_of_U(part, [41])[0]
    assert result[10_000, 10_000].evaluate() == pytest.approx(a @ part @ a.conj(), rel=1e-14)
    element = opalg.transform(opalg.from_matrix(X), result)[10_000, 10_001].evaluate()
    assert element == pytest.approx(a @ X[near, near] @ b.conj(), abs=1e-10)


def test_models_that_differ_only_in_levels_are_told_apart(iterative):
    first, second = (output(chain(3, k), "<110|exact(H)|110>") for k in (3, 4))
    assert (first - second).evaluate() == pytest.approx(first.evaluate() - second.evaluate())


@pytest.mark.parametrize(
    ("text", "expression", "message"),
    [
        (chain(3, 4).replace(" levels 4", ""), "exact(H)", "Cut the modes off"),
        (chain(3, 9), "exact(H)", "entries limit of 2,000"),
        (chain(3, 6), "exact(H, keep=[|000>])", "blocks of at most 64"),
        (chain(3, 6), "exact(npad(H, rotate=[(|100>, |010>)]))", "written out in terms"),
    ],
)
def test_refusals(monkeypatch, text, expression, message):
    monkeypatch.setattr(opalg.limits, "dimension", 60)
    monkeypatch.setattr(opalg.limits, "entries", 2000)
    with pytest.raises(opalg.OpalgError, match=message):
        output(text, f"<100|{expression}|100>")


def test_terms_that_cancel_can_close_a_sector():
    text = "mode a\nH = n(a) + 1e-4*(a'*(79 - n(a)) + h.c.)\n"
    [a] = oracle.ladders(80)
    V = 1e-4 * a.T @ (79 * np.eye(80) - a.T @ a)
    wanted = np.linalg.eigvalsh(a.T @ a + V + V.T)[1]
    assert output(text, "<1|exact(H)|1>").evaluate() == pytest.approx(wanted, abs=1e-13)
