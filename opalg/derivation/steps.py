"""The steps that users take from one result to the next."""

from opalg.derivation.combinations import OneOrder
from opalg.derivation.frames import Carried, Pass, frame, series_order
from opalg.derivation.normal_modes import in_normal_modes
from opalg.derivation.orders import graded, warn_if_truncated, warn_of_namesakes
from opalg.derivation.recipe import Recipe
from opalg.derivation.values import Derived, Explicit, Operand
from opalg.errors import ModelError
from opalg.passes.guarantees import Guarantee
from opalg.passes.method import Method
from opalg.scalar.scope import merged
from opalg.threads import importing


def apply(method: Method, H: Operand) -> Derived:
    """The result of a pass."""
    return Derived(_applied(method, H.recipe()), H.origin.with_energy(1))


def _applied(method: Method, source: Recipe) -> Recipe:
    if method.order is not None:
        result = Pass(graded(source, method.order), method)
        warn_if_truncated(source, method.order)
        warn_of_namesakes(source)
        return result
    if (
        isinstance(source, Pass)
        and method.modes <= source.support
        and (joined := method.after(source.method))
    ):
        return Pass(source.source, joined)
    return Pass(source, method)


def transform(X: Operand, result: Derived) -> Derived:
    """An operator in the frame of a result."""
    operator, order = X.recipe(lift=False), series_order(frame(result.made))
    operator = _in_levels(in_normal_modes(operator, result.made.changes()), result.made)
    carried = Carried(result.made, operator if order is None else graded(operator, order))
    return Derived(carried, merged((X.origin, result.origin), X.origin.energy))


def in_own_levels(X: Operand, H: Explicit) -> Derived:
    """An operator in the levels that a Hamiltonian gives its nodes, before any pass."""
    (leaf := H.recipe()).check_hermitian()
    found = Carried(leaf, _in_levels(X.recipe(lift=False), leaf))
    return Derived(found, merged((X.origin, H.origin), X.origin.energy))


def _in_levels(operator: Recipe, H: Recipe) -> Recipe:
    if not operator.unsettled:
        return operator
    with importing:
        from opalg.derivation.circuit import in_levels_of

    return in_levels_of(operator, H)


def at_order(series: Operand, k: int) -> Derived:
    """The λ^k part of a strict series."""
    source = series.recipe()
    if Guarantee.STRICT not in source.guarantees:
        raise ModelError("at_order needs a strict series: rswt without resum, or swt")
    result = OneOrder(graded(source, k), k)
    warn_if_truncated(source, k)
    return Derived(result, series.origin)
