"""Telling the poles of a formula from the gaps whose poles cancel."""

import cmath
from collections.abc import Sequence
from fractions import Fraction

from opalg.backends.program import Program
from opalg.backends.ring import Ring, rational, reachable
from opalg.scalar import marks
from opalg.scalar.node import Node, Op, Parameter, symbol
from opalg.scalar.simplify import real_parts
from opalg.scalar.walk import substitute, topological


def are_poles(root: Node, gaps: Sequence[Node]) -> list[bool]:
    """For each gap, whether the root is infinite at a generic point where only that gap is zero.

    Functions of the parameters count as parameters of their own. A gap that is linear in none of
    them cannot be tried, and counts as a pole.
    """
    parts = list(real_parts([root])[0])
    *free, real, imaginary = substitute([*gaps, *parts], _as_parameter)
    program = Program([real, imaginary], [[], []])
    generic = {
        node.data.name: Fraction(marks.opaque(node.data.name) % 2**40 + 2**40, 2**40)
        for node in topological([*free, real, imaginary])
        if node.op is Op.PARAM
    }
    found = []
    for gap in free:
        point = _on_surface(gap, generic)
        values = program.at([point[name] for name in program.tape.inputs]).values if point else []
        found.append(not values or not all(map(cmath.isfinite, values)))
    return found


def _as_parameter(node: Node) -> Node | None:
    algebraic = node.op in (Op.SUM, Op.INV, Op.CONST, Op.PARAM) or not node.real
    if algebraic or (node.op is Op.SQRT and node.args[0].op is Op.CONST):
        return None
    return symbol(Parameter(f"#{node.mark}"))


def _on_surface(gap: Node, generic: dict[str, Fraction]) -> dict[str, Fraction] | None:
    order, atoms = reachable([gap], lambda node: node.op not in (Op.SUM, Op.CONST))
    if any(atom.op is not Op.PARAM for atom in atoms):
        return None
    ring = Ring(atoms)
    known = {atom: ring.atom(atom) for atom in atoms}
    for node in order:
        known[node] = ring.evaluate(node, known)
    names = [atom.data.name for atom in ring.atoms]
    for name, degree in zip(names, known[gap].degrees(), strict=False):
        if degree == 1:
            at_0, at_1 = (
                rational(
                    known[gap](
                        *[
                            ring.number((generic | {name: x})[key]).leading_coefficient()
                            for key in names
                        ]
                    )
                )
                for x in (Fraction(0), Fraction(1))
            )
            return generic | {name: Fraction(at_0) / (at_0 - at_1)}
    return None
