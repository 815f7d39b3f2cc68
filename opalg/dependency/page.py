"""The dependency graph as one self-contained page."""

import json
from importlib.resources import files

import networkx as nx

from opalg.dependency.drawing import color
from opalg.dependency.layout import layout
from opalg.dependency.texts import plain
from opalg.errors import ModelError

_MOST_NODES, _MOST_LANES = 30_000, 1_500_000


def _width(label: str) -> float:
    """In box heights. A superscript and a subscript stand one above the other."""
    base, _, scripts = label.partition("^(")
    return min(0.6 + 0.34 * len(base) + 0.24 * max(map(len, scripts.split(")_"))), 20)


def to_html(graph: "nx.DiGraph[str]") -> str:
    """The page. All users' text reaches it as JSON, and its script sets only text content."""
    layers = {name: attributes["layer"] for name, attributes in graph.nodes.items()}
    lanes = sum(
        max((layers[x] for x in graph[name]), default=layers[name]) - layers[name] for name in graph
    )
    if len(graph) > _MOST_NODES or lanes > _MOST_LANES:
        raise ModelError(
            f"a graph of {len(graph):,} nodes is too large for a page. Write it as json or graphml"
        )
    widths = {
        name: round(_width(attributes["label"]), 2) for name, attributes in graph.nodes.items()
    }
    placed, index = layout(graph, widths), {name: at for at, name in enumerate(graph)}
    nodes = [
        plain(attributes)
        | {
            "id": name,
            "column": placed.layer[name],
            "width": widths[name],
            "color": color(attributes),
        }
        | {"track": [round(y, 2) for y in placed.tracks[name]]}
        for name, attributes in graph.nodes.items()
    ]
    edges = [[index[a], index[b], x.get("share")] for a, b, x in graph.edges(data=True)]
    columns = [[round(x, 2) for x in column] for column in placed.columns]
    data = json.dumps(
        {"graph": graph.graph, "nodes": nodes, "edges": edges, "columns": columns}, allow_nan=False
    )
    assets = files("opalg.dependency")
    page = (assets / "page.html").read_text("utf-8")
    page = page.replace("/* script */", (assets / "page.js").read_text("utf-8"))
    return page.replace(
        "/* data */", data.replace("<", "\\u003c").replace(">", "\\u003e").replace("&", "\\u0026")
    )
