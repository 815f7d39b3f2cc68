"""Cancelling poles, true poles, doubts and scales."""

import warnings
from fractions import Fraction

import numpy as np
import oracle
import pytest
import sympy
from models import CASES, DEFAULTS, EIGHT, RESONATOR, resonator, zeta

import opalg


def zeta4(Delta1, Delta2, alpha1, alpha2, g1, g2):
    """The paper's formula, which has no pole at Delta1 = Delta2 and takes exact numbers."""
    minus = Delta1 - Delta2
    terms = 1 / (Delta1**2 * (minus - alpha2)) - 1 / (Delta2**2 * (minus + alpha1))
    return 2 * (g1 * g2) ** 2 * (terms + (Delta1 + Delta2) / (Delta1 * Delta2) ** 2)


def exactly(**values):
    return float(zeta4(**{k: Fraction(str(x)) for k, x in (DEFAULTS | values).items()}))


def every_way(quantity, name, values):
    yield [quantity.evaluate({name: x}) for x in values]
    yield quantity.evaluate({name: values})
    yield (f := quantity.compile())({name: values})
    yield [f({name: x}) for x in values]
    yield opalg.sweep({"f": quantity}, {name: values})["f"]


NEAR = [-0.63 + sign * 10.0**-k for k in range(2, 17) for sign in (1, -1)] + [-0.63]


@pytest.mark.parametrize(
    "result", ["rswt(H, order=4)", "swt(H, order=4)", "at_order(rswt(H, order=8), 4)"]
)
def test_through_equal_frequencies(result):
    wanted = [exactly(Delta1=x) for x in NEAR]
    for found in every_way(zeta(result), "Delta1", NEAR):
        assert found == pytest.approx(wanted, rel=1e-9, abs=0)


def test_order_8_and_its_gradient_through_equal_frequencies():
    quantity = zeta("rswt(H, order=8)")
    formula, x = quantity.to_sympy(), sympy.Symbol("Delta1")
    formula = formula.subs(
        {k: sympy.Rational(str(v)) for k, v in DEFAULTS.items() if k != "Delta1"}
    )
    wanted, slopes = (
        [float(f.subs(x, sympy.Rational(v))) for v in NEAR] for f in (formula, formula.diff(x))
    )
    for found in every_way(quantity, "Delta1", NEAR):
        assert found == pytest.approx(wanted, rel=1e-9, abs=0)
    assert quantity.gradient(Delta1=-0.63)["Delta1"] == pytest.approx(slopes[-1], rel=1e-12)
    assert quantity.compile().gradient(Delta1=NEAR)["Delta1"] == pytest.approx(
        slopes, rel=1e-9, abs=0
    )


@pytest.mark.parametrize("identical", [False, True])
def test_many_points_on_a_cancelling_pole_share_one_formula(identical, monkeypatch):
    text = RESONATOR.replace("q2, Delta2", "q2, Delta1") if identical else RESONATOR
    quantity = opalg.loads(text + "output x = zz(rswt(H, order=4), q1, q2)")["x"]
    calls, original = [], opalg.numeric.program.Program.at
    monkeypatch.setattr(
        "opalg.numeric.program.Program.at", lambda *a: calls.append(1) or original(*a)
    )
    g = np.linspace(0.01, 0.05, 5000)
    wanted = zeta4(**DEFAULTS | {"Delta2": -0.5, "g1": g})
    assert quantity.evaluate(Delta2=-0.5, g1=g) == pytest.approx(wanted, rel=1e-10, abs=0)
    assert len(calls) < 10


def test_limits_by_formula_agree_with_those_by_balls():
    model = opalg.load(CASES / "core" / "counter_rotating.ham")
    w = np.linspace(4.8, 5.0, 300)
    found = model["zeta6"].evaluate(w1=w, w2=w)
    assert found[::60] == pytest.approx(
        [model["zeta6"].evaluate(w1=x, w2=x) for x in w[::60]], rel=1e-9, abs=0
    )


@pytest.mark.filterwarnings("ignore:the zero at .* is uncertain")
def test_a_tiny_anharmonicity_and_the_neighbourhood_of_a_zero():
    quantity = zeta("rswt(H, order=4)")
    alphas = [-(10.0**-k) for k in range(1, 25)]
    found = quantity.compile()(alpha1=alphas, alpha2=alphas)
    assert found == pytest.approx([exactly(alpha1=x, alpha2=x) for x in alphas], rel=1e-9, abs=0)
    (zero,) = quantity.solve(Delta2=(-0.3, -0.2), Delta1=-0.33)
    values = [round(zero + 10.0**-k, 14) for k in range(3, 13) for _ in range(2)]
    found = quantity.compile()(Delta1=-0.33, Delta2=values)
    assert found == pytest.approx(
        [exactly(Delta1=-0.33, Delta2=x) for x in values], rel=1e-8, abs=0
    )


