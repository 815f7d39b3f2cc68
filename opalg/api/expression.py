"""What quantities, operators and the results of passes have in common."""

import numbers
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import TYPE_CHECKING, Any, ClassVar, Self

from opalg.derivation import arithmetic
from opalg.derivation.functions import ELEMENTARY, elementary, periodic, remainder
from opalg.derivation.values import Scalar, Value
from opalg.exchange import matrix_input
from opalg.exchange.sympy_input import Converter, is_sympy

if TYPE_CHECKING:
    import numpy as np

_RENAMED = {"arctan": "atan", "conjugate": "conj", "absolute": "abs"}
_REFLECTED = {
    "add": "__radd__",
    "subtract": "__rsub__",
    "multiply": "__rmul__",
    "matmul": "__rmul__",
    "divide": "__rtruediv__",
    "power": "__rpow__",
    "remainder": "__rmod__",
    "equal": "__eq__",
}


def _operator(
    apply: Callable[[Value, Value], Value], reflected: bool = False
) -> Callable[["Expression", object], Any]:
    """An arithmetic method. The kind of its result depends on both operands."""

    def method(self: "Expression", other: object) -> object:
        if not _usable(other):
            return NotImplemented
        own, value = self._value, beside(self._value, other)
        return wrap(apply(value, own) if reflected else apply(own, value))

    return method


def _add(left: Value, right: Value) -> Value:
    return arithmetic.total([left, right])


class Expression:
    """A quantity, an operator or a result. Mixed operands are raised to the richer kind."""

    #: The subclass that holds each kind of value.
    _holders: ClassVar[dict[type[Value], type["Expression"]]] = {}

    def __init_subclass__(cls, holds: type[Value] | None = None) -> None:
        if holds:
            cls._holders[holds] = cls

    def __init__(self, value: Value) -> None:
        self._value = value

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._value,)

    def __array_ufunc__(
        self, ufunc: "np.ufunc", method: str, *inputs: Any, **options: object
    ) -> object:
        """So that `np.sqrt(g)` and `np.float64(2) * x` keep the formula."""
        name = _RENAMED.get(ufunc.__name__, ufunc.__name__)
        if method != "__call__" or options:
            return NotImplemented
        if name in _REFLECTED and inputs[1] is self:
            left = inputs[0].item() if getattr(inputs[0], "shape", None) == () else inputs[0]
            return getattr(self, _REFLECTED[name])(left)
        if name in ("cos", "sin", "exp"):
            return wrap(periodic(name, self._value))
        return wrap(elementary(name, self._value)) if name in ELEMENTARY else NotImplemented

    def __eq__(self, other: object) -> bool:
        """Whether both are the same function of the parameters."""
        if not _usable(other) or _is_matrix(other):
            return NotImplemented
        key = arithmetic.fingerprint
        return self is other or key(self._value) == key(unwrap(other))

    def __hash__(self) -> int:
        return hash(arithmetic.fingerprint(self._value))

    def dag(self) -> Self:
        """The Hermitian conjugate."""
        return type(self)(arithmetic.adjoint(self._value))

    def __neg__(self) -> Self:
        return type(self)(arithmetic.negative(self._value))

    def __pos__(self) -> Self:
        return self

    __add__, __radd__ = _operator(_add), _operator(_add, True)
    __sub__, __rsub__ = _operator(arithmetic.difference), _operator(arithmetic.difference, True)
    __mul__, __rmul__ = _operator(arithmetic.product), _operator(arithmetic.product, True)
    __matmul__ = __mul__
    __truediv__ = _operator(arithmetic.quotient)
    __rtruediv__ = _operator(arithmetic.quotient, True)
    __mod__, __rmod__ = _operator(remainder), _operator(remainder, True)
    __pow__, __rpow__ = _operator(arithmetic.power), _operator(arithmetic.power, True)


def _is_matrix(value: object) -> bool:
    return len(getattr(value, "shape", ())) == 2


def _usable(value: object) -> bool:
    return (
        isinstance(value, Expression | numbers.Complex | Decimal)
        or is_sympy(value)
        or _is_matrix(value)
    )


def wrap(value: Value) -> Any:
    """The quantity, operator or result that holds a value."""
    return Expression._holders[type(value)](value)


def unwrap(given: object) -> Value:
    """The value of one of those, of a number, or of a SymPy expression."""
    if isinstance(given, Expression):
        return given._value
    if is_sympy(given):
        return matrix_value(given) if _is_matrix(given) else Converter()(given)
    return arithmetic.number(given)


def matrix_value(matrix: object, like: Value | None = None) -> Value:
    """A plain matrix, on the modes of another value or else on its own."""
    square = matrix_input.read(matrix, unwrap)
    if like is None or isinstance(like, Scalar) or not like.space.registers:
        return matrix_input.as_operator(square, matrix_input.own_space(square.dims))
    return matrix_input.as_operator(square, like.space)


def beside(value: Value, other: object) -> Value:
    """Another operand. A plain matrix acts on the same modes as the value does."""
    return matrix_value(other, value) if _is_matrix(other) else unwrap(other)


def total(values: Iterable[object]) -> Any:
    """The sum of many values, in time linear in their number.

    >>> import opalg
    >>> opalg.sum(k * opalg.param("x", 0.5) for k in range(4)).evaluate()
    3.0
    """
    return wrap(arithmetic.total([unwrap(value) for value in values] or [unwrap(0)]))
