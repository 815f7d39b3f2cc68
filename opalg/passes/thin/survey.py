"""The poles and strong couplings that a series on an array has met, and the entries they touch.

These are the tests that `trust.watches` puts to a graph. An entry of a series is a sum over walks
from its bra to its ket, so a pair of states matters from the order of the shortest walk through it.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from opalg.fock.arrays import Indices
from opalg.passes.messages import STRONG, STRONG_KEPT
from opalg.passes.thin.recurrences import Division
from opalg.passes.thin.region import Region

Kind = Literal["pole", "strong", "shifted", "kept", "beside"]
LIMITS: dict[Kind, float] = {"strong": STRONG, "shifted": 1, "kept": STRONG_KEPT, "beside": 1}

# Of the doubts that are alike but for their states, the largest few are enough: only one is told.
_MOST_KEPT = 4


class Doubt(NamedTuple):
    """A value past its limit, with its states as rows of the array."""

    kind: Kind
    size: float
    #: The order of the generator's entry, and the lowest order of the result that holds it.
    order: int
    felt_at: int
    #: The states of that entry, and those of the coupling that is too strong beside it.
    pair: tuple[int, int]
    coupling: tuple[int, int]


class _Group(NamedTuple):
    """Doubts of one kind and order. A column of `states` is a pair and a coupling in the region."""

    kind: Kind
    order: int
    sizes: NDArray[np.float64]
    states: Indices


class Survey:
    """All that is doubtful in the generators of one region."""

    def __init__(
        self, region: Region, divisions: Sequence[Division], order: int, alone: bool, frame: bool
    ) -> None:
        """With `alone` all couplings are to go. The walks of a `frame` need not come back."""
        self._states, self._order = region.states, order
        way_back = region.distances * (not frame)
        found = [x for each in divisions for x in _divided(region, each, order - way_back)]
        if order + frame > 2:
            found += _beside(region, alone)
            found += () if alone else _kept(region, divisions)
        self._groups = [group for group in found if len(group.sizes)]
        self._distances = [
            region.array.distances(np.array([row]), order)[region.states]
            for row in (region.listed if self._groups else ())
        ]

    @property
    def clear(self) -> bool:
        """Whether nothing is doubtful."""
        return not self._groups

    def doubts(self, bra: int, ket: int | None) -> list[Doubt]:
        """Those of an entry between two listed states, or without a ket, of a row of U."""
        found = []
        for kind, order, sizes, states in self._groups:
            felt = self._felt_at(bra, ket, *states[:2]) + order
            if kind in ("kept", "beside"):
                felt = np.maximum(felt, self._felt_at(bra, ket, *states[2:]) + 1)
            if kind != "pole":
                felt[~np.isin(states[:2], [bra, bra if ket is None else ket]).any(axis=0)] = -1
            for at in range(order, self._order + 1):
                own = np.flatnonzero(felt == at)
                for n in own[np.argsort(-sizes[own], kind="stable")[:_MOST_KEPT]]:
                    i, j, u, v = self._states[states[:, n]].tolist()
                    found.append(Doubt(kind, float(sizes[n]), order, at, (i, j), (u, v)))
        return found

    def _felt_at(self, bra: int, ket: int | None, i: Indices, j: Indices) -> Indices:
        """The steps of the shortest walk through each pair, beside that between the two."""
        start = self._distances[bra]
        end = np.zeros_like(start) if ket is None else self._distances[ket]
        return np.minimum(start[i] + end[j], start[j] + end[i])


def _divided(region: Region, division: Division, highest: Indices) -> Iterator[_Group]:
    """`highest` has, for each state, the highest order of its entries that the result holds."""
    columns = slice(division.start, division.start + division.entries.shape[1])
    tests: list[tuple[Kind, NDArray[np.float64]]] = [("strong", np.abs(division.entries))]
    tests += [("shifted", np.abs(shift)) for shift in division.shifts]
    tests.append(("pole", 1.0 * (division.coupled & (region.gaps[:, columns] == 0))))
    for kind, sizes in tests:
        if (past := sizes > LIMITS.get(kind, 0)).any():
            i, j = np.nonzero(past & (division.order <= highest[columns]))
            pairs = [i, j + division.start]
            yield _Group(kind, division.order, sizes[i, j], np.array(pairs * 2))


def _kept(region: Region, divisions: Sequence[Division]) -> Iterator[_Group]:
    """Couplings within a block, against the gaps that the first generator divides by."""
    n, inverse = len(region.listed), np.abs(region.inverse_gaps[0])
    first = [division for division in divisions if division.iteration == 1]
    nearest = np.zeros(len(region.states))
    for division in first:
        columns = slice(division.start, division.start + division.entries.shape[1])
        used = inverse[:, columns] * division.coupled
        np.maximum(nearest[columns], used.max(axis=0), out=nearest[columns])
    # The strongest kept coupling of each state, wherever it may be too strong, and its other end.
    within = np.abs(region.couplings[:, :n]) * ~region.apart
    bounds = STRONG_KEPT / nearest[n:], np.zeros(len(region.rest))
    sizes, ends = region.array.strongest(region.rest, region.rest, *bounds)
    sizes, ends = np.r_[within.max(axis=1), sizes], np.r_[within.argmax(axis=1), ends + n]
    if sizes.max() * nearest.max() <= STRONG_KEPT:
        return
    for division in first:
        i, j = np.nonzero(division.coupled)
        j += division.start
        for side in (i, j):
            ratios = sizes[side] * inverse[i, j]
            states = np.array([i, j, side, ends[side]])
            past = ratios > STRONG_KEPT
            yield _Group("kept", division.order, ratios[past], states[:, past])


def _beside(region: Region, alone: bool) -> Iterator[_Group]:
    """Removed couplings between two other states, against their distance from a listed one."""
    n, gaps = len(region.listed), np.abs(region.gaps)
    removed = np.abs(region.couplings)
    removed[:, :n] *= region.apart
    if not alone and removed.max() * np.abs(region.inverse_gaps[0] * (removed > 0)).max() <= 1:
        return
    for i in range(n):
        near = np.flatnonzero(removed[i])
        if alone:
            bounds = gaps[i, near], gaps[i, n:]
            sizes, ends = region.array.strongest(region.states[near], region.rest, *bounds)
            ends += n
        else:
            others = removed[:, near] * (removed[:, near] > gaps[i, :n, None])
            others[i] = 0
            sizes, ends = others.max(axis=0), others.argmax(axis=0)
        ratios = sizes * np.abs(region.inverse_gaps[0, i, near])
        states = np.array([np.full(len(near), i), near, near, ends])
        yield _Group("beside", 1, ratios[ratios > 1], states[:, ratios > 1])
