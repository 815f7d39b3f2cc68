"""An array as a lazy matrix. It makes nodes and states only of the entries that are asked for."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from opalg.algebra.subsystems.mode import Mode
from opalg.bounds import limits
from opalg.fock.labels import Stage
from opalg.fock.matrix import Matrix
from opalg.fock.spectators import Embedded
from opalg.fock.states import State
from opalg.scalar.arithmetic import add, multiply
from opalg.scalar.node import IMAG, Node, const
from opalg.units import as_typed

if TYPE_CHECKING:
    from scipy import sparse

    from opalg.fock.arrays import Array


class Numbering:
    """The states of some finite modes in turn, the last mode counting fastest."""

    def __init__(self, modes: Sequence[Mode]) -> None:
        self.modes = tuple(modes)
        self._strides: dict[Mode, int] = {}
        stride = 1
        for mode in reversed(modes):
            self._strides[mode] = stride
            stride *= mode.levels or 1

    def state(self, index: int) -> State:
        """The state of a row."""
        pairs = []
        for mode in reversed(self.modes):
            index, count = divmod(index, mode.levels or 1)
            if count:
                pairs.append((mode, count))
        return tuple(sorted(pairs))

    def index(self, state: State) -> int:
        """The row of a state."""
        return sum(self._strides[mode] * count for mode, count in state)


class _Entries(Matrix):
    """The entries as exact constants, all of order 0."""

    def __init__(self, array: "Array", numbering: Numbering) -> None:
        super().__init__([0], int(array.unmatched is None))
        self.array, self.numbering = array, numbering
        self._states: dict[int, State] = {}
        self._listed = 0

    def compute(self, i: State, j: State, k: int) -> Node:
        value = self.array.entry(self.numbering.index(i), self.numbering.index(j))
        real = const(as_typed(value.real))
        return add(real, multiply(IMAG, const(as_typed(value.imag)))) if value.imag else real

    def compute_reach(self, i: State, k: int) -> set[State]:
        import numpy as np

        row = self.array.linked(np.array([self.numbering.index(i)])).nonzero()[0].tolist()
        self._listed += len(row)
        advice = "Only the kept blocks and single energies of rswt and swt run on the array itself."
        limits.check("terms", self._listed, "the number of entries read from this matrix", advice)
        states = self._states
        states.update({at: self.numbering.state(at) for at in row if at not in states})
        return {i, *map(states.__getitem__, row)}


class Stored(Embedded):
    """An array on modes that are no fermions, times the identity on all others."""

    def __init__(self, array: "Array", numbering: Numbering, stage: Stage | None) -> None:
        super().__init__(_Entries(array, numbering), frozenset(numbering.modes), stage)
        self.array, self.numbering = array, numbering

    def numbers(self, states: Sequence[State]) -> "sparse.csr_array | None":
        if any(mode not in self.modes for state in states for mode, _ in state):
            return None
        import numpy as np

        return self.array.compressed(np.array([self.numbering.index(state) for state in states]))

    def energy(self, state: State) -> Node:
        """A diagonal element."""
        return self.total(state, state)

    def coefficients(self) -> Iterable[Node]:
        """None that depend on a parameter."""
        return ()

    def __reduce__(self) -> tuple[object, ...]:
        return Stored, (self.array, self.numbering, self.stage)
