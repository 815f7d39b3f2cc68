"""Matrices of NumPy, SciPy, SymPy and QuTiP as operators."""

import math
from collections.abc import Sequence
from typing import Any

from opalg.algebra.space import Register, Space
from opalg.algebra.subsystems.boson import Boson
from opalg.algebra.subsystems.mode import Mode
from opalg.api.expression import is_sympy, merged, number_node
from opalg.api.operators import Effective
from opalg.api.quantity import scalar, whole_number
from opalg.bounds import limits
from opalg.derivation.leaves import Given
from opalg.errors import ModelError
from opalg.fock.states import State, listing_sign
from opalg.scalar.arithmetic import scale
from opalg.scalar.node import ZERO, Node
from opalg.scalar.scope import Origin

# Floats that are Hermitian to this share of the largest entry are made exactly so.
_ROUNDING = 1e-13


_modes: dict[tuple[int, ...], list[Mode]] = {}


def _space(dims: tuple[int, ...]) -> Space:
    """Matrices of the same dims act on the same modes."""
    if dims not in _modes:
        made: list[Mode] = [Boson.new(f"m{at}", levels, dims) for at, levels in enumerate(dims)]
        _modes.setdefault(dims, made)
    return Space([Register(_modes[dims])])


def from_matrix(matrix: Any, dims: Sequence[int] | None = None) -> Effective:
    """A square matrix as an operator: NumPy, SciPy sparse, SymPy, QuTiP, or lists of quantities.

    `dims` splits it into modes named m0, m1, …, the last counting fastest; a Qobj brings its own.
    The passes call this themselves on a matrix.

    >>> from_matrix([[0, 2j], [-2j, 1]])[0, 1].evaluate()
    2j
    """
    import numpy as np

    if dims is None and hasattr(matrix, "data_as"):
        dims = matrix.dims[0]
    size, entries, origin = _read(matrix)
    sizes = (
        (size,)
        if dims is None
        else tuple(whole_number(x, "each of dims", 1) for x in np.atleast_1d(dims).tolist())
    )
    return _operator(size, entries, origin, _space(sizes))


def in_space(matrix: Any, space: Space) -> Effective:
    """A square matrix as an operator on these modes."""
    return _operator(*_read(matrix), space)


def _operator(
    size: int, entries: dict[tuple[int, int], Node], origin: Origin, space: Space
) -> Effective:
    dims = [mode.levels or 0 for mode in space.modes]
    if math.prod(dims) != size:
        have = " × ".join(str(levels or "∞") for levels in dims)
        raise ModelError(f"a matrix of {size} rows does not fit modes of {have} levels")

    def state(index: int) -> State:
        pairs = []
        for mode, levels in zip(reversed(space.modes), reversed(dims), strict=True):
            index, count = divmod(index, levels)
            if count:
                pairs.append((mode, count))
        return tuple(sorted(pairs))

    states = {index: state(index) for pair in entries for index in pair}
    signs = {index: listing_sign(state, space) for index, state in states.items()}
    signed = {
        (states[i], states[j]): scale(signs[i] * signs[j], x) for (i, j), x in entries.items()
    }
    return Effective(Given(signed, space), origin)


def _read(matrix: Any) -> tuple[int, dict[tuple[int, int], Node], Origin]:
    """The size, the non-zero entries, and where their parameters come from."""
    import numpy as np

    if hasattr(matrix, "data_as"):
        # Converting within QuTiP would drop the entries below its absolute tolerance.
        sparse = type(matrix.data).__name__ in ("CSR", "Dia")
        matrix = matrix.data_as() if sparse else matrix.full()
    if not hasattr(matrix, "tocoo"):
        rows = matrix.tolist() if hasattr(matrix, "free_symbols") else matrix
        try:
            matrix = np.asarray(rows)
        except (ValueError, TypeError):
            raise ModelError("a matrix needs rows of equal length") from None
    shape = matrix.shape
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise ModelError(f"a matrix must be square, and this has the shape {shape}")
    if matrix.dtype.kind in "biufc":
        return shape[0], _numbers(matrix), Origin(energy=None)
    from opalg.api.from_sympy import Converter

    convert, values = Converter(), {}
    for (i, j), entry in np.ndenumerate(matrix):
        try:
            values[i, j] = scalar(convert(entry) if is_sympy(entry) else entry, "it is an operator")
        except ModelError as fault:
            raise ModelError(f"entry ({i}, {j}) of the matrix: {fault.message}") from None
    entries = {pair: value._node for pair, value in values.items() if value._node is not ZERO}
    return shape[0], entries, merged(list(values.values()), None)


def _numbers(matrix: Any) -> dict[tuple[int, int], Node]:
    import numpy as np
    from scipy import sparse

    matrix = sparse.csr_array(matrix, dtype=np.result_type(matrix.dtype, float))
    limits.check("terms", matrix.nnz, "the number of entries in this matrix")
    if not np.isfinite(matrix.data).all():
        listed = matrix.tocoo()
        at = np.flatnonzero(~np.isfinite(listed.data))[0]
        raise ModelError(f"entry ({listed.row[at]}, {listed.col[at]}) of the matrix is not finite")
    if abs(matrix - matrix.conj().T).max() <= _ROUNDING * abs(matrix).max():
        matrix = (matrix + matrix.conj().T) / 2
    listed = matrix.tocoo()
    triples = zip(listed.row.tolist(), listed.col.tolist(), listed.data.tolist(), strict=True)
    return {(i, j): number_node(value) for i, j, value in triples if value}
