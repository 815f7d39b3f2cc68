"""The choice of couplings that a pass removes."""

from collections.abc import Hashable
from dataclasses import dataclass

from opalg.algebra.subsystems.mode import Mode
from opalg.fock.spectators import split
from opalg.fock.states import State


@dataclass(frozen=True)
class Selection:
    """Splits the states into blocks. Couplings between blocks are removed, the rest are kept.

    By default each state is a block of its own. With `decouple`, a block is all states that agree
    on these modes. With `keep`, these states are one block and all others another.
    """

    decouple: frozenset[Mode] | None = None
    keep: frozenset[State] | None = None
    #: The modes that the kets of `keep` are about. The others are spectators.
    modes: frozenset[Mode] = frozenset()

    @property
    def everything(self) -> bool:
        """Whether this is a full diagonalization."""
        return self.decouple is None and self.keep is None

    def block(self, state: State) -> Hashable:
        """What the states of one block have in common."""
        if self.decouple is not None:
            return tuple([pair for pair in state if pair[0] in self.decouple])
        return state if self.keep is None else split(state, self.modes)[0] in self.keep

    def removes(self, i: State, j: State) -> bool:
        """Whether the entry couples two blocks."""
        return i != j and (self.everything or self.block(i) != self.block(j))

    def spares(self, i: State, j: State) -> bool:
        """Whether the entry lies within a block, the diagonal included."""
        return not self.removes(i, j)

    def keeps(self, i: State, j: State) -> bool:
        """Whether the entry is a coupling within a block."""
        return i != j and not self.removes(i, j)
