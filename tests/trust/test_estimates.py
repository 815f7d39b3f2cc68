"""Error estimates against dense mathematics."""

import importlib.util
import math
import pickle
import warnings

import numpy as np
import oracle
import pytest
from models import DEFAULTS, EIGHT, RESONATOR, ROOT, resonator, zeta

import opalg
from opalg.errors import NoEstimate
from opalg.passes.method import Method
from opalg.passes.rswt import Rswt

TRUE_ZZ = oracle.resonator_zz(**DEFAULTS)


def loads(text):
    return opalg.loads(text.replace("\n    ", "\n"))


def quiet(call, *arguments, **values):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", opalg.OpalgWarning)
        return call(*arguments, **values)


def check(x, truth, slack=4, **values):
    miss = abs(quiet(x.evaluate, **values) - truth)
    assert 1e-14 < miss <= x.error(**values) <= slack * miss


@pytest.mark.parametrize(
    "transformed",
    [
        "rswt(H, order=4)",
        "swt(H, order=5)",
        "rswt(H, order=4, resum=true)",
        "rswt(rswt(H, order=4, decouple=[r]), order=4)",
        "exact(rswt(H, order=4, decouple=[r]))",
        "rswt(npad(H, rotate=[(|011>, |020>)]), order=4)",
        "npad(H, tol=1e-4)",
        "npad(H, rotations=6)",
        EIGHT,
    ],
)
def test_zz_of_each_method(transformed):
    check(zeta(transformed), TRUE_ZZ)


def test_exact_and_plain_formulas_have_none():
    assert zeta("exact(H)").error() == 0
    assert resonator("g1^2/Delta1").error(g1=[1, 2]).tolist() == [0, 0]
    assert resonator("zz(at_order(rswt(H, order=4), 4), q1, q2)").error() == 0


def test_arithmetic_is_followed():
    z = zeta("rswt(H, order=4)")
    check(1 / z, 1 / TRUE_ZZ)
    check(opalg.sqrt(abs(z)) * 1j + 3, math.sqrt(TRUE_ZZ) * 1j + 3)
    check(z.rewrite(d="Delta1 - Delta2"), TRUE_ZZ)
    assert (z - z).error() == 0


def test_the_errors_of_energies_cancel_in_their_difference():
    H = resonator("rswt(H, order=4)")
    by_hand = H["011", "011"] - H["010", "010"] - H["001", "001"]
    assert by_hand.error() == pytest.approx(zeta("rswt(H, order=4)").error())


def test_what_is_zero_at_its_order_has_an_error():
    model = loads(RESONATOR + "kerr = n(q1)*n(q2)")
    H = opalg.rswt(model["H"], order=2)
    for x in (
        opalg.zz(H, "q1", "q2"),
        H["011", "011"] - H["010", "010"] - H["001", "001"],
        4 * H.pauli("q1", "q2")["ZZ"],
        H.normal_ordered(4).coefficient(model["kerr"]),
    ):
        assert x == 0
        check(x, TRUE_ZZ)


def test_a_far_pair_never_gets_a_false_zero():
    text = """mode q[{}]
    H = sum((5 + 0.13*i^2)*n(q[i]) - 0.1*q[i]'^2*q[i]^2 for i in range(len(q)))
        + sum(0.01*(q[i]'*q[i + 1] + h.c.) for i in range(len(q) - 1))
    output far = zz(rswt(H, order=0), q[0], q[len(q) - 1])"""
    with pytest.raises(opalg.ModelError, match="as it is for 16 more orders"):
        loads(text.format(12))["far"].error()
    assert loads(text.format(3))["far"].error() > 0


def test_a_coupling_of_a_high_order_is_waited_for():
    model = loads("""mode a, b, c
    param h = 0.01
    small h order 5
    H = 5*n(a) + 6*n(b) + 7*n(c) - 0.1*a'^2*a^2 + (h*a'*b + 0.1*b'*c + h.c.)
    output x = zz(rswt(H, order=2), a, b)
    truth = zz(exact(H), a, b)""")
    check(model["x"], model["truth"].evaluate())


def test_a_series_that_ends():
    a = opalg.modes("a")
    assert opalg.rswt(5 * opalg.n(a) + 0.1 * opalg.hc(a), order=2)[1, 1].error() == 0


