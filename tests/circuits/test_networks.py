"""charging and inductive against the Lagrangian of the circuit, and the units of both."""

import pickle

import numpy as np
import pytest
from models import cli
from scipy.constants import e, h, hbar

import opalg
from opalg import charge, charging, inductive

#: e²/2 over 1 fF, in GHz.
EC = e**2 / 2e-15 / h / 1e9


def random_network(seed, size):
    """Capacitors among numbered conductors and ground, and three nodes across the first five."""
    rng = np.random.default_rng(seed)
    pairs = [(k, "ground") for k in range(size) if k != 1] + [(k, k + 1) for k in range(size - 1)]
    pairs += [tuple(rng.choice(size, 2, replace=False).tolist()) for _ in range(size)]
    values = np.round(rng.uniform(1, 80, len(pairs)), 2).tolist()
    return [(*pair, c) for pair, c in zip(pairs, values, strict=True)]


def from_lagrangian(capacitors, size):
    """The kinetic energy in the three phases and the other fluxes, which have no charge."""
    fluxes = np.eye(size + 1, size)
    fluxes[0, 1] = fluxes[3, 2] = 1  # φ0 = Φ0 - Φ1, φ2 = Φ2 and φ3 = Φ3 - Φ2
    row = {"ground": size} | {k: k for k in range(size)}
    drops = [(fluxes[row[a]] - fluxes[row[b]], c) for a, b, c in capacitors]
    inverse = np.linalg.inv(sum(c * np.outer(x, x) for x, c in drops))
    return 4 * EC * inverse[np.ix_([0, 2, 3], [0, 2, 3])]


def coefficients(capacitors):
    q = opalg.nodes("q[3]")
    T = charging(capacitors, q=[(0, 1), (2, "ground"), (3, 2)], unit="GHz")
    return [[T.coefficient(charge(x) * charge(y)) / (1 + (x is not y)) for x in q] for y in q]


@pytest.mark.parametrize("size", [5, 8, 30])
@pytest.mark.parametrize("free", [0, 3])
def test_the_energy_is_that_of_the_lagrangian(size, free):
    capacitors = random_network(size + free, size)
    x, y = opalg.param("x", 3), opalg.param("y", 4)
    given = [(a, b, c) for (a, b, _), c in zip(capacitors[:free], [x, y, x], strict=False)]
    K = coefficients(given + capacitors[free:])

    def wanted(x, y):
        own = [(a, b, c) for (a, b, _), c in zip(given, [x, y, x], strict=False)]
        return from_lagrangian(own + capacitors[free:], size)

    at = {"x": 17.5, "y": 41} if free else {}
    assert np.allclose([[k.evaluate(at) for k in row] for row in K], wanted(17.5, 41), 1e-11, 0)
    if free:
        slope = (wanted(3.0001, 4) - wanted(2.9999, 4))[0, 2] / 2e-4
        assert K[0][2].gradient()["x"] == pytest.approx(slope, rel=1e-6)
        assert K[0][2].compile()(x=[5, 9])[1] == pytest.approx(wanted(9, 4)[0, 2], rel=1e-10)
        assert pickle.loads(pickle.dumps(K[0][2])).evaluate() == K[0][2].evaluate()
        with pytest.raises(opalg.PoleError, match="singular or not positive"):
            K[0][0].evaluate(x=-900)
        with pytest.warns(opalg.OpalgWarning, match="1 of 2 points are NaN.*not positive"):
            K[0][0].evaluate(x=[-900, 3])


def test_a_small_network_has_a_formula_and_needs_no_ground():
    q, C = opalg.nodes("q"), opalg.param("C", unit="MHz")
    T = charging([("A", "B", C), ("B", "F", "2 fF"), ("F", "A", "0.002 pF")], {q: ("A", "B")})
    formula = T.coefficient(charge(q) ** 2).to_sympy()
    assert float(formula.subs("C", 9)) == pytest.approx(4000 * EC / 10, rel=1e-13)


def test_a_small_capacitance_is_expanded():
    model = opalg.loads(
        "unit GHz\nnode q\nmode a\nparam Cg = 1 fF\nsmall Cg\n"
        'T = charging([("A", "ground", 50 fF), ("A", "ground", Cg)], q=("A", "ground"))\n'
        "output x = <a=1|at_order(coefficient(T, charge(q)^2)*n(a), 1)|a=1>"
    )
    assert model["x"].evaluate() == pytest.approx(-4 * EC / 50**2, rel=1e-13)


CHIP = """
unit GHz
node q[100]
param Cg = 2 fF
pads = [(("A", i), ("B", i), 30 fF + i/10) for i in range(100)]
    + [((x, i), "ground", 60 fF) for i in range(100) for x in ["A", "B"]]
buses = [(("bus", i), x, Cg) for i in range(99) for x in [("A", i), ("B", i + 1), "ground"]]
"""


def test_within_keeps_the_near_couplings_as_they_are():
    model = opalg.loads(
        CHIP
        + 'ports = [(q[i], ("A", i), ("B", i)) for i in range(100)]\n'
        + "T1 = charging(pads + buses, ports, within=1)\n"
        + 'T2 = charging(pads + buses, q=[(("A", i), ("B", i)) for i in range(100)], within=2)'
    )
    q, near, far = model["q"], model["T1"], model["T2"]
    assert (len(near.terms()), len(far.terms())) == (199, 297)
    term = charge(q[40]) * charge(q[41])
    assert near.coefficient(term).evaluate() == far.coefficient(term).evaluate() != 0


