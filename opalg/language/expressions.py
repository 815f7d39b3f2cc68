"""Evaluating the language's expressions onto the Python API."""

import re
from collections.abc import Iterator
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from lark import Token, Tree

from opalg.algebra.space import Register, Space
from opalg.api.expression import Expression, expression, total
from opalg.api.functions import is_self_adjoint
from opalg.api.kets import member
from opalg.api.operators import Effective, Operator
from opalg.api.quantity import Quantity, whole_number
from opalg.api.readable import Readable
from opalg.bounds import limits
from opalg.errors import ModelError, OpalgError, Place, nearest
from opalg.language.parser import place_of
from opalg.language.source import Statement
from opalg.language.tables import Row
from opalg.language.values import BUILTINS, Builtin, Family, Ket, indexed_name, iterate, operand
from opalg.names import canonical
from opalg.scalar.node import const
from opalg.scalar.scope import Origin, Scope
from opalg.units import UNITS, convert, decimal


@dataclass
class Names:
    """What a model has declared so far."""

    space: Space = field(default_factory=lambda: Space([Register()]))
    scope: Scope = field(default_factory=Scope)
    values: dict[str, Any] = field(default_factory=dict)
    #: The line that declares each name, whether it has been reached or not.
    lines: dict[str, int] = field(default_factory=dict)
    steps: int = 0
    first_series: int | None = None
    #: The result of each pass, and where it was called.
    results: list[tuple[Place, Effective]] = field(default_factory=list)

    def step(self) -> None:
        """Count one value of the current statement against the limit."""
        self.steps += 1
        if not self.steps % 4096:
            limits.check("steps", self.steps, "the number of values that this statement computes")


@dataclass(eq=False)
class Function:
    """A function that the model defines."""

    name: str
    parameters: list[str]
    body: Any
    statement: Statement
    names: Names

    def __call__(self, *args: Any, **named: Any) -> Any:
        bound = dict(zip(self.parameters, args, strict=False)) | named
        if len(args) + len(named) != len(self.parameters) or bound.keys() != set(self.parameters):
            raise ModelError(
                f"{self.name}({', '.join(self.parameters)}) takes {len(self.parameters)} "
                f"argument{'s' * (len(self.parameters) != 1)}, and is given {len(args)}"
                + "".join(f" and {name}=" for name in named)
            )
        calling = _calling.get()
        if self in calling:
            raise ModelError(f"{self.name} refers to itself")
        limits.check("nesting", len(calling) + 1, "this chain of calls")
        inner = copy_context()
        inner.run(_calling.set, (*calling, self))
        return inner.run(Evaluation(self.names, self.statement, bound), self.body)


#: The functions that this thread is inside.
_calling: ContextVar[tuple[Function, ...]] = ContextVar("calling", default=())


