"""Bounds on rounding errors, added to a tape as further steps.

Where a result's bound is too large a part of it, the point is marked for higher precision.
The tape's constants must be folded, so that each is right to its last digit.
"""

import sys
from collections.abc import Sequence
from fractions import Fraction

from opalg.numeric.gaps import Gaps, LinearForm
from opalg.numeric.tape import MAX, Step, Tape, Terms
from opalg.scalar.node import Op

# Eight digits are promised. The spare one covers the rounding that builds up along a long sum.
_ACCURACY = 1e-9
_KERNEL_ACCURACY = 1e-12


class Guard:
    """A copy of a tape that is being extended."""

    def __init__(self, plain: Tape, rounding: float) -> None:
        self.tape, self.rounding = Tape(plain.inputs), rounding
        #: For each slot of the plain tape, its place on the new one.
        self.value: list[int] = []
        #: Slots that are negative or NaN where something is too uncertain.
        self.margins: list[int] = []
        self._sizes: dict[int, int] = {}
        #: Copied slots that can be seen not to be negative.
        self._unsigned: set[int] = set()

    def size(self, slot: int) -> int:
        """The slot of an absolute value."""
        if slot not in self._sizes:
            self._sizes[slot] = slot if slot in self._unsigned else self.tape.push(Op.ABS, slot)
        return self._sizes[slot]

    def copy(self, step: Step) -> int:
        """Append a step of the plain tape."""
        op, operand = step
        value = self.value
        if op == Op.SUM:
            operand = [(c, tuple([value[x] for x in slots])) for c, slots in operand]
        elif op == Op.CALL:
            operand = (*operand[:2], tuple([value[x] for x in operand[2]]))
        elif op > Op.SUM:
            operand = value[operand]
        slot = self.tape.push(op, operand)
        if op == Op.ABS or (op == Op.SUM and all(map(self._is_unsigned, operand))):
            self._unsigned.add(slot)
        return slot

    def _is_unsigned(self, term: tuple[Fraction, tuple[int, ...]]) -> bool:
        c, slots = term
        square = len(slots) == 2 and slots[0] == slots[1]
        return (square or self._unsigned.issuperset(slots)) and c > 0

    def check(self, parts: Sequence[int]) -> None:
        """Mark the points where the result with these plain slots has too few right digits."""
        raise NotImplementedError


def _linear_form(plain: Tape, slot: int) -> LinearForm | None:
    """A slot as small multiples of inputs plus a constant, if that is what it is."""
    op, operand = plain.steps[slot]
    if op != Op.SUM:
        return [(1, slot)] if op == Op.PARAM else None
    for c, slots in operand:
        simple = len(slots) == 1 and plain.steps[slots[0]][0] == Op.PARAM
        if slots and not (simple and 4 % c.denominator == 0 and abs(c) < 256):
            return None
        if not slots and abs(c.numerator.bit_length() - c.denominator.bit_length()) > 600:
            return None
    return [(c, slots[0] if slots else None) for c, slots in operand] if len(operand) < 32 else None


def is_series(plain: Tape, needed: Sequence[int]) -> bool:
    """Whether the needed slots are polynomials in the inputs and in inverses of linear forms."""
    return all(
        op <= Op.SUM or needed[slot] < 0 or (op == Op.INV and _linear_form(plain, x))
        for slot, (op, x) in enumerate(plain.steps)
    )


