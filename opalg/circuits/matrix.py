"""The lazy matrix of a circuit's terms in the levels of its nodes."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from math import comb, factorial, perm, prod

from opalg.algebra.subsystems.mode import Mode
from opalg.algebra.subsystems.wave import Displacement
from opalg.bounds import limits
from opalg.circuits.pieces import Local, Piece
from opalg.circuits.spectrum import Own
from opalg.errors import ModelError
from opalg.fock.basis import Basis
from opalg.fock.labels import Label, Stage
from opalg.fock.matrix import Matrix
from opalg.fock.states import State
from opalg.scalar.arithmetic import add, combine, conj, integer_power, multiply, re, scale
from opalg.scalar.functions import exp, integer_root
from opalg.scalar.node import ZERO, Node, named

#: One subsystem's part of a piece that joins any two levels: of a node, or a boson's (wave, p, q).
_Dense = Local | tuple[Displacement, int, int]


def displaced(rate: Node, i: int, j: int) -> Node:
    """<i|exp(rate a† - conj(rate) a)|j>, by Laguerre's polynomial."""
    low, high = min(i, j), max(i, j)
    square = re(multiply(rate, conj(rate)))
    laguerre = combine(
        (Fraction((-1) ** k * comb(high, low - k), factorial(k)), integer_power(square, k))
        for k in range(low + 1)
    )
    ratio = perm(high, high - low)
    moved = integer_power(rate if i > j else scale(-1, conj(rate)), high - low)
    factor = scale(Fraction(1, ratio), multiply(integer_root(ratio), moved))
    return multiply(factor, multiply(exp(scale(Fraction(-1, 2), square)), laguerre))


class InLevels(Matrix):
    """The pieces, and the energies of these nodes. `sizes` cuts off subsystems that have none."""

    def __init__(
        self,
        pieces: Sequence[Piece],
        own: Mapping[Mode, Own],
        energies: Sequence[Mode],
        sizes: Mapping[Mode, int],
        basis: Basis,
        hermitian: bool,
        stage: Stage,
    ) -> None:
        zeroth = [0] * bool(energies)
        super().__init__([*zeroth, *(piece.order for piece in pieces)], int(hermitian))
        self.own, self.energies, self.sizes, self.basis = own, energies, sizes, basis
        self.stage = stage
        self._pieces = [
            (
                piece,
                dict[Mode, _Dense](piece.nodes)
                | {m.base: (m, p, q) for m, p, q in piece.rest if isinstance(m, Displacement)},
                tuple(f for f in piece.rest if not isinstance(f[0], Displacement)),
            )
            for piece in pieces
        ]
        self._elements: dict[tuple[Mode, _Dense, int, int], Node] = {}
        self._levels: dict[tuple[Mode, int], Node] = {}
        self._spent = 0
        diagonal = (
            piece.order
            for piece, _, plain in self._pieces
            if all(p == q for _, p, q in plain)
            and not any(own[node].is_hollow(x) for node, x in piece.nodes)
        )
        self.diagonal_orders = tuple(sorted({*zeroth, *diagonal}))

    def _element(self, mode: Mode, operator: _Dense, i: int, j: int) -> Node:
        if (found := self._elements.get((mode, operator, i, j))) is None:
            if isinstance(operator, Local):
                found = self.own[mode].element(operator, i, j)
            else:
                wave, p, q = operator
                square = perm(i, p) * perm(j, q)
                found = ZERO
                if square:
                    found = multiply(integer_root(square), displaced(wave.rate, i - p, j - q))
            self._elements[mode, operator, i, j] = found
        return found

    def _energy(self, node: Mode, level: int) -> Node:
        if (node, level) not in self._levels:
            self._levels[node, level] = self.own[node].result("E", level)
        return self._levels[node, level]

    def compute(self, i: State, j: State, k: int) -> Node:
        bra, ket = dict(i), dict(j)
        parts = [self._energy(m, bra.get(m, 0)) for m in self.energies] if i == j and not k else []
        changed = {mode for mode, _ in {*i} ^ {*j}}
        for piece, dense, plain in self._pieces:
            if piece.order != k or len(changed) > len(dense) + len(plain):
                continue
            value = piece.coefficient
            if plain:
                made = self.basis.act(plain, j)
                if made is None or any(mode not in dense for mode, _ in {*i} ^ {*made[0]}):
                    continue
                value = multiply(value, made[1])
            elif not changed <= dense.keys():
                continue
            found = [self._element(m, x, bra.get(m, 0), ket.get(m, 0)) for m, x in dense.items()]
            if ZERO not in found:
                for factor in found:
                    value = multiply(value, factor)
                parts.append(value)
        node = add(*parts) if parts else ZERO
        if i == j:
            return re(node) if self.symmetry else node
        self._spend(1)
        return named(node, Label("coupling", self.stage, i, j))

    def _spend(self, count: int) -> None:
        self._spent += count
        advice = "Give the nodes fewer `levels`."
        limits.check("operations", self._spent, "writing out this circuit's couplings", advice)

    def _ends(self, mode: Mode, operator: _Dense, level: int) -> Iterable[int]:
        if not mode.levels and mode not in self.sizes:
            raise ModelError(
                f"this needs a fixed number of levels of {mode.name}: give it `levels`"
            )
        levels = range(mode.levels or self.sizes[mode])
        if not isinstance(operator, Local):
            return levels
        return [k for k in levels if not self.own[mode].kernel.shape.vanishes(operator, k, level)]

    def compute_reach(self, i: State, k: int) -> set[State]:
        found = {i} if k in self.diagonal_orders else set()
        for piece, dense, plain in self._pieces:
            sides = [plain] if self.symmetry else [plain, tuple((m, q, p) for m, p, q in plain)]
            for side in sides if piece.order == k else ():
                if (made := self.basis.act(side, i)) is None:
                    continue
                held = dict(made[0])
                if any(level >= self.sizes.get(m, level + 1) for m, level in held.items()):
                    continue
                ends = [
                    [((m, n),) if n else () for n in self._ends(m, x, held.get(m, 0))]
                    for m, x in dense.items()
                ]
                others = tuple(pair for pair in made[0] if pair[0] not in dense)
                self._spend(prod(map(len, ends)) // 8)
                found.update(tuple(sorted(sum(x, others))) for x in itertools.product(*ends))
        return found
