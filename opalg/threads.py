"""Locks and lazy attributes that threads, Ctrl-C and forks cannot leave stuck."""

import os
import threading
import weakref
from collections.abc import Callable
from typing import Generic, Self, TypeVar, overload

_Owner = TypeVar("_Owner")
_Value = TypeVar("_Value")

_locks: "weakref.WeakSet[threading.RLock]" = weakref.WeakSet()


def new_lock() -> "threading.RLock":
    """A re-entrant lock that is free in a forked child, though another thread held it.

    The child finds what the lock guards as Ctrl-C would have left it.
    """
    _locks.add(lock := threading.RLock())
    return lock


def _free_locks() -> None:
    for lock in _locks:
        if lock.acquire(blocking=False):
            lock.release()
        else:
            lock._at_fork_reinit()  # type: ignore[attr-defined]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_free_locks)


class lazy(Generic[_Owner, _Value]):
    """An attribute that is computed when it is first read. Threads that race keep the first.

    Python 3.11's `cached_property` holds one lock for all instances, which a fork leaves locked.
    """

    def __init__(self, compute: Callable[[_Owner], _Value]) -> None:
        self._compute, self._name, self.__doc__ = compute, compute.__name__, compute.__doc__

    @overload
    def __get__(self, instance: None, owner: type[_Owner]) -> Self: ...
    @overload
    def __get__(self, instance: _Owner, owner: type[_Owner]) -> _Value: ...
    def __get__(self, instance: _Owner | None, owner: type[_Owner]) -> "_Value | Self":
        if instance is None:
            return self
        value: _Value = vars(instance).setdefault(self._name, self._compute(instance))
        return value
