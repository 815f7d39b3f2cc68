"""Givens rotations as formulas: Algorithm 1 of Li, Calarco and Motzoi."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Generator, Hashable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from opalg.bounds import limits
from opalg.fock.labels import Label, Stage
from opalg.fock.matrix import Matrix
from opalg.fock.states import State
from opalg.scalar.arithmetic import conj, inverse, norm_squared
from opalg.scalar.functions import absolute, pseudo_inverse, sign, sqrt
from opalg.scalar.node import ONE, ZERO, Node, Term, dot, weighted

#: A rule, followed by its arguments.
Goal = tuple[Any, ...]
#: A rule yields the goals that it needs, and is sent each answer: a node or an angle, by the goal.
Rule = Generator[Goal, Any, "Node | Angle"]


class Pivot(NamedTuple):
    """A pair to rotate, by the angle that the matrix after `source` rotations asks for."""

    first: State
    second: State
    source: int
    stage: Stage


class Angle(NamedTuple):
    """c, s·exp(-iφ), and how far the rotation pushes the first state's energy."""

    cosine: Node
    sine: Node
    shift: Node


def givens(upper: Node, lower: Node, coupling: Node, name: Callable[[str], Label]) -> Angle:
    """The rotation that diagonalizes a 2×2 block, in a form that is finite at δ = 0 and g = 0."""
    delta = weighted([(Fraction(1, 2), upper), (Fraction(-1, 2), lower)], name("delta"))
    strength = norm_squared(coupling)
    radius = sqrt(_products([(1, (delta, delta)), (1, (strength,))]))
    span = weighted([(1, absolute(delta)), (1, radius)])
    tau = dot([(1, (sign(delta), pseudo_inverse(span)))], name("tau"))
    secant = sqrt(dot([(1, ()), (1, (tau, tau, strength))]))
    cosine = weighted([(1, inverse(secant))], name("cosine"))
    sine = dot([(1, (cosine, tau, coupling))], name("sine"))
    return Angle(cosine, sine, dot([(1, (sine, conj(coupling), inverse(cosine)))]))


def _products(terms: list[Term], label: Label | None = None) -> Node:
    return dot([term for term in terms if ZERO not in term[1]], label)


