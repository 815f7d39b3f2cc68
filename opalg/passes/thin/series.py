"""The outcome of a strict series on an array: kernels where there are any, and else nodes."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from opalg.bounds import limits
from opalg.errors import LimitError, PoleError
from opalg.fock.arrays import Array, Indices, Numbers
from opalg.fock.labels import Stage
from opalg.fock.matrix import Matrix
from opalg.fock.spectators import join, split
from opalg.fock.states import State
from opalg.fock.stored import Stored
from opalg.passes.outcome import Outcome
from opalg.passes.selection import Blocks, Keep, Selection
from opalg.passes.thin.kernel import Entry, Formulas
from opalg.passes.thin.recurrences import Recurrences, dagger
from opalg.passes.thin.region import RUNS, Region
from opalg.passes.thin.survey import Doubt, Survey
from opalg.scalar.node import EIGHT_DIGITS, ZERO, Node
from opalg.threads import lazy

#: Stacks the lazy matrices of the series for a selection, with or without regulated gaps.
Derive = Callable[[Selection, bool], Outcome]


class _Solution(NamedTuple):
    """For the listed states of a region, their block or their rows of U, by run and order."""

    values: Numbers
    states: Indices
    survey: Survey
    #: About how many products the same would take in nodes.
    cost: int


class ArraySeries:
    """Solves for all listed states together, or in a full diagonalization for each on its own.

    An energy is the same whether or not the other states are decoupled from each other.
    """

    def __init__(
        self, H: Stored, selection: Selection, order: int, stage: Stage, derive: Derive
    ) -> None:
        self.array, self.numbering, self.modes = H.array, H.numbering, H.modes
        self.selection, self.order, self.stage, self.derive = selection, order, stage, derive
        self.nodes = derive(selection, False)
        numbers = selection.numbers if isinstance(selection, Blocks) else {}
        self._blocks = {H.numbering.index(state): numbers[state] for state in sorted(numbers)}
        self._places = {row: at for at, row in enumerate(self._blocks)}
        self._solutions: dict[tuple[int | None, bool], _Solution] = {}
        self._largest: dict[int | None, tuple[float, State, State]] = {}

    def outcome(self) -> Outcome:
        """Its result, which is read in nodes only outside the listed blocks."""
        return replace(self.nodes, matrix=_Result(self), carry=self._carry, largest=self._sizes)

    def _sizes(self) -> list[tuple[float, State, State]]:
        return list(self._largest.values())

    def _carry(self, X: Matrix) -> Matrix:
        nodes = self.nodes.carry(X)
        if not isinstance(X, Stored) or X.numbering.modes != self.numbering.modes:
            return nodes
        # The phase of a complex dressed state depends on how the others are decoupled.
        return nodes if self.selection.everything and self.array.is_complex else _Carried(self, X)

    def row(self, state: State) -> int | None:
        """The row of a state on the array's modes, if it is solved for."""
        row = self.numbering.index(state)
        return row if self.selection.everything or row in self._blocks else None

    def place(self, row: int) -> int:
        """Where a row is in its solution."""
        return self._places.get(row, 0)

    @lazy
    def _plan(self) -> tuple[Selection, Outcome]:
        if not self.selection.everything:
            return self.selection, self.nodes
        return (one := Keep([], self.modes)), self.derive(one, False)

    def solution(self, row: int, frame: bool) -> _Solution:
        """The block or the rows of U that hold a state."""
        group = row if self.selection.everything else None
        if (group, frame) not in self._solutions:
            with np.errstate(all="ignore"):
                self._solutions[group, frame] = self._solve(group, frame)
        return self._solutions[group, frame]

    def _solve(self, group: int | None, frame: bool) -> _Solution:
        order, blocks = self.order, self._blocks if group is None else {group: 0}
        # A walk within a block has to come back, and so gets only half as far.
        radius = order if frame else order // 2
        region = Region(self.array, np.array(list(blocks)), list(blocks.values()), radius)
        selection, plan = self._plan
        reader = Recurrences(plan.steps[0].before, selection, region)
        if frame:
            values = np.stack(reader.frame([step.generator for step in plan.steps], order), axis=1)
        else:
            values = np.zeros((RUNS, order + 1, *region.apart.shape), region.couplings.dtype)
            values[:, 0] = np.diag(region.energies[: len(blocks)])
            region.shake(values[:, 0])
            for k in range(1, order + 1):
                if (corner := reader.corner(plan.matrix, k)) is not None:
                    values[:, k] = corner
        if (largest := reader.largest(order))[0]:
            i, j = sorted(self.numbering.state(int(region.states[at])) for at in largest[1:])
            self._largest[group] = largest[0], i, j
        survey = Survey(region, reader.divisions, order, self.selection.everything, frame)
        left = region.states[region.distances <= (order - 1 if frame else (order - 1) // 2)]
        entries = self.array.count(left)
        # A full diagonalization also follows each coupling between virtual states a step further.
        width = entries // len(left) if group is not None and order > 3 else len(blocks)
        return _Solution(values, region.states, survey, entries * width * (order - 1))


def _result(derive: Derive, selection: Selection, regulated: bool) -> Matrix:
    return derive(selection, regulated).matrix


def _carried(derive: Derive, selection: Selection, X: Matrix, regulated: bool) -> Matrix:
    return derive(selection, regulated).carry(X)


class _Kernels(Matrix):
    """A matrix of nodes, with kernels in place of its entries between the states solved for."""

    #: Below this order an entry is a number of the array, and stays exact.
    first: int

    def __init__(self, series: ArraySeries, nodes: Matrix, formulas: Formulas) -> None:
        super().__init__(nodes.orders, nodes.symmetry)
        self.diagonal_orders = nodes.diagonal_orders
        self.series, self.nodes, self.formulas = series, nodes, formulas
        self._kernels: dict[tuple[int, int], Entry] = {}

    @abstractmethod
    def solve(self, i: int, j: int) -> tuple[Numbers, list[Doubt], int]:
        """An entry by run and order, its doubts, and its cost in nodes."""

    @abstractmethod
    def block(self, i: int, j: int) -> tuple[Numbers, bool]:
        """By run and order the block that holds an entry, and whether it is clear of doubts."""

    def numbers(self, states: Sequence[State]) -> sparse.csr_array | None:
        series = self.series
        if any(mode not in series.modes for state in states for mode, _ in state):
            return None
        rows = [row for state in states if (row := series.row(state)) is not None]
        if len(rows) < len(states) or series.selection.everything:
            return None
        values, clear = self.block(rows[0], rows[0])
        places = [series.place(row) for row in rows]
        runs = values.sum(axis=1)[:, places][:, :, places]
        if not clear or not (np.abs(runs - runs[0]) <= EIGHT_DIGITS * np.abs(runs[0])).all():
            return None
        found = (runs[0] + runs[0].conj().T) / 2 if self.symmetry > 0 else runs[0]
        return sparse.csr_array(found if found.imag.any() else found.real)

    def compute(self, i: State, j: State, k: int) -> Node:
        series = self.series
        (bra, spectators), (ket, others) = split(i, series.modes), split(j, series.modes)
        a, b = series.row(bra), series.row(ket)
        if k < self.first or a is None or b is None:
            return self.nodes.entry(i, j, k)
        if spectators != others:
            return ZERO
        if (a, b) not in self._kernels:
            values, doubts, cost = self.solve(a, b)
            values = values.real if a == b and self.symmetry > 0 else values
            formulas = self.formulas if cost <= limits.get("operations") else None
            kernel = Entry((a, b), values.copy(), doubts, series.numbering, series.stage, formulas)
            self._kernels[a, b] = kernel
        kernel = self._kernels[a, b]
        pole = next((x for x in kernel.doubts if x.kind == "pole" and x.felt_at <= k), None)
        if pole is None:
            return kernel.node(k)
        # Only nodes can tell whether the pole cancels.
        with suppress(LimitError):
            if kernel.formulas:
                return self.nodes.entry(i, j, k)
        raise PoleError(kernel.say(pole))

    def compute_reach(self, i: State, k: int) -> set[State]:
        return self.nodes.reach(i, k)


class _Result(_Kernels):
    """U H U†."""

    first = 2

    def __init__(self, series: ArraySeries) -> None:
        formulas = Formulas(partial(_result, series.derive, series.selection))
        super().__init__(series, series.nodes.matrix, formulas)

    def solve(self, i: int, j: int) -> tuple[Numbers, list[Doubt], int]:
        found, a, b = self.series.solution(i, False), self.series.place(i), self.series.place(j)
        return found.values[:, :, a, b], found.survey.doubts(a, b), found.cost

    def block(self, i: int, j: int) -> tuple[Numbers, bool]:
        found = self.series.solution(i, False)
        return found.values, found.survey.clear

    def compute(self, i: State, j: State, k: int) -> Node:
        return ZERO if self.series.selection.removes(i, j) else super().compute(i, j, k)

    def compute_reach(self, i: State, k: int) -> set[State]:
        selection, (own, spectators) = self.series.selection, split(i, self.series.modes)
        if self.series.row(own) is None:
            return self.nodes.reach(i, k)
        block = [x for x in selection.listed() if selection.spares(own, x)] if k else []
        return {i, *(join(x, spectators) for x in block)}


class _Carried(_Kernels):
    """U X U†."""

    first = 1

    def __init__(self, series: ArraySeries, X: Stored) -> None:
        formulas = Formulas(partial(_carried, series.derive, series.selection, X))
        super().__init__(series, series.nodes.carry(X), formulas)
        self.X = X.array
        self._blocks: dict[tuple[int, int], Numbers] = {}

    def block(self, i: int, j: int) -> tuple[Numbers, bool]:
        left, right = self.series.solution(i, True), self.series.solution(j, True)
        key = (i, j) if self.series.selection.everything else (0, 0)
        if key not in self._blocks:
            with np.errstate(all="ignore"):
                self._blocks[key] = np.stack(list(_sandwich(left, self.X, right)), axis=1)
        return self._blocks[key], left.survey.clear and right.survey.clear

    def solve(self, i: int, j: int) -> tuple[Numbers, list[Doubt], int]:
        left, right = self.series.solution(i, True), self.series.solution(j, True)
        a, b = self.series.place(i), self.series.place(j)
        doubts = left.survey.doubts(a, None) + right.survey.doubts(b, None) * (i != j)
        cost = max(left.cost, right.cost, self.X.count(left.states) * left.values.shape[2])
        return self.block(i, j)[0][:, :, a, b], doubts, cost


def _sandwich(left: _Solution, X: Array, right: _Solution) -> Iterator[Numbers]:
    """Each order of U X U†, between two sets of rows of U."""
    rows = left.values.reshape(-1, len(left.states))
    product = X.multiplier(left.states, right.states)(rows)
    shared, here, there = np.intersect1d(left.states, right.states, True, return_indices=True)
    product[:, there] = product[:, there] + rows[:, here] * X.diagonal(shared)
    product = product.reshape(*left.values.shape[:3], -1)
    for k in range(product.shape[1]):
        yield np.sum([product[:, a] @ dagger(right.values[:, k - a]) for a in range(k + 1)], axis=0)
