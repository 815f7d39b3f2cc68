"""The built-in functions of values."""

from collections.abc import Callable

from opalg.algebra.monomial import monomial_text, written
from opalg.algebra.polynomial import unmatched
from opalg.algebra.subsystems.mode import Mode
from opalg.algebra.subsystems.two_level import Qubit
from opalg.derivation.arithmetic import adjoint, difference, number, product, total
from opalg.derivation.values import Derived, Explicit, Scalar, Value, explicit, lowered_by, scalar
from opalg.errors import ModelError
from opalg.scalar import arithmetic, functions
from opalg.scalar.node import ZERO, Node

_LINEAR: dict[str, Callable[[Node], Node]] = {
    "abs": functions.absolute,
    **{name: getattr(arithmetic, name) for name in ("re", "im", "conj")},
}
#: The functions of one scalar, by name.
ELEMENTARY = _LINEAR | {
    name: getattr(functions, name) for name in "sqrt exp log sin cos tan atan".split()
}


def elementary(name: str, value: Value) -> Scalar:
    """One of those functions of a value."""
    linear = name in _LINEAR
    advice = "Take a matrix element first, or use dag" if linear else "Write out its Taylor series"
    x = scalar(value, f"{name} of an operator is not supported. {advice}")
    energy = x.origin.energy
    if name == "sqrt":
        energy = None if energy is None or energy % 2 else energy // 2
    elif not linear:
        energy = 0
    return Scalar(ELEMENTARY[name](x.node), x.origin.with_energy(energy))


def mode_of(value: Value) -> Mode:
    """The mode that a value must stand for."""
    if (mode := lowered_by(value)) is None:
        raise ModelError("expected a mode, such as the q of `mode q`")
    return mode


def occupation(value: Value) -> Value:
    """The number operator a†a."""
    if isinstance(value, Scalar):
        raise ModelError("n takes a mode, such as the q of `mode q`")
    return product(adjoint(value), value)


def commutator(A: Value, B: Value) -> Value:
    """AB - BA."""
    return difference(product(A, B), product(B, A))


def plus_adjoint(value: Value) -> Value:
    """X + X†."""
    return total([value, adjoint(value)])


def is_self_adjoint(value: Value) -> bool:
    """Whether a non-zero operator or number is Hermitian, so that h.c. would only double it."""
    terms = {} if isinstance(value, Derived) else explicit(value).terms
    return bool(terms) and unmatched(terms) is None


def sigma(axis: str, qubit: Value) -> Value:
    """The Pauli matrix "x", "y" or "z" of a qubit."""
    if not isinstance(mode := mode_of(qubit), Qubit):
        raise ModelError(f"s{axis} takes a qubit, and {mode.name} was declared with `{mode.word}`")
    if axis == "z":
        return difference(product(number(2), occupation(qubit)), number(1))
    return plus_adjoint(qubit if axis == "x" else product(number(1j), qubit))


def written_terms(X: Explicit) -> dict[str, Scalar]:
    """Each coefficient by the text of its monomial."""
    return {
        monomial_text(monomial): Scalar(arithmetic.scale(written(monomial)[0], node), X.origin)
        for monomial, node in X.terms.items()
    }


def coefficient(X: Explicit, monomial: Value) -> Scalar:
    """The coefficient of one normal-ordered product."""
    if isinstance(monomial, Derived) or len(terms := explicit(monomial).terms) != 1:
        raise ModelError("coefficient takes one normal-ordered product, such as a'^2*a^2")
    ((key, weight),) = terms.items()
    return Scalar(arithmetic.multiply(X.terms.get(key, ZERO), arithmetic.inverse(weight)), X.origin)
