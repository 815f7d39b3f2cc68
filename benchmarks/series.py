"""Symbolic ZZ of two transmons and a resonator, beside Pymablock."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from harness import Figures, agree, best, memory, seconds, side, table, versus

State = tuple[int, int, int]

ROTATING = {"w1": -0.5, "w2": -0.63, "alpha1": -0.33, "alpha2": -0.29, "g1": 0.05, "g2": 0.06}
COUNTER = ROTATING | {"wr": 5.5, "w1": 5.0, "w2": 4.87}
SIGNS = {(0, 1, 1): 1, (0, 1, 0): -1, (0, 0, 1): -1, (0, 0, 0): 1}
CASES = [(4, False), (6, False), (8, False), (4, True), (6, True)]
POINTS = 1 << 19
# Fifteen runs of this many points are too few for a function to get code of its own.
FEW = 1 << 14
BUDGET = 0.7


def model(order: int, counter: bool) -> str:
    """The model as text."""
    values = ", ".join(f"{name} = {x}" for name, x in (COUNTER if counter else ROTATING).items())
    rotating = "(g1*q1*r' + g2*q2*r' + h.c.)"
    full = "wr*n(r) + (g1*(q1 + q1') + g2*(q2 + q2'))*(r + r')"
    return f"""
        mode r, q1, q2
        param {values}
        duffing(b, w, alpha) = w*n(b) + alpha/2 * b'^2 * b^2
        H = duffing(q1, w1, alpha1) + duffing(q2, w2, alpha2) + {full if counter else rotating}
        output zeta = zz(rswt(H, order={order}), q1, q2)
    """


def points(counter: bool) -> dict[str, Any]:
    """Both detunings vary by ±20 MHz and a coupling by ±10 MHz."""
    values, rng = COUNTER if counter else ROTATING, np.random.default_rng(1)
    spreads = {"w1": 0.02, "w2": 0.02, "g1": 0.01}
    return values | {k: values[k] + rng.uniform(-x, x, POINTS) for k, x in spreads.items()}


def ours(order: int, counter: bool) -> Figures:
    """From the model's text to a value and to a compiled function, which is then timed."""
    import opalg

    opalg.loads(model(2, False))["zeta"].compile()
    text, inputs = model(order, counter), points(counter)
    derive, _ = best(lambda: opalg.loads(text), budget=BUDGET)
    first, value = best(lambda: opalg.loads(text)["zeta"].evaluate(), budget=BUDGET)
    compiled, f = best(lambda: opalg.loads(text)["zeta"].compile(), budget=BUDGET)
    found = {"derive": derive, "first": first, "compiled": compiled}
    few = {name: x[:FEW] if np.ndim(x) else x for name, x in inputs.items()}
    found["early"] = best(lambda: f(**few), budget=BUDGET)[0] / FEW
    optimizing, _ = best(lambda: f(**inputs), budget=1e-9)
    for name, threads in (("point", 1), ("parallel", os.cpu_count())):
        os.environ["OPALG_THREADS"] = str(threads)
        time, values = best(lambda: f(**inputs), budget=BUDGET)
        found[name] = time / POINTS
    found["optimizing"] = max(optimizing - found["point"] * POINTS, 0)
    return found | {"values": [value, *values[:20]]}


