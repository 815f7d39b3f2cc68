"""Running a tape with NumPy: no compilation, and any floating type."""

import sys
from collections.abc import Callable, Sequence
from contextvars import copy_context
from fractions import Fraction
from functools import reduce
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from opalg.numeric.tape import MAX, Tape, operands
from opalg.scalar.node import Kernel, Op

Floats = NDArray[np.floating] | np.floating


class Runner(Protocol):
    """An `Interpreter`, or machine code."""

    def __call__(self, inputs: Sequence[Floats], outputs: Sequence[NDArray[np.float64]]) -> bool:
        """Fill the output arrays, and tell whether anything underflowed."""

    def expect(self, points: int) -> None:
        """Get ready for so many more points."""


_FUNCTIONS: dict[int, Callable[[Floats], Floats]] = {
    Op.INV: lambda x: 1 / x,
    Op.PINV: lambda x: 1 / (x + (x == 0)),
    Op.SQRT: np.sqrt,
    Op.EXP: np.exp,
    Op.LOG: np.log,
    Op.SIN: np.sin,
    Op.COS: np.cos,
    Op.ATAN: np.arctan,
    Op.ABS: abs,  # type: ignore[dict-item]
    Op.SIGN: lambda x: np.sign(x) + (x == 0),
}


def rounded(value: Fraction | float, kind: type[np.floating]) -> np.floating:
    """A number in the given floating type: infinite if too large for it, and NaN if too small."""
    if isinstance(value, float) or not value:
        return kind(float(value))
    power = value.numerator.bit_length() - value.denominator.bit_length()
    if abs(power) < sys.float_info.max_exp - 128:
        head = float(value)
        if kind is np.float64 or head == value:
            return kind(head)
        return kind(head) + kind(float(value - Fraction(head)))
    with np.errstate(all="ignore"):
        scaled = np.ldexp(rounded(value / Fraction(2) ** power, kind), power)
    return scaled if abs(scaled) >= np.finfo(kind).tiny else kind(np.nan)


class Interpreter:
    """Runs a tape on arrays of one floating type, and drops each slot after its last use."""

    def __init__(self, tape: Tape, kind: type[np.floating] = np.float64) -> None:
        self.tape, self.kind = tape, kind
        self._calls = tape.calls()
        last = tape.last_uses()
        numbers: dict[Fraction | float, np.floating | int] = {1: 1, -1: -1}
        self._plan = []
        for at, (op, operand) in enumerate(tape.steps):
            if last[at] < 0:
                continue
            done = [slot for slot in operands((op, operand)) if last[slot] == at]
            if op == Op.SUM:
                numbers.update({c: rounded(c, kind) for c, _ in operand if c not in numbers})
                operand = [(numbers[c], slots) for c, slots in operand]
            self._plan.append((at, op, operand, done))

    def __call__(self, inputs: Sequence[Floats], outputs: Sequence[NDArray[np.float64]]) -> bool:
        """Fill the output arrays, and tell whether anything underflowed.

        An input is an array of their length, or one number.
        """
        # In a context of its own, Ctrl-C cannot leave the user with our handling of errors.
        return copy_context().run(self._run, inputs, outputs)

    def expect(self, points: int) -> None:
        """It has no faster way for many points."""

    def _run(self, inputs: Sequence[Floats], outputs: Sequence[NDArray[np.float64]]) -> bool:
        values: dict[int, Floats] = {}
        lost: set[str] = set()
        with np.errstate(all="ignore", under="call", call=lambda what, _: lost.add(what)):
            for at, op, operand, done in self._plan:
                if op == Op.SUM:
                    values[at] = self._sum(operand, values)
                elif op == Op.CALL:
                    if at not in values:
                        self._call(operand[0], operand[2], values, len(outputs[0]))
                elif op == MAX:
                    values[at] = reduce(np.fmax, [values[slot] for slot in operand])
                elif op == Op.PARAM:
                    values[at] = inputs[operand]
                elif op == Op.CONST:
                    values[at] = rounded(operand, self.kind)
                elif op == Op.PI:
                    values[at] = 4 * np.arctan(self.kind(1))
                else:
                    values[at] = _FUNCTIONS[op](values[operand])
                for slot in done:
                    values.pop(slot, None)
            for output, slot in zip(outputs, self.tape.outputs, strict=True):
                output[:] = values[slot]
        return bool(lost)

    def _sum(self, terms: list[tuple[Any, tuple[int, ...]]], values: dict[int, Floats]) -> Any:
        total = None
        for coefficient, slots in terms:
            unit = type(coefficient) is int
            product = None if unit else coefficient
            for slot in slots:
                product = values[slot] if product is None else product * values[slot]
            if product is None:
                product = self.kind(1)
            if unit and coefficient < 0:
                total = -product if total is None else total - product
            else:
                total = product if total is None else total + product
        return total

    def _call(
        self, kernel: Kernel, slots: tuple[int, ...], values: dict[int, Floats], size: int
    ) -> None:
        varies = any(np.ndim(values[slot]) for slot in slots)
        inputs = np.empty((len(slots), size if varies else 1))
        for row, slot in zip(inputs, slots, strict=True):
            row[:] = values[slot]
        wanted = self._calls[kernel, slots]
        with np.errstate(all="ignore"):
            results = kernel.run(inputs, list(wanted.values())).astype(self.kind)
        values.update(zip(wanted, results if varies else results[:, 0], strict=True))
