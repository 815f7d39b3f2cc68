"""Running a tape as vectorized machine code, through LLVM."""

import atexit
import ctypes
import weakref
from collections.abc import Callable, Sequence
from functools import cache, partial

import llvmlite.binding as llvm
import numpy as np
from numpy.typing import NDArray

from opalg.numeric.arrays import Floats
from opalg.numeric.assembly import Assembly
from opalg.numeric.tape import Tape
from opalg.numeric.underflow import underflows
from opalg.threads import Task, compiling, exiting, freed_by_fork, new_lock

# LLVM's time grows faster than the length of a function, so long tapes are cut into pieces.
_PIECES = {0: 600, 1: 1500}
_WORTH_OPTIMIZING = 3_000_000  # points
_ENTRY = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
_counting = new_lock()
# Engines that nothing can run any more, each with its context. The next compilation frees them.
_unused: list[tuple[llvm.ExecutionEngine, llvm.ContextRef]] = []

if _theirs := getattr(getattr(llvm.ffi.lib, "_lock", None), "_lock", None):
    freed_by_fork(_theirs)


@atexit.register
def _keep_threads_out() -> None:
    """LLVM is torn down with the process, and no daemon thread may be inside it then."""
    exiting.set()
    compiling.acquire()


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


class MachineCode:
    """A tape without kernels, compiled for this processor. Threads may call it at once.

    It is first compiled with LLVM's fast code generator. The full one takes three times as long and
    gains a quarter in speed, so it is run once enough points have gone by to repay it.
    """

    def __init__(self, tape: Tape) -> None:
        self._tape = tape
        self._points = 0
        self._code = self._compile(0)

    def _compile(self, effort: int) -> tuple[Callable[..., object], int, int]:
        """The function, the doubles of scratch space that it needs, and those in a vector."""
        # Ctrl-C inside llvmlite could leave its lock held, or have a module freed twice.
        return Task(partial(self._build, effort)).result()

    def _build(self, effort: int) -> tuple[Callable[..., object], int, int]:
        with compiling:
            features, width = _host()
        writer = Assembly(self._tape, width, _PIECES[effort])
        with compiling:
            while _unused:
                for resource in _unused.pop():
                    resource.close()
            machine = llvm.Target.from_default_triple().create_target_machine(
                cpu=llvm.get_host_cpu_name(), features=features, opt=effort, jit=True
            )
            # A context of its own lets the module's constants die with it.
            context = llvm.create_context()
            engine = llvm.create_mcjit_compiler(
                llvm.parse_assembly(writer.module(), context), machine
            )
            engine.finalize_object()
            # The engine must go before its context. At exit it stays: a thread may be running it.
            weakref.finalize(self, _unused.append, (engine, context)).atexit = False
            return _ENTRY(engine.get_function_address("run")), writer.scratch_size * width, width

    def __call__(self, inputs: Sequence[Floats], outputs: Sequence[NDArray[np.float64]]) -> bool:
        """Fill contiguous output arrays, and tell whether anything underflowed.

        An input is such an array too, or one number.
        """
        size, lost = len(outputs[0]), False
        with _counting:
            due = self._points < _WORTH_OPTIMIZING <= self._points + size
            self._points += size
        if due:
            self._code = self._compile(1)
        run, scratch_size, width = self._code
        whole = size - size % width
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
            lost = underflows(run, table.ctypes.data, aligned, width)
            for output, row in zip(outputs, spare[len(inputs) :], strict=True):
                output[whole:] = row[: size - whole]
        if whole:
            for at, values in enumerate((*inputs, *outputs)):
                if isinstance(values, np.ndarray):
                    table[at] = values.ctypes.data, -1
            lost |= underflows(run, table.ctypes.data, aligned, whole)
        return lost
