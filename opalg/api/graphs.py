"""Dependency graphs of quantities, and saving them."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from opalg.api.expression import merged
from opalg.api.quantity import scalar
from opalg.errors import ModelError
from opalg.files.writing import file_format, replacing
from opalg.names import check_name
from opalg.scalar.scope import unit_of

if TYPE_CHECKING:
    import networkx

TEXTS = ("json", "graphml", "dot", "html")
PICTURES = ("svg", "png", "pdf")


def graph(outputs: Mapping[str, Any], detail: str = "entries") -> "networkx.DiGraph[str]":
    """One dependency graph for several quantities, given by name.

    >>> import opalg
    >>> g = opalg.param("g", 3)
    >>> graph({"square": g**2, "cube": g**3}).nodes["cube"]["formula"]
    'g**3'
    """
    from opalg.dependency.record import record

    if not isinstance(outputs, Mapping) or not outputs:
        raise ModelError('graph takes quantities by name, as in graph({"zeta": zeta})')
    quantities = {
        check_name(name): scalar(
            value, f"{name} is an operator. A graph needs a number, such as <01|{name}|01>"
        )
        for name, value in outputs.items()
    }
    found = record({name: quantity._node for name, quantity in quantities.items()}, detail)
    if unit := unit_of(merged(list(quantities.values()), None).scopes):
        found.graph["unit"] = unit
        for node in found.nodes.values():
            if node["kind"] == "output" and quantities[node["label"]]._origin.energy == 1:
                node["unit"] = unit
    return found


def save_graph(graph: "networkx.DiGraph[str]", path: str | os.PathLike[str]) -> None:
    """Write a dependency graph as json, graphml, dot, html, svg, png or pdf, by the path's suffix.

    `opalg.load` reads the json again, as a model that needs no .ham file.
    """
    from opalg.dependency import exports

    form = file_format(path, TEXTS + PICTURES)
    if "detail" not in getattr(graph, "__dict__", {}).get("graph", ()):
        raise ModelError("save_graph takes what .graph() returns, and then the path")
    with replacing(path) as scratch:
        if form in PICTURES:
            from opalg.dependency.drawing import draw

            draw(graph, scratch)
        elif form == "html":
            from opalg.dependency.page import to_html

            scratch.write_text(to_html(graph), "utf-8")
        else:
            scratch.write_text(getattr(exports, f"to_{form}")(graph), "utf-8")
