"""Splitting an expression by its order in the small parameters."""

from opalg.bounds import limits
from opalg.errors import ModelError
from opalg.scalar.arithmetic import add, conj, multiply
from opalg.scalar.node import ZERO, Node, Op, const
from opalg.scalar.walk import parameters, topological

Graded = dict[int, Node]


def grade(root: Node, known: dict[Node, Graded]) -> Graded:
    """The root's non-zero parts by order. `known` is a memo that callers may share."""
    for node in topological([root], known):
        known[node] = _grade(node, known)
    return known[root]


def _grade(node: Node, known: dict[Node, Graded]) -> Graded:
    if node.op is Op.PARAM:
        return {node.data.order: node}
    if not any(order for x in node.inputs() for order in known[x]):
        return {0: node}
    if node.op is Op.CONJ:
        return {order: conj(part) for order, part in known[node.args[0]].items()}
    if node.op is not Op.SUM:
        name = next(parameter.name for parameter in parameters([node]) if parameter.order)
        raise ModelError(
            f"the small parameter {name} stands in a denominator or inside a function, so its "
            "term has no single order. Write the term as a polynomial in it, or drop `small`"
        )
    parts: dict[int, list[Node]] = {}
    for coefficient, factors in node.terms:
        product = {0: const(coefficient)}
        for factor in factors:
            product = _convolve(product, known[factor])
        for order, part in product.items():
            parts.setdefault(order, []).append(part)
    return _summed(parts)


def _convolve(left: Graded, right: Graded) -> Graded:
    limits.check("terms", len(left) * len(right), "this polynomial in small parameters")
    parts: dict[int, list[Node]] = {}
    for i, a in left.items():
        for j, b in right.items():
            parts.setdefault(i + j, []).append(multiply(a, b))
    return _summed(parts)


def _summed(parts: dict[int, list[Node]]) -> Graded:
    sums = {order: add(*nodes) for order, nodes in sorted(parts.items())}
    return {order: node for order, node in sums.items() if node is not ZERO}
