"""opalg run."""

import csv
import itertools
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import typer

from opalg.api.expression import Expression
from opalg.api.operators import Effective, Readable
from opalg.api.quantity import Quantity, as_scalar
from opalg.api.values import UNITS
from opalg.cli.common import (
    ModelFile,
    Settings,
    assignments,
    issued,
    located,
    number,
    open_model,
    print_table,
    suffix,
)
from opalg.errors import ModelError, warn
from opalg.files import cell_text, replacing
from opalg.fock.states import State, state_text
from opalg.language.model import Model
from opalg.scalar.node import ZERO
from opalg.scalar.walk import has_formula


def _flag(name: str, help: str) -> Any:
    return typer.Option(name, help=help)


@dataclass
class Shown:
    """One output: its value if it has one, its fields for JSON, and its paragraphs of text."""

    value: complex | None = None
    unit: str | None = None
    fields: dict[str, Any] = field(default_factory=dict)
    texts: list[str] = field(default_factory=list)

    def as_dict(self) -> dict[str, Any]:
        """The output in JSON."""
        imag = {"imag": self.value.imag} if isinstance(self.value, complex) else {}
        return {"value": None if self.value is None else self.value.real} | imag | self.fields


def run(
    file: ModelFile,
    settings: Settings = None,
    symbolic: Annotated[bool, _flag("--symbolic", "Show closed forms too.")] = False,
    latex: Annotated[bool, _flag("--latex", "Show closed forms in LaTeX.")] = False,
    variables: Annotated[
        list[str] | None,
        typer.Option(
            "--let",
            metavar="NAME=SUM",
            help="Write formulas in a new variable, as in --let Delta=w1-wr.",
        ),
    ] = None,
    poles: Annotated[bool, _flag("--poles", "List each output's resonances.")] = False,
    report: Annotated[bool, _flag("--report", "Show each pass's work and trust.")] = False,
    as_json: Annotated[bool, _flag("--json", "Print one JSON object.")] = False,
    path: Annotated[
        Path | None, typer.Option("-o", "--output", help="Save the values as csv.")
    ] = None,
) -> None:
    """Print the values and closed forms of a model's outputs."""
    if path:
        suffix(path, ("csv",), "-o")
    definitions = assignments(variables, "--let", "Delta=w1-wr")
    symbolic |= bool(definitions) and not (latex or poles)
    model = open_model(file, settings)
    if not model.outputs:
        warn("the model has no outputs. Add a line such as `output E = <01|rswt(H, order=2)|01>`")
    shown: dict[str, Shown] = {}
    for own_name, whole in model.outputs.items():
        with located(model, own_name):
            for name, output in _parts(own_name, whole).items():
                found = shown[name] = Shown(unit=model.unit if output._origin.energy == 1 else None)
                if quantity := as_scalar(output):
                    if not quantity._evaluator.lacks_values():
                        found.value = quantity.evaluate()
                    if symbolic or latex or poles or found.value is None:
                        quantity = quantity.rewrite(definitions) if definitions else quantity
                        _add_formulas(
                            found,
                            name,
                            quantity,
                            symbolic or (found.value is None and not latex),
                            latex,
                            poles,
                            as_json,
                        )
                else:
                    _add_operator(found, name, output, definitions, latex, as_json)
    reports = _reports(model) if report else {}
    if path:
        _save(shown, path)
    if as_json:
        outputs = {name: found.as_dict() for name, found in shown.items()}
        extra = {"reports": {name: x.as_dict() for name, x in reports.items()}} if report else {}
        print(
            json.dumps({"unit": model.unit, "outputs": outputs, "warnings": issued.get()} | extra)
        )
        return
    rows = [
        ["%"] * latex + [name, number(x.value), x.unit or "", _handy(x.value, x.unit)]
        for name, x in shown.items()
        if x.value is not None
    ]
    print_table(rows)
    texts = [text for found in shown.values() for text in found.texts]
    texts += [f"{name}\n{found.describe()}" for name, found in reports.items()]
    if texts:
        print("\n" * bool(rows) + "\n\n".join(texts))


