"""One thread derives at a time."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from opalg.collector import without_collector
from opalg.errors import LimitError
from opalg.threads import new_lock

_Args = ParamSpec("_Args")
_Found = TypeVar("_Found")
_lock = new_lock()


def deriving(read: Callable[_Args, _Found]) -> Callable[_Args, _Found]:
    """For a function that makes entries. One thread derives at a time, so each is made once."""

    @functools.wraps(read)
    def guarded(*args: _Args.args, **named: _Args.kwargs) -> _Found:
        try:
            with _lock, without_collector():
                return read(*args, **named)
        except RecursionError:
            raise LimitError(
                "these passes are nested past the limit of Python's stack. Use fewer or lower "
                "orders, or raise it with sys.setrecursionlimit"
            ) from None

    return guarded
