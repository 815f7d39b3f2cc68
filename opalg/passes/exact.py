"""Numerical diagonalization, and least-action block diagonalization (Cederbaum et al., 1989)."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from opalg.algebra.space import Space
from opalg.errors import ModelError
from opalg.fock.matrix import Flat, Lifted, Matrix
from opalg.fock.states import State, ket_text
from opalg.passes.method import Method, Problem
from opalg.passes.outcome import Outcome, Work
from opalg.passes.sectors import BySector, Conjugated, MatrixKernel, Numbers, Sectors
from opalg.passes.selection import Partition
from opalg.scalar import marks
from opalg.scalar.arithmetic import conj, im, multiply, re, scale
from opalg.scalar.node import ZERO, Key, Node, Watch, calls

# A dressed state is labelled with confidence if its block holds at least this much of its weight.
CONFIDENT = 0.55


class Eigensolver(MatrixKernel):
    """Diagonalizes one sector, and rotates back as little as makes it block diagonal.

    The key ("stray", state, group) gives the share of a dressed state outside its block, or outside
    a group of states. ("gap", state, group) gives the gap from the group's levels to the others.
    """

    title = "exact"

    def __init__(self, states: list[State], space: Space, selection: Partition) -> None:
        super().__init__(states, space)
        members: dict[Hashable, list[int]] = {}
        for at, state in enumerate(states):
            members.setdefault(selection.block(state), []).append(at)
        self.blocks = list(members.values())
        self.block_of = {at: n for n, block in enumerate(self.blocks) for at in block}

    def read(self, H: Matrix, pairs: Iterable[tuple[int, int]] | None = None) -> tuple[Node, ...]:
        args = super().read(H, pairs)
        self.take_places(self.places)
        return args

    def take_places(self, places: list[tuple[int, int, bool]]) -> None:
        """Take inputs that were read for these places."""
        self.places, self.complex = places, any(imaginary for _, _, imaginary in places)
        self.identity = marks.opaque(self.title, self.blocks, places)

    def _diagonalize(
        self, H: Numbers
    ) -> tuple[NDArray[np.floating], Numbers, NDArray[np.floating], NDArray[np.intp]]:
        """At each point the energies, the vectors, their weights, and the one for each state."""
        energies, vectors = np.linalg.eigh(np.moveaxis(H, 2, 0))
        weights = abs(vectors) ** 2
        for block in self.blocks:
            if len(block) > 1:
                weights[:, block] = weights[:, block].sum(axis=1, keepdims=True)
        return energies, vectors, weights, assign(weights)

    def levels(self, H: Numbers) -> NDArray[np.floating]:
        """For each point and state, an energy. Within a block they are in no order."""
        energies, _, _, chosen = self._diagonalize(H)
        return np.take_along_axis(energies, chosen, axis=1)

    def solve(self, H: Numbers, keys: list[Key]) -> list[Numbers]:
        energies, vectors, weights, chosen = self._diagonalize(H)
        solved: dict[int, dict[str, Numbers]] = {}
        results = []
        for name, a, *rest in keys:
            n = self.block_of[a]
            block = self.blocks[n]
            if n not in solved:
                own = chosen[:, block]
                columns = np.take_along_axis(vectors, own[:, None, :], axis=2)
                solved[n] = _least_action(np.take_along_axis(energies, own, axis=1), columns, block)
            if name == "stray" and rest[0]:
                shares = np.take_along_axis(weights, chosen[:, None, a : a + 1], axis=2)
                results.append(1 - shares[:, list(rest[0]), 0].sum(axis=1))
            elif name == "gap":
                levels, group = np.take_along_axis(energies, chosen, axis=1), list(rest[0])
                gaps = levels[:, group, None] - np.delete(levels, group, axis=1)[:, None]
                results.append(abs(gaps).min(axis=(1, 2)) if gaps.size else np.ptp(levels, axis=1))
            elif name == "stray":
                results.append(solved[n][name])
            else:
                b, imaginary = rest
                value = solved[n][name][:, block.index(a), block.index(b) if name == "H" else b]
                results.append(value.imag if imaginary else value.real)
        return results

    def partials(self, args: tuple[Node, ...], key: Key) -> list[Node]:
        if key[0] != "H" or len(self.blocks[self.block_of[key[1]]]) > 1:
            raise ModelError(
                "of exact(), only the energies of a full diagonalization have a gradient. "
                "Use npad(H, tol=…) for blocks and transformed operators"
            )
        # Hellmann-Feynman, with the eigenvector as a row of U.
        row = [self.node(args, "U", self.states[key[1]], state) for state in self.states]
        found = []
        for a, b, imaginary in self.places:
            overlap = multiply(row[a], conj(row[b]))
            found.append(scale(-2, im(overlap)) if imaginary else scale(1 + (a != b), re(overlap)))
        return found

    def watches(self, args: tuple[Node, ...], key: Key, alike: Sequence[Node]) -> list[Watch]:
        def message(share: str) -> str:
            return (
                f"exact cannot label {ket_text(self.states[key[1]], self.space)} with confidence: "
                f"a share of {share} of its dressed state lies elsewhere. Put the mixed states in "
                "one block with keep=[…]"
            )

        # Energies that are only used as a sum may swap their labels.
        keys = [x.data[1] for x in alike if x.data[0] is self and _same(x.args, args)]
        lone = {x[1] for x in keys if x[0] == "H" and len(self.blocks[self.block_of[x[1]]]) == 1}
        group = tuple(sorted(lone)) if key[0] == "H" and key[1] in lone and len(lone) > 1 else ()
        return [Watch(calls(self, args, [("stray", key[1], group)])[0], 1 - CONFIDENT, message)]


def _same(first: tuple[Node, ...], second: tuple[Node, ...]) -> bool:
    return first is second or [x.mark for x in first] == [x.mark for x in second]


def assign(weights: NDArray[np.floating]) -> NDArray[np.intp]:
    """For each point and state, its eigenvector: one to one, with the most weight in all."""
    chosen = weights.argmax(axis=2)
    clashing = (np.sort(chosen, axis=1) != np.arange(weights.shape[1])).any(axis=1)
    if clashing.any():
        from scipy.optimize import linear_sum_assignment

        for point in np.flatnonzero(clashing):
            chosen[point] = linear_sum_assignment(weights[point], maximize=True)[1]
    return chosen


def _least_action(
    energies: NDArray[np.floating], vectors: Numbers, block: list[int]
) -> dict[str, Numbers]:
    """One block of U H U†, its rows of U, and the most weight that it loses to other blocks."""
    if len(block) == 1:
        overlap = vectors[:, block]
        singular = np.abs(overlap[:, 0])
        turn = np.exp(1j * np.angle(overlap)) if np.iscomplexobj(overlap) else 1 - 2 * (overlap < 0)
        H = energies[:, :, None]
    else:
        left, singular, right = np.linalg.svd(vectors[:, block])
        turn = left @ right
        H = (turn * energies[:, None, :]) @ turn.conj().swapaxes(1, 2)
    return {"H": H, "U": turn @ vectors.conj().swapaxes(1, 2), "stray": 1 - singular[:, -1] ** 2}


class Exact(Method):
    """Diagonalizes each sector when one of its entries is first asked for."""

    name = "exact"
    selection: Partition

    def run(self, problem: Problem) -> Outcome:
        H, selection = Flat(problem.H), self.selection

        def make(states: list[State]) -> tuple[MatrixKernel, tuple[Node, ...]]:
            kernel = Eigensolver(states, problem.space, selection)
            return kernel, kernel.read(H)

        sectors = Sectors(H, problem.space, make)
        result = BySector(
            lambda i, j: ZERO if selection.removes(i, j) else sectors.entry(i, j),
            lambda i: [j for j in sectors.states(i) if selection.spares(i, j)],
        )
        return Outcome(Lifted(result), lambda X: Conjugated(sectors.row, X), Work())
