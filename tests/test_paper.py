"""The paper's formulas, with its misprints corrected, against what the engine derives."""

import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest
import sympy
from models import CASES, resonator, zeta
from sympy import Rational, sqrt

import opalg

D1, D2, a1, a2, g1, g2 = sympy.symbols("Delta1 Delta2 alpha1 alpha2 g1 g2")
SWAP = {D1: D2, D2: D1, a1: a2, a2: a1, g1: g2, g2: g1}
FIELD = sympy.field([D1, D2, a1, a2, g1, g2], sympy.QQ)[0]
PAPER = Path(__file__).parent.parent / "examples" / "paper"

ZETA4 = (
    2
    * g1**2
    * g2**2
    * (1 / (D1**2 * (D1 - D2 - a2)) - 1 / (D2**2 * (D1 - D2 + a1)) + (D1 + D2) / (D1 * D2) ** 2)
)
# The couplings of |011> to |020> and to |002>, without their factor √2.
V2_020 = g1 * g2 / (2 * (a1 + D1)) + g1 * g2 / (2 * D2)
B = a2 + D2
V4_002 = g1 * g2**3 * (
    -1 / (4 * B**3)
    + 1 / (8 * D2**2 * B)
    - 7 / (4 * D1 * B**2)
    + 3 / (2 * D1 * D2 * B)
    - 5 / (8 * D1 * D2**2)
) - g1**3 * g2 * (7 / (8 * D1**2 * B) + 1 / (8 * D1**3))


def same(a, b):
    return FIELD(a) == FIELD(b)


def test_zeta4():
    assert same(zeta("rswt(H, order=4)").to_sympy(), ZETA4)


def test_zeta4_vanishes_on_a_circle():
    plus, minus, alpha = sympy.symbols("plus minus alpha")
    found = (
        zeta("rswt(H, order=4)")
        .to_sympy()
        .subs({D1: (plus + minus) / 2, D2: (plus - minus) / 2, a1: alpha, a2: alpha})
    )
    circle = (plus - alpha) ** 2 + minus**2 - alpha**2
    assert not sympy.cancel(sympy.numer(sympy.cancel(found)) / circle).has(plus, minus)


def exchange(state, order):
    return resonator(
        f"<011|at_order(rswt(H, order=4, decouple=[r]), {order})|{state}>"
    ).to_sympy() / sqrt(2)


def test_effective_couplings():
    assert same(sympy.expand_mul(exchange("020", 2)), V2_020)
    assert same(sympy.expand_mul(exchange("002", 4)), V4_002)


def test_zeta6():
    V4_020, A = V4_002.xreplace(SWAP), D1 + a1
    gap0, gap2 = D2 - A, -2 * g1**2 / A + g2**2 / D2 + g1**2 / D1
    dispersive = 4 * V2_020 * V4_020 / gap0 - 2 * V2_020**2 * gap2 / gap0**2
    terms = [
        (Rational(9, 4), D2**3 * A**2),
        (Rational(23, 4), D2**4 * A),
        (Rational(1, 2), D1 * B**4),
        (Rational(-1, 4), D1 * D2**2 * B**2),
        (-4, D1**3 * D2 * B),
        (Rational(7, 2), D1**2 * B**3),
        (Rational(-5, 2), D1**2 * D2 * B**2),
        (Rational(3, 4), D1**2 * D2**2 * B),
        (-4, D1**2 * D2**3),
        (4, D1**3 * B**2),
        (-6, D1 * D2**4),
    ]
    half = dispersive + g1**2 * g2**4 * sum(top / bottom for top, bottom in terms)
    assert same(zeta("at_order(rswt(H, order=6), 6)").to_sympy(), half + half.xreplace(SWAP))


def test_transmon_and_resonator_contributions():
    model = opalg.load(PAPER / "resonator.ham")
    plus, minus, alpha, g = sympy.symbols("Delta_plus Delta_minus alpha g")
    named = {D1: (plus + minus) / 2, D2: (plus - minus) / 2, a1: alpha, a2: alpha, g1: g, g2: g}
    half = 2 * V2_020**2 / (D2 - D1 - a1) - g1**2 * g2**2 * (
        1 / (2 * D2 * (D1 + a1) ** 2) + 3 / (2 * D2**2 * (D1 + a1))
    )
    for name, wanted in (("transmons", half), ("resonator", 2 * g1**2 * g2**2 / (D1 * D2**2))):
        assert (
            sympy.cancel(model[name].to_sympy() - (wanted + wanted.xreplace(SWAP)).xreplace(named))
            == 0
        )


