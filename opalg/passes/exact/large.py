"""Entries of U H U† and of U X U† in large sectors, as results of the sparse kernels."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

from opalg.algebra.space import Space
from opalg.bounds import limits
from opalg.fock.matrix import Matrix
from opalg.fock.spectators import join, split
from opalg.fock.states import State
from opalg.passes.exact.points import Block
from opalg.passes.exact.sources import Source
from opalg.passes.exact.sparse import SparseSolver, Transformed
from opalg.passes.selection import Partition
from opalg.scalar.arithmetic import add, multiply
from opalg.scalar.node import IMAG, ZERO, Kernel, Key, Node, calls

#: The most states in a block of a large sector.
LARGEST_BLOCK = 64


class _Large(NamedTuple):
    """A sector's kernel, and the blocks that were looked for."""

    solver: SparseSolver
    args: tuple[Node, ...]
    blocks: dict[Hashable, Block | None]


class Place(NamedTuple):
    """A state by its position in such a sector, and its block."""

    within: _Large
    at: int
    block: Block


def _joined(kernel: Kernel, args: tuple[Node, ...], keys: list[Key], complex_: bool) -> Node:
    """A result from the keys of its real and its imaginary part."""
    real, imaginary = calls(kernel, args, keys)
    return add(real, multiply(IMAG, imaginary)) if complex_ else real


class LargeSectors:
    """The sectors of a source, each listed once."""

    def __init__(self, source: Source, space: Space, selection: Partition) -> None:
        self.source, self.space, self.selection = source, space, selection
        self._made: list[_Large] = []
        self._places: dict[State, Place | None] = {}
        self._transformed: dict[Hashable, tuple[Transformed, tuple[Node, ...]] | None] = {}

    def lists(self, state: State) -> bool:
        """Whether the state's sector has been listed."""
        return any(large.solver.states.find(state) is not None for large in self._made)

    def place(self, state: State) -> Place | None:
        """None if its sector cannot be listed, or its block is too large."""
        if state not in self._places:
            found = self._locate(state)
            block = found and self._block(*found, state)
            self._places[state] = Place(*found, block) if found and block else None
        return self._places[state]

    def _locate(self, state: State) -> tuple[_Large, int] | None:
        for large in self._made:
            if (at := large.solver.states.find(state)) is not None:
                return large, at
        if (listed := self.source.listed(state)) is None:
            return None
        states, H, args, description = listed
        solver = SparseSolver(states, H, self.space, self.selection, description, self.source.stage)
        self._made.append(_Large(solver, args, {}))
        return self._locate(state)

    def _block(self, large: _Large, at: int, state: State) -> Block | None:
        selection, states = self.selection, large.solver.states
        if selection.everything:
            return (at,)
        if (name := selection.block(state)) not in large.blocks:
            candidates: Iterable[int | None] = range(len(states))
            own, spectators = split(state, selection.modes)
            if own in (listed := selection.listed()):
                candidates = [states.find(join(other, spectators)) for other in listed]
            members = set()
            for other in candidates:
                if other is not None and selection.block(states[other]) == name:
                    members.add(other)
                    if len(members) > LARGEST_BLOCK:
                        break
            large.blocks[name] = tuple(sorted(members)) if len(members) <= LARGEST_BLOCK else None
        if block := large.blocks[name]:
            what = f"finding {len(block)} dressed states among {len(states):,}"
            limits.check("entries", 4 * len(block) * len(states), what, "Use a smaller block.")
        return block

    def members(self, place: Place) -> Sequence[State]:
        """The states of its block."""
        return [place.within.solver.states[at] for at in place.block]

    def entry(self, place: Place, j: State) -> Node:
        """An entry of U H U† within a block."""
        (solver, args, _), a, block = place
        if (b := solver.states.find(j)) is None:
            return ZERO
        keys = [("H", a, b, imaginary, block) for imaginary in (False, True)]
        return _joined(solver, args, keys, solver.H.complex and a != b)

    def element(self, X: Matrix, order: int, i: State, j: State) -> Node | None:
        """An entry of U X U†, unless it needs the rows of U as nodes."""
        if (bra := self.place(i)) is None or (ket := self.place(j)) is None:
            return None
        left, right = bra.within.solver, ket.within.solver
        if (name := (X, order, left, right)) not in self._transformed:
            linear = self.source.between(X, order, left.states, right.states)
            self._transformed[name] = linear and (
                Transformed(left, right, linear.pencil, linear.description),
                bra.within.args + ket.within.args + linear.args,
            )
        if (made := self._transformed[name]) is None:
            return None
        kernel, args = made
        if not kernel.X.places:
            return ZERO
        keys = [("X", bra.at, bra.block, ket.at, ket.block, part) for part in (False, True)]
        return _joined(kernel, args, keys, kernel.complex and not (X.symmetry == 1 and i == j))
