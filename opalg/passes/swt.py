"""The textbook Schrieffer-Wolff series: one generator S = S_1 + S_2 + …, found order by order."""

import weakref
from dataclasses import replace
from fractions import Fraction
from math import factorial

from opalg.fock.labels import Stage
from opalg.fock.matrix import Combination, Matrix, Part, select_orders
from opalg.passes.commutators import Commutator, Generator, Walks, conjugate, nested
from opalg.passes.outcome import Outcome, Step, Work
from opalg.passes.selection import Lowest
from opalg.passes.series import Series


class Swt(Series):
    """exp(S) H exp(-S) through the order, with S zero within the blocks."""

    name = "swt"

    def expand(self, H: Matrix, lowest: Lowest, stage: Stage) -> Outcome:
        order, selection = self.order, self.selection
        stage = replace(stage, iteration=1, strict=True)
        walks = Walks(H)
        bare, perturbation = select_orders(H, [0]), select_orders(H, range(1, order + 1))

        # `rest` is the whole series but for H_0 and [S, H_0]. At each order it needs only lower
        # orders of S, and S at that order is what cancels its couplings.
        rest = Combination([(1, perturbation)])
        rest.orders = tuple(range(min(perturbation.orders, default=order + 1), order + 1))
        # The reference back to it is weak, so that a chip's many small series are freed at once.
        couplings = Part(weakref.proxy(rest), selection.removes, rest.orders)
        S = Generator(couplings, bare, order, stage)
        first = Commutator(S, perturbation, order, walks, stage)
        higher = nested(S, Combination([(1, first), (-1, couplings)]), order, walks, stage)
        rest.parts.append((1, first))
        for t, C in enumerate(higher, 2):
            C.depth = t
            rest.parts.append((Fraction(1, factorial(t)), C))

        result = Combination([(1, bare), (1, Part(rest, selection.spares, rest.orders))], stage)
        count = sum(len(splits) for C in (first, *higher) for splits in C.splits.values())
        work = Work(iterations=max(len(rest.orders) - 1, 0), commutators=count)
        steps = [Step(H, S, result, order)]

        def carry(X: Matrix) -> Matrix:
            couplings.whole = rest  # a carried operator may outlive the result
            return conjugate(S, X, order, Walks(H, X))

        return Outcome(result, carry, work, steps)
