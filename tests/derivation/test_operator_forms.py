"""Results as operators, and qubits and fermions."""

import functools
import math

import numpy as np
import oracle
import pytest
import sympy
from models import CASES, ROOT, cli, dense, resonator
from sympy.physics.quantum import Dagger
from sympy.physics.quantum.boson import BosonOp
from sympy.physics.quantum.fermion import FermionOp
from sympy.physics.quantum.pauli import SigmaMinus, SigmaPlus, SigmaX, SigmaY, SigmaZ

import opalg

TEXTBOOK = ROOT / "examples" / "textbook"
MIXED = """
mode a
fermion c
qubit s
fermion d
param wa = 1.0, wc = 1.43, ws = 2.71, wd = 0.37, U = 0.29, g = 0.02, phi = 0.4
H = wa*n(a) + U/7*a'^2*a^2 + wc*n(c) + ws*n(s) + wd*n(d) + U*n(c)*n(d)
    + g*(exp(1j*phi)*c'*d*(a + a') + a'*s + c*d*s' + c'*d + h.c.)
"""


def ladder_matrices(kinds, size):
    """Jordan-Wigner matrices by mode name, and the size of each mode."""
    sizes = [size if kind == "boson" else 2 for kind in kinds.values()]
    plain, matrices, string = oracle.ladders(*sizes), {}, np.eye(math.prod(sizes))
    for (name, kind), matrix in zip(kinds.items(), plain, strict=True):
        matrices[name] = string @ matrix if kind == "fermion" else matrix
        if kind == "fermion":
            string = string @ (np.eye(len(matrix)) - 2 * matrix.T @ matrix)
    return matrices, sizes


def as_matrix(tree, matrices, values):
    """A SymPy operator as a matrix, with its factors in the order that they stand in."""
    identity = np.eye(len(next(iter(matrices.values()))))

    @functools.cache
    def convert(x):
        if x.is_commutative:
            return complex(x.subs(values)) * identity
        if x.is_Add or x.is_Mul:
            return functools.reduce(np.add if x.is_Add else np.matmul, map(convert, x.args))
        if x.is_Pow:
            return np.linalg.matrix_power(convert(x.base), int(x.exp))
        lower = matrices[str(x.name)]
        if isinstance(x, SigmaZ):
            return 2 * lower.T @ lower - identity
        return (
            lower.T
            if isinstance(x, SigmaPlus) or not getattr(x, "is_annihilation", True)
            else lower
        )

    return convert(tree)


def test_mixed_statistics_match_jordan_wigner():
    kinds = {"a": "boson", "c": "fermion", "s": "qubit", "d": "fermion", "e": "fermion"}
    matrices, sizes = ladder_matrices(kinds, 8)
    model, rng = opalg.loads("mode a\nfermion c\nqubit s\nfermion d, e"), np.random.default_rng(0)
    kets = oracle.states(2, 2, 2, 2, 2)
    for _ in range(25):
        word = [(rng.choice(list(kinds)), rng.integers(2)) for _ in range(rng.integers(2, 6))]
        operator = math.prod(model[name].dag() if up else model[name] for name, up in word)
        matrix = functools.reduce(
            np.matmul, [matrices[name].T if up else matrices[name] for name, up in word]
        )
        assert dense(operator + 2 * operator.dag(), kets) == pytest.approx(
            (matrix + 2 * matrix.T)[:32, :32]
        )


@pytest.mark.parametrize(
    "result", ["rswt(H, order=8)", "swt(H, order=6)", "npad(H, tol=1e-12)", "exact(H)"]
)
def test_every_pass_takes_mixed_modes(result):
    m, _ = ladder_matrices({"a": "boson", "c": "fermion", "s": "qubit", "d": "fermion"}, 8)
    a, c, s, d = m.values()
    V = 0.02 * (np.exp(0.4j) * c.T @ d @ (a + a.T) + a.T @ s + c @ d @ s.T + c.T @ d)
    H = a.T @ a + 0.29 / 7 * a.T @ a.T @ a @ a + 1.43 * c.T @ c + 2.71 * s.T @ s + 0.37 * d.T @ d
    H = H + 0.29 * c.T @ c @ d.T @ d + V + V.conj().T
    model = opalg.loads(
        MIXED.replace("mode a", "mode a levels 8") + f"output E = <0101|{result}|0101>"
    )
    assert model["E"].evaluate() == pytest.approx(oracle.dressed_energies(H)[0b0101], abs=1e-9)


