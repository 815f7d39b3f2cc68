"""A basis around a symbolic state |n>, in which passes give operators instead of numbers."""

from dataclasses import dataclass
from typing import ClassVar

from opalg.algebra.monomial import Monomial
from opalg.algebra.subsystems.mode import Ladder
from opalg.fock.basis import Basis
from opalg.fock.states import State
from opalg.scalar.arithmetic import multiply
from opalg.scalar.node import Node


@dataclass(frozen=True)
class SymbolicBasis(Basis):
    """A ladder's level in a state is an offset from n, without cut-off; other modes are concrete.

    Those levels are unnormalized, at the price that Hermitian operators have no Hermitian matrices.
    """

    concrete: ClassVar[bool] = False

    def act(self, monomial: Monomial, state: State) -> tuple[State, Node] | None:
        made = super().act(tuple(x for x in monomial if not isinstance(x[0], Ladder)), state)
        if made is None:
            return None
        held, amplitude = dict(made[0]), made[1]
        for mode, p, q in monomial:
            if isinstance(mode, Ladder):
                amplitude = multiply(amplitude, mode.factor(p, q, held.get(mode, 0)))
                held[mode] = held.get(mode, 0) - q + p
        return tuple(sorted(pair for pair in held.items() if pair[1])), amplitude

    def count(self, monomial: Monomial, state: State) -> int | Node:
        return made[1] if (made := self.act(monomial, state)) else 0
