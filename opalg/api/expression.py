"""The arithmetic that quantities, operators and the results of passes have in common."""

import numbers
from collections.abc import Hashable, Sequence
from decimal import Decimal
from typing import Any, ClassVar, Self

from opalg.errors import ModelError
from opalg.scalar.arithmetic import add, multiply
from opalg.scalar.node import IMAG, Node, const
from opalg.scalar.scope import Origin, Scope
from opalg.units import exact_real

_UFUNCS = "sqrt exp log sin cos tan atan absolute conj".split()
_REFLECTED = {
    "add": "__radd__",
    "subtract": "__rsub__",
    "multiply": "__rmul__",
    "matmul": "__rmul__",
}
_REFLECTED |= {"divide": "__rtruediv__", "power": "__rpow__", "equal": "__eq__"}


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

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        """So that `np.sqrt(g)` and `np.float64(2) * x` keep the formula."""
        from opalg.api import functions

        name = {"arctan": "atan", "conjugate": "conj"}.get(ufunc.__name__, ufunc.__name__)
        if method != "__call__" or options:
            return NotImplemented
        if name in _REFLECTED and inputs[1] is self:
            left = inputs[0].item() if getattr(inputs[0], "shape", None) == () else inputs[0]
            return getattr(self, _REFLECTED[name])(left)
        return getattr(functions, name)(self) if name in _UFUNCS else NotImplemented

    def _key(self) -> Hashable:
        """What equal values of this kind have in common."""
        raise NotImplementedError

    def __eq__(self, other: Any) -> bool:
        """Whether both are the same function of the parameters."""
        if not _usable(other) or _is_matrix(other):
            return NotImplemented
        other = expression(other)
        kind = type(self if self._rank >= other._rank else other)
        return self is other or kind._raised(self)._key() == kind._raised(other)._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _beside(self, other: Any) -> "Expression":
        """Another operand. A plain matrix acts on the same modes as this does."""
        if not _is_matrix(other):
            return expression(other)
        from opalg.api.matrices import from_matrix, in_space

        space = getattr(self, "_space", None)
        return in_space(other, space) if space and space.registers else from_matrix(other)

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
        return total([self, self._beside(other)]) if _usable(other) else NotImplemented

    def __radd__(self, other: Any) -> Any:
        return total([self._beside(other), self]) if _usable(other) else NotImplemented

    def __sub__(self, other: Any) -> Any:
        return total([self, -self._beside(other)]) if _usable(other) else NotImplemented

    def __rsub__(self, other: Any) -> Any:
        return total([self._beside(other), -self]) if _usable(other) else NotImplemented

    def __mul__(self, other: Any) -> Any:
        return _product(self, self._beside(other)) if _usable(other) else NotImplemented

    def __rmul__(self, other: Any) -> Any:
        return _product(self._beside(other), self) if _usable(other) else NotImplemented

    __matmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        return self * _reciprocal(expression(other)) if _usable(other) else NotImplemented

    def __rtruediv__(self, other: Any) -> Any:
        return _reciprocal(self).__rmul__(other) if _usable(other) else NotImplemented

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


def _is_matrix(value: Any) -> bool:
    return not isinstance(value, Expression) and len(getattr(value, "shape", ())) == 2


def _usable(value: Any) -> bool:
    return (
        isinstance(value, Expression | numbers.Complex | Decimal)
        or is_sympy(value)
        or _is_matrix(value)
    )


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
