"""Operators as numerical matrices for NumPy, SciPy and QuTiP."""

from collections.abc import Mapping
from typing import Any

from opalg.algebra.subsystems.mode import Mode
from opalg.api.kets import member, read_state
from opalg.api.quantity import whole_number
from opalg.bounds import limits
from opalg.derivation.elements import read
from opalg.derivation.lock import deriving
from opalg.derivation.recipe import Recipe
from opalg.errors import ModelError, OpalgError
from opalg.fock.basis import Basis
from opalg.fock.states import all_states, listing_sign
from opalg.scalar.node import ZERO, weighted
from opalg.scalar.scope import Scope
from opalg.trust.evaluator import Evaluator


def _sizes(recipe: Recipe, levels: Any) -> dict[Mode, int]:
    """The levels asked for. One number is for every boson."""
    if isinstance(levels, list | tuple) and len(levels) == len(recipe.space.modes):
        asked = dict(zip(recipe.space.modes, levels, strict=True))
    elif isinstance(levels, Mapping):
        asked = {member(mode, recipe.space): count for mode, count in levels.items()}
    else:
        asked = {
            mode: levels
            for mode in recipe.space.modes
            if mode.own_levels is None and levels is not None
        }
    sizes = {mode: whole_number(count, "levels", 1) for mode, count in asked.items()}
    for mode, size in sizes.items():
        if mode.levels and size > mode.levels:
            raise ModelError(
                f"{mode.name} was declared with {mode.levels} levels, so it has no {size}"
            )
    return sizes


@deriving
def to_sparse(
    recipe: Recipe,
    scopes: frozenset[Scope],
    given: Mapping[str, Any],
    levels: Any,
    kets: Any,
    dense: bool,
) -> tuple[Any, list[int]]:
    """The matrix between these states, or else all up to the levels; and its dims."""
    import numpy as np
    from scipy import sparse

    if kets is None:
        sizes = _sizes(recipe, levels)
        states = all_states(recipe.space, sizes)
        dims = [sizes.get(mode) or mode.levels or 0 for mode in recipe.space.modes] or [1]
    elif levels is None:
        states = [read_state(ket, recipe.space) for ket in kets]
        dims = [len(states)]
    else:
        raise ModelError("give levels or states, not both")
    if dense:
        limits.check("dimension", len(states), "a dense matrix of this size", "Use to_scipy.")
    limits.check("terms", 10 * len(states), f"a matrix on {len(states):,} states")
    index, basis = {state: at for at, state in enumerate(states)}, Basis()
    if len(index) < len(states):
        raise ModelError("a state is listed twice")
    neighbours, entries = recipe.matrix(basis).neighbours, {}
    signs = {state: listing_sign(state, recipe.space) for state in states}
    for i in states:
        for j in sorted((neighbours(i) | {i}) & index.keys()):
            if (node := read(recipe, [(signs[i] * signs[j], i, j)], basis)) is not ZERO:
                entries[index[i], index[j]] = node
        limits.check("terms", len(entries), "the number of entries in this matrix")
    nodes = list(entries.values())
    evaluator = Evaluator(nodes, scopes, weighted(enumerate(nodes, 1)))
    values = np.array(evaluator(evaluator.one_point(given)))
    places = np.array(list(entries), int).reshape(-1, 2).T
    matrix = sparse.csr_array((values, tuple(places)), shape=(len(states), len(states)))
    matrix.eliminate_zeros()
    return matrix, dims


def to_qobj(matrix: Any, dims: list[int]) -> Any:
    """A sparse matrix as a Qobj."""
    try:
        import qutip
    except ImportError:
        raise OpalgError("to_qutip needs QuTiP: install opalg with its [qutip] extra") from None
    from scipy import sparse

    # QuTiP's own tests for zero and for Hermiticity are absolute, which fails in joules.
    hermitian = bool(abs(matrix - matrix.conj().T).max() <= 1e-13 * abs(matrix).max())
    with qutip.CoreOptions(auto_tidyup=False):
        return qutip.Qobj(sparse.csr_matrix(matrix), dims=[dims, dims], isherm=hermitian)
