"""Each choice of couplings, with each pass and kind of subsystem, against dense matrices."""

import numpy as np
import oracle
import pytest
from models import ROOT

import opalg

pytestmark = pytest.mark.filterwarnings("ignore:the `levels`:opalg.errors.OpalgWarning")

SYSTEMS = {
    "qudit and spin": ("qudit p levels 3\nspin q size 1", (3, 3)),
    "spin and boson": ("spin p size 1/2\nmode q levels 4", (2, 4)),
    "fermion and qudit": ("fermion p\nqudit q levels 4", (2, 4)),
}
CHOICES = ["all", "conserve", "curved", "blocks", "remove"]


def problem(system, choice, seed):
    """H with its dense orders, the options of a pass, and a mask of what they remove."""
    declared, sizes = SYSTEMS[system]
    model, rng = opalg.loads(declared), np.random.default_rng(seed)
    p, q, states = model["p"], model["q"], oracle.states(*sizes)
    w = rng.uniform(0.95, 1.05, 2).round(3)
    bare = w[0] * opalg.n(p) + 3.4 * w[1] * opalg.n(q) + 0.3 * opalg.n(p) * opalg.n(q)
    x, y, z = (complex(*rng.normal(size=2).round(2)) / 150 for _ in range(3))
    V = opalg.hc(x * p.dag() * q + y * p * q + z * q * q + x * p + y * q)
    terms = [X.to_numpy() for X in (bare, V)]
    if choice == "remove":
        pairs = [rng.choice(len(states), 2, replace=False) for _ in range(9)]
        mask = np.zeros_like(terms[0], bool)
        for i, j in pairs:
            mask[i, j] = mask[j, i] = True
        return bare + V, terms, {"remove": [(states[i], states[j]) for i, j in pairs]}, mask
    order = rng.permutation(len(states))
    options, numbers = {
        "all": ({}, range(len(states))),
        "conserve": ({"conserve": [opalg.n(p) + opalg.n(q)]}, [sum(x) for x in states]),
        "curved": (
            {"conserve": [opalg.n(p) * opalg.n(q), (opalg.n(q) - 1) ** 2]},
            [100 * i * j + (j - 1) ** 2 for i, j in states],
        ),
        "blocks": (
            {"blocks": [[states[k] for k in order[:2]], [states[k] for k in order[2:5]]]},
            np.searchsorted([2, 5], np.argsort(order), "right"),
        ),
    }[choice]
    return bare + V, terms, options, np.not_equal.outer(numbers, numbers)


@pytest.mark.parametrize("choice", CHOICES)
@pytest.mark.parametrize("system", SYSTEMS)
def test_swt_is_the_textbook_series(system, choice):
    H, terms, options, removed = problem(system, choice, 1)
    wanted = sum(oracle.schrieffer_wolff(terms, removed, 3))
    assert np.allclose(opalg.swt(H, 3, **options).to_numpy(), wanted, rtol=0, atol=1e-13)


@pytest.mark.parametrize("choice", CHOICES)
@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("method", ["rswt", "npad", "exact"])
def test_what_is_removed_is_gone_and_the_spectrum_stays(method, system, choice):
    H, terms, options, removed = problem(system, choice, 2)
    if (method, choice) == ("exact", "remove"):
        with pytest.raises(opalg.ModelError, match="exact takes no remove"):
            opalg.exact(H, **options)
        return
    result = (
        opalg.rswt(H, 3, **options) if method == "rswt" else getattr(opalg, method)(H, **options)
    )
    found = result.to_numpy()
    assert abs(found[removed]).max() < 1e-12
    error = abs(np.linalg.eigvalsh(found) - np.linalg.eigvalsh(sum(terms))).max()
    assert error < (2e-6 if method == "rswt" else 1e-12)
    # What is kept is not rotated away too.
    assert abs((found - sum(terms))[~removed]).max() < 0.2 * abs(terms[1]).max()


def test_recorded_rotations_for_chosen_couplings_are_watched():
    g = opalg.param("g", 0.01)
    matrix = [[0, g, g], [g, 1, 0.1], [g, 0.1, 2]]
    energy = opalg.npad(matrix, remove=[(0, 1), (0, 2)], tol=1e-7)[0, 0]
    dense = np.array([[0, 0.01, 0.01], [0.01, 1, 0.1], [0.01, 0.1, 2]])
    assert energy.evaluate() == pytest.approx(np.linalg.eigvalsh(dense)[0], abs=1e-12)
    for read in (energy.evaluate, energy.compile()):
        with pytest.warns(opalg.OpalgWarning, match="no longer converge"):
            read(g=0.4)


FORMS = [
    "swt(H, order=3, conserve=[n(a) + Jz(S)])",
    "rswt(H, order=3, conserve=[|c=2><c=2|, n(a)])",
    "rswt(H, order=2)",
    "transform(S + |c=0><c=0|, swt(H, order=2, decouple=[a]))",
]


