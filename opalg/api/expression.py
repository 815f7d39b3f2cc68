"""The arithmetic that quantities, operators and the results of passes have in common."""

import numbers
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, ClassVar, NamedTuple, Self

from opalg.api.values import Scope, exact_real, unit_of
from opalg.errors import ModelError
from opalg.scalar.arithmetic import add, multiply
from opalg.scalar.node import IMAG, Node, const


class Origin(NamedTuple):
    """Where a value's parameters were declared, and its power of energy where that is known."""

    scopes: frozenset[Scope] = frozenset()
    energy: int | None = 0

    def with_energy(self, energy: int | None) -> "Origin":
        """The same scopes."""
        return Origin(self.scopes, energy)

    def without(self, names: set[str]) -> "Origin":
        """One scope with all the parameters but these."""
        scope = Scope(
            p for each in self.scopes for p in each.parameters.values() if p.name not in names
        )
        scope.unit = unit_of(self.scopes)
        return Origin(frozenset([scope]), self.energy)


def merged(values: Sequence["Expression"], energy: int | None) -> Origin:
    """The origin of something made from these values."""
    scopes = values[0]._origin.scopes if values else frozenset()
    others = [value._origin.scopes for value in values if not value._origin.scopes <= scopes]
    if others:
        scopes = scopes.union(*others)
        if len(units := {scope.unit for scope in scopes if scope.unit}) > 1:
            raise ModelError(f"these values come from models in {' and '.join(sorted(units))}")
    return Origin(scopes, energy)


class Expression:
    """A quantity, an operator or a result. Mixed operands are raised to the richer kind."""

    _rank: ClassVar[int]
    _origin: Origin
    _name: str | None = None

    # NumPy's scalars then leave `np.float64(2) * x` to us.
    __array_ufunc__ = None

    @classmethod
    def _raised(cls, value: "Expression") -> Self:
        raise NotImplementedError

    @classmethod
    def _sum(cls, values: Sequence[Self], origin: Origin) -> Self:
        raise NotImplementedError

    def _times(self, other: Self, origin: Origin) -> Self:
        raise NotImplementedError

    def _power(self, exponent: "Expression") -> "Expression":
        raise NotImplementedError

    def _called(self, name: str, scopes: frozenset[Scope]) -> Self:
        """The same value under a name, and accepting values for these parameters too."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _name=name)
        if not scopes <= self._origin.scopes:
            twin._origin = Origin(scopes | self._origin.scopes, self._origin.energy)
        return twin

    def dag(self) -> Self:
        """The Hermitian conjugate."""
        raise NotImplementedError

    def __add__(self, other: Any) -> Any:
        return total([self, other]) if _usable(other) else NotImplemented

    def __radd__(self, other: Any) -> Any:
        return total([other, self]) if _usable(other) else NotImplemented

    def __sub__(self, other: Any) -> Any:
        return total([self, -expression(other)]) if _usable(other) else NotImplemented

    def __rsub__(self, other: Any) -> Any:
        return total([other, -self]) if _usable(other) else NotImplemented

    def __mul__(self, other: Any) -> Any:
        return _product(self, expression(other)) if _usable(other) else NotImplemented

    def __rmul__(self, other: Any) -> Any:
        return _product(expression(other), self) if _usable(other) else NotImplemented

    __matmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        return self * _reciprocal(expression(other)) if _usable(other) else NotImplemented

    def __rtruediv__(self, other: Any) -> Any:
        return other * _reciprocal(self) if _usable(other) else NotImplemented

    def __pow__(self, other: Any) -> Any:
        return self._power(expression(other)) if _usable(other) else NotImplemented

    def __rpow__(self, other: Any) -> Any:
        return expression(other)._power(self) if _usable(other) else NotImplemented

    def __neg__(self) -> Any:
        return _product(expression(-1), self)

    def __pos__(self) -> Self:
        return self


def is_sympy(value: Any) -> bool:
    """Whether it is a SymPy expression, found out without importing SymPy."""
    return hasattr(value, "free_symbols") and hasattr(value, "is_commutative")


def _usable(value: Any) -> bool:
    return isinstance(value, Expression | numbers.Complex | Decimal) or is_sympy(value)


def number_node(value: Any) -> Node:
    """A finite number as an exact constant."""
    if (exact := exact_real(value)) is not None:
        return const(exact)
    if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
        return add(number_node(value.real), multiply(IMAG, number_node(value.imag)))
    if isinstance(value, numbers.Number):
        raise ModelError(f"{value} is not a finite number")
    raise ModelError(f"expected a number or an operator, not {type(value).__name__}")


def expression(value: Any) -> Expression:
    """The value itself, or a number as a quantity."""
    if isinstance(value, Expression):
        return value
    if is_sympy(value):
        from opalg.api.from_sympy import from_sympy

        return from_sympy(value)
    from opalg.api.quantity import Quantity

    return Quantity(number_node(value), Origin())


def total(values: Any) -> Any:
    """The sum of many values, in time linear in their number.

    >>> import opalg
    >>> opalg.sum(k * opalg.param("x", 0.5) for k in range(4)).evaluate()
    3.0
    """
    terms = [expression(value) for value in values] or [expression(0)]
    kind = type(max(terms, key=lambda term: term._rank))
    energies = [term._origin.energy for term in terms]
    energy = next((e for e in energies if e), None if None in energies else 0)
    return kind._sum([kind._raised(term) for term in terms], merged(terms, energy))


def _product(left: Expression, right: Expression) -> Expression:
    kind = type(left if left._rank >= right._rank else right)
    a, b = left._origin.energy, right._origin.energy
    origin = merged((left, right), None if a is None or b is None else a + b)
    return kind._raised(left)._times(kind._raised(right), origin)


def _reciprocal(value: Expression) -> Expression:
    from opalg.api.quantity import scalar

    return scalar(value, "division by an operator is not supported")._power(expression(-1))