def test_growing_terms_and_poles():
    x = opalg.param("x", 0.1)
    E = opalg.rswt([[1, x], [x, 0]], order=4)[0, 0]
    assert E.error(x=0.7) == math.inf
    values = [0, 0.1, 0.45, 0.7]
    assert E.error(x=values).tolist() == pytest.approx([E.error(x=v) for v in values])
    z = zeta("rswt(H, order=4)")
    with pytest.raises(opalg.PoleError, match=r"\|011>"):
        z.error(Delta1=-0.3)
    found = z.error(Delta1=[[-0.3], [-0.5]], g1=[0.04, 0.05])
    assert np.isnan(found[0]).all() and found[1, 1] == pytest.approx(z.error())


def test_equal_frequencies():
    at = DEFAULTS | {"Delta2": -0.5, "g2": 0.05}
    z, truth = zeta("rswt(H, order=4)"), zeta("exact(H)").evaluate(**at)
    check(z, truth, **at)
    assert z.error(at, g1=[0.05])[0] == pytest.approx(z.error(at))


def test_a_resonance_past_the_order_is_infinite():
    E = resonator("<010|rswt(H, order=2)|010>")
    assert E.evaluate(Delta2=-0.5) and E.error(Delta2=-0.5) == math.inf


def rabi(sizes, g=0.15):
    a, b = oracle.ladders(*sizes)
    H = 5 * a.T @ a + 5.9 * b.T @ b - 0.1 * a.T @ a.T @ a @ a + g * (a + a.T) @ (b + b.T)
    E = oracle.dressed_energies(H).reshape(sizes)
    return E[1, 1] - E[1, 0] - E[0, 1] + E[0, 0]


@pytest.mark.parametrize(
    "method", ["exact(H)", "npad(H, tol=1e-12)", "rswt(H, order=6)", "exact(rswt(H, order=2))"]
)
def test_too_few_levels(method):
    text = f"""mode a, b levels 2
    H = 5*n(a) + 5.9*n(b) - 0.1*a'^2*a^2 + 0.15*(a + a')*(b + b')
    output x = zz({method}, a, b)"""
    check(quiet(loads, text)["x"], rabi((10, 10)), 6)


def test_levels_that_a_matrix_defines_are_no_cut_off():
    a, b = opalg.modes("a b", levels=2)
    H = opalg.on(a, np.diag([0, 5.0])) + 6 * opalg.n(b) + 0.1 * opalg.hc(a.dag() * b)
    assert opalg.exact(H)["10", "10"].error() == 0
    assert opalg.exact(np.array([[1, 0.1], [0.1, 0]]))[0, 0].error() == 0


def test_rotations_away_from_where_they_were_chosen():
    at = DEFAULTS | {"g1": 0.09, "g2": 0.11}
    check(zeta("npad(H, tol=1e-4)"), oracle.resonator_zz(**at), **at)


def test_a_coupling_after_listed_rotations_has_no_limit():
    with pytest.raises(opalg.ModelError, match="which couplings should stay"):
        resonator(f"<010|{EIGHT}|001>").error()


def test_listed_rotations_in_an_infinite_sector():
    model = loads("""mode a, b
    H = 5*n(a) + 5.9*n(b) - 0.1*a'^2*a^2 + 0.15*(a + a')*(b + b')
    output x = zz(npad(H, rotate=[(|10>, |01>), (|11>, |20>), (|11>, |02>)]), a, b)""")
    check(model["x"], rabi((10, 10)), 6)


@pytest.mark.parametrize("method", ["rswt(H, order=3)", "npad(H, rotations=1)"])
def test_a_transformed_operator(method):
    H = np.array([[0, 0.05, 0.06], [0.05, -0.5, 0], [0.06, 0, -0.63]])
    vectors = np.linalg.eigh(H)[1]
    check(abs(resonator(f"<000|transform(r, {method})|010>")), abs(vectors[0, 1]))


@pytest.mark.parametrize("method", ["swt(H, order=2, ", "npad(H, tol=1e-3, "])
def test_a_block_is_compared_with_the_limit_of_its_method(method):
    limit = method.replace("=2", "=12").replace("1e-3", "1e-13")
    x, truth = (resonator(f"<010|{m}decouple=[r])|001>") for m in (method, limit))
    check(x, truth.evaluate())


def test_a_result_as_a_coefficient():
    model = loads(f"""{RESONATOR}
    low(k) = normal_ordered(rswt(H, order=k, decouple=[r]), 4)
    output x = zz(exact(low(2)), q1, q2)""")
    check(model["x"], TRUE_ZZ)


