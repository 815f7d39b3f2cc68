"""Circuits with every pass and every reading, and their mistakes."""

import json
import pickle

import numpy as np
import pytest
from grids import assembled, dressed, island, resonator
from models import CASES, cli

import opalg

READOUT = CASES / "circuits" / "fluxonium_readout.ham"
MODEL = """
node q
mode r
param EJ = 15, EC = 0.25, wr = 7.3, g = 0.05
H = 4*EC*charge(q)^2 - EJ*cos(phase(q)) + wr*n(r) + g*charge(q)*(r + r')
"""


def value(text, model=MODEL):
    return opalg.loads(f"{model}\nx = {text}")["x"]


def grid():
    (E, n, _), (Er, a) = island(0.25, [(15, 1, 0)]), resonator(7.3)
    return [E, Er], [(0.05, {0: n, 1: a + a.T})]


CHI = [1, -1, -1, 1] @ dressed(*grid(), [(1, 1), (1, 0), (0, 1), (0, 0)])


@pytest.mark.parametrize(
    ("result", "rel"),
    [
        ("npad(H)", 1e-8),
        ("rswt(H, order=8)", 1e-7),
        ("rswt(H, order=2, resum=true)", 1e-2),
        ("swt(H, order=4, decouple=[r])", 1e-4),
        ("rswt(H, order=2, conserve=[n(q), n(r)])", 1e-2),
        ("rswt(H, order=2, blocks=[[|00>], [|01>], [|10>], [|11>]])", 1e-2),
        ("exact(H, blocks=[[|00>], [|01>], [|10>], [|11>]])", 1e-8),
        ("rswt(npad(H, rotate=[(|10>, |01>)]), order=2)", 1e-2),
        ("at_order(rswt(H, order=2), 2)", 1e-2),
    ],
)
def test_every_pass_and_selection(result, rel):
    assert value(f"zz({result}, q, r)").evaluate() == pytest.approx(CHI, rel)


@pytest.mark.slow
def test_the_derivation_has_the_value_of_the_short_way():
    short = value("zz(rswt(H, order=4), q, r)")
    long = value("zz(rswt(H, order=4, conserve=[n(q), n(r)]), q, r)")
    assert long.evaluate() == pytest.approx(short.evaluate(), 1e-8)
    assert long.gradient() == pytest.approx(short.gradient(), 1e-7)


@pytest.mark.parametrize("result", ["exact(H)", "rswt(H, order=4)"])
def test_a_transformed_charge(result):
    H0, V = assembled(*grid())
    vectors = np.linalg.eigh(np.diag(H0) + V)[1]
    ground, photon = (vectors[:, abs(vectors[k]).argmax()] for k in (0, 1))
    expected = abs(ground.conj() @ np.kron(grid()[1][0][1][0], np.eye(9)) @ photon)
    ours = value(f"abs(<00|transform(charge(q), {result})|01>)").evaluate()
    assert ours == pytest.approx(expected, 1e-8 if "exact" in result else 1e-5)


@pytest.mark.slow
def test_matrices_and_operator_forms():
    model = opalg.loads(MODEL + "X = rswt(H, order=2)")
    energies, couplings = grid()
    H0, V = assembled(energies, couplings)
    ours = model["H"].to_numpy(levels=[3, 9]) - energies[0][0] * np.eye(27)
    assert abs(ours) == pytest.approx(abs(np.diag(H0) + V)[:27, :27], abs=1e-9)
    chi = opalg.zz(model["X"], "q", "r").evaluate()
    entries = np.diag(model["X"].to_numpy(levels=2))
    assert [1, -1, -1, 1] @ entries == pytest.approx(chi, abs=1e-9 * abs(entries).max())
    assert 4 * model["X"].pauli()["ZZ"].evaluate() == pytest.approx(chi, 1e-7)
    form = model["X"].normal_ordered(4)
    assert form.coefficient(opalg.n(model["q"]) * opalg.n(model["r"])).evaluate() == pytest.approx(
        chi, 1e-7
    )
    assert 0 < model["X"].report().largest_generator < 0.2
    pytest.importorskip("qutip")
    assert model["H"].to_qutip(levels=3).dims == [[3, 3], [3, 3]]


def test_formulas_hold_named_leaves():
    chi = value("zz(rswt(H, order=2), q, r)")
    assert {"E_q[1]", "n_q[0,1]", "g", "wr"} <= {str(x) for x in chi.to_sympy().free_symbols}
    assert "E_{q,1}" in chi.to_latex()
    exec(source := chi.emit(), scope := {})
    assert "do not follow EJ, EC" in source
    assert scope["x"]() == pytest.approx(chi.evaluate(), 2e-8)
    assert scope["x"](g=0.01) == pytest.approx(chi.evaluate(g=0.01), 2e-8)
    gap = next(
        x.gap for x in chi.poles() if set(x.states) == {"|10>", "|01>"} or "|11>" in x.states
    )
    assert "E_q[" in str(gap)
    assert gap.evaluate(EJ=20) != gap.evaluate()
    assert {x.virtual for x in chi.explain()[:2]} >= {"|20>"}
    new = chi.rewrite(ratio="EJ/EC")
    assert new.evaluate(ratio=70) == pytest.approx(chi.evaluate(EJ=17.5), 1e-8)


def test_a_saved_graph_does_not_pretend_to_follow_the_circuit(tmp_path):
    chi = value("zz(rswt(H, order=2), q, r)*EC")
    opalg.save_graph(chi.graph(), path := tmp_path / "chi.json")
    assert json.loads(path.read_text())["graph"]["version"] == 2
    saved = opalg.load(path)["x"]
    assert saved.evaluate(g=0.02) == pytest.approx(chi.evaluate(g=0.02), 2e-8)
    with pytest.raises(opalg.ParameterError):
        saved.evaluate(EC=0.3)
    with pytest.raises(opalg.ParameterError, match="at one value of EJ"):
        opalg.load(path, {"EJ": 12})


