"""Results to at least eight digits: doubles where their error bound allows, else more precision."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

from opalg.backends.balls import Balls
from opalg.backends.tape import record
from opalg.scalar.functions import absolute
from opalg.scalar.marks import Rational
from opalg.scalar.node import ZERO, Node, Watch
from opalg.scalar.simplify import real_parts

if TYPE_CHECKING:
    from opalg.backends.batches import Batches


def as_typed(value: float) -> Fraction:
    """The decimal that a float was typed as if it has at most 15 digits, else its exact value.

    So 5.3 - 5.0 - 0.3 is zero, and a resonance that was meant is found.
    """
    text = f"{value:.15g}"
    return Fraction(text) if float(text) == value else Fraction(value)


def point_of(inputs: Sequence[Any], position: int) -> list[Rational]:
    """The exact inputs at one position of their arrays."""
    return [x if isinstance(x, int | Fraction) else as_typed(float(x[position])) for x in inputs]


@dataclass
class PointResult:
    """For each root its value, NaN if it has none, and the sizes of its watched nodes."""

    values: list[Any]
    watched: list[list[float]]
    #: The nodes that divide by zero, and those of a function outside its domain.
    poles: list[Node]
    undefined: list[Node]


class Program:
    """Several roots that share their work, each with the watches that qualify it."""

    def __init__(self, roots: Sequence[Node], watches: Sequence[Sequence[Watch]] = ()) -> None:
        watched = [w.node if w.node.real else absolute(w.node) for ws in watches for w in ws]
        parts = [[x] if y is ZERO else [x, y] for x, y in real_parts([*roots, *watched])]
        self.tape = record([part for both in parts for part in both])
        slots = iter(self.tape.outputs)
        #: For each root the slots of its one or two parts, and its watched slots with their limits.
        self.results = [[next(slots) for _ in both] for both in parts[: len(roots)]]
        self.doubts = [[(next(slots), w.limit) for w in ws] for ws in watches or [()] * len(roots)]

    @cached_property
    def _balls(self) -> Balls:
        return Balls(self.tape, sum(map(len, self.results)))

    @cached_property
    def compilable(self) -> bool:
        """Whether it is free of kernels, which run in NumPy."""
        return not self.tape.calls()

    @cached_property
    def batches(self) -> "Batches":
        """Evaluates it at many points."""
        from opalg.backends.batches import Batches

        return Batches(self)

    def at(self, point: Sequence[Rational]) -> PointResult:
        """Evaluate at exact values of `tape.inputs`."""
        reading = self._balls(point)
        numbers = iter(reading.values)
        found = [
            next(numbers) if len(x) == 1 else complex(next(numbers), next(numbers))
            for x in self.results
        ]
        values = [x if cmath.isfinite(x) else x * math.nan for x in found]
        watched = [[abs(next(numbers)) for _ in watches] for watches in self.doubts]
        poles, undefined = (
            [self.tape.nodes[x] for x in slots] for slots in (reading.poles, reading.undefined)
        )
        return PointResult(values, watched, poles, undefined)
