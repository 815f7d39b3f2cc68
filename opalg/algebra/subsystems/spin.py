"""A spin of any size."""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from math import factorial, perm, prod
from typing import TYPE_CHECKING, Self

from opalg.algebra.subsystems.mode import LEFT, MIDDLE, RIGHT, Ladder, Letters, LocalSum, Style
from opalg.errors import ModelError
from opalg.scalar.arithmetic import add, multiply, subtract
from opalg.scalar.marks import Rational
from opalg.scalar.node import ONE, Node, const

if TYPE_CHECKING:
    import sympy


def _factor(top: int, p: int, q: int, level: int) -> int:
    """What (p, q) gives a level if raising has the factor 1. The highest level is `top`."""
    if level < q:
        return 0
    return perm(level, q) * prod(top + 1 - level + step for step in range(q - p))


@lru_cache(maxsize=16384)
def _reorder(top: int, p: int, q: int, r: int, s: int) -> LocalSum:
    """The product is a polynomial in the level, which Newton's differences expand."""
    up, down = max(p + r - q - s, 0), max(q + s - p - r, 0)
    count = min(p + q + r + s - up - down, top - up - down) + 1
    values = [
        _factor(top, r, s, k) * _factor(top, p, q, k + r - s) // _factor(top, 0, down, k)
        for k in range(down, down + count)
    ]
    found = []
    for j in range(count):
        if values[0]:
            found.append((values[0] // factorial(j), up + j, down + j))
        values = [b - a for a, b in itertools.pairwise(values)]
    return tuple(found)


class Spin(Ladder):
    """The level k has m = k - size, and the variable is Jz.

    With r = min(p, q), (p, q) is J₊^(p-r) · k(k-1)…(k-r+1) · J₋^(q-r), which is written with Jz^r.
    """

    word = "spin"
    levels: int

    @property
    def size(self) -> Fraction:
        """The largest m."""
        return Fraction(self.levels - 1, 2)

    @property
    def description(self) -> str:
        return f"spin {self.size}"

    def check_level(self, level: int) -> None:
        if not 0 <= level < self.levels:
            raise ModelError(
                f"{self.name} is a spin {self.size} with the levels 0 to {self.levels - 1}, so it "
                f"has no level {level}. The level k has m = k - {self.size}"
            )

    def multiply(self, p: int, q: int, r: int, s: int) -> LocalSum:
        return _reorder(self.levels - 1, p, q, r, s)

    def ways(self, p: int, q: int, r: int, s: int) -> int:
        return min(p + q + r + s, self.levels)

    def refined(self, extra: int | None) -> Self:
        return self

    def square(self, p: int, q: int, level: int) -> int:
        moved, low = abs(p - q), level - max(q - p, 0)
        if level < q or low + moved >= self.levels:
            return 0
        ladder = perm(low + moved, moved) * perm(self.levels - 1 - low, moved)
        return ladder * perm(low, min(p, q)) ** 2

    def count(self, q: int, level: int) -> int:
        return perm(level, q)

    @property
    def variable(self) -> Node:
        return self._symbol("Jz")

    def factor(self, p: int, q: int, offset: int) -> Node:
        product = ONE
        for step in range(q):
            level = add(self.variable, const(self.size + offset - step))
            product = multiply(product, level)
            if step < q - p:
                product = multiply(product, subtract(const(self.levels), level))
        return product

    def conventional(self, p: int, q: int) -> Sequence[tuple[Rational, int, int]]:
        r, powers = min(p, q), [Fraction(1)]
        for step in range(r):  # times Jz + size - step
            pairs = itertools.pairwise([Fraction(), *powers, Fraction()])
            powers = [lower + (self.size - step) * own for lower, own in pairs]
        return [(c, p - r + j, q - r + j) for j, c in enumerate(powers) if c]

    def letters(self, p: int, q: int) -> Letters:
        r = min(p, q)
        return [x for x in ((LEFT, p - r, 0), (MIDDLE, r, r), (RIGHT, 0, q - r)) if any(x[1:])]

    def spell(self, p: int, q: int, name: str, style: Style) -> str:
        power = max(p, q)
        if style == "latex":
            letter = f"J^{{{'z' if p == q else '+' if p else '-'}}}_{{{name}}}"
            return letter if power == 1 else f"({letter})^{{{power}}}"
        if p != q:
            return super().spell(p, q, name, style)
        return f"Jz({name})" + f"{'^' if style == 'ham' else '**'}{power}" * (power > 1)

    def to_sympy(self, p: int, q: int) -> "sympy.Expr":
        from sympy.physics.quantum.spin import JminusOp, JplusOp, JzOp

        kind = JzOp if p == q else JplusOp if p else JminusOp
        return kind(self.sympy_label()) ** max(p, q)

    def sympy_variable(self) -> "sympy.Expr":
        return self.to_sympy(1, 1)