class Evaluation:
    """Evaluates the trees of one statement, given the values of its local names."""

    def __init__(self, names: Names, statement: Statement, local: dict[str, Any]) -> None:
        self.names, self.statement, self.local = names, statement, local

    def __call__(self, tree: Any) -> Any:
        """The value. A fault gets the place of the innermost tree that it arose in."""
        try:
            self.names.step()
            value = getattr(self, f"_{tree.data}")(*tree.children)
            return expression(value) if type(value) in (int, float) else value
        except OpalgError as fault:
            fault.place = fault.place or place_of(self.statement, tree)
            raise

    def fault(self, message: str, where: Any) -> ModelError:
        """An error at a token or tree."""
        return ModelError(message, place_of(self.statement, where))

    def at(self, where: Any, function: Any, *args: Any) -> Any:
        """Call the function, and put any fault at this token or tree."""
        try:
            return function(*args)
        except OpalgError as fault:
            fault.place = fault.place or place_of(self.statement, where)
            raise

    def operand(self, tree: Any) -> Expression:
        """The value of a tree that must be a number or an operator."""
        value = self(tree)
        return value if isinstance(value, Expression) else self.at(tree, operand, value)

    def whole(self, tree: Any, what: str, least: int | None = 0) -> int:
        """The value of a tree that must be a whole number."""
        return self.at(tree, whole_number, self.operand(tree), what, least)  # type: ignore[no-any-return]

    def index(self, trees: Any) -> int | tuple[int, ...]:
        """The key of a family's member."""
        found = tuple(self.whole(tree, "an index", None) for tree in trees)
        return found[0] if len(found) == 1 else found

    def loop(self, loops: list[Tree[Token]]) -> Iterator["Evaluation"]:
        """An evaluation for each round of these nested `for` clauses."""
        if not loops:
            yield self
            return
        name, source = loops[0].children
        for value in self.at(source, iterate, self(source)):
            self.names.step()
            local = self.local | {canonical(str(name)): value}
            yield from Evaluation(self.names, self.statement, local).loop(loops[1:])

    def _name(self, token: Token) -> Any:
        name, names = canonical(token.value), self.names
        if name in self.local:
            return self.local[name]
        # A function keeps the built-in that it was written with, if a later line shadows it.
        if name in names.values and (
            name not in BUILTINS or names.lines[name] <= self.statement.first
        ):
            return names.values[name]
        if name in BUILTINS:
            return BUILTINS[name]
        if name in UNITS:
            return self._with_unit(Fraction(1), name)
        if (line := names.lines.get(name)) == self.statement.first + 1:
            raise ModelError(f"{token} refers to itself")
        if line:
            raise ModelError(f"{token} is used before line {line} defines it. Move that line up")
        known = [*self.local, *names.values]
        hint = nearest(name, [*known, *BUILTINS])
        if name in ("i", "j", "I"):
            hint = ". The imaginary unit is 1j"
        elif name in ("h", "H", "hc") and re.search(r"[hH]\.? ?[cC]\b", self.statement.text):
            hint = ". The Hermitian conjugate is written h.c., with both points"
        elif split := [
            at for at in range(1, min(len(name), 40)) if name[:at] in known and name[at:] in known
        ]:
            hint = f". Did you mean {name[: split[0]]}*{name[split[0] :]}?"
        raise ModelError(f"unknown name {token}{hint or '. Declare it with `param` or `mode`'}")

    def _with_unit(self, value: Fraction, suffix: str) -> Quantity:
        return Quantity(const(convert(value, suffix, self.names.scope.unit)), Origin(energy=1))

    def _number(self, token: Token, suffix: Token | None) -> Quantity:
        if suffix is None:
            return Quantity(const(decimal(token)), Origin())
        if suffix in UNITS or (
            suffix.lower().endswith("hz") and canonical(suffix) not in self.names.values
        ):
            return self.at(suffix, self._with_unit, decimal(token), suffix.value)  # type: ignore[no-any-return]
        hint = (
            "The imaginary unit is written 1j"
            if suffix in ("i", "J")
            else "Products need an explicit *"
        )
        if (
            suffix in ("ns", "us", "ms", "eV", "meV", "mK", "fF", "nH")
            and suffix not in self.names.values
        ):
            raise self.fault(f"unknown unit {suffix}: the units are {', '.join(UNITS)}", suffix)
        raise self.fault(f"an operator is missing before {suffix}. {hint}", suffix)

    def _imaginary(self, token: Token) -> Any:
        return expression(1j) * decimal(token[:-1])

    def _text(self, token: Token) -> str:
        return str(token[1:-1])

    def _sum(self, first: Any, *rest: Any) -> Any:
        terms = [(self.operand(first), first)]
        for sign, tree in zip(rest[::2], rest[1::2], strict=True):
            if isinstance(tree, Token):
                for term, where in terms:
                    if is_self_adjoint(term):
                        at = place_of(self.statement, where)
                        raise self.fault(
                            f"h.c. would double the term at {at.line}:{at.column}, which is "
                            "already Hermitian. Put parentheses around h.c. and the terms that it "
                            "is for, as in g*(a'*b + h.c.)",
                            tree,
                        )
                before = total(term for term, _ in terms)
                terms = [(before + before.dag() if sign == "+" else before - before.dag(), first)]
            else:
                value = self.operand(tree)
                terms.append((value if sign == "+" else -value, tree))
        return total(term for term, _ in terms)

    def _product(self, first: Any, *rest: Any) -> Any:
        value = self.operand(first)
        for sign, tree in zip(rest[::2], rest[1::2], strict=True):
            apply = value.__mul__ if sign == "*" else value.__truediv__
            value = self.at(sign, apply, self.operand(tree))
        return value

    def _signed(self, sign: Token, tree: Any) -> Any:
        return self.operand(tree) if sign == "+" else -self.operand(tree)

    def _power(self, base: Any, sign: Token, exponent: Any) -> Any:
        if exponent.data == "adjoint":
            raise self.fault("this is ambiguous: write a'^2 or (a^2)'", exponent.children[1])
        return self.at(sign, pow, self.operand(base), self.operand(exponent))

    def _superscript(self, base: Any, digits: Token) -> Any:
        return self.at(digits, pow, self.operand(base), decimal(canonical(digits)))

    def _adjoint(self, tree: Any, _: Token) -> Any:
        return self.operand(tree).dag()

    def _column(self, tree: Any, name: Token) -> Any:
        row = self(tree)
        if not isinstance(row, Row):
            adjoint = ". The adjoint is written a' or dag(a)" if name == "dag" else ""
            raise self.fault(f"only a row of a table has columns{adjoint}", name)
        return self.at(name, row._read, name.value)

    def _index(self, tree: Any, *indices: Any) -> Any:
        family = self(tree)
        if type(family) is dict:
            word = self(indices[0])
            if len(indices) > 1 or not isinstance(word, str) or word not in family:
                raise ModelError(
                    f'this takes a word of Pauli letters, as in ["{list(family)[-1]}"]'
                )
            return family[word]
        key = self.index(indices)
        if isinstance(family, Family):
            if key not in family:
                ends = (
                    " to ".join(indexed_name(family.name, f(family)) for f in (min, max))
                    if family
                    else "empty"
                )
                raise ModelError(
                    f"there is no {indexed_name(family.name, key)}: {family.name} is {ends}"
                )
            return family[key]
        if isinstance(family, Expression | Ket | str) or not hasattr(family, "__getitem__"):
            raise ModelError("only an array of modes, a family, a list or a table takes an index")
        if not isinstance(key, int) or not 0 <= key < len(family):
            raise ModelError(f"this index must be from 0 to {len(family) - 1}")
        return family[key]

    def _call(self, tree: Any, items: Tree[Token]) -> Any:
        function = self(tree)
        if not callable(function):
            what = tree.children[0] if tree.data == "name" else "this"
            shadow = ", since this model has its own " + what if canonical(what) in BUILTINS else ""
            raise ModelError(f"{what} is not a function{shadow}. Products need an explicit *")
        args: list[Any] = []
        named: dict[str, Any] = {}
        for item in items.children:
            assert isinstance(item, Tree)
            if item.data != "named":
                if named:
                    raise self.fault("an argument without a name cannot follow a named one", item)
                args.append(self(item))
                continue
            key, value = item.children
            assert isinstance(key, Tree)
            if key.data != "name" or canonical(str(key.children[0])) in named:
                raise self.fault("each option is named once, as in order=4", key)
            named[canonical(str(key.children[0]))] = _option(self(value))
        result = function(*args, **named)
        if isinstance(function, Builtin) and function.name in ("rswt", "swt", "npad", "exact"):
            line = self.statement.first + 1
            if function.name.endswith("swt"):
                self.names.first_series = self.names.first_series or line
            self.names.results.append((place_of(self.statement, tree), result))
        return result

    def _named(self, key: Any, _: Any) -> Any:
        raise ModelError("`=` belongs in a definition, a ket or an option such as order=4")

    def _generator(self, body: Any, *loops: Tree[Token]) -> list[Any]:
        return [inner(body) for inner in self.loop(list(loops))]

    def _group(self, _: Token, items: Tree[Token]) -> Any:
        values = tuple(map(self, items.children))
        return values[0] if len(values) == 1 else values

    def _list(self, _: Token, items: Any) -> list[Any]:
        found: list[Any] = []
        for item in items.children:
            found += self(item) if item.data == "generator" else [self(item)]
        return found

    def _ket(self, start: Any, occupations: Any) -> Ket:
        items, space = occupations.children, self.names.space
        ket: Any = {}
        if all(item.data == "named" for item in items):
            for item in items:
                mode = self.at(item, member, self(item.children[0]), space)
                if mode in ket:
                    raise self.fault(f"{mode.name} is named twice in this ket", item)
                ket[mode] = self.whole(item.children[1], "an occupation")
        elif any(item.data == "named" for item in items):
            raise ModelError("name every occupation in a ket, or none")
        elif len(items) == 1 and items[0].data == "number" and items[0].children[1] is None:
            ket = items[0].children[0].value
        else:
            ket = [self.whole(item, "an occupation") for item in items]
        return Ket(ket, space, place_of(self.statement, start))

    def _element(self, token: Token, bra: Any, middle: Any, ket: Any) -> Quantity:
        states = tuple(self.at(side, self._ket, side, side) for side in (bra, ket))
        X = self.operand(middle)
        if not isinstance(X, Readable):
            X = Operator._raised(X)
        if isinstance(X, Operator) and not X._space.registers:
            X = Operator(X._polynomial, self.names.space, X._origin)
        return X[states]


def _option(value: Any) -> Any:
    return list(value.values()) if isinstance(value, Family) else value
