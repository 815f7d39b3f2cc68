"""What the perturbative passes have in common."""

from abc import abstractmethod
from copy import copy
from functools import partial

from opalg.algebra.space import Space
from opalg.fock.basis import Basis, regulator
from opalg.fock.labels import Stage
from opalg.fock.matrix import Combination, Lifted, Matrix
from opalg.fock.projection import Projection, Term
from opalg.fock.stored import Stored
from opalg.passes.guarantees import Guarantee
from opalg.passes.method import Method, Problem
from opalg.passes.outcome import Outcome
from opalg.passes.refinement import Refinement
from opalg.passes.selection import Blocks, Lowest, Selection
from opalg.scalar.arithmetic import scale
from opalg.threads import importing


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
            H = _regulated(H, basis, problem.space)
        blocks = None if self.selection.everything else self.selection
        stage = Stage(self.name, problem.position, 0, problem.space, blocks=blocks)
        if isinstance(H, Lifted) and isinstance(H.source, Stored) and self._is_thin(H.source):
            with importing:
                from opalg.passes.thin.series import ArraySeries

            derive = partial(self._in_nodes, H.source, problem.lowest(), stage)
            return ArraySeries(H.source, self.selection, self.order, stage, derive).outcome()
        return self.expand(H, problem.lowest(), stage)

    def _is_thin(self, H: Stored) -> bool:
        """Whether its entries can be had from generators with a few rows each."""
        listed = isinstance(self.selection, Blocks) and self.selection.modes == H.modes
        strict = Guarantee.STRICT in self.provides and self.order > 0
        return strict and (listed or self.selection.everything)

    def _in_nodes(
        self, H: Stored, lowest: Lowest, stage: Stage, selection: Selection, regulated: bool
    ) -> Outcome:
        method, lifted = copy(self), Lifted(H)
        method.selection = selection
        graded = _regulated(lifted, Basis(regulated=True), stage.space) if regulated else lifted
        return method.expand(graded, lowest, stage)

    def options(self) -> list[str]:
        return [f"order={self.order}"]

    def refined(self, step: Refinement, last: bool) -> Method:
        order = max(self.order + step.order, 0)
        return type(self)(self.selection, order) if order != self.order else self


def _regulated(H: Matrix, basis: Basis, space: Space) -> Matrix:
    """With an infinitesimal on the frequency of each mode."""
    terms = [
        Term(((mode, p, q),), 0, scale(weight, regulator(mode)), True)
        for mode in (space.modes if basis.only is None else sorted(basis.only))
        for weight, p, q in mode.number()
    ]
    return Combination([(1, H), (1, Projection(terms, basis, True))])
