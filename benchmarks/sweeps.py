"""A million points of ζ(6) beside batched `eigh`, the cost of a gradient, and a large sweep."""

import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import series
from harness import Figures, agree, best, memory, seconds, side, table, versus

# The grid runs through w1 = w2, where poles cancel and the guards have work to do.
AXES = {"w1": np.linspace(-0.75, -0.45, 1000), "w2": np.linspace(-0.7, -0.56, 1000)}
SAMPLE = slice(None, None, 9973)


def ours() -> Figures:
    """The sweep with its outputs compiled beforehand, and the compilation."""
    import opalg

    opalg.loads(series.model(2, False))["zeta"].compile()
    zeta = opalg.loads(series.model(6, False))["zeta"]
    compiling, _ = best(lambda: opalg.loads(series.model(6, False))["zeta"].compile())
    opalg.sweep(zeta, AXES)
    taken, result = best(lambda: opalg.sweep(zeta, AXES), budget=1)
    return {
        "time": taken,
        "compile": compiling,
        "values": result["zeta"].reshape(-1)[SAMPLE].tolist(),
    }


def _chunk(w1: Any, w2: Any) -> Any:
    a1, a2, g1, g2 = (series.ROTATING[name] for name in ("alpha1", "alpha2", "g1", "g2"))
    r = np.sqrt(2)
    # The states are 011, 020, 002, 200, 110, 101, and 010, 001, 100. eigh reads the lower triangle.
    two, one = np.zeros((len(w1), 6, 6)), np.zeros((len(w1), 3, 3))
    two[:, 4, :4], two[:, 5, :4] = (g2, r * g1, 0, r * g1), (g1, 0, r * g2, r * g2)
    one[:, 2, :2] = g1, g2
    for H, diagonal in ((two, (w1 + w2, 2 * w1 + a1, 2 * w2 + a2, 0, w1, w2)), (one, (w1, w2))):
        for k, energy in enumerate(diagonal):
            H[:, k, k] = energy
    (upper, u), (lower, v) = np.linalg.eigh(two), np.linalg.eigh(one)
    rows = np.arange(len(w1))
    return upper[rows, abs(u[:, 0]).argmax(1)] - (w1 + w2 - lower[rows, abs(v[:, 2]).argmax(1)])


def theirs() -> Figures:
    """Both sectors by `eigh`, in chunks that stay in the cache."""
    w1, w2 = (np.split(x.reshape(-1), 250) for x in np.meshgrid(*AXES.values(), indexing="ij"))
    with ThreadPoolExecutor(int(os.environ.get("OPALG_THREADS", os.cpu_count()))) as pool:
        taken, values = best(lambda: np.concatenate(list(pool.map(_chunk, w1, w2))))
    return {"time": taken, "values": values[SAMPLE].tolist()}


def gradient(order: int, counter: bool) -> Figures:
    """A compiled gradient by all parameters, and a compiled value."""
    import opalg

    f, inputs = opalg.loads(series.model(order, counter))["zeta"].compile(), series.points(counter)
    jobs = {"value": lambda: f(inputs), "gradient": lambda: f.gradient(inputs)}
    for job in jobs.values():
        job()
    return {name: best(job, budget=series.BUDGET)[0] for name, job in jobs.items()}


def to_file() -> Figures:
    """10^7 points to npz."""
    import opalg

    zeta, axes = (
        opalg.loads(series.model(6, False))["zeta"],
        {"w1": "-0.55:-0.45:1000", "g1": "0:0.05:10000"},
    )
    with tempfile.TemporaryDirectory() as folder:
        return {"time": best(lambda: opalg.sweep(zeta, axes, path=Path(folder, "zeta.npz")))[0]}


def run() -> None:
    """Compare. ζ(6) is a series, so it agrees with `eigh` to its truncation error only."""
    rows = []
    for title, threads in (("one", 1), ("all", None)):
        mine, peer = side(ours, threads=threads), side(theirs, threads=threads)
        agree(mine["values"], peer["values"], rel=0.02)
        rows.append(
            [
                title,
                versus(mine["time"], peer["time"]),
                seconds(mine["compile"]),
                memory(mine, peer),
            ]
        )
    header = ["threads", "sweep", "derivation and compilation", "peak memory"]
    table("A million points of ζ(6): opalg / batched eigh", header, rows)
    rows = []
    for case in ((6, False), (8, False), (4, True)):
        found = side(gradient, *case)
        rows.append([series.label(*case), f"{found['gradient'] / found['value']:.1f}"])
    table("A gradient by all parameters", ["order", "cost in values"], rows)
    large = side(to_file, threads=None)
    table(
        "10^7 points of ζ(6) to npz",
        ["time", "peak memory"],
        [[seconds(large["time"]), memory(large)]],
    )
