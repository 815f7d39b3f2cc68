"""NPAD with rotations that the user lists."""

from collections.abc import Sequence

from opalg.algebra.subsystems.mode import Mode
from opalg.fock.matrix import Flat, Lifted, Matrix
from opalg.fock.spectators import Embedded, exchange_sign, join, split
from opalg.fock.states import State
from opalg.passes.npad import Angle, Pivot, Rotated, Rotations, count_sweeps
from opalg.passes.outcome import Outcome, Work
from opalg.scalar.node import Node


class _Beside(Rotations):
    """Rotations of states on some modes, which turn alike whatever the other modes hold."""

    def __init__(self, H: Matrix, pivots: Sequence[Pivot], modes: frozenset[Mode]) -> None:
        super().__init__(H, pivots)
        self.modes = modes

    def spread(self, states: set[State], backward: bool) -> set[State]:
        groups: dict[State, set[State]] = {}
        for own, spectators in (split(state, self.modes) for state in states):
            groups.setdefault(spectators, set()).add(own)
        spread = super().spread
        return {join(x, rest) for rest, owns in groups.items() for x in spread(owns, backward)}

    def _last(self, step: int, state: State) -> int:
        return super()._last(step, split(state, self.modes)[0])

    def _row(self, step: int, angle: Angle, i: State) -> list[tuple[int, tuple[Node, ...], State]]:
        own, rest = split(i, self.modes)
        return [
            (sign * exchange_sign(own, rest) * exchange_sign(j, rest), factors, join(j, rest))
            for sign, factors, j in super()._row(step, angle, own)
        ]


def listed(H: Matrix, pivots: Sequence[Pivot], modes: frozenset[Mode]) -> Outcome:
    """These rotations in turn. H and the pivots are about these modes alone."""
    rotations = _Beside(Flat(H), pivots, modes)
    pairs = [(pivot.first, pivot.second) for pivot in pivots]
    work = Work(iterations=count_sweeps(pairs), rotations=len(pivots))
    result = Lifted(Embedded(Rotated(rotations, rotations.H), modes))
    return Outcome(result, lambda X: Rotated(rotations, X), work, sines=rotations.sines)