def test_cancellation_outside_a_series():
    x = opalg.param("x")
    values = [10.0**-k for k in range(2, 30)]
    for found in every_way(
        (opalg.sqrt(1 + x) - 1) / x + (1 - opalg.cos(x)) / x**2, "x", [*values, 0]
    ):
        assert found[6:] == pytest.approx([1] * 23, rel=1e-8)


@pytest.mark.parametrize(
    ("text", "values", "states"),
    [
        ("<010|rswt(H, order=4)|010>", {"Delta2": -0.5}, r"\|010> and \|001>"),
        ("zz(rswt(H, order=6), q1, q2)", {"Delta1": -0.3}, r"\|011> and \|020>"),
        (
            "zz(swt(H, order=4), q1, q2)",
            {"Delta1": -0.5, "Delta2": -0.5, "alpha2": 0},
            r"\|011> and \|002>",
        ),
    ],
)
def test_a_true_pole_names_both_states(text, values, states):
    quantity = resonator(text)
    for read in (quantity.evaluate, quantity.compile(), quantity.gradient):
        with pytest.raises(opalg.PoleError, match=f"{states}.*npad.*keep"):
            read(values)


@pytest.mark.parametrize("size", [3, 3000])
def test_in_an_array_a_pole_is_nan_with_one_warning(size):
    g = np.linspace(0, 0.05, size)
    with pytest.warns(opalg.OpalgWarning, match=r"NaN.*\|011> and \|020>") as caught:
        found = zeta("rswt(H, order=4)").compile()(Delta1=[[-0.3], [-0.5]], g1=g)
    assert len(caught) == 1
    assert np.isnan(found[0, 1:]).all()
    assert found[0, 0] == 0
    assert found[1] == pytest.approx(zeta4(**DEFAULTS | {"g1": g}))


def test_identical_energies_written_as_numbers():
    text = "mode a, b, c\nH = 5*n(a) + 5*n(b) + 6*n(c) - 0.1*a'^2*a^2 - 0.1*b'^2*b^2"
    text += " + 0.05*(c'*(a + b) + h.c.)\n"
    model = opalg.loads(
        text + "X = rswt(H, order=4)\noutput z = zz(X, a, b)\noutput E = <100|X|100>\n"
        "output both = E + <010|X|010>"
    )
    assert model["z"].evaluate() == pytest.approx(zeta4(-1, -1, -0.2, -0.2, 0.05, 0.05), rel=1e-12)
    assert model["both"].evaluate() == pytest.approx(10 - 2 * 0.05**2 + 4 * 0.05**4, rel=1e-14)
    with pytest.raises(opalg.PoleError, match=r"\|100> and \|010>"):
        model["E"].evaluate()


def test_a_limit_that_depends_on_the_way_in_is_no_value():
    with pytest.raises(opalg.PoleError, match="division by zero"):
        (opalg.param("x", 0) / opalg.param("y", 0)).evaluate()


@pytest.mark.parametrize(
    ("text", "values", "message"),
    [
        (
            "zz(rswt(H, order=4), q1, q2)",
            {"Delta1": -0.1},
            r"\|1[01]0> and \|[02]\d0>.*npad|\|101> and \|011>.*npad",
        ),
        ("zz(rswt(H, order=4), q1, q2)", {"Delta1": -0.301}, r"\|011> and \|020>.*npad"),
        ("zz(rswt(H, order=4, resum=true), q1, q2)", {"g2": 0.4}, "npad"),
        ("<010|exact(H)|010>", {"Delta1": 0}, r"cannot label \|010>"),
        (
            "zz(npad(H, tol=1e-9), q1, q2)",
            {"Delta1": -0.4, "g1": 0.2, "g2": 0.2},
            "no longer converge",
        ),
    ],
)
def test_doubts(text, values, message):
    quantity = resonator(text)
    for read in (
        quantity.evaluate,
        quantity.compile(),
        lambda x: quantity.evaluate({k: [v] for k, v in x.items()}),
    ):
        with pytest.warns(opalg.OpalgWarning, match=message):
            read(values)


@pytest.mark.parametrize("result", ["rswt(H, order=4)", "rswt(H, order=10)", "swt(H, order=6)"])
@pytest.mark.parametrize(
    "values", [{"Delta1": 0.33}, {"Delta1": 0.331}, {"Delta1": -0.63}, {"Delta1": -0.6301}]
)
def test_a_resonance_among_virtual_states_is_no_doubt(result, values):
    wanted = oracle.resonator_zz(**DEFAULTS | values)
    assert zeta(result).evaluate(values) == pytest.approx(wanted, rel=0.2)
    assert zeta(result).evaluate(values, g1=[0.05] * 200) == pytest.approx(wanted, rel=0.2)


