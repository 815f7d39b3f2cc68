"""A harmonic mode."""

from functools import lru_cache
from math import comb, factorial, perm
from typing import TYPE_CHECKING, Self

from opalg.algebra.subsystems.mode import Ladder, LocalSum
from opalg.scalar.arithmetic import add, multiply
from opalg.scalar.node import ONE, Node, const

if TYPE_CHECKING:
    import sympy


@lru_cache(maxsize=16384)
def reorder(p: int, q: int, r: int, s: int) -> LocalSum:
    """a†^p a^q a†^r a^s in normal order."""
    return tuple(
        (factorial(k) * comb(q, k) * comb(r, k), p + r - k, q + s - k) for k in range(min(q, r) + 1)
    )


class Boson(Ladder):
    """(p, q) is a†^p a^q."""

    word = "mode"

    @property
    def own_levels(self) -> None:
        return None

    @property
    def description(self) -> str:
        return f"{self.levels} levels" if self.levels else ""

    def refined(self, extra: int | None) -> Self:
        return self._with_more_levels(extra)

    def multiply(self, p: int, q: int, r: int, s: int) -> LocalSum:
        return reorder(p, q, r, s)

    def square(self, p: int, q: int, level: int) -> int:
        return perm(level, q) * perm(level - q + p, p) if level >= q else 0

    def count(self, q: int, level: int) -> int:
        return perm(level, q)

    def factor(self, p: int, q: int, offset: int) -> Node:
        product = ONE
        for k in range(q):
            product = multiply(product, add(self.variable, const(offset - k)))
        return product

    def to_sympy(self, p: int, q: int) -> "sympy.Expr":
        from sympy.physics.quantum.boson import BosonOp

        return BosonOp(self.sympy_label(), not p) ** (p + q)
