"""A matrix on some modes as an operator on all: the identity on the others."""

from opalg.algebra.subsystems.mode import Mode
from opalg.fock.labels import Label, Stage
from opalg.fock.matrix import Matrix
from opalg.fock.states import State
from opalg.scalar.node import ZERO, Node, named, weighted


def split(state: State, modes: frozenset[Mode]) -> tuple[State, State]:
    """The part of a state on these modes, and the spectators."""
    own = tuple([pair for pair in state if pair[0] in modes])
    if len(own) == len(state):
        return state, ()
    return own, tuple([pair for pair in state if pair[0] not in modes])


def join(own: State, spectators: State) -> State:
    """The state that `split` took apart."""
    return tuple(sorted(own + spectators)) if spectators else own


def exchange_sign(own: State, spectators: State) -> int:
    """The sign from moving the creators of `own` to the left of those of the spectators."""
    others = [mode for mode, _ in spectators if mode.anticommutes]
    crossings = sum(b < a for a, _ in own if a.anticommutes for b in others)
    return -1 if crossings % 2 else 1


class Embedded(Matrix):
    """A matrix on these modes, times the identity. With a stage, its couplings are labelled."""

    def __init__(self, source: Matrix, modes: frozenset[Mode], stage: Stage | None = None) -> None:
        super().__init__(source.orders, source.symmetry)
        self.diagonal_orders = source.diagonal_orders
        self.source, self.modes, self.stage = source, modes, stage

    def compute(self, i: State, j: State, k: int) -> Node:
        (bra, spectators), (ket, others) = split(i, self.modes), split(j, self.modes)
        if spectators != others:
            return ZERO
        node = self.source.entry(bra, ket, k)
        if spectators:
            node = weighted([(exchange_sign(bra, others) * exchange_sign(ket, others), node)])
        return named(node, Label("coupling", self.stage, i, j)) if self.stage and i != j else node

    def compute_reach(self, i: State, k: int) -> set[State]:
        own, spectators = split(i, self.modes)
        return {join(other, spectators) for other in self.source.reach(own, k)}
