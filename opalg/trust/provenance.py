"""What the labels in a result's graph tell: its states, its generators, and whose pole it has."""

from collections.abc import Sequence

from opalg.errors import ModelError
from opalg.fock.labels import Label
from opalg.fock.states import State
from opalg.passes import messages
from opalg.scalar.marks import Rational, unsigned
from opalg.scalar.node import Node, Op
from opalg.scalar.walk import topological


def inverse_gap(generator: Node) -> Node:
    """The 1/gap in a generator entry."""
    return generator.terms[0][1][1]


def generators(order: Sequence[Node]) -> list[Node]:
    """The generator entries among these nodes."""
    return [node for node in order if node.label and node.label.kind == "generator"]


def refuse_saved(order: Sequence[Node], what: str) -> None:
    """Raise for a result that was loaded from a graph file."""
    if any(node.label and node.label.kind == "saved" for node in order):
        raise ModelError(
            f"a saved graph holds formulas but not their physics, so {what} needs the model"
        )


def _is_entry(node: Node) -> bool:
    return bool(node.label and node.label.kind == "entry" and node.label.order is not None)


def requested(order: Sequence[Node]) -> dict[Node, Rational | None]:
    """The entries that are read from strict series, with their weights where those are linear.

    `order` is a root's graph, inputs first. What another kind of pass reads counts too.
    """
    weights: dict[Node, Rational | None] = {order[-1]: 1}
    found = {}
    for node in reversed(order):
        if node not in weights:
            if not (node.op is Op.CALL or getattr(node.label, "order", 0) is None):
                continue
            weights[node] = None
        if _is_entry(node):
            found[node] = weights[node]
            continue
        _hand_down(node, weights)
    return found


def kernel_weights(order: Sequence[Node]) -> dict[int, Rational | None]:
    """By its mark, the weight of each result of a kernel in a root, if all its uses are linear."""
    weights: dict[Node, Rational | None] = {order[-1]: 1}
    found: dict[int, Rational | None] = {}
    for node in reversed(order):
        if node.op is Op.CALL:
            before, weight = found.get(node.mark, 0), weights[node]
            found[node.mark] = None if before is None or weight is None else before + weight
        _hand_down(node, weights)
    return found


def is_linear_in(order: Sequence[Node], part: Node) -> bool:
    """Whether a root holds a node of its graph only as a plain multiple."""
    weights: dict[Node, Rational | None] = {order[-1]: 1}
    for node in reversed(order):
        if node is part:
            break
        _hand_down(node, weights)
    return weights[part] is not None


def _hand_down(node: Node, weights: dict[Node, Rational | None]) -> None:
    """Add a node's weight to those of its inputs. None stands for a use that is not linear."""
    for coefficient, factors in node.terms or [(1, node.args)]:
        weight = weights[node] if node.terms and len(factors) == 1 else None
        for x in factors:
            before = weights.get(x, 0)
            weights[x] = None if weight is None or before is None else before + coefficient * weight


def explain_pole(root: Node, poles: Sequence[Node], undefined: Sequence[Node]) -> str:
    """Why the root has no value, given the nodes of its program that failed."""
    order = topological([root])
    kernels = {node.data[0].identity for node in order if node.op is Op.CALL}
    for kernel, key in (node.data for node in undefined if node.op is Op.CALL):
        if kernel.identity in kernels and (cause := kernel.failure(key)):
            return str(cause)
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
    # A kernel's formula may have failed in its place, as in a gradient.
    for node in order if any(x.op is Op.SQRT for x in undefined) else ():
        if node.op is Op.CALL and (cause := node.data[0].failure(node.data[1])):
            return str(cause)
    if resonant:
        weights: dict[State, Rational | None] = {}
        for node, weight in requested(order).items():
            weights.update(dict.fromkeys((node.label.bra, node.label.ket), weight))

        def blame(label: Label) -> tuple[bool, bool]:
            ends = [weights.get(state, 0) for state in (label.bra, label.ket)]
            return ends[0] != ends[1], label.bra in weights or label.ket in weights

        return messages.resonant(max(resonant, key=blame).pair)
    if any(unsigned(node.mark) in failed for node in order):
        return "division by zero at these parameter values"
    return "the value overflows, or cannot be found to eight digits, at these parameter values"
