"""Operators in new bosons, of which the old ones are linear combinations.

By Wick's theorem a normal-ordered product of the old operators is the sum over its contractions in
the new vacuum, each times what is left, multiplied out as if it commuted. This never uses the
commutators of the old operators, which hold only numerically, so a Hermitian operator stays
Hermitian term by term.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import reduce
from itertools import combinations_with_replacement

from opalg.algebra.monomial import IDENTITY, Monomial
from opalg.algebra.polynomial import Polynomial, adjoint, product, total
from opalg.algebra.subsystems.mode import Mode
from opalg.algebra.subsystems.wave import Displacement
from opalg.algebra.waves import base_of, exponential
from opalg.bounds import limits
from opalg.scalar.arithmetic import add, collect, combine, multiply, scale
from opalg.scalar.marks import Rational
from opalg.scalar.node import ONE, ZERO, Node, Op, Term, dot

#: For each old annihilator, its terms of degree 0 and 1 in the new operators.
Images = Mapping[Mode, Polynomial]
#: A mode, and whether its creator is meant.
_Letter = tuple[Mode, bool]

# Writing terms in quadratures is tried if it makes at most this many on the way.
_MOST_TRIED = 20_000
_ADVICE = "Each nonlinear term spreads over all coupled modes: make far couplings `small`."


def substituted(polynomial: Polynomial, images: Images) -> Polynomial:
    """The normal-ordered polynomial with each annihilator replaced by its image."""
    rewriting, plain, parts = _Rewriting(images), {}, []
    for monomial, coefficient in polynomial.items():
        if any(isinstance(mode, Displacement) and mode.base in images for mode, _, _ in monomial):
            parts.append(rewriting.around_exponential(monomial, coefficient))
        else:
            plain[monomial] = coefficient
    ladders, quadratures = _by_fewest_terms(plain, images)
    return total([rewriting.plain(ladders), _InQuadratures(rewriting).plain(quadratures), *parts])


def _by_fewest_terms(polynomial: Polynomial, images: Images) -> tuple[Polynomial, Polynomial]:
    """The terms to leave as they are, and those that are fewer in a + a† and a - a†, so written."""
    groups: dict[int, Polynomial] = {}
    for monomial, x in polynomial.items():
        groups.setdefault(_split(x)[1].mark, {})[monomial] = x
    ladders, quadratures = [], []
    for group in groups.values():
        sizes = (math.prod(p + q + 1 for m, p, q in term if m in images) for term in group)
        if len(group) > 2 and sum(sizes) <= _MOST_TRIED:
            turned = _collected(y for item in group.items() for y in _in_quadratures(*item, images))
            if len(turned) < len(group):
                quadratures.append(turned)
                continue
        ladders.append(group)
    return total(ladders), total(quadratures)


def _in_quadratures(monomial: Monomial, x: Node, images: Images) -> list[tuple[Monomial, Node]]:
    """With (p, q) for (a + a†)^p (a - a†)^q, normal-ordered."""
    weights = {tuple(f for f in monomial if f[0] not in images): Fraction(1)}
    for mode, creates in _letters(monomial, images):
        before, weights = weights, defaultdict(Fraction)
        for term, weight in before.items():
            weights[_times(term, ((mode, 1, 0),))] += weight / 2
            weights[_times(term, ((mode, 0, 1),))] += -weight / 2 if creates else weight / 2
    return [(term, scale(weight, x)) for term, weight in weights.items() if weight]


def _collected(terms: Iterable[tuple[Monomial, Node]]) -> Polynomial:
    parts: dict[Monomial, list[Node]] = {}
    for monomial, x in terms:
        parts.setdefault(monomial, []).append(x)
    sums = ((monomial, add(*found)) for monomial, found in parts.items())
    return {monomial: x for monomial, x in sums if x is not ZERO}


def _split(node: Node) -> tuple[Rational, Node]:
    """A number, and the node that it multiplies."""
    if node.op is Op.CONST:
        return node.data, ONE
    if len(node.terms) == 1 and node.label is None:
        return node.terms[0][0], dot([(1, node.terms[0][1])])
    return 1, node


def _term(weight: Rational, *nodes: Node) -> Term:
    """Their product, in which sums stay whole."""
    factors: tuple[Node, ...] = ()
    for node in nodes:
        if node.op is Op.CONST:
            weight *= node.data
        elif len(node.terms) == 1 and node.label is None:
            weight, factors = weight * node.terms[0][0], factors + node.terms[0][1]
        else:
            factors += (node,)
    return weight, factors


def _negative(polynomial: Polynomial) -> Polynomial:
    return {monomial: scale(-1, x) for monomial, x in polynomial.items()}


def _letters(monomial: Monomial, images: Images) -> tuple[_Letter, ...]:
    return tuple(
        (mode, creates)
        for mode, p, q in monomial
        if mode in images
        for creates in [True] * p + [False] * q
    )


def _times(left: Monomial, right: Monomial) -> Monomial:
    """The product as if all commuted. Powers may be negative, to take factors out."""
    powers = {mode: (p, q) for mode, p, q in left}
    for mode, p, q in right:
        r, s = powers.get(mode, (0, 0))
        powers[mode] = (p + r, q + s)
        if powers[mode] == (0, 0):
            del powers[mode]
    return tuple((mode, p, q) for mode, (p, q) in sorted(powers.items()))


class _Rewriting:
    def __init__(self, images: Images) -> None:
        self._images = images
        self._forms: dict[_Letter, Polynomial] = {}
        self._contractions: dict[tuple[_Letter, _Letter], Node] = {}
        self._products: dict[tuple[_Letter, ...], Polynomial] = {(): {IDENTITY: ONE}}

    def plain(self, polynomial: Polynomial) -> Polynomial:
        """Terms that hold no exponential of the old operators, in the new ones."""
        terms, images = self.contracted(polynomial), self._images
        work = 3 * sum(map(self.size, terms))
        limits.check("terms", work, "writing this in normal modes", _ADVICE)
        # The terms of a power share their coefficient but for a number, so it is taken out.
        shared: dict[int, Node] = {}
        parts: dict[tuple[Monomial, int], list[Term]] = {}
        for old, coefficient in terms.items():
            weight, factor = _split(coefficient)
            shared[factor.mark] = factor
            others = [x for x in old if x[0] not in images]
            for new, x in self.expanded(_letters(old, images)).items():
                key = tuple(sorted([*new, *others])), factor.mark
                parts.setdefault(key, []).append(_term(weight, x))
        return _collected(
            (new, multiply(shared[mark], collect(found))) for (new, mark), found in parts.items()
        )

    def around_exponential(self, monomial: Monomial, coefficient: Node) -> Polynomial:
        """A term that is creators, an exponential of a linear form, and annihilators."""
        old = sorted((base_of(m), p, q) for m, p, q in monomial if base_of(m) in self._images)
        halves = [
            {term: multiply(mode.rate, x) for term, x in self._form((mode.base, True)).items()}
            for mode, _, _ in monomial
            if isinstance(mode, Displacement) and mode.base in self._images
        ]
        exponent = total([*halves, *(_negative(adjoint(half)) for half in halves)])
        factors = [
            self.plain({tuple((m, p, 0) for m, p, _ in old if p): ONE}),
            exponential(exponent),
            self.plain({tuple((m, 0, q) for m, _, q in old if q): ONE}),
            {tuple(x for x in monomial if base_of(x[0]) not in self._images): coefficient},
        ]
        return reduce(product, factors)

    def _form(self, letter: _Letter) -> Polynomial:
        if letter not in self._forms:
            image = self._images[letter[0]]
            self._forms[letter] = adjoint(image) if letter[1] else image
        return self._forms[letter]

    def _contraction(self, x: _Letter, y: _Letter) -> Node:
        """<x y> in the new vacuum, with a creator put first, and else averaged over both orders."""
        if (x, y) not in self._contractions:
            orders = [(x, y), (y, x)] if x[1] == y[1] else [(x, y) if x[1] else (y, x)]
            self._contractions[x, y] = combine(
                (Fraction(1, len(orders)), multiply(lowers, raises))
                for first, second in orders
                for term, lowers in self._form(first).items()
                if term and term[0][2] and (raises := self._form(second).get(((term[0][0], 1, 0),)))
            )
        return self._contractions[x, y]

    def contracted(self, polynomial: Polynomial) -> Polynomial:
        """The sum over all ways of contracting pairs of the old operators."""
        found, layer, pairs = list(polynomial.items()), polynomial, 0
        while layer:
            pairs += 1
            layer = _collected(
                (rest, scale(Fraction(ways, pairs), multiply(coefficient, x)))
                for monomial, coefficient in layer.items()
                for rest, ways, x in self._pairs(monomial)
            )
            found += layer.items()
            limits.check("terms", len(found), "writing this in normal modes", _ADVICE)
        return _collected(found)

    def _pairs(self, monomial: Monomial) -> Iterable[tuple[Monomial, int, Node]]:
        letters = _letters(monomial, self._images)
        for x, y in combinations_with_replacement(dict.fromkeys(letters), 2):
            count = letters.count(x)
            ways = math.comb(count, 2) if x == y else count * letters.count(y)
            if ways and (node := self._contraction(x, y)) is not ZERO:
                taken = tuple((mode, -creates, creates - 1) for mode, creates in (x, y))
                yield _times(monomial, taken), ways, node

    def size(self, monomial: Monomial) -> int:
        """About how many products `expanded` makes for it."""
        size = last = 1
        terms: set[Monomial] = set()
        for degree, letter in enumerate(_letters(monomial, self._images), 1):
            terms.update(self._form(letter))
            last = size * len(self._form(letter))
            size = min(last, math.comb(len(terms) + degree - 1, degree))
        return last

    def expanded(self, letters: tuple[_Letter, ...]) -> Polynomial:
        """The product of the images, as if they commuted."""
        for length in range(1, len(letters) + 1):
            if (head := letters[:length]) not in self._products:
                parts: dict[Monomial, list[Term]] = {}
                for left, x in self._products[head[:-1]].items():
                    for right, y in self._form(head[-1]).items():
                        parts.setdefault(_times(left, right), []).append(_term(1, x, y))
                sums = ((monomial, collect(found)) for monomial, found in parts.items())
                self._products[head] = {monomial: x for monomial, x in sums if x is not ZERO}
        return self._products[letters]


class _InQuadratures(_Rewriting):
    """Its letters are a + a† in place of a creator, and a - a† in place of an annihilator."""

    def __init__(self, ladders: _Rewriting) -> None:
        super().__init__(ladders._images)
        self._ladders = ladders

    def _form(self, letter: _Letter) -> Polynomial:
        if letter not in self._forms:
            lowers, raises = (self._ladders._form((letter[0], x)) for x in (False, True))
            self._forms[letter] = total([lowers, raises if letter[1] else _negative(raises)])
        return self._forms[letter]

    def _contraction(self, x: _Letter, y: _Letter) -> Node:
        return combine(
            (
                (-1) ** ((i and not x[1]) + (j and not y[1])),
                self._ladders._contraction((x[0], i), (y[0], j)),
            )
            for i in (False, True)
            for j in (False, True)
        )
