"""Whether a result keeps eight digits, where kernels have found parts of it in doubles.

Such a kernel also gives each value from runs with noise, far above that of rounding, in every step.
The result is worked out from each run, so any cancellation between the values shows.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

from opalg.derivation.lock import deriving
from opalg.errors import LimitError
from opalg.scalar.arithmetic import add, multiply, subtract
from opalg.scalar.functions import absolute, pseudo_inverse
from opalg.scalar.node import EIGHT_DIGITS, IMAG, Node, Op, Watch, calls, const
from opalg.scalar.walk import substitute, topological

# A larger weight may be no double.
_PLAIN = 10**100


def rough(order: Sequence[Node]) -> list[Node]:
    """The results of such kernels among these nodes."""
    return [x for x in order if x.op is Op.CALL and x.data[0].shaken(x.data[1])]


def _lost(share: str) -> str:
    return (
        "this may have fewer than eight right digits: a series of a large matrix is summed in "
        f"doubles, and so much cancels here that noise in its last two digits moves it by {share} "
        "of its size"
    )


def is_rounding(watch: Watch) -> bool:
    """Whether `rounding_watches` made it."""
    return watch.message is _lost


def at_zero(watches: Sequence[Watch], sizes: Sequence[float], near: Sequence[float]) -> list[float]:
    """The watched sizes at a zero, given those one unit of its eighth digit away.

    All cancels at a zero. Its place is sure if the value that near it is larger than its noise.
    """
    return [
        beside * (beside >= 0.5) if is_rounding(watch) else size
        for watch, size, beside in zip(watches, sizes, near, strict=True)
    ]


def rounding_watches(root: Node) -> list[Watch]:
    """How far the runs with noise move the root, as a share of its size."""
    order = topological([root])
    if not (nodes := rough(order)):
        return []
    if (largest := _linear_change(order, nodes)) is not None:
        changes = [const(Fraction(largest))]
    else:
        runs = zip(
            *(calls(x.data[0], x.args, x.data[0].shaken(x.data[1])) for x in nodes), strict=True
        )
        moved = (substitute([root], dict(zip(nodes, run, strict=True)).get)[0] for run in runs)
        changes = [absolute(subtract(x, root)) for x in moved]
    shares = (multiply(x, pseudo_inverse(add(absolute(root), x))) for x in changes)
    return [Watch(share, EIGHT_DIGITS, _lost) for share in shares]


def _linear_change(order: Sequence[Node], nodes: Sequence[Node]) -> float | None:
    """The most that a run moves a root that is a fixed sum of those results, as an element is."""
    changes: dict[Node, list[complex]] = {}
    for node in nodes:
        kernel, key = node.data
        plain, *others = kernel.run([[1.0]], [key, *kernel.shaken(key)])[:, 0].tolist()
        changes[node] = [x - plain for x in others]
    for node in order:
        if changes.keys().isdisjoint(node.inputs()):
            continue
        if node.op is Op.CONJ:
            changes[node] = [x.conjugate() for x in changes[node.args[0]]]
            continue
        terms = [(c, xs) for c, xs in node.terms if not changes.keys().isdisjoint(xs)]
        if not terms or any(
            len(xs) - xs.count(IMAG) > 1 or not -_PLAIN < c < _PLAIN for c, xs in terms
        ):
            return None
        parts = [
            [c * 1j ** xs.count(IMAG) * change for change in changes[x]]
            for c, xs in terms
            for x in xs
            if x is not IMAG
        ]
        changes[node] = [sum(run) for run in zip(*parts, strict=True)]
    sizes = [abs(x) for x in changes[order[-1]]]
    return max(sizes) if all(map(math.isfinite, sizes)) else None


@deriving
def written_out(root: Node, purpose: str) -> Node:
    """The root with formulas in place of those kernels."""
    formulas = {}
    for node in rough(topological([root])):
        kernel, key = node.data
        if kernel.expanded_size is None:
            raise LimitError(
                f"{purpose} needs formulas, which for this matrix are past the operations limit. "
                "To raise the limit, set opalg.limits.operations before the result is read"
            )
        formulas[node] = kernel.expand(node.args, [key])[0]
    return substitute([root], formulas.get)[0] if formulas else root


def sharpened(root: Node, watches: Sequence[Watch], sizes: Sequence[float]) -> Node:
    """The root in formulas, if its watches say that it has lost digits and the limits allow."""
    if any(is_rounding(x) and size > x.limit for x, size in zip(watches, sizes, strict=True)):
        with suppress(LimitError):
            return written_out(root, "this")
    return root
