"""Entries of U H U† and of U X U† in large sectors, as results of the sparse kernels."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

from opalg.algebra.monomial import IDENTITY, Monomial, changes
from opalg.bounds import limits
from opalg.fock.enumeration import Entries, Sector, TooLarge, Unlisted
from opalg.fock.exploration import SMALLER, explore, sector_of
from opalg.fock.projection import Projection
from opalg.fock.spectators import join, split
from opalg.fock.states import State, ket_text
from opalg.passes.exact.pencil import HermitianPencil, Pencil
from opalg.passes.exact.sparse import Block, SparseSolver, Transformed
from opalg.passes.method import Problem
from opalg.passes.selection import Partition
from opalg.scalar.arithmetic import add, im, multiply, re
from opalg.scalar.node import IMAG, ZERO, Kernel, Key, Node, calls

#: The most states in a block of a large sector.
LARGEST_BLOCK = 64
# A sector that may be infinite is followed for so many entries, and so many steps.
_TENTATIVE, _DEEPEST = 3_000_000, 200


class _Large(NamedTuple):
    """A sector with its kernel."""

    sector: Sector
    solver: SparseSolver
    args: tuple[Node, ...]
    blocks: dict[Hashable, Block | None]


class Label(NamedTuple):
    """A state by its position in such a sector, and its block."""

    within: _Large
    at: int
    block: Block


def _terms(matrix: Projection, order: int | None = None) -> dict[Monomial, Node]:
    """The coefficients at one order, or summed over all."""
    parts: dict[Monomial, list[Node]] = {}
    for term in matrix.terms:
        if order in (None, term.order):
            parts.setdefault(term.monomial, []).append(term.coefficient)
    return {key: x for key, nodes in parts.items() if (x := add(*nodes)) is not ZERO}


def _pencil(
    terms: Iterable[tuple[Monomial, Node]], entries: Callable[[Monomial], Entries], what: str
) -> tuple[Pencil, tuple[Node, ...], list[object]]:
    """The terms that have entries: their matrix, its inputs, and a description of it."""
    found: list[Entries] = []
    places, args, count = [], [], 0
    description: list[object] = []
    for monomial, node in terms:
        if not len((own := entries(monomial)).rows):
            continue
        limits.check("entries", count := count + len(own.rows), what, SMALLER)
        parts = ((False, node),) if node.real else ((False, re(node)), (True, im(node)))
        for imaginary, part in parts:
            if part is not ZERO or node is ZERO:
                places.append((len(found), imaginary))
                args.append(part)
        found.append(own)
        description.append(monomial)
    return Pencil(found, places), tuple(args), [description, places]


def _kinds(monomials: Iterable[Monomial | State]) -> list[object]:
    """All that entries depend on in the modes of these, which print as their names alone."""
    modes = sorted({factor[0] for monomial in monomials for factor in monomial})
    return [(mode.name, mode.word, mode.levels) for mode in modes]


def _joined(kernel: Kernel, args: tuple[Node, ...], keys: list[Key], complex_: bool) -> Node:
    """A result from the keys of its real and its imaginary part."""
    real, imaginary = calls(kernel, args, keys)
    return add(real, multiply(IMAG, imaginary)) if complex_ else real


class LargeSectors:
    """The sectors of an operator whose terms are at hand, each enumerated once."""

    def __init__(self, problem: Problem, H: Projection, selection: Partition) -> None:
        self.problem, self.selection = problem, selection
        self.terms = _terms(H)
        self._made: list[_Large] = []
        self._labels: dict[State, Label | None] = {}
        self._transformed: dict[Hashable, tuple[Transformed, tuple[Node, ...]] | None] = {}

    def label(self, state: State) -> Label | None:
        """Its place, unless its sector cannot be listed or its block is too large."""
        if state not in self._labels:
            found = self._locate(state)
            block = found and self._block(*found, state)
            self._labels[state] = Label(*found, block) if found and block else None
        return self._labels[state]

    def _locate(self, state: State) -> tuple[_Large, int] | None:
        for large in self._made:
            if (at := large.sector.find(state)) is not None:
                return large, at
        most, bounded = limits.get("entries"), self.problem.bounded()
        what = f"the sector of {ket_text(state, self.problem.space)}"
        room = (most, math.inf) if bounded else (min(most, _TENTATIVE), _DEEPEST)
        try:
            self._made.append(self._build(Sector(list(self.terms), state, *room), what))
        except Unlisted as fault:
            # Terms that cancel on some states can still leave a sector that is small.
            H, past = self.problem.H, bounded and isinstance(fault, TooLarge)
            if past and not explore(H, state, limits.get("dimension"))[1]:
                limits.check("entries", math.inf, what, SMALLER)
            sector_of(H, state, self.problem.space)
            return None
        return self._locate(state)

    def _build(self, sector: Sector, what: str) -> _Large:
        steps = {monomial: next(iter(changes(monomial).values()), 0) for monomial in self.terms}
        counting = [(key, re(x)) for key, x in self.terms.items() if not steps[key]]
        if len(sector) == 1 and IDENTITY not in self.terms:  # a kernel needs some input
            counting.append((IDENTITY, ZERO))
        raising = [(key, x) for key, x in self.terms.items() if steps[key] > 0]
        diagonal, couplings = (_pencil(x, sector.entries, what) for x in (counting, raising))
        H = HermitianPencil(len(sector), diagonal[0], couplings[0])
        description = _kinds([*self.terms, sector[0]]), sector[0], diagonal[2], couplings[2]
        solver = SparseSolver(sector, H, self.problem.space, self.selection, description)
        return _Large(sector, solver, diagonal[1] + couplings[1], {})

    def _block(self, large: _Large, at: int, state: State) -> Block | None:
        selection, sector = self.selection, large.sector
        if selection.everything:
            return (at,)
        if (name := selection.block(state)) not in large.blocks:
            candidates: Iterable[int | None] = range(len(sector))
            own, spectators = split(state, selection.modes)
            if own in (listed := selection.listed()):
                candidates = [sector.find(join(other, spectators)) for other in listed]
            members = []
            for other in candidates:
                if other is not None and selection.block(sector[other]) == name:
                    members.append(other)
                    if len(members) > LARGEST_BLOCK:
                        break
            large.blocks[name] = tuple(sorted(members)) if len(members) <= LARGEST_BLOCK else None
        if block := large.blocks[name]:
            what = f"finding {len(block)} dressed states among {len(sector):,}"
            limits.check("entries", 4 * len(block) * len(sector), what, "Use a smaller block.")
        return block

    def members(self, label: Label) -> Sequence[State]:
        """The states of its block."""
        return [label.within.sector[at] for at in label.block]

    def entry(self, label: Label, j: State) -> Node:
        """An entry of U H U† within a block."""
        (sector, solver, args, _), a, block = label
        if (b := sector.find(j)) is None:
            return ZERO
        keys = [("H", a, b, imaginary, block) for imaginary in (False, True)]
        return _joined(solver, args, keys, solver.H.complex and a != b)

    def element(self, X: Projection, order: int, bra: Label, ket: Label) -> Node:
        """An entry of U X U†."""
        left, right = bra.within, ket.within
        if (name := (X, order, left.solver, right.solver)) not in self._transformed:
            terms = _terms(X, order)
            pencil, args, description = _pencil(
                terms.items(), lambda x: right.sector.entries(x, left.sector), "this operator"
            )
            kernel = Transformed(left.solver, right.solver, pencil, (_kinds(terms), description))
            self._transformed[name] = (kernel, left.args + right.args + args) if args else None
        if (made := self._transformed[name]) is None:
            return ZERO
        real = X.symmetry == 1 and left is right and bra.at == ket.at
        keys = [("X", bra.at, bra.block, ket.at, ket.block, part) for part in (False, True)]
        return _joined(*made, keys, made[0].complex and not real)
