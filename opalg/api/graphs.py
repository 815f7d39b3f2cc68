"""Dependency graphs of quantities."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from opalg.api.expression import merged
from opalg.api.quantity import scalar
from opalg.api.values import unit_of
from opalg.files import replacing

if TYPE_CHECKING:
    import networkx


def graph(outputs: Mapping[str, Any], detail: str = "entries") -> "networkx.DiGraph[str]":
    """One dependency graph for several quantities, by name."""
    from opalg.graph.record import record

    quantities = {
        name: scalar(
            value, f"{name} is an operator. A graph needs a number, such as <01|{name}|01>"
        )
        for name, value in outputs.items()
    }
    found = record({name: quantity._node for name, quantity in quantities.items()}, detail, {})
    if unit := unit_of(merged(list(quantities.values()), None).scopes):
        found.graph["unit"] = unit
    return found


def save_graph(graph: "networkx.DiGraph[str]", path: str | os.PathLike[str]) -> None:
    """Write the graph as json."""
    from opalg.graph.exports import to_json

    with replacing(path) as scratch:
        scratch.write_text(to_json(graph), "utf-8")
