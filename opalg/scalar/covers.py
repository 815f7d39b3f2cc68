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
    return uncovered(without_shortcuts(roots))


def without_shortcuts(roots: Sequence[Node]) -> list[Node]:
    """The roots with its derivation in place of each shortcut. Other covers stay."""
    order = topological(roots, _BELOW_SHORTCUTS)
    new: dict[Node, Node] = {}
    for node in [*(x for user in order for x in user.inputs()), *roots]:
        if type(node.label) is Shortcut and node not in new:
            new[node] = without_shortcuts([node.label.derivation])[0]
    for node in order if new else ():
        new[node] = rebuild(node, new)
    return [new.get(root, root) for root in roots]


class _Shortcuts:
    def __contains__(self, node: object) -> bool:
        return isinstance(node, Node) and type(node.label) is Shortcut


_BELOW_SHORTCUTS = _Shortcuts()


def uncovered(roots: Sequence[Node]) -> list[Node]:
    """The roots as if only shortcuts had been covered."""
    new: dict[Node, Node] = {}
    for node in topological(roots, _BELOW_SHORTCUTS):
        if _comes_off(node):
            new[node] = new.get(covered(node), covered(node))
        elif new and any(x in new for x in node.inputs()):
            new[node] = _redone(node, new)
    return [new.get(root, root) for root in roots]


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
