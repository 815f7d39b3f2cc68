"""How much of a result is the rounding noise of its kernels, which no guard bounds."""

from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from opalg.numeric.arrays import Floats, Interpreter
from opalg.numeric.program import Program
from opalg.numeric.tape import Tape
from opalg.scalar.node import Kernel, KernelInputs, Op

_TRIALS = 6
# A kernel's results are those of inputs that are off by less than this part of the largest one.
_BACKWARD_ERROR = 1e-15


class _Shaken(Kernel):
    """A kernel whose points come in equal runs. In all but the first, its inputs are disturbed."""

    def __init__(self, kernel: Kernel, seed: int) -> None:
        self._kernel, self._seed = kernel, seed

    def run(self, inputs: KernelInputs, keys: Sequence[Hashable]) -> NDArray[np.float64]:
        inputs = np.asarray(inputs)
        if inputs.shape[1] > 1:  # one that does not vary has an error, but no noise
            shifts = np.random.default_rng(self._seed).uniform(-1, 1, (len(inputs), _TRIALS + 1))
            shifts[:, 0] = 0
            shifts = np.repeat(shifts, inputs.shape[1] // (_TRIALS + 1), axis=1)
            inputs = inputs + _BACKWARD_ERROR * abs(inputs).max(axis=0) * shifts
        return self._kernel.run(inputs, keys)


def kernel_noise(program: Program, inputs: Sequence[Floats], size: int) -> NDArray[np.float64]:
    """An estimate for the first root at each point. An input is an array or one number."""
    if program.compilable or not size:
        return np.zeros(size)
    tape = program.folded
    shaken = {kernel: _Shaken(kernel, seed) for seed, (kernel, _) in enumerate(tape.calls())}
    steps = [(op, (shaken[x[0]], *x[1:]) if op == Op.CALL else x) for op, x in tape.steps]
    parts = np.empty((len(program.results[0]), _TRIALS + 1, size))
    Interpreter(Tape(tape.inputs, steps, program.results[0]))(
        [np.tile(x, _TRIALS + 1) if x.ndim else x for x in inputs],
        list(parts.reshape(len(parts), -1)),
    )
    with np.errstate(all="ignore"):
        noise = abs(parts - parts[:, :1]).max(axis=(0, 1))
    return np.where(np.isfinite(noise), noise, 0)
