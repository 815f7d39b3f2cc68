"""Many modes: families, linked clusters, sparse NPAD and other libraries' matrices."""

import csv
import itertools
import runpy

import numpy as np
import oracle
import pytest
import scipy.sparse
from models import DEFAULTS, ROOT, cli, outputs, resonator

import opalg
from opalg.derivation.readings import derived
from opalg.scalar.walk import topological

CHIP = ROOT / "examples" / "chip"
CHAIN = """
mode q[{size}]
param w[i] = 5 + 0.11*cos(2*i) + 0.013*sin(i) for i in range({size})
param J = 0.004, chi = 0.03
x(b) = b + b'
H = sum(w[i]*n(q[i]) - 0.16*q[i]'^2*q[i]^2 for i in range({size}))
    + sum({coupling} for i in range({size} - 1))
"""
COUPLINGS = {
    "rotating": "J*(q[i]'*q[i + 1] + h.c.)",
    "counter": "J*x(q[i])*x(q[i + 1])",
    "driven": "J*(q[i]'*q[i + 1] + h.c.) + J*x(q[i])",
    "cross-Kerr": "J*x(q[i])*x(q[i + 1]) + chi*n(q[i])*n(q[i + 1])",
    "longitudinal": "J*n(q[i])*x(q[i + 1]) + J*x(q[i])*x(q[i + 1])",
}
READINGS = [
    "zz(X, q[2], q[3])",
    "zz(X, q[1], q[3])",
    "<q[0]=1|X|q[0]=1>",
    "<q[1]=1, q[5]=2|X|q[1]=1, q[5]=2> - <q[0]=0|X|q[0]=0>",
    "<q[1]=1, q[4]=1|X|q[3]=1, q[4]=1>",
]


def chain(size, kind, extra=""):
    return opalg.loads(CHAIN.format(size=size, coupling=COUPLINGS[kind]) + extra)


@pytest.mark.filterwarnings("ignore:the coupling between")
@pytest.mark.parametrize("result", ["rswt(H, order=4)", "rswt(H, order=4, decouple=[q[2]])"])
@pytest.mark.parametrize("kind", COUPLINGS)
def test_clusters_give_identically_what_the_whole_chip_gives(kind, result):
    # A product is never cut into clusters.
    lines = [
        f"output {name}{k} = {x.replace('X', name)}"
        for k, x in enumerate(READINGS)
        for name in "AB"
    ]
    model = chain(7, kind, f"A = {result}\nB = 1*A\n" + "\n".join(lines))
    for k in range(len(READINGS)):
        assert (model[f"A{k}"] - model[f"B{k}"]).to_sympy() == 0
    assert model["A0"].evaluate() != 0


def test_clusters_on_rings_match_dense_perturbation_theory():
    edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 2), (5, 6)]
    rng, q = np.random.default_rng(2), opalg.qubits("q[7]")
    w, lowering = rng.uniform(4, 6, 7), oracle.ladders(*[2] * 7)
    H = opalg.sum(f * opalg.n(b) for f, b in zip(w, q, strict=True))
    H += opalg.sum(0.01 * opalg.sx(q[i]) * opalg.sx(q[j]) for i, j in edges)
    V = sum(0.01 * (lowering[i] + lowering[i].T) @ (lowering[j] + lowering[j].T) for i, j in edges)
    levels = np.array(oracle.states(*[2] * 7)) @ w

    def energy(*excited):
        return sum(oracle.rayleigh_schroedinger(levels, V, sum(64 >> i for i in excited), 5)[1:])

    for i, j in [*edges, (1, 3)]:
        wanted = energy(i, j) - energy(i) - energy(j) + energy()
        assert opalg.zz(opalg.rswt(H, 5), q[i], q[j]).evaluate() == pytest.approx(
            wanted, abs=1e-17, rel=1e-7
        )


@pytest.mark.parametrize("kind", ["rotating", "counter"])
def test_the_size_of_a_result_does_not_grow_with_the_chip(kind):
    text = "X = rswt(H, order=4)\noutput z = zz(X, q[8], q[9])\n"
    text += "output f = <q[8]=1|X|q[8]=1> - <q[8]=0|X|q[8]=0>"
    small, large = (
        [
            len(topological(derived([x._value.node])))
            for x in chain(size, kind, text).outputs.values()
        ]
        for size in (20, 60)
    )
    assert small == large


