"""Qudits and spins, alone and beside the other kinds, against Kronecker products."""

import pickle

import numpy as np
import oracle
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from models import ROOT, cli

import opalg

SIZES = (3, 4, 2, 2, 2)
DECLARED = "qudit c levels 3\nspin S size 3/2\nfermion f\nqubit s\nfermion h\n"
MODEL = opalg.loads(DECLARED)


def local(matrix, at):
    return oracle.embedded(np.array(matrix), at, SIZES)


def unit(size, i, j):
    return np.outer(np.eye(size)[i], np.eye(size)[j])


J = local(oracle.spin_lowering(1.5), 1)
F, H = local(unit(2, 0, 1), 2), local(np.diag([1, -1]), 2) @ local(unit(2, 0, 1), 4)
LETTERS = {
    "c": local(oracle.ladders(3)[0], 0),
    "n(c)": local(np.diag([0, 1, 2]), 0),
    **{f"|c={i}><c={j}|": local(unit(3, i, j), 0) for i in range(3) for j in range(3)},
    **{f"|S={i}><S={j}|": local(unit(4, i, j), 1) for i, j in [(0, 0), (3, 1), (1, 2), (2, 2)]},
    "S": J,
    "S'": J.T,
    "Jx(S)": (J + J.T) / 2,
    "Jy(S)": (J.T - J) / 2j,
    "Jz(S)": local(np.diag([-1.5, -0.5, 0.5, 1.5]), 1),
    "n(S)": local(np.diag([0, 1, 2, 3]), 1),
    "f": F,
    "h'": H.T,
    "|f=1, h=0><f=0, h=1|": F.T @ H,
    "|f=1, h=1><f=0, h=0|": F.T @ H.T,
    "|f=0, h=0><f=1, h=1|": H @ F,
    "|s=0><s=0|": local(unit(2, 0, 0), 3),
    "on(s, [[1, 2j], [3, 4]])": local([[1, 2j], [3, 4]], 3),
    "Jy(s)": local([[0, 0.5j], [-0.5j, 0]], 3),
}
WORDS = st.lists(st.sampled_from(list(LETTERS)), min_size=1, max_size=4)


@given(WORDS, WORDS)
def test_products_and_their_printed_form(first, second):
    X = opalg.loads(f"{DECLARED}X = {'*'.join(first)} + 2*({'*'.join(second)})'")["X"]
    A, B = (np.linalg.multi_dot([np.eye(96), *map(LETTERS.get, word)]) for word in (first, second))
    assert np.allclose(X.to_numpy(), A + 2 * B.conj().T)
    again = opalg.loads(f"{DECLARED}X = 0*c + {X!r}")["X"]
    assert again.terms() == X.terms()


@pytest.mark.parametrize("size", [0.5, 1, 2.5, 40])
def test_the_algebra_of_a_spin(size):
    S = opalg.spins("S", size)
    x, y, z = opalg.Jx(S), opalg.Jy(S), opalg.Jz(S)
    assert opalg.comm(x, y) == 1j * z
    assert x**2 + y**2 + z**2 == size * (size + 1)
    assert (S ** int(2 * size + 1) == 0) and (S ** int(2 * size) != 0)
    lowering = oracle.spin_lowering(size)
    assert np.allclose((x**3).to_numpy(), np.linalg.matrix_power(lowering + lowering.T, 3) / 8)


@pytest.mark.parametrize("declared", ["qudit p levels 4", "spin p size 3/2", "mode p levels 4"])
def test_a_matrix_on_one_subsystem(declared):
    model, rng = opalg.loads(f"mode a levels 2\n{declared}"), np.random.default_rng(0)
    a, p = model["a"], model["p"]
    A, B = (rng.normal(size=(4, 4)).round(2) + 1j * rng.normal(size=(4, 4)).round(2) for _ in "AB")
    X = opalg.on(p, A) * a * opalg.on(p, B) + opalg.ketbra(p, 3, 1)
    wanted = np.kron(oracle.ladders(2)[0], A @ B) + np.kron(np.eye(2), unit(4, 3, 1))
    assert np.allclose(X.to_numpy(), wanted)


