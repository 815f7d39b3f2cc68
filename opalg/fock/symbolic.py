"""A basis around a symbolic state |n>, in which passes give operators instead of numbers."""

import sys
from dataclasses import dataclass
from typing import ClassVar

from opalg.algebra.modes import Kind, Mode
from opalg.algebra.monomial import Monomial
from opalg.fock.basis import Basis
from opalg.fock.states import State
from opalg.scalar.arithmetic import add, multiply
from opalg.scalar.node import ONE, Node, Parameter, const, symbol


def occupation(mode: Mode) -> Node:
    """The variable that stands for a mode's number operator, or for a qubit's sz."""
    name = f"{'sz' if mode.kind is Kind.QUBIT else 'n'}({mode.name})"
    return symbol(Parameter(name, serial=sys.maxsize))


def falling(mode: Mode, offset: int, count: int) -> Node:
    """(n + offset)(n + offset - 1)… with `count` factors."""
    product = ONE
    for k in range(count):
        product = multiply(product, add(occupation(mode), const(offset - k)))
    return product


@dataclass(frozen=True)
class SymbolicBasis(Basis):
    """A boson's count in a state is an offset from n, without cut-off; other modes are concrete.

    The states a†^n |0> are left unnormalized, so that a† has the amplitude 1 and a has n. No square
    roots arise, at the price that Hermitian operators have no Hermitian matrices.
    """

    concrete: ClassVar[bool] = False

    def act(self, monomial: Monomial, state: State) -> tuple[State, Node] | None:
        made = super().act(tuple(x for x in monomial if x[0].kind is not Kind.BOSON), state)
        if made is None:
            return None
        held, amplitude = dict(made[0]), made[1]
        for mode, p, q in monomial:
            if mode.kind is Kind.BOSON:
                amplitude = multiply(amplitude, falling(mode, held.get(mode, 0), q))
                held[mode] = held.get(mode, 0) - q + p
        return tuple(sorted(pair for pair in held.items() if pair[1])), amplitude

    def count(self, monomial: Monomial, state: State) -> int | Node:
        return made[1] if (made := self.act(monomial, state)) else 0

    def active(self, state: State) -> list[Mode] | None:
        return None
