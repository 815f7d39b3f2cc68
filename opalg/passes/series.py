"""What the perturbative passes have in common."""

from abc import abstractmethod

from opalg.fock.basis import regulator
from opalg.fock.labels import Stage
from opalg.fock.matrix import Combination, Matrix
from opalg.fock.projection import Projection, Term
from opalg.passes.guarantees import Guarantee
from opalg.passes.method import Method, Problem
from opalg.passes.outcome import Outcome
from opalg.passes.selection import Lowest, Selection
from opalg.scalar.arithmetic import scale


class Series(Method):
    """A strict series: every term through an order, and none above."""

    order: int
    provides = Guarantee.STRICT
    preserves = Guarantee.UNIFORM | Guarantee.LINKED | Guarantee.UNCUT

    def __init__(self, selection: Selection, order: int) -> None:
        super().__init__(selection)
        self.order = order

    @abstractmethod
    def expand(self, H: Matrix, lowest: Lowest, stage: Stage) -> Outcome:
        """The series of a matrix."""

    def run(self, problem: Problem) -> Outcome:
        H, basis = problem.H, problem.basis
        if basis.regulated:
            modes = problem.space.modes if basis.only is None else sorted(basis.only)
            terms = [
                Term(((mode, p, q),), 0, scale(weight, regulator(mode)), True)
                for mode in modes
                for weight, p, q in mode.number()
            ]
            H = Combination([(1, H), (1, Projection(terms, basis, True))])
        blocks = None if self.selection.everything else self.selection
        stage = Stage(self.name, problem.position, 0, problem.space, blocks=blocks)
        return self.expand(H, problem.lowest(), stage)

    def options(self) -> list[str]:
        return [f"order={self.order}"]
