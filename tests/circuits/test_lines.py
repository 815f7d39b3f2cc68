"""Sweeps that interpolate what high levels add, against points that are solved one by one."""

import numpy as np
import pytest
from grids import dressed, island, resonator, series

import opalg
from opalg.circuits.neighbours import Anchors

ZZ, PAIR = np.array([1, -1, -1, 1]), [(1, 1), (1, 0), (0, 1), (0, 0)]
SQUID = """
node q
mode r
param flux = 0.1, wr = 7.3
H = charge(q)^2 - 9*cos(phase(q) - pi*flux) - 6*cos(phase(q) + pi*flux)
    + wr*n(r) + 0.05*charge(q)*(r + r')
series = zz(rswt(H, order=4), q, r)
full = zz(exact(H), q, r)
"""


def truth(name, flux, wr=7.3):
    E, n, _ = island(0.25, [(9, 1, -np.pi * flux), (6, 1, np.pi * flux)], levels=13, cut=18)
    Er, a = resonator(wr, 7)
    circuit = [E, Er], [(0.05, {0: n, 1: a + a.T})], PAIR
    return ZZ @ (series(*circuit, 4) if name == "series" else dressed(*circuit))


@pytest.mark.filterwarnings("ignore::opalg.OpalgWarning")
@pytest.mark.parametrize("name", ["series", "full"])
@pytest.mark.parametrize("wr", [7.3, 4.6])
def test_every_point_keeps_eight_digits(name, wr):
    """The lower resonator is crossed by the qubit, and both are by its high levels."""
    fluxes = np.linspace(0, 0.5, 201)
    expected = [truth(name, flux, wr) for flux in fluxes]
    found = opalg.loads(SQUID)[name].evaluate(flux=fluxes, wr=wr)
    assert found == pytest.approx(expected, 1e-8, 1e-13)


def test_a_grid_and_scattered_points():
    x, fluxes = opalg.loads(SQUID)["series"], np.linspace(0, 0.2, 150)
    grid = x.evaluate(flux=fluxes, wr=np.array([[7.3], [7.9]]))
    assert grid[1] == pytest.approx([truth("series", flux, 7.9) for flux in fluxes], 1e-8)
    order = np.random.default_rng(0).permutation(150)
    assert x.evaluate(flux=fluxes[order]) == pytest.approx(grid[0, order], 1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_anchors_bound_a_pole_between_them(seed):
    x, place = np.linspace(0, 1, 400), np.random.default_rng(seed).uniform()
    anchors, table = Anchors(400, [x]), (np.exp(x) + 1e-7 / (x - place))[None]
    known = table[:, anchors.points]
    missed = abs(anchors.between(known) - table) > anchors.doubt(known, 0 * known)
    assert anchors.in_line.mean() > 0.95
    assert not (missed & anchors.in_line).any()


def test_a_level_crossing_between_anchors_is_warned_of():
    x = opalg.loads(
        "node q\nmode r\nparam ng = 0.4\n"
        "H = 4*(charge(q) - ng)^2 - 1e-12*cos(phase(q)) + 7*n(r) + 0.05*charge(q)*(r + r')\n"
        "x = <01|exact(H)|01> - <00|exact(H)|00>"
    )["x"]
    with pytest.warns(opalg.OpalgWarning, match="1 of 201 points.*crosses"):
        x.evaluate(ng=0.5 + (np.arange(201) - 93) / 1024)
