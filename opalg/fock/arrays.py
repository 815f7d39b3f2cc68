"""Large matrices of numbers, kept as the dense or sparse arrays that they came as."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from opalg.errors import ModelError

#: Doubles, real or complex.
Numbers: TypeAlias = NDArray[np.inexact]
Indices: TypeAlias = NDArray[np.intp]
Sizes: TypeAlias = NDArray[np.float64]

# Floats that are Hermitian to this share of the largest entry are made exactly so.
_ROUNDING = 1e-13
# A tile and its mirror image fit the processor's cache together.
_TILE = 128
_ODD = np.uint64(0x9E3779B97F4A7C15)


class Array(ABC):
    """A private copy of a finite square matrix. Its couplings are the entries off the diagonal."""

    #: The number of rows.
    size: int
    #: The first entry that is not the conjugate of its mirror image.
    unmatched: tuple[int, int] | None = None
    #: Whether any entry is not real.
    is_complex: bool

    @abstractmethod
    def diagonal(self, rows: Indices) -> Numbers:
        """Some of its diagonal entries."""

    @abstractmethod
    def entry(self, i: int, j: int) -> complex:
        """One entry."""

    @abstractmethod
    def linked(self, rows: Indices) -> NDArray[np.bool_]:
        """Marks the states that these are coupled with, either way, and perhaps themselves."""

    @abstractmethod
    def count(self, rows: Indices) -> int:
        """About how many entries these rows hold."""

    @abstractmethod
    def couplings(self, rows: Indices, columns: Indices) -> Numbers:
        """Those between two lists of states, as a new dense array."""

    @abstractmethod
    def multiplier(self, rows: Indices, columns: Indices) -> Callable[[Numbers], Numbers]:
        """Multiplies a few row vectors by the couplings between two long lists of states."""

    @abstractmethod
    def strongest(
        self, rows: Indices, columns: Indices, row_bounds: Sizes, column_bounds: Sizes
    ) -> tuple[Sizes, Indices]:
        """Each row's largest coupling above both bounds, or 0, and the place of its column."""

    @abstractmethod
    def compressed(self, rows: Indices | None = None) -> sparse.csr_array:
        """All entries between these states, or else the whole, which must not be changed."""

    def distances(self, start: Indices, radius: int) -> Indices:
        """For each state the fewest couplings that lead to it, or else `radius` + 1."""
        found = np.full(self.size, radius + 1)
        found[start], rim, left = 0, start, self.size - len(start)
        for step in range(1, radius + 1):
            if not left or not len(rim):
                break
            rim = np.flatnonzero(self.linked(rim) & (found > radius))
            found[rim], left = step, left - len(rim)
        return found


