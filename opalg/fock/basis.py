"""How ladder operators act on states: the one thing that differs between views of a model."""

from dataclasses import dataclass
from typing import ClassVar

from opalg.algebra.monomial import Monomial
from opalg.algebra.subsystems.mode import Mode
from opalg.fock.states import State
from opalg.scalar.arithmetic import scale
from opalg.scalar.functions import integer_root
from opalg.scalar.node import Node, Parameter, symbol


@dataclass(frozen=True)
class Basis:
    """The Fock basis.

    `only` keeps just the terms within these modes. `uncut` ignores `levels`. `regulated` adds an
    infinitesimal to each mode's frequency, so that no gap is identically zero.
    """

    only: frozenset[Mode] | None = None
    uncut: bool = False
    regulated: bool = False

    #: Whether states are actual occupations, and a Hermitian operator has a Hermitian matrix.
    concrete: ClassVar[bool] = True

    def act(self, monomial: Monomial, state: State) -> tuple[State, Node] | None:
        """The state that the monomial makes of this one, with its amplitude; None for zero."""
        held = dict(state)
        square, sign = 1, 1
        for mode, p, q in monomial:
            before = held.get(mode, 0)
            square *= mode.square(p, q, before)
            if not square:
                return None
            if p != q:
                after = before - q + p
                if mode.levels and after >= mode.levels and not self.uncut:
                    return None
                if mode.anticommutes:
                    sign *= (-1) ** sum(m < mode and m.anticommutes for m, _ in state)
                if after:
                    held[mode] = after
                else:
                    del held[mode]
        return tuple(sorted(held.items())), scale(sign, integer_root(square))

    def count(self, monomial: Monomial, state: State) -> int | Node:
        """The value of a diagonal monomial. It is what `act` gives, found faster."""
        held, value = dict(state), 1
        for mode, _, q in monomial:
            value *= mode.count(q, held.get(mode, 0))
        return value


def regulator(mode: Mode) -> Node:
    """The infinitesimal of a mode in a regulated basis."""
    return symbol(Parameter(f"_epsilon_{mode.name}", 0, regulator=True))