def test_sparse_npad_matches_the_dense_sector():
    size = 14
    model = chain(size, "rotating", "X = npad(H, tol=1e-11)")
    pairs = list(itertools.combinations_with_replacement(range(size), 2))
    one = np.diag([model.parameters[f"w[{i}]"] for i in range(size)]) + 0.004 * (
        np.eye(size, k=1) + np.eye(size, k=-1)
    )
    symmetric = np.array(
        [np.outer(*np.eye(size)[[i, j]]) + np.outer(*np.eye(size)[[j, i]]) for i, j in pairs]
    ).reshape(len(pairs), -1)
    symmetric /= np.linalg.norm(symmetric, axis=1, keepdims=True)
    two = symmetric @ (np.kron(one, np.eye(size)) + np.kron(np.eye(size), one)) @ symmetric.T
    E1, E2 = (
        oracle.dressed_energies(one),
        oracle.dressed_energies(two - 0.32 * np.diag([i == j for i, j in pairs])),
    )
    for i in range(size - 1):
        found = opalg.zz(model["X"], model["q"][i], model["q"][i + 1])
        assert found.evaluate() == pytest.approx(
            E2[pairs.index((i, i + 1))] - E1[i] - E1[i + 1], abs=1e-11
        )
    assert found.compile()(J=[0.004]) == pytest.approx(found.evaluate(), abs=1e-14)


def test_sparse_npad_rotates_only_near_the_requested_entry():
    counts = []
    for size in (30, 300):
        model = chain(size, "rotating", "X = npad(H, tol=1e-10)\noutput z = zz(X, q[8], q[9])")
        counts.append(model["X"]._value.made.outcome(opalg.fock.basis.Basis()).work.rotations)
    assert counts[0] == counts[1] < 500


def test_indexed_names_on_the_command_line(tmp_path):
    rows = list(csv.DictReader((CHIP / "qubits.csv").read_text().splitlines()))
    found = outputs(CHIP / "chip.ham", "--set", "w[0]=5.7", "-o", tmp_path / "zz.csv")
    detuning, J = (
        5.7 - float(rows[1]["frequency (GHz)"]),
        opalg.table(CHIP / "couplings.csv", "GHz")[0].J,
    )
    a0, a1 = (float(row["anharmonicity (MHz)"]) / 1e3 for row in rows[:2])
    assert found["zeta[0,1]"]["value"] == pytest.approx(
        2 * J**2 * (1 / (detuning - a1) - 1 / (detuning + a0)), rel=0.01
    )
    saved = list(csv.DictReader((tmp_path / "zz.csv").read_text().splitlines()))
    assert len(saved) == len(found) == 144
    assert (saved[0]["index1"], saved[0]["index2"], float(saved[0]["value"])) == (
        "0",
        "1",
        found["zeta[0,1]"]["value"],
    )
    swept = cli(
        "sweep", CHIP / "chip.ham", "zeta[0,1]", "--over", "w[0]=5.7:5.71:2"
    ).stdout.splitlines()
    assert float(swept[1].split(",")[1]) == pytest.approx(found["zeta[0,1]"]["value"])


def test_check_reports_the_closest_collision():
    lines = cli(
        "check", CHIP / "chip.ham", "--set", "w[40]=5.5", "--set", "w[41]=5.501"
    ).stdout.splitlines()
    worst = lines[lines.index("  largest coupling/gap ratios") + 2]
    assert "|q[40]=1>" in worst
    assert "|q[41]=1>" in worst
    assert worst.split()[-1] == "0.001"


def test_explain_merges_spectators_and_a_whole_operator_is_refused():
    model = opalg.load(CHIP / "chip.ham")
    assert {x.virtual for x in model["zeta[0,1]"].explain()[:2]} == {"|q[0]=2>", "|q[1]=2>"}
    with pytest.raises(opalg.LimitError, match="Read matrix elements"):
        model["Heff"].to_sympy()


