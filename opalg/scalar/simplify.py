"""From the graph of a derivation to the small real graph that backends read."""

from collections.abc import Sequence

from opalg.scalar.arithmetic import flatten
from opalg.scalar.marks import PRIME, Rational
from opalg.scalar.node import IMAG, ONE, ZERO, Node, Op, Term, const, dot, weighted
from opalg.scalar.walk import rebuild, topological

Parts = tuple[Node, Node]

_SHORT_FORM = 16


def real_parts(roots: Sequence[Node]) -> list[Parts]:
    """The real and the imaginary part of each root, as graphs without complex nodes."""
    order = topological(roots)
    if all(node.real for node in order):
        return [(root, ZERO) for root in roots]
    real: dict[Node, Node] = {}
    imaginary: dict[Node, Node] = {}
    for node in order:
        if node is IMAG:
            real[node], imaginary[node] = ZERO, ONE
        elif node.op is Op.CONJ:
            real[node], imaginary[node] = (
                real[node.args[0]],
                weighted([(-1, imaginary[node.args[0]])]),
            )
        elif all(x.real for x in node.inputs()):
            real[node], imaginary[node] = rebuild(node, real), ZERO
        else:
            split = [(c, [(real[x], imaginary[x]) for x in factors]) for c, factors in node.terms]
            real[node], imaginary[node] = _complex_sum(split)
    return [(real[root], imaginary[root]) for root in roots]


def _complex_sum(terms: list[tuple[Rational, list[Parts]]]) -> Parts:
    parts: tuple[list[Term], list[Term]] = ([], [])
    for coefficient, factors in terms:
        plain = tuple(x for x, y in factors if y is ZERO)
        rest = [factor for factor in factors if factor[1] is not ZERO]
        while len(rest) > 2:
            rest.append(_complex_sum([(1, [rest.pop(), rest.pop()])]))
        (a, b), (c, d) = [*rest, (ONE, ZERO), (ONE, ZERO)][:2]
        for part, sign, pair in ((0, 1, (a, c)), (0, -1, (b, d)), (1, 1, (a, d)), (1, 1, (b, c))):
            if ZERO not in pair:
                parts[part].append(
                    (sign * coefficient, plain + tuple(x for x in pair if x is not ONE))
                )
    return dot(parts[0]), dot(parts[1])


def simplify(roots: Sequence[Node]) -> list[Node]:
    """Real roots without labels, with each function computed once and gaps as linear forms.

    Nodes that are equal up to sign are merged by their marks, and plain multiples are folded into
    the coefficients of their users.
    """
    known: dict[int, tuple[Rational, Node | None]] = {0: (0, None), 1: (1, None)}
    whole: dict[int, Node] = {}

    def materialize(original: Node) -> Node:
        if original.op is Op.CONST:
            return original
        weight, node = known[mark := original.mark]
        if node is None:
            return const(weight)
        if weight != 1 and mark not in whole:
            whole[mark] = Node(Op.SUM, mark, mark, (), ((weight, (node,)),))
        return node if weight == 1 else whole[mark]

    stack = [(flatten(root, 400), False) for root in reversed(roots)]
    while stack:
        node, ready = stack.pop()
        mark = node.mark
        if mark in known:
            continue
        if not ready:
            stack.append((node, True))
            inputs = [_short(node.args[0])] if node.op in (Op.INV, Op.SIGN) else node.inputs()
            stack += [(x, False) for x in reversed(inputs) if x.mark not in known]
            continue
        found: tuple[Rational, Node | None]
        if node.op is Op.SUM:
            terms = []
            for coefficient, factors in node.terms:
                kept = []
                for factor in factors:
                    weight, simple = (
                        (factor.data, None) if factor.op is Op.CONST else known[factor.mark]
                    )
                    if weight != 1:
                        coefficient *= weight
                    if simple is not None:
                        kept.append(simple)
                terms.append((coefficient, tuple(kept)))
            if not kept and not any(factors for _, factors in terms):
                found = (sum(c for c, _ in terms), None)
            elif len(terms) == 1 and len(kept) == 1:
                found = (coefficient, kept[0])
            else:
                found = (1, Node(Op.SUM, mark, mark, (), tuple(terms)))
        elif node.args:
            args = tuple(materialize(arg) for arg in node.args)
            found = (1, Node(node.op, mark, mark, args, (), node.data))
        else:
            found = (node.data, None) if node.op is Op.CONST else (1, node)
        known[mark] = found
        known[PRIME - mark] = (-found[0], found[1])
    return [materialize(root) for root in roots]


def _short(node: Node) -> Node:
    flat = flatten(node, 4 * _SHORT_FORM)
    return flat if len(flat.terms) <= _SHORT_FORM else node
