"""Cutting a graph into named steps, each short enough to read."""

from collections import Counter
from collections.abc import Callable, Sequence

from opalg.scalar.arithmetic import flatten, inverse, scale
from opalg.scalar.node import Name, Node, Op, dot, weighted
from opalg.scalar.walk import expand_kernels, rebuild, topological

# Python refuses deep parentheses.
_DEEPEST = 24


def tidy(
    roots: Sequence[Node], wanted: Callable[[Name], bool]
) -> tuple[list[Node], dict[Node, Name]]:
    """The roots with recorded rotations written out, and the labels taken off as unwanted.

    A gap between energies that have no name becomes its linear form. Equal nodes become one,
    unless they have different names.
    """
    roots = expand_kernels(roots)
    new: dict[Node, Node] = {}
    same: dict[object, Node] = {}
    dropped: dict[Node, Name] = {}
    bare: set[Node] = set()  # made without any named node
    for node in topological(roots):
        made = rebuild(node, new)
        if made.label and not wanted(made.label):
            made = dot(made.terms)
        plain = not made.label and all(x in bare for x in made.inputs())
        if plain and made.op is Op.INV and len((gap := flatten(made.args[0], 64)).terms) <= 16:
            sign = -1 if gap.terms and all(c < 0 for c, _ in gap.terms) else 1
            made = weighted([(sign, inverse(scale(sign, gap)))])
        key = made.label.identifier if made.label else plain or tuple(map(id, made.inputs()))
        new[node] = made if made.op is Op.CONST else same.setdefault((made.mark, key), made)
        if plain:
            bare.add(new[node])
        if node.label and not wanted(node.label):
            dropped.setdefault(new[node], node.label)
    return [new[root] for root in roots], dropped


def choose_steps(roots: Sequence[Node], largest: int) -> list[Node]:
    """The nodes to name, inputs first: labelled ones, and shared ones of over `largest` symbols."""
    order = topological(roots)
    uses = Counter(x for node in order for x in node.inputs())
    size: dict[Node, int] = {}
    depth: dict[Node, int] = {}
    named = []
    for node in order:
        inputs = node.inputs()
        size[node] = sum(size[x] for x in inputs) + (not node.terms)
        depth[node] = 1 + max((depth[x] for x in inputs), default=0)
        shared = uses[node] > 1 and size[node] > largest
        if node.label or node.op is Op.CALL or shared or depth[node] > _DEEPEST:
            named.append(node)
            size[node] = depth[node] = 1
    return named


def tree_size(root: Node) -> int:
    """How many symbols the formula has when nothing is shared."""
    size: dict[Node, int] = {}
    for node in topological([root]):
        size[node] = min(sum(size[x] for x in node.inputs()) + (not node.terms), 10**18)
    return size[root]