def test_the_map_is_drawn(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(CHIP / "generate.py")["write_tables"](127, tmp_path)
    assert (tmp_path / "qubits.csv").read_text() == (CHIP / "qubits.csv").read_text()
    runpy.run_path(CHIP / "draw.py")
    assert (tmp_path / "chip_zz.png").stat().st_size > 20_000


def dense_resonator():
    r, a, b = oracle.ladders(3, 3, 3)
    D1, D2, a1, a2, g1, g2 = DEFAULTS.values()
    V = g1 * r.T @ a + g2 * r.T @ b
    return (
        D1 * a.T @ a
        + D2 * b.T @ b
        + a1 / 2 * a.T @ a.T @ a @ a
        + a2 / 2 * b.T @ b.T @ b @ b
        + V
        + V.T
    )


def test_scipy_and_numpy_both_ways():
    H = resonator("H")
    assert H.to_numpy(levels=3) == pytest.approx(dense_resonator(), abs=1e-15)
    assert H.to_scipy(levels={"r": 2, "q1": 4, "q2": 1}, g1=0).nnz == 6
    assert H.to_numpy(states=["010", "100"]).tolist() == [[-0.5, 0.05], [0.05, 0]]
    given = opalg.from_matrix(scipy.sparse.csr_array(dense_resonator()), dims=[3, 3, 3])
    assert opalg.zz(opalg.rswt(given, 6), 1, 2).evaluate() == pytest.approx(
        oracle.resonator_zz(**DEFAULTS, order=6)
    )
    with pytest.raises(opalg.ModelError, match="levels"):
        H.to_numpy()


def test_qutip_both_ways_and_in_time():
    qutip = pytest.importorskip("qutip", reason="QuTiP is an extra")
    a, s = qutip.destroy(5) & qutip.qeye(2), qutip.qeye(5) & qutip.destroy(2)
    H = 1.0 * a.dag() * a + 1.6 * s.dag() * s + 0.02 * (a.dag() * s + s.dag() * a)
    assert opalg.zz(opalg.rswt(H, 2), 0, 1).evaluate() == pytest.approx(2 * 0.02**2 / 0.6)
    result = opalg.rswt(H, 6)
    Heff, X = result.to_qutip(), opalg.transform(s + s.dag(), result).to_qutip()
    assert Heff.dims == H.dims
    # The dressed ground and one-photon states, each with the atom in a superposition.
    bare = [qutip.basis([5, 2], [n, k]) for n in (0, 1) for k in (0, 1)]
    vectors = H.eigenstates()[1]
    dressed = [max(vectors, key=lambda v, x=x: abs(v.overlap(x))) for x in bare]
    start = sum(v * np.sign(v.overlap(x).real) for v, x in zip(dressed, bare, strict=True)) / 2
    times, options = np.linspace(0, 2500, 30), {"method": "diag"}
    full = qutip.sesolve(H, start, times, e_ops=[s + s.dag()], options=options).expect[0]
    effective = qutip.sesolve(Heff, sum(bare) / 2, times, e_ops=[X], options=options).expect[0]
    assert effective == pytest.approx(full, abs=1e-5)
    assert abs(full[-5:]).max() < 0.4 < abs(full[0])


@pytest.mark.parametrize("form", ["dense", "csr", "dia"])
def test_qutip_keeps_energies_in_joules(form):
    qutip = pytest.importorskip("qutip", reason="QuTiP is an extra")
    M = 1e-24 * np.array([[3, 0.2j], [-0.2j, 0]])
    data = {"dense": M, "csr": scipy.sparse.csr_matrix(M), "dia": scipy.sparse.dia_matrix(M)}[form]
    with qutip.CoreOptions(auto_tidyup=False):
        given = qutip.Qobj(data)
    assert opalg.from_matrix(given).to_qutip().full().tolist() == M.tolist()
    assert opalg.exact(given).to_qutip().full().diagonal()[::-1] == pytest.approx(
        np.linalg.eigvalsh(M), abs=0
    )
    assert not opalg.from_matrix(np.triu(M)).to_qutip().isherm


@pytest.mark.parametrize("coupling", ["c[{0}]'*b[{0}]", "c[{0}]", "c[{0}]'*c[{1}]*b[{0}]"])
def test_odd_fermion_terms_link_the_whole_chip(coupling):
    terms = [coupling.format(i, (i + 1) % 3) for i in range(3)]
    model = opalg.loads(f"""fermion c[3]\nqubit b[3]
H = sum((1 + 0.3*i)*n(c[i]) + (2.1 + 0.47*i)*n(b[i]) for i in range(3))
    + 0.05*({" + ".join(terms)} + h.c.)
output zeta = zz(rswt(H, order=4), c[0], c[1])""")
    *c, b0, b1, b2 = oracle.ladders(*[2] * 6)
    strings = [np.eye(64) - 2 * x.T @ x for x in c]
    c = [c[0], strings[0] @ c[1], strings[0] @ strings[1] @ c[2]]
    V = sum(
        eval(x.replace("'", ".T").replace("*", "@"), {"c": c, "b": [b0, b1, b2]}) for x in terms
    )
    levels = np.array(oracle.states(*[2] * 6)) @ [1, 1.3, 1.6, 2.1, 2.57, 3.04]
    wanted = sum(
        sign * sum(oracle.rayleigh_schroedinger(levels, 0.05 * (V + V.T), state, 4)[1:])
        for sign, state in ((1, 48), (-1, 32), (-1, 16), (1, 0))
    )
    assert model["zeta"].evaluate() == pytest.approx(wanted, rel=1e-8, abs=1e-16)
