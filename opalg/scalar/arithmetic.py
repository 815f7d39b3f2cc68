"""Sums and products that fold constants and collect like terms."""

from collections.abc import Iterable
from fractions import Fraction

from opalg.errors import ModelError
from opalg.scalar import marks
from opalg.scalar.marks import PRIME, Rational
from opalg.scalar.node import IMAG, ONE, ZERO, Node, Op, Term, check_size, const, dot

# Longer sums and products are kept as one factor, so that adding to them stays cheap.
_OPEN_TERMS = 32
_OPEN_FACTORS = 12
_HALF = Fraction(1, 2)


def _terms(node: Node) -> tuple[Term, ...]:
    if node.op is Op.CONST:
        return ((node.data, ()),)
    if node.op is Op.SUM and node.label is None and len(node.terms) <= _OPEN_TERMS:
        return node.terms
    return ((1, (node,)),)


def collect(terms: Iterable[Term]) -> Node:
    """A sum of products with like terms merged."""
    merged: dict[int, Term] = {}
    for coefficient, factors in terms:
        key = 1
        for factor in factors:
            key = key * factor.mark % PRIME
        if key in merged:
            before, factors = merged[key]
            coefficient += before
        merged[key] = (coefficient, factors)
    kept = [
        (c.numerator if c.denominator == 1 else c, factors)
        for key, (c, factors) in merged.items()
        if c and key
    ]
    for c, _ in kept:
        check_size(c)
    if len(kept) == 1 and not kept[0][1]:
        return const(kept[0][0])
    return dot(kept)


def combine(parts: Iterable[tuple[Rational, Node]]) -> Node:
    """The sum of weight * node."""
    return collect([(w * c, factors) for w, node in parts for c, factors in _terms(node)])


def add(*nodes: Node) -> Node:
    """The sum."""
    return nodes[0] if len(nodes) == 1 else collect([t for node in nodes for t in _terms(node)])


def subtract(a: Node, b: Node) -> Node:
    """a - b."""
    return combine(((1, a), (-1, b)))


def scale(weight: Rational, node: Node) -> Node:
    """weight * node."""
    if weight == 1:
        return node
    return const(weight * node.data) if node.op is Op.CONST else combine(((weight, node),))


def multiply(a: Node, b: Node) -> Node:
    """a * b. Sums are not multiplied out."""
    if a.op is Op.CONST:
        return scale(a.data, b)
    if b.op is Op.CONST:
        return scale(b.data, a)
    coefficient: Rational = 1
    factors: list[Node] = []
    for node in (a, b):
        terms = _terms(node)
        if len(terms) == 1 and len(terms[0][1]) <= _OPEN_FACTORS:
            coefficient *= terms[0][0]
            for factor in terms[0][1]:
                coefficient *= _absorb(factors, factor)
        else:
            factors.append(node)
    return collect([(coefficient, tuple(factors))])


def _absorb(factors: list[Node], factor: Node) -> Rational:
    """Append a factor, or cancel it against its twin if its square is a constant."""
    if factor is IMAG or (factor.op is Op.SQRT and factor.args[0].op is Op.CONST):
        for index, other in enumerate(factors):
            if other.mark == factor.mark:
                del factors[index]
                return -1 if factor is IMAG else factor.args[0].data
    factors.append(factor)
    return 1


def conj(node: Node) -> Node:
    """The complex conjugate."""
    if node.real:
        return node
    if node.op is Op.CONJ:
        return node.args[0]
    terms = _terms(node)
    if all(f.real or f is IMAG for _, factors in terms for f in factors):
        return dot([((-1) ** factors.count(IMAG) * c, factors) for c, factors in terms])
    return Node(Op.CONJ, node.comark, node.mark, (node,))


def re(node: Node) -> Node:
    """The real part."""
    return node if node.real else combine(((_HALF, node), (_HALF, conj(node))))


def im(node: Node) -> Node:
    """The imaginary part."""
    if node.real:
        return ZERO
    odd = combine(((-_HALF, node), (_HALF, conj(node))))
    return add(*(multiply(IMAG, dot([term])) for term in _terms(odd)))


def norm_squared(node: Node) -> Node:
    """|node|²."""
    return dot([(1, (node, conj(node)))])


def inverse(node: Node) -> Node:
    """1 / node."""
    if node is ZERO:
        raise ModelError("division by zero")
    if node.op is Op.CONST:
        return const(1 / Fraction(node.data))
    if not node.real:
        return multiply(conj(node), inverse(norm_squared(node)))
    mark = marks.reciprocal(node.mark)
    return Node(Op.INV, mark, mark, (node,))


def integer_power(node: Node, exponent: int) -> Node:
    """node ** exponent, by repeated squaring."""
    if exponent < 0:
        node, exponent = inverse(node), -exponent
    result = ONE
    while exponent:
        if exponent & 1:
            result = multiply(result, node)
        exponent >>= 1
        if exponent:
            node = multiply(node, node)
    return result


def flatten(node: Node, most: float = float("inf")) -> Node:
    """The same value with nested sums opened, labelled ones too, and like terms merged.

    An energy gap is stored as the difference of two named energies. Flattened, it is the short
    linear form in the parameters that should be computed and shown. A nest of more than `most`
    nodes is left as it is.
    """
    nest = _sums_downward(node, most)
    if len(nest) < 2:
        return node
    found: list[Term] = []
    weights: dict[Node, Rational] = {node: 1}
    for current in nest:
        weight = weights[current]
        if current.op is not Op.SUM:
            found += [(weight * c, factors) for c, factors in _terms(current)]
            continue
        for c, factors in current.terms:
            if len(factors) == 1:
                weights[factors[0]] = weights.get(factors[0], 0) + weight * c
            else:
                found.append((weight * c, factors))
    return collect(found)


def _sums_downward(root: Node, most: float) -> list[Node]:
    """The nodes joined to the root by sums alone, each after all its users; none if too many."""
    order: list[Node] = []
    seen: set[Node] = set()
    stack = [(root, False)]
    while stack:
        node, done = stack.pop()
        if done:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            if len(seen) > most:
                return []
            stack.append((node, True))
            stack += [(factors[0], False) for _, factors in node.terms if len(factors) == 1]
    return order[::-1]
