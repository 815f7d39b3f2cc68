"""A second look at the points where a watch fired, to see whether it has an excuse."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from opalg.numeric.arrays import Interpreter, Runner, rounded
from opalg.numeric.program import Input
from opalg.numeric.tape import MAX, record
from opalg.scalar.functions import absolute
from opalg.scalar.node import Op, Watch
from opalg.scalar.simplify import real_parts
from opalg.threads import lazy

_CHUNK = 4096


class Excuses:
    """The watches of one root. Its tape gives the size of each, and of its largest excuse."""

    def __init__(self, watches: Sequence[Watch]) -> None:
        self.watches = watches
        excuses = [list(watch.excuses()) if watch.excuses else [] for watch in watches]
        self._excusable = any(excuses)
        nodes = [*(watch.node for watch in watches), *(x for each in excuses for x in each)]
        sizes = real_parts([absolute(node) for node in nodes] if self._excusable else [])
        self.tape = tape = record([real for real, _ in sizes])
        slots = iter(tape.outputs[len(watches) :])
        del tape.outputs[len(watches) :]
        for each in excuses if self._excusable else ():
            own = [next(slots) for _ in each]
            tape.outputs.append(tape.push(MAX, own) if own else tape.push(Op.CONST, 0))

    @lazy
    def _interpreted(self) -> Interpreter:
        return Interpreter(self.tape)

    @lazy
    def _compiled(self) -> Runner:
        from opalg.numeric.machine import MachineCode

        return self._interpreted if self.tape.calls() else MachineCode(self.tape)

    def _sizes(
        self, run: Runner, inputs: Sequence[Input], positions: NDArray[np.intp] | list[int]
    ) -> NDArray[np.float64]:
        outputs = np.empty((len(self.tape.outputs), len(positions)))
        run(
            [x[positions] if isinstance(x, np.ndarray) else rounded(x, np.float64) for x in inputs],
            list(outputs),
        )
        return outputs.reshape(2, len(self.watches), -1)

    def confirm(self, inputs: Sequence[Input], doubted: NDArray[np.bool_], compiled: bool) -> None:
        """Clear the mask where every watch that fired has an excuse."""
        positions = np.flatnonzero(doubted if self._excusable else [])
        limits = np.array([[watch.limit] for watch in self.watches])
        for at in range(0, len(positions), _CHUNK):
            run = self._compiled if compiled and len(positions) > 4 * _CHUNK else self._interpreted
            run.expect(min(_CHUNK, len(positions) - at))
            sizes, excuses = self._sizes(run, inputs, positions[at : at + _CHUNK])
            doubted[positions[at : at + _CHUNK]] = ((sizes > limits) & (excuses <= 1)).any(axis=0)

    def message(self, inputs: Sequence[Input], sizes: Sequence[float]) -> str | None:
        """The message of the watch without an excuse that is furthest past its limit."""
        excuses = (
            self._sizes(self._interpreted, inputs, [0])[1, :, 0]
            if self._excusable
            else [0] * len(sizes)
        )
        rows = zip(self.watches, sizes, excuses, strict=True)
        past = [
            (size / x.limit, size, x) for x, size, excuse in rows if size > x.limit and excuse <= 1
        ]
        if not past:
            return None
        _, size, watch = max(past, key=lambda item: item[0])
        return watch.message(f"{size:.2g}" if size < 1e30 else "infinitely many")
