"""The dependency graph as text that other programs read."""

import json
from typing import Any

import networkx as nx

FORMAT = "opalg-graph"
VERSION = 1


def plain_attributes(attributes: dict[str, Any]) -> dict[str, Any]:
    """The attributes with a complex value as `value` and `imag`."""
    value = attributes.get("value")
    if isinstance(value, complex):
        return attributes | {"value": value.real, "imag": value.imag}
    return attributes


def to_json(graph: "nx.DiGraph[str]") -> str:
    """NetworkX's node-link form."""
    data = nx.node_link_data(graph, edges="edges")
    data["graph"] = {"format": FORMAT, "version": VERSION} | data["graph"]
    data["nodes"] = [plain_attributes(node) for node in data["nodes"]]
    return json.dumps(data, indent=1, allow_nan=False) + "\n"
