"""The energies of capacitors and inductors, as values."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from operator import or_

from opalg.algebra import polynomial
from opalg.algebra.subsystems.junction import Junction
from opalg.circuits.network import Ends, blocks, pairs_within
from opalg.derivation.history import traced
from opalg.derivation.local import of_node
from opalg.derivation.values import Explicit, Scalar, Value, lowered_by
from opalg.errors import ModelError
from opalg.scalar.arithmetic import inverse, multiply, scale
from opalg.scalar.node import ZERO, Node, Op, const
from opalg.scalar.scope import Origin, Scope, merged, unit_of
from opalg.units import CAPACITANCE, INDUCTANCE, UNITS, agreed

_E, _H = 1.602176634e-19, 6.62607015e-34
#: In Hz: (2e)²/2 over 1 fF, and (ħ/2e)² over 1 nH.
_CHARGING = Fraction(f"{2 * _E**2 / _H * 1e15:.15g}")
_INDUCTIVE = Fraction(f"{_H / (4 * math.pi * _E) ** 2 * 1e9:.15g}")


def _energy(function: str, origins: Sequence[Origin], unit: str | None) -> tuple[Origin, int]:
    """The origin of the result, and its unit in Hz."""
    origin = merged(origins, 1)
    if unit and unit_of(origin.scopes) != unit:
        (scope := Scope()).unit = unit
        origin = merged([origin, Origin(frozenset([scope]))], 1)
    if (found := unit_of(origin.scopes)) is None:
        raise ModelError(
            f'{function} needs a unit line in the model, such as `unit GHz` (in Python, unit="GHz")'
        )
    return origin, UNITS[found]


def _measured(what: str, x: Scalar, measure: str) -> Node:
    """Its node. A parameter that is used so takes values in such units only, from now on."""
    agreed(what, measure, x.origin.measure)
    if x.parameter:
        x.parameter.measure = agreed(f"{what}, {x.parameter.name},", measure, x.parameter.measure)
    if not x.node.real:
        raise ModelError(f"{what} must be real")
    return x.node


@traced
def inductive(L: Scalar, unit: str | None) -> Scalar:
    """(ħ/2e)² / L."""
    node = _measured("the argument of inductive", L, INDUCTANCE)
    if node is ZERO or (node.op is Op.CONST and node.data < 0):
        raise ModelError("an inductance must be positive")
    origin, hertz = _energy("inductive", [L.origin], unit)
    return Scalar(multiply(const(_INDUCTIVE / hertz), inverse(node)), origin)


@traced
def charging(
    edges: Sequence[Ends],
    capacitances: Sequence[Scalar],
    nodes: Sequence[Value],
    across: Sequence[Ends],
    unit: str | None,
    within: int | None,
) -> Explicit:
    """The charging energy, with the couplings of nodes up to `within` neighbours apart, or all."""
    from opalg.circuits.elastance import elastances

    charges: dict[str, Explicit] = {}
    ports: dict[str, Ends] = {}
    for value, ends in zip(nodes, across, strict=True):
        if not isinstance(mode := lowered_by(value), Junction):
            raise ModelError(
                "charging takes nodes, such as the q of `node q`"
                + (f", and {mode.name} was declared with `{mode.word}`" if mode else "")
            )
        if mode.name in ports:
            raise ModelError(f"the node {mode.name} is given twice")
        charges[mode.name], ports[mode.name] = of_node("charge", value), ends
    values = [
        (ends, _measured(f'the capacitor between "{ends[0]}" and "{ends[1]}"', x, CAPACITANCE))
        for ends, x in zip(edges, capacitances, strict=True)
    ]
    origin, hertz = _energy("charging", [x.origin for x in capacitances], unit)
    terms = []
    for block in blocks(values, ports):
        own, pairs = [charges[name].terms for name in block.nodes], pairs_within(block, within)
        for (i, j), x in zip(pairs, elastances(block, pairs), strict=True):
            if x is not ZERO:
                (a,), (b,) = own[i], own[j]
                (monomial,) = polynomial.power(own[i], 2) if i == j else [tuple(sorted(a + b))]
                terms.append({monomial: scale((1 + (i != j)) * _CHARGING / hertz, x)})
    space = reduce(or_, (x.space for x in charges.values()))
    space.check_names()
    return Explicit(polynomial.total(terms), space, origin)
