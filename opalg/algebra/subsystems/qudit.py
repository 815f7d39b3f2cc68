"""A system of any number of levels."""

from collections import Counter
from typing import TYPE_CHECKING, Self

from opalg.algebra.subsystems.mode import MIDDLE, Finite, Letters, LocalSum, LocalTerms, Style
from opalg.errors import ModelError
from opalg.scalar.arithmetic import add, flatten, scale, subtract
from opalg.scalar.functions import integer_root
from opalg.scalar.marks import Rational
from opalg.scalar.node import ONE, ZERO, Node, Op, const, dot

if TYPE_CHECKING:
    import sympy


class Qudit(Finite):
    """(p, q) is |p><q|. As (0, 0) is the identity, |0><0| is that less the other projectors."""

    word = "qudit"
    sharp = True

    @property
    def description(self) -> str:
        return f"qudit of {self.levels} levels"

    def check_level(self, level: int) -> None:
        if not 0 <= level < self.levels:
            raise ModelError(
                f"{self.name} has the levels 0 to {self.levels - 1}, so it has no level {level}"
            )

    def multiply(self, p: int, q: int, r: int, s: int) -> LocalSum:
        if q != r:
            return ()
        if p or s:
            return ((1, p, s),)
        return [(1, 0, 0), *((-1, k, k) for k in range(1, self.levels))]

    def ways(self, p: int, q: int, r: int, s: int) -> int:
        return 1 if p or s or q != r else self.levels

    def refined(self, extra: int | None) -> Self:
        return self

    def square(self, p: int, q: int, level: int) -> int:
        return int(level == q)

    def number(self) -> LocalSum:
        return [(k, k, k) for k in range(1, self.levels)]

    def lowering(self) -> LocalTerms:
        return {(k - 1, k): integer_root(k) for k in range(1, self.levels)}

    def outer(self, end: int, start: int) -> LocalTerms:
        if end or start:
            return {(end, start): ONE}
        return {None: ONE} | {(k, k): const(-1) for k in range(1, self.levels)}

    def gathered(self, terms: LocalTerms) -> LocalTerms:
        """A projector for each level, (0, 0) too, and apart from them what most have in common."""
        if not any(key and key[0] == key[1] for key in terms):
            return terms
        ground = terms.get(None, ZERO)
        levels = [flatten(add(ground, terms.get((k, k), ZERO))) for k in range(self.levels)]
        common = _common_part(levels)
        moves = {key: x for key, x in terms.items() if key and key[0] != key[1]}
        own: LocalTerms = {(k, k): subtract(x, common) for k, x in enumerate(levels)}
        return {None: common} | own | moves

    def letters(self, p: int, q: int) -> Letters:
        return [(MIDDLE, p, q)]

    def spell(self, p: int, q: int, name: str, style: Style) -> str:
        if style == "latex":
            return rf"|{p}\rangle\langle {q}|_{{{name}}}"
        return f"|{name}={p}><{name}={q}|" if style == "ham" else f"ketbra({name}, {p}, {q})"

    def to_sympy(self, p: int, q: int) -> "sympy.Expr":
        from opalg.symbolic.sympy_operators import Transition

        return Transition(self.sympy_label(), p, q, self.levels)


def _common_part(sums: list[Node]) -> Node:
    """The terms that more of these hold than lack, so that taking them out shortens the whole."""
    products: dict[int, Node] = {}
    weights: dict[int, Counter[Rational]] = {}
    for node in sums:
        lone = (node.data, ()) if node.op is Op.CONST else (1, (node,))
        for weight, factors in () if node is ZERO else node.terms or [lone]:
            product = dot([(1, factors)]) if factors else ONE
            products.setdefault(product.mark, product)
            weights.setdefault(product.mark, Counter())[weight] += 1
    found = []
    for mark, counts in weights.items():
        ((weight, count),) = counts.most_common(1)
        if count == len(sums) or count - 1 > len(sums) - counts.total():
            found.append(scale(weight, products[mark]))
    return add(*found)
