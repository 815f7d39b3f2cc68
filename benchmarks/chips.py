"""Every ZZ of a heavy-hex chip, beside dense diagonalization, and how the cost grows."""

import csv
import functools
import itertools
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import Figures, agree, memory, seconds, side, table, versus

EXAMPLE = Path(__file__).parent.parent / "examples" / "chip"
ROTATING = "(q[c.i]'*q[c.j] + h.c.)"
VARIANTS = {
    "rswt, order 4": {},
    "npad, tol=1e-10": {"rswt(H, order=4)": "npad(H, tol=1e-10)"},
    "rswt, order 6": {"order=4": "order=6"},
    "rswt, order 4, counter-rotating": {ROTATING: "(q[c.i] + q[c.i]')*(q[c.j] + q[c.j]')"},
}


def ours(folder: str, variant: str) -> Figures:
    """From the model's files to all its values."""
    import opalg

    text = (EXAMPLE / "chip.ham").read_text()
    for old, new in VARIANTS[variant].items():
        text = text.replace(old, new)
    Path(folder, "chip.ham").write_text(text)
    start = time.perf_counter()
    values = [zeta.evaluate() for zeta in opalg.load(Path(folder, "chip.ham")).outputs.values()]
    return {"time": time.perf_counter() - start, "values": values}


def dense(folder: str) -> Figures:
    """`eigh` on the sectors of one and of two excitations."""
    qubits, couplings = (
        list(csv.reader(Path(folder, f"{x}.csv").read_text().splitlines()))[1:]
        for x in ("qubits", "couplings")
    )
    start = time.perf_counter()
    one = np.diag([float(row[3]) for row in qubits])
    for i, j, J in couplings:
        one[int(i), int(j)] = one[int(j), int(i)] = float(J) / 1e3
    index = {
        pair: at
        for at, pair in enumerate(itertools.combinations_with_replacement(range(len(one)), 2))
    }
    two = np.zeros((len(index), len(index)))
    for (i, j), at in index.items():
        two[at, at] = (i == j) * float(qubits[i][4]) / 1e3
        for moved, other in ((i, j), (j, i)):
            for k in np.flatnonzero(one[moved]):
                two[index[min(k, other), max(k, other)], at] += one[k, moved] * np.sqrt(
                    (1 + (k == other)) / (1 + (i == j))
                )
    (E1, v1), (E2, v2) = np.linalg.eigh(one), np.linalg.eigh(two)
    values = [
        E2[abs(v2[index[min(i, j), max(i, j)]]).argmax()]
        - E1[abs(v1[i]).argmax()]
        - E1[abs(v1[j]).argmax()]
        for i, j in ((int(i), int(j)) for i, j, _ in couplings)
    ]
    return {"time": time.perf_counter() - start, "values": values}


def first_pair(folder: str, variant: str) -> float:
    """The first ZZ through order 4, from dense matrices of the pair and its neighbours."""
    qubits, couplings = (
        list(csv.reader(Path(folder, f"{x}.csv").read_text().splitlines()))[1:]
        for x in ("qubits", "couplings")
    )
    pair = couplings[0][:2]
    near = list(
        dict.fromkeys(pair + [x for row in couplings if {*row[:2]} & {*pair} for x in row[:2]])
    )
    lower, sizes = np.diag(np.sqrt([1, 2, 3]), 1), range(len(near))
    a = {
        name: functools.reduce(np.kron, [lower if k == at else np.eye(4) for k in sizes])
        for at, name in enumerate(near)
    }
    levels, V = 0, 0
    for name, x in a.items():
        n, (*_, w, alpha) = np.diag(x.T @ x), qubits[int(name)]
        levels = levels + float(w) * n + float(alpha) / 2e3 * n * (n - 1)
    for i, j, J in couplings:
        if i in a and j in a:
            term = float(J) / 1e3 * (a[i].T + a[i] * ("counter" in variant)) @ a[j]
            V = V + term + term.T
    first, second, total = 4 ** (len(near) - 1), 4 ** (len(near) - 2), 0.0
    for sign, state in ((1, first + second), (-1, first), (-1, second), (1, 0)):
        gaps = levels[state] - levels
        gaps[state] = np.inf
        one = V[state] / gaps
        two = V @ one / gaps
        total += sign * (V[state] @ one * (1 - one @ one) + V[state] @ two + one @ V @ two)
    return total


def run() -> None:
    """Compare on 127 qubits, and then run 100, 1,000 and for order 4 also 10,000."""
    sys.path.append(str(EXAMPLE))
    from generate import write_tables

    with tempfile.TemporaryDirectory() as folder:
        write_tables(127, Path(folder))
        peer, rows = side(dense, folder, threads=None), []
        for variant, tolerance in zip(VARIANTS, (3e-7, 1e-9, 1e-8), strict=False):
            mine = side(ours, folder, variant)
            agree(mine["values"], peer["values"], absolute=tolerance)
            error = abs(np.subtract(mine["values"], peer["values"])).max() * 1e9
            rows.append(
                [variant, versus(mine["time"], peer["time"]), f"{error:.2g} Hz", memory(mine, peer)]
            )
        header = ["pass", "time", "largest difference", "peak memory"]
        table("All ZZ of 127 qubits: opalg on one thread / dense eigh on all", header, rows)
        runs: dict[str, list[Figures]] = {variant: [] for variant in VARIANTS}
        for size in (100, 1000, 10_000):
            write_tables(size, Path(folder))
            for variant, found in runs.items():
                if size <= 1000 or "order 4" in variant:
                    found.append(side(ours, folder, variant))
                    if "order 4" in variant:
                        agree(found[-1]["values"][:1], [first_pair(folder, variant)], rel=1e-6)
    rows = []
    for variant, found in runs.items():
        for sizes, (small, large) in zip(
            ("100 / 1,000", "1,000 / 10,000"), itertools.pairwise(found), strict=False
        ):
            time_growth, memory_growth = (
                f"**{large[x] / small[x]:.1f}-fold**" for x in ("time", "peak")
            )
            times = f"{seconds(small['time'])} / {seconds(large['time'])}, {time_growth}"
            rows.append([variant, sizes, times, f"{memory(small, large)}, {memory_growth}"])
    table("Growth", ["pass", "qubits", "time", "peak memory"], rows)