class SeriesGuard(Guard):
    """For a strict series, at about half the cost of `RunningGuard`.

    Each gap is summed without cancellation error, from inputs that are split into a coarse part
    and the rest. All that is left is a polynomial in accurate values, whose error is bounded by
    its degree times the same polynomial of absolute values.
    """

    def __init__(self, plain: Tape, rounding: float, needed: Sequence[int]) -> None:
        super().__init__(plain, rounding)
        push = self.tape.push
        inverted = [
            x for slot, (op, x) in enumerate(plain.steps) if op == Op.INV and needed[slot] >= 0
        ]
        forms = {x: form for x in inverted if (form := _linear_form(plain, x))}
        inputs = {slot: push(op, x) for slot, (op, x) in enumerate(plain.steps) if op == Op.PARAM}
        atoms = {x: inputs[x] for form in forms.values() for _, x in form if x is not None}
        offsets = [max(c, -c) for form in forms.values() for c, x in form if x is None]
        scale = [(1, (self.size(slot),)) for slot in atoms.values()]
        whole = push(Op.SUM, [*scale, (max(offsets, default=0), ())])
        gaps = Gaps(self.tape, whole, atoms, forms.values())
        for slot, (op, operand) in enumerate(plain.steps):
            if slot in forms and len(forms[slot]) > 1:
                self.value.append(gaps.push(forms[slot]))
            else:
                self.value.append(inputs[slot] if op == Op.PARAM else self.copy((op, operand)))

        self._bound: dict[int, int] = {}
        self._degree: dict[int, int] = {}
        inverses = []
        for slot, (op, operand) in enumerate(plain.steps):
            if needed[slot] >= 0 and op == Op.SUM:
                terms = [(abs(c), tuple([self._bound[x] for x in slots])) for c, slots in operand]
                self._bound[slot] = push(Op.SUM, terms)
                self._degree[slot] = 1 + max(
                    sum([self._degree[x] for x in slots]) for _, slots in operand
                )
            elif needed[slot] >= 0:
                self._bound[slot], self._degree[slot] = self.size(self.value[slot]), 1
                inverses += [self._bound[slot]] * (op == Op.INV and len(forms.get(operand, ())) > 1)
        # This close to a pole, it matters that the inputs themselves are rounded decimals.
        if inverses:
            nearest = push(MAX, inverses)
            self.margins.append(push(Op.SUM, [(1, ()), (-rounding / _ACCURACY, (nearest, whole))]))

    def check(self, parts: Sequence[int]) -> None:
        terms: Terms = [(1, (self.size(self.value[slot]),)) for slot in parts]
        terms += [(-self._degree[x] * self.rounding / _ACCURACY, (self._bound[x],)) for x in parts]
        self.margins.append(self.tape.push(Op.SUM, terms))


class RunningGuard(Guard):
    """For any tape: each slot gets a first-order bound on its error, in units of one rounding."""

    def __init__(self, plain: Tape, rounding: float, needed: Sequence[int]) -> None:
        super().__init__(plain, rounding)
        #: By new slot. Constants, signs and the results of kernels have no entry.
        self.error: dict[int, int] = {}
        self._checked: set[tuple[int, ...]] = set()
        #: The slots that can round to zero, and upper bounds on their true sizes.
        self._cancelling: set[int] = set()
        self._ceilings: dict[int, int] = {}
        #: The relative errors of denominators.
        self._divisors: list[int] = []
        for step, last in zip(plain.steps, needed, strict=True):
            self.value.append(slot := self.copy(step))
            if last >= 0 and (bound := self._bound(slot, self.tape.steps[slot])):
                self.error[slot] = self.tape.push(Op.SUM, bound)
        # A bound of first order says nothing about the inverse of a value without a right digit.
        if self._divisors:
            worst = self.tape.push(MAX, self._divisors)
            self.margins.append(self.tape.push(Op.SUM, [(1, ()), (-16 * rounding, (worst,))]))

    def check(self, parts: Sequence[int]) -> None:
        self._require([self.value[slot] for slot in parts], _ACCURACY)

    def _require(self, slots: Sequence[int], accuracy: float, floor: float = 0) -> None:
        """Mark the points where the error of these slots exceeds this part of size plus floor."""
        terms: Terms = [(1, (self.size(slot),)) for slot in slots]
        terms += [(-self.rounding / accuracy, (self.error[x],)) for x in slots if x in self.error]
        self.margins.append(self.tape.push(Op.SUM, terms + [(floor, ())] * bool(floor)))

    def _bound(self, slot: int, step: Step) -> Terms:
        op, operand = step
        if op == Op.SUM:
            if len(operand) > 1 or any(map(self._can_vanish, operand[0][1])):
                self._cancelling.add(slot)
            return self._bound_sum(operand)
        if op == Op.CALL:
            if operand[2] not in self._checked:
                self._checked.add(operand[2])
                self._require(operand[2], _KERNEL_ACCURACY)
            return []
        if op > Op.SUM:
            if op == Op.LOG or (op in (Op.SIN, Op.ATAN, Op.ABS) and self._can_vanish(operand)):
                self._cancelling.add(slot)
            return self._bound_function(op, operand, slot)
        return [(1, (self.size(slot),))] if op == Op.PARAM else []

    def _can_vanish(self, slot: int) -> bool:
        return slot in self._cancelling and slot in self.error

    def _ceiling(self, slot: int) -> int:
        if slot not in self._ceilings:
            terms = [(1, (self.size(slot),)), (self.rounding, (self.error[slot],))]
            self._ceilings[slot] = self.tape.push(Op.SUM, terms)
        return self._ceilings[slot]

    def _bound_sum(self, terms: Terms) -> Terms:
        bound: Terms = []
        for coefficient, slots in terms:
            weight: Fraction | float = abs(coefficient)  # type: ignore[assignment]
            sizes = [self.size(x) for x in slots] if len(slots) != 1 else []
            # Two factors that both round to zero must not hide each other's error.
            vanishing = [at for at, x in enumerate(slots) if self._can_vanish(x)]
            for at in vanishing[1:]:
                sizes[at] = self._ceiling(slots[at])
            for at, x in enumerate(slots):
                if x in self.error:
                    bound.append((weight, (self.error[x], *sizes[:at], *sizes[at + 1 :])))
            if not any(x in self.error for x in slots):
                bound.append((weight, tuple(self.size(x) for x in slots)))
        return bound

    def _bound_function(self, op: int, x: int, y: int) -> Terms:
        if x not in self.error:
            return [] if op in (Op.SIGN, Op.ABS) else [(1, (self.size(y),))]
        error, push = self.error[x], self.tape.push
        if op == Op.SIGN:
            self._require([x], 1 / 16)
            return []
        if op == Op.PINV:
            return [(1, (error, y, y))]
        if op == Op.INV:
            self._divisors.append(relative := push(Op.SUM, [(1, (error, self.size(y)))]))
            return [(1, (relative, self.size(y)))]
        own = (1, (self.size(y),))
        if op == Op.SQRT:
            return [(0.5, (error, push(Op.INV, y))), own]
        if op == Op.LOG:
            return [(1, (error, push(Op.INV, x))), own]
        if op == Op.EXP:
            self._require([x], 1 / 1024, floor=1)
            return [(1, (error, y)), own]
        return [(1, (error,))] if op == Op.ABS else [(1, (error,)), own]


