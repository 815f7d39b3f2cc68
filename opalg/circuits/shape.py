"""What a node's own terms say before any number is known: its period and its symmetries."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from opalg.circuits.pieces import CURVATURE, DERIVATIVE, Local
from opalg.errors import ModelError


class Shape(NamedTuple):
    """A node's own Hamiltonian, but for one real number for each of its `inputs`."""

    name: str
    #: The spacing of its charges, or 0 if it is extended.
    step: Fraction
    #: Each is an operator, and whether i stands beside it.
    inputs: tuple[tuple[Local, bool], ...]

    @property
    def real(self) -> bool:
        """Whether its levels are real functions of the phase."""
        return not any(imaginary for _, imaginary in self.inputs)

    @property
    def alternates(self) -> bool:
        """Whether its levels are even and odd in turn, by Sturm's theorem or as Mathieu's are."""
        potential = [x for x, _ in self.inputs if x != CURVATURE]
        even = self.real and not any(x.q or x.odd for x in potential)
        return even and (not self.step or all(x.k == self.step for x in potential))

    @property
    def sinusoidal(self) -> bool:
        """Whether its potential is a cosine and a sine of its step, as a SQUID's is."""
        waves = [(Local(self.step, sine, 0, 0), False) for sine in (False, True)]
        return bool(self.step) and self.inputs == ((CURVATURE, False), *waves)

    def vanishes(self, operator: Local, i: int, j: int) -> bool:
        """Whether a symmetry makes that element zero."""
        if self.alternates and (i + j + operator.odd) % 2:
            return True
        return i == j and operator == DERIVATIVE and self.real

    def check_operator(self, operator: Local) -> None:
        """Refuse what does not have the period of the node."""
        if self.step and (operator.p or operator.k % self.step):
            raise ModelError(
                f"{self.name} is periodic in this Hamiltonian, so its phase has elements only in "
                f"cos, sin and exp of whole multiples of {f'{self.step}*' * (self.step != 1)}"
                f"phase({self.name})"
            )

    def fault(self, values: Sequence[float]) -> str | None:
        """Why it has no lowest level at these values of its inputs, if it has none."""
        terms = {x: c for (x, i), c in zip(self.inputs, values, strict=True) if c and not i}
        powers = {x.q: c * (-1) ** (x.q // 2) for x, c in terms.items() if not x.k and not x.p}
        odd = [x.q for (x, i), c in zip(self.inputs, values, strict=True) if c and i]
        if powers.get(2, 0) <= 0 or powers[top := max(powers)] < 0 or max(odd, default=0) > top:
            return f"the charging energy of the node {self.name} is not positive"
        wall = {x.p: c for x, c in terms.items() if not x.k and not x.q}
        top, modulated = max(wall, default=0), [x.p for x in terms if x.k]
        if not self.step and (top <= max(modulated, default=0) or top % 2 or wall[top] < 0):
            return unbounded(self.name)
        return None


def unbounded(name: str) -> str:
    """The message for an extended node that nothing confines."""
    return (
        f"the potential of the node {name} is unbounded or does not confine it: its highest power "
        f"of phase({name}) must be even, with a positive coefficient that is not small"
    )


def shape_of(name: str, inputs: Sequence[tuple[Local, bool]], used: Sequence[Local]) -> Shape:
    """That of a node with these own terms, of which the Hamiltonian holds those operators."""
    advice = f"Of a Hamiltonian H, transform(charge({name}), H) has elements in its levels"
    if (CURVATURE, False) not in inputs:
        raise ModelError(
            f"the node {name} has no charging energy here, such as 4*EC*charge({name})^2, and so "
            f"no levels. {advice}"
        )
    if not any(x.k or x.p for x in used):
        raise ModelError(
            f"the node {name} has no junction or inductor here, such as -EJ*cos(phase({name})), "
            f"and so no levels. {advice}"
        )
    if any(x.p for x in used):
        if not any(x.p > 1 and x.p % 2 == 0 and not x.k and not x.q for x, _ in inputs):
            raise ModelError(unbounded(name))
        return Shape(name, Fraction(), tuple(inputs))
    below = math.lcm(*(x.k.denominator for x in used))
    return Shape(name, Fraction(math.gcd(*(int(x.k * below) for x in used)), below), tuple(inputs))
