"""What every pass returns."""

from collections.abc import Callable
from dataclasses import dataclass, field

from opalg.fock.matrix import Matrix
from opalg.fock.states import State


@dataclass
class Work:
    """What a pass has made so far. Automatic NPAD adds to it as entries are asked for."""

    iterations: int = 0
    commutators: int = 0
    rotations: int = 0


@dataclass(frozen=True)
class Step:
    """One transformation by exp(S): the matrix before and after, and the depth of its series."""

    before: Matrix
    generator: Matrix
    after: Matrix
    depth: int


@dataclass(frozen=True)
class Outcome:
    """U H U† as `matrix`, and `carry`, which applies the same U to another operator."""

    matrix: Matrix
    carry: Callable[[Matrix], Matrix]
    work: Work
    steps: list[Step] = field(default_factory=list)
    #: The pairs of states that NPAD has rotated so far.
    pivots: list[tuple[State, State]] = field(default_factory=list)
