"""Normal-ordered polynomials in ladder operators, with expression nodes as coefficients."""

from collections.abc import Iterable, Mapping
from math import comb

from opalg.algebra import monomial as monomials
from opalg.algebra import waves
from opalg.algebra.monomial import IDENTITY, Monomial
from opalg.algebra.subsystems.mode import Mode
from opalg.bounds import limits
from opalg.errors import PoleError
from opalg.numeric.point import Point
from opalg.scalar import marks
from opalg.scalar.arithmetic import combine, conj, multiply, scale
from opalg.scalar.node import ONE, ZERO, Node, Parameter, const

#: No coefficient is `ZERO`. Polynomials are never changed once made.
Polynomial = dict[Monomial, Node]

_Parts = dict[Monomial, list[tuple[int, Node]]]


def constant(value: Node) -> Polynomial:
    """A multiple of the identity."""
    return {} if value is ZERO else {IDENTITY: value}


def on_mode(mode: Mode, terms: Mapping[tuple[int, int] | None, Node]) -> Polynomial:
    """A sum of the local operators of one mode."""
    return {((mode, *key),) if key else IDENTITY: x for key, x in terms.items() if x is not ZERO}


def number(mode: Mode) -> Polynomial:
    """The operator that counts a mode's level."""
    return {((mode, p, q),): const(weight) for weight, p, q in mode.number()}


def total(polynomials: Iterable[Polynomial]) -> Polynomial:
    """The sum, in time linear in the number of terms."""
    result: Polynomial = {}
    repeated: _Parts = {}
    for polynomial in polynomials:
        if not result:
            result.update(polynomial)
            continue
        for monomial, coefficient in polynomial.items():
            if monomial in result:
                repeated.setdefault(monomial, [(1, result[monomial])]).append((1, coefficient))
            else:
                result[monomial] = coefficient
    limits.check("terms", len(result), "the length of this operator")
    for monomial, parts in repeated.items():
        result[monomial] = combine(parts)
        if result[monomial] is ZERO:
            del result[monomial]
    return result


class _Multiplier:
    """Multiplies polynomials, counting the terms made against the limit."""

    def __init__(self) -> None:
        self.made = 0
        self.limit = limits.get("terms")

    def spend(self, count: int) -> None:
        self.made += count
        if self.made > self.limit:
            limits.check("terms", self.made, "multiplying out this operator")

    def sum_of_products(self, pairs: list[tuple[int, Polynomial, Polynomial]]) -> Polynomial:
        self.spend(sum(len(left) * len(right) for _, left, right in pairs))
        parts: _Parts = {}
        for weight, left, right in pairs:
            if waves.holds_waves(left) or waves.holds_waves(right):
                self._add_waves(parts, weight, left, right)
                continue
            for a, x in left.items():
                wide = len(a) > 3 or any(q > 30 for _, _, q in a)
                for b, y in right.items():
                    if wide:
                        self.spend(monomials.product_size(a, b) - 1)
                    if not (made := monomials.product(a, b)):
                        continue
                    coefficient = multiply(x, y)
                    if len(made) > 1 and not wide:
                        self.spend(len(made) - 1)
                    for count, monomial in made:
                        parts.setdefault(monomial, []).append((weight * count, coefficient))
        sums = ((m, scale(*p[0]) if len(p) == 1 else combine(p)) for m, p in parts.items())
        return {monomial: node for monomial, node in sums if node is not ZERO}

    def _add_waves(self, parts: _Parts, weight: int, left: Polynomial, right: Polynomial) -> None:
        for a, x in left.items():
            for b, y in right.items():
                self.spend(10 * len(made := waves.product(a, b)))
                for factor, monomial in made:
                    parts.setdefault(monomial, []).append(
                        (weight, multiply(factor, multiply(x, y)))
                    )

    def powers(self, base: Polynomial, top: int) -> list[Polynomial]:
        found = [constant(ONE)]
        for _ in range(top):
            found.append(self.sum_of_products([(1, found[-1], base)]))
        return found

    def binomial(self, left: list[Polynomial], right: list[Polynomial], n: int) -> Polynomial:
        return self.sum_of_products([(comb(n, k), left[k], right[n - k]) for k in range(n + 1)])


def product(left: Polynomial, right: Polynomial) -> Polynomial:
    """left * right."""
    return _Multiplier().sum_of_products([(1, left, right)])


def power(base: Polynomial, exponent: int) -> Polynomial:
    """base ** exponent. Parts on different modes commute, so the binomial theorem joins them."""
    limits.check("power", exponent, "this exponent")
    multiplier = _Multiplier()
    first, *others = _commuting_parts(base) if exponent > 2 else [base]
    joined = multiplier.powers(first, exponent)
    for part in others:
        powers = multiplier.powers(part, exponent)
        needed = [exponent] if part is others[-1] else range(exponent + 1)
        joined = [multiplier.binomial(joined, powers, n) for n in needed]
    return joined[-1]


def _commuting_parts(polynomial: Polynomial) -> list[Polynomial]:
    """The terms of each mode, if every term has at most one mode and none is a fermion."""
    parts: dict[Mode | None, Polynomial] = {}
    for monomial, coefficient in polynomial.items():
        mode = waves.base_of(monomial[0][0]) if monomial else None
        if len(monomial) > 1 or (mode and mode.anticommutes):
            return [polynomial]
        parts.setdefault(mode, {})[monomial] = coefficient
    return [parts[mode] for mode in sorted(parts, key=lambda mode: mode or 0)] or [polynomial]


def adjoint(polynomial: Polynomial) -> Polynomial:
    """The Hermitian conjugate."""
    if waves.holds_waves(polynomial):
        return total(
            {mirrored: multiply(weight, conj(coefficient))}
            for monomial, coefficient in polynomial.items()
            for weight, mirrored in waves.adjoint(monomial)
        )
    result = {}
    for monomial, coefficient in polynomial.items():
        sign, mirrored = monomials.adjoint(monomial)
        result[mirrored] = scale(sign, conj(coefficient))
    return result


def unmatched(polynomial: Polynomial) -> Monomial | None:
    """The first term that its adjoint does not match, or None if the operator is Hermitian."""
    if waves.holds_waves(polynomial):
        other = adjoint(polynomial)
        pairs = ((m, polynomial.get(m, ZERO), other.get(m, ZERO)) for m in polynomial | other)
        return next((m for m, x, y in pairs if not are_conjugate(x, conj(y))), None)
    for monomial, coefficient in polynomial.items():
        sign, mirrored = monomials.adjoint(monomial)
        if not are_conjugate(coefficient, scale(sign, polynomial.get(mirrored, ZERO))):
            return monomial
    return None


def are_conjugate(a: Node, b: Node) -> bool:
    """Whether a = conj(b), up to the rounding of floats that a user computed on the way."""
    if a.mark == b.comark:
        return True
    verdicts = []
    for trial in range(4):

        def sample(parameter: Parameter, trial: int = trial) -> float:
            if trial == 0 and parameter.default is not None:
                return float(parameter.default)
            return (marks.opaque(parameter.name, trial) / marks.PRIME - 0.5 * (trial % 2)) * 2

        point = Point(sample)
        try:
            x, y = point(a), point(b)
        except PoleError:
            continue
        verdicts.append(abs(x - y.conjugate()) <= 1e-13 * abs(x))
    return bool(verdicts) and all(verdicts)
