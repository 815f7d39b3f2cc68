"""A graph as a flat list, which pickles at any depth."""

from collections.abc import Sequence
from typing import Any

from opalg.scalar.node import IMAG, ONE, PI, ZERO, Node
from opalg.scalar.walk import topological

Packed = tuple[list[tuple[Any, ...]], list[int]]

_SINGLETONS = (ZERO, ONE, PI, IMAG)


def pack(roots: Sequence[Node]) -> Packed:
    """Rows that refer to earlier rows by position, and the positions of the roots."""
    at = {node: position for position, node in enumerate(_SINGLETONS)}
    rows = []
    for node in topological(roots, _SINGLETONS):
        at[node] = len(at)
        terms = [(c, [at[x] for x in factors]) for c, factors in node.terms]
        args = [at[x] for x in node.args]
        rows.append((node.op, node.mark, node.comark, args, terms, node.data, node.label))
    return rows, [at[root] for root in roots]


def unpack(packed: Packed) -> list[Node]:
    """The roots that `pack` was given."""
    nodes = list(_SINGLETONS)
    for op, mark, comark, args, terms, data, label in packed[0]:
        products = tuple((c, tuple(nodes[x] for x in factors)) for c, factors in terms)
        nodes.append(Node(op, mark, comark, tuple(nodes[x] for x in args), products, data, label))
    return [nodes[position] for position in packed[1]]


def unpack_one(packed: Packed) -> Node:
    """The one root that `pack` was given."""
    return unpack(packed)[0]
