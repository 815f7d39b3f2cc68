"""A formula on the surface where some of its denominators vanish."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from opalg.errors import ModelError
from opalg.scalar import marks
from opalg.scalar.arithmetic import add, inverse, multiply, subtract
from opalg.scalar.node import ONE, ZERO, Node, Op, Parameter, Term, const, dot, symbol
from opalg.scalar.walk import rebuild, substitute, topological

_STEP = symbol(Parameter("#step"))
_EXACT = 10**6


class Series(NamedTuple):
    """Non-zero coefficients by their power of the step, and the last power that is known."""

    terms: dict[int, Node]
    known: int

    @property
    def lowest(self) -> int:
        """The first power that may be non-zero."""
        return min(self.terms, default=self.known + 1)


def replace_parameter(roots: Sequence[Node], old: Node, new: Node) -> list[Node]:
    """The roots with a node in place of a parameter."""
    return substitute(roots, lambda x: new if x.op is Op.PARAM and x.mark == old.mark else None)


def solve_linear(form: Node, value: Node, candidates: Sequence[Node]) -> tuple[Node, Node] | None:
    """The first candidate that the form is linear in, and what it is where the form has a value."""
    for old in candidates:
        try:
            offset, at_one = (replace_parameter([form], old, x)[0] for x in (ZERO, ONE))
        except ModelError:
            continue
        slope = subtract(at_one, offset)
        if slope is not ZERO and add(offset, multiply(slope, old)).mark == form.mark:
            return old, multiply(subtract(value, offset), inverse(slope))
    return None


def on_surface(roots: Sequence[Node], gaps: Sequence[Node]) -> list[tuple[int, Node]] | None:
    """For each real root, the order of its pole where the gaps vanish, and its first coefficient.

    Without a pole that is 0 and the limit. None if this cannot be found, or depends on the way in.
    """
    found = [_approach(roots, gaps, way) for way in range(2 if len(gaps) > 1 else 1)]
    if found[0] is None or found[-1] is None:
        return None
    pairs = zip(found[0], found[-1], strict=True)
    return found[0] if all(a == b and (a or x.mark == y.mark) for (a, x), (b, y) in pairs) else None


def _approach(
    roots: Sequence[Node], gaps: Sequence[Node], way: int
) -> list[tuple[int, Node]] | None:
    nodes = [*gaps, *roots]
    for at in range(len(gaps)):
        if replace_parameter([nodes[at]], _STEP, ZERO)[0] is ZERO:
            continue  # it follows from the gaps before it
        free = [x for x in topological([nodes[at]]) if x.op is Op.PARAM and x is not _STEP]
        speed = const(1 + marks.opaque(way, at) % 1009)
        solved = solve_linear(nodes[at], multiply(speed, _STEP), free)
        if solved is None:
            return None
        nodes = replace_parameter(nodes, *solved)
    for length in (2, 4, 8, 16):
        known: dict[Node, Series] = {}
        for node in topological(nodes[len(gaps) :]):
            if (series := _expand(node, known, length)) is None:
                return None
            known[node] = series
        results = [known[root] for root in nodes[len(gaps) :]]
        if all(series.known >= 0 for series in results):
            return [(-(k := min(x.lowest, 0)), x.terms.get(k, ZERO)) for x in results]
    return None


def _expand(node: Node, known: Mapping[Node, Series], length: int) -> Series | None:
    if node is _STEP:
        return Series({1: ONE}, _EXACT)
    inputs = {x: known[x] for x in node.inputs()}
    if all(series.known == _EXACT and not any(series.terms) for series in inputs.values()):
        plain = rebuild(node, {x: series.terms.get(0, ZERO) for x, series in inputs.items()})
        return Series({} if plain is ZERO else {0: plain}, _EXACT)
    if node.op is Op.INV:
        return _inverse(known[node.args[0]], length)
    if node.op is not Op.SUM:
        return None
    parts: dict[int, list[Term]] = {}
    last = length
    for coefficient, factors in node.terms:
        rest = sum(known[x].lowest for x in factors)
        last = min([last, *(rest + known[x].known - known[x].lowest for x in factors)])
        products: dict[int, list[tuple[Node, ...]]] = {0: [()]}
        for series in map(known.__getitem__, factors):
            rest -= series.lowest
            grown: dict[int, list[tuple[Node, ...]]] = {}
            for a, heads in products.items():
                head = heads[0] if len(heads) == 1 else (dot([(1, x) for x in heads]),)
                for b, x in series.terms.items():
                    if a + b + rest <= last:
                        grown.setdefault(a + b, []).append((*head, x))
            products = grown
        for power, made in products.items():
            parts.setdefault(power, []).extend((coefficient, x) for x in made)
    sums = {power: dot(terms) for power, terms in parts.items() if power <= last}
    return Series({power: x for power, x in sums.items() if x is not ZERO}, last)


def _inverse(series: Series, length: int) -> Series | None:
    if not series.terms:
        return None
    low = series.lowest
    last, first = min(series.known - 2 * low, length), inverse(series.terms[low])
    found = {-low: first}
    for power in range(1 - low, last + 1):
        terms = [
            (1, (x, found[power - k + low]))
            for k, x in series.terms.items()
            if power - k + low in found
        ]
        if (total := dot(terms)) is not ZERO:
            found[power] = dot([(-1, (total, first))])
    return Series(found, last)
