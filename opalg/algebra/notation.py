"""Polynomials in the products that people write: powers of Jz, and a projector for each level.

Their monomials are for `written` alone, and must not be multiplied or applied.
"""

import itertools
import math

from opalg.algebra.monomial import Monomial
from opalg.algebra.polynomial import Polynomial
from opalg.algebra.subsystems.mode import LocalTerms, Mode
from opalg.algebra.subsystems.wave import Wave
from opalg.scalar.arithmetic import combine, scale
from opalg.scalar.marks import Rational
from opalg.scalar.node import ZERO, Node


def conventional(terms: Polynomial) -> Polynomial:
    """Each monomial by its conventional products. Equal operators give equal results."""
    parts: dict[Monomial, list[tuple[Rational, Node]]] = {}
    for monomial, node in terms.items():
        for ways in itertools.product(*(mode.conventional(p, q) for mode, p, q in monomial)):
            pairs = zip(monomial, ways, strict=True)
            new = tuple(
                (mode, p, q)
                for (mode, _, _), (_, p, q) in pairs
                if p or q or isinstance(mode, Wave)
            )
            parts.setdefault(new, []).append((math.prod(way[0] for way in ways), node))
    sums = ((m, scale(*x[0]) if len(x) == 1 else combine(x)) for m, x in parts.items())
    return {monomial: node for monomial, node in sums if node is not ZERO}


def for_reading(terms: Polynomial) -> Polynomial:
    """The conventional products, gathered mode by mode in the way that reads best."""
    found = conventional(terms)
    modes = {mode for monomial in found for mode, _, _ in monomial}
    for mode in sorted(m for m in modes if type(m).gathered is not Mode.gathered):
        groups: dict[Monomial, LocalTerms] = {}
        for monomial in [m for m in found if any(factor[0] == mode for factor in m)]:
            own = next((p, q) for other, p, q in monomial if other == mode)
            rest = tuple(factor for factor in monomial if factor[0] != mode)
            groups.setdefault(rest, {})[own] = found.pop(monomial)
        for rest, local in groups.items():
            for key, node in mode.gathered({None: found.pop(rest, ZERO)} | local).items():
                if node is not ZERO:
                    found[tuple(sorted([*rest, (mode, *key)])) if key else rest] = node
    return found
