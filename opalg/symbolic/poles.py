"""Telling the poles of a formula from the gaps whose poles cancel."""

import cmath
import math
from collections.abc import Sequence
from fractions import Fraction

from opalg.numeric.program import Program
from opalg.scalar import marks
from opalg.scalar.laurent import solve_linear
from opalg.scalar.node import ZERO, Node, Op, Parameter, symbol
from opalg.scalar.simplify import real_parts
from opalg.scalar.walk import substitute, topological


def are_poles(root: Node, gaps: Sequence[Node]) -> list[bool]:
    """For each gap, whether the root is infinite at a generic point where only that gap is zero.

    Functions of the parameters count as parameters of their own. A gap that is linear in none of
    them cannot be tried, and counts as a pole.
    """
    parts = list(real_parts([root])[0])
    numbers: dict[int, int] = {}
    *free, real, imaginary = substitute([*gaps, *parts], lambda x: _as_parameter(x, numbers))
    program = Program([real, imaginary])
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


def _as_parameter(node: Node, numbers: dict[int, int]) -> Node | None:
    """A parameter in place of a function. `numbers` counts the functions met, by their marks."""
    algebraic = node.op in (Op.SUM, Op.INV, Op.CONST, Op.PARAM) or not node.real
    if algebraic or (node.op is Op.SQRT and node.args[0].op is Op.CONST):
        return None
    return symbol(Parameter(f"#function{numbers.setdefault(node.mark, len(numbers))}"))


def _on_surface(gap: Node, generic: dict[str, Fraction]) -> dict[str, Fraction] | None:
    solved = solve_linear(gap, ZERO, [node for node in topological([gap]) if node.op is Op.PARAM])
    if solved is None:
        return None
    value = Fraction()
    exact: dict[Node, Fraction] = {}
    for node in topological([solved[1]]):
        if node.op is Op.SUM:
            value = sum(
                (math.prod(map(exact.__getitem__, xs), start=Fraction(c)) for c, xs in node.terms),
                Fraction(),
            )
        elif node.op in (Op.PARAM, Op.CONST):
            value = generic[node.data.name] if node.op is Op.PARAM else Fraction(node.data)
        elif node.op is Op.INV:
            value = 1 / exact[node.args[0]]
        else:
            return None
        exact[node] = value
    return generic | {solved[0].data.name: value}
