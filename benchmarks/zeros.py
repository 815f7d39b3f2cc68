"""The zeros of an order-8, counter-rotating ZZ against a coupler's flux, beside Pymablock."""

import itertools
import warnings

import numpy as np
from harness import Figures, agree, best, memory, side, table, versus

MODEL = """
    unit GHz
    mode a, c, b
    param flux = 0.1, g1 = 0.09, g2 = 0.085, g12 = 0.006
    wc = 7.36*sqrt(abs(cos(pi*flux))) - 0.16
    x(m) = m + m'
    H = 4.85*n(a) + wc*n(c) + 5*n(b) - 0.11*a'^2*a^2 - 0.08*c'^2*c^2 - 0.115*b'^2*b^2
        + (g1*x(a) + g2*x(b))*x(c) + g12*x(a)*x(b)
    output zeta = zz(rswt(H, order=8), a, b)
"""
RANGE = (0, 0.3)
SIGNS = {(1, 0, 1): 1, (1, 0, 0): -1, (0, 0, 1): -1, (0, 0, 0): 1}


def ours() -> Figures:
    """From the model's text to every zero, with its warnings."""
    import opalg

    warnings.simplefilter("ignore", opalg.OpalgWarning)
    time, zeros = best(lambda: opalg.loads(MODEL)["zeta"].solve(flux=RANGE))
    return {"time": time, "values": zeros}


def theirs() -> Figures:
    """The numerical series of each state alone, on 16 points, and then Brent's method.

    So few points are enough here, but would miss a zero beside a pole or another zero.
    """
    from pymablock import block_diagonalize
    from scipy.optimize import brentq

    states = np.array(list(itertools.product(range(6), repeat=3)))
    x, one = np.diag(np.sqrt(np.arange(1, 6)), 1), np.eye(6)
    x = x + x.T
    pairs = {0.09: (x, x, one), 0.085: (one, x, x), 0.006: (x, one, x)}
    V = sum(g * np.kron(np.kron(a, c), b) for g, (a, c, b) in pairs.items())
    reach = np.linalg.matrix_power((V != 0) + np.eye(len(V)), 4)
    parts = []
    for state, sign in SIGNS.items():
        own = int(np.ravel_multi_index(state, (6, 6, 6)))
        near = [own, *(at for at in np.flatnonzero(reach[own]) if at != own)]
        parts.append((sign, states[near], V[np.ix_(near, near)]))

    def zeta(flux: float) -> float:
        wc, total = 7.36 * np.sqrt(abs(np.cos(np.pi * flux))) - 0.16, 0.0
        for sign, n, couplings in parts:
            bare = n @ [4.85, wc, 5] - (n * (n - 1)) @ [0.11, 0.08, 0.115]
            blocks = [0] + [1] * (len(n) - 1)
            series, *_ = block_diagonalize([np.diag(bare), couplings], subspace_indices=blocks)
            total += sign * sum(series[0, 0, k][0, 0] for k in range(2, 9))
        return total

    def solve() -> list[float]:
        scan = [(flux, zeta(flux)) for flux in np.linspace(*RANGE, 16)]
        return [brentq(zeta, a, b) for (a, y), (b, z) in itertools.pairwise(scan) if y * z < 0]

    time, zeros = best(solve)
    return {"time": time, "values": zeros}


def run() -> None:
    """Compare."""
    mine, peer = side(ours), side(theirs)
    agree(mine["values"], peer["values"])
    table(
        "The zeros of ζ(8) against flux: opalg / Pymablock and brentq",
        ["time", "peak memory"],
        [[versus(mine["time"], peer["time"]), memory(mine, peer)]],
    )
