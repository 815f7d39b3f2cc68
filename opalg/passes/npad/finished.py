"""NPAD carried on to its goal, to tell what a tolerance or a short list of rotations leaves."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from opalg.algebra.subsystems.mode import Mode
from opalg.errors import NoEstimate
from opalg.fock.exploration import explore
from opalg.fock.matrix import Flat, Lifted, Matrix
from opalg.fock.states import State
from opalg.passes.method import Method, Problem
from opalg.passes.outcome import Outcome, Work
from opalg.passes.refinement import Refinement
from opalg.passes.rswt import Rswt
from opalg.passes.selection import Partition
from opalg.scalar.node import Node

# The largest sectors that are diagonalized: as given, after listed rotations, and after a list
# for the whole sector, which only the smallest get.
_GIVEN, _ROTATED, _WHOLE = 400, 100, 16
_ORDER = 4


class _Either(Matrix):
    """One matrix between the states that pass a test, and else another."""

    def __init__(self, test: Callable[[State], bool], first: Matrix, other: Matrix) -> None:
        super().__init__([*first.orders, *other.orders], first.symmetry & other.symmetry)
        self.test, self.first, self.other = test, first, other

    def compute(self, i: State, j: State, k: int) -> Node:
        return (self.first if self.test(i) and self.test(j) else self.other).entry(i, j, k)

    def compute_reach(self, i: State, k: int) -> set[State]:
        return (self.first if self.test(i) else self.other).reach(i, k)


class _Energies(Matrix):
    """The diagonal of one matrix. The couplings of another have no counterpart in it."""

    def __init__(self, finished: Matrix, rotated: Matrix) -> None:
        super().__init__([0], 1)
        self.finished, self.rotated = finished, rotated

    def compute(self, i: State, j: State, k: int) -> Node:
        if i != j:
            raise NoEstimate(
                "a coupling after listed rotations has no limit: they do not say which couplings "
                "should stay. Use npad(H, tol=…) with decouple, keep or blocks"
            )
        return self.finished.total(i, j)

    def compute_reach(self, i: State, k: int) -> set[State]:
        return self.rotated.neighbours(i)


def _within(H: Matrix, most: int) -> Callable[[State], bool]:
    flat = Flat(H)
    return cache(lambda state: explore(flat, state, most)[1])


def _exact(method: Method, problem: Problem, H: Matrix) -> Outcome:
    from opalg.passes.exact import Exact

    return Exact(method.selection).run(replace(problem, H=H))


def _carry(
    small: Callable[[State], bool], first: Outcome, then: Outcome, other: Callable[[Matrix], Matrix]
) -> Callable[[Matrix], Matrix]:
    return lambda X: _Either(small, then.carry(first.carry(X)), other(X))


class _Finished(Method):
    """Some rotations, and then what they leave undone."""

    name = "npad"

    def __init__(self, rotations: Method) -> None:
        super().__init__(rotations.selection)
        self.rotations = rotations

    @property
    def modes(self) -> frozenset[Mode]:
        return self.rotations.modes

    def refined(self, step: Refinement, last: bool) -> Method:
        return self


class Diagonalized(_Finished):
    """Listed rotations, then `exact`; or in a large sector, a series."""

    def run(self, problem: Problem) -> Outcome:
        first, small = self.rotations.run(problem), _within(problem.H, _ROTATED)
        exact = _exact(self, problem, first.matrix)
        series = Rswt(self.selection, _ORDER).run(
            replace(problem, H=first.matrix, lowest=lambda: (1, 1))
        )
        energies = _Energies(_Either(small, exact.matrix, series.matrix), first.matrix)
        carry = _carry(small, first, exact, lambda X: series.carry(first.carry(X)))
        return Outcome(Lifted(energies), carry, Work())


class Converged(_Finished):
    """Automatic rotations, finished by `exact` where the sector is small.

    That holds at all parameter values, and a list of pivots only near those it was made for.
    """

    def run(self, problem: Problem) -> Outcome:
        first = self.rotations.run(problem)
        if not isinstance(self.selection, Partition):
            return first
        everything = self.selection.everything
        small = _within(problem.H, _WHOLE if everything else _GIVEN)
        # What follows the rotations keeps their phases, and their frame within a block.
        after = _exact(self, problem, first.matrix)
        if everything:
            exact = _exact(self, problem, problem.H)
            matrix = _Either(_within(problem.H, _GIVEN), exact.matrix, first.matrix)
        else:
            matrix = _Either(small, after.matrix, first.matrix)
        return Outcome(matrix, _carry(small, first, after, first.carry), Work())
