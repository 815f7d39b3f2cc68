"""Walking and rewriting a graph with loops, since a graph can be deeper than Python's stack."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence

from opalg.scalar.functions import UNARY
from opalg.scalar.node import ZERO, Kernel, Key, Node, Op, Parameter, calls, dot


def topological(roots: Iterable[Node], known: Container[Node] = ()) -> list[Node]:
    """The roots and all that they depend on, inputs first. `known` nodes are not entered."""
    order: list[Node] = []
    seen: set[Node] = set()
    stack: list[Node | None] = list(roots)
    stack.reverse()
    while stack:
        node = stack.pop()
        if node is None:  # the inputs of the node below this are done
            order.append(stack.pop())  # type: ignore[arg-type]
        elif node not in seen and node not in known:
            seen.add(node)
            stack += (node, None)
            for _, factors in node.terms[::-1]:
                stack += factors[::-1]
            if node.args:
                stack += node.args[::-1]
    return order


def parameters(roots: Iterable[Node]) -> list[Parameter]:
    """The parameters that the roots depend on, as declared. Regulators are among them."""
    found = {node.mark: node.data for node in topological(roots) if node.op is Op.PARAM}
    return sorted(found.values(), key=lambda parameter: (parameter.serial, parameter.name))


def has_formula(root: Node) -> bool:
    """Whether it is free of numerical diagonalization."""
    return all(
        x.op is not Op.CALL or x.data[0].expanded_size is not None for x in topological([root])
    )


def rebuild(node: Node, new: Mapping[Node, Node]) -> Node:
    """The node over the replacements of its inputs, keeping its label."""
    if all(new.get(x, x) is x for x in node.inputs()):
        return node
    if node.op is Op.SUM:
        terms = [(c, tuple(new.get(x, x) for x in factors)) for c, factors in node.terms]
        return dot([term for term in terms if ZERO not in term[1]], node.label)
    args = tuple(new.get(x, x) for x in node.args)
    if node.op is Op.CALL:
        return calls(node.data[0], args, [node.data[1]])[0]
    return UNARY[node.op](args[0])


def substitute(roots: Sequence[Node], replace: Callable[[Node], Node | None]) -> list[Node]:
    """The roots with each node replaced where `replace` returns a replacement for it."""
    new: dict[Node, Node] = {}
    for node in topological(roots):
        new[node] = replace(node) or rebuild(node, new)
    return [new[root] for root in roots]


def expand_kernels(roots: Sequence[Node], most: float = float("inf")) -> list[Node]:
    """The roots with each kernel that has a formula of at most `most` nodes written out."""
    order = topological(roots)
    groups: dict[tuple[Kernel, tuple[Node, ...]], dict[Node, Key]] = {}
    for node in order:
        size = node.data[0].expanded_size if node.op is Op.CALL else None
        if size is not None and size <= most:
            groups.setdefault((node.data[0], node.args), {})[node] = node.data[1]
    if not groups:
        return list(roots)
    new: dict[Node, Node] = {}
    for node in order:
        if node in new:
            continue
        if node.op is Op.CALL and (group := groups.get((node.data[0], node.args))):
            args = tuple(new[arg] for arg in node.args)
            new.update(zip(group, node.data[0].expand(args, list(group.values())), strict=True))
        else:
            new[node] = rebuild(node, new)
    return [new[root] for root in roots]
