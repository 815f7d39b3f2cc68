"""The work that each method needs for energies right through λ^K, on a full 6×6 matrix."""

import itertools
import math

import numpy as np

import opalg

rng = np.random.default_rng(0)
strength, upper = opalg.param("strength"), np.triu(rng.uniform(-1, 1, (6, 6)), 1)
H = opalg.from_matrix(np.diag(np.arange(6) ** 1.2)) + strength * opalg.from_matrix(upper + upper.T)
SWEEP = list(itertools.combinations(range(6), 2))


def order_reached(sweeps: int) -> int:
    """The last order that is right, from how the error falls when the couplings are halved."""
    rough, fine = (opalg.npad(H, rotate=SWEEP * count) for count in (sweeps, sweeps + 2))
    error = opalg.sum(abs(rough[k, k] - fine[k, k]) for k in range(6))
    return round(math.log2(error.evaluate(strength=2e-4) / error.evaluate(strength=1e-4))) - 1


orders = range(2, 9)
reached = {sweeps: order_reached(sweeps) for sweeps in (1, 2, 3)}
print("K               ", *orders)
print("RSWT commutators", *(opalg.rswt(H, K).report().commutators for K in orders))
print("SWT commutators ", *(opalg.swt(H, K).report().commutators for K in orders))
print("NPAD sweeps     ", *(min(n for n in reached if reached[n] >= K) for K in orders))
print("order after 1, 2 and 3 sweeps:", *reached.values())
