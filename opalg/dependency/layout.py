"""A layered layout from left to right, after Sugiyama, Tagawa and Toda."""

import bisect
import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import networkx as nx

#: A node in its own layer, or the lane in which its edges pass through a later layer.
Slot = tuple[str, int]

BOX, _ROW, _LANE, _GAP = 1.0, 1.35, 0.4, 1.6
_SWEEPS = 12
_MOST_SWAPPED = 400


@dataclass
class Layout:
    """Coordinates in units of a box's height, with y running down."""

    #: For each layer, its left edge and its width.
    columns: list[tuple[float, float]]
    layer: dict[str, int]
    #: For each node its y, and then that of its lane in each later layer that it passes.
    tracks: dict[str, list[float]]
    crossings: int

    @property
    def size(self) -> tuple[float, float]:
        """The width and the height."""
        return sum(self.columns[-1]), max(max(track) for track in self.tracks.values()) + BOX / 2


def layout(graph: "nx.DiGraph[str]", widths: Mapping[str, float]) -> Layout:
    """Order each layer for few crossings, and place each box near its neighbours."""
    ranks = {
        value: at for at, value in enumerate(sorted({x["layer"] for x in graph.nodes.values()}))
    }
    layer = {name: ranks[x["layer"]] for name, x in graph.nodes.items()}
    layers: list[list[Slot]] = [[] for _ in ranks]
    before: dict[Slot, list[Slot]] = {}
    after: dict[Slot, list[Slot]] = {}
    links = [((a, layer[b] - 1), (b, layer[b])) for a, b in graph.edges]
    for name, first in layer.items():
        last = max((layer[user] - 1 for user in graph[name]), default=first)
        for at in range(first, last + 1):
            layers[at].append((name, at))
            before[name, at], after[name, at] = [], []
        links += [((name, at), (name, at + 1)) for at in range(first, last)]
    for source, target in links:
        after[source].append(target)
        before[target].append(source)

    layers, crossings = _untangle(layers, before, after)
    heights = {slot: _ROW if layer[slot[0]] == slot[1] else _LANE for slot in before}
    y = _place(layers, before, after, heights)
    tracks: dict[str, list[float]] = {name: [] for name in graph}
    for slot in itertools.chain(*layers):
        tracks[slot[0]].append(y[slot])

    columns, x = [], 0.0
    for at, slots in enumerate(layers):
        columns.append((x, max(widths[name] for name, _ in slots if layer[name] == at)))
        drop = max((abs(y[a] - y[b]) for a in slots for b in after[a]), default=0)
        x += columns[-1][1] + _GAP + drop / 3
    return Layout(columns, layer, tracks, crossings)


def _crossings(
    slots: list[Slot], after: Mapping[Slot, list[Slot]], at: Mapping[Slot, float]
) -> int:
    ends: list[float] = []
    count = 0
    for slot in slots:
        count += sum(len(ends) - bisect.bisect_right(ends, at[end]) for end in after[slot])
        for end in after[slot]:
            bisect.insort(ends, at[end])
    return count


def _untangle(
    layers: list[list[Slot]], before: Mapping[Slot, list[Slot]], after: Mapping[Slot, list[Slot]]
) -> tuple[list[list[Slot]], int]:
    """Sort by the neighbours' mean position, back and forth, and keep the best order seen."""
    at: dict[Slot, float] = {slot: n for slots in layers for n, slot in enumerate(slots)}
    found = []
    for sweep in range(_SWEEPS):
        side = after if sweep % 2 else before
        for slots in layers[::-1] if sweep % 2 else layers:
            means = {x: sum(at[y] for y in side[x]) / len(side[x]) for x in slots if side[x]}
            moved = iter(sorted(means, key=means.__getitem__))
            slots[:] = [next(moved) if slot in means else slot for slot in slots]
            at.update((slot, n) for n, slot in enumerate(slots))
        for _ in range(10 if len(at) <= _MOST_SWAPPED else 0):
            if not sum(_swap(slots, before, after, at) for slots in layers):
                break
        found.append(
            ([slots[:] for slots in layers], sum(_crossings(x, after, at) for x in layers))
        )
    return min(found, key=lambda pair: pair[1])


def _swap(
    slots: list[Slot],
    before: Mapping[Slot, list[Slot]],
    after: Mapping[Slot, list[Slot]],
    at: dict[Slot, float],
) -> int:
    """Exchange neighbours where that saves crossings, and count the exchanges."""
    count = 0
    for n in range(len(slots) - 1):
        a, b = slots[n : n + 2]
        if (
            sum(
                _crossings([a, b], side, at) - _crossings([b, a], side, at)
                for side in (before, after)
            )
            > 0
        ):
            slots[n : n + 2], at[a], at[b], count = [b, a], n + 1, n, count + 1
    return count


def _place(
    layers: list[list[Slot]],
    before: Mapping[Slot, list[Slot]],
    after: Mapping[Slot, list[Slot]],
    heights: Mapping[Slot, float],
) -> dict[Slot, float]:
    """Move each layer towards its neighbours, as far as its order and its heights allow."""
    from scipy.optimize import isotonic_regression

    offsets, y = [], {}
    for slots in layers:
        ends = list(itertools.accumulate(heights[slot] for slot in slots))
        offsets.append([end - heights[slot] / 2 for slot, end in zip(slots, ends, strict=True)])
        y.update({slot: x - ends[-1] / 2 for slot, x in zip(slots, offsets[-1], strict=True)})
    for sweep in range(8):
        for slots, own in list(zip(layers, offsets, strict=True))[:: -1 if sweep % 2 else 1]:
            near = [before[slot] + after[slot] or [slot] for slot in slots]
            wishes = [
                sum(y[x] for x in others) / len(others) - offset
                for others, offset in zip(near, own, strict=True)
            ]
            y.update(zip(slots, (isotonic_regression(wishes).x + own).tolist(), strict=True))
    top = min(y.values()) - BOX / 2
    return {slot: value - top for slot, value in y.items()}
