"""The kept block of a large matrix of numbers, beside Pymablock."""

from collections.abc import Callable

import numpy as np
from harness import Figures, agree, best, memory, side, table, versus
from scipy import sparse

KEPT, ORDER = 4, 4
CASES = [
    ("dense", 1_000),
    ("dense", 4_000),
    ("dense, complex", 1_000),
    ("sparse", 100_000),
]


def hamiltonian(kind: str, size: int) -> "np.ndarray | sparse.csr_array":
    """Four states below a band, with random couplings: all, or about ten in each row."""
    rng = np.random.default_rng(0)
    levels = np.r_[np.arange(KEPT) / 10, rng.uniform(2, 3, size - KEPT)]
    if kind == "sparse":
        places = (
            np.repeat(np.arange(size, dtype=np.int32), 5),
            rng.integers(size, size=5 * size, dtype=np.int32),
        )
        V = sparse.csr_array((rng.normal(0, 0.02, 5 * size), places), shape=(size, size))
        return sparse.csr_array(V + V.T + sparse.diags_array(levels))
    V = rng.normal(0, 0.05 / size**0.5, (size, size))
    if "complex" in kind:
        V = V + 1j * rng.permuted(V)
    V += V.conj().T
    np.fill_diagonal(V, levels)
    return V


def _figures(job: Callable[[], np.ndarray]) -> Figures:
    job()  # so that no import is timed
    time, block = best(job, budget=1.5)
    values = np.r_[block.real.ravel(), block.imag.ravel()]
    return {"time": time, "block": values.tolist(), "trace": float(block.trace().real)}


def ours(kind: str, size: int, method: str) -> Figures:
    """From the array to the block, with the checks of the input and all warnings."""
    import opalg

    M, series = hamiltonian(kind, size), getattr(opalg, method)
    return _figures(lambda: series(M, order=ORDER, keep=range(KEPT)).to_numpy(states=range(KEPT)))


def theirs(kind: str, size: int, split: bool) -> Figures:
    """With `subspace_indices`, or in its quickest use that we found: `split` into blocks."""
    from pymablock import block_diagonalize
    from pymablock.series import zero

    M, low, high = hamiltonian(kind, size), slice(KEPT), slice(KEPT, None)

    def couplings(part: slice, levels: sparse.csr_array) -> "np.ndarray | sparse.csr_array":
        if kind == "sparse":
            return (M if levels.shape == M.shape else M[part, part]) - levels
        np.fill_diagonal(block := M[part, part].copy(), 0)
        return block

    def job() -> np.ndarray:
        levels = M.diagonal().real
        if split:
            a, b = (sparse.diags_array(levels[part], format="csr") for part in (low, high))
            V = [[couplings(low, a), M[low, high]], [M[high, low], couplings(high, b)]]
            series = block_diagonalize([[[a, zero], [zero, b]], V])[0]
        else:
            bare, indices = sparse.diags_array(levels, format="csr"), np.arange(size) >= KEPT
            H = [bare, couplings(slice(None), bare)]
            series = block_diagonalize(H, subspace_indices=indices.astype(int))[0]
        terms = [series[0, 0, k] for k in range(ORDER + 1)]
        return sum(x.toarray() if sparse.issparse(x) else x for x in terms if x is not zero)

    return _figures(job)


def run() -> None:
    """Pymablock's block is that of `swt`. That of `rswt` is turned, and has the same trace."""
    uses = {"with `subspace_indices`": False, "given its blocks": True}
    rows: dict[str, list[list[str]]] = {use: [] for use in uses}
    for kind, size in CASES:
        swt, rswt = (side(ours, kind, size, method) for method in ("swt", "rswt"))
        for use, split in uses.items():
            peer = side(theirs, kind, size, split)
            agree(swt["block"], peer["block"], rel=1e-10, absolute=1e-17)
            agree(rswt["trace"], peer["trace"], rel=1e-12)
            times = [versus(mine["time"], peer["time"]) for mine in (rswt, swt)]
            rows[use].append([f"{kind}, N = {size:,}", *times, memory(swt, peer)])
    for use in uses:
        title = f"{KEPT} kept states at order {ORDER}, opalg / Pymablock {use}"
        table(title, ["matrix", "rswt", "swt", "peak memory"], rows[use])
