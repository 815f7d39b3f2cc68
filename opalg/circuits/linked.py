"""The sets of subsystems whose processes make up a strict series of a circuit's energies."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from opalg.algebra.subsystems.mode import Mode
from opalg.bounds import limits
from opalg.circuits.pieces import Piece
from opalg.circuits.spectrum import Own

Cluster = frozenset[Mode]

# Trying a set of links takes as long as so many operations of a series.
_SET = 20


class Network:
    """Which subsystems the pieces join, and at what order."""

    def __init__(self, pieces: Sequence[Piece], own: Mapping[Mode, Own]) -> None:
        self._orders: dict[Cluster, int] = {}
        self._links: dict[Mode, list[Cluster]] = {}
        #: The subsystems that one step can leave as they were, or that a term of their own moves.
        self._idle: set[Mode] = set()
        for piece in pieces:
            link = frozenset(piece.modes)
            if len(link) == 1 and not piece.diagonal:
                self._idle |= link
            if len(link) > 1:
                for mode in link if link not in self._orders else ():
                    self._links.setdefault(mode, []).append(link)
                self._orders[link] = min(piece.order, self._orders.get(link, piece.order))
                self._idle.update(m for m, x in piece.nodes if not own[m].is_hollow(x))
                self._idle.update(m for m, p, q in piece.rest if p == q)
        #: Whether each link costs an order, so that a series reaches only so far.
        self.finite = all(self._orders.values())

    def _sets(
        self, start: Mode, order: int, done: set[Mode], tried: Iterator[int]
    ) -> Iterable[Cluster]:
        """Those of the processes that involve this subsystem, none that is done, and return."""
        seen: set[frozenset[Cluster]] = set()
        stack: list[tuple[frozenset[Cluster], int]] = [(frozenset(), 0)]
        while stack:
            links, cost = stack.pop()
            touches = Counter(mode for link in links for mode in link)
            lone = {m for m, count in touches.items() if count == 1 and m not in self._idle}
            # A subsystem that only one link moves needs that link again to come back.
            if cost + sum(self._orders[link] for link in links if link & lone) <= order:
                yield frozenset([start, *touches])
            for link in (x for mode in (start, *touches) for x in self._links.get(mode, ())):
                more, total = links | {link}, cost + self._orders[link]
                if total <= order and link not in links and more not in seen and not link & done:
                    seen.add(more)
                    stack.append((more, total))
            if (count := next(tried)) % 64 == 0:
                limits.check_allowance("operations", _SET * count)
                limits.check("operations", count, "this series", "Try a lower order.")

    def weights(self, starts: Iterable[Mode], order: int, every: Cluster) -> dict[Cluster, int]:
        """How many times each set's own series counts, in a sum to which only these contribute.

        Each set holds one of `starts`, and all of `every`.
        """
        tried, done, sets = itertools.count(1), set[Mode](), set[Cluster]()
        for mode in starts:
            sets.update(x for x in self._sets(mode, order, done, tried) if every <= x)
            done.add(mode)
        found: dict[Cluster, int] = {}
        holding: dict[Mode, list[Cluster]] = {}
        for cluster in sorted(sets, key=lambda x: (-len(x), sorted(x))):
            above = sum(found[x] for x in holding.get(min(cluster), ()) if cluster < x)
            if above != 1:
                found[cluster] = 1 - above
                for mode in cluster:
                    holding.setdefault(mode, []).append(cluster)
        return found
