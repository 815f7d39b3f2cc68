"""The part of an array that a series on a few states can reach, and the noise that tests it."""

from collections.abc import Callable, Sequence

import numpy as np

from opalg.bounds import limits
from opalg.fock.arrays import Array, Indices, Numbers
from opalg.threads import lazy

#: Everything is computed this many times: once as it is, and then with noise in each step.
RUNS = 3
# The noise is about a hundred times the rounding error, so runs that agree leave little doubt.
_NOISE = 2.0**-45
# An energy has one rounding error, where a product has many.
_ENERGY_NOISE = 1 / 8
# Successive arrays take their noise from different offsets in one list, of this many more numbers.
_OFFSETS = 4099
# This many numbers take about the memory of one product of nodes, and count as one.
_PER_OPERATION = 250


class Region:
    """The listed states, and then the rest of those within a radius of them."""

    def __init__(self, array: Array, listed: Indices, blocks: Sequence[int], radius: int) -> None:
        """`blocks` numbers the block of each listed state."""
        self.array, self.listed = array, listed
        distances = array.distances(listed, radius)
        self.rest = np.flatnonzero((distances > 0) & (distances <= radius))
        self.states = np.concatenate([listed, self.rest])
        #: The distance of each state from the nearest listed one.
        self.distances = distances[self.states]
        self.energies = array.diagonal(self.states).real
        self._spent, self._shaken, self._limit = 0, 0, limits.get("operations")
        self.spend(4 * RUNS * len(listed) * len(self.states))
        #: Which pairs of listed states lie in different blocks.
        self.apart = np.not_equal.outer(blocks, blocks)
        #: The couplings of the listed states with all.
        self.couplings = array.couplings(listed, self.states)
        self.gaps = self.energies[: len(listed), None] - self.energies
        shape = (RUNS - 1) * self.gaps.size + _OFFSETS, 1 + np.iscomplexobj(self.couplings)
        noise = np.random.default_rng(0).uniform(-_NOISE, _NOISE, shape)
        self._noise = noise.view(self.couplings.dtype).ravel()

    def spend(self, numbers: int) -> None:
        """Count one product, and the numbers that are kept of it, against the limit."""
        self._spent += 1 + numbers // _PER_OPERATION
        if self._spent > self._limit:
            advice = "Try a lower order, or keep fewer states."
            limits.check("operations", self._spent, "this series", advice)

    def _next_noise(self, shape: tuple[int, ...]) -> Numbers:
        self._shaken += 1
        start = self._shaken * 1543 % _OFFSETS
        return self._noise[start : start + (RUNS - 1) * shape[0] * shape[1]].reshape(-1, *shape)

    def shake(self, runs: Numbers) -> Numbers:
        """Add noise, in place, to all runs but the first."""
        np.add(runs[1:], runs[1:] * self._next_noise(runs.shape[1:]), out=runs[1:])
        return runs

    def repeated(self, values: Numbers) -> Numbers:
        """The values in each run."""
        return self.shake(np.repeat(values[None], RUNS, axis=0))

    @lazy
    def inverse_gaps(self) -> Numbers:
        """In each run, from the listed states to all. It is 0 where the gap is."""
        inverse = np.divide(1, self.gaps, out=np.zeros(self.gaps.shape), where=self.gaps != 0)
        sizes = abs(self.energies[: len(self.listed), None]) + abs(self.energies)
        runs = np.repeat(inverse[None], RUNS, axis=0)
        runs[1:] *= 1 + _ENERGY_NOISE * self._next_noise(inverse.shape).real * (sizes * inverse)
        return runs

    @lazy
    def _multiply(self) -> Callable[[Numbers], Numbers]:
        return self.array.multiplier(self.rest, self.rest)

    def times_couplings(self, thin: Numbers) -> Numbers:
        """Its product with the couplings among the rest: the one step that reads them all."""
        return self._multiply(thin.reshape(-1, len(self.rest))).reshape(thin.shape)
