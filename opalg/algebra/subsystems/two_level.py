"""Qubits and fermions, which differ only in their statistics and in how they are written."""

from fractions import Fraction
from typing import TYPE_CHECKING, Self

from opalg.algebra.subsystems.mode import MIDDLE, Finite, Letters, LocalSum, LocalTerms
from opalg.scalar.arithmetic import combine, subtract
from opalg.scalar.node import ONE, Node

if TYPE_CHECKING:
    import sympy


class _TwoLevel(Finite):
    """(p, q) is a†^p a^q, with a the lowering operator."""

    def multiply(self, p: int, q: int, r: int, s: int) -> LocalSum:
        found = ((1, p, s), (-1, p + 1, s + 1)) if q and r else ((1, p + r, q + s),)
        return [term for term in found if term[1] < 2 and term[2] < 2]

    def refined(self, extra: int | None) -> Self:
        return self

    def square(self, p: int, q: int, level: int) -> int:
        return int(q <= level < 2 + q - p)

    def transition(self, end: int, start: int) -> LocalTerms:
        if end != start:
            return {(end, start): ONE}
        return {None: self._occupation() if start else subtract(ONE, self._occupation())}

    def _occupation(self) -> Node:
        return self.variable


class Qubit(_TwoLevel):
    """A two-level system that commutes with all others. Its variable is σz = 2n - 1."""

    word = "qubit"

    @property
    def variable(self) -> Node:
        return self._symbol("sz")

    def _occupation(self) -> Node:
        return combine([(Fraction(1, 2), self.variable), (Fraction(1, 2), ONE)])

    def sympy_letters(self, p: int, q: int) -> Letters:
        return [(MIDDLE, 1, 1)] if p and q else self.letters(p, q)

    def to_sympy(self, p: int, q: int) -> "sympy.Expr":
        from sympy.physics.quantum.pauli import SigmaMinus, SigmaPlus

        if p and q:
            return (1 + self.sympy_variable()) / 2
        return (SigmaPlus if p else SigmaMinus)(self.sympy_label())

    def sympy_variable(self) -> "sympy.Expr":
        from sympy.physics.quantum.pauli import SigmaZ

        return SigmaZ(self.sympy_label())


class Fermion(_TwoLevel):
    """One fermionic orbital."""

    word = "fermion"
    anticommutes = True

    def to_sympy(self, p: int, q: int) -> "sympy.Expr":
        from sympy.physics.quantum.fermion import FermionOp

        return FermionOp(self.sympy_label(), not p)
