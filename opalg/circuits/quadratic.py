"""The bosonic terms of degree 1 and 2, and the change of operators that makes them diagonal."""

from collections.abc import Iterable
from typing import NamedTuple

from opalg.algebra.monomial import IDENTITY, Monomial
from opalg.algebra.polynomial import Polynomial, constant, total
from opalg.algebra.subsystems.boson import Boson
from opalg.algebra.subsystems.mode import Mode
from opalg.bounds import limits
from opalg.circuits.closed_modes import Entry, closed_form
from opalg.circuits.connections import components
from opalg.errors import ModelError
from opalg.numeric.point import Point
from opalg.scalar.arithmetic import scale
from opalg.scalar.node import ZERO, Node
from opalg.scalar.walk import parameters


class Solution(NamedTuple):
    """Those terms in the normal modes, and each bare annihilator that changes, in them too."""

    diagonal: Polynomial
    images: dict[Mode, Polynomial]


def is_quadratic(monomial: Monomial) -> bool:
    """Whether it is a product of one or two ladder operators of bosons."""
    bosonic = all(type(mode) is Boson for mode, _, _ in monomial)
    return bosonic and 1 <= sum(p + q for _, p, q in monomial) <= 2


def solved(terms: Polynomial) -> Solution:
    """The solution of a Hermitian sum of such terms, for each set of coupled modes by itself."""
    joined = components([mode for mode, _, _ in monomial] for monomial in terms)
    parts: dict[Mode, Polynomial] = {}
    for monomial, x in terms.items():
        parts.setdefault(joined[monomial[0][0]][0], {})[monomial] = x
    solutions = [_solved(sorted(joined[first]), part) for first, part in parts.items()]
    images = {mode: image for each in solutions for mode, image in each.images.items()}
    return Solution(total(each.diagonal for each in solutions), images)


def _entries(modes: list[Mode], terms: Polynomial) -> dict[Entry, Node]:
    at = {mode: k for k, mode in enumerate(modes)}
    found: dict[Entry, Node] = {}
    for monomial, x in terms.items():
        up = [at[mode] for mode, p, _ in monomial for _ in range(p)]
        down = [at[mode] for mode, _, q in monomial for _ in range(q)]
        if up and down and up <= down:
            found["A", up[0], down[0]] = x
        elif len(up) == 2:
            found["B", up[0], up[1]] = scale(1 + (up[0] == up[1]), x)
        elif not down:
            found["f", up[0], 0] = x
    return found


def _wanted(size: int, entries: Iterable[Entry]) -> list[Entry]:
    """The entries of the solution that need not vanish, so that what H conserves stays exact."""
    links = [[(k, side)] for k in range(size) for side in (0, 1)]
    fields = set()
    for field, i, j in entries:
        fields.add(field)
        if field != "f":
            links += [[(i, side), (j, side ^ (field == "B"))] for side in (0, 1)]
    joined = components(links)
    found = [("w", k, 0) for k in range(size)]
    found += [("UV"[side], i, k) for i in range(size) for k, side in sorted(joined[i, 0])]
    found += [("shift", i, 0) for i in range(size) if "f" in fields]
    return found + [("vacuum", 0, 0)] * bool(fields - {"A"})


def _solved(modes: list[Mode], terms: Polynomial) -> Solution:
    entries, size = _entries(modes, terms), len(modes)
    if list(entries) == [("A", 0, 0)]:
        return Solution(terms, {})
    if size == 1 and ("A", 0, 0) not in entries:
        raise ModelError(
            f"H is unstable: it displaces or squeezes {modes[0].name}, which has no frequency. "
            f"Add a term w*n({modes[0].name}) that is not small"
        )
    limits.check("terms", 4 * size**2, f"the mixing of {size:,} coupled modes")
    wanted = _wanted(size, entries)
    if size == 1 and ("B", 0, 0) not in entries:
        formulas = closed_form(size, entries)
        nodes = [formulas[entry] for entry in wanted]
    else:
        from opalg.circuits.linear_modes import LinearModes

        kernel = LinearModes([mode.name for mode in modes], entries)
        nodes = kernel.nodes(args := kernel.inputs(entries), wanted)
        if not parameters(args):  # no values can make it stable later
            Point(lambda _: 0.0)(nodes[-1])
    diagonal: Polynomial = {}
    images: dict[Mode, Polynomial] = {mode: {} for mode in modes}
    for (field, i, k), x in zip(wanted, nodes, strict=True):
        if field in ("w", "vacuum") and x is not ZERO:
            diagonal |= {((modes[i], 1, 1),): x} if field == "w" else constant(x)
        elif x is not ZERO:
            term = ((modes[k], 0, 1),) if field == "U" else ((modes[k], 1, 0),)
            images[modes[i]][IDENTITY if field == "shift" else term] = x
    return Solution(diagonal, images)
