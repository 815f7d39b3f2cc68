"""Results to at least eight digits: doubles where their error bound allows, else more precision."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from opalg.backends.balls import Balls
from opalg.backends.guard import guarded
from opalg.backends.tape import Tape, record
from opalg.scalar.functions import absolute
from opalg.scalar.marks import Rational
from opalg.scalar.node import ZERO, Node, Watch
from opalg.scalar.simplify import real_parts

Runner = Callable[[Sequence[Any], Sequence[Any]], None]

# Points in one go: few enough that temporaries and outputs stay in the cache.
_INTERPRETED_CHUNK = 4096
_COMPILED_CHUNK = 32768
_FEW = 8


def as_typed(value: float) -> Fraction:
    """The decimal that a float was typed as if it has at most 15 digits, else its exact value.

    So 5.3 - 5.0 - 0.3 is zero, and a resonance that was meant is found.
    """
    text = f"{value:.15g}"
    return Fraction(text) if float(text) == value else Fraction(value)


def cores() -> int:
    """How many threads to use: OPALG_THREADS, or else the cores that this process may run on."""
    asked = os.environ.get("OPALG_THREADS", "")
    if asked.isdecimal() and int(asked):
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass
class PointResult:
    """For each root its value, NaN if it has none, and the sizes of its watched nodes."""

    values: list[Any]
    watched: list[list[float]]
    #: The marks of the nodes that divide by zero, and of those outside their domain.
    poles: list[int]
    undefined: list[int]


@dataclass
class ArrayResult:
    """For each root its values, a mask of where it is doubted, and the positions without one."""

    values: list[Any]
    doubted: list[Any]
    missing: list[Any]


class Program:
    """Several roots that share their work, each with the watches that qualify it."""

    def __init__(self, roots: Sequence[Node], watches: Sequence[Sequence[Watch]]) -> None:
        watched = [w.node if w.node.real else absolute(w.node) for ws in watches for w in ws]
        split = real_parts([*roots, *watched])
        parts = [[x] if y is ZERO else [x, y] for x, y in split]
        self.tape = record([part for both in parts for part in both])
        slots = iter(self.tape.outputs)
        self._results = [[next(slots) for _ in both] for both in parts[: len(roots)]]
        self._doubts = [[(next(slots), watch.limit) for watch in ws] for ws in watches]
        self._runners: dict[str, Runner] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("tape", "_results", "_doubts")} | {
            "_runners": {}
        }

    @cached_property
    def _balls(self) -> Balls:
        return Balls(self.tape, sum(map(len, self._results)))

    @cached_property
    def compilable(self) -> bool:
        """Whether it is free of kernels, which run in NumPy."""
        return not self.tape.calls()

    def at(self, point: Sequence[Rational]) -> PointResult:
        """Evaluate at exact values of `tape.inputs`."""
        reading = self._balls(point)
        numbers = iter(reading.values)
        values = [
            next(numbers) if len(parts) == 1 else complex(next(numbers), next(numbers))
            for parts in self._results
        ]
        values = [
            x if math.isfinite(x.real) and math.isfinite(x.imag) else x * math.nan for x in values
        ]
        watched = [[abs(next(numbers)) for _ in watches] for watches in self._doubts]
        marks = self.tape.marks
        return PointResult(
            values,
            watched,
            [marks[x] for x in reading.poles],
            [marks[x] for x in reading.undefined],
        )

    def runner(self, kind: str) -> Runner:
        """The guarded tape as "compiled", "interpreted" or "extended" (long double) code."""
        if kind not in self._runners:
            import numpy as np

            from opalg.backends.arrays import Interpreter

            floating = np.longdouble if kind == "extended" else np.float64
            tape: Tape = guarded(
                self.tape, self._results, self._doubts, float(np.finfo(floating).epsneg)
            )
            if kind == "compiled":
                from opalg.backends.machine import MachineCode

                self._runners[kind] = MachineCode(tape)
            else:
                self._runners[kind] = Interpreter(tape, floating)
        return self._runners[kind]

    def over(self, inputs: Sequence[Any], size: int, compiled: bool, threads: int) -> ArrayResult:
        """Evaluate at `size` points. An input is an exact number or a contiguous float array."""
        import numpy as np

        from opalg.backends.arrays import rounded

        compiled = self.compilable and (compiled or "compiled" in self._runners)
        run = self.runner("compiled" if compiled else "interpreted")
        chunk = _COMPILED_CHUNK if compiled else _INTERPRETED_CHUNK
        doubles = [x if isinstance(x, np.ndarray) else rounded(x, np.float64) for x in inputs]
        parts = np.empty((sum(map(len, self._results)), size))
        flags = np.empty((len(self._results) + 1, size), bool)

        def work(starts: range) -> None:
            checks = np.empty((len(flags), min(chunk, size)))
            for start in starts:
                span, used = slice(start, start + chunk), checks[:, : size - start]
                run([x[span] if x.ndim else x for x in doubles], [*parts[:, span], *used])
                np.greater(used[:-1], 1, out=flags[:-1, span])
                np.not_equal(used[-1], 0, out=flags[-1, span])

        threads = min(threads, size // (2 * chunk))
        if threads > 1:
            with ThreadPoolExecutor(threads) as pool:
                list(
                    pool.map(
                        work, [range(n * chunk, size, threads * chunk) for n in range(threads)]
                    )
                )
        else:
            work(range(0, size, chunk))

        hard = np.flatnonzero(flags[-1])
        if len(hard) > _FEW and np.finfo(np.longdouble).eps < 1e-18:
            batches = np.array_split(hard, -(-len(hard) // _INTERPRETED_CHUNK))
            hard = np.concatenate([self._extend(inputs, batch, parts, flags) for batch in batches])
        rows = iter(parts)
        values = [
            next(rows) if len(p) == 1 else _complex(next(rows), next(rows)) for p in self._results
        ]
        for position in hard.tolist():
            exact = self.at(point_of(inputs, position))
            for n, watches in enumerate(self._doubts):
                values[n][position] = exact.values[n]
                sizes = zip(exact.watched[n], watches, strict=True)
                flags[n, position] = any(found > limit for found, (_, limit) in sizes)
        missing = [hard[np.isnan(row[hard])] for row in values]
        for row, positions in zip(flags, missing, strict=False):
            row[positions] = False
        return ArrayResult(values, list(flags[:-1]), missing)

    def _extend(self, inputs: Sequence[Any], positions: Any, parts: Any, flags: Any) -> Any:
        """Redo these points in long double, and return those that are still not accurate."""
        import numpy as np

        from opalg.backends.arrays import rounded

        def widen(doubles: Any) -> Any:
            distinct, where = np.unique(doubles, return_inverse=True)
            texts = [(f"{x:.15g}", x) for x in distinct.tolist()]
            return np.array([np.longdouble(t if float(t) == x else x) for t, x in texts])[where]

        wide = [
            widen(x[positions]) if isinstance(x, np.ndarray) else rounded(x, np.longdouble)
            for x in inputs
        ]
        outputs = np.empty((len(parts) + len(flags), len(positions)))
        self.runner("extended")(wide, list(outputs))
        parts[:, positions] = outputs[: len(parts)]
        flags[:-1, positions] = outputs[len(parts) : -1] > 1
        return positions[(outputs[-1] != 0) | ~np.isfinite(outputs[: len(parts)]).all(axis=0)]


def _complex(real: Any, imaginary: Any) -> Any:
    joined = real.astype(complex)
    joined.imag = imaginary
    return joined


def point_of(inputs: Sequence[Any], position: int) -> list[Rational]:
    """The exact inputs at one position of their arrays."""
    return [x if isinstance(x, int | Fraction) else as_typed(float(x[position])) for x in inputs]
