"""The built-in functions of quantities and of operators."""

from collections.abc import Callable
from typing import Any

from opalg.api.expression import Expression, unwrap, wrap
from opalg.api.operators import Operator
from opalg.api.quantity import Quantity
from opalg.derivation import functions
from opalg.derivation.arithmetic import adjoint
from opalg.derivation.values import Scalar, Value
from opalg.scalar.node import PI
from opalg.scalar.scope import Origin

pi = Quantity(Scalar(PI, Origin()))


def _elementary(name: str, doc: str) -> Callable[[object], Quantity]:
    def function(x: object) -> Quantity:
        return Quantity(functions.elementary(name, unwrap(x)))

    function.__name__ = function.__qualname__ = name
    function.__doc__ = doc
    return function


sqrt = _elementary("sqrt", "The square root of a quantity that is not negative.")
exp = _elementary("exp", "The exponential of a quantity.")
log = _elementary("log", "The natural logarithm of a positive quantity.")
sin = _elementary("sin", "The sine of a quantity.")
cos = _elementary("cos", "The cosine of a quantity.")
tan = _elementary("tan", "The tangent of a quantity.")
atan = _elementary("atan", "The inverse tangent of a real quantity.")
absolute = _elementary("abs", "The modulus of a quantity.")
re = _elementary("re", "The real part of a quantity.")
im = _elementary("im", "The imaginary part of a quantity.")
conj = _elementary("conj", "The complex conjugate of a quantity.")


def _mode(given: object) -> Value:
    """What is no expression becomes a number, which each function refuses in its own words."""
    return unwrap(given if isinstance(given, Expression) else 0)


def dag(X: object) -> Any:
    """The Hermitian conjugate."""
    return wrap(adjoint(unwrap(X)))


def n(mode: object) -> Any:
    """The number operator a†a."""
    return wrap(functions.occupation(_mode(mode)))


def comm(A: object, B: object) -> Any:
    """The commutator AB - BA.

    >>> import opalg
    >>> a = opalg.modes("a")
    >>> comm(a, a.dag())[7, 7].evaluate()
    1.0
    """
    return wrap(functions.commutator(unwrap(A), unwrap(B)))


def hc(X: object) -> Any:
    """X + X†: the language's `(X + h.c.)`."""
    return wrap(functions.plus_adjoint(unwrap(X)))


def sx(qubit: object) -> Operator:
    """σx = σ₊ + σ₋."""
    return Operator(functions.sigma("x", _mode(qubit)))


def sy(qubit: object) -> Operator:
    """σy = i(σ₋ - σ₊), so that σx σy = i σz."""
    return Operator(functions.sigma("y", _mode(qubit)))


def sz(qubit: object) -> Operator:
    """σz = 2n - 1: +1 for the excited state."""
    return Operator(functions.sigma("z", _mode(qubit)))
