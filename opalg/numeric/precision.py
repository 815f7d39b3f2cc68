"""Ball operations at a precision of our own, though FLINT has one for the whole process."""

from collections.abc import Callable
from itertools import starmap
from operator import call
from typing import cast

from flint import arb, ctx

from opalg.threads import new_lock

# Only an interpreter without a global lock needs this one.
_lock = new_lock()


class Precision:
    """Applies built-in functions at a number of bits.

    Setting the precision, the operation and setting it back are one chain of calls in C. Python
    switches threads and delivers Ctrl-C only between bytecodes, so no other code sees our precision
    or slips in its own. The function, and any iterator that it is given, must run no Python code.
    """

    def __init__(self, bits: int) -> None:
        self.bits = bits
        setting = ctx.workprec(bits)
        self._before = (_lock.acquire,), (setting.__enter__,)
        self._after = (setting.__exit__, None, None, None), (_lock.release,)

    def __call__(self, *operation: object) -> arb:
        """The result of a function, which is followed by its arguments."""
        done: list[object] = []
        try:
            done.extend(starmap(_call, (*self._before, operation, *self._after)))
        except BaseException:
            if len(done) == len(self._before):  # the operation itself failed
                done.extend(starmap(_call, self._after))
            raise
        return cast(arb, done[2])


_call: Callable[..., object] = call
