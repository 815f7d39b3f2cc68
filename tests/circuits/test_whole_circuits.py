"""Networks and normal modes together with nodes, cosines and named leaves."""

import numpy as np
import pytest
from scipy.linalg import cosm

import opalg

JUNCTION = """
mode a, b
param g = 0.3, E = 0.4, x = 0.3, y = 0.1, f = 0.5
phi = x*(a + a') + y*1j*(b' - b) + 0.2
H = 5*n(a) + 6*n(b) + g*(a + a')*(b + b') + f*(a + a') - E*cos(phi) + E/20*(b'*cos(phi)*a + h.c.)
"""


def dense_junction():
    lower, one = np.diag(np.sqrt(np.arange(1, 12)), 1), np.eye(12)
    a, b = np.kron(lower, one), np.kron(one, lower)
    cos = cosm(0.3 * (a + a.T) + 0.1j * (b.T - b) + 0.2 * np.eye(144))
    linear = 5 * a.T @ a + 6 * b.T @ b + 0.3 * (a + a.T) @ (b + b.T) + 0.5 * (a + a.T)
    return linear - 0.4 * cos + 0.02 * (b.T @ cos @ a + a.T @ cos @ b), linear


def test_a_cosine_is_rewritten_exactly():
    model = opalg.loads(JUNCTION + "N = normal_modes(H)")
    H, linear = dense_junction()
    states = np.linalg.eigh(linear)[1][:, :3]
    kets = ["00", "10", "01"]
    found = np.array([[model["N"][i, j].evaluate() for j in kets] for i in kets])
    assert np.allclose(abs(found), abs(states.conj().T @ H @ states), rtol=0, atol=1e-9)


@pytest.mark.slow
def test_a_small_cosine_is_expanded_by_a_later_series():
    text = JUNCTION.replace("E/20*", "0*").replace("phi =", "small x, y\nphi =")
    model = opalg.loads(text + "S = swt(normal_modes(H), order=4)\nX = exact(H)")
    found, wanted = (
        (model[name]["10", "10"] - model[name]["00", "00"]).evaluate(x=0.05, y=0.02)
        for name in "SX"
    )
    assert found == pytest.approx(wanted, abs=1e-7)


@pytest.mark.slow
def test_a_node_beside_a_resonator_and_its_filter():
    model = opalg.loads(
        "node q\nmode r, p\nparam J = 0.15\n"
        "H = charge(q)^2 - 14*cos(phase(q)) + 7*n(r) + 7.2*n(p) + J*(r + r')*(p + p')\n"
        "  + 0.03*charge(q)*(r + r')\nS = rswt(normal_modes(H), order=4)\nX = exact(H)\n"
        "chi = zz(S, q, r)\ntruth = zz(X, q, r)\n"
        "dipole = abs(<000|transform(charge(q) + r, swt(normal_modes(H), order=1))|010>)"
    )
    assert model["chi"].evaluate() == pytest.approx(model["truth"].evaluate(), rel=1e-4)
    assert model["dipole"].evaluate() == pytest.approx(0.88, abs=0.05)


def test_a_cosine_of_another_mode_is_a_factor():
    a, b = opalg.modes("a b")
    cos, x = opalg.cos(0.4 * (b + b.dag())), a + a.dag()
    N = opalg.normal_modes(5 * opalg.n(a) + 2 * opalg.hc(a * a) + 6 * opalg.n(b))
    for X, mean in ((opalg.n(a), 1 / 3), (x**4, 1 / 3)):
        found = opalg.transform(X * cos, N)["00", "00"].evaluate()
        assert found == pytest.approx(mean * np.exp(-0.08), rel=1e-12)


def test_formulas_and_graphs_have_named_leaves(tmp_path):
    model = opalg.loads(
        "mode a, b\nparam g = 0.25, K = -0.004\nsmall K\n"
        "N = normal_modes(5*n(a) + 5.3*n(b) + g*(a + a')*(b + b') + K*(a + a')^4)\n"
        "output chi = zz(rswt(N, order=1), a, b)"
    )
    chi = model["chi"]
    assert {str(x) for x in chi.to_sympy().free_symbols} == {
        "K",
        *(f"{letter}[a,{mode}]" for letter in "UV" for mode in "ab"),
    }
    exec(chi.emit("python"), names := {})
    assert names["chi"]() == pytest.approx(chi.evaluate(), rel=1e-12)
    opalg.save_graph(chi.graph(), tmp_path / "chi.json")
    assert opalg.load(tmp_path / "chi.json")["chi"].evaluate() == pytest.approx(chi.evaluate())
    assert "w[a]" in str(model["N"].to_sympy())


def test_a_large_network_has_named_leaves():
    q, C = opalg.nodes("q"), opalg.param("C", 4)
    chain = [(k, other, C + k) for k in range(12) for other in (k + 1, "ground")]
    EC = opalg.charging(chain, q=(0, 1), unit="GHz").coefficient(opalg.charge(q) ** 2)
    assert [str(x) for x in EC.to_sympy().free_symbols] == ["invC[q,q]"]


def test_a_frequency_has_a_gradient_by_a_capacitance():
    model = opalg.loads(
        "unit GHz\nnode q, r\nparam Cg = 9 fF, L = 12 nH\n"
        'H = charging([("A", "ground", 80 fF), ("A", "R", Cg), ("R", "ground", 0.4 pF)],\n'
        '    q=("A", "ground"), r=("R", "ground"))\n'
        "    - inductive(L)*cos(phase(q)) + inductive(1.1 nH)/2*phase(r)^2\n"
        "chi = zz(rswt(H, order=2), q, r)"
    )
    chi = model["chi"]
    for name, slope in chi.gradient().items():
        low, high = chi.evaluate({name: chi.parameters[name] + np.array([-1e-3, 1e-3])})
        assert slope == pytest.approx((high - low) / 2e-3, rel=1e-4)
    with pytest.raises(opalg.PoleError, match="not positive"):
        chi.evaluate(Cg=-70)