FORMS = {
    "readout": (
        (CASES / "operators" / "dispersive_readout.ham").read_text(),
        {"r": "boson", "q": "boson"},
    ),
    "mixed": (
        MIXED.replace("wd = 0.37", "wd = 0.07"),
        {"a": "boson", "c": "fermion", "s": "qubit", "d": "fermion"},
    ),
}


@pytest.mark.parametrize(
    ("model", "result"),
    [
        ("readout", "rswt(H, order=4)"),
        ("readout", "rswt(H, order=3, decouple=[r])"),
        ("readout", "swt(H, order=4, decouple=[q])"),
        ("readout", "rswt(H, order=2, resum=true)"),
        ("readout", "transform(q + r'^2, rswt(H, order=2))"),
        ("readout", "rswt(rswt(H, order=3, decouple=[r]), order=3)"),
        ("mixed", "rswt(H, order=3, decouple=[a])"),
        ("mixed", "rswt(H, order=2, decouple=[s, d])"),
        ("mixed", "transform(c, rswt(H, order=2))"),
    ],
)
@pytest.mark.filterwarnings("ignore:the coupling between")
def test_the_operator_form_has_the_elements_of_the_pass(model, result):
    text, kinds = FORMS[model]
    loaded = opalg.loads(f"{text}\nX = {result}")
    matrices, sizes = ladder_matrices(kinds, 5)
    matrix = as_matrix(loaded["X"].to_sympy(), matrices, loaded.parameters)
    states, rng = oracle.states(*sizes), np.random.default_rng(1)
    filled = np.argwhere(abs(matrix) > 0)
    pairs = [*filled[rng.permutation(len(filled))[:25]], *rng.integers(len(states), size=(25, 2))]
    pairs += [(0, k) for k in range(len(states))] + [
        (k, j) for k in range(len(states)) for j in (0, 13)
    ]
    for i, j in pairs:
        assert matrix[i, j] == pytest.approx(
            loaded["X"][states[i], states[j]].evaluate(), rel=1e-10, abs=1e-14
        )


@pytest.mark.parametrize(
    "result",
    ["rswt(H, order=4, decouple=[r])", "exact(H, decouple=[r])", "transform(q1, rswt(H, order=3))"],
)
def test_the_normal_ordered_form_has_the_low_elements(result):
    X = resonator(result)
    kets = [state for state in oracle.states(3, 3, 3) if sum(state) <= 2]
    assert dense(X.normal_ordered(4), kets) == pytest.approx(dense(X, kets), abs=1e-14)


def test_normal_ordered_recovers_a_polynomial_with_fermions():
    H = opalg.loads(MIXED)["H"]
    assert (H.normal_ordered(4) - H).terms() == {}
    assert H.normal_ordered(2).coefficient(opalg.loads(MIXED)["a"]).evaluate() == 0
    assert set(H.normal_ordered(2).terms()) == {
        "a'*a",
        "c'*c",
        "s'*s",
        "d'*d",
        "a'*s",
        "s'*a",
        "c'*d",
        "d'*c",
    }


def test_pauli_coefficients_rebuild_the_block():
    letters = {
        "I": np.eye(2),
        "X": [[0, 1], [1, 0]],
        "Y": [[0, -1j], [1j, 0]],
        "Z": np.diag([1, -1]),
    }
    M = np.random.default_rng(0).normal(size=(9, 9, 2)) @ [1, 1j]
    found = opalg.from_matrix(M, dims=[3, 3]).pauli("m1", "m0")
    rebuilt = sum(
        c.evaluate() * np.kron(letters[word[1]], letters[word[0]]) for word, c in found.items()
    )
    assert rebuilt == pytest.approx(M[np.ix_([0, 1, 3, 4], [0, 1, 3, 4])])


