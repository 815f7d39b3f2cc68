"""The energy of one state by the Rayleigh-Schrödinger series, with Wigner's 2n+1 rule.

An eigenvalue has one expansion in orders, so this is the diagonal entry of any strict full
diagonalization. It takes far fewer operations, since no other state has to be dressed.
"""

from dataclasses import dataclass

from opalg.bounds import limits
from opalg.fock.matrix import Matrix
from opalg.fock.states import State
from opalg.passes.commutators import Degenerate
from opalg.scalar.arithmetic import conj, inverse, subtract
from opalg.scalar.marks import PRIME
from opalg.scalar.node import ONE, ZERO, Node, Term, dot, weighted

Vector = dict[State, Node]


class Spectrum:
    """The states of a Hermitian matrix that is diagonal at order 0, dressed through an order."""

    def __init__(self, H: Matrix, order: int) -> None:
        self.H, self.order = H, order
        self.orders = [k for k in H.orders if 0 < k <= order]
        self._dressed: dict[State, Dressed] = {}
        self._columns: dict[tuple[State, int], Vector] = {}
        self._couplings: dict[int, Node] = {}
        self._inverses: dict[int, Node] = {}
        self._spent, self._limit = 0, limits.get("operations")

    def dressed(self, state: State) -> "Dressed":
        """Raises `Degenerate` if it meets another state with its bare energy."""
        if state not in self._dressed:
            self._dressed[state] = _Recurrence(self, state).run()
        return self._dressed[state]

    def couplings(self, state: State, k: int) -> Vector:
        """A column at one order, without the diagonal. Equal entries are one node."""
        if (column := self._columns.get((state, k))) is None:
            H, known = self.H, self._couplings
            entries = [(m, H.entry(m, state, k)) for m in sorted(H.reach(state, k)) if m != state]
            column = {m: known.setdefault(x.mark, x) for m, x in entries if x is not ZERO}
            self._columns[state, k] = column
        return column

    def over_gap(self, i: State, j: State) -> Node:
        """One over the bare energy of i minus that of j."""
        a, b = self.H.entry(i, i, 0), self.H.entry(j, j, 0)
        if a.mark == b.mark:
            raise Degenerate
        if (key := (a.mark - b.mark) % PRIME) not in self._inverses:
            self._inverses[key] = inverse(subtract(a, b))
        return self._inverses[key]

    def spend(self, operations: int) -> None:
        """Count work against the limit."""
        self._spent += operations
        if self._spent > self._limit:
            limits.check("operations", self._spent, "this series", "Try a lower order.")


@dataclass(frozen=True)
class Dressed:
    """The series of one state."""

    #: Its energy at each order, and the part of that which is not on the diagonal of H.
    energies: list[Node]
    shifts: list[Node]
    #: At each order through half of the last, its amplitudes. That on itself is 1 in all.
    amplitudes: list[Vector]
    #: One over its gap to each of those states.
    inverses: Vector


class _Recurrence:
    """With W = H - H_0 less the state's own diagonal entry, and e the shifts:

    ψ_k = (Σ_l (W_l - e_l) ψ_(k-l)) / gap, on the other states.
    e_n = Σ <ψ_a|W_l - e_l|ψ_b> over a ≤ A, b ≤ B and a + b + l = n, for any A + B = n - 1,
    where a = b = 0 is left out.
    """

    def __init__(self, spectrum: Spectrum, state: State) -> None:
        self.spectrum, self.state = spectrum, state
        self.shifts, self.amplitudes = [ZERO], [{state: ONE}]
        self.inverses: Vector = {}
        self._pushed: dict[tuple[int, int], Vector] = {}
        self._overlaps: dict[tuple[int, int], Node] = {}

    def run(self) -> Dressed:
        H, order = self.spectrum.H, self.spectrum.order
        for n in range(1, order + 1):
            self.shifts.append(self._shift(n))
            if 2 * n <= order:
                self.amplitudes.append(self._amplitudes(n))
        energies = [
            weighted([(1, H.entry(self.state, self.state, k)), (1, shift)])
            for k, shift in enumerate(self.shifts)
        ]
        return Dressed(energies, self.shifts, self.amplitudes, self.inverses)

    def _push(self, k: int, b: int) -> Vector:
        """W_k ψ_b on the other states."""
        if (found := self._pushed.get((k, b))) is None:
            spectrum, own = self.spectrum, self.state
            H, terms = spectrum.H, dict[State, list[Term]]()
            for j, x in self.amplitudes[b].items():
                column = spectrum.couplings(j, k)
                if b and k in H.diagonal_orders:
                    column = column | {j: subtract(H.entry(j, j, k), H.entry(own, own, k))}
                spectrum.spend(len(column))
                for m, v in column.items():
                    if m != own and v is not ZERO:
                        terms.setdefault(m, []).append((1, (v, x) if b else (v,)))
            found = self._pushed[k, b] = _summed(terms)
        return found

    def _amplitudes(self, n: int) -> Vector:
        terms: dict[State, list[Term]] = {}
        for k in self.spectrum.orders:
            for m, x in self._push(k, n - k).items() if k <= n else ():
                terms.setdefault(m, []).append((1, (x,)))
        for k in range(1, n):
            for m, x in self.amplitudes[n - k].items() if self.shifts[k] is not ZERO else ():
                terms.setdefault(m, []).append((-1, (self.shifts[k], x)))
        self.spectrum.spend(sum(map(len, terms.values())))
        numerators = _summed(terms)
        for m in numerators:
            if m not in self.inverses:
                self.inverses[m] = self.spectrum.over_gap(self.state, m)
        return {m: dot([(1, (x, self.inverses[m]))]) for m, x in numerators.items()}

    def _shift(self, n: int) -> Node:
        last = len(self.amplitudes) - 1
        terms: list[Term] = []
        for a in range(last + 1):
            for b in range(n - last):
                high, low, k = max(a, b), min(a, b), n - a - b
                if high and k in self.spectrum.orders:
                    x = self._inner(self.amplitudes[high], self._push(k, low))
                    terms.append((1, (x if a >= b else conj(x),)))
                if low and self.shifts[k] is not ZERO:
                    x = self._overlap(high, low)
                    terms.append((-1, (self.shifts[k], x if a >= b else conj(x))))
        return dot([term for term in terms if ZERO not in term[1]])

    def _overlap(self, a: int, b: int) -> Node:
        if (a, b) not in self._overlaps:
            self._overlaps[a, b] = self._inner(self.amplitudes[a], self.amplitudes[b])
        return self._overlaps[a, b]

    def _inner(self, bra: Vector, ket: Vector) -> Node:
        terms: list[Term] = [(1, (conj(bra[m]), x)) for m, x in ket.items() if m in bra]
        self.spectrum.spend(len(terms))
        return dot(terms)


def _summed(terms: dict[State, list[Term]]) -> Vector:
    return {m: x for m, own in terms.items() if (x := dot(own)) is not ZERO}
