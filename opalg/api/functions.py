"""The built-in functions of quantities and of operators."""

from collections.abc import Callable
from typing import Any

from opalg.api.arguments import is_array, whole_number
from opalg.api.expression import Expression, unwrap, wrap
from opalg.api.operators import Operator
from opalg.api.quantity import Quantity
from opalg.derivation import functions, local
from opalg.derivation.arithmetic import adjoint
from opalg.derivation.values import Scalar, Value, operand
from opalg.errors import ModelError
from opalg.exchange import matrix_input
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
log = _elementary("log", "The natural logarithm of a positive quantity.")
tan = _elementary("tan", "The tangent of a quantity.")
atan = _elementary("atan", "The inverse tangent of a real quantity.")
absolute = _elementary("abs", "The modulus of a quantity.")
re = _elementary("re", "The real part of a quantity.")
im = _elementary("im", "The imaginary part of a quantity.")
conj = _elementary("conj", "The complex conjugate of a quantity.")


def exp(x: object) -> Any:
    """The exponential of a quantity, or of 1j times a linear form in phases and quadratures."""
    return wrap(functions.periodic("exp", unwrap(x)))


def sin(x: object) -> Any:
    """The sine of a quantity, or of a linear form in phases and quadratures."""
    return wrap(functions.periodic("sin", unwrap(x)))


def cos(x: object) -> Any:
    """The cosine of a quantity, or of a linear form in phases and quadratures."""
    return wrap(functions.periodic("cos", unwrap(x)))


def _mode(given: object) -> Value:
    """What is no expression becomes a number, which each function refuses in its own words."""
    return unwrap(given if isinstance(given, Expression) else 0)


def dag(X: object) -> Any:
    """The Hermitian conjugate."""
    return wrap(adjoint(unwrap(X)))


def n(mode: object) -> Any:
    """The number operator a†a. Of a qudit or a spin, its level."""
    return wrap(local.occupation(_mode(mode)))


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
    return Operator(local.sigma("x", _mode(qubit)))


def sy(qubit: object) -> Operator:
    """σy = i(σ₋ - σ₊), so that σx σy = i σz."""
    return Operator(local.sigma("y", _mode(qubit)))


def sz(qubit: object) -> Operator:
    """σz = 2n - 1: +1 for the level 1, which is minus QuTiP's `sigmaz()`."""
    return Operator(local.sigma("z", _mode(qubit)))


def Jx(spin: object) -> Operator:
    """(J₊ + J₋)/2."""
    return Operator(local.angular("x", _mode(spin)))


def Jy(spin: object) -> Operator:
    """i(J₋ - J₊)/2."""
    return Operator(local.angular("y", _mode(spin)))


def Jz(spin: object) -> Operator:
    """The level less the size: it rises with the level, and QuTiP's `jmat` falls."""
    return Operator(local.angular("z", _mode(spin)))


def phase(node: object) -> Operator:
    """The phase φ of a node.

    >>> import opalg
    >>> q = opalg.nodes("q")
    >>> comm(phase(q), charge(q)) == 1j
    True
    """
    return Operator(local.of_node("phase", _mode(node)))


def charge(node: object) -> Operator:
    """The charge n of a node, in Cooper pairs."""
    return Operator(local.of_node("charge", _mode(node)))


def ketbra(mode: object, i: int, j: int) -> Any:
    """|i><j| of one mode, and the identity on all others.

    >>> import opalg
    >>> c = opalg.qudits("c", levels=3)
    >>> ketbra(c, 2, 0) * ketbra(c, 0, 1)
    |c=2><c=1|
    """
    value = operand(_mode(mode))
    end, start = ({local.mode_of(value): whole_number(k, "a level")} for k in (i, j))
    return wrap(local.outer(end, start, value.space))


def on(mode: object, matrix: object) -> Any:
    """A matrix on one qudit, spin, qubit or cut-off mode. Its row k is the level k.

    It may be NumPy's, SciPy's, SymPy's, QuTiP's, or lists of numbers and quantities.
    """
    value = operand(_mode(mode))
    own = local.mode_of(value)
    if not is_array(matrix):
        raise ModelError("on takes a mode and then a matrix, as in on(c, [[0, 1], [1, 0]])")
    return wrap(matrix_input.on_mode(matrix_input.read(matrix, unwrap), own, value.space))


def factorial(k: int) -> Quantity:
    """k!, exactly."""
    return Quantity(functions.factorial(whole_number(k, "the argument of factorial")))
