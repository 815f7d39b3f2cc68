"""Running a model's statements in turn."""

import itertools
import keyword
import math
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from lark import Token, Tree

from opalg.algebra.subsystems.boson import Boson
from opalg.algebra.subsystems.two_level import Fermion, Qubit
from opalg.api.declare import annihilator, small
from opalg.api.expression import Expression
from opalg.api.quantity import Quantity, scalar
from opalg.bounds import limits
from opalg.errors import LimitError, ModelError, OpalgError, Place, current_place, warn
from opalg.language.expressions import Evaluation, Function, Names
from opalg.language.parser import parse, place_of
from opalg.language.source import Statement, statements
from opalg.language.tables import table
from opalg.language.values import Family, indexed_name, operand
from opalg.names import canonical
from opalg.scalar.marks import Rational
from opalg.scalar.node import ZERO, Op, Parameter, symbol
from opalg.scalar.scope import Origin, find_parameter
from opalg.units import exact_real, known_unit, parameter_value


class Interpreter:
    """Runs a model. `overrides` replaces defaults, and tables are looked for in `folder`."""

    def __init__(self, text: str, file: str, folder: Path, overrides: Mapping[str, Any]) -> None:
        self.names, self.folder = Names(), folder
        self.outputs: dict[str, Expression] = {}
        self.places: dict[str, Place] = {}
        self._overrides: dict[str, Rational] = {}
        self._written: dict[str, Rational | None] = {}
        self._scopes = frozenset([self.names.scope])
        parsed = [(statement, parse(statement)) for statement in statements(text, file)]
        for statement, tree in parsed:
            for token in _declared(tree):
                self.names.lines.setdefault(canonical(token.value), statement.first + 1)
        # The unit holds for the whole model, wherever its line stands.
        for statement, tree in [pair for pair in parsed if pair[1].data == "unit"]:
            self._run(statement, tree)
        for name, value in overrides.items():
            self._overrides[canonical(name)] = parameter_value(name, value, self.names.scope.unit)
        for statement, tree in [pair for pair in parsed if pair[1].data != "unit"]:
            self._run(statement, tree)
        for name in overrides:
            find_parameter(name, self._scopes)

    def _run(self, statement: Statement, tree: Tree[Token]) -> None:
        self.names.steps = 0
        reset = current_place.set(statement.place())
        try:
            getattr(self, f"_{tree.data}")(Evaluation(self.names, statement, {}), *tree.children)
        except OpalgError as fault:
            fault.place = fault.place or statement.place()
            raise
        except RecursionError:
            message = "this statement is nested past the limit of Python's stack. Split it in parts"
            raise LimitError(message, statement.place()) from None
        finally:
            current_place.reset(reset)

    def _check_new(self, here: Evaluation, token: Token) -> str:
        name = canonical(token.value)
        if not name.isidentifier():
            raise here.fault(f"{token} is not a name: use letters, digits and _", token)
        if name in self.names.values:
            raise here.fault(
                f"{token} is already defined at line {self.names.lines[name]}. Pick another name",
                token,
            )
        return name

    def _bind(
        self, here: Evaluation, target: Any, loops: Any
    ) -> Iterator[tuple[str, Evaluation, Any]]:
        """For each name that a target stands for: the name, its loop round, and how to store it."""
        token, *indices = target.children
        values = self.names.values
        if not indices:
            if loops.children:
                raise here.fault(f"with `for`, {token} needs an index, as in {token}[i]", token)
            name = self._check_new(here, token)
            yield token.value, here, partial(values.__setitem__, name)
            return
        family = values.get(canonical(token.value))
        if not isinstance(family, Family):
            family = values[self._check_new(here, token)] = Family(token.value)
        for inner in here.loop(loops.children):
            key = inner.index(indices)
            if key in family:
                raise here.fault(f"{indexed_name(token, key)} is already defined", token)
            if family and type(key) is not type(next(iter(family))):
                raise here.fault(f"{token} had another number of indices before", token)
            yield indexed_name(token, key), inner, partial(family.__setitem__, key)

    def _unit(self, here: Evaluation, name: Token) -> None:
        if self.names.scope.unit:
            raise ModelError("a model has one unit line, and this is a second")
        self.names.scope.unit = here.at(name, known_unit, name.value)

    def _modes(self, here: Evaluation, word: Token, targets: Any, cut: Any) -> None:
        kind, space = (
            {"mode": Boson, "qubit": Qubit, "fermion": Fermion}[word.value],
            self.names.space,
        )
        if cut is not None and kind is not Boson:
            raise here.fault(f"a {word} has two levels, so it takes no `levels`", cut)
        levels = (None if kind is Boson else 2) if cut is None else here.whole(cut, "levels", 1)
        for target in targets.children:
            token, *sizes = target.children
            name = self._check_new(here, token)
            if not sizes:
                self.names.values[name] = annihilator(space, token.value, kind, levels)
                continue
            shape = [here.whole(size, "the number of modes", 1) for size in sizes]
            here.at(token, limits.check, "modes", math.prod(shape), "the number of modes")
            family = self.names.values[name] = Family(token.value)
            for index in itertools.product(*map(range, shape)):
                key = index if len(index) > 1 else index[0]
                family[key] = annihilator(space, indexed_name(token, key), kind, levels)

    def _params(self, here: Evaluation, *items: Any) -> None:
        scope = self.names.scope
        for item in items:
            target, tree, loops = item.children
            for name, inner, store in self._bind(here, target, loops):
                default, energy = None, None
                if tree is not None:
                    value = inner.at(
                        tree, scalar, inner.operand(tree), "a default must be a number"
                    )
                    default, energy = (
                        inner.at(tree, self._default, name, value),
                        value._origin.energy,
                    )
                key = canonical(name)
                self._written[key] = default
                for spelling in (key, key + "_" * keyword.iskeyword(key)):
                    if spelling in self._overrides:
                        default = self._overrides[spelling]
                scope.parameters[key] = Parameter(name, default)
                store(Quantity(symbol(scope.parameters[key]), Origin(self._scopes, energy or None)))

    def _default(self, name: str, value: Quantity) -> Rational:
        """A default may use earlier defaults as written, but is then a number of its own."""
        if value._node.op is Op.CONST:
            return parameter_value(name, value._node.data, None)
        if not value._node.real:
            raise ModelError(f"parameters are real. Write {name} as re + 1j*im, or with a phase")
        written = {used: self._written[canonical(used)] for used in value.parameters}
        for used, default in written.items():
            if default is None:
                raise ModelError(f"{used} has no default. Drop `param` to define {name} by it")
            if canonical(used) in self._overrides:
                warn(f"{name} keeps its default although {used} is set. Drop `param` to tie them")
        return exact_real(value.evaluate(written)) or 0

    def _small(self, here: Evaluation, targets: Any, order: Any, loops: Any) -> None:
        if line := self.names.first_series:
            raise ModelError(f"`small` must come before the first series, at line {line}")
        for inner in here.loop(loops.children):
            count = 1 if order is None else inner.whole(order, "order", 1)
            for target in targets.children:
                token, *indices = target.children
                tree = Tree("name", [token])
                value = inner(Tree("index", [tree, *indices]) if indices else tree)
                members = value.values() if isinstance(value, Family) else [value]
                inner.at(token, partial(small, order=count), *members)

    def _table(self, here: Evaluation, token: Token, path: Token) -> None:
        name = self._check_new(here, token)
        relative = path[1:-1].replace("\\", "/")
        self.names.values[name] = here.at(
            path, table, self.folder / relative, self.names.scope.unit
        )

    def _function(self, here: Evaluation, token: Token, *rest: Any) -> None:
        *arguments, body = rest
        parameters = [canonical(argument.value) for argument in arguments if argument is not None]
        if len(set(parameters)) < len(parameters):
            raise here.fault(f"two arguments of {token} have the same name", token)
        function = Function(token.value, parameters, body, here.statement, self.names)
        self.names.values[self._check_new(here, token)] = function

    def _definition(
        self, here: Evaluation, target: Any, tree: Any, loops: Any, output: bool = False
    ) -> None:
        for name, inner, store in self._bind(here, target, loops):
            value = inner(tree)
            if (
                type(value) is dict
            ):  # Pauli coefficients, of which those that are not zero are shown
                value = {k: x._called(f"{name}[{k}]", self._scopes) for k, x in value.items()}
                members = {x._name: x for x in value.values() if x._node is not ZERO}
            elif output or isinstance(value, Expression):
                value = inner.at(tree, operand, value)._called(name, self._scopes)
                members = {name: value}
            else:
                members = {}
            store(value)
            self.places.update(dict.fromkeys(members, place_of(here.statement, target)))
            if output:
                self.outputs.update(members)

    def _output(self, here: Evaluation, target: Any, tree: Any, loops: Any) -> None:
        self._definition(here, target, tree, loops, output=True)


def _declared(tree: Any) -> list[Token]:
    """The names that a statement declares."""
    if tree.data in ("table", "function"):
        return [tree.children[0]]
    if tree.data in ("output", "definition"):
        return [tree.children[0].children[0]]
    if tree.data == "params":
        return [item.children[0].children[0] for item in tree.children]
    return (
        [target.children[0] for target in tree.children[1].children] if tree.data == "modes" else []
    )
