"""The generator and the nested commutators that both Schrieffer-Wolff series are made of."""

from dataclasses import replace
from fractions import Fraction
from math import factorial

from opalg.bounds import limits
from opalg.fock.labels import Label, Stage
from opalg.fock.matrix import Combination, Matrix, select_orders
from opalg.fock.states import State
from opalg.scalar.arithmetic import inverse
from opalg.scalar.node import ZERO, Node, Term, dot, weighted


class Degenerate(Exception):
    """Two coupled states have the same bare energy for all parameter values."""


class Walks:
    """Where walks of a given total order lead, each step being an entry of the Hamiltonian.

    Every matrix of a series is a sum over such walks, so one table serves them all. With an
    operator, the walks take exactly one step of that operator too.
    """

    def __init__(self, hamiltonian: Matrix, operator: Matrix | None = None) -> None:
        self.hamiltonian, self.operator = hamiltonian, operator
        self._plain = Walks(hamiltonian) if operator else None
        self._reached: dict[tuple[State, int], set[State]] = {}
        self._between: dict[tuple[State, int, State, int], list[State]] = {}
        self._spent, self._limit = 0, limits.get("operations")

    def spend(self, operations: int) -> None:
        """Count work against the limit."""
        self._spent += operations
        if self._spent > self._limit:
            limits.check("operations", self._spent, "this series", "Try a lower order.")

    def reach(self, i: State, k: int) -> set[State]:
        """The ends of the walks of order k from i."""
        found = self._reached.get((i, k))
        if found is None:
            found = set() if k or self.operator else {i}
            for step, earlier in ((self.hamiltonian, self), (self.operator, self._plain or self)):
                for last in step.orders if step else ():
                    if step and last <= k and (last or step is self.operator):
                        for m in earlier.reach(i, k - last):
                            found |= step.reach(m, last)
                            self.spend(1)
            self._reached[i, k] = found
        return found

    def between(self, i: State, a: int, j: State, b: int) -> list[State]:
        """The states a plain walk of order a from i, and one of these walks of order b from j."""
        found = self._between.get((i, a, j, b))
        if found is None:
            plain = self._plain or self
            found = self._between[i, a, j, b] = sorted(plain.reach(i, a) & self.reach(j, b))
        return found


class Generator(Matrix):
    """S with [S, D] = -V, expanded in orders: S_k = (V_k - Σ_l ΔD_l S_(k-l)) / ΔD_0."""

    def __init__(self, couplings: Matrix, diagonal: Matrix, order: int, stage: Stage) -> None:
        self.shifts = [k for k in diagonal.diagonal_orders if k]
        lowest = min(couplings.orders, default=order + 1)
        orders = range(lowest, order + 1) if self.shifts else couplings.orders
        super().__init__(orders, -couplings.symmetry)
        self.couplings, self.diagonal, self.stage = couplings, diagonal, stage
        self._gaps: dict[tuple[State, State, int], Node] = {}
        self._inverses: dict[tuple[State, State], Node] = {}

    def _gap(self, i: State, j: State, k: int) -> Node:
        if (i, j, k) not in self._gaps:
            entry = self.diagonal.entry
            self._gaps[i, j, k] = weighted([(1, entry(i, i, k)), (-1, entry(j, j, k))])
        return self._gaps[i, j, k]

    def compute(self, i: State, j: State, k: int) -> Node:
        if i == j:
            return ZERO
        coupling = self.couplings.entry(i, j, k)
        terms: list[Term] = [] if coupling is ZERO else [(1, (coupling,))]
        for shift in self.shifts:
            if k - shift < self.orders[0]:
                break
            lower = self.entry(i, j, k - shift)
            if lower is not ZERO and (gap := self._gap(i, j, shift)) is not ZERO:
                terms.append((-1, (gap, lower)))
        numerator = dot(terms)
        if numerator is ZERO:
            return ZERO
        if (i, j) not in self._inverses:
            if self._gap(i, j, 0) is ZERO:
                raise Degenerate
            self._inverses[i, j] = inverse(self._gap(i, j, 0))
        label = Label("generator", self.stage, i, j, k if self.stage.strict else None)
        return dot([(1, (numerator, self._inverses[i, j]))], label)


class Commutator(Matrix):
    """[S, X] through a given order."""

    def __init__(self, S: Generator, X: Matrix, order: int, walks: Walks, stage: Stage) -> None:
        self.splits = {
            k: splits
            for k in range(order + 1)
            if (splits := [(a, k - a) for a in S.orders if k - a in X.orders])
        }
        super().__init__(self.splits, X.symmetry if S.symmetry else 0)
        self.S, self.X, self.walks, self.stage = S, X, walks, stage
        self.depth: int = X.depth + 1 if isinstance(X, Commutator) else 1

    def compute(self, i: State, j: State, k: int) -> Node:
        S, X, between = self.S.entry, self.X.entry, self.walks.between
        terms: list[Term] = []
        for a, b in self.splits[k]:
            for m in between(i, a, j, b):
                if m != i and (s := S(i, m, a)) is not ZERO and (x := X(m, j, b)) is not ZERO:
                    terms.append((1, (s, x)))
        if i == j and self.symmetry > 0 and all(s.real and x.real for _, (s, x) in terms):
            terms = [(2, factors) for _, factors in terms]
        else:
            for a, b in self.splits[k]:
                for m in between(j, a, i, b):
                    if m != j and (s := S(m, j, a)) is not ZERO and (x := X(i, m, b)) is not ZERO:
                        terms.append((-1, (x, s)))
        if not terms:
            return ZERO
        self.walks.spend(len(terms))
        order = k if self.stage.strict else None
        return dot(terms, Label("commutator", self.stage, i, j, order, self.depth))

    def compute_reach(self, i: State, k: int) -> set[State]:
        return self.walks.reach(i, k)


def nested(S: Generator, X: Matrix, order: int, walks: Walks, stage: Stage) -> list[Commutator]:
    """[S, X], [S, [S, X]], …, for as long as they begin at or below the order."""
    found: list[Commutator] = []
    while S.orders and X.orders and S.orders[0] + X.orders[0] <= order:
        X = Commutator(S, X, order, walks, stage)
        found.append(X)
    return found


def conjugate(S: Generator, X: Matrix, order: int, walks: Walks) -> Matrix:
    """exp(S) X exp(-S) through the order, for an operator carried along with the Hamiltonian."""
    stage = replace(S.stage, carried=True)
    X = select_orders(X, range(order + 1))
    series = enumerate([X, *nested(S, X, order, walks, stage)])
    return Combination([(Fraction(1, factorial(t)), C) for t, C in series], stage)
