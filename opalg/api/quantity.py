"""A scalar result, and the ways to read it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from opalg.api.arguments import by_name
from opalg.api.compiled import Function
from opalg.api.expression import Expression, expression, merged
from opalg.errors import ModelError, OpalgError
from opalg.scalar import functions
from opalg.scalar.arithmetic import add, conj, multiply
from opalg.scalar.node import ZERO, Node, Op
from opalg.scalar.scope import Origin, unit_of
from opalg.scalar.walk import parameters, topological
from opalg.threads import lazy
from opalg.trust.evaluator import Evaluator
from opalg.trust.gradients import Slopes

if TYPE_CHECKING:
    import networkx

    from opalg.symbolic.formula import Formula
    from opalg.trust.transitions import Transition


class Quantity(Expression):
    """A number that depends on parameters: a matrix element, a ZZ, or arithmetic on them.

    >>> import opalg
    >>> g = opalg.param("g", 0.05)
    >>> (g**2 / 0.5).evaluate(g=0.1)
    0.02
    """

    _rank = 0
    _swept: Evaluator | None = None

    def __init__(self, node: Node, origin: Origin, name: str | None = None) -> None:
        self._node, self._origin, self._name = node, origin, name

    @classmethod
    def _raised(cls, value: Expression) -> Self:
        assert isinstance(value, cls)
        return value

    @classmethod
    def _sum(cls, values: Sequence[Self], origin: Origin) -> Self:
        return cls(add(*[value._node for value in values]), origin)

    def _key(self) -> Any:
        return self._node.mark

    def _times(self, other: Self, origin: Origin) -> Self:
        return type(self)(multiply(self._node, other._node), origin)

    def _power(self, exponent: Expression) -> "Quantity":
        node = scalar(exponent, "an operator as an exponent is not supported")._node
        energy = self._origin.energy
        if energy:
            scaled = energy * node.data if node.op is Op.CONST else None
            energy = int(scaled) if scaled is not None and scaled.denominator == 1 else None
        return Quantity(functions.power(self._node, node), merged((self, exponent), energy))

    def dag(self) -> Self:
        """The complex conjugate."""
        return type(self)(conj(self._node), self._origin)

    def __abs__(self) -> "Quantity":
        return Quantity(functions.absolute(self._node), self._origin)

    def __float__(self) -> float:
        if not self._node.real:
            raise TypeError("this quantity is complex: take opalg.re or abs of it")
        return float(self._constant())

    def __complex__(self) -> complex:
        return complex(self._constant())

    def _constant(self) -> Any:
        # Were defaults used here, math.sqrt(g) would silently freeze g at its default.
        if self.parameters:
            raise TypeError(
                f"this quantity depends on {', '.join(list(self.parameters)[:3])}: call "
                ".evaluate() for a number, or use opalg.sqrt, opalg.cos, … to keep a formula"
            )
        return self.evaluate()

    def __reduce__(self) -> tuple[Any, ...]:
        return Quantity, (self._node, self._origin, self._name)

    def __repr__(self) -> str:
        with suppress(OpalgError):
            if self._is_quick() and self._formula.is_short:
                return self._formula.python()
        return f"<Quantity of {', '.join(self.parameters) or 'no parameters'}>"

    def _repr_latex_(self) -> str | None:
        with suppress(OpalgError):
            if self._is_quick():
                return f"$${self.to_latex()}$$".replace("{align}", "{aligned}")
        return None

    def _is_quick(self) -> bool:
        """Whether a formula can be found in the blink that showing a value may take."""
        order = topological([self._node])
        return len(order) < 1000 and not any(node.op is Op.CALL for node in order)

    @property
    def parameters(self) -> dict[str, float | None]:
        """The parameters that it depends on, with their defaults."""
        found = [p for p in parameters([self._node]) if not p.regulator]
        return {p.name: None if p.default is None else float(p.default) for p in found}

    @lazy
    def _evaluator(self) -> Evaluator:
        return Evaluator([self._node], self._origin.scopes)

    def evaluate(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Any:
        """The value. Defaults fill in the other parameters, and NumPy arrays broadcast.

        Names that are not Python identifiers go in the mapping: `evaluate({"w[3]": 5.1})`.
        """
        return self._evaluator(by_name(values, named))[0]

    def compile(self) -> Function:
        """A function that takes what `evaluate` takes, and runs as machine code on all cores."""
        return Function(self._node, self._origin.scopes)

    @lazy
    def _slopes(self) -> Slopes:
        return Slopes(self._node, self._origin.scopes)

    def gradient(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> dict[str, Any]:
        """The derivative by each parameter, at the values that `evaluate` would use."""
        return self._slopes(by_name(values, named))

    @lazy
    def _formula(self) -> "Formula":
        from opalg.symbolic.formula import Formula

        return Formula(self._node)

    def to_sympy(self, reduced: bool = False) -> Any:
        """A closed form in plain symbols, grouped by the couplings and with gaps as denominators.

        With `reduced`, one fraction in lowest terms with a factored denominator.
        """
        return self._formula.sympy(reduced)

    def to_latex(self) -> str:
        """The short form in LaTeX, or numbered steps if there is none."""
        return self._formula.text(self._name, latex=True)

    def steps(self, latex: bool = False) -> str:
        """The derivation as numbered steps under their physical names."""
        from opalg.symbolic.formula import steps_text

        return steps_text(self._node, self._name or "result", latex)

    def rewrite(self, definitions: Mapping[str, Any] | None = None, /, **named: Any) -> "Quantity":
        """The same quantity in new variables, as in `rewrite(Delta="w1 - wr")`.

        Each takes the place of the first parameter that it is linear in.
        """
        from opalg.api.rewriting import rewrite

        (node,), origin = rewrite([self._node], self._origin, by_name(definitions, named))
        return Quantity(node, origin, self._name)

    def poles(self) -> "list[Pole]":
        """The resonances at which the series is infinite, each with its pair of states."""
        from opalg.trust.resonances import poles

        origin = self._origin.with_energy(1)
        return [Pole(Quantity(gap, origin), states) for gap, states in poles(self._node)]

    def emit(self, to: str = "python") -> str:
        """The formula as stand-alone "python" or "c" source, or as "latex" steps."""
        from opalg.symbolic.formula import emit

        unit = unit_of(self._origin.scopes) if self._origin.energy == 1 else None
        return emit(self._node, self._name or "result", unit, to)

    def solve(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> list[float]:
        """Every zero along the one parameter that is given a range: `solve(Delta1=(-1, -0.2))`.

        Poles, and jumps where two levels swap their labels, are not zeros.
        """
        from opalg.design.zeros import solve

        return solve(self._node, self._origin.scopes, by_name(values, named))

    def explain(
        self, values: Mapping[str, Any] | None = None, /, **named: Any
    ) -> "list[Transition]":
        """The virtual transitions that it comes from at these values, the largest first."""
        from opalg.trust.transitions import explain

        return explain(self._node, self._origin.scopes, by_name(values, named))

    def graph(self, detail: str = "entries") -> "networkx.DiGraph[str]":
        """The dependency graph, of matrix `entries` or of all `steps`."""
        from opalg.api.graphs import graph

        return graph({self._name or "result": self}, detail)


@dataclass(frozen=True)
class Pole:
    """A resonance: the series is infinite where `gap`, that between the `states`, is zero."""

    gap: Quantity
    states: tuple[str, str]

    @property
    def condition(self) -> Any:
        """The resonance condition as a SymPy equation."""
        import sympy

        return sympy.Eq(self.gap.to_sympy(), 0)

    def __repr__(self) -> str:
        return f"{self.gap} = 0, where {self.states[0]} meets {self.states[1]}"


def as_scalar(value: Expression) -> Quantity | None:
    """The value as a quantity, if it is one or a multiple of the identity."""
    if isinstance(value, Quantity):
        return value
    terms = getattr(value, "_polynomial", None)
    if terms is None or any(terms):
        return None
    return Quantity(terms.get((), ZERO), value._origin)


def scalar(value: Any, fault: str) -> Quantity:
    """The value as a quantity, or else the fault."""
    found = as_scalar(expression(value))
    if found is None:
        raise ModelError(fault)
    return found


def whole_number(value: Any, what: str, least: int | None = 0) -> int:
    """The value as an int. It must not depend on parameters."""
    found: Any = value
    if isinstance(value, bool | str) or value is None:
        found = None
    elif not isinstance(value, int):
        try:
            node = scalar(value, "")._node
            found = node.data if node.op is Op.CONST else None
        except ModelError:
            found = None
    if not isinstance(found, int) or (least is not None and found < least):
        floor = "" if least is None else f" from {least} up"
        raise ModelError(f"{what} must be a fixed whole number{floor}")
    return found
