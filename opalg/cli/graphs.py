"""opalg graph."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from opalg.api import graphs
from opalg.cli.common import ModelFile, Settings, located, named, open_model, suffix


class Detail(StrEnum):
    """How much of a derivation a graph shows."""

    entries = "entries"
    steps = "steps"


def graph(
    file: ModelFile,
    outputs: Annotated[list[str], typer.Argument(metavar="OUTPUT...", help="One or more outputs.")],
    path: Annotated[Path, typer.Option("-o", "--output", help="Its suffix picks the format.")],
    detail: Annotated[Detail, typer.Option(help="Matrix entries, or every step.")] = Detail.entries,
    settings: Settings = None,
) -> None:
    """Write the dependency graph of outputs."""
    suffix(path, ["json"], "-o")
    model = open_model(file, settings)
    chosen = named(model, outputs)
    with located(model, outputs[0] if len(outputs) == 1 else ""):
        found = graphs.graph(chosen, detail.value)
    graphs.save_graph(found, path)