@pytest.mark.parametrize("result", FORMS)
def test_the_operator_form_has_the_elements_of_the_pass(result):
    from sympy.physics.quantum.boson import BosonOp
    from sympy.physics.quantum.spin import JminusOp, JplusOp, JzOp

    X = opalg.loads(f"""
        qudit c levels 3
        spin S size 1
        mode a
        H = 0.9*|c=1><c=1| + 2.71*|c=2><c=2| + 1.37*Jz(S) + 0.11*Jz(S)^2 + 4.03*n(a)
            + 0.02*Jx(S)*(a + a') + (0.03*|c=2><c=0|*a + 0.01j*|c=0><c=1|*S + h.c.)
        X = {result}""")["X"]
    sizes = (3, 3, 8)
    J, a = oracle.embedded(oracle.spin_lowering(1), 1, sizes), oracle.ladders(*sizes)[2]
    letters = {JminusOp: J, JplusOp: J.T, JzOp: (J.T @ J - J @ J.T) / 2}

    def matrix(tree):
        if tree.is_number:
            return complex(tree) * np.eye(72)
        if isinstance(tree, BosonOp):
            return a if tree.is_annihilation else a.T
        if type(tree).__name__ == "Transition":
            return oracle.embedded(np.outer(*np.eye(3)[list(map(int, tree.args[1:3]))]), 0, sizes)
        if tree.is_Pow:
            return np.linalg.matrix_power(matrix(tree.base), int(tree.exp))
        if tree.is_Add or tree.is_Mul:
            parts = list(map(matrix, tree.args))
            return sum(parts) if tree.is_Add else np.linalg.multi_dot(parts)
        return letters[type(tree)]

    low = np.arange(72) % 8 < 2
    found = matrix(X.to_sympy())[np.ix_(low, low)]
    assert np.allclose(found, X.to_numpy(levels=2), rtol=0, atol=1e-11)


def test_conserving_a_product_gives_no_single_operator():
    a, b = opalg.modes("a b")
    H = opalg.n(a) + 2.3 * opalg.n(b) + 0.1 * opalg.hc(a)
    result = opalg.swt(H, 2, conserve=[opalg.n(a) * opalg.n(b)])
    assert (result["10", "00"].evaluate(), result["11", "01"].evaluate()) == (0.1, 0)
    with pytest.raises(opalg.ModelError, match="not one operator"):
        result.to_sympy()


def test_what_is_conserved_links_the_modes_of_a_chip():
    # Only D joins q[0] to q[6]: it keeps the drive on q[0] while q[6] is empty.
    model = opalg.loads("""
        qubit q[7]
        H = sum((3 + 0.4*i)*n(q[i]) + 0.02*sx(q[i]) for i in range(7))
        X = swt(H, order=4, conserve=[n(q[0])*n(q[6])])
        zeta = zz(X, q[0], q[6])
        E = <q[0]=1|X|q[0]=1> - <q[0]=0|X|q[0]=0>""")
    x, n = np.array([[0, 1], [1, 0]]), np.diag([0.0, 1])
    bare = 3 * np.kron(n, np.eye(2)) + 5.4 * np.kron(np.eye(2), n)
    V, D = 0.02 * (np.kron(x, np.eye(2)) + np.kron(np.eye(2), x)), np.array([0, 0, 0, 1])
    E = np.diag(sum(oracle.schrieffer_wolff([bare, V], np.not_equal.outer(D, D), 4))).real
    assert model["zeta"].evaluate() == pytest.approx(E[3] - E[2] - E[1] + E[0], rel=1e-9)
    assert model["E"].evaluate() == pytest.approx(E[2] - E[0], rel=1e-12)


@pytest.mark.parametrize("option", ["conserve=[n(c)]", "blocks=[[|1>]]", "remove=[(|2>, |1>)]"])
@pytest.mark.parametrize("method", ["rswt", "swt"])
def test_removing_a_coupling_between_equal_energies_is_a_pole(method, option):
    model = opalg.loads(
        "qudit c levels 3\nH = |1><1| + |2><2| + 0.1*(|1><2| + h.c.)\n"
        f"E = <1|{method}(H, order=2, {option})|1>"
    )
    with pytest.raises(opalg.PoleError, match=r"\|1> and \|2> are coupled"):
        model["E"].evaluate()


def test_the_examples_give_the_known_formulas():
    def textbook(name):
        model = opalg.load(ROOT / "examples" / "textbook" / f"{name}.ham")
        return [model[x] for x in (*model.parameters, *model.outputs)]

    Delta, g, Omega, _, raman = textbook("raman")
    assert raman == -g * Omega / Delta
    ws, wa, g, _, twisting, pull = textbook("dicke")
    assert twisting == 2 * g**2 * wa / (wa**2 - ws**2)
    assert pull == 4 * g**2 * ws / (ws**2 - wa**2)
    # Half of J = 4t²/U, and half of the K = 80t⁴/U³ of MacDonald, Girvin and Yoshioka.
    t, U, exchange, ring = textbook("ring_exchange")
    assert ring**2 == (80 / 2 * t**4 / U**3) ** 2
    assert opalg.abs(exchange).evaluate(t=1e-4) == pytest.approx(2e-8, rel=1e-6)


def test_an_operator_form_names_both_states_of_its_pole():
    a, s = opalg.modes("a"), opalg.spins("S", 2)
    H = opalg.n(a) + opalg.Jz(s) + 0.1 * opalg.hc(a.dag() * s)
    with pytest.raises(opalg.PoleError, match=r"(\|10> and \|01>|\|01> and \|10>) are coupled"):
        opalg.swt(H, 2, conserve=[opalg.n(a)]).to_latex()
