"""Results to at least eight digits: doubles where their error bound allows, else more precision."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, TypeAlias

from opalg.numeric.balls import Balls, Reading
from opalg.numeric.constants import folded
from opalg.numeric.tape import Tape, record
from opalg.scalar.functions import absolute
from opalg.scalar.marks import Rational
from opalg.scalar.node import ZERO, Node, Watch
from opalg.scalar.simplify import real_parts
from opalg.scalar.walk import topological
from opalg.threads import lazy
from opalg.units import as_typed

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

#: A parameter's value: an exact number, or doubles for many points.
Input: TypeAlias = "Rational | NDArray[np.float64]"


def point_of(inputs: Sequence[Input], position: int) -> list[Rational]:
    """The exact inputs at one position of their arrays."""
    return [x if isinstance(x, int | Fraction) else as_typed(float(x[position])) for x in inputs]


@dataclass
class PointResult:
    """For each root its value, NaN if it has none, and the sizes of its watched nodes."""

    values: list[float | complex]
    watched: list[list[float]]
    #: The nodes that divide by zero, and those of a function outside its domain.
    poles: list[Node]
    undefined: list[Node]


class Program:
    """Several roots that share their work, each with the watches that qualify it."""

    def __init__(
        self,
        roots: Sequence[Node],
        watches: Sequence[Sequence[Watch]] = (),
        order: Sequence[Node] = (),
    ) -> None:
        """`order` is the graph of the roots and the watches, inputs first, if it is at hand."""
        watched = [w.node if w.node.real else absolute(w.node) for ws in watches for w in ws]
        self._outputs = [*roots, *watched]
        self._order = order if order and all(node.real for node in order) else None
        #: How many real parts each root has.
        self._widths = [1] * len(roots)
        if self._order is None:
            parts = [[x] if y is ZERO else [x, y] for x, y in real_parts(self._outputs)]
            self._outputs = [part for both in parts for part in both]
            self._widths = [len(both) for both in parts[: len(roots)]]
        self._limits = [[watch.limit for watch in ws] for ws in watches or [()] * len(roots)]

    @lazy
    def tape(self) -> Tape:
        """Its outputs are the parts of the roots, and then the watched values."""
        return record(self._outputs)

    @lazy
    def folded(self) -> Tape:
        """The tape with its constants worked out, for floating-point arithmetic."""
        return folded(self.tape)

    @lazy
    def results(self) -> list[list[int]]:
        """For each root the slots of its one or two parts."""
        slots = iter(self.tape.outputs)
        return [[next(slots) for _ in range(width)] for width in self._widths]

    @lazy
    def doubts(self) -> list[list[tuple[int, float]]]:
        """For each root its watched slots with their limits."""
        slots = iter(self.tape.outputs[sum(self._widths) :])
        return [[(next(slots), limit) for limit in limits] for limits in self._limits]

    @lazy
    def _balls(self) -> Balls:
        nodes = self.tape.nodes
        return Balls(nodes, [nodes[slot] for slot in self.tape.outputs], sum(self._widths))

    @lazy
    def compilable(self) -> bool:
        """Whether it is free of kernels, which run in NumPy."""
        return not self.tape.calls()

    def at(self, point: Sequence[Rational]) -> PointResult:
        """Evaluate at exact values of `tape.inputs`."""
        return self._result(self._balls(dict(zip(self.tape.inputs, point, strict=True))))

    def at_once(self, point: Mapping[str, Rational]) -> PointResult:
        """Evaluate by parameter name without making the tape, which one point would not repay."""
        order = self._order or topological(self._outputs)
        return self._result(Balls(order, self._outputs, sum(self._widths))(point))

    def _result(self, reading: Reading) -> PointResult:
        numbers = iter(reading.values)
        found = [
            next(numbers) if n == 1 else complex(next(numbers), next(numbers)) for n in self._widths
        ]
        values = [x if cmath.isfinite(x) else x * math.nan for x in found]
        watched = [[abs(next(numbers)) for _ in limits] for limits in self._limits]
        return PointResult(values, watched, reading.poles, reading.undefined)
