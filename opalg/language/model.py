"""A loaded model."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from opalg.api.arguments import Values, by_name
from opalg.api.expression import Expression
from opalg.api.graphs import graph
from opalg.api.inspection import name_of
from opalg.bounds import limits
from opalg.collector import without_collector
from opalg.errors import ModelError, Place, nearest, warn
from opalg.files.decoding import read_text, unify_newlines
from opalg.language.values import Family
from opalg.names import canonical
from opalg.threads import importing

if TYPE_CHECKING:
    import networkx

    from opalg.language.expressions import Names


class UnknownName(ModelError, KeyError):
    """The model has nothing by this name."""


class Model(Mapping[str, Any]):
    """Everything that a model declares or defines, by name.

    A family such as `w[i]` is a dict by index, and its members can be named too: `model["w[3]"]`.
    """

    def __init__(
        self, names: "Names", outputs: dict[str, Expression], places: dict[str, Place]
    ) -> None:
        self._names, self._outputs, self._places = names, outputs, places

    def __getitem__(self, name: str) -> Any:
        values, key = self._names.values, canonical(str(name))
        if key in values or name in self._outputs:
            return self._outputs[name] if name in self._outputs else values[key]
        if member := re.fullmatch(r"(.*)\[(-?\d{1,18}(?:,-?\d{1,18})*)\]", key):
            family, index = values.get(member[1]), tuple(map(int, member[2].split(",")))
            if isinstance(family, Family) and (at := index if index[1:] else index[0]) in family:
                return family[at]
        listed = ", ".join(list(self._outputs)[:8])
        hint = nearest(key, [*values, *self._outputs]) or f". Its outputs are {listed}" * bool(
            listed
        )
        raise UnknownName(f"the model has no {name}{hint if values else ': it is empty'}")

    def __iter__(self) -> Iterator[str]:
        return iter(self._names.values)

    def __len__(self) -> int:
        return len(self._names.values)

    def __repr__(self) -> str:
        outputs = ", ".join(dict.fromkeys(name.partition("[")[0] for name in self._outputs))
        return f"<Model of {len(self.modes)} modes, with outputs: {outputs or 'none'}>"

    def graph(self, *names: str, detail: str = "entries") -> "networkx.DiGraph[str]":
        """One dependency graph for these outputs or definitions; by default for all outputs."""
        listed = [x for name in names for x in ([name] if isinstance(name, str) else name)]
        if not listed and not self._outputs:
            raise ModelError(self._why_no_outputs())
        return graph(self._named(listed), detail)

    def _named(self, names: Sequence[str] | None) -> dict[str, Expression]:
        """The named values, with families opened; by default all outputs."""
        found = {} if names else self.outputs
        empty = []
        for name in names or ():
            value = self[name]
            if type(value) is dict:  # Pauli coefficients, of which many are identically zero
                value = {word: x for word, x in value.items() if x != 0}
            if isinstance(value, dict) and not value:
                empty.append(_why_empty(name, value))
            for member in value.values() if isinstance(value, dict) else [value]:
                if not isinstance(member, Expression):
                    raise ModelError(f"{name} is neither a number nor an operator")
                found[name_of(member) or name] = member
        if empty and not found:
            raise ModelError(empty[0])
        for reason in empty:
            warn(reason)
        return found

    def _empty_families(self) -> list[str]:
        """A sentence for each family that has nothing to show."""
        return [
            _why_empty(name, value)
            for name, value in self._names.values.items()
            if (isinstance(value, Family) and not value)
            or (type(value) is dict and all(x == 0 for x in value.values()))
        ]

    def _warn_of_empty_families(self) -> None:
        """A list of all outputs would pass over them without a word."""
        for reason in self._empty_families():
            warn(reason)

    def _why_no_outputs(self) -> str:
        """What to tell someone who asks for the outputs of a model that has none."""
        if not self._names.values:
            return "the model is empty: it has no modes, parameters or outputs"
        if reasons := self._empty_families():
            return f"the model has no outputs. {reasons[0]}"
        return "the model has no outputs. Add a line such as `output E = <01|rswt(H, order=2)|01>`"

    @property
    def outputs(self) -> dict[str, Expression]:
        """The outputs in the order of the file, with each member of a family by its own name."""
        return dict(self._outputs)

    @property
    def parameters(self) -> dict[str, float | None]:
        """Every parameter with its default."""
        found = self._names.declared.parameters
        return {p.name: None if p.default is None else float(p.default) for p in found}

    @property
    def modes(self) -> list[str]:
        """The names of the modes, in the order in which kets list them."""
        return [mode.name for mode in self._names.declared.modes]

    @property
    def unit(self) -> str | None:
        """The unit of bare numbers and results, if the model names one."""
        return self._names.declared.unit


def _why_empty(name: str, family: object) -> str:
    if isinstance(family, Family):
        return f"{name} has no members: its `for` runs over nothing"
    return f"{name} has only Pauli coefficients that are zero"


def load(path: str | os.PathLike[str], values: Values = None) -> Model:
    """Read a .ham file, or a graph saved as .json.

    `values` replaces defaults, and so decides where automatic npad picks its pivots.
    """
    text, file = read_text(path), os.fspath(path)
    if file.lower().endswith(".json"):
        with importing:
            from opalg.language.expressions import Names

        names = Names()
        nodes, outputs = names.declared.restore(text, file, by_name(values))
        names.values |= nodes
        return Model(names, {name: nodes[key] for name, key in outputs.items()}, {})
    return _interpret(text, file, Path(path).parent, values)


@without_collector()
def _interpret(text: str, file: str, folder: Path, values: Values) -> Model:
    with importing:
        from opalg.language.interpreter import Interpreter

    run = Interpreter(text, file, folder, by_name(values))
    return Model(run.names, run.outputs, run.places)


def loads(text: str, values: Values = None) -> Model:
    """Read a model from text. Tables are looked for in the current folder.

    >>> loads("param g = 0.5\\noutput x = g^2")["x"].evaluate()
    0.25
    """
    if not isinstance(text, str):
        raise ModelError("loads takes the text of a model, and load the path of one")
    limits.check("file_size", len(text), "this text")
    return _interpret(unify_newlines(text), "<model>", Path(), values)
