"""A large sector and an operator's entries in it, as arrays, with no object for each state.

A state's code is a sum of its levels times 128-bit numbers, so a term shifts all codes alike.
States are looked up by the first half of their code, and the second half confirms the match.
"""

import hashlib
import itertools
import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opalg.algebra.monomial import Monomial, changes
from opalg.algebra.subsystems.mode import Mode
from opalg.errors import ModelError
from opalg.fock.states import State

Positions = NDArray[np.intp]
Codes = NDArray[np.uint64]
#: For each mode, its level in each of some states. A mode that is left out is in level 0.
Levels = Mapping[Mode, NDArray[np.signedinteger]]

# Levels are kept in 16 bits, with room for one more step.
_HIGHEST = 16_000


class Unlisted(ModelError):
    """A sector cannot be held in these arrays."""

    def __init__(self) -> None:
        super().__init__("the levels or the matrix elements of a large sector are out of range")


class TooLarge(Unlisted):
    """A sector is past what was allowed for it."""


class Entries(NamedTuple):
    """Those of one monomial."""

    rows: NDArray[np.int32]
    columns: NDArray[np.int32]
    factors: NDArray[np.float64]


@lru_cache(maxsize=4096)
def _multipliers(name: str) -> tuple[int, int]:
    digest = hashlib.blake2b(name.encode(), digest_size=16).digest()
    return int.from_bytes(digest[:8]) | 1, int.from_bytes(digest[8:]) | 1


def _code(levels: Sequence[tuple[Mode, int]], half: int) -> np.uint64:
    return np.uint64(sum(n * _multipliers(mode.name)[half] for mode, n in levels) % 2**64)


def _find(codes: Codes, wanted: Codes) -> tuple[Positions, NDArray[np.bool_]]:
    """Where each would be among the sorted codes, and whether it is there."""
    at = np.minimum(np.searchsorted(codes, wanted), len(codes) - 1)
    return at, codes[at] == wanted


def _new(codes: Codes, layers: Sequence[Codes]) -> tuple[Codes, Positions]:
    """The distinct codes that are in none of these layers, sorted, and where each came first."""
    reached, first = np.unique(codes, return_index=True)
    for known in layers:
        new = ~_find(known, reached)[1]
        reached, first = reached[new], first[new]
    return reached, first


class _Action:
    """Applies monomials to many states at once."""

    def __init__(self) -> None:
        self._tables: dict[tuple[Mode, int, int], NDArray[np.float64]] = {}

    def _table(self, mode: Mode, p: int, q: int, top: int) -> NDArray[np.float64]:
        """The factor for each level, at least through `top`."""
        if len(table := self._tables.get((mode, p, q), np.empty(0))) <= top:
            end = mode.levels or math.inf
            levels = range(int(min(2 * top + 2, end)))
            squares = [mode.square(p, q, k) if k + p - q < end else 0 for k in levels]
            if max(squares).bit_length() > 1000 or any(squares[: max(q - p, 0)]):
                raise Unlisted
            table = self._tables[mode, p, q] = np.sqrt(np.array(squares, float))
        return table

    def __call__(
        self, monomial: Monomial, levels: Levels, size: int
    ) -> tuple[Positions, NDArray[np.float64]]:
        """The states that it does not annihilate, and its factor for each."""
        sources: Positions | None = None
        factors = np.ones(1)
        for mode, p, q in sorted(monomial, key=lambda factor: not factor[2]):
            held = levels[mode] if mode in levels else np.zeros(size, np.int8)
            held = held if sources is None else held[sources]
            own = self._table(mode, p, q, int(held.max())).take(held)
            hit = np.flatnonzero(own != 0)
            factors = own[hit] if sources is None else own[hit] * factors[hit]
            if not len(sources := hit if sources is None else sources[hit]):
                break
        return (np.arange(size), np.ones(size)) if sources is None else (sources, factors)


def _signs(monomial: Monomial, levels: Levels, sources: Positions) -> NDArray[np.int8] | int:
    """From moving its fermion operators past the fermions of the modes before them."""
    odd = [mode for mode in changes(monomial) if mode.anticommutes]
    parity = np.zeros(len(sources) if odd else 0, np.int8)
    for mode in levels if odd else ():
        if mode.anticommutes and sum(mode < other for other in odd) % 2:
            parity ^= levels[mode][sources]
    return 1 - 2 * parity if odd else 1