def test_on_takes_every_library():
    from scipy import sparse

    c, g, M = opalg.qudits("c", 2), opalg.param("g", 3), np.array([[0, 3], [3, 1]])
    for matrix in (sparse.csr_array(M), sympy.Matrix(M), [[0, g], [g, 1]]):
        assert np.allclose(opalg.on(c, matrix).to_numpy(), M)
    assert opalg.on(c, sympy.Matrix([[0, sympy.Symbol("x")], [1, 0]]))[0, 1].evaluate(x=2) == 2
    for bad in (np.nan, np.inf):
        for matrix in (np.array([[0, 1], [bad, 0]]), [[g, 1], [bad, 0]]):
            with pytest.raises(opalg.ModelError, match=r"entry \(1, 0\).* finite"):
                opalg.on(c, matrix)


def test_qutip_lists_a_spin_from_the_top():
    qutip = pytest.importorskip("qutip")
    model = opalg.loads("spin S size 1\nqudit c levels 4\nX = Jy(S)*|c=3><c=1|")
    found = model["X"].to_qutip()
    assert found.dims == [[3, 4], [3, 4]]
    assert np.allclose(found.full(), np.kron(qutip.jmat(1, "y").full()[::-1, ::-1], unit(4, 3, 1)))
    assert opalg.on(model["c"], qutip.destroy(4)).to_numpy() == pytest.approx(model["c"].to_numpy())


def test_sympy_keeps_two_qudits_apart_and_reads_back():
    model = opalg.loads(
        "qudit c, d levels 3\nspin S size 1\nX = |c=2><c=0|*|d=1><d=2|*S + Jz(S)^2*|d=0><d=0| + S'"
    )
    tree = model["X"].to_sympy()
    assert opalg.from_sympy(tree, using=[model[x] for x in "cdS"]) == model["X"]
    with pytest.raises(opalg.ModelError, match="has no size"):
        opalg.from_sympy(tree)


def test_they_pickle():
    X = opalg.rswt(opalg.n(MODEL["c"]) + 0.1 * opalg.hc(MODEL["c"] * MODEL["S"]), 2)
    again = pickle.loads(pickle.dumps(X))
    assert again["00000", "00000"].evaluate() == X["00000", "00000"].evaluate() == -0.03


def test_the_raman_term_reads_as_in_a_textbook():
    said = cli("run", ROOT / "examples/textbook/raman.ham", "Heff").stdout
    for term in ["- g^2*n(a)/Delta*|c=0><c=0|", "- Omega^2/Delta*|c=1><c=1|"]:
        assert term.replace("- ", "") in said
    assert "- g*Omega/Delta*|c=1><c=0|*a" in said


def test_a_chip_of_qudits_and_spins_is_read_from_clusters():
    def chain(size):
        return opalg.loads(f"""
            qudit q[{size}] levels 3
            spin S[{size}] size 1
            H = sum((5 + 0.57*(i % 3))*n(q[i]) - 0.3*|q[i]=2><q[i]=2| + 7*Jz(S[i]) + 0.2*Jz(S[i])^2
                    + 0.05*(q[i] + q[i]')*Jx(S[i]) for i in range({size}))
                + sum(0.02*(q[i]'*q[i + 1] + h.c.) for i in range({size} - 1))
            zeta = zz(rswt(H, order=4), q[0], q[1])""")

    small = chain(2)
    matrix = small["H"].to_numpy()
    levels, V = np.diag(matrix), matrix - np.diag(np.diag(matrix))
    wanted = sum(
        sign * sum(oracle.rayleigh_schroedinger(levels, V, state, 4)[1:])
        for sign, state in ((1, 36), (-1, 27), (-1, 9), (1, 0))
    )
    assert small["zeta"].evaluate() == pytest.approx(wanted, rel=1e-8)
    assert chain(60)["zeta"] == chain(4)["zeta"]


def test_check_finds_what_a_qudit_conserves(write):
    said = cli("check", ROOT / "examples/textbook/raman.ham").stdout
    assert "|c=1><c=1| + |c=2><c=2| + n(a)" in said
    model = write("qudit c levels 4\nmode a\nH = n(c) + 2*n(a) + 0.1*(c'*a + h.c.)")
    assert "conserved  n(c) + n(a)\n" in cli("check", model).stdout
