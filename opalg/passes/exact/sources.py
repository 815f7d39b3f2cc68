"""Where the sparse matrix of a sector comes from: an operator's terms, or an array of numbers."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from opalg.algebra.monomial import IDENTITY, Monomial, changes
from opalg.algebra.polynomial import Polynomial, unmatched
from opalg.algebra.subsystems.wave import Wave
from opalg.bounds import limits
from opalg.fock.enumeration import Entries, Positions, Sector, TooLarge, Unlisted
from opalg.fock.exploration import SMALLER, explore, sector_of
from opalg.fock.labels import Stage
from opalg.fock.matrix import Combination, Hermitian, Lifted, Matrix, Product, Substituted
from opalg.fock.projection import Projection, Term
from opalg.fock.spectators import join, split
from opalg.fock.states import State, ket_text
from opalg.fock.stored import Stored
from opalg.passes.exact.pencil import HermitianPencil, Pencil
from opalg.passes.exact.sparse import States
from opalg.passes.method import Problem
from opalg.passes.sectors import Numbers
from opalg.scalar.arithmetic import add, im, multiply, re, scale
from opalg.scalar.node import ONE, ZERO, Node, Op
from opalg.scalar.walk import substitute

# A sector that may be infinite is followed for so many entries, and so many steps.
_TENTATIVE, _DEEPEST = 3_000_000, 200


class Linear(NamedTuple):
    """A matrix, its inputs, and something whose repr tells it from all others."""

    pencil: Pencil
    args: tuple[Node, ...]
    description: object


class Listed(NamedTuple):
    """The states of a sector, and the same for the Hamiltonian on them."""

    states: States
    H: HermitianPencil
    args: tuple[Node, ...]
    description: object


class Source(ABC):
    """A Hamiltonian whose sectors need no node for each entry."""

    #: What labels its couplings.
    stage: Stage | None

    @abstractmethod
    def listed(self, state: State) -> Listed | None:
        """The sector of a state, or None if that has to be explored entry by entry."""

    @abstractmethod
    def between(self, X: Matrix, order: int, bras: States, kets: States) -> Linear | None:
        """One order of another operator between two of its sectors, if that can be listed too."""


def source_of(problem: Problem) -> Source | None:
    """That of a Hamiltonian, if it has one."""
    H = problem.H
    while isinstance(H, Lifted | Hermitian):
        H = H.source
    if isinstance(H, Stored):
        return _Array(problem, H) if H.symmetry == 1 else None
    operators: list[Projection] = []
    if (terms := _terms(H, operators)) is None:
        return None
    polynomial = _collected(terms)
    hermitian = H.symmetry == 1 or unmatched(polynomial) is None
    main = max(operators, key=lambda operator: len(operator.terms))
    return _Operator(problem, polynomial, main.stage) if hermitian else None


def _terms(matrix: Matrix, operators: list[Projection]) -> list[Term] | None:
    """Those of a matrix, if they are at hand. It notes the operators that they come from."""
    if type(matrix) is Projection:
        operators.append(matrix)
        waves = any(isinstance(x[0], Wave) for term in matrix.terms for x in term.monomial)
        return None if waves else matrix.terms
    found: list[Term] = []
    if isinstance(matrix, Combination):
        for weight, part in matrix.parts:
            if (terms := _terms(part, operators)) is None:
                return None
            found += [x._replace(coefficient=scale(weight, x.coefficient)) for x in terms]
        return found
    if isinstance(matrix, Substituted) and (terms := _terms(matrix.source, operators)) is not None:
        new = substitute(
            [term.coefficient for term in terms],
            lambda x: matrix.replacements.get(x.mark) if x.op is Op.PARAM else None,
        )
        return [term._replace(coefficient=x) for term, x in zip(terms, new, strict=True)]
    if isinstance(matrix, Product):
        left, right = _terms(matrix.left, operators), _terms(matrix.right, operators)
        # Other products differ from their normal order at a cut-off.
        for numbers, terms in ((left, right), (right, left)):
            if numbers is not None and terms is not None and not any(x.monomial for x in numbers):
                return [
                    x._replace(order=x.order + k, coefficient=multiply(c, x.coefficient))
                    for _, k, c, _ in numbers
                    for x in terms
                ]
    return None


def _collected(terms: Iterable[Term]) -> Polynomial:
    parts: dict[Monomial, list[Node]] = {}
    for term in terms:
        parts.setdefault(term.monomial, []).append(term.coefficient)
    return {key: x for key, nodes in parts.items() if (x := add(*nodes)) is not ZERO}


def _linear(terms: Polynomial, entries: Callable[[Monomial], Entries], what: str) -> Linear:
    """The terms that have entries."""
    found: dict[Monomial, Entries] = {}
    places, args, count = [], [], 0
    for monomial, node in terms.items():
        if not len((own := entries(monomial)).rows):
            continue
        limits.check("entries", count := count + len(own.rows), what, SMALLER)
        parts = ((False, node),) if node.real else ((False, re(node)), (True, im(node)))
        for imaginary, part in parts:
            if part is not ZERO or node is ZERO:
                places.append((len(found), imaginary))
                args.append(part)
        found[monomial] = own
    pencil = Pencil(list(found.values()), places)
    return Linear(pencil, tuple(args), (_kinds(found), list(found), places))


def _kinds(monomials: Iterable[Monomial | State]) -> list[object]:
    """All that entries depend on in the modes of these, which print as their names alone."""
    modes = sorted({factor[0] for monomial in monomials for factor in monomial})
    return [(mode.name, mode.word, mode.levels) for mode in modes]


def _sector_text(state: State, problem: Problem) -> str:
    return f"the sector of {ket_text(state, problem.space)}"


class _Operator(Source):
    """Terms, whose coefficients are the inputs."""

    def __init__(self, problem: Problem, terms: Polynomial, stage: Stage | None) -> None:
        self.problem, self.terms, self.stage = problem, terms, stage

    def listed(self, state: State) -> Listed | None:
        H, what = self.problem.H, _sector_text(state, self.problem)
        most, bounded = limits.get("entries"), self.problem.bounded()
        room = (most, math.inf) if bounded else (min(most, _TENTATIVE), _DEEPEST)
        try:
            sector = Sector(list(self.terms), state, *room)
        except Unlisted as fault:
            # Terms that cancel on some states can still leave a sector that is small.
            past = bounded and isinstance(fault, TooLarge)
            if past and not explore(H, state, limits.get("dimension"))[1]:
                limits.check("entries", math.inf, what, SMALLER)
            sector_of(H, state, self.problem.space)
            return None
        steps = {monomial: next(iter(changes(monomial).values()), 0) for monomial in self.terms}
        counting = {key: re(x) for key, x in self.terms.items() if not steps[key]}
        if len(sector) == 1:  # a kernel needs some input
            counting.setdefault(IDENTITY, ZERO)
        raising = {key: x for key, x in self.terms.items() if steps[key] > 0}
        diagonal, couplings = (_linear(x, sector.entries, what) for x in (counting, raising))
        return Listed(
            sector,
            HermitianPencil(len(sector), diagonal.pencil, couplings.pencil),
            diagonal.args + couplings.args,
            (_kinds([*self.terms, sector[0]]), sector[0], diagonal[2], couplings[2]),
        )

    def between(self, X: Matrix, order: int, bras: States, kets: States) -> Linear | None:
        assert isinstance(bras, Sector) and isinstance(kets, Sector)
        if (terms := _terms(X, [])) is None:
            return None
        own = _collected(term for term in terms if term.order == order)
        linear = _linear(own, lambda monomial: kets.entries(monomial, bras), "this operator")
        return linear._replace(description=(_kinds([*own, bras[0], kets[0]]), linear.description))


class _Rows:
    """Some rows of an array as states, beside fixed spectators."""

    def __init__(self, H: Stored, rows: Positions, spectators: State) -> None:
        self.numbering, self.modes = H.numbering, H.modes
        self.rows, self.spectators = rows, spectators

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, at: int) -> State:
        return join(self.numbering.state(int(self.rows[at])), self.spectators)

    def find(self, state: State) -> int | None:
        row = self.numbering.index(split(state, self.modes)[0])
        at = min(int(self.rows.searchsorted(row)), len(self) - 1)
        return at if self[at] == state else None


def _constant(rows: Positions, columns: Positions, values: Numbers) -> Linear:
    """Its real and its imaginary part as two terms, whose inputs are 1."""
    terms: list[Entries] = []
    places, digest = [], hashlib.blake2b()
    for imaginary, part in ((False, values.real), (True, values.imag)):
        if len(at := np.flatnonzero(part)):
            places.append((len(terms), imaginary))
            terms.append(Entries(rows[at].astype(np.int32), columns[at].astype(np.int32), part[at]))
            for array in terms[-1]:
                digest.update(array.data)
    return Linear(Pencil(terms, places), (ONE,) * len(places), (digest.hexdigest(), places))


class _Array(Source):
    """Numbers."""

    def __init__(self, problem: Problem, H: Stored) -> None:
        from scipy.sparse.csgraph import connected_components

        self.problem, self.H, self.stage = problem, H, H.stage
        self._whole = H.array.compressed()
        self._sectors = connected_components(self._whole != 0, directed=False)[1]

    def listed(self, state: State) -> Listed | None:
        own, spectators = split(state, self.H.modes)
        rows = np.flatnonzero(self._sectors == self._sectors[self.H.numbering.index(own)])
        part, size = self._whole[rows][:, rows].tocoo(), len(rows)
        limits.check("entries", part.nnz + 10 * size, _sector_text(state, self.problem))
        diagonal, couplings = (
            _constant(part.row[at], part.col[at], part.data[at])
            for at in (part.row == part.col, part.row < part.col)
        )
        if not (args := diagonal.args + couplings.args):
            return None
        H = HermitianPencil(size, diagonal.pencil, couplings.pencil)
        return Listed(_Rows(self.H, rows, spectators), H, args, (size, diagonal[2], couplings[2]))

    def between(self, X: Matrix, order: int, bras: States, kets: States) -> Linear | None:
        assert isinstance(bras, _Rows) and isinstance(kets, _Rows)
        if not isinstance(X, Stored) or X.numbering.modes != self.H.numbering.modes:
            return None
        part = X.array.compressed()[bras.rows][:, kets.rows].tocoo()
        return _constant(part.row, part.col, part.data * (bras.spectators == kets.spectators))
