"""The pass, which leaves each sector to the dense kernel or to the sparse ones."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from opalg.fock.exploration import explore
from opalg.fock.matrix import Flat, Lifted, Matrix
from opalg.fock.projection import Projection
from opalg.fock.states import State
from opalg.passes.exact.dense import Eigensolver
from opalg.passes.method import Method, Problem
from opalg.passes.outcome import Outcome, Work
from opalg.passes.refinement import Refinement
from opalg.passes.sectors import BySector, Conjugated, MatrixKernel, Sectors
from opalg.passes.selection import Partition
from opalg.scalar.node import ZERO, Node
from opalg.threads import importing, lazy

if TYPE_CHECKING:
    from opalg.passes.exact.large import Label, LargeSectors

# A sector is explored entry by entry up to this many states, and is large from this many on.
_EXPLORED, LARGE = 48, 200
_REASON = (
    "Past it, exact needs operators that are written out in terms, and blocks of at most 64 states."
)


class Exact(Method):
    """Diagonalizes each sector when one of its entries is first asked for."""

    name = "exact"
    selection: Partition

    def refined(self, step: Refinement, last: bool) -> Method:
        return self

    def run(self, problem: Problem) -> Outcome:
        frame = _Frame(problem, self.selection)
        result = BySector(frame.entry, frame.reach)
        return Outcome(Lifted(result), lambda X: _Carried(frame, X), Work())


class _Frame:
    """The dressed states of one Hamiltonian."""

    def __init__(self, problem: Problem, selection: Partition) -> None:
        self.problem, self.selection, self.H = problem, selection, Flat(problem.H)
        self.dense = Sectors(self.H, problem.space, self._make, _REASON)
        self._small: set[State] = set()
        self._large: dict[State, Label] = {}

    def _make(self, states: list[State]) -> tuple[MatrixKernel, tuple[Node, ...]]:
        kernel = Eigensolver(states, self.problem.space, self.selection)
        return kernel, kernel.read(self.H)

    @lazy
    def sparse(self) -> "LargeSectors":
        with importing:
            from opalg.passes.exact.large import LargeSectors

        assert isinstance(self.problem.H, Projection)
        return LargeSectors(self.problem, self.problem.H, self.selection)

    def large(self, state: State) -> "Label | None":
        """Its place, if its sector is large and the sparse kernels can find it."""
        if state in self._small or not isinstance(self.problem.H, Projection):
            return None
        if state not in self._large:
            near, whole = explore(self.H, state, _EXPLORED)
            label = None if whole else self.sparse.label(state)
            if label is None or len(label.within.sector) <= LARGE:
                self._small.update(near if whole else [state])
                return None
            self._large[state] = label
        return self._large[state]

    def entry(self, i: State, j: State) -> Node:
        if self.selection.removes(i, j):
            return ZERO
        return self.sparse.entry(label, j) if (label := self.large(i)) else self.dense.entry(i, j)

    def reach(self, i: State) -> Iterable[State]:
        if label := self.large(i):
            return self.sparse.members(label)
        return [j for j in self.dense.states(i) if self.selection.spares(i, j)]


class _Carried(Conjugated):
    """U X U†, which in a large sector needs no row of U as nodes."""

    def __init__(self, frame: _Frame, X: Matrix) -> None:
        super().__init__(frame.dense.row, X)
        self.frame = frame

    def compute(self, i: State, j: State, k: int) -> Node:
        frame, X = self.frame, self.X
        if isinstance(X, Projection) and (frame.large(i) or frame.large(j)):
            bra, ket = frame.sparse.label(i), frame.sparse.label(j)
            if bra and ket:
                return frame.sparse.element(X, k, bra, ket)
        return super().compute(i, j, k)
