"""Whether a result keeps eight digits, where kernels have found parts of it in doubles.

Such a kernel also gives each value from runs with noise, far above that of rounding, in every step.
The result is worked out from each run, so any cancellation between the values shows.
"""

from collections.abc import Sequence
from contextlib import suppress

from opalg.derivation.lock import deriving
from opalg.errors import LimitError
from opalg.scalar.arithmetic import add, multiply, subtract
from opalg.scalar.functions import absolute, pseudo_inverse
from opalg.scalar.node import Node, Op, Watch, calls
from opalg.scalar.walk import substitute, topological

_EIGHT_DIGITS = 1e-8


def rough(order: Sequence[Node]) -> list[Node]:
    """The results of such kernels among these nodes."""
    return [x for x in order if x.op is Op.CALL and x.data[0].shaken(x.data[1])]


def _lost(share: str) -> str:
    return (
        "this may have fewer than eight right digits: a series of a large matrix is summed in "
        f"doubles, and so much cancels here that noise in its last two digits moves it by {share} "
        "of its size"
    )


def rounding_watches(root: Node) -> list[Watch]:
    """For each run with noise, how far it moves the root."""
    nodes = rough(topological([root]))
    found = []
    for run in zip(
        *(calls(x.data[0], x.args, x.data[0].shaken(x.data[1])) for x in nodes), strict=True
    ):
        change = absolute(
            subtract(substitute([root], dict(zip(nodes, run, strict=True)).get)[0], root)
        )
        share = multiply(change, pseudo_inverse(add(absolute(root), change)))
        found.append(Watch(share, _EIGHT_DIGITS, _lost))
    return found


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
    if any(x.message is _lost and size > x.limit for x, size in zip(watches, sizes, strict=True)):
        with suppress(LimitError):
            return written_out(root, "this")
    return root