class Sector:
    """The states that some monomials, among which are their adjoints, connect to one state.

    They are in the order of their codes, whichever of them it was started from.
    """

    def __init__(
        self, monomials: Sequence[Monomial], start: State, most: float, deepest: float = math.inf
    ) -> None:
        """It may take the room of `most` entries, and reach `deepest` steps from the start."""
        self.modes = sorted({x[0] for monomial in monomials for x in monomial} | dict(start).keys())
        if len({mode.name for mode in self.modes}) < len(self.modes):
            raise Unlisted
        if any(not 0 <= level <= _HIGHEST for _, level in start):
            raise Unlisted
        self._act = _Action()
        layers = self._layers([x for x in monomials if changes(x)], start, most, deepest)
        codes = np.concatenate([layer[0] for layer in layers])
        order = np.argsort(codes, kind="stable")
        self._codes = codes[order]
        self._checks = np.concatenate([layer[1] for layer in layers])[order]
        self._held = np.concatenate([layer[2] for layer in layers], axis=1).take(order, axis=1)
        self._levels = dict(zip(self.modes, self._held, strict=True))
        _confirm(self._codes[1:] != self._codes[:-1])

    def _layers(
        self, moves: list[Monomial], start: State, most: float, deepest: float
    ) -> list[tuple[Codes, Codes, NDArray[np.signedinteger]]]:
        """The states at each distance from the start: both halves of their codes, and levels.

        Every move can be undone, so it leads no further back than the layer before.
        """
        modes, given = self.modes, dict(start)
        small = all((mode.levels or given.get(mode, 0) + _HIGHEST) < 128 for mode in modes)
        kind: type[np.signedinteger] = np.int8 if small else np.int16
        row = {mode: at for at, mode in enumerate(modes)}
        shifts = [list(changes(move).items()) for move in moves]
        firsts, seconds = (np.array([_code(x, half) for x in shifts], np.uint64) for half in (0, 1))
        lowered = [{mode for mode, _, q in move if q} for move in moves]
        held: NDArray[np.signedinteger] = np.array([given.get(mode, 0) for mode in modes], kind)[
            :, None
        ]
        layers = [(np.array([_code(start, 0)]), np.array([_code(start, 1)]), held)]
        found, left, entries = 1, 0, 0
        # A state costs its levels, and its share of an eigensolver's vectors.
        overhead = 10 + len(modes) * held.itemsize / 8
        while True:
            codes, checks, held = layers[-1]
            levels = dict(zip(modes, held, strict=True))
            excited = {modes[at] for at in np.flatnonzero(held.any(axis=1))}
            hits = {}
            for n, move in enumerate(moves):
                if lowered[n] <= excited and len(at := self._act(move, levels, len(codes))[0]):
                    hits[n] = at
                    if (entries := entries + len(at)) > most:
                        raise TooLarge
            if not hits:
                return layers
            left += len(codes)
            room = most / (overhead + entries / left) - found
            # Where a part of the new states is already too many, the rest need not be sorted.
            for enough in (3 * room, math.inf):
                taken = int(np.searchsorted(np.cumsum([len(x) for x in hits.values()]), enough)) + 1
                some = dict(itertools.islice(hits.items(), taken))
                sources = np.concatenate(list(some.values()))
                made = np.repeat(list(some), [len(at) for at in some.values()])
                reached, first = _new(codes[sources] + firsts[made], [x[0] for x in layers[-2:]])
                if len(reached) > max(room, 0):
                    raise TooLarge
                if len(some) == len(hits):
                    break
            if not len(reached):
                return layers
            found += len(reached)
            if len(layers) > deepest:
                raise TooLarge
            sources, made = sources[first], made[first]
            held = held.take(sources, axis=1)
            by_move = np.argsort(made, kind="stable")
            used, starts = np.unique(made[by_move], return_index=True)
            for n, at in zip(used, np.split(by_move, starts[1:]), strict=True):
                for mode, shift in shifts[n]:
                    held[row[mode], at] += shift
            if held.max() > _HIGHEST:
                raise Unlisted
            layers.append((reached, checks[sources] + seconds[made], held))

    def __len__(self) -> int:
        return len(self._codes)

    def __getitem__(self, at: int) -> State:
        return tuple([x for x in zip(self.modes, self._held[:, at].tolist(), strict=True) if x[1]])

    def find(self, state: State) -> int | None:
        """The position of a state, if it is among them."""
        at = int(_find(self._codes, np.array([_code(state, 0)]))[0][0])
        return at if self[at] == state else None

    def entries(self, monomial: Monomial, bras: "Sector | None" = None) -> Entries:
        """Those from these states to the states of another sector, or else to their own."""
        sources, factors = self._act(monomial, self._levels, len(self))
        factors, shift = factors * _signs(monomial, self._levels, sources), changes(monomial)
        if bras is None and not shift:
            return Entries(columns := sources.astype(np.int32), columns, factors)
        first, second = (_code(list(shift.items()), half) for half in (0, 1))
        ends = self if bras is None else bras
        rows, there = _find(ends._codes, self._codes[sources] + first)
        there &= ends._checks[rows] == self._checks[sources] + second
        if bras is None:
            _confirm(there)
        else:
            rows, sources, factors = rows[there], sources[there], factors[there]
        return Entries(rows.astype(np.int32), sources.astype(np.int32), factors)


def _confirm(matches: NDArray[np.bool_]) -> None:
    if not matches.all():
        raise ModelError("two states of a large sector have the same code. Rename any mode")
