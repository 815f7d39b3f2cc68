"""A cheap, high estimate of how far the couplings that are left can move a block's energies."""

import sys
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from opalg.passes.exact import Eigensolver
from opalg.passes.npad import jacobi
from opalg.scalar import marks
from opalg.scalar.functions import absolute, pseudo_inverse, sqrt
from opalg.scalar.node import ONE, ZERO, Kernel, Node, dot, weighted

Values = NDArray[np.float64]

#: The error of doubles in a sector, as a share of its largest energy.
ROUNDING = 32 * sys.float_info.epsilon
_HALF = Fraction(1, 2)


class _Layer(NamedTuple):
    """Some states, and where the run of each starts among their neighbours and links."""

    states: NDArray[np.intp]
    starts: NDArray[np.intp]
    neighbours: NDArray[np.intp]
    links: NDArray[np.intp]


def larger(x: Node, y: Node) -> Node:
    """The larger of two real values."""
    return weighted([(_HALF, x), (_HALF, y), (_HALF, absolute(weighted([(1, x), (-1, y)])))])


def _largest(nodes: list[Node]) -> Node:
    while len(nodes) > 1:
        pairs = zip(nodes[::2], nodes[1::2], strict=False)
        nodes = [larger(x, y) for x, y in pairs] + nodes[len(nodes) // 2 * 2 :]
    return nodes[0]


def _product(*factors: Node) -> Node:
    return ZERO if ZERO in factors else dot([(1, factors)])


def _sine(coupling: Node, gap: Node) -> Node:
    span = sqrt(dot([(1, (x, x)) for x in (coupling, gap) if x is not ZERO]))
    return _product(coupling, pseudo_inverse(span))


def _sines(couplings: Values, gaps: Values) -> Values:
    spans: Values = np.hypot(couplings, gaps)
    sines: Values = couplings / (spans + (spans == 0))
    return sines


class Drift(Kernel):
    """Takes an eigensolver's inputs, and last the norm of the couplings that a state has left.

    What is left may lead to any other state, whose gap may close by twice the pull of the couplings
    at its two ends. A key is the number of a block, and whether to give the sine of the worst
    mixing in place of the shift.
    """

    title = "npad"

    def __init__(
        self, solver: Eigensolver, harmless: float, verified: Values | None = None
    ) -> None:
        """A shift below `harmless` is not refined. At the inputs `verified`, `run` gives 0."""
        self.harmless = harmless
        self.size, self.blocks, self.verified = len(solver.states), solver.blocks, verified
        self.links = np.array([x[:2] for x in solver.places[self.size :]], int).reshape(-1, 2)
        known = None if verified is None else verified.tobytes()
        self.identity = marks.opaque("drift", solver.identity, harmless, known)
        widest = max(len(block) * (self.size - len(block)) for block in self.blocks)
        self.expanded_size = 8 * (len(self.links) + widest)

    def run(self, inputs: ArrayLike, keys: Sequence[Hashable]) -> Values:
        values = np.asarray(inputs, dtype=float)
        results = np.zeros((len(keys), values.shape[1]))
        moved = np.ones(values.shape[1], bool)
        if (known := self.verified) is not None:
            moved = (abs(values[:-1].T - known) > ROUNDING * abs(known)).any(axis=1)
        if moved.any():
            results[:, moved] = [self._estimate(values[:, moved], key) for key in keys]
        return results

    def _estimate(self, values: Values, key: Hashable) -> Values:
        number, as_sine = cast(tuple[int, bool], key)
        block, (first, second) = self.blocks[number], self.links.T
        energies, couplings, left = values[: self.size], abs(values[self.size : -1]), values[-1]
        pulls = 2 * jacobi.pull(couplings, energies[first] - energies[second])
        play = np.zeros_like(energies)
        for ends in (first, second):
            np.add.at(play, ends, pulls)
        gaps = np.full_like(energies, np.inf)
        for a in block:
            np.minimum(gaps, abs(energies - energies[a]) - play[a], out=gaps)
        gaps = np.maximum(gaps - play, 0)
        reach = np.broadcast_to(left, gaps.shape).copy()
        reach[block] = 0
        if len(block) == 1 and (as_sine or (jacobi.pull(reach, gaps) > self.harmless).any()):
            amplitudes = np.zeros_like(energies)
            amplitudes[block] = 1
            for layer, starts, sources, links in 2 * self._layers(block[0]):
                paths = np.add.reduceat(couplings[links] * amplitudes[sources], starts)
                amplitudes[layer] = _sines(paths, gaps[layer])
                reach[layer] = np.minimum(left, paths)
        worst: Values = (_sines(reach, gaps) * (1 if as_sine else reach)).max(axis=0)
        return worst

    def _layers(self, start: int) -> list[_Layer]:
        """The other states by their distance from this one.

        Only as much of a coupling that is left can arrive at a state as the paths to it carry.
        Two walks through the layers find the shortest paths and the detours.
        """
        ends, sources = self.links.reshape(-1), self.links[:, ::-1].reshape(-1)
        seen, layers = np.arange(self.size) == start, []
        while len(layer := np.unique(ends[seen[sources] & ~seen[ends]])):
            before, seen = seen, seen.copy()
            seen[layer] = True
            steps = np.flatnonzero((seen & ~before)[ends])
            steps = steps[np.argsort(ends[steps], kind="stable")]
            layers.append(
                _Layer(layer, ends[steps].searchsorted(layer), sources[steps], steps // 2)
            )
        return layers

    def expand(self, args: tuple[Node, ...], keys: Sequence[Hashable]) -> list[Node]:
        return [self._formula(args, key) for key in keys]

    def _formula(self, args: tuple[Node, ...], key: Hashable) -> Node:
        number, as_sine = cast(tuple[int, bool], key)
        block, left = self.blocks[number], args[-1]
        couplings = [absolute(x) for x in args[self.size : -1]]

        def bare(a: int, b: int) -> Node:
            return absolute(weighted([(1, args[a]), (-1, args[b])]))

        pulls: list[list[tuple[int, Node]]] = [[] for _ in range(self.size)]
        for (a, b), coupling in zip(self.links.tolist(), couplings, strict=True):
            pulls[a].append(term := (2, _product(coupling, _sine(coupling, bare(a, b)))))
            pulls[b].append(term)
        play = [weighted(terms) for terms in pulls]
        gaps = {}
        for b in sorted(set(range(self.size)) - set(block)):
            overlap = _largest([weighted([(1, play[a]), (-1, bare(a, b))]) for a in block])
            gaps[b] = larger(ZERO, weighted([(-1, overlap), (-1, play[b])]))
        reach = dict.fromkeys(gaps, left)
        if len(block) == 1:
            amplitudes = [ONE if a == block[0] else ZERO for a in range(self.size)]
            for layer, starts, sources, links in 2 * self._layers(block[0]):
                steps = zip(sources, links, strict=True)
                terms = [(1, _product(couplings[n], amplitudes[a])) for a, n in steps]
                for b, begin, end in zip(layer, starts, [*starts[1:], None], strict=True):
                    path = weighted(terms[begin:end])
                    amplitudes[b] = _sine(path, gaps[b])
                    reach[b] = weighted([(1, left), (1, path), (-1, larger(left, path))])
        return _largest(
            [_product(_sine(x, gaps[b]), ONE if as_sine else x) for b, x in reach.items()]
        )
