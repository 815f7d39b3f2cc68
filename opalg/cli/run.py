"""opalg run."""

import json
from typing import Annotated, Any

import typer

from opalg.api.formulas import expression_text, has_formula
from opalg.api.quantity import as_scalar
from opalg.api.values import UNITS
from opalg.cli.common import ModelFile, Settings, issued, located, number, open_model, print_table
from opalg.errors import warn


def run(
    file: ModelFile,
    settings: Settings = None,
    symbolic: Annotated[bool, typer.Option("--symbolic", help="Show closed forms too.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Print the values and closed forms of a model's outputs."""
    model = open_model(file, settings)
    if not model.outputs:
        warn("the model has no outputs. Add a line such as `output E = <01|rswt(H, order=2)|01>`")
    results: dict[str, dict[str, Any]] = {}
    rows = []
    for name, output in model.outputs.items():
        with located(model, name):
            quantity = as_scalar(output)
            assert quantity is not None
            result = results[name] = {"value": None}
            if None not in quantity.parameters.values():
                value = quantity.evaluate()
                result["value"] = value.real
                if isinstance(value, complex):
                    result["imag"] = value.imag
                unit = model.unit if output._origin.energy == 1 else None
                rows.append([name, number(value), unit or "", _handy(value, unit)])
            if (symbolic or result["value"] is None) and has_formula(quantity._node):
                result["expression"] = expression_text(quantity._node)
    if as_json:
        print(json.dumps({"unit": model.unit, "outputs": results, "warnings": issued.get()}))
        return
    print_table(rows)
    for name, result in results.items():
        if "expression" in result:
            print(f"\n{name} = {result['expression']}")


def _handy(value: complex, unit: str | None) -> str:
    """A real energy in the unit that suits its size, if that is not the model's."""
    if unit is None or isinstance(value, complex) or not value:
        return ""
    hertz = abs(value) * UNITS[unit]
    best = max(
        (name for name in UNITS if UNITS[name] <= hertz), key=UNITS.__getitem__, default="Hz"
    )
    return "" if best == unit else f"= {value * UNITS[unit] / UNITS[best]:.6g} {best}"
