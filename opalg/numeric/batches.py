"""A program at many points.

All points run in doubles under a guard. Those that it marks are redone in long doubles, and those
still marked in ball arithmetic, or by a formula for the limit where many share a vanishing gap.
A run in which something underflows is repeated under a dearer guard, which bounds that loss too.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from opalg.collector import without_collector
from opalg.errors import ModelError
from opalg.numeric.arrays import Floats, Interpreter, Runner, rounded
from opalg.numeric.guard import guarded
from opalg.numeric.program import Input, Program, point_of
from opalg.scalar.laurent import on_surface
from opalg.scalar.node import Node
from opalg.threads import Task, importing, new_lock

# Points in one go: few enough that temporaries and outputs stay in the cache.
_INTERPRETED_CHUNK = 4096
_COMPILED_CHUNK = 32768
# Long doubles, and then a formula for a limit, pay from this many points on.
_FEW, _MANY = 12, 100


@dataclass
class ArrayResult:
    """For each root its values, a mask of where it is doubted, and the positions without one."""

    values: list[NDArray[np.inexact]]
    doubted: list[NDArray[np.bool_]]
    missing: list[NDArray[np.intp]]
    #: The positions where doubles gave no finite value, and so may have missed a doubt.
    singular: NDArray[np.intp]


@dataclass
class _Surface:
    """Where some gaps vanish: the order of each part's pole there, and its first coefficient."""

    gaps: Program
    orders: list[int]
    coefficients: "Batches"


