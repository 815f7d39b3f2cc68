"""opalg spectrum."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from opalg.api import spectra
from opalg.api.inspection import PLOT_FORMATS, SWEEP_FORMATS
from opalg.api.operators import Linear
from opalg.cli.check import hamiltonians_of
from opalg.cli.common import ModelFile, Settings, located, open_model, suffix
from opalg.cli.design import _ranges
from opalg.errors import ModelError, nearest
from opalg.language.model import Model


def spectrum(
    file: ModelFile,
    over: Annotated[str, typer.Option(metavar="NAME=START:STOP:COUNT", help="The axis.")],
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]", help="A Hamiltonian or a result. By default, the model's."
        ),
    ] = None,
    levels: Annotated[int, typer.Option(min=1, help="How many excited levels to find.")] = 9,
    path: Annotated[
        Path | None, typer.Option("-o", "--output", help="A .csv or .npz file.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="A .png, .svg or .pdf file.")] = None,
    settings: Settings = None,
) -> None:
    """Draw the dressed levels with their labels. Without -o or --plot, csv goes to stdout."""
    axis = _ranges([over + ":101" * (over.count(":") == 1)], "--over", "flux=0:1:101")
    if path:
        suffix(path, SWEEP_FORMATS, "-o")
    if plot:
        suffix(plot, PLOT_FORMATS, "--plot")
    model = open_model(file, settings)
    name = name or _the_hamiltonian(model)
    if not isinstance(H := model.get(name), Linear):
        names = [key for key, x in model.items() if isinstance(x, Linear)]
        raise ModelError(f"there is no Hamiltonian {name}{nearest(name, names)}")
    with located(model, name):
        found = spectra.spectrum(H, axis, levels=levels)
    if path:
        found.save(path)
    if plot:
        found.plot(plot)
    if not path and not plot:
        found._write_csv(sys.stdout)


def _the_hamiltonian(model: Model) -> str:
    names = ["H"] if "H" in model else [x for x in hamiltonians_of(model) if x in model]
    if len(names) != 1:
        raise ModelError("name the Hamiltonian, as in `opalg spectrum MODEL H0 --over …`")
    return names[0]
