"""A running bound on rounding errors, added to a tape as further steps.

Each slot gets a first-order bound on its error, in units of the rounding of one operation. Where
a result's bound is too large a part of it, the point is marked for higher precision.
"""

from collections.abc import Sequence

from opalg.backends.tape import MAX, Tape
from opalg.scalar.node import Op

# Eight digits are promised. The spare one covers the rounding that builds up along a long sum.
_ACCURACY = 1e-9
_KERNEL_ACCURACY = 1e-12

Terms = list[tuple[float, tuple[int, ...]]]


class _Guard:
    def __init__(self, plain: Tape, rounding: float) -> None:
        self.tape, self.rounding = Tape(plain.inputs), rounding
        #: For each slot of the plain tape, its place on the new one.
        self.value: list[int] = []
        #: By new slot. Constants have no entry.
        self.error: dict[int, int] = {}
        self._sizes: dict[int, int] = {}
        #: Slots that are negative or NaN where something is too uncertain.
        self.margins: list[int] = []
        self._checked: set[tuple[int, ...]] = set()
        for op, operand in plain.steps:
            self.value.append(self._copy(op, operand))

    def size(self, slot: int) -> int:
        if slot not in self._sizes:
            self._sizes[slot] = self.tape.push(Op.ABS, slot)
        return self._sizes[slot]

    def require(self, slots: Sequence[int], accuracy: float) -> None:
        """Mark the points where these slots, taken together, are less accurate than this."""
        terms: Terms = [(1, (self.size(slot),)) for slot in slots]
        terms += [(-self.rounding / accuracy, (self.error[x],)) for x in slots if x in self.error]
        self.margins.append(self.tape.push(Op.SUM, terms))

    def _copy(self, op: int, operand: object) -> int:
        push, value = self.tape.push, self.value
        if op == Op.SUM:
            assert isinstance(operand, list)
            terms = [(c, tuple([value[x] for x in slots])) for c, slots in operand]
            slot = push(op, terms)
            bound = self._bound_sum(terms)
        elif op == Op.CALL:
            assert isinstance(operand, tuple)
            args = tuple([value[x] for x in operand[2]])
            slot, bound = push(op, (*operand[:2], args)), []
            if args not in self._checked:
                self._checked.add(args)
                self.require(args, _KERNEL_ACCURACY)
        elif op > Op.SUM:
            assert isinstance(operand, int)
            slot = push(op, value[operand])
            bound = self._bound_function(op, value[operand], slot)
        else:
            slot = push(op, operand)
            bound = [(1, (self.size(slot),))] if op == Op.PARAM else []
        if bound:
            self.error[slot] = push(Op.SUM, bound)
        return slot

    def _bound_sum(self, terms: Terms) -> Terms:
        bound: Terms = []
        for coefficient, slots in terms:
            weight = abs(coefficient)
            sizes = [self.size(x) for x in slots] if len(slots) != 1 else []
            for at, x in enumerate(slots):
                if x in self.error:
                    bound.append((weight, (self.error[x], *sizes[:at], *sizes[at + 1 :])))
            if not any(x in self.error for x in slots) and len(terms) > 1:
                bound.append((weight, tuple(self.size(x) for x in slots)))
        return bound

    def _bound_function(self, op: int, x: int, y: int) -> Terms:
        if x not in self.error:
            return []
        error, push = self.error[x], self.tape.push
        if op == Op.SIGN:
            self.require([x], 1 / 16)
            return []
        if op in (Op.INV, Op.PINV):
            return [(1, (error, y, y))]
        own = (1, (self.size(y),))
        if op == Op.SQRT:
            return [(0.5, (error, push(Op.INV, y))), own]
        if op == Op.LOG:
            return [(1, (error, push(Op.INV, x))), own]
        if op == Op.EXP:
            return [(1, (error, y)), own]
        return [(1, (error,))] if op == Op.ABS else [(1, (error,)), own]


def guarded(
    plain: Tape,
    results: Sequence[Sequence[int]],
    doubts: Sequence[Sequence[tuple[int, float]]],
    rounding: float,
) -> Tape:
    """A tape for arithmetic of the given relative rounding.

    `results` holds the slots of each result's one or two parts, and `doubts` each result's
    watched slots with their limits. The outputs are all the parts; then for each result the
    largest watched value in units of its limit; then a value that is 0 wherever all is accurate.
    """
    guard = _Guard(plain, rounding)
    tape, value = guard.tape, guard.value
    tape.outputs = [value[slot] for parts in results for slot in parts]
    for watched in doubts:
        by_limit: dict[float, list[int]] = {}
        for slot, limit in watched:
            by_limit.setdefault(limit, []).append(guard.size(value[slot]))
        ratios = [
            tape.push(Op.SUM, [(1 / limit, (tape.push(MAX, slots),))])
            for limit, slots in by_limit.items()
        ]
        tape.outputs.append(tape.push(MAX, ratios) if ratios else tape.push(Op.CONST, 0))
    for parts in results:
        guard.require([value[slot] for slot in parts], _ACCURACY)
    shortfalls = [tape.push(Op.SUM, [(1, (guard.size(m),)), (-1, (m,))]) for m in guard.margins]
    tape.outputs.append(tape.push(Op.SUM, [(1, (slot,)) for slot in shortfalls]))
    return tape
