"""The connected parts of a graph."""

from collections.abc import Hashable, Iterable
from typing import TypeVar

_Vertex = TypeVar("_Vertex", bound=Hashable)


def components(links: Iterable[Iterable[_Vertex]]) -> dict[_Vertex, list[_Vertex]]:
    """For each vertex, all that a chain of links joins it to. They share one list."""
    found: dict[_Vertex, list[_Vertex]] = {}
    for link in links:
        groups = {id(group): group for x in link if (group := found.setdefault(x, [x]))}
        ordered = sorted(groups.values(), key=len, reverse=True)
        for group in ordered[1:]:
            ordered[0] += group
            found.update(dict.fromkeys(group, ordered[0]))
    return found
