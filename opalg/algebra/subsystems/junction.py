"""A node of a circuit: a phase and a charge."""

from math import perm
from typing import TYPE_CHECKING, Self

from opalg.algebra.subsystems.boson import reorder
from opalg.algebra.subsystems.mode import LocalSum, Mode

if TYPE_CHECKING:
    import sympy


class Junction(Mode):
    """Its own (p, q) step through its levels as a boson's do, so that `n` counts them.

    Its phase and its charge are the operators of a `Wave` on it.
    """

    word = "node"

    @property
    def own_levels(self) -> None:
        return None

    @property
    def description(self) -> str:
        return "node" + f" of {self.levels} levels" * bool(self.levels)

    def refined(self, extra: int | None) -> Self:
        return self._with_more_levels(extra)

    def multiply(self, p: int, q: int, r: int, s: int) -> LocalSum:
        return reorder(p, q, r, s)

    def square(self, p: int, q: int, level: int) -> int:
        return perm(level, q) * perm(level - q + p, p) if level >= q else 0

    def to_sympy(self, p: int, q: int) -> "sympy.Expr":
        from sympy.physics.quantum.boson import BosonOp

        return BosonOp(self.sympy_label(), not p) ** (p + q)
