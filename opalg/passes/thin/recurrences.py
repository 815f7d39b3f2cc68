"""A second reading of the lazy matrices of a series: in arrays, where the first is in nodes.

With the listed states first, a Hermitian matrix is [[x, Y], [Y†, Z]] and a generator is
[[s, B], [-B†, 0]]. The corners x and s are small, and the edges Y and B are thin. Z is never
formed: a commutator's is -B†Y - Y†B, so its diagonal and its product with a thin block are cheap.
Each array has a leading axis of runs, and None stands for zero.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opalg.fock.arrays import Numbers
from opalg.fock.matrix import Combination, Matrix, Part, everywhere
from opalg.passes.commutators import Commutator, Generator
from opalg.passes.selection import Selection
from opalg.passes.thin.region import RUNS, Region

Block = Numbers | None


class Division(NamedTuple):
    """The corner or the edge of one order of a generator, as it was made."""

    order: int
    #: Where its columns begin among the states of the region.
    start: int
    #: Its entries in the first run, and whether a numerator is non-zero in any.
    entries: Numbers
    coupled: NDArray[np.bool_]
    #: The shifts of the gaps that were expanded in it, over those gaps.
    shifts: list[Numbers]
    iteration: int


def dagger(runs: Numbers) -> Numbers:
    """The adjoint in each run."""
    return runs.conj().swapaxes(1, 2)


def total(parts: Iterable[Block]) -> Block:
    """The sum, which is one of the parts itself if there is no other."""
    found = None
    for part in parts:
        if part is not None:
            found = part if found is None else found + part
    return found


def _scaled(weight: float, block: Block) -> Block:
    return block if block is None or weight == 1 else weight * block


class Recurrences:
    """Reads the matrices that a series has stacked on H, for the listed states of a region."""

    def __init__(self, H: Matrix, selection: Selection, region: Region) -> None:
        self.H, self.selection, self.region = H, selection, region
        self.width = len(region.listed)
        self.divisions: list[Division] = []
        self._known: dict[tuple[Matrix, int, bool], Block] = {}

    def corner(self, X: Matrix, k: int) -> Block:
        """The entries of one order between listed states."""
        return self._block(X, k, True)

    def edge(self, X: Matrix, k: int) -> Block:
        """The entries of one order from the listed states to the rest."""
        return self._block(X, k, False) if len(self.region.rest) else None

    def _block(self, X: Matrix, k: int, corner: bool) -> Block:
        if k not in X.orders:
            return None
        X = X.itself()
        if (X, k, corner) not in self._known:
            block = self._compute(X, k, corner)
            self.region.spend(0 if block is None else block.size)
            self._known[X, k, corner] = block
        return self._known[X, k, corner]

    def _compute(self, X: Matrix, k: int, corner: bool) -> Block:
        region, selection = self.region, self.selection
        match X:
            case Combination():
                return total(_scaled(float(c), self._block(M, k, corner)) for c, M in X.parts)
            case Part() if X.test is everywhere:
                return self._block(X.whole, k, corner)
            case Part() if not corner:
                return self.edge(X.whole, k) if X.test == selection.removes else None
            case Part():
                mask = region.apart if X.test == selection.removes else ~region.apart
                if X.test == selection.keeps:
                    mask = mask & ~np.eye(self.width, dtype=bool)
                whole = self.corner(X.whole, k) if mask.any() else None
                return None if whole is None else whole * mask
            case Generator():
                return self._generator(X, k, corner)
            case Commutator():
                terms = self._corner_terms if corner else self._edge_terms
                found = total(term for a, b in X.splits[k] for term in terms(X.S, a, X.X, b))
                if found is None:
                    return None
                return region.shake(found + dagger(found) if corner else found)
        assert X is self.H and k, "only the couplings of H enter a commutator"
        values = region.couplings[:, : self.width] if corner else region.couplings[:, self.width :]
        return region.repeated(values) if values.any() else None

    def _corner_terms(self, S: Matrix, a: int, X: Matrix, b: int) -> Iterator[Numbers]:
        """Half of the corner of [S, X]: s x + B Y†."""
        self.region.spend(0)
        if (s := self.corner(S, a)) is not None and (x := self.corner(X, b)) is not None:
            yield s @ x
        if (Y := self.edge(X, b)) is not None and (B := self.edge(S, a)) is not None:
            yield B @ dagger(Y)

    def _edge_terms(self, S: Matrix, a: int, X: Matrix, b: int) -> Iterator[Numbers]:
        """The edge of [S, X]: s Y + B Z - x B."""
        self.region.spend(0)
        if (s := self.corner(S, a)) is not None and (Y := self.edge(X, b)) is not None:
            yield s @ Y
        if (B := self.edge(S, a)) is not None:
            if (x := self.corner(X, b)) is not None:
                yield -x @ B
            yield from self._times(B, X, b, 1)

    def _factors(self, C: Commutator, k: int) -> Iterator[tuple[Numbers, Numbers]]:
        """The B and Y of each term of Z."""
        for a, b in C.splits[k]:
            if (Y := self.edge(C.X, b)) is not None and (B := self.edge(C.S, a)) is not None:
                self.region.spend(0)
                yield B, Y

    def _times(self, T: Numbers, X: Matrix, k: int, weight: float) -> Iterator[Numbers]:
        """The terms of weight · T Z, each a new array."""
        if k not in X.orders:
            return
        match X:
            case Combination():
                for c, M in X.parts:
                    yield from self._times(T, M, k, weight * float(c))
            case Part() if X.test != self.selection.removes:
                yield from self._times(T, X.whole, k, weight)
                keeps = X.test == self.selection.keeps
                if keeps and (levels := self._levels(X.whole, k)) is not None:
                    yield T * (-weight * levels)
            case Commutator():
                for B, Y in self._factors(X, k):
                    yield (-weight * (T @ dagger(B))) @ Y
                    yield (-weight * (T @ dagger(Y))) @ B
            case _ if X.itself() is self.H:
                yield self.region.times_couplings(T if weight == 1 else weight * T)

    def _levels(self, X: Matrix, k: int) -> Block:
        """The diagonal of Z, as one row, at an order above 0."""
        if k not in X.orders:
            return None
        match X:
            case Combination():
                return total(_scaled(float(c), self._levels(M, k)) for c, M in X.parts)
            case Part() if X.test not in (self.selection.removes, self.selection.keeps):
                return self._levels(X.whole, k)
            case Commutator():
                return total(
                    -2 * (B.conj() * Y).real.sum(axis=1, keepdims=True)
                    for B, Y in self._factors(X, k)
                )
        return None

    def _shift(self, H: Matrix, k: int, corner: bool) -> Block:
        """The part of one order of the gaps."""
        x = self.corner(H, k)
        own = None if x is None else x.diagonal(axis1=1, axis2=2).real[:, :, None]
        other = own if own is None else dagger(own)
        return total([own, _scaled(-1, other if corner else self._levels(H, k))])

    def _generator(self, S: Generator, k: int, corner: bool) -> Block:
        region = self.region
        columns = slice(self.width) if corner else slice(self.width, None)
        inverse = region.inverse_gaps[:, :, columns]
        terms, shifts = [self._block(S.couplings, k, corner)], []
        for order in S.shifts:
            lower = self._block(S, k - order, corner)
            if lower is not None and (shift := self._shift(S.diagonal, order, corner)) is not None:
                terms.append(-shift * lower)
                shifts.append(shift[0] * inverse[0] * (lower[0] != 0))
        if (numerator := total(terms)) is None:
            return None
        found = region.shake(numerator * inverse)
        coupled, start = np.asarray(numerator.any(axis=0)), columns.start or 0
        self.divisions.append(Division(k, start, found[0], coupled, shifts, S.stage.iteration))
        return found

    def largest(self, order: int) -> tuple[float, int, int]:
        """The largest entry of a generator, summed over its orders, and its place in the region."""
        sums: dict[tuple[int, int], Numbers] = {}
        for x in self.divisions:
            whole = self.region.distances[x.start :][: x.entries.shape[1]] + x.order <= order
            sums[x.iteration, x.start] = sums.get((x.iteration, x.start), 0) + x.entries * whole
        found = [(0.0, 0, 0)]
        for (_, start), entries in sums.items():
            i, j = divmod(int(np.abs(entries).argmax()), entries.shape[1])
            found.append((float(np.abs(entries[i, j])), i, j + start))
        return max(found)

    def frame(self, generators: Sequence[Matrix], order: int) -> list[Numbers]:
        """By order, the listed rows of U = … exp(S₂) exp(S₁), on all states of the region."""
        region = self.region
        shape = RUNS, self.width, len(region.states)
        rows = [np.zeros(shape, region.couplings.dtype) for _ in range(order + 1)]
        rows[0] += np.eye(*shape[1:])
        region.spend(3 * len(rows) * rows[0].size)
        for S in reversed(generators):
            term = dict(enumerate(rows))
            for power in range(1, order + 1):
                term = {k: x / power for k, x in self._turned(term, S, order).items()}
                rows = [x + term[k] if k in term else x for k, x in enumerate(rows)]
        return rows

    def _turned(self, rows: dict[int, Numbers], S: Matrix, order: int) -> dict[int, Numbers]:
        """The product of two series."""
        found: dict[int, Numbers] = {}
        for k, W in rows.items():
            left, right = W[:, :, : self.width], W[:, :, self.width :]
            for a in (a for a in S.orders if k + a <= order):
                self.region.spend(0)
                s, B = self.corner(S, a), self.edge(S, a)
                corner = np.zeros_like(left) if s is None else left @ s
                parts = (corner, 0 * right) if B is None else (corner - right @ dagger(B), left @ B)
                found[k + a] = found.get(k + a, 0) + np.concatenate(parts, axis=2)
        return {k: self.region.shake(x) for k, x in found.items()}
