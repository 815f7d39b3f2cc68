"""Labels that cover a derivation: they hold no physics, and come off before it is looked at."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce

from opalg.scalar.arithmetic import combine, multiply
from opalg.scalar.node import ONE, Node, Op, Watch, named
from opalg.scalar.walk import rebuild, topological
from opalg.threads import lazy

Screens = Callable[[], Sequence[Watch]]


class Cover:
    """The label of a node that only holds one other."""

    kind = identifier = text = latex = "cover"


class LastChange:
    """The label of a root that stands for how far the last raise of levels moved the node below."""

    kind = identifier = text = latex = "change"


class Shortcut(Cover):
    """The node below has the value of a derivation in fewer steps, and that is made on demand."""

    def __init__(self, derive: Callable[[], Node], screens: Screens, alone: Screens) -> None:
        self._derive = derive
        #: Where none of these fires, nor a watch of the node below, the derivation has no doubt.
        self.screens = screens
        #: The same for a root that is linear in this node, and holds no other result of a series.
        self.screens_alone = alone

    @lazy
    def derivation(self) -> Node:
        """The graph that it stands for."""
        return self._derive()

    @lazy
    def plain(self) -> Node:
        """The same without any cover."""
        return derived([self.derivation])[0]


def shortcut(
    cheap: Node, derive: Callable[[], Node], screens: Screens = tuple, alone: Screens | None = None
) -> Node:
    """A node that stands for a derivation. Take it off before replacing anything below it."""
    return named(cheap, Shortcut(derive, screens, alone or screens))


def covered(node: Node) -> Node:
    """What is right below a cover."""
    return node.terms[0][1][0]


def derived(roots: Sequence[Node]) -> list[Node]:
    """The roots as the passes derive them, without any cover."""
    return _replaced(roots, lambda x: x.label.plain if type(x.label) is Shortcut else None)


def uncovered(roots: Sequence[Node]) -> list[Node]:
    """The roots as if only shortcuts had been covered."""
    return _replaced(roots, lambda x: None)


def without_shortcuts(roots: Sequence[Node]) -> list[Node]:
    """The roots with its derivation in place of each shortcut. Other covers stay."""
    new: dict[Node, Node] = {}
    for node in topological(roots):
        if type(node.label) is Shortcut:
            new[node] = without_shortcuts([node.label.derivation])[0]
        elif new:
            new[node] = rebuild(node, new)
    return [new.get(root, root) for root in roots]


def _replaced(roots: Sequence[Node], replace: Callable[[Node], Node | None]) -> list[Node]:
    """The roots with the labelled nodes that are given a replacement, and covers taken off."""
    new: dict[Node, Node] = {}
    for node in topological(roots):
        if node.label and (found := replace(node)):
            new[node] = found
        elif node.label and _comes_off(node):
            new[node] = new.get(covered(node), covered(node))
        elif new and not new.keys().isdisjoint(node.inputs()):
            new[node] = _redone(node, new)
    return [new.get(root, root) for root in roots]


def uncovered_order(root: Node) -> list[Node]:
    """The graph of the uncovered root, inputs first. Most need only one walk."""
    order = topological([covered(root) if _comes_off(root) else root])
    if any(_comes_off(node) for node in order if node.label):
        return topological(uncovered([root]))
    return order


def _comes_off(node: Node) -> bool:
    return isinstance(node.label, Cover) and type(node.label) is not Shortcut


def _redone(node: Node, new: Mapping[Node, Node]) -> Node:
    """Arithmetic opens sums and collects their terms, which a cover had kept it from doing."""
    if node.op is not Op.SUM or node.label or not any(map(_comes_off, node.inputs())):
        return rebuild(node, new)
    return combine(
        (c, reduce(multiply, [new.get(x, x) for x in factors] or [ONE]))
        for c, factors in node.terms
    )
