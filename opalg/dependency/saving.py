"""Writing a dependency graph in the format that a path's suffix names."""

import os
from typing import TYPE_CHECKING

from opalg.files.writing import file_format, replacing

if TYPE_CHECKING:
    import networkx

FORMATS = ("json", "graphml", "dot", "html", "svg", "png", "pdf")


def save(graph: "networkx.DiGraph[str]", path: str | os.PathLike[str]) -> None:
    """Write it whole or not at all. Only the libraries that the format needs are loaded."""
    form = file_format(path, FORMATS)
    with replacing(path) as scratch:
        if form in ("svg", "png", "pdf"):
            from opalg.dependency.drawing import draw

            draw(graph, scratch)
        elif form == "html":
            from opalg.dependency.page import to_html

            scratch.write_text(to_html(graph), "utf-8")
        else:
            from opalg.dependency import texts

            scratch.write_text(getattr(texts, f"to_{form}")(graph), "utf-8")