def test_inductive():
    wanted = (hbar / 2 / e) ** 2 / 12e-9 / h
    assert inductive(12, "GHz").evaluate() == pytest.approx(wanted / 1e9, rel=1e-13)
    L = opalg.param("L", "1 nH", unit="MHz")
    assert inductive(L).evaluate(L="0.012 uH") == pytest.approx(wanted / 1e6, rel=1e-13)
    with pytest.raises(opalg.ModelError, match="unit="):
        inductive("12 nH")
    with pytest.raises(opalg.ModelError, match="GHz and MHz"):
        inductive(L, "GHz")


@pytest.mark.parametrize(
    ("text", "value"),
    [("500 aF", 0.5), ("0.36pF", 360), ("1 F", 1e15), ("2 µF", 2e9), ("700 pH", 0.7)]
    + [("1e-9 H", 1), ("3*uH", 3e3)],
)
def test_literals(text, value):
    assert opalg.loads(f"output x = {text}")["x"].evaluate() == value


HEAD = (
    'unit GHz\nnode q, r\nmode a\nparam w = 5 GHz, L = 9 nH\ng = "ground"\nc = [("A", g, 9 fF)]\n'
)
MISTAKES = {
    'charging(c, q=("a", g))': 'unknown conductor "a"',
    'charging(c + [("B", "C", 1)], q=("A", "B"))': "singular",
    'charging(c + [("B", g, 0)], q=("B", g))': "singular",
    'charging(c + [("A", g, -9)], q=("A", g))': "singular",
    'charging(c + [("A", "B", -20), ("B", g, 30)], q=("A", g))': "not positive",
    'charging(c, q=("A", g), r=(g, "A"))': "loop",
    'charging(c, q=("A", "A"))': "both ends",
    'charging(c, q="A")': "two conductors",
    'charging(c, a=("A", g))': "declared with `mode`",
    'charging(c, c=("A", g))': "array c",
    'charging(c, s=("A", g))': "unknown name s",
    "charging(c)": "needs a node",
    'charging(("A", g, 1), q=("A", g))': "each capacitor",
    'charging([("A", g, w)], q=("A", g))': "must be a capacitance, and is given a frequency",
    'charging([("A", g, 2*L)], q=("A", g))': "is given an inductance",
    'charging([("A", g, 1j)], q=("A", g))': "real",
    'charging([("A", g, a)], q=("A", g))': "must be a number",
    "inductive(3 fF + 1)": "must be an inductance",
    "inductive(-1 nH)": "positive",
    "inductive()": "one inductance",
    "L/2 + w": "adds a frequency and an inductance",
    "exact(L*n(a))": "no energy",
    "3 pf": "unknown unit pf",
}


@pytest.mark.parametrize("text", MISTAKES)
def test_a_mistake_is_located(text):
    with pytest.raises(opalg.ModelError) as caught:
        opalg.loads(f"{HEAD}x = {text}")
    assert MISTAKES[text] in str(caught.value) and caught.value.place.line == 7


def test_the_names_of_a_model_win_over_units():
    model = opalg.loads("param nH = 2, F = 3\ncharging(x) = x*nH*F\noutput y = charging(1 pF)")
    assert model["y"].evaluate() == 6000
    for text in ("mode a\nH = n(a)\nx = 2 H", "f(F) = 2F\nx = f(1)", "x = fF\nfF = 2", "x = H"):
        with pytest.raises(opalg.ModelError, match="missing|before line|unknown name"):
            opalg.loads(text)


def test_settings_and_ranges_keep_their_measure(write):
    path = write(
        "unit GHz\nparam L = 9 nH, M = 2, w = 5 GHz\noutput x = inductive(L) + 0*inductive(M)"
    )
    x = opalg.load(path)["x"]
    assert opalg.load(path, {"L": "700pH"}).parameters["L"] == 0.7
    assert (x - 20).solve(L=("700 pH", "20 nH")) == pytest.approx([163.46151 / 20], rel=1e-7)
    assert cli("sweep", path, "--over", "L=700pH:2nH:3").exit_code == 0
    for wrong in (("--set", "L=5GHz"), ("--set", "M=5GHz"), ("--set", "w=1fF")):
        assert "and is given" in cli("run", path, *wrong).stderr
    assert "and is given" in cli("sweep", path, "--over", "L=1nH:2fF:3").stderr
    for name in "LM":
        with pytest.raises(opalg.ParameterError, match="must be an inductance"):
            x.evaluate({name: "5 GHz"})


def test_tables_convert_them(write):
    path = write("i,C (pF),L / pH,K (NH),free,w (GHz)\n0,0.36,700,2,5 aF,3 fF\n", "t.csv")
    (row,) = opalg.table(path)
    assert (row.C, row.L, row.K, row.free) == (360, 0.7, 2, 0.005)
    with pytest.raises(opalg.ModelError, match="must be a frequency"):
        _ = row.w