def pymablock_zz(order: int, counter: bool, isolate: bool) -> tuple[Any, list[Any]]:
    """ZZ and its symbols, on the fewest states that give each energy exactly.

    With `isolate`, the wanted state is a block of its own and the rest is not diagonalized, which
    is the quickest use of Pymablock that we found. Without, it diagonalizes fully, as RSWT does.
    """
    import sympy
    from pymablock import block_diagonalize

    names = {name: sympy.Symbol(name, real=True) for name in (COUNTER if counter else ROTATING)}

    def energy(s: State) -> Any:
        qubits = (
            names[f"w{q}"] * s[q] + names[f"alpha{q}"] * (s[q] * (s[q] - 1) // 2) for q in (1, 2)
        )
        return names.get("wr", 0) * s[0] + sum(qubits)

    def couplings(s: State) -> Iterator[tuple[State, Any]]:
        for q in (1, 2):
            for dr, dq in [(1, -1), (-1, 1), (1, 1), (-1, -1)][: 4 if counter else 2]:
                t = (s[0] + dr, s[1] + dq * (q == 1), s[2] + dq * (q == 2))
                if min(t) >= 0:
                    yield t, names[f"g{q}"] * sympy.sqrt(max(s[0], t[0]) * max(s[q], t[q]))

    zeta = 0
    for target, sign in SIGNS.items():
        states = [target]
        for _ in range(order // 2):
            states = list(dict.fromkeys(states + [t for s in states for t, _ in couplings(s)]))
        if len(states) > 1:
            V = sympy.Matrix(
                [[row.get(t, 0) for t in states] for row in map(dict, map(couplings, states))]
            )
            blocks = {"subspace_indices": [0] + [1] * (len(states) - 1)} if isolate else {}
            series, *_ = block_diagonalize([sympy.diag(*map(energy, states)), V], **blocks)
            zeta += sign * sum(series[0, 0, k][0, 0] for k in range(4, order + 1, 2))
    return zeta, list(names.values())


def theirs(order: int, counter: bool, isolate: bool) -> Figures:
    """The same with Pymablock, `xreplace` for one value, and lambdify in the best chunk size."""
    import sympy

    pymablock_zz(4, False, isolate)
    inputs, defaults = points(counter), COUNTER if counter else ROTATING
    clear = sympy.core.cache.clear_cache
    derive, (zeta, symbols) = best(lambda: pymablock_zz(order, counter, isolate), clear, BUDGET)
    lambdify, f = best(lambda: sympy.lambdify(symbols, zeta, cse=True), clear, BUDGET)
    numbers = {symbol: sympy.Float(defaults[symbol.name]) for symbol in symbols}
    value = f(*defaults.values())
    substitute = (
        min(best(lambda: zeta.xreplace(numbers), clear, BUDGET)[0], lambdify)
        if isolate
        else lambdify
    )

    size = POINTS // (4 if isolate else 16)

    def sweep(chunk: int, threads: int) -> Any:
        def part(at: int) -> Any:
            return f(*(x[at : at + chunk] if np.ndim(x) else x for x in inputs.values()))

        with ThreadPoolExecutor(threads) as pool:
            return np.concatenate(list(pool.map(part, range(0, size, chunk))))

    found = {"derive": derive, "first": derive + substitute, "compiled": derive + lambdify}
    for name, threads in (("point", 1), ("parallel", os.cpu_count() or 1)):
        runs = [
            best(lambda c=c, t=threads: sweep(c, t), budget=0.2) for c in (1024, 4096, 16384, 65536)
        ]
        found[name] = min(time for time, _ in runs) / (size)
    return found | {"values": [value, *runs[0][1][:20]]}


def label(order: int, counter: bool) -> str:
    """The name of a case."""
    return f"{order}, counter-rotating" if counter else str(order)


def run() -> None:
    """Compare, against both uses of Pymablock."""
    mine = {case: side(ours, *case) for case in CASES}
    columns = ["derive", "first", "compiled", "point", "parallel"]
    header = ["order", "derivation", "first value", "compiled function", "a point, one thread"]
    header += ["a point, all threads", "peak memory"]
    # Past order 6, or with counter-rotating terms, a full diagonalization takes it minutes.
    uses = ((True, "isolating each state", CASES), (False, "diagonalizing fully", CASES[:2]))
    for isolate, title, cases in uses:
        rows = []
        for case in cases:
            peer = side(theirs, *case, isolate)
            agree(mine[case]["values"], peer["values"])
            cells = [versus(mine[case][column], peer[column]) for column in columns]
            rows.append([label(*case), *cells, memory(mine[case], peer)])
        table(f"Symbolic ZZ: opalg / Pymablock {title}", header, rows)
    mine |= {case: side(ours, *case) for case in ((12, False), (8, True))}
    columns[3:3] = ["early", "optimizing"]
    header[4:4] = ["a point, before optimizing", "optimizing"]
    rows = [
        [label(*case), *(seconds(x[c]) for c in columns), memory(x)] for case, x in mine.items()
    ]
    table("Symbolic ZZ: opalg alone", header, rows)
