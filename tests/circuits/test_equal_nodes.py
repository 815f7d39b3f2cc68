"""Series on equal nodes, whose poles cancel, against the limit of unequal ones."""

import numpy as np
import pytest
from grids import assembled, island, resonator

import opalg

NODES = """
node a, b
param EJ = 15, d = 0, g = 0.02, ng = 0
H0 = (charge(a) - ng)^2 - EJ*cos(phase(a)) + (charge(b) - ng)^2 - (EJ + d)*cos(phase(b))
"""
DIRECT = NODES + "H = H0 + g*charge(a)*charge(b)\n"
BUS = NODES + "mode r\nH = H0 + 7*n(r) + g*(charge(a) + 2*charge(b))*(r + r')\n"


def taylor(model, order, EJ=15, d=0, g=0.02, ng=0):
    """The series of ZZ, by Cauchy's integral of the eigenvalues over a complex coupling."""
    size = 7 if model is BUS else 9
    (Ea, na, _), (Eb, nb, _) = (island(0.25, [(x, 1, 0)], ng, levels=size) for x in (EJ, EJ + d))
    energies, couplings = [Ea, Eb], [(g, {0: na, 1: nb})]
    if model is BUS:
        Er, r = resonator(7, 4)
        energies, couplings = [Ea, Eb, Er], [(g, {0: na, 2: r + r.T}), (2 * g, {1: nb, 2: r + r.T})]
    H0, V = assembled(energies, couplings)
    rest, found = len(H0) // size**2, []
    for x in np.exp(2j * np.pi * np.arange(9) / 16):
        values = np.linalg.eigvals(np.diag(H0) + x * V)
        both, ground = (values[abs(values - H0[k]).argmin()] for k in ((size + 1) * rest, 0))
        found.append(both + ground - values[abs(values - H0[rest]).argsort()[:2]].sum())
    return np.fft.irfft(np.conj(found))[: order + 1].sum()


@pytest.mark.parametrize("d", [0, 1e-13, 1e-7, 1e-3])
@pytest.mark.parametrize("order", [2, 4, 5])
def test_coupled_directly(order, d):
    model = opalg.loads(DIRECT + f"x = zz(rswt(H, order={order}), a, b)")
    assert model["x"].evaluate(d=d) == pytest.approx(taylor(DIRECT, order, d=d), 1e-7)


@pytest.mark.parametrize(("order", "d"), [(4, 0), (6, 1e-9)])
def test_on_a_bus(order, d):
    model = opalg.loads(BUS + f"x = zz(rswt(H, order={order}), a, b)")
    assert model["x"].evaluate(d=d) == pytest.approx(taylor(BUS, order, d=d), 1e-6)


def test_energies_added_by_hand_and_gradients():
    model = opalg.loads(
        DIRECT + "X = rswt(H, order=4)\nx = zz(X, a, b)\n"
        "y = <11|X|11> - <10|X|10> - <01|X|01> + <00|X|00>"
    )
    point = {"EJ": 4, "d": 0, "g": 0.02, "ng": 0.2}
    for x in (model["x"], model["y"]):
        assert x.evaluate(point) == pytest.approx(taylor(DIRECT, 4, **point), 1e-7)
        for name, slope in x.gradient(point).items():
            low, high = (
                taylor(DIRECT, 4, **point | {name: point[name] + h}) for h in (-1e-4, 1e-4)
            )
            assert slope == pytest.approx((high - low) / 2e-4, 1e-4)


def test_a_sweep_through_equal_nodes():
    model, points = opalg.loads(DIRECT + "x = zz(rswt(H, order=4), a, b)"), [-1e-5, 0, 1e-2]
    expected = [taylor(DIRECT, 4, d=d) for d in points]
    assert model["x"].evaluate(d=points) == pytest.approx(expected, 1e-7)


def test_an_equal_spectator():
    text = DIRECT + "node c\nG = H + charge(c)^2 - EJ*cos(phase(c)) + g*charge(b)*charge(c)\n"
    x = opalg.loads(text + "x = zz(rswt(G, order=2), a, b)")["x"]
    assert x.evaluate() == pytest.approx(taylor(DIRECT, 2), 1e-7)


def test_a_true_pole_stays():
    x = opalg.loads(DIRECT + "X = rswt(H, order=2)\nx = <10|X|10> - <00|X|00>")["x"]
    with pytest.raises(opalg.PoleError, match="same energy"):
        x.evaluate()
