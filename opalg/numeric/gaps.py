"""Linear forms in the inputs, summed with no error from cancellation.

Each input is split into a multiple of a unit so coarse that sums of those are exact, and a
remainder. Forms that begin alike share the two sums of their beginning.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from fractions import Fraction

from opalg.numeric.tape import Tape, Terms
from opalg.scalar.marks import Rational
from opalg.scalar.node import Op

#: Coefficients, each with the slot of an input, or with None for the constant.
LinearForm = list[tuple[Rational, int | None]]
_Multiples = tuple[tuple[Rational, int], ...]
#: The slots of a coarse part and of the remainder.
_Split = tuple[int, int]


class Gaps:
    """Appends these forms to a tape, on which `inputs` has their slots and `whole` their scale."""

    def __init__(
        self, tape: Tape, whole: int, inputs: Mapping[int, int], forms: Collection[LinearForm]
    ) -> None:
        self._tape = tape
        self._coarse = tape.push(Op.SUM, [(2**20, (whole,))])
        self._inputs = {x: self._split(slot) for x, slot in inputs.items()}
        uses = Counter(x for form in forms for _, x in form)
        self._rank = {x: at for at, (x, _) in enumerate(uses.most_common())}
        self._beginnings = Counter(
            multiples[:n]
            for _, multiples in map(self._in_order, forms)
            for n in range(2, len(multiples) + 1)
        )
        self._shared: dict[_Multiples, _Split] = {}

    def push(self, form: LinearForm) -> int:
        """The slot of one of the forms."""
        sign, multiples = self._in_order(form)
        parts: list[tuple[Rational, _Split]] = []
        for n, (c, x) in enumerate(multiples, 1):
            parts.append((c, self._inputs[x]))
            if self._beginnings[start := multiples[:n]] > 1:
                if start not in self._shared:
                    self._shared[start] = self._sum(parts, 0), self._sum(parts, 1)
                parts = [(1, self._shared[start])]
        parts = [(sign * c, split) for c, split in parts]
        rest: Terms = []
        if offset := sum(c for c, x in form if x is None):
            head = Fraction(float(offset))
            parts.append((1, self._split(self._tape.push(Op.CONST, head))))
            rest.append((offset - head, ()))
        terms = [(1, (self._sum(parts, 0),)), *((c, (low,)) for c, (_, low) in parts), *rest]
        return self._tape.push(Op.SUM, terms)

    def _in_order(self, form: LinearForm) -> tuple[int, _Multiples]:
        """A sign, and multiples of inputs with the commonest first and positive."""
        pairs = sorted([(c, x) for c, x in form if x is not None], key=lambda p: self._rank[p[1]])
        sign = -1 if pairs and pairs[0][0] < 0 else 1
        return sign, tuple([(sign * c, x) for c, x in pairs])

    def _sum(self, parts: list[tuple[Rational, _Split]], side: int) -> int:
        return self._tape.push(Op.SUM, [(c, (split[side],)) for c, split in parts])

    def _split(self, slot: int) -> _Split:
        push = self._tape.push
        raised = push(Op.SUM, [(1, (slot,)), (1, (self._coarse,))])
        high = push(Op.SUM, [(1, (raised,)), (-1, (self._coarse,))])
        return high, push(Op.SUM, [(1, (slot,)), (-1, (high,))])
