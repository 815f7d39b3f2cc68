"""A graph as a flat list, which pickles at any depth. Marks stay behind and are made anew."""

import copyreg
from collections.abc import Sequence
from typing import Any

from opalg.scalar.covers import derived
from opalg.scalar.functions import function_mark, root_mark
from opalg.scalar.node import IMAG, ONE, PI, ZERO, Node, Op, calls, const, dot, symbol
from opalg.scalar.walk import topological

Packed = tuple[list[tuple[Any, ...]], list[int]]

_SINGLETONS = (ZERO, ONE, PI, IMAG)


def pack(roots: Sequence[Node]) -> Packed:
    """Rows that refer to earlier rows by position, and the positions of the roots."""
    at = {node: position for position, node in enumerate(_SINGLETONS)}
    rows, roots = [], derived(roots)
    for node in topological(roots, _SINGLETONS):
        at[node] = len(at)
        terms = [(c, [at[x] for x in factors]) for c, factors in node.terms]
        args = [at[x] for x in node.args]
        factored = node.op is Op.SQRT and node.mark != function_mark(node.op, node.args[0].mark)
        rows.append((node.op, args, terms, node.data, node.label, factored))
    return rows, [at[root] for root in roots]


def unpack(packed: Packed) -> list[Node]:
    """The roots that `pack` was given."""
    nodes = list(_SINGLETONS)
    for op, positions, terms, data, label, factored in packed[0]:
        args = tuple(nodes[x] for x in positions)
        if op is Op.SUM:
            products = tuple((c, tuple(nodes[x] for x in factors)) for c, factors in terms)
            total = dot(products)
            node = Node(op, total.mark, total.comark, (), products, None, label)
        elif op is Op.CONST:
            node = const(data)
        elif op is Op.PARAM:
            node = symbol(data)
        elif op is Op.CALL:
            node = calls(data[0], args, [data[1]])[0]
        elif op is Op.CONJ:
            node = Node(op, args[0].comark, args[0].mark, args)
        else:
            mark = root_mark(args[0].data) if factored else function_mark(op, args[0].mark)
            node = Node(op, mark, mark, args)
        nodes.append(node)
    return [nodes[position] for position in packed[1]]


def unpack_one(packed: Packed) -> Node:
    """The one root that `pack` was given."""
    return unpack(packed)[0]


copyreg.pickle(Node, lambda node: (unpack_one, (pack([node]),)))