class Batches:
    """Runs a program on arrays. An input is an exact number or a contiguous array of doubles."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._runners: dict[tuple[str, bool], Runner] = {}
        self._surfaces: dict[tuple[Node, ...], _Surface | None] = {}
        self._lock = new_lock()

    def runner(self, kind: str, underflow: bool = False) -> Runner:
        """The guarded tape as "compiled", "interpreted" or "extended" (long double) code."""
        if (kind, underflow) not in self._runners:
            with self._lock, without_collector():
                if (kind, underflow) not in self._runners:
                    self._runners[kind, underflow] = self._build(kind, underflow)
        return self._runners[kind, underflow]

    def _build(self, kind: str, underflow: bool) -> Runner:
        program, floating = self.program, np.longdouble if kind == "extended" else np.float64
        doubts, limits = [] if kind == "extended" else program.doubts, np.finfo(floating)
        tiny = Fraction(2) ** limits.minexp if underflow else None
        tape = guarded(program.folded, program.results, doubts, float(limits.epsneg), tiny)
        if kind != "compiled":
            return Interpreter(tape, floating)
        with importing:
            from opalg.numeric.machine import MachineCode

        return MachineCode(tape)

    def _run(
        self, kind: str, inputs: Sequence[Floats], outputs: Sequence[NDArray[np.float64]]
    ) -> None:
        if self.runner(kind)(inputs, outputs):
            self.runner(kind, underflow=True)(inputs, outputs)

    def __call__(
        self, inputs: Sequence[Input], size: int, compiled: bool = False, threads: int = 1
    ) -> ArrayResult:
        """Evaluate at `size` points."""
        program = self.program
        parts, flags = self._in_doubles(inputs, size, compiled and program.compilable, threads)
        suspect = hard = flags[-1].nonzero()[0]
        singular = suspect[~np.isfinite(parts[:, suspect]).all(axis=0)]
        if len(hard) > _FEW and np.finfo(np.longdouble).eps < 1e-18:
            batches = np.array_split(hard, -(-len(hard) // _INTERPRETED_CHUNK))
            hard = np.concatenate([self._extend(inputs, batch, parts) for batch in batches])
        tried: set[tuple[Node, ...]] = set()
        while len(hard):
            position, hard = hard[0], hard[1:]
            exact = program.at(point_of(inputs, position))
            both = [
                (x.real, x.imag)[: len(slots)]
                for x, slots in zip(exact.values, program.results, strict=True)
            ]
            parts[:, position] = [part for pair in both for part in pair]
            for n, (sizes, watches) in enumerate(zip(exact.watched, program.doubts, strict=True)):
                flags[n, position] = any(
                    x > limit for x, (_, limit) in zip(sizes, watches, strict=True)
                )
            if exact.poles and len(hard) >= _MANY and (poles := tuple(exact.poles)) not in tried:
                tried.add(poles)
                hard = self._take_limits(poles, inputs, hard, parts, compiled)
        rows = iter(parts)
        values = [
            next(rows) if len(slots) == 1 else _complex(next(rows), next(rows))
            for slots in program.results
        ]
        missing = [suspect[np.isnan(row[suspect])] for row in values]
        for row, positions in zip(flags, missing, strict=False):
            row[positions] = False
        return ArrayResult(values, list(flags[:-1]), missing, singular)

    def _in_doubles(
        self, inputs: Sequence[Input], size: int, compiled: bool, threads: int
    ) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """The parts of all results; and masks of each one's doubts, and of the marked points."""
        kind = "compiled" if compiled else "interpreted"
        chunk = _COMPILED_CHUNK if compiled else _INTERPRETED_CHUNK
        doubles = [x if isinstance(x, np.ndarray) else rounded(x, np.float64) for x in inputs]
        parts = np.empty((sum(map(len, self.program.results)), size))
        flags = np.empty((len(self.program.results) + 1, size), bool)
        starts = iter(range(0, size, chunk))
        self.runner(kind).expect(size)

        def work() -> None:
            checks = np.empty((len(flags), min(chunk, size)))
            for start in starts:
                span, used = slice(start, start + chunk), checks[:, : size - start]
                self._run(
                    kind,
                    [x[span] if isinstance(x, np.ndarray) else x for x in doubles],
                    [*parts[:, span], *used],
                )
                np.greater(used[:-1], 1, out=flags[:-1, span])
                np.not_equal(used[-1], 0, out=flags[-1, span])

        try:
            others = [Task(work) for _ in range(min(threads, size // (2 * chunk)) - 1)]
            work()
            for other in others:
                other.result()
        finally:
            for _ in starts:  # after Ctrl-C, this leaves the other threads nothing to do
                pass
        return parts, flags

    def _extend(
        self, inputs: Sequence[Input], positions: NDArray[np.intp], parts: NDArray[np.float64]
    ) -> NDArray[np.intp]:
        """Redo these points in long double, and return those that are still not accurate."""

        def widen(doubles: NDArray[np.float64]) -> NDArray[np.longdouble]:
            distinct, where = np.unique(doubles, return_inverse=True)
            texts = [(f"{x:.15g}", x) for x in distinct.tolist()]
            return np.array([np.longdouble(t if float(t) == x else x) for t, x in texts])[where]

        wide = [
            widen(x[positions]) if isinstance(x, np.ndarray) else rounded(x, np.longdouble)
            for x in inputs
        ]
        outputs = np.empty((len(parts) + 1, len(positions)))
        self._run("extended", wide, list(outputs))
        parts[:, positions] = outputs[: len(parts)]
        return positions[(outputs[-1] != 0) | ~np.isfinite(outputs[: len(parts)]).all(axis=0)]

    def _surface(self, poles: tuple[Node, ...]) -> _Surface | None:
        if poles not in self._surfaces:
            gaps, nodes = [pole.args[0] for pole in poles], self.program.tape.nodes
            try:
                found = on_surface(
                    [nodes[x] for slots in self.program.results for x in slots], gaps
                )
            except ModelError:
                found = None
            orders, coefficients = zip(*found, strict=True) if found else ((), ())
            self._surfaces[poles] = (
                _Surface(Program(gaps), list(orders), Batches(Program(coefficients)))
                if found
                else None
            )
        return self._surfaces[poles]

    def _take_limits(
        self,
        poles: tuple[Node, ...],
        inputs: Sequence[Input],
        positions: NDArray[np.intp],
        parts: NDArray[np.float64],
        compiled: bool,
    ) -> NDArray[np.intp]:
        """Settle the points where these same gaps vanish, and return the others."""
        if (surface := self._surface(poles)) is None:
            return positions
        named = dict(zip(self.program.tape.inputs, inputs, strict=True))

        def inputs_at(program: Program, where: NDArray[np.intp]) -> list[Input]:
            return [
                x[where] if isinstance(x := named[name], np.ndarray) else x
                for name in program.tape.inputs
            ]

        used = inputs_at(surface.gaps, positions)
        varying = np.array(
            [x for x in used if isinstance(x, np.ndarray)] or [np.zeros(len(positions))]
        )
        _, first, where = np.unique(varying, axis=1, return_index=True, return_inverse=True)
        on = np.array([not any(surface.gaps.at(point_of(used, at)).values) for at in first])[
            where.reshape(-1)
        ]
        if on.any():
            size = int(on.sum())
            found = surface.coefficients(
                inputs_at(surface.coefficients.program, positions[on]),
                size,
                compiled and size > 10_000,
            )
            values, infinite = np.array(found.values), np.array(surface.orders)[:, None] > 0
            parts[:, positions[on]] = np.where(infinite, np.nan, values)
            # Where a pole's coefficient vanishes too, or has a pole itself, balls must decide.
            on[on] = ~(np.isnan(values) | (infinite & (values == 0))).any(axis=0)
        return positions[~on]


def _complex(real: NDArray[np.float64], imaginary: NDArray[np.float64]) -> NDArray[np.complex128]:
    joined = real.astype(complex)
    joined.imag = imaginary
    return joined
