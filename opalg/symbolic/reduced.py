"""A graph as one fraction in lowest terms.

Denominators stay factored, as powers of the energy gaps. A common denominator is then the largest
power of each gap, and reducing is trial division: no polynomial gcd is ever needed.
"""

from flint import fmpq_mpoly
from flint.utils.flint_exceptions import DomainError

from opalg.bounds import limits
from opalg.scalar.arithmetic import inverse
from opalg.scalar.node import IMAG, ZERO, Node, Op, dot
from opalg.scalar.simplify import real_parts, simplify
from opalg.symbolic.ring import STEPWISE, Ring, reachable

#: A numerator, and the power of each factor of the denominator by its position in a list.
Ratio = tuple[fmpq_mpoly, dict[int, int]]


class Ratios:
    """Arithmetic on fractions over one ring."""

    def __init__(self, ring: Ring) -> None:
        self.ring = ring
        self.factors: list[fmpq_mpoly] = []
        self._positions: dict[str, int] = {}

    def position(self, factor: fmpq_mpoly) -> int:
        """Where an irreducible polynomial stands in `factors`."""
        at = self._positions.setdefault(str(factor), len(self.factors))
        if at == len(self.factors):
            self.factors.append(factor)
        return at

    def over(self, ratio: Ratio, powers: dict[int, int]) -> fmpq_mpoly:
        """The numerator that a fraction has over a larger denominator."""
        numerator, own = ratio
        for at, power in powers.items():
            for _ in range(power - own.get(at, 0)):
                numerator = self.ring.multiply(numerator, self.factors[at])
            if len(numerator) > self.ring.most:
                self.ring.refuse()
        return numerator

    def add(self, a: Ratio, b: Ratio) -> Ratio:
        """The sum, not yet reduced."""
        powers = common(a[1], b[1])
        return self.over(a, powers) + self.over(b, powers), powers

    def total(self, ratios: list[Ratio]) -> Ratio:
        """The sum in lowest terms. Neighbours are added first, since they share the most gaps."""
        ratios = sorted(ratios, key=lambda ratio: sorted(ratio[1].items(), reverse=True))
        while len(ratios) > 1:
            pairs = zip(ratios[::2], ratios[1::2], strict=False)
            ratios = [self.add(a, b) for a, b in pairs] + ratios[len(ratios) // 2 * 2 :]
        return self.reduce(ratios[0])

    def reduce(self, ratio: Ratio) -> Ratio:
        """The fraction in lowest terms."""
        numerator, left = self.ring.normal(ratio[0]), {}
        for at, power in ratio[1].items() if numerator else ():
            try:
                while power:
                    numerator, power = numerator / self.factors[at], power - 1
            except DomainError:
                left[at] = power
        return numerator, left

    def evaluate(self, node: Node, known: dict[Node, Ratio]) -> Ratio:
        """The fraction of a constant, a sum or an inverse whose inputs are known."""
        ring = self.ring
        if node.op is Op.CONST:
            return ring.number(node.data), {}
        if node.op is Op.INV:
            numerator, powers = known[node.args[0]]
            number, factors = ring.factor(numerator)
            flipped = self.over((ring.number(1) / number, {}), powers)
            return flipped, {self.position(factor): power for factor, power in factors}
        products = []
        for coefficient, inputs in node.terms:
            numerator, powers = ring.number(coefficient), {}
            for above, below in map(known.__getitem__, inputs):
                numerator = ring.multiply(numerator, above)
                powers = powers | {at: powers.get(at, 0) + k for at, k in below.items()}
            products.append((numerator, powers))
        return self.total(products)


def common(a: dict[int, int], b: dict[int, int]) -> dict[int, int]:
    """The least common denominator."""
    return a | {at: power for at, power in b.items() if power > a.get(at, 0)}


def reduced(root: Node) -> Node:
    """The root as a numerator over factored gaps. Other functions count as variables."""
    parts = simplify(real_parts([root])[0])
    order, atoms = reachable(parts, lambda node: node.op not in (Op.SUM, Op.INV, Op.CONST))
    gaps = sum(node.op is Op.INV for node in order)
    limits.check("expansion", gaps**2, f"one fraction over {gaps:,} gaps", STEPWISE)
    ratios = Ratios(ring := Ring(atoms))
    known: dict[Node, Ratio] = {atom: (ring.atom(atom), {}) for atom in atoms}
    for node in order:
        known[node] = ratios.evaluate(node, known)
    real, imaginary = (known[part] for part in parts)
    powers = common(real[1], imaginary[1])
    denominator = [(ratios.factors[at], power) for at, power in sorted(powers.items())]
    if not imaginary[0]:
        return dot([ring.term(real[0], denominator)]) if real[0] else ZERO
    terms = [
        ring.term(x, []) if (x := ratios.over(part, powers)) else (0, ())
        for part in (real, imaginary)
    ]
    numerator = dot([term for term in (terms[0], (terms[1][0], (IMAG, *terms[1][1]))) if term[0]])
    below = [node for factor, power in denominator for node in [inverse(ring.node(factor))] * power]
    return dot([(1, (numerator, *below))])