class Rotations:
    """A Hamiltonian under a list of rotations. Only the entries asked for are ever rotated."""

    def __init__(self, H: Matrix, pivots: Sequence[Pivot]) -> None:
        limits.check("rotations", len(pivots), "this list of rotations")
        self.H, self.pivots = H, pivots
        self._steps: dict[State, list[int]] = {}
        for step, pivot in enumerate(pivots, 1):
            for state in pivot[:2]:
                self._steps.setdefault(state, []).append(step)
        self._known: dict[Goal, Node | Angle] = {}

    def entry(self, X: Matrix, i: State, j: State, k: int = 0) -> Node:
        """Entry (i, j) of U X U†."""
        return self._solve(self._need(X, len(self.pivots), i, j, k))

    def amplitude(self, i: State, j: State) -> Node:
        """Entry (i, j) of U."""
        return self._solve((Rotations._amplitude, self._last(len(self.pivots), i), i, j))

    def sines(self) -> list[tuple[State, State, Node]]:
        """The two states and the sine of each rotation."""
        steps = enumerate(self.pivots, 1)
        return [(a, b, self._solve((Rotations._angle, n)).sine) for n, (a, b, _, _) in steps]

    def spread(self, states: set[State], backward: bool) -> set[State]:
        """The states that U, or U†, mixes these into."""
        found = set(states)
        for first, second, _, _ in reversed(self.pivots) if backward else self.pivots:
            if first in found or second in found:
                found.update((first, second))
        return found

    def _solve(self, goal: Goal) -> Any:
        """Run the rules on a stack of our own, since a chain can be thousands deep."""
        known, answer = self._known, None
        stack = [] if goal in known else [(goal, goal[0](self, *goal[1:]))]
        while stack:
            try:
                need = stack[-1][1].send(answer)
            except StopIteration as done:
                answer = known[stack.pop()[0]] = done.value
                if not len(known) % 4096:
                    limits.check("operations", len(known), "the formula of these rotations")
            else:
                answer = known.get(need)
                if answer is None:
                    stack.append((need, need[0](self, *need[1:])))
        return known[goal]

    def _last(self, step: int, state: State) -> int:
        """The last rotation up to `step` that touches the state, or 0."""
        steps = self._steps.get(state, ())
        at = bisect_right(steps, step)
        return steps[at - 1] if at else 0

    def _need(self, X: Matrix, step: int, i: State, j: State, k: int = 0) -> Goal:
        return Rotations._entry, X, max(self._last(step, i), self._last(step, j)), i, j, k

    def _angle(self, step: int) -> Rule:
        a, b, source, stage = self.pivots[step - 1]
        coupling = yield self._need(self.H, source, a, b)
        if coupling is ZERO:
            return Angle(ONE, ZERO, ZERO)
        upper = yield self._need(self.H, source, a, a)
        lower = yield self._need(self.H, source, b, b)
        return givens(upper, lower, coupling, lambda kind: Label(kind, stage, a, b))

    def _row(self, step: int, angle: Angle, i: State) -> list[tuple[int, tuple[Node, ...], State]]:
        """Row i of one rotation, as (sign, factors, column)."""
        a, b = self.pivots[step - 1][:2]
        if i == a:
            return [(1, (angle.cosine,), a), (1, (angle.sine,), b)]
        if i == b:
            return [(1, (angle.cosine,), b), (-1, (conj(angle.sine),), a)]
        return [(1, (), i)]

    def _entry(self, X: Matrix, step: int, i: State, j: State, k: int) -> Rule:
        if not step:
            return X.entry(i, j, k)
        if X.symmetry > 0 and j < i:
            return conj((yield self._need(X, step, j, i, k)))
        a, b, source, stage = self.pivots[step - 1]
        angle = yield Rotations._angle, step
        if angle.sine is ZERO:
            return (yield self._need(X, step - 1, i, j, k))
        label = Label("entry", stage if X is self.H else replace(stage, carried=True), i, j)
        fresh = max(self._last(step - 1, a), self._last(step - 1, b)) <= source
        if X is self.H and fresh and i in (a, b) and j in (a, b):
            if i != j:
                return ZERO
            energy = yield self._need(X, step - 1, i, i)
            return weighted([(1, energy), (1 if i == a else -1, angle.shift)], label)
        terms: list[Term] = []
        for left_sign, left, m in self._row(step, angle, i):
            for right_sign, right, n in self._row(step, angle, j):
                old = yield self._need(X, step - 1, m, n, k)
                terms.append((left_sign * right_sign, (*left, old, *map(conj, right))))
        return _products(terms, label)

    def _amplitude(self, step: int, i: State, j: State) -> Rule:
        if not step:
            return ONE if i == j else ZERO
        angle = yield Rotations._angle, step
        terms: list[Term] = []
        for weight, factors, m in self._row(step, angle, i):
            old = yield Rotations._amplitude, self._last(step - 1, m), m, j
            terms.append((weight, (*factors, old)))
        return _products(terms)


class Rotated(Matrix):
    """U X U†, order by order."""

    def __init__(self, rotations: Rotations, X: Matrix) -> None:
        super().__init__(X.orders, X.symmetry)
        self.rotations, self.X = rotations, X

    def compute(self, i: State, j: State, k: int) -> Node:
        return self.rotations.entry(self.X, i, j, k)

    def compute_reach(self, i: State, k: int) -> set[State]:
        mixed = self.rotations.spread({i}, backward=True)
        reached = set().union(*(self.X.reach(m, k) for m in mixed))
        return self.rotations.spread(reached, backward=False)


def count_sweeps(pairs: Sequence[tuple[Hashable, Hashable]]) -> int:
    """The most times that any one pair is rotated."""
    return max(Counter(map(frozenset, pairs)).values(), default=0)