def test_strong_coupling_among_virtual_states():
    with pytest.warns(opalg.OpalgWarning, match=r"\|1> and \|2>"):
        opalg.rswt([[0, 0.01, 0], [0.01, 1, 2], [0, 2, 1.5]], 4)[0, 0].evaluate()


def test_a_strong_kept_coupling_and_a_large_shift():
    with pytest.warns(opalg.OpalgWarning, match=r"kept coupling between \|0> and \|1>"):
        opalg.rswt([[0, 0.9, 0.01], [0.9, 0, 0.01], [0.01, 0.01, 1]], 4, keep=[0, 1])[
            0, 0
        ].evaluate()
    shift = opalg.small(opalg.param("shift", 2))
    with pytest.warns(opalg.OpalgWarning, match="shifted by 2 times itself"):
        opalg.rswt([[0, 0.01], [0.01, 1 + shift]], 4)[0, 0].evaluate()


def test_a_cut_off_warns_only_if_it_changes_the_series():
    def model(levels):
        return opalg.loads(
            RESONATOR.replace("q2\n", f"q2 levels {levels}\n", 1)
            + "output x = zz(rswt(H, order=6), q1, q2)"
        )

    with pytest.warns(opalg.OpalgWarning, match="<model>:8:1: the `levels`"):
        model(2)
    assert model(3)["x"].evaluate() == zeta("rswt(H, order=6)").evaluate()


@pytest.mark.slow
def test_sound_models_give_no_warning():
    doubtful = {"quartic_oscillator", "cz_gate"}  # lam = 1, and |11> is mixed 51 to 49
    paths = [
        path for path in CASES.rglob("*.ham") if path.parent.name != "edges" or "equal" in path.stem
    ]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for path in paths:
            for output in opalg.load(path).outputs.values() if path.stem not in doubtful else ():
                output.evaluate()
        for result in ("exact(H)", "npad(H, tol=1e-12)"):
            opalg.loads(f"{RESONATOR}x = zz({result}, q1, q2)", {"Delta2": -0.5})["x"].evaluate()
    assert [str(x.message) for x in caught] == []


@pytest.mark.parametrize("scale", ["1e-24", "1e9"])
@pytest.mark.parametrize(
    "result", ["rswt(H, order=8)", "rswt(H, order=4, resum=true)", EIGHT, "npad(H)", "exact(H)"]
)
@pytest.mark.parametrize("Delta2", ["-0.63", "-0.5"])
@pytest.mark.filterwarnings("ignore:.*the coupling between .010> and .001>")
def test_scaling_every_energy_scales_the_result(Delta2, result, scale):
    text, values = f"{RESONATOR}x = zz({result}, q1, q2)", DEFAULTS | {"Delta2": Delta2}
    scaled = {k: float(Fraction(str(x)) * Fraction(scale)) for k, x in values.items()}
    wanted, quantity = opalg.loads(text, values)["x"].evaluate(), opalg.loads(text, scaled)["x"]
    for found in (quantity.evaluate(), *quantity.compile()(g1=[scaled["g1"]] * 20)):
        assert found / float(scale) == pytest.approx(wanted, rel=1e-9)


def test_a_resummed_series_cancels_no_pole():
    with pytest.warns(opalg.OpalgWarning, match=r"\|1> and \|2>"):
        opalg.rswt([[0, 0.05, 0], [0.05, 1, 0.05], [0, 0.05, 1.0001]], 4, resum=True)[
            0, 0
        ].evaluate()


@pytest.mark.parametrize(
    "then",
    [
        lambda H: opalg.npad(H, [(0, 1)]),
        lambda H: opalg.rswt(H, 2, resum=True),
        lambda H: opalg.rswt(opalg.npad(H, [(0, 1)]), 2),
    ],
)
def test_a_later_pass_keeps_the_doubts_of_a_series(then):
    diverged = opalg.rswt([[0, 0.03, 0], [0.03, 2, 0.03], [0, 0.03, 2.001]], 4, keep=[0, 1])
    with pytest.warns(opalg.OpalgWarning, match=r"\|1> and \|2>"):
        then(diverged)[0, 0].evaluate()


def test_energies_of_different_hamiltonians_do_not_cancel_their_poles():
    def energy(g, state):
        return opalg.rswt([[5, g], [g, 5.001]], 4)[state, state]

    assert (energy(0.05, 0) + energy(0.05, 1)).evaluate() == 10.001
    with pytest.warns(opalg.OpalgWarning, match="too strong"):
        (energy(0.05, 0) + energy(0.04, 1)).evaluate()
