"""When a result should be doubted, and whose resonance a pole is. Both are read from its labels."""

from collections.abc import Callable, Sequence
from functools import partial

from opalg.fock.labels import Label
from opalg.fock.states import State, ket_text
from opalg.scalar.arithmetic import inverse, norm_squared
from opalg.scalar.functions import pseudo_inverse
from opalg.scalar.marks import Rational, unsigned
from opalg.scalar.node import ZERO, Node, Op, Watch, dot, weighted
from opalg.scalar.walk import topological

# Coupling over gap. Two levels' series diverges at 1/2, and at 0.3 its first term is 8% off.
_STRONG = 0.3


def inverse_gap(generator: Node) -> Node:
    """The 1/gap in a generator entry."""
    return generator.terms[0][1][1]


def generators(order: Sequence[Node]) -> list[Node]:
    """The generator entries among these nodes."""
    return [node for node in order if node.label and node.label.kind == "generator"]


def kets(label: Label) -> str:
    """The label's two states, for a message."""
    return f"{ket_text(label.bra, label.stage.space)} and {ket_text(label.ket, label.stage.space)}"


def _is_entry(node: Node) -> bool:
    return bool(node.label and node.label.kind == "entry")


def requested(
    order: Sequence[Node], wanted: Callable[[Node], bool] = _is_entry
) -> dict[Node, Rational | None]:
    """The outermost entries of a root, with their weights where it is linear in them.

    `order` is the root's graph, inputs first.
    """
    weights: dict[Node, Rational | None] = {order[-1]: 1}
    found = {}
    for node in reversed(order):
        if node not in weights:
            continue
        if wanted(node):
            found[node] = weights[node]
            continue
        for coefficient, factors in node.terms or [(1, node.args)]:
            weight = weights[node] if node.terms and len(factors) == 1 else None
            for x in factors:
                before = weights.get(x, 0)
                weights[x] = (
                    None if weight is None or before is None else before + coefficient * weight
                )
    return found


def watches(order: Sequence[Node]) -> list[Watch]:
    """The values that must stay small for a root to be trusted, given its graph, inputs first."""
    found = _numerical(order)
    entries = generators(order)
    if not entries:
        return found
    states: set[State] = set()
    weights: dict[State, dict[object, Rational | None]] = {}
    for node, weight in requested(order).items():
        label = node.label
        states.update((label.bra, label.ket))
        linear = label.bra == label.ket and label.order is not None
        for state in (label.bra, label.ket):
            key = (label.stage.method, label.stage.position, label.order)
            weights.setdefault(state, {})[key] = weight if linear else None

    seen: set[int] = set()
    near: set[Node] = set()
    for node in entries:
        label = node.label
        if states and label.bra not in states and label.ket not in states:
            continue
        if _cancels(weights.get(label.bra), weights.get(label.ket)):
            continue
        near.add(node)
        if unsigned(node.mark) not in seen:
            seen.add(unsigned(node.mark))
            found.append(
                Watch(
                    node, _STRONG, partial(_too_strong, label), partial(_others_below, node, near)
                )
            )
    return found + _virtual(entries, states, near)


def _too_strong(label: Label, size: str) -> str:
    return (
        f"the coupling between {kets(label)} is {size} times their gap, too strong for a series. "
        "Rotate that pair with npad first, or keep it with keep=[…]"
    )


def _too_strong_beside(label: Label, state: State, _: str) -> str:
    return (
        f"the coupling between {kets(label)} is larger than their distance from "
        f"{ket_text(state, label.stage.space)}, too strong for a series. Rotate that pair "
        "with npad first"
    )


def _others_below(node: Node, near: set[Node]) -> list[Node]:
    """The generator entries in this one that are not watched, since their poles cancel."""
    return [x for x in generators(topological([node])) if x not in near]


def _numerical(order: Sequence[Node]) -> list[Watch]:
    """The watches of the kernels."""
    results = [node for node in order if node.op is Op.CALL]
    weights = requested(order, lambda node: node.op is Op.CALL) if results else {}
    sums: dict[object, list[object]] = {}
    for node, weight in weights.items():
        if weight is not None:
            sums.setdefault((node.data[0], weight), []).append(node.data[1])
    found = {}
    for node in results:
        kernel, key = node.data
        for watch in kernel.watches(node.args, key, sums.get((kernel, weights.get(node)), [])):
            found[watch.node.mark] = watch
    return list(found.values())


