"""`exact` on large sectors beside SciPy's `eigsh`, and swept beside NumPy's batched `eigh`."""

import functools
import itertools

import numpy as np
import series
import sweeps
from harness import Figures, agree, best, memory, seconds, side, table, versus

FREQUENCIES = (5.0, 5.21, 4.87, 5.33, 5.09, 4.79, 5.27, 4.95, 5.15)
ALPHA, COUPLING = -0.3, 0.01
AXES = {name: axis[::2] for name, axis in sweeps.AXES.items()}
SAMPLE = slice(None, None, 997)


def chain(count: int, levels: int) -> str:
    """Transmons in a row, with counter-rotating terms."""
    parameters = ", ".join(f"w{k} = {FREQUENCIES[k]}" for k in range(count))
    return f"""
        mode q[{count}] levels {levels}
        param {parameters}, alpha = {ALPHA}, g = {COUPLING}
        H = {" + ".join(f"w{k}*n(q[{k}])" for k in range(count))}
            + sum(alpha/2 * q[k]'^2 * q[k]^2 for k in range({count}))
            + sum(g*(q[k] + q[k]')*(q[k + 1] + q[k + 1]') for k in range({count - 1}))
        output zeta = zz(exact(H), q[1], q[2])
    """


def ours(count: int, levels: int) -> Figures:
    """From the model's text to ZZ."""
    import opalg

    opalg.loads(chain(4, 5))["zeta"].evaluate()
    taken, value = best(lambda: opalg.loads(chain(count, levels))["zeta"].evaluate(), budget=2)
    return {"time": taken, "value": value}


def theirs(count: int, levels: int) -> Figures:
    """Kronecker products, and in each parity's sector the lowest levels, by Lanczos's method."""
    from scipy import sparse
    from scipy.sparse.linalg import eigsh

    def on(at: int, local: np.ndarray) -> sparse.csr_array:
        after = levels**count // levels**at // len(local)
        factors = sparse.eye_array(levels**at), sparse.csr_array(local), sparse.eye_array(after)
        return functools.reduce(functools.partial(sparse.kron, format="csr"), factors)

    def job() -> float:
        n = np.indices([levels] * count).reshape(count, -1)
        a = np.diag(np.sqrt(np.arange(1, levels)), 1)
        H = sparse.diags_array(FREQUENCIES[:count] @ n + ALPHA / 2 * (n * (n - 1)).sum(axis=0))
        H = sum((on(k, COUPLING * np.kron(a + a.T, a + a.T)) for k in range(count - 1)), H).tocsr()
        first, second = levels ** (count - 2), levels ** (count - 3)
        energies = []
        for parity, states in enumerate([(0, first + second), (first, second)]):
            sector = np.flatnonzero(n.sum(axis=0) % 2 == parity)
            part, rows = H[sector][:, sector], np.searchsorted(sector, states)
            # No more levels than reach the wanted ones, and a start that lies among them.
            bare = part.diagonal()
            low = bare <= bare[rows].max()
            found, vectors = eigsh(part, int(low.sum()) + 1, which="SA", v0=low.astype(float))
            energies.append(found[abs(vectors[rows]).argmax(axis=1)].sum())
        return float(energies[0] - energies[1])

    taken, value = best(job, budget=2)
    return {"time": taken, "value": value}


def ours_swept() -> Figures:
    """A sweep of ZZ, and its gradient by all parameters at as many points."""
    import opalg

    zeta = opalg.loads(series.model(6, False).replace("rswt(H, order=6)", "exact(H)"))["zeta"]
    taken, result = best(lambda: opalg.sweep(zeta, AXES), budget=2)
    grid = dict(zip(AXES, np.meshgrid(*AXES.values(), indexing="ij"), strict=True))
    return {
        "time": taken,
        "gradient": best(lambda: zeta.gradient(grid), budget=2)[0],
        "values": result["zeta"].reshape(-1)[SAMPLE].tolist(),
    }


def theirs_swept() -> Figures:
    """Both sectors by `eigh`, in chunks that stay in the cache."""
    w1, w2 = (np.split(x.reshape(-1), 50) for x in np.meshgrid(*AXES.values(), indexing="ij"))
    chunks = list(zip(w1, w2, strict=True))
    taken, values = best(lambda: list(itertools.starmap(sweeps._chunk, chunks)), budget=2)
    return {"time": taken, "values": np.concatenate(values)[SAMPLE].tolist()}


def run() -> None:
    """Compare, on one thread."""
    rows, values = [], []
    for count, levels in ((5, 6), (6, 6)):
        mine, peer = side(ours, count, levels), side(theirs, count, levels)
        agree(mine["value"], peer["value"], absolute=1e-11)
        size = f"{levels**count // 2:,}"
        rows.append([f"{count} × {levels}", size, versus(mine["time"], peer["time"])])
        rows[-1].append(memory(mine, peer))
        values.append(mine["value"])
    # Far transmons and the sixth level hardly matter, so the shorter chain checks this one.
    mine = side(ours, 9, 5)
    agree(mine["value"], values[-1], rel=1e-5)
    rows.append(["9 × 5", f"{5**9 // 2:,}", seconds(mine["time"]), memory(mine)])
    header = ["transmons × levels", "states in a sector", "from text to ZZ", "peak memory"]
    table("Exact ZZ in a chain with counter-rotating terms: opalg / eigsh", header, rows)
    mine, peer = side(ours_swept), side(theirs_swept)
    agree(mine["values"], peer["values"], absolute=1e-14)
    row = [versus(mine["time"], peer["time"]), f"{mine['gradient'] / mine['time']:.1f}"]
    header = ["sweep", "a gradient, in values"]
    table("250,000 points of exact ZZ: opalg / batched eigh", header, [row])
