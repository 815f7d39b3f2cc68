"""Working out a tape's constants beforehand, so that each costs one rounding and no more."""

import math
from fractions import Fraction

from opalg.numeric.balls import constant_values
from opalg.numeric.tape import Step, Tape
from opalg.scalar.node import Op


def folded(tape: Tape) -> Tape:
    """The tape of a graph with the same slots, and with constant factors in the coefficients.

    A constant that has no value, or that no floating type holds, is NaN.
    """
    found = constant_values(tape.nodes)
    known = {slot: found[node] for slot, node in enumerate(tape.nodes) if node in found}
    numbers = {slot: value for slot, value in known.items() if value is not None}
    steps: list[Step] = []
    for slot, (op, operand) in enumerate(tape.steps):
        if slot in known:
            op, operand = Op.CONST, numbers.get(slot, math.nan)
        elif op == Op.SUM and numbers:
            operand = [_merged(c, slots, numbers) for c, slots in operand]
        steps.append((op, operand))
    return Tape(tape.inputs, steps, tape.outputs)


def _merged(
    coefficient: Fraction, slots: tuple[int, ...], numbers: dict[int, Fraction]
) -> tuple[Fraction, tuple[int, ...]]:
    if numbers.keys().isdisjoint(slots):
        return coefficient, slots
    product = math.prod([numbers[x] for x in slots if x in numbers], start=coefficient)
    return product, tuple([x for x in slots if x not in numbers])