def _cancels(
    a: dict[object, Rational | None] | None, b: dict[object, Rational | None] | None
) -> bool:
    """Whether the root holds two energies only as their sum, which their mixing leaves alone."""
    return a is not None and a == b and None not in a.values()


def _virtual(entries: list[Node], states: set[State], near: set[Node]) -> list[Watch]:
    """Watch couplings between two virtual states against their distance from a requested one.

    Their own gap does not matter, since that pole cancels.
    """
    lowest = min(node.label.order or 1 for node in entries)
    bare = [x for x in entries if x.label.stage.iteration == 1 and (x.label.order or 1) <= lowest]
    # For each virtual state, the requested states next to it and one over its distance from them.
    beside: dict[State, list[tuple[State, int, Node]]] = {}
    for node in bare:
        if node in near:
            ends = node.label.bra, node.label.ket
            for sign, (state, virtual) in ((1, ends), (-1, ends[::-1])):
                beside.setdefault(virtual, []).append((state, sign, inverse_gap(node)))
    found: dict[tuple[int, int], tuple[Node, list[tuple[int, Node, int, Node]], Label, State]] = {}
    for node in bare:
        label, (coupling, between) = node.label, node.terms[0][1]
        if label.bra not in states and label.ket not in states:
            for end, side in ((label.bra, 1), (label.ket, -1)):
                for state, sign, over_gap in beside.get(end, ()):
                    key = unsigned(coupling.mark), unsigned(over_gap.mark)
                    if key not in found:
                        found[key] = (dot([(1, (coupling, over_gap))]), [], label, state)
                    found[key][1].append((sign, over_gap, side, between))
    return [
        Watch(ratio, 1, partial(_too_strong_beside, label, state), partial(_far_end, ratio, ways))
        for ratio, ways, label, state in found.values()
    ]


def _far_end(ratio: Node, ways: list[tuple[int, Node, int, Node]]) -> list[Node]:
    """A coupling does no harm if it is small beside the distance of its other end.

    The one node is over 1 if that holds in each of the ways that the coupling occurs.
    """
    gaps = [weighted([(a, inverse(x)), (b, inverse(y))]) for a, x, b, y in ways]
    if ZERO in gaps:
        return []
    strengths = [dot([(1, (ratio.terms[0][1][0], inverse(gap)))]) for gap in gaps]
    return [pseudo_inverse(weighted((1, norm_squared(x)) for x in strengths))]


def explain_pole(root: Node, poles: Sequence[Node], undefined: Sequence[Node]) -> str:
    """Why the root has no value, given the nodes of its program that failed."""
    order = topological([root])
    failed = {unsigned(node.mark) for node in poles}
    resonant = [n.label for n in generators(order) if unsigned(inverse_gap(n).mark) in failed]
    outside = [
        node
        for node in order
        if any(node.mark == x.mark for x in undefined) and node.op in (Op.SQRT, Op.LOG)
    ]
    if outside:
        name = "square root" if outside[0].op is Op.SQRT else "logarithm"
        return f"the {name} of a negative number is taken at these parameter values"
    if resonant:
        weights: dict[State, Rational | None] = {}
        for node, weight in requested(order).items():
            weights.update(dict.fromkeys((node.label.bra, node.label.ket), weight))

        def blame(label: Label) -> tuple[bool, bool]:
            ends = [weights.get(state, 0) for state in (label.bra, label.ket)]
            return ends[0] != ends[1], label.bra in weights or label.ket in weights

        return (
            f"{kets(max(resonant, key=blame))} are coupled and have the same energy, so the series "
            "has a pole. Rotate that pair with npad first, or keep it with keep=[…]"
        )
    if any(unsigned(node.mark) in failed for node in order):
        return "division by zero at these parameter values"
    return "the value overflows, or cannot be found to eight digits, at these parameter values"