class UnderflowGuard(RunningGuard):
    """Also bounds what is lost below `tiny`, the smallest number that has all its digits."""

    def __init__(self, plain: Tape, rounding: float, needed: Sequence[int], tiny: Fraction) -> None:
        self._tiny = tiny
        self._gains: dict[int, int] = {}
        super().__init__(plain, rounding, needed)

    def check(self, parts: Sequence[int]) -> None:
        self._require([self.value[slot] for slot in parts], _ACCURACY, floor=sys.float_info.min)

    def _can_vanish(self, slot: int) -> bool:
        return slot in self.error

    def _gain(self, slot: int) -> int:
        """The most by which a factor can magnify a loss, in whatever order a product is taken."""
        if slot not in self._gains:
            sizes = [self.tape.push(Op.CONST, 1), self.size(slot)]
            self._gains[slot] = self.tape.push(MAX, [*sizes, self.error.get(slot, sizes[0])])
        return self._gains[slot]

    def _bound_sum(self, terms: Terms) -> Terms:
        return super()._bound_sum(terms) + [
            (self._tiny * max(abs(c), 1), tuple(map(self._gain, slots)))  # type: ignore[call-overload]
            for c, slots in terms
        ]

    def _bound_function(self, op: int, x: int, y: int) -> Terms:
        bound = super()._bound_function(op, x, y)
        return bound and [*bound, (self._tiny, ())]


def guarded(
    plain: Tape,
    results: Sequence[Sequence[int]],
    doubts: Sequence[Sequence[tuple[int, float]]],
    rounding: float,
    tiny: Fraction | None = None,
) -> Tape:
    """A tape for arithmetic of the given relative rounding, which may underflow below `tiny`.

    `results` holds the slots of each result's one or two parts, and `doubts` each result's
    watched slots with their limits. The outputs are all the parts; then for each result the
    largest watched value in units of its limit; then a value that is 0 wherever all is accurate.
    """
    needed = Tape(
        plain.inputs, plain.steps, [slot for parts in results for slot in parts]
    ).last_uses()
    guard: Guard
    if tiny:
        guard = UnderflowGuard(plain, rounding, needed, tiny)
    else:
        guard = (SeriesGuard if is_series(plain, needed) else RunningGuard)(plain, rounding, needed)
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
        guard.check(parts)
    shortfalls = [tape.push(Op.SUM, [(1, (guard.size(m),)), (-1, (m,))]) for m in guard.margins]
    tape.outputs.append(tape.push(Op.SUM, [(1, (slot,)) for slot in shortfalls]))
    return tape
