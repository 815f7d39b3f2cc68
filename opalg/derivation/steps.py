"""The steps that users take from one recipe to the next."""

from opalg.derivation.combinations import OneOrder
from opalg.derivation.frames import Carried, Pass, frame, series_order
from opalg.derivation.orders import graded, warn_if_truncated, warn_of_namesakes
from opalg.derivation.recipe import Recipe
from opalg.errors import ModelError
from opalg.passes.guarantees import Guarantee
from opalg.passes.method import Method


def apply(method: Method, source: Recipe) -> Recipe:
    """The result of a pass."""
    if method.order is not None:
        result = Pass(graded(source, method.order), method)
        warn_if_truncated(source, method.order)
        warn_of_namesakes(source)
        return result
    joinable = isinstance(source, Pass) and method.modes <= source.support
    if isinstance(source, Pass) and joinable and (joined := method.after(source.method)):
        return Pass(source.source, joined)
    return Pass(source, method)


def transform(operator: Recipe, result: Recipe) -> Recipe:
    """An operator in the frame of a result."""
    order = series_order(frame(result))
    return Carried(result, operator if order is None else graded(operator, order))


def at_order(source: Recipe, k: int) -> Recipe:
    """The λ^k part of a strict series."""
    if Guarantee.STRICT not in source.guarantees:
        raise ModelError("at_order needs a strict series: rswt without resum, or swt")
    result = OneOrder(graded(source, k), k)
    warn_if_truncated(source, k)
    return result
