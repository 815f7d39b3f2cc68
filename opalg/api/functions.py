"""The built-in functions of quantities and of operators."""

from collections.abc import Callable
from typing import Any

from opalg.algebra.polynomial import unmatched
from opalg.algebra.subsystems.two_level import Qubit
from opalg.api.expression import Expression, expression, total
from opalg.api.kets import mode_of
from opalg.api.operators import Operator
from opalg.api.quantity import Quantity, scalar
from opalg.errors import ModelError
from opalg.scalar import arithmetic, functions
from opalg.scalar.node import PI, Node
from opalg.scalar.scope import Origin

pi = Quantity(PI, Origin())


def _elementwise(name: str, apply: Callable[[Node], Node], doc: str) -> Callable[[Any], Quantity]:
    linear = name in ("abs", "re", "im", "conj")
    advice = "Take a matrix element first, or use dag" if linear else "Write out its Taylor series"

    def function(x: Any) -> Quantity:
        value = scalar(x, f"{name} of an operator is not supported. {advice}")
        energy = value._origin.energy
        if name == "sqrt":
            energy = None if energy is None or energy % 2 else energy // 2
        elif not linear:
            energy = 0
        return Quantity(apply(value._node), value._origin.with_energy(energy))

    function.__name__ = function.__qualname__ = name
    function.__doc__ = doc
    return function


sqrt = _elementwise("sqrt", functions.sqrt, "The square root of a quantity that is not negative.")
exp = _elementwise("exp", functions.exp, "The exponential of a quantity.")
log = _elementwise("log", functions.log, "The natural logarithm of a positive quantity.")
sin = _elementwise("sin", functions.sin, "The sine of a quantity.")
cos = _elementwise("cos", functions.cos, "The cosine of a quantity.")
tan = _elementwise("tan", functions.tan, "The tangent of a quantity.")
atan = _elementwise("atan", functions.atan, "The inverse tangent of a real quantity.")
absolute = _elementwise("abs", functions.absolute, "The modulus of a quantity.")
re = _elementwise("re", arithmetic.re, "The real part of a quantity.")
im = _elementwise("im", arithmetic.im, "The imaginary part of a quantity.")
conj = _elementwise("conj", arithmetic.conj, "The complex conjugate of a quantity.")


def dag(X: Any) -> Any:
    """The Hermitian conjugate."""
    return expression(X).dag()


def n(mode: Any) -> Any:
    """The number operator a†a."""
    if not isinstance(mode, Expression) or isinstance(mode, Quantity):
        raise ModelError("n takes a mode, such as the q of `mode q`")
    return mode.dag() * mode


def comm(A: Any, B: Any) -> Any:
    """The commutator AB - BA.

    >>> import opalg
    >>> a = opalg.modes("a")
    >>> comm(a, a.dag())[7, 7].evaluate()
    1.0
    """
    A, B = expression(A), expression(B)
    return A * B - B * A


def is_self_adjoint(term: Expression) -> bool:
    """Whether a non-zero operator or quantity is Hermitian, so that h.c. would only double it."""
    terms = Operator._raised(term)._polynomial if term._rank <= Operator._rank else {}
    return bool(terms) and unmatched(terms) is None


def hc(X: Any) -> Any:
    """X + X†: the language's `(X + h.c.)`."""
    X = expression(X)
    return total([X, X.dag()])


def _qubit(value: Any, name: str) -> Any:
    if not isinstance(mode_of(value), Qubit):
        mode = mode_of(value)
        raise ModelError(f"{name} takes a qubit, and {mode.name} was declared with `{mode.word}`")
    return value


def sx(qubit: Any) -> Any:
    """σx = σ₊ + σ₋."""
    return hc(_qubit(qubit, "sx"))


def sy(qubit: Any) -> Any:
    """σy = i(σ₋ - σ₊), so that σx σy = i σz."""
    return hc(1j * _qubit(qubit, "sy"))


def sz(qubit: Any) -> Any:
    """σz = 2n - 1: +1 for the excited state."""
    return 2 * n(_qubit(qubit, "sz")) - 1
