"""A network of capacitors, and the inverse capacitances that its nodes see.

A node's charge leaves one conductor for the other, and a conductor in no node stays neutral. With
C the Maxwell matrix and P the nodes' columns of +1 and -1, the energy is Q·(Pᵀ C⁻¹ P)·Q / 2.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from opalg.bounds import limits
from opalg.circuits.connections import components
from opalg.errors import ModelError, nearest
from opalg.scalar.node import ZERO, Node

GROUND = "ground"

#: The two conductors of a capacitor or of a node.
Ends = tuple[str, str]
#: The same by their rows in a matrix. Ground, and a conductor that stands in for it, is -1.
Rows = tuple[int, int]


class Block(NamedTuple):
    """A part of a network that only ground joins to the rest."""

    #: The conductor of each row.
    conductors: list[str]
    capacitors: list[tuple[Rows, Node]]
    nodes: dict[str, Rows]


def blocks(capacitors: Sequence[tuple[Ends, Node]], nodes: Mapping[str, Ends]) -> list[Block]:
    """The parts that hold a node, after all checks that need no values."""
    _check_nodes(list(dict.fromkeys(x for ends, _ in capacitors for x in ends)), nodes)
    capacitors = [(ends, value) for ends, value in capacitors if value is not ZERO]
    pairs = [ends for ends, _ in capacitors]
    islands = components([[GROUND], *([x] for ends in nodes.values() for x in ends), *pairs])
    for name, (a, b) in nodes.items():
        if islands[a] is not islands[b]:
            raise ModelError(
                f'the capacitance network is singular: no path of capacitors joins "{a}" and '
                f'"{b}", so the node {name} has no finite charging energy'
            )
    # Only differences of potential matter, so an island without ground may take any conductor.
    pinned = {GROUND, *(group[0] for group in islands.values() if group is not islands[GROUND])}
    parts = components([x for x in ends if x not in pinned] for ends in [*pairs, *nodes.values()])
    found = {group[0]: Block(group, [], {}) for group in parts.values()}
    rows = {x: at for block in found.values() for at, x in enumerate(block.conductors)}

    def place(ends: Ends) -> tuple[Block, Rows]:
        block = found[parts[ends[ends[0] in pinned]][0]]
        return block, (rows.get(ends[0], -1), rows.get(ends[1], -1))

    for ends, value in capacitors:
        block, at = place(ends)
        block.capacitors.append((at, value))
    for name, ends in nodes.items():
        block, at = place(ends)
        block.nodes[name] = at
        limits.check("dimension", len(block.conductors), "the number of coupled conductors")
    return [block for block in found.values() if block.nodes]


def _check_nodes(known: list[str], nodes: Mapping[str, Ends]) -> None:
    conductors = {*known, GROUND}
    for name, ends in nodes.items():
        for conductor in ends:
            if conductor not in conductors:
                listed = ", ".join(known[:12]) + ", …" * (len(known) > 12)
                raise ModelError(
                    f'the node {name} lies across the unknown conductor "{conductor}", which no '
                    "capacitor touches"
                    + (nearest(conductor, [*known, GROUND]) or f". The conductors are {listed}")
                )
    trees, counts = components(nodes.values()), dict[str, int]()
    for name, (a, _) in nodes.items():
        counts[trees[a][0]] = count = counts.get(trees[a][0], 0) + 1
        if count >= len(trees[a]):
            tree = [other for other, ends in nodes.items() if trees[ends[0]] is trees[a]]
            raise ModelError(
                f"the capacitance network is singular: the nodes {', '.join(tree[:8])} hold a "
                f"loop, so their phases are not independent. Leave one out, such as {name} if it "
                "is in the loop, and write its phase as a sum of the others and a flux"
            )


def pairs_within(block: Block, steps: int | None) -> list[tuple[int, int]]:
    """The pairs i <= j of a block's nodes that are at most so many neighbours apart.

    Neighbours share a conductor or a capacitor, or are joined through floating conductors alone.
    """
    count = len(block.nodes)
    if steps is None:
        advice = "Keep only near couplings, with within=2."
        limits.check("terms", 10 * count**2, f"coupling all of {count:,} nodes", advice)
        return list(itertools.combinations_with_replacement(range(count), 2))
    owners: dict[int, set[int]] = {}
    for at, rows in enumerate(block.nodes.values()):
        for row in set(rows) - {-1}:
            owners.setdefault(row, set()).add(at)
    links = [rows for rows, _ in block.capacitors if -1 not in rows]
    floating = components([x for x in rows if x not in owners] for rows in links)
    groups: dict[object, set[int]] = dict(owners.items())
    for rows in links:
        key = next((("floating", floating[x][0]) for x in rows if x in floating), rows)
        groups.setdefault(key, set()).update(*(owners.get(x, ()) for x in rows))
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for group in groups.values():
        for at in group:
            neighbours[at] |= group
    pairs = []
    for at in range(count):
        reached = edge = {at}
        for _ in range(min(steps, count)):
            edge = set[int]().union(*(neighbours[x] for x in edge)) - reached
            reached = reached | edge
        pairs += [(at, other) for other in sorted(reached) if other >= at]
        limits.check("terms", 20 * len(pairs), "the couplings of these nodes")
    return pairs