def test_pauli_in_the_language():
    text = (CASES / "blocks" / "cross_resonance.ham").read_text()
    model = opalg.loads(text + 'output P = pauli(four, q1, q2)\nx = 2*P["ZX"]')
    assert model["x"].evaluate() == pytest.approx(model["zx_npad"].evaluate(), rel=1e-14)
    assert "P[ZX]" in model.outputs
    assert "P[ZY]" not in model.outputs


def test_run_prints_a_normal_ordered_operator(write):
    printed = cli("run", write("mode a\noutput x = (a + a')^4")).stdout
    assert (
        printed
        == "x = 3 + 12*a'*a + 6*a'^2*a^2 + 6*a'^2 + 6*a^2 + a'^4 + a^4 + 4*a'^3*a + 4*a'*a^3\n"
    )


def test_a_printed_operator_reads_back():
    H = opalg.loads(MIXED)["H"]
    again = opalg.loads(f"{MIXED}\nX = H^2 - ({H**2})")["X"]
    assert again.terms() == {}


def test_sympy_operators_convert_both_ways():
    a, c, d, g = BosonOp("a"), FermionOp("c"), FermionOp("d"), sympy.Symbol("g", real=True)
    pauli = SigmaX("s") + 2 * SigmaY("s") + 3 * SigmaZ("s") + 4 * SigmaMinus("s")
    tree = g * (a + Dagger(a)) ** 2 * pauli + sympy.I * c * Dagger(d) * Dagger(c) * a / g
    operator = opalg.from_sympy(tree)
    matrices, _ = ladder_matrices({"a": "boson", "c": "fermion", "d": "fermion", "s": "qubit"}, 5)
    A, C, D, S = matrices.values()
    P = S + S.T + 2j * (S - S.T) + 3 * (2 * S.T @ S - np.eye(40)) + 4 * S
    wanted = (0.3 * (A + A.T) @ (A + A.T) @ P + 1j * C @ D.T @ C.T @ A / 0.3)[:24, :24]
    assert dense(operator, oracle.states(3, 2, 2, 2), g=0.3) == pytest.approx(wanted)
    assert as_matrix(operator.to_sympy(), matrices, {g: 0.3})[:24, :24] == pytest.approx(wanted)


def test_sympy_names_can_be_matched_to_modes():
    q, g = opalg.modes("q"), opalg.param("g", 2)
    assert (opalg.from_sympy(sympy.Symbol("g") * BosonOp("q"), using=[q, g]) - g * q).terms() == {}


ws, wa, g, alpha, Delta, t, U = sympy.symbols("ws wa g alpha Delta t U")


@pytest.mark.parametrize(
    ("model", "name", "wanted"),
    [
        ("jaynes_cummings", "chi", g**2 / (ws - wa)),
        ("bloch_siegert", "shift", g**2 / (ws + wa)),
        ("transmon_chi", "chi", g**2 * alpha / (Delta * (Delta + alpha))),
        ("superexchange", "J", 4 * t**2 / U - 16 * t**4 / U**3),
    ],
)
def test_textbook_results(model, name, wanted):
    assert opalg.load(TEXTBOOK / f"{model}.ham")[name].to_sympy() == wanted
    assert cli("run", TEXTBOOK / f"{model}.ham", "--latex").exit_code == 0


def test_a_kept_block_is_a_sympy_matrix():
    spins = opalg.load(TEXTBOOK / "superexchange.ham")["spins"].to_sympy(states=["1001", "0110"])
    assert set(map(sympy.expand, spins.eigenvals())) == {0, -4 * t**2 / U + 16 * t**4 / U**3}
