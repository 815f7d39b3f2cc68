"""How much a series leaves out, from the dense matrices of its iterations."""

from collections.abc import Sequence
from math import factorial

import numpy as np
from numpy.typing import NDArray

Dense = NDArray[np.inexact]


def remaining(
    steps: Sequence[tuple[Dense, Dense, Dense, int]], removed: NDArray[np.bool_]
) -> float:
    """The norm of the couplings marked as removed, once each exp(S) is applied in full."""
    H = steps[0][0]
    for _, S, _, _ in steps:
        angles, vectors = np.linalg.eigh(1j * S)
        U = (vectors * np.exp(-1j * angles)) @ vectors.conj().T
        H = U @ H @ U.conj().T
    return float(np.linalg.norm(H * removed))


def truncation(before: Dense, S: Dense, after: Dense, m: int) -> float:
    """A bound on ‖exp(S) before exp(-S) - after‖, for ‖S‖ < 1/2.

    The first term is the bound in the paper's appendix, on the commutators from the m-th on. The
    second is what else the iteration drops: nothing for Algorithm 2 itself, and the orders above
    the last for a strict series.
    """
    D = np.diag(before.diagonal())
    # Kept couplings, and what a strict S leaves of the removed ones, enter at full weight.
    V = D @ S - S @ D
    W = before - D - V
    size = np.linalg.norm(S, 2)
    tail = (
        (2 * size) ** m / factorial(m) / (1 - size) * (np.linalg.norm(V, 2) + np.linalg.norm(W, 2))
    )
    series = D + W
    for t in range(1, m):
        V, W = S @ V - V @ S, S @ W - W @ S
        series = series + t / factorial(t + 1) * V + W / factorial(t)
    return float(tail + np.linalg.norm(series - after, 2))
