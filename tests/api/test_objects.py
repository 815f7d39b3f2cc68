"""What a user of NumPy and SymPy would try."""

import pickle

import networkx as nx
import numpy as np
import pytest
import sympy
from models import EIGHT, RESONATOR, cli, resonator, zeta
from sympy.physics.quantum.boson import BosonOp

import opalg


def test_equality_is_that_of_formulas():
    a, g = opalg.modes("a"), opalg.param("g")
    assert a * a.dag() == opalg.n(a) + 1 != opalg.n(a)
    assert opalg.comm(a, a.dag()) == 1
    assert (g + 1) ** 2 == g**2 + 2 * g + 1 != g
    assert resonator("H - H'") == 0
    with pytest.raises(opalg.ModelError, match="Compare their elements"):
        assert opalg.rswt(opalg.n(a), 2) == opalg.n(a)


def test_numpy_functions_scalars_and_matrices():
    g = opalg.param("g", "10 MHz", unit="GHz")
    assert np.float64(2) * np.exp(1j * np.sqrt(g)) == 2 * opalg.exp(1j * opalg.sqrt(g))
    H = np.diag([1, 0]) + g * np.array([[0, 1], [1, 0]])
    result = opalg.rswt(H, np.int64(2), resum=np.False_) + np.eye(2)
    assert result[np.int64(0), 0].evaluate({g: "100 MHz"}) == 2.01
    assert result[0, 0].evaluate({sympy.Symbol("g"): 0}) == 2
    with pytest.raises(opalg.ParameterError, match="by name"):
        result[0, 0].evaluate(0.1)
    with pytest.raises(opalg.ModelError, match="does not fit"):
        result + np.eye(3)


def test_rewrite_matches_symbols_by_name():
    quantity = zeta("rswt(H, order=4)")
    found = opalg.rewrite(quantity, X=sympy.Symbol("Delta1") - sympy.Symbol("Delta2"))
    assert found.evaluate(X=0.2) == quantity.evaluate(Delta1=-0.43)


def test_the_dressing_of_an_operator_order_by_order():
    assert resonator("<000|at_order(transform(r, rswt(H, order=3)) - r, 0)|100>") == 0
    assert resonator("<100|at_order(r'*transform(r, rswt(H, order=3)), 0)|100>") == 1
    assert resonator("<100|at_order(rswt(H, order=3) + r + r', 1)|000>") == 1


def test_numbers_in_a_closed_form_stay_numbers():
    (a, b), g = opalg.modes("a b"), opalg.param("g")
    H = 7 * opalg.n(a) + 5 * opalg.n(b) - 0.15 * b.dag() ** 2 * b**2 + g * opalg.hc(a.dag() * b)
    assert repr(opalg.pauli(opalg.rswt(H, 2))["ZZ"]) == "-3*g**2/92"


def test_models_and_results_pickle():
    model = opalg.loads(RESONATOR + "X = rswt(H, order=4)\noutput z = zz(X, q1, q2)")
    again = pickle.loads(pickle.dumps(model))
    assert opalg.zz(again["X"], again["q1"], again["q2"]) == again["z"] == model["z"]


def test_networkx_writes_the_graph_itself(tmp_path):
    nx.write_graphml(graph := zeta(EIGHT).graph("steps"), tmp_path / "g.graphml")
    assert set(nx.read_graphml(tmp_path / "g.graphml").edges) == set(graph.edges)


def test_a_pole_leaves_the_other_outputs(write):
    path = write(RESONATOR + "output x = zz(rswt(H, order=4), q1, q2)\noutput y = g1")
    result = cli("run", path, "--set", "Delta1=-0.3")
    assert (result.exit_code, result.stdout.split()[:2]) == (1, ["y", "0.05"])
    assert cli("run", path, "y", "--set", "Delta1=-0.3").exit_code == 0
    assert cli("emit", path, "x", "-o", path).exit_code == 2
    assert cli("graph", path, "x", "-o", saved := path.with_suffix(".json")).exit_code == 0
    assert "needs the model" in cli("explain", saved, "x").stderr


def test_small_counts_for_a_matrix_that_was_made_before():
    g = opalg.param("g")
    M = opalg.from_matrix([[1, g], [g, 0]]) + opalg.from_matrix(np.eye(2))
    before = opalg.rswt(M, 4)
    opalg.small(g, order=2)
    assert opalg.rswt(M, 4)[0, 0] == 2 + g**2
    assert before[0, 0] == 2 + g**2 - g**4


def test_rewrite_takes_results():
    model = opalg.loads("""mode r, q
param wq = 5, wr = 7, g = 0.1
Heff = rswt(wr*n(r) + wq*n(q) + g*(r'*q + h.c.), order=2)
after = rewrite(transform(r, Heff), Delta=wq - wr)
before = transform(r, rewrite(Heff, Delta=wq - wr))""")
    g, Delta = sympy.symbols("g Delta")
    for X in (model["after"], model["before"]):
        assert X["00", "01"].evaluate(Delta=0.5) == pytest.approx(0.2)
        assert X.to_sympy().expand().coeff(BosonOp("q")) == g / Delta


def test_kets_count_the_rows_of_a_matrix_in_a_model():
    model = opalg.loads("""mode a, b
X = swt([[0, 0.1, 0.2], [0.1, 0, 0], [0.2, 0, 2]], order=2, keep=[|0>, |1>])
output shift = <0|X|0>
output turned = <0|npad([[1, 0.75], [0.75, -1]], rotate=[(|0>, |1>)])|0>""")
    assert [x.evaluate() for x in model.outputs.values()] == pytest.approx([-0.02, 1.25])