def test_pickles_sweeps_and_zeros():
    chi = value("zz(exact(H), q, r)")
    for restored in (
        pickle.loads(pickle.dumps(chi)).evaluate,
        pickle.loads(pickle.dumps(chi.compile())),
    ):
        assert restored(EJ=11) == pytest.approx(chi.evaluate(EJ=11), 1e-10)
    ground = value("<00|exact(H)|00>")
    assert pickle.loads(pickle.dumps(ground)).evaluate() == ground.evaluate()
    assert opalg.sweep(chi, {"EJ": "11:15:20"})["x"][-1] == pytest.approx(CHI, 1e-8)
    (EJ,) = value("<10|H|10> - <00|H|00> - 5").solve(EJ=(5, 30))
    assert np.diff(island(0.25, [(EJ, 1, 0)])[0])[0] == pytest.approx(5, 1e-10)


def test_a_small_cosine_is_expanded_as_far_as_is_asked():
    model = "mode a\nparam z = 0.3\nsmall z\nphi = z*(a + a')\n"
    model += "H = 6*n(a) - 3/z^2*(cos(phi) - 1 + phi^2/2)"
    series, truth = (
        value(f"<1|{X}|1> - <0|{X}|0>", model) for X in ("rswt(H, order=4)", "exact(H)")
    )
    missed = abs(series.evaluate() - truth.evaluate())
    assert missed < series.error() < 10 * missed < 1e-2


def test_a_level_crossing_is_warned_of():
    model = MODEL.replace("4*EC*charge(q)^2", "4*EC*(charge(q) - 0.5)^2")
    assert value("<10|H|10> - <00|H|00>", model.split(" + g*")[0]).evaluate(EJ=0) == pytest.approx(
        0, abs=1e-12
    )
    with pytest.warns(opalg.OpalgWarning, match="level 0 of the node q crosses"):
        value("abs(<00|transform(charge(q), H)|10>)", model).evaluate(EJ=1e-12)


def test_levels_that_do_not_converge_name_their_node(monkeypatch):
    monkeypatch.setattr(opalg.limits, "levels", 13)
    with pytest.warns(
        opalg.OpalgWarning, match="levels of the node f do not converge.*LIMIT_LEVELS"
    ):
        opalg.load(READOUT)["chi2"].evaluate()
    monkeypatch.setattr(opalg.limits, "basis", 30)
    with pytest.raises(opalg.PoleError, match="node f do not converge within the basis limit"):
        opalg.load(READOUT)["f01"].evaluate()


def test_run_shows_what_unconverged_levels_leave(monkeypatch):
    monkeypatch.setattr(opalg.limits, "levels", 13)
    chi = json.loads(cli("run", READOUT, "chi", "--json").stdout)["outputs"]["chi"]
    assert 1e-7 * abs(chi["value"]) < chi["error"]
    assert abs(chi["value"] - -0.00165034535) < chi["error"]


def test_a_point_without_levels_is_named():
    chi = opalg.load(READOUT)["chi2"]
    with pytest.warns(opalg.OpalgWarning, match="1 of 2 points are NaN.*node f is unbounded"):
        assert np.isnan(chi.evaluate(EL=[0.7, -1])).tolist() == [False, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = exact(-cos(phase(q)))", "no charging energy"),
        ("x = <00|charge(q)|10>", "transform(charge(q), H)"),
        (
            "x = exact(-charge(q)^2 - cos(phase(q)))",
            "charging energy of the node q is not positive",
        ),
        ("x = exact(charge(q)^2 - cos(phase(q)) + 0.1*phase(q))", "unbounded"),
        ("x = exact(charge(q)^2 + phase(q)^2 + phase(q)^3)", "unbounded"),
        ("x = cos(phase(q)^2)", "linear in phases"),
        ("x = sin(charge(q))", "linear in phases"),
        ("x = cos(phase(q)*(r + r'))", "linear in phases"),
        ("x = cos(g*phase(q))", "fixed fraction"),
        ("x = exp(phase(q))", "Hermitian"),
        ("x = cos(r)", "Hermitian"),
        ("x = phase(r)", "takes a node"),
        ("x = exact(H + n(q))", "phase(q) and charge(q)"),
        ("x = exact(H + exp(1j*phase(q)))", "not Hermitian"),
        ("x = transform(phase(q), H)", "periodic"),
        ("x = <00|exact(H) + charge(q)|10>", "transform(X, H)"),
        ("x = |q=1><q=0|", "depend on the Hamiltonian"),
    ],
)
def test_mistakes_are_located(text, message):
    with pytest.raises(opalg.ModelError) as fault:
        opalg.loads(MODEL + text)
    assert message in str(fault.value)
    assert fault.value.place.line == 6


def test_check_shows_each_node():
    shown = cli("check", READOUT).stdout
    assert "extended" in shown and "oscillator states" in shown and "1.730993, 4.361828" in shown


def test_spectrum(tmp_path):
    plot = tmp_path / "levels.png"
    result = cli("spectrum", READOUT, "--over", "flux=0.3:0.42:4", "--levels", "3", "--plot", plot)
    assert result.exit_code == 0 and plot.stat().st_size, result.stderr
    found = opalg.spectrum(opalg.loads(MODEL)["H"], {"EJ": [12, 15]}, levels=3)
    assert list(found) == ["EJ", "|10>", "|01>", "|20>"]
    energies = dressed(*grid(), [(1, 0), (0, 1), (2, 0), (0, 0)])
    assert [found[x][1] for x in list(found)[1:]] == pytest.approx(energies[:3] - energies[3], 1e-8)
