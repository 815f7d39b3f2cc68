"""What was read from the result of a pass, kept on the node that holds its value."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from opalg.derivation.frames import Rewritten, passes_in
from opalg.derivation.recipe import Recipe
from opalg.fock.states import State
from opalg.scalar.covers import Cover, covered, derived, shortcut
from opalg.scalar.node import Node, named
from opalg.scalar.walk import rebuild, topological

__all__ = [
    "Element",
    "Reading",
    "derived",
    "in_variables",
    "reading",
    "readings",
    "replaced",
    "shortcut",
]

#: A weight, a bra and a ket.
Element = tuple[int, State, State]


@dataclass(frozen=True, eq=False)
class Reading(Cover):
    """The label of a weighted sum of elements."""

    recipe: Recipe
    elements: tuple[Element, ...]
    is_zz: bool
    #: Reads the same elements, in the same way, from another recipe.
    again: Callable[[Recipe], Node]


def reading(
    recipe: Recipe, elements: Sequence[Element], read: Callable[[Recipe], Node], is_zz: bool = False
) -> Node:
    """What `read` finds in the recipe, under a `Reading` if there is a pass in it."""
    node = read(recipe)
    if not passes_in(recipe):
        return node
    label = Reading(recipe, tuple(elements), is_zz, lambda x: reading(x, elements, read, is_zz))
    return named(node, label)


class _Readings:
    """Stops a walk at the readings, and lists them."""

    def __init__(self) -> None:
        self.met: dict[Node, Reading] = {}

    def __contains__(self, node: object) -> bool:
        if isinstance(node, Node) and isinstance(node.label, Reading):
            self.met[node] = node.label
        return node in self.met


def readings(roots: Iterable[Node]) -> dict[Node, Reading]:
    """The outermost readings. Those in the coefficients of their recipes are not among them."""
    topological(roots, stop := _Readings())
    return stop.met


def replaced(roots: Sequence[Node], given: Mapping[Node, Node]) -> list[Node]:
    """The roots with other nodes in place of some of their outermost readings."""
    new = dict(given)
    for node in topological(roots, _Readings()):
        new[node] = rebuild(node, new)
    return [new.get(root, root) for root in roots]


def in_variables(roots: Sequence[Node], changed: Mapping[Node, Node]) -> list[Node]:
    """Roots in which these parameters have been replaced, with their recipes made to agree."""
    return replaced(
        roots,
        {
            node: named(covered(node), replace(label, recipe=Rewritten(label.recipe, changed)))
            for node, label in readings(roots).items()
        },
    )