class Dense(Array):
    """A NumPy array, with the diagonal set apart."""

    def __init__(self, given: NDArray[np.generic]) -> None:
        if given.dtype.kind == "c" and not (given.imag[0].any() or given.imag.any()):
            given = given.real
        self._rest = rest = np.array(given, complex if given.dtype.kind == "c" else float)
        self._diagonal, self.is_complex = rest.diagonal().copy(), rest.dtype.kind == "c"
        self.size = len(rest)
        np.fill_diagonal(rest, 0)
        parts = (rest.T if rest.flags.f_contiguous else rest).view(float)
        with np.errstate(all="ignore"):
            squares = (parts[:, None] @ parts[:, :, None]).ravel()
        #: If it is Hermitian, these bound the couplings of each state, though squares underflow.
        self._bounds = np.sqrt(squares + 2 * self.size * np.finfo(float).tiny) * (1 + _ROUNDING)
        suspect = not np.isfinite(np.r_[squares, self._diagonal]).all()
        if suspect and not (finite := np.isfinite(given)).all():
            raise _not_finite(*divmod(int(finite.argmin()), self.size))
        cuts = [slice(at, at + _TILE) for at in range(0, self.size, _TILE)]
        tiles = [(a, b) for at, a in enumerate(cuts) for b in cuts[at:]]
        uneven = [(a, b) for a, b in tiles if not (rest[a, b] == rest[b, a].T.conj()).all()]
        faults = [np.abs(rest[a, b] - rest[b, a].T.conj()).max() for a, b in uneven]
        fault = max([2 * np.abs(self._diagonal.imag).max(), *faults])
        if fault > _ROUNDING * np.abs(self._diagonal).max() and all(
            fault > _ROUNDING * np.abs(rest[a]).max() for a in cuts
        ):
            differs = rest != rest.T.conj()
            np.fill_diagonal(differs, self._diagonal.imag != 0)
            self.unmatched = divmod(int((differs & (given != 0)).argmax()), self.size)
            return
        self._diagonal = self._diagonal.real
        for a, b in uneven:
            mean = (rest[a, b] + rest[b, a].T.conj()) / 2
            rest[a, b], rest[b, a] = mean, mean.T.conj()

    def diagonal(self, rows: Indices) -> Numbers:
        return self._diagonal[rows]

    def entry(self, i: int, j: int) -> complex:
        return complex(self._diagonal[i] if i == j else self._rest[i, j])

    def compressed(self, rows: Indices | None = None) -> sparse.csr_array:
        if rows is None:
            return sparse.csr_array(self._rest + np.diag(self._diagonal))
        return sparse.csr_array(self.couplings(rows, rows) + np.diag(self._diagonal[rows]))

    def linked(self, rows: Indices) -> NDArray[np.bool_]:
        found = np.zeros(self.size, bool)
        for at in range(0, len(rows), _TILE):
            found |= self._rest[rows[at : at + _TILE]].any(axis=0)
            if found.all():
                break
        return found | self._rest[:, rows].any(axis=1) if self.unmatched else found

    def count(self, rows: Indices) -> int:
        sample = rows[:: len(rows) // 16 + 1]
        return int(np.count_nonzero(self._rest[sample])) * len(rows) // len(sample)

    def couplings(self, rows: Indices, columns: Indices) -> Numbers:
        return self._rest[np.ix_(rows, columns)]

    def multiplier(self, rows: Indices, columns: Indices) -> Callable[[Numbers], Numbers]:
        if 8 * len(rows) * len(columns) < self.size**2:
            part = self.couplings(rows, columns)
            return lambda vectors: vectors @ part

        def multiply(vectors: Numbers) -> Numbers:
            padded = np.zeros((len(vectors), self.size), vectors.dtype)
            padded[:, rows] = vectors
            product: Numbers = (padded @ self._rest).take(columns, axis=1)
            return product

        return multiply

    def strongest(
        self, rows: Indices, columns: Indices, row_bounds: Sizes, column_bounds: Sizes
    ) -> tuple[Sizes, Indices]:
        sizes, ends = np.zeros(len(rows)), np.zeros(len(rows), np.intp)
        down = np.flatnonzero(row_bounds < self._bounds[rows])
        across = np.flatnonzero(column_bounds < self._bounds[columns])
        for at in range(0, len(down) if len(across) else 0, _TILE):
            some = down[at : at + _TILE]
            part = np.abs(self.couplings(rows[some], columns[across]))
            part *= (part > row_bounds[some, None]) & (part > column_bounds[across])
            sizes[some], ends[some] = part.max(axis=1), across[part.argmax(axis=1)]
        return sizes, ends


class Sparse(Array):
    """Compressed rows."""

    def __init__(self, given: sparse.sparray) -> None:
        whole = sparse.csr_array(given, dtype=np.result_type(given.dtype, float), copy=True)
        whole.sum_duplicates()
        self.size = whole.shape[0]
        if whole.dtype.kind == "c" and not whole.data.imag.any():
            whole = whole.real.copy()
        if not whole.data.all():
            whole.eliminate_zeros()
        check_finite(whole)
        if not _is_hermitian(whole):
            whole = evened(whole)
            if (differs := whole.multiply(whole != whole.conj().T).tocoo()).nnz:
                self.unmatched = min(zip(differs.row.tolist(), differs.col.tolist(), strict=True))
        self._whole, self.is_complex = whole, whole.dtype.kind == "c"
        self._links = abs(whole) + abs(whole.T) if self.unmatched else whole

    def diagonal(self, rows: Indices) -> Numbers:
        return np.asarray(self._whole[rows, rows]).ravel() if len(rows) else np.zeros(0)

    def entry(self, i: int, j: int) -> complex:
        whole = self._whole
        start, end = whole.indptr[i : i + 2]
        at = start + whole.indices[start:end].searchsorted(j)
        return complex(whole.data[at]) if at < end and whole.indices[at] == j else 0j

    def compressed(self, rows: Indices | None = None) -> sparse.csr_array:
        return self._whole if rows is None else self._whole[rows][:, rows]

    def linked(self, rows: Indices) -> NDArray[np.bool_]:
        found = np.zeros(self.size, bool)
        found[self._links[rows].indices] = True
        return found

    def count(self, rows: Indices) -> int:
        return int((self._whole.indptr[rows + 1] - self._whole.indptr[rows]).sum())

    def _part(self, rows: Indices, columns: Indices) -> sparse.csr_array:
        part = self._whole[rows][:, columns]
        part.data[np.repeat(rows, np.diff(part.indptr)) == columns[part.indices]] = 0
        return part

    def couplings(self, rows: Indices, columns: Indices) -> Numbers:
        dense: Numbers = self._part(rows, columns).toarray()
        return dense

    def multiplier(self, rows: Indices, columns: Indices) -> Callable[[Numbers], Numbers]:
        turned = self._part(rows, columns).T
        return lambda vectors: np.ascontiguousarray((turned @ vectors.T).T)

    def strongest(
        self, rows: Indices, columns: Indices, row_bounds: Sizes, column_bounds: Sizes
    ) -> tuple[Sizes, Indices]:
        sizes, ends = np.zeros(len(rows)), np.zeros(len(rows), np.intp)
        part = abs(self._part(rows, columns)).tocoo()
        past = np.flatnonzero(part.data > np.maximum(row_bounds[part.row], column_bounds[part.col]))
        past = past[np.argsort(-part.data[past], kind="stable")]
        some, first = np.unique(part.row[past], return_index=True)
        sizes[some], ends[some] = part.data[past[first]], part.col[past[first]]
        return sizes, ends


def _is_hermitian(matrix: sparse.csr_array) -> bool:
    """Freivalds's test on the bits of the entries, in a tenth of the time of transposing them.

    The matrix and its adjoint multiply one random vector modulo 2^64, so no rounding hides a fault.
    """

    def words(values: Numbers) -> NDArray[np.uint64]:
        # A sign alone is the top bit, which half of all products would lose.
        bits = values.view(np.uint64)
        mixed = bits >> np.uint64(32)
        mixed ^= bits
        return mixed

    own = mirrored = words(matrix.data.real)
    if matrix.dtype.kind == "c":
        # Adding 0.0 takes the sign off a zero.
        own, mirrored = (own + _ODD * words(x + 0.0) for x in (matrix.data.imag, -matrix.data.imag))
    vector = np.random.default_rng(0).integers(2**64, size=matrix.shape[0], dtype=np.uint64)
    rows = sparse.csr_array((own, matrix.indices, matrix.indptr), matrix.shape)
    columns = sparse.csc_array((mirrored, matrix.indices, matrix.indptr), matrix.shape)
    return bool(np.array_equal(rows @ vector, columns @ vector))


def _not_finite(i: int, j: int) -> ModelError:
    return ModelError(f"entry ({i}, {j}) of the matrix is not finite")


def check_finite(matrix: sparse.csr_array) -> None:
    """Refuse NaN and infinity."""
    if not np.isfinite(matrix.data).all():
        listed = matrix.tocoo()
        at = np.flatnonzero(~np.isfinite(listed.data))[0]
        raise _not_finite(listed.row[at], listed.col[at])


def evened(matrix: sparse.csr_array) -> sparse.csr_array:
    """The matrix, made exactly Hermitian if only rounding keeps it from being so."""
    if abs(matrix - matrix.conj().T).max() <= _ROUNDING * abs(matrix).max():
        matrix = (matrix + matrix.conj().T) / 2
        matrix.sort_indices()
    return matrix
