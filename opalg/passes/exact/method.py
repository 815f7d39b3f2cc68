"""The pass."""

from opalg.fock.matrix import Flat, Lifted
from opalg.fock.states import State
from opalg.passes.exact.dense import Eigensolver
from opalg.passes.method import Method, Problem
from opalg.passes.outcome import Outcome, Work
from opalg.passes.sectors import BySector, Conjugated, MatrixKernel, Sectors
from opalg.passes.selection import Partition
from opalg.scalar.node import ZERO, Node


class Exact(Method):
    """Diagonalizes each sector when one of its entries is first asked for."""

    name = "exact"
    selection: Partition

    def run(self, problem: Problem) -> Outcome:
        H, selection = Flat(problem.H), self.selection

        def make(states: list[State]) -> tuple[MatrixKernel, tuple[Node, ...]]:
            kernel = Eigensolver(states, problem.space, selection)
            return kernel, kernel.read(H)

        sectors = Sectors(H, problem.space, make)
        result = BySector(
            lambda i, j: ZERO if selection.removes(i, j) else sectors.entry(i, j),
            lambda i: [j for j in sectors.states(i) if selection.spares(i, j)],
        )
        return Outcome(Lifted(result), lambda X: Conjugated(sectors.row, X), Work())
