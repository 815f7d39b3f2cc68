"""The modes that can reach a result within a given order.

A strict series is a sum over linked clusters of terms: whatever happens far from the modes that a
result is about cancels. Leaving those modes out makes the cost of a result independent of the size
of a chip.
"""

import heapq
import math
from collections.abc import Iterable, Sequence

from opalg.algebra.subsystems.mode import Mode
from opalg.fock.projection import Term


class Links:
    """Which modes the terms of a Hamiltonian join, and at what order."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self.orders: dict[Mode, dict[Mode, int]] = {}
        #: Whether the vacuum is coupled to anything, so that far modes are not simply idle.
        self.pumped = any(
            term.monomial and not any(q for _, _, q in term.monomial) for term in terms
        )
        #: Whether a term that changes any parity changes those of two modes, and touches no more.
        #: The links of a process then form closed walks, or walks between the modes it changes.
        self.paired = True
        #: Whether a diagonal term holds several modes, so that gaps depend on the neighbours.
        self.crossed = any(term.diagonal and len(term.monomial) > 1 for term in terms)
        self.widest = max((len(term.monomial) for term in terms), default=1)
        for term in terms:
            odd = [(p - q) % 2 for _, p, q in term.monomial]
            self.paired &= odd in ([], [0], [1, 1])
            for a, _, _ in term.monomial:
                links = self.orders.setdefault(a, {})
                for b, _, _ in term.monomial:
                    if b != a:
                        links[b] = min(term.order, links.get(b, term.order))

    def _distances(
        self, starts: Iterable[Mode], most: float, hops: bool = False
    ) -> dict[Mode, int]:
        found: dict[Mode, int] = {}
        heap = [(0, mode) for mode in sorted(starts)]
        while heap:
            distance, mode = heapq.heappop(heap)
            if mode not in found:
                found[mode] = distance
                for other, order in self.orders.get(mode, {}).items():
                    if (
                        further := distance + (1 if hops else order)
                    ) <= most and other not in found:
                        heapq.heappush(heap, (further, other))
        return found

    def within(self, modes: Iterable[Mode], hops: int) -> frozenset[Mode]:
        """The modes that are at most so many links from one of these."""
        return frozenset(self._distances(modes, hops, hops=True))

    def around(self, modes: Iterable[Mode], order: int, excited: int) -> frozenset[Mode]:
        """The modes of the processes that involve any of these, with so many excited beforehand."""
        starts = list(modes)
        if self.paired:
            return frozenset(self._distances(starts, order // 2))
        # Cross-Kerr terms link modes at order 0, but only modes that some other term excites.
        near = self._distances(starts, order * self.widest / 2 + excited, hops=True)
        if any(0 in self.orders.get(mode, {}).values() for mode in near):
            return frozenset(near)
        return frozenset(self._distances(starts, order))

    def joining(self, a: Mode, b: Mode, order: int) -> frozenset[Mode]:
        """The modes of the processes that return to their start and involve both of these."""
        if not self.paired:
            return self.around([a], order, 2) & self.around([b], order, 2) | {a, b}
        from_a, from_b = (self._distances([mode], order // 2) for mode in (a, b))
        left = order - from_a.get(b, math.inf)
        return frozenset(
            [a, b, *(m for m in from_a if from_a[m] + from_b.get(m, math.inf) <= left)]
        )
