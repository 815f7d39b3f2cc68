"""A loaded model."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from opalg.api.expression import Expression
from opalg.api.values import canonical
from opalg.bounds import limits
from opalg.errors import ModelError, nearest
from opalg.language.interpreter import Interpreter
from opalg.language.reading import read_text, unify_newlines
from opalg.language.values import Family


class UnknownName(ModelError, KeyError):
    """The model has nothing by this name."""


class Model(Mapping[str, Any]):
    """Everything that a model declares or defines, by name.

    A family such as `w[i]` is a dict by index, and its members can be named too: `model["w[3]"]`.
    """

    def __init__(self, run: Interpreter) -> None:
        self._names, self._places = run.names, run.places
        self._outputs = run.outputs

    def __getitem__(self, name: str) -> Any:
        values, key = self._names.values, canonical(str(name))
        if key in values or key in self._outputs:
            return values[key] if key in values else self._outputs[key]
        if member := re.fullmatch(r"(.*)\[(-?\d{1,18}(?:,-?\d{1,18})*)\]", key):
            family, index = values.get(member[1]), tuple(map(int, member[2].split(",")))
            if isinstance(family, Family) and (at := index if index[1:] else index[0]) in family:
                return family[at]
        listed = ", ".join(list(self._outputs)[:8])
        hint = nearest(key, [*values, *self._outputs]) or f". Its outputs are {listed}" * bool(
            listed
        )
        raise UnknownName(f"the model has no {name}{hint}")

    def __iter__(self) -> Iterator[str]:
        return iter(self._names.values)

    def __len__(self) -> int:
        return len(self._names.values)

    def __repr__(self) -> str:
        outputs = ", ".join(dict.fromkeys(name.partition("[")[0] for name in self._outputs))
        return f"<Model of {len(self.modes)} modes, with outputs: {outputs or 'none'}>"

    @property
    def outputs(self) -> dict[str, Expression]:
        """The outputs in the order of the file, with each member of a family by its own name."""
        return dict(self._outputs)

    @property
    def parameters(self) -> dict[str, float | None]:
        """Every parameter with its default."""
        found = self._names.scope.parameters.values()
        return {p.name: None if p.default is None else float(p.default) for p in found}

    @property
    def modes(self) -> list[str]:
        """The names of the modes, in the order in which kets list them."""
        return [mode.name for mode in self._names.space.modes]

    @property
    def unit(self) -> str | None:
        """The unit of bare numbers and results, if the model names one."""
        return self._names.scope.unit


def load(path: str | os.PathLike[str], values: Mapping[str, Any] | None = None) -> Model:
    """Read a .ham file. `values` replaces defaults, and so decides where npad picks its pivots."""
    return Model(Interpreter(read_text(path), os.fspath(path), Path(path).parent, values or {}))


def loads(text: str, values: Mapping[str, Any] | None = None) -> Model:
    """Read a model from text. Tables are looked for in the current folder.

    >>> loads("param g = 0.5\\noutput x = g^2")["x"].evaluate()
    0.25
    """
    limits.check("file_size", len(text), "this text")
    return Model(Interpreter(unify_newlines(text), "<model>", Path(), values or {}))
