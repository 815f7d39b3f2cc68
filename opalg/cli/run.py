"""opalg run."""

import json
from typing import Annotated, Any

import typer

from opalg.api.formulas import expression_text, has_formula
from opalg.api.quantity import as_scalar
from opalg.api.reports import Report, call_text
from opalg.api.reports import report as report_of
from opalg.api.values import UNITS
from opalg.cli.common import ModelFile, Settings, issued, located, number, open_model, print_table
from opalg.errors import warn
from opalg.language.model import Model


def run(
    file: ModelFile,
    settings: Settings = None,
    symbolic: Annotated[bool, typer.Option("--symbolic", help="Show closed forms too.")] = False,
    report: Annotated[
        bool, typer.Option("--report", help="Show each pass's work and trust.")
    ] = False,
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
    reports = _reports(model) if report else {}
    if as_json:
        extra = {"reports": {name: x.as_dict() for name, x in reports.items()}} if report else {}
        print(
            json.dumps({"unit": model.unit, "outputs": results, "warnings": issued.get()} | extra)
        )
        return
    print_table(rows)
    for name, result in results.items():
        if "expression" in result:
            print(f"\n{name} = {result['expression']}")
    for name, found in reports.items():
        print(f"\n{name}\n{found.describe()}")


def _reports(model: Model) -> dict[str, Report]:
    """A report for each pass that the model reads from, by its place and call."""
    found = {}
    results = [result for _, result in model._names.results]
    used = {step for x in results for step in x._recipe.frame() if step.states_read}
    for place, result in model._names.results:
        name = f"{place.line}:{place.column}: {call_text(result._recipe)}"
        if name not in found and (result._recipe in used or not used):
            found[name] = report_of(result._recipe, result._origin.scopes, {}, whole=False)
    return found


def _handy(value: complex, unit: str | None) -> str:
    """A real energy in the unit that suits its size, if that is not the model's."""
    if unit is None or isinstance(value, complex) or not value:
        return ""
    hertz = abs(value) * UNITS[unit]
    best = max(
        (name for name in UNITS if UNITS[name] <= hertz), key=UNITS.__getitem__, default="Hz"
    )
    return "" if best == unit else f"= {value * UNITS[unit] / UNITS[best]:.6g} {best}"
