"""The recursive Schrieffer-Wolff transformation: Algorithm 2 of Li, Calarco and Motzoi."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from math import factorial

from opalg.fock.labels import Stage
from opalg.fock.matrix import Combination, Flat, Lifted, Matrix, Part
from opalg.fock.states import State
from opalg.passes.commutators import Generator, Walks, conjugate, nested
from opalg.passes.guarantees import Guarantee
from opalg.passes.outcome import Outcome, Step, Work
from opalg.passes.selection import Lowest, Selection
from opalg.passes.series import Series
from opalg.scalar.marks import Rational


def _schedule(lowest: Lowest, order: int, selection: Selection) -> Iterator[Lowest]:
    """The lowest orders at each iteration: squared without kept couplings, else one step up."""
    inter, intra = lowest
    while inter <= order:
        yield inter, intra
        if selection.everything:
            inter *= 2
        else:
            inter, intra = min(2 * inter, inter + intra), min(intra, 2 * inter)


def _iterate(
    H: Matrix, order: int, lowest: Lowest, selection: Selection, walks: Walks, stage: Stage
) -> tuple[Generator, list[tuple[Rational, Matrix]]]:
    """One iteration: S, and the terms of exp(S) H exp(-S)."""
    inter, intra = lowest
    V = Part(H, selection.removes, range(inter, order + 1) if stage.strict else [inter])
    W = Part(H, selection.keeps, () if selection.everything else range(intra, order + 1))
    S = Generator(V, H, order, stage)
    terms: list[tuple[Rational, Matrix]] = [(1, Part(H, selection.spares, range(order + 1)))]
    for t, C in enumerate(nested(S, V, order, walks, stage), 1):
        terms.append((Fraction(t, factorial(t + 1)), C))
    for t, C in enumerate(nested(S, W, order, walks, stage), 1):
        terms.append((Fraction(1, factorial(t)), C))
    return S, terms


class Rswt(Series):
    """Every term through the order and none above, with no removed coupling left."""

    name = "rswt"

    def expand(self, H: Matrix, lowest: Lowest, stage: Stage) -> Outcome:
        order, selection = self.order, self.selection
        source, walks, work = H, Walks(H), Work()
        generators, steps = [], []
        for n, now in enumerate(_schedule(lowest, order, selection), 1):
            stage = replace(stage, iteration=n, strict=True)
            S, terms = _iterate(H, order, now, selection, walks, stage)
            # An iteration without commutators only drops couplings, so it names no new entries.
            after = Combination(terms, stage) if terms[1:] else terms[0][1]
            work.iterations += bool(terms[1:])
            work.commutators += len(terms) - 1
            generators.append(S)
            steps.append(Step(H, S, after, order // now[0]))
            H = after

        def carry(X: Matrix) -> Matrix:
            mixed = Walks(source, X)
            for S in generators:
                X = conjugate(S, X, order, mixed)
            return X

        return Outcome(Part(H, selection.spares, range(order + 1)), carry, work, steps)


class Resummed(Series):
    """The algorithm as printed: it divides by dressed gaps, and stops once energies are right."""

    name = "rswt"
    provides = Guarantee.NONE

    def span(self, lowest: Lowest, crossed: bool) -> int:
        terms, gaps = 1, int(crossed)
        for inter, intra in _schedule(lowest, self.order, self.selection):
            if 2 * inter <= self.order:
                # Each commutator adds a generator: a term, and what its gap depends on all round.
                kept = inter if self.selection.everything else min(inter, intra)
                gaps = terms = terms + (self.order - kept) // inter * (terms + 2 * gaps)
        return terms

    def options(self) -> list[str]:
        return [*super().options(), "resum=true"]

    def expand(self, H: Matrix, lowest: Lowest, stage: Stage) -> Outcome:
        order, selection = self.order, self.selection
        H, work = Flat(H), Work()
        generators, steps = [], []
        for n, (inter, intra) in enumerate(_schedule(lowest, order, selection), 1):
            if 2 * inter > order:
                break

            def nominal(i: State, j: State, inter: int = inter, intra: int = intra) -> int:
                return inter if selection.removes(i, j) else min(intra, order)

            stage = replace(stage, iteration=n)
            targets = [inter] if selection.everything else [inter, min(intra, order)]
            graded = Lifted(H, nominal, targets)
            S, terms = _iterate(graded, order, (inter, intra), selection, Walks(graded), stage)
            after = Flat(Combination(terms), stage)
            work.iterations += 1
            work.commutators += len(terms) - 1
            generators.append((S, graded))
            steps.append(Step(H, S, after, order // inter))
            H = after

        def carry(X: Matrix) -> Matrix:
            for S, graded in generators:
                X = conjugate(S, X, order, Walks(graded, X))
            return X

        return Outcome(Lifted(H), carry, work, steps)
