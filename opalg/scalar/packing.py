"""A graph as a flat list, which pickles at any depth. Marks stay behind and are made anew."""

import copyreg
from collections.abc import Callable, Sequence
from typing import Any

from opalg.scalar.covers import Cover, Shortcut
from opalg.scalar.functions import function_mark, root_mark
from opalg.scalar.node import IMAG, ONE, PI, ZERO, Node, Op, Watch, calls, const, dot, symbol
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
        factored = node.op is Op.SQRT and node.mark != function_mark(node.op, node.args[0].mark)
        # What a cover knows stays behind, as a Hamiltonian does.
        bare = isinstance(node.label, Cover) and type(node.label) is not Shortcut
        rows.append((node.op, args, terms, node.data, Cover() if bare else node.label, factored))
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


def _pack_shortcut(label: Shortcut) -> tuple[Callable[..., Shortcut], tuple[object, ...]]:
    """A copy keeps it, and so computes the very same doubles. It cannot derive, so that is done."""
    both = label.screens(), label.screens_alone()
    nodes = [label.plain, *(watch.node for screens in both for watch in screens)]
    return _unpack_shortcut, (pack(nodes), *([x.limit for x in screens] for screens in both))


def _unpack_shortcut(packed: Packed, *limits: list[float]) -> Shortcut:
    plain = next(nodes := iter(unpack(packed)))
    screens, alone = ([Watch(next(nodes), limit, str) for limit in own] for own in limits)
    return Shortcut(lambda: plain, screens.copy, alone.copy)


copyreg.pickle(Shortcut, _pack_shortcut)
copyreg.pickle(Node, lambda node: (unpack_one, (pack([node]),)))
