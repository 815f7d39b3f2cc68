"""A sparse matrix that is linear in some real inputs."""

import copy
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from opalg.fock.enumeration import Entries
from opalg.passes.exact.dressed import Reals
from opalg.passes.sectors import Numbers
from opalg.scalar.arithmetic import conj
from opalg.scalar.node import IMAG, Node, Term, dot
from opalg.threads import lazy

if TYPE_CHECKING:
    from scipy.sparse import coo_array

#: Multiplies a vector by a matrix.
Product = Callable[[Numbers], Numbers]


class _Parts:
    """Some terms, with the entries of one after those of the other."""

    def __init__(self, terms: Sequence[Entries]) -> None:
        self.counts = np.array([len(term.rows) for term in terms], np.intp)
        self.rows = np.concatenate([np.empty(0, np.int32), *(term.rows for term in terms)])
        self.columns = self.rows
        if any(term.columns is not term.rows for term in terms):
            self.columns = np.concatenate([term.columns for term in terms])
        self.factors = np.concatenate([np.empty(0), *(term.factors for term in terms)])

    def values(self, coefficients: Numbers) -> Numbers:
        values: Numbers = np.repeat(coefficients, self.counts) * self.factors
        return values

    def elements(self, bra: Numbers, ket: Numbers) -> Numbers:
        """<bra|term|ket> for each term."""
        products: Numbers = bra.conj()[self.rows] * self.factors * ket[self.columns]
        starts = np.cumsum(self.counts) - self.counts
        return np.add.reduceat(products, starts) if len(starts) else products


class Pencil:
    """A sum of terms, none of them empty, whose coefficients are made of the inputs."""

    def __init__(self, terms: Sequence[Entries], places: Sequence[tuple[int, bool]]) -> None:
        """`places` has for each input its term, and whether it is an imaginary part."""
        self.parts, self.places = _Parts(terms), list(places)
        self._terms = np.array([term for term, _ in places], np.intp)
        self.complex = any(imaginary for _, imaginary in places)
        self._units = np.array([1j if imaginary else 1.0 for _, imaginary in places])

    def coefficients(self, inputs: Reals) -> Numbers:
        """Those of the terms."""
        found = np.zeros(len(self.parts.counts), self._units.dtype)
        np.add.at(found, self._terms, self._units * inputs)
        return found

    def slopes(self, bra: Numbers, ket: Numbers) -> Numbers:
        """The derivative of <bra|matrix|ket> by each input."""
        slopes: Numbers = self._units * self.parts.elements(bra, ket)[self._terms]
        return slopes

    def images(self, ket: Numbers, adjoint: bool = False) -> Numbers:
        """As rows, the derivative by each input of the matrix, or its adjoint, times a vector."""
        parts, size = self.parts, len(ket)
        rows, columns = (parts.columns, parts.rows) if adjoint else (parts.rows, parts.columns)
        found = np.zeros(len(parts.counts) * size, ket.dtype)
        starts = np.repeat(size * np.arange(len(parts.counts)), parts.counts)
        np.add.at(found, starts + rows, parts.factors * ket[columns])
        units = self._units.conj() if adjoint else self._units
        images: Numbers = units[:, None] * found.reshape(-1, size)[self._terms]
        return images

    def nodes(self, args: Sequence[Node]) -> dict[tuple[int, int], Node]:
        """Each entry as a formula in the inputs."""
        parts, ends = self.parts, np.cumsum(self.parts.counts)
        found: dict[tuple[int, int], list[Term]] = {}
        for (term, imaginary), arg in zip(self.places, args, strict=True):
            span = slice(ends[term] - parts.counts[term], ends[term])
            lists = (x[span].tolist() for x in (parts.rows, parts.columns, parts.factors))
            for a, b, factor in zip(*lists, strict=True):
                factors = (IMAG, arg) if imaginary else (arg,)
                found.setdefault((a, b), []).append((Fraction(factor), factors))
        return {pair: dot(terms) for pair, terms in found.items()}

    def entries(self, inputs: Reals) -> tuple[Numbers, NDArray[np.int32], NDArray[np.int32]]:
        """Values, rows and columns. Those in one place add up."""
        parts = self.parts
        return parts.values(self.coefficients(inputs)), parts.rows, parts.columns

    def times(self, inputs: Reals, ket: Numbers, size: int, adjoint: bool = False) -> Numbers:
        """The matrix, or its adjoint, times a vector, which gives one of this size."""
        values, rows, columns = self.entries(inputs)
        if adjoint:
            values, rows, columns = values.conj(), columns, rows
        found = np.zeros(size, np.result_type(values, ket))
        np.add.at(found, rows, values * ket[columns])
        return found


class HermitianPencil:
    """A diagonal, and couplings beside their adjoints. The diagonal's inputs come first."""

    def __init__(self, size: int, diagonal: Pencil, couplings: Pencil) -> None:
        self.size, self._diagonal, self._couplings = size, diagonal, couplings
        self._split = len(diagonal.places)
        self.inputs = self._split + len(couplings.places)
        self.complex = couplings.complex

    def diagonal(self, inputs: Reals) -> Reals:
        """The bare energies."""
        values, rows, _ = self._diagonal.entries(inputs[: self._split])
        return np.bincount(rows, values.real, self.size).astype(float, copy=False)

    @lazy
    def _patterns(self) -> "list[coo_array]":
        """Where the couplings and their adjoints are. SciPy checks that only once."""
        from scipy.sparse import coo_array

        parts, shape = self._couplings.parts, (self.size, self.size)
        ends = (parts.rows, parts.columns), (parts.columns, parts.rows)
        return [coo_array((parts.factors, pair), shape) for pair in ends]

    def couplings(self, inputs: Reals) -> Product:
        """The product with all but the diagonal."""
        half, mirrored = map(copy.copy, self._patterns)
        half.data = self._couplings.entries(inputs[self._split :])[0]
        mirrored.data = half.data.conj()
        return lambda x: half @ x + mirrored @ x

    def images(self, ket: Numbers) -> Numbers:
        """As rows, the derivative by each input of the matrix times a vector."""
        couplings = self._couplings.images(ket) + self._couplings.images(ket, adjoint=True)
        return np.concatenate([self._diagonal.images(ket), couplings])

    def nodes(self, args: Sequence[Node]) -> dict[tuple[int, int], Node]:
        """Each entry as a formula in the inputs."""
        half = self._couplings.nodes(args[self._split :])
        mirrored = {(b, a): conj(node) for (a, b), node in half.items()}
        return self._diagonal.nodes(args[: self._split]) | half | mirrored

    def dense(self, inputs: Reals) -> Numbers:
        """The whole matrix."""
        values, rows, columns = self._couplings.entries(inputs[self._split :])
        H: Numbers = np.diag(self.diagonal(inputs)).astype(values.dtype, copy=False)
        np.add.at(H, (rows, columns), values)
        np.add.at(H, (columns, rows), values.conj())
        return H

    def slopes(self, bra: Numbers, ket: Numbers) -> Numbers:
        """The derivative of <bra|matrix|ket> by each input."""
        half = self._couplings.slopes(bra, ket)
        mirrored = half if bra is ket else self._couplings.slopes(ket, bra)
        return np.concatenate([self._diagonal.slopes(bra, ket), half + mirrored.conj()])
