"""Derivatives, by one reverse pass over the graph."""

from fractions import Fraction

from opalg.scalar.arithmetic import inverse
from opalg.scalar.functions import cos, sign, sin
from opalg.scalar.node import IMAG, ONE, ZERO, Node, Op, Term, dot
from opalg.scalar.simplify import real_parts, simplify
from opalg.scalar.walk import expand_kernels, topological


def gradient(root: Node) -> dict[str, Node]:
    """The derivative by each parameter that the root depends on."""
    real, imaginary = simplify(real_parts(expand_kernels([root], float("inf")))[0])
    terms: dict[str, list[Term]] = {}
    for unit, part in (((), real), ((IMAG,), imaginary)):
        for name, slope in _reverse(part):
            terms.setdefault(name, []).append((1, (*unit, slope)))
    return {name: dot(terms[name]) for name in sorted(terms)}


def _reverse(root: Node) -> list[tuple[str, Node]]:
    order = topological([root])
    incoming: dict[Node, list[Term]] = {}
    for node in order:
        if (node.op is Op.PARAM and not node.data.regulator) or any(
            x in incoming for x in node.inputs()
        ):
            incoming[node] = [(1, ())] if node is root else []
    found = []
    for node in reversed(order):
        if node not in incoming:
            continue
        adjoint = ONE if node is root else dot(incoming[node])
        if node.op is Op.PARAM:
            found.append((node.data.name, adjoint))
        elif adjoint is not ZERO:
            upstream = () if adjoint is ONE else (adjoint,)
            for x, (coefficient, factors) in _partials(node):
                if x in incoming and ZERO not in factors:
                    incoming[x].append((coefficient, upstream + factors))
    return found


def _partials(node: Node) -> list[tuple[Node, Term]]:
    """Each use of an input, with the derivative through that use."""
    if node.op is Op.SUM:
        return [
            (x, (coefficient, factors[:at] + factors[at + 1 :]))
            for coefficient, factors in node.terms
            for at, x in enumerate(factors)
        ]
    if node.op is Op.CALL:
        slopes = node.data[0].partials(node.args, node.data[1])
        return [(x, (1, (slope,))) for x, slope in zip(node.args, slopes, strict=True)]
    x = node.args[0]
    match node.op:
        case Op.INV | Op.PINV:
            return [(x, (-1, (node, node)))]
        case Op.SQRT:
            return [(x, (Fraction(1, 2), (inverse(node),)))]
        case Op.EXP:
            return [(x, (1, (node,)))]
        case Op.LOG:
            return [(x, (1, (inverse(x),)))]
        case Op.SIN:
            return [(x, (1, (cos(x),)))]
        case Op.COS:
            return [(x, (-1, (sin(x),)))]
        case Op.ATAN:
            return [(x, (1, (inverse(dot([(1, ()), (1, (x, x))])),)))]
        case Op.ABS:
            return [(x, (1, (sign(x),)))]
    return []