def _parts(name: str, output: Expression) -> dict[str, Expression]:
    """The output, or if it is no single operator, its elements among the kept or lowest states."""
    if not isinstance(output, Effective) or output._recipe.algebraic:
        return {name: output}
    modes, frame = output._space.modes, output._recipe.frame()
    states: list[State] = sorted(frame[-1].selection.keep or ()) if frame else []
    if not states and len(modes) > 4:
        raise ModelError("this result is too large to show. Output its elements, zz or pauli")
    lowest = itertools.product(*([(), ((mode, 1),)][: mode.levels] for mode in modes))
    states = states or [sum(parts, ()) for parts in lowest]
    elements = {
        f"<{state_text(i, output._space)}|{name}|{state_text(j, output._space)}>": output[
            dict(i), dict(j)
        ]
        for i, j in itertools.product(states, repeat=2)
    }
    return {text: x for text, x in elements.items() if x._node is not ZERO}


def _add_formulas(
    found: Shown,
    name: str,
    quantity: Quantity,
    plain: bool,
    latex: bool,
    poles: bool,
    as_json: bool,
) -> None:
    if not has_formula(quantity._node):
        if found.value is None:
            quantity.evaluate()  # raises, and names the parameters that lack values
        found.texts.append("% " * latex + f"{name} is numerical, so it has no formula")
        return
    formula = quantity._formula
    if plain and as_json:
        found.fields["expression"] = formula.python()
    elif plain:
        found.texts.append(formula.text(name))
    if latex:
        found.fields["latex"] = formula.text(name, latex=True)
        found.texts.append(found.fields["latex"])
    if poles:
        listed = quantity.poles()
        found.fields["poles"] = [{"gap": str(x.gap), "states": x.states} for x in listed]
        found.texts.append("\n  ".join([f"poles of {name}", *(list(map(str, listed)) or ["none"])]))


def _add_operator(
    found: Shown, name: str, output: Any, definitions: dict[str, str], latex: bool, as_json: bool
) -> None:
    assert isinstance(output, Readable)
    formula = output._formula(definitions=definitions)
    if as_json:
        found.fields["expression"] = " ".join(formula.lines("python"))
    found.texts.append(formula.text(name, latex))
    if latex:
        found.fields["latex"] = found.texts[-1]


def _reports(model: Model) -> dict[str, Any]:
    """A report for each pass that the model reads from, by its place and call."""
    from opalg.api.reports import call_text, report

    found = {}
    results = model._names.results
    used = {step for _, x in results for step in x._recipe.frame() if step.states_read}
    for place, result in results:
        name = f"{place.line}:{place.column}: {call_text(result._recipe)}"
        if name not in found and (result._recipe in used or not used):
            found[name] = report(result._recipe, result._origin.scopes, {}, whole=False)
    return found


def _save(shown: dict[str, Shown], path: Path) -> None:
    """One row for each value, with a family's indices in columns of their own."""
    values = {name: found for name, found in shown.items() if found.value is not None}
    indices = {
        name: name.partition("[")[2].rstrip("]").split(",") if name.endswith("]") else []
        for name in values
    }
    width = max(map(len, indices.values()), default=0)
    imaginary = any(isinstance(found.value, complex) for found in values.values())
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(
            [
                "output",
                *(f"index{k + 1}" for k in range(width)),
                "value",
                *["imag"] * imaginary,
                "unit",
            ]
        )
        for name, found in values.items():
            assert found.value is not None
            index = indices[name] + [""] * (width - len(indices[name]))
            writer.writerow(
                [
                    cell_text(name),
                    *index,
                    found.value.real,
                    *[found.value.imag] * imaginary,
                    found.unit or "",
                ]
            )


def _handy(value: complex, unit: str | None) -> str:
    """A real energy in the unit that suits its size, if that is not the model's."""
    if unit is None or isinstance(value, complex) or not value:
        return ""
    hertz = abs(value) * UNITS[unit]
    best = max(
        (name for name in UNITS if UNITS[name] <= hertz), key=UNITS.__getitem__, default="Hz"
    )
    return "" if best == unit else f"= {value * UNITS[unit] / UNITS[best]:.6g} {best}"
