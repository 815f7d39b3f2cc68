"""Where a reading has a cheaper graph for numbers than its derivation."""

from collections.abc import Callable, Sequence

from opalg.derivation.readings import Element
from opalg.derivation.recipe import Recipe
from opalg.fock.basis import Basis
from opalg.scalar.node import Node


def short_way(
    recipe: Recipe, elements: Sequence[Element], basis: Basis, derive: Callable[[], Node]
) -> Node:
    """A shortcut to what `derive` gives, or else that itself."""
    return derive()
