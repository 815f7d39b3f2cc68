"""The faults and doubts that opalg reports."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

_PACKAGE = os.path.dirname(__file__) + os.sep
_EXCERPT = 100


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests the closest known name, or nothing."""
    names = list(known)
    alike = [other for other in names if other.lower() == name.lower()]
    close = alike or difflib.get_close_matches(name, names, n=1)
    return f". Did you mean {close[0]}?" if close else ""


@dataclass(frozen=True)
class Place:
    """A position in a file. Lines and columns count from 1; `text` is the whole line."""

    file: str
    line: int
    column: int
    text: str = ""

    def describe(self, message: str) -> str:
        """The message behind `file:line:column:`, then the line with a caret under the place."""
        head = f"{self.file}:{self.line}:{self.column}: {message}"
        if not self.text:
            return head
        start = max(0, self.column - 1 - _EXCERPT)
        shown = "".join(c if c.isprintable() else " " for c in self.text[start:][: 2 * _EXCERPT])
        return f"{head}\n    {shown.rstrip()}\n    {' ' * (self.column - 1 - start)}^"


class OpalgError(Exception):
    """Any fault in a model or its values. `place` is set where the model came from text."""

    def __init__(self, message: str, place: Place | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.place = place

    def __str__(self) -> str:
        return self.place.describe(self.message) if self.place else self.message


class ModelError(OpalgError):
    """The model cannot be read, or asks for something that has no meaning."""


class ParameterError(OpalgError):
    """A parameter value is missing, unknown or not a finite real number."""


class PoleError(OpalgError):
    """The result has no finite value at these parameter values."""


class LimitError(OpalgError):
    """The job is past one of `opalg.limits`."""


class NoEstimate(ModelError):
    """The error of a result cannot be estimated. The message says why."""


class OpalgWarning(UserWarning):
    """A result was computed but may not mean what it seems to."""


#: The statement of a model that is being worked on, for warnings to name.
current_place: ContextVar[Place | None] = ContextVar("current_place", default=None)
_silent: ContextVar[bool] = ContextVar("silent", default=False)


@contextmanager
def silently() -> Iterator[None]:
    """No warnings within, in this thread: for results that nobody has asked to see."""
    reset = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(reset)


def warn(message: str) -> None:
    """Issue an `OpalgWarning` that points at the first caller outside this package."""
    if _silent.get():
        return
    if place := current_place.get():
        message = f"{place.file}:{place.line}:{place.column}: {message}"
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, OpalgWarning, stacklevel=level)
