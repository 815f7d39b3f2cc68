"""Dependency graphs of quantities, and saving them."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

from opalg.api.arguments import scalar
from opalg.dependency.saving import save
from opalg.errors import ModelError
from opalg.names import check_name

if TYPE_CHECKING:
    import networkx


def graph(outputs: Mapping[str, object], detail: str = "entries") -> "networkx.DiGraph[str]":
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
    return record(quantities, detail)


def save_graph(graph: "networkx.DiGraph[str]", path: str | os.PathLike[str]) -> None:
    """Write a dependency graph as json, graphml, dot, html, svg, png or pdf, by the path's suffix.

    `opalg.load` reads the json again, as a model that needs no .ham file.
    """
    if "detail" not in getattr(graph, "__dict__", {}).get("graph", ()):
        raise ModelError("save_graph takes what .graph() returns, and then the path")
    save(graph, path)