def test_two_rotation_energy_from_a_sympy_matrix():
    delta, Delta, x, y = sympy.symbols("delta Delta g_1 g_2", real=True)
    H = sympy.Matrix([[delta, x, 0], [x, -delta, y], [0, y, -Delta]])
    found = opalg.npad(H, rotate=[(0, 1), (1, 2)])[1, 1].to_sympy()
    E2 = delta * sqrt(1 + x**2 / delta**2)
    c01 = 1 / sqrt(((E2 - delta) / x) ** 2 + 1)
    wanted = -E2 + (Delta - E2) / 2 * (sqrt(1 + (2 * c01 * y / (Delta - E2)) ** 2) - 1)
    # Every matrix with 0 < δ < E2 < Δ and positive couplings has these coordinates.
    d, push, gap, second = sympy.symbols("d push gap second", positive=True)
    coordinates = {delta: d, x: sqrt(push * (push + 2 * d)), Delta: d + push + gap}
    coordinates[y] = sqrt(second * (second + gap) * (2 * push + 2 * d) / (push + 2 * d))

    def resolved(formula):
        if not formula.args or formula in coordinates:
            return coordinates.get(formula, formula)
        formula = formula.func(*map(resolved, formula.args))
        return sympy.factor(formula) if formula.is_Add else formula

    assert resolved(found) == resolved(wanted) == second - d - push


@pytest.mark.parametrize("levels", [3, 4])
@pytest.mark.filterwarnings("ignore:.*the `levels`")
def test_cross_resonance(levels):
    text = (
        (CASES / "blocks" / "cross_resonance.ham")
        .read_text()
        .replace("levels 4", f"levels {levels}")
    )
    graph = opalg.loads(text)["zx_npad"].graph("steps")
    Delta, alpha, g, Omega, c1, s1, c2, s2 = sympy.symbols("Delta alpha g Omega c1 s1 c2 s2")
    thetas = {"0": sympy.atan(Omega / Delta), "1": sympy.atan(sqrt(2) * Omega / (Delta + alpha))}
    point = {Delta: 0.06, alpha: -0.33, Omega: 0.05}
    formulas = {"sqrt": sqrt}
    for name in nx.topological_sort(graph):
        node = graph.nodes[name]
        if node["kind"] in ("cosine", "sine"):
            # Each pair lists its lower control level first, so its sine is minus the paper's.
            level, cosine = node["bra"][0], node["kind"] == "cosine"
            formulas[name] = {"0": (-s1, c1), "1": (-s2, c2)}[level][cosine]
            angle = thetas[level].subs(point) / 2
            assert node["value"] == pytest.approx(
                float(sympy.cos(angle) if cosine else -sympy.sin(angle))
            )
        elif node["kind"] == "parameter":
            formulas[name] = sympy.Symbol(name)
        elif node["kind"] != "tau":
            formulas[name] = sympy.sympify(node["formula"], dict(formulas))
    crossed = (s1**2 - c1**2 * c2**2) * (alpha - Delta) - sqrt(2) * alpha * s1 * s2 * c2
    wanted = (
        (s1**2 * c2**2 - c1**2) / (2 * Delta)
        - s2**2 / (Delta + alpha)
        + crossed / (2 * Delta * (Delta + alpha))
    )
    wanted += (levels > 3) * 3 * s2**2 / (2 * (Delta + 2 * alpha))
    difference = sympy.expand(sympy.numer(sympy.together(formulas["zx_npad"] - g * Omega * wanted)))
    assert sympy.expand(difference.subs({c1: sqrt(1 - s1**2), c2: sqrt(1 - s2**2)})) == 0


def script(name, folder):
    environment = os.environ | {"PYTHONPATH": str(PAPER.parent.parent)}
    command = [sys.executable, PAPER / f"{name}.py"]
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, check=True
    ).stdout


def test_counted_work(tmp_path):
    rows = {line[:16].strip(): line[16:].split() for line in script("work", tmp_path).splitlines()}
    assert rows["RSWT commutators"] == "1 2 4 5 7 8 11".split()
    assert rows["NPAD sweeps"] == "1 1 2 2 2 2 3".split()
    # K - 1 products [S_l, V], and for each depth t >= 2 and order k one for each S_l that fits.
    counts = [
        K - 1 + sum(k - t + 1 for t in range(2, K + 1) for k in range(t, K + 1))
        for K in range(2, 9)
    ]
    assert rows["SWT commutators"] == list(map(str, counts))


@pytest.mark.parametrize(
    "name", ["cz_error", "zz_landscape", "zz_cut", "zz_contributions", "zero_shift", "zx_drive"]
)
@pytest.mark.slow
def test_figures_are_drawn(name, tmp_path):
    script(name, tmp_path)
    assert (tmp_path / f"{name}.png").stat().st_size > 20_000


def test_each_rotation_improves_the_cz_estimate():
    model = opalg.load(PAPER / "cz.ham", {"detuning": 0.6})
    names = ["two_level", "kerr", "two_rotations", "three_rotations"]
    errors = [abs(model[name].evaluate() / model["numerical"].evaluate() - 1) for name in names]
    assert errors == sorted(errors, reverse=True)
    assert errors[2] < errors[0] / 10
