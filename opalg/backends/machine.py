"""Running a tape as vectorized machine code, through LLVM."""

import ctypes
import threading
import weakref
from collections.abc import Sequence
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from opalg.backends.assembly import Assembly
from opalg.backends.tape import Tape

# LLVM's time grows faster than the length of a function, so long tapes are cut into pieces.
_PIECES = {0: 600, 1: 1500}
_WORTH_OPTIMIZING = 3_000_000  # points
_ENTRY = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
_compiling, _counting = threading.Lock(), threading.Lock()


@cache
def _host() -> tuple[str, int]:
    """The processor's features, and how many doubles its vectors hold."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:
        return "", 2
    return features.flatten(), 8 if features.get("avx512f") else 4 if features.get("avx") else 2


def _close(*resources: Any) -> None:
    for resource in resources:
        resource.close()


class MachineCode:
    """A tape without kernels, compiled for this processor. Threads may call it at once.

    It is first compiled with LLVM's fast code generator. The full one takes three times as long and
    gains a quarter in speed, so it is run once enough points have gone by to repay it.
    """

    def __init__(self, tape: Tape) -> None:
        self._tape, self._width = tape, _host()[1]
        self._points = 0
        self._code = self._compile(0)

    def _compile(self, effort: int) -> tuple[Any, int]:
        """The function, and the number of doubles of scratch space that it needs."""
        writer = Assembly(self._tape, self._width, _PIECES[effort])
        with _compiling:
            machine = llvm.Target.from_default_triple().create_target_machine(
                cpu=llvm.get_host_cpu_name(), features=_host()[0], opt=effort, jit=True
            )
            # A context of its own lets the module's constants die with it.
            context = llvm.create_context()
            engine = llvm.create_mcjit_compiler(
                llvm.parse_assembly(writer.module(), context), machine
            )
            engine.finalize_object()
        # The collector would close them in any order, and the engine must go before its context.
        weakref.finalize(self, _close, engine, context)
        return _ENTRY(engine.get_function_address("run")), writer.scratch_size * self._width

    def __call__(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        """Fill contiguous output arrays. An input is such an array too, or one number."""
        width, size = self._width, len(outputs[0])
        with _counting:
            due = self._points < _WORTH_OPTIMIZING <= self._points + size
            self._points += size
        if due:
            self._code = self._compile(1)
        (run, scratch_size), whole = self._code, size - size % width
        # One vector for each input and output, for shared values and the points left over.
        spare = np.empty((len(inputs) + len(outputs), width))
        for row, values in zip(spare, inputs, strict=False):
            row[:] = values[-1] if isinstance(values, np.ndarray) else values
            if isinstance(values, np.ndarray):
                row[: size - whole] = values[whole:]
        table = np.zeros((len(spare), 2), np.int64)
        table[:, 0] = spare.ctypes.data + 8 * width * np.arange(len(spare))
        scratch = np.empty(scratch_size + width)
        aligned = -(-scratch.ctypes.data // (8 * width)) * 8 * width
        if whole < size:
            run(table.ctypes.data, aligned, width)
            for output, row in zip(outputs, spare[len(inputs) :], strict=True):
                output[whole:] = row[: size - whole]
        if whole:
            for at, values in enumerate((*inputs, *outputs)):
                if isinstance(values, np.ndarray):
                    table[at] = values.ctypes.data, -1
            run(table.ctypes.data, aligned, whole)
