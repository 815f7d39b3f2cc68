"""How a value was computed from what passes gave, so that it can be computed from better ones.

Its graph does not tell: what vanishes or cancels at one order leaves no node behind.
"""

import functools
from collections.abc import Callable
from typing import TypeVar, cast

from opalg.derivation.values import Derived, History, Scalar, Value
from opalg.scalar.node import ZERO

_Made = TypeVar("_Made", bound=Value)
_Function = TypeVar("_Function", bound=Callable[..., Value])


def remembered(value: _Made, redo: Callable[..., Value], *arguments: object) -> _Made:
    """A new value, with the call that gave it."""
    value.history = History(redo, arguments)
    return value


def one_of_many(value: Scalar, redo: Callable[..., Value], *arguments: object) -> Scalar:
    """The same where that call reads much else, so that it is repeated only for a zero."""
    if value.node is ZERO:
        return remembered(value, redo, *arguments)
    return remembered(value, lambda x: x, Scalar(value.node, value.origin))


def traced(function: _Function) -> _Function:
    """For a function of values, or of a sequence of them, that returns a new value."""

    @functools.wraps(function)
    def call(*arguments: object) -> Value:
        value = function(*arguments)
        for argument in () if isinstance(value, Derived) else arguments:
            for x in argument if isinstance(argument, list | tuple) else (argument,):
                if getattr(x, "history", None) is not None:
                    kept = (list(y) if isinstance(y, list | tuple) else y for y in arguments)
                    return value if value.history else remembered(value, function, *kept)
        return value

    return cast(_Function, call)