def test_spins_qudits_and_functions_of_small_parameters():
    model = loads("""spin S size 1
    qudit c levels 2
    param k = 0.1
    small k
    H = 1.3*Jz(S) + 0.2*Jz(S)^2 + 3.1*|c=1><c=1| + sin(k)/(1 + k)*Jx(S)*(|c=0><c=1| + h.c.)
    output E = <S=1|rswt(H, order=3)|S=1>""")
    low, c = oracle.embedded(oracle.spin_lowering(1), 0, (3, 2)), oracle.ladders(3, 2)[1]
    Jz = oracle.embedded(np.diag([-1, 0, 1]), 0, (3, 2))
    H = 1.3 * Jz + 0.2 * Jz @ Jz + 3.1 * c.T @ c + np.sin(0.1) / 2.2 * (low + low.T) @ (c + c.T)
    check(model["E"], oracle.dressed_energies(H)[2])
    assert model["E"].error(k=1.5) == math.inf


def test_normal_modes():
    a = opalg.modes("a")
    x = opalg.param("x", 0.002)
    opalg.small(x)
    b = opalg.modes("b")
    H = 5 * opalg.n(a) + 6 * opalg.n(b) + 0.1 * (a + a.dag()) * (b + b.dag())
    E = opalg.rswt(opalg.normal_modes(H + x * (a + a.dag()) ** 4), order=1)["10", "10"]
    p, q = oracle.ladders(14, 8)
    dense = 5 * p.T @ p + 6 * q.T @ q + 0.1 * (p + p.T) @ (q + q.T)
    check(E, oracle.dressed_energies(dense + 0.002 * np.linalg.matrix_power(p + p.T, 4))[8])


@pytest.mark.parametrize("method", ["exact(H)", "rswt(H, order=2)", "npad(H, tol=1e-10)"])
def test_too_few_levels_of_a_node(method):
    text = """node f {}
    mode r levels 5
    H = 3.6*charge(f)^2 + 0.35*phase(f)^2 - 4.2*cos(phase(f) + 2.6) + 7.1*n(r)
        + 0.08*charge(f)*(r + r')
    output chi = zz({}, f, r)"""
    truth = loads(text.format("levels 14", "exact(H)"))["chi"].evaluate()
    check(quiet(loads, text.format("levels 5", method))["chi"], truth, 12)


def test_a_large_numerical_matrix():
    rng = np.random.default_rng(2)
    H = np.diag(oracle.random_levels(rng, 200)) + 0.8 * oracle.random_couplings(rng, 200, False)
    check(opalg.rswt(H, order=2)[0, 0], oracle.dressed_energies(H)[0])


def test_a_formula_without_its_model_says_so(tmp_path):
    z = zeta("rswt(H, order=4)")
    opalg.save_graph(z.graph(), tmp_path / "z.json")
    (saved,) = opalg.load(tmp_path / "z.json").outputs.values()
    a = opalg.modes("a")
    for x, text in (
        (2 * saved, "saved graph"),
        (opalg.exact(saved * opalg.n(a))[1, 1], "saved graph"),
        (pickle.loads(pickle.dumps(z)), "pickled"),
        (pickle.loads(pickle.dumps(zeta("rswt(H, order=2)"))), "pickled"),
    ):
        with pytest.raises(opalg.ModelError, match=text):
            x.error()


def test_a_method_that_offers_no_refinement(monkeypatch):
    monkeypatch.setattr(Rswt, "refined", Method.refined)
    with pytest.raises(NoEstimate, match="rswt does not say"):
        zeta("rswt(H, order=4)").error()


def test_an_estimate_leaves_reports_alone():
    H = resonator("rswt(npad(H, tol=1e-3, decouple=[r]), order=2)")
    E = H["010", "010"]
    before = H.report().describe()
    E.error()
    assert H.report().describe() == before


@pytest.mark.parametrize(
    "at", [2, 4, 5, 7, 8, *(pytest.param(k, marks=pytest.mark.slow) for k in (0, 1, 3, 6))]
)
def test_coverage_on_random_designs(at, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    spec = importlib.util.spec_from_file_location("designs", ROOT / "benchmarks" / "coverage.py")
    spec.loader.exec_module(designs := importlib.util.module_from_spec(spec))
    for row in designs.measure(designs.FAMILIES[at], 1000):
        assert row.covered >= 0.995 and row.slack <= 3
