"""Reading matrix elements from a recipe."""

from collections.abc import Sequence
from dataclasses import replace

from opalg.algebra.modes import Kind
from opalg.api.methods import Exact, Pivoting, Series
from opalg.api.recipes import Given, Pass, Recipe
from opalg.errors import LimitError, warn
from opalg.fock.basis import Basis
from opalg.fock.states import State
from opalg.passes.commutators import Degenerate
from opalg.scalar.node import Node, weighted

#: A weight, a bra and a ket.
Element = tuple[int, State, State]


def read(recipe: Recipe, elements: Sequence[Element], basis: Basis) -> Node:
    """A weighted sum of elements, taken order by order so that what cancels is left out."""
    try:
        matrix = recipe.matrix(basis)
        by_order = [
            weighted([(weight, matrix.entry(i, j, k)) for weight, i, j in elements])
            for k in matrix.orders
        ]
    except Degenerate:
        assert not basis.regulated
        return read(recipe, elements, replace(basis, regulated=True))
    except RecursionError:
        raise LimitError(
            "these passes are nested past the limit of Python's stack. Use fewer or lower orders, "
            "or raise it with sys.setrecursionlimit"
        ) from None
    return weighted([(1, node) for node in by_order])


def read_checked(recipe: Recipe, elements: Sequence[Element]) -> Node:
    """Like `read`, with a warning if a cut-off changes a series."""
    basis = Basis()
    node = read(recipe, elements, basis)
    parts = list(recipe.walk())
    for part in parts:
        if isinstance(part, Pass):
            part.states_read.update(state for _, i, j in elements for state in (i, j))
            part.nodes_read[node.mark] = node
    series = [part for part in parts if isinstance(part, Series)]
    if series and not any(isinstance(part, Exact | Pivoting | Given) for part in parts):
        modes = recipe.space.modes if basis.only is None else sorted(basis.only)
        cut = [mode.name for mode in modes if mode.levels and mode.kind is Kind.BOSON]
        strict = not any(part.resum for part in series)
        if cut and strict and read(recipe, elements, replace(basis, uncut=True)).mark != node.mark:
            warn(
                f"the `levels` of {', '.join(cut[:6])} cut off states that this series passes "
                "through, which changes it. Raise `levels`, or leave it out: a series needs none"
            )
    return node
