"""The recipe of each pass: which algorithm runs on which matrix."""

from collections.abc import Sequence

from opalg.api.recipes import Pass, Recipe
from opalg.fock.basis import Basis, regulator
from opalg.fock.labels import Stage
from opalg.fock.matrix import Combination, Flat
from opalg.fock.projection import Projection, Term
from opalg.fock.states import State
from opalg.passes import npad, rswt, swt
from opalg.passes.listed import listed
from opalg.passes.outcome import Outcome
from opalg.passes.selection import Selection


class Series(Pass):
    """rswt, strict or resummed, or swt."""

    def __init__(
        self, source: Recipe, method: str, selection: Selection, order: int, resum: bool
    ) -> None:
        if source.fault:
            raise source.fault
        super().__init__(source, method, selection)
        self.through, self.resum = order, resum
        self.order, self.strict = order, True
        if selection.keep is not None:
            self.algebraic = self.linked = False
        self.start = source.lowest(selection, order)
        if resum:
            self.start_afresh()

    def run(self, basis: Basis) -> Outcome:
        H = self.source.hamiltonian(basis)
        if basis.regulated:
            modes = self.space.modes if basis.only is None else sorted(basis.only)
            terms = [Term(((mode, 1, 1),), 0, regulator(mode), True) for mode in modes]
            H = Combination([(1, H), (1, Projection(terms, basis, True))])
        blocks = None if self.selection.everything else self.selection
        stage = Stage(self.method, self.position, 0, self.space, blocks=blocks)
        if self.method == "swt":
            return swt.textbook(H, self.through, self.selection, stage)
        run = rswt.resummed if self.resum else rswt.strict
        return run(H, self.through, self.selection, self.start, stage)


class Listed(Pass):
    """npad with listed rotations. Those of consecutive calls run as one list, however many."""

    def __init__(self, source: Recipe, pairs: Sequence[tuple[State, State]], grouped: bool) -> None:
        modes = {mode for pair in pairs for state in pair for mode, _ in state}
        joins = isinstance(source, Listed) and modes <= source.support
        self.earlier: Listed | None = source if isinstance(source, Listed) and joins else None
        super().__init__(self.earlier.source if self.earlier else source, "npad", Selection())
        self.support = source.support | modes
        self.start_afresh()
        self.algebraic = False
        self.done: int = self.earlier.done + len(self.earlier.pivots) if self.earlier else 0
        self.pivots: list[npad.Pivot] = [
            npad.Pivot(
                a, b, self.done if grouped else n, Stage("npad", self.position, n + 1, self.space)
            )
            for n, (a, b) in enumerate(pairs, self.done)
        ]

    def run(self, basis: Basis) -> Outcome:
        calls: list[Listed] = [self]
        while calls[-1].earlier:
            calls.append(calls[-1].earlier)
        pivots = [pivot for call in reversed(calls) for pivot in call.pivots]
        return listed(self.source.hamiltonian(basis), pivots, self.support)


class Pivoting(Pass):
    """npad that chooses its own rotations."""

    def __init__(
        self, source: Recipe, selection: Selection, tol: float | None, cap: int | None
    ) -> None:
        super().__init__(source, "npad", selection)
        self.start_afresh()
        self.algebraic = False
        self.tol, self.cap = tol, cap

    def run(self, basis: Basis) -> Outcome:
        from opalg.passes.automatic import Automatic

        stage = Stage("npad", self.position, 0, self.space)
        H = self.source.hamiltonian(basis)
        return Automatic(H, self.selection, stage, self.tol, self.cap, self.bounded()).outcome


class Exact(Pass):
    """Numerical diagonalization."""

    def __init__(self, source: Recipe, selection: Selection) -> None:
        super().__init__(source, "exact", selection)
        self.start_afresh()
        self.algebraic = False

    def run(self, basis: Basis) -> Outcome:
        from opalg.passes.exact import diagonalize

        return diagonalize(Flat(self.source.hamiltonian(basis)), self.selection, self.space)
