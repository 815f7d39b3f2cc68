"""The dependency graph as text that other programs read."""

import json

import networkx as nx

from opalg.dependency.loading import FORMAT, VERSIONS, Attributes

# Graphviz reads at most 16,384 bytes in one piece, and a character takes up to four.
_DOT_LINE = 4000


def plain(attributes: Attributes) -> Attributes:
    """The attributes with a complex value as `value` and `imag`."""
    value = attributes.get("value")
    if isinstance(value, complex):
        return attributes | {"value": value.real, "imag": value.imag}
    return attributes


def _header(graph: "nx.DiGraph[str]") -> Attributes:
    version = VERSIONS[any("depends" in node for node in graph.nodes.values())]
    return {"format": FORMAT, "version": version} | graph.graph


def to_json(graph: "nx.DiGraph[str]") -> str:
    """NetworkX's node-link form."""
    data = nx.node_link_data(graph, edges="edges")
    data |= {"graph": _header(graph), "nodes": [plain(node) for node in data["nodes"]]}
    return json.dumps(data, indent=1, allow_nan=False) + "\n"


def to_graphml(graph: "nx.DiGraph[str]") -> str:
    """GraphML."""
    flat: nx.DiGraph[str] = nx.DiGraph(**_header(graph))
    flat.add_nodes_from((name, plain(attributes)) for name, attributes in graph.nodes.items())
    flat.add_edges_from(graph.edges(data=True))
    return "\n".join(['<?xml version="1.0" encoding="utf-8"?>', *nx.generate_graphml(flat), ""])


def _quoted(value: object) -> str:
    """A DOT string. A long one goes on over several lines, which readers join again."""
    text = str(value)
    lines = (text[at : at + _DOT_LINE] for at in range(0, len(text), _DOT_LINE))
    return '"' + "\\\n".join(x.replace("\\", "\\\\").replace('"', '\\"') for x in lines) + '"'


def _listed(attributes: Attributes) -> str:
    shown = plain(attributes)
    if "label" in shown:  # Graphviz reads entities in labels
        shown["label"] = shown["label"].replace("&", "&amp;")
    return ", ".join(f"{key}={_quoted(value)}" for key, value in shown.items())


def to_dot(graph: "nx.DiGraph[str]") -> str:
    """Graphviz's DOT, from left to right."""
    lines = [
        "digraph opalg {",
        f"graph [rankdir=LR, {_listed(_header(graph))}];",
        "node [shape=box];",
    ]
    lines += [
        f"{_quoted(name)} [{_listed(attributes)}];" for name, attributes in graph.nodes.items()
    ]
    for source, target, attributes in graph.edges(data=True):
        lines.append(f"{_quoted(source)} -> {_quoted(target)} [{_listed(attributes)}];")
    return "\n  ".join(lines) + "\n}\n"
