"""The processor's own record of underflow, which costs nothing per operation."""

import ctypes
import sys
from collections.abc import Callable


def _flag() -> tuple[Callable[[int], int], Callable[[int], int], int]:
    """The C library's functions that clear and test flags, and the bit for underflow, or 0."""
    try:
        library = ctypes.PyDLL("ucrtbase" if sys.platform == "win32" else None)
        clear, test = library.feclearexcept, library.fetestexcept
    except (OSError, AttributeError):
        return int, int, 0

    def raised(bit: int, x: float) -> bool:
        clear(bit)
        return x * x >= 0 and bool(test(bit))

    # The bit differs between processors. Both squares are inexact, and only one underflows.
    bits = [1 << n for n in range(8) if raised(1 << n, 1e-200) and not raised(1 << n, 0.1)]
    return clear, test, sum(bits)


_clear, _test, _BIT = _flag()


def underflows(function: Callable[..., object], *arguments: int) -> bool:
    """Call machine code, and tell whether it may have lost digits below the smallest double."""
    _clear(_BIT)
    function(*arguments)
    return not _BIT or bool(_test(_BIT))
