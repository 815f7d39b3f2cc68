"""The normal modes that have short formulas: one mode, and two that only exchange quanta."""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction

from opalg.scalar.arithmetic import add, conj, inverse, multiply, norm_squared, re, scale, subtract
from opalg.scalar.functions import absolute, pseudo_inverse, sign, sqrt
from opalg.scalar.node import ONE, ZERO, Node

#: A field of `bogoliubov.Form` or `bogoliubov.Modes`, a row and a column.
Entry = tuple[str, int, int]

_HALF = Fraction(1, 2)


def has_closed_form(size: int, squeezed: bool) -> bool:
    """Whether `closed_form` applies to so many modes."""
    return size == 1 or (size == 2 and not squeezed)


def closed_form(size: int, entries: Mapping[Entry, Node]) -> dict[Entry, Node]:
    """What `bogoliubov.solve` finds, as formulas in the upper triangles."""
    given = defaultdict(lambda: ZERO, entries)
    found = _one(given) if size == 1 else _two(given)
    parts = [
        part
        for k in range(size)
        for part in (
            scale(_HALF, subtract(found["w", k, 0], given["A", k, k])),
            re(multiply(conj(given["f", k, 0]), found["shift", k, 0])),
        )
    ]
    return found | {("vacuum", 0, 0): add(*parts)}


def _over(top: Node, bottom: Node) -> Node:
    return ZERO if top is ZERO else multiply(top, inverse(bottom))


def _one(given: Mapping[Entry, Node]) -> dict[Entry, Node]:
    A, B, f = (given[field, 0, 0] for field in "ABf")
    ratio = _over(B, A)
    root = sqrt(subtract(ONE, multiply(ratio, conj(ratio))))
    U = sqrt(_over(add(ONE, root), scale(2, root)))
    pull = subtract(multiply(ratio, conj(f)), f)
    return {
        ("w", 0, 0): multiply(A, root),
        ("U", 0, 0): U,
        ("V", 0, 0): scale(-1, _over(multiply(ratio, U), add(ONE, root))),
        ("shift", 0, 0): _over(pull, subtract(A, multiply(ratio, conj(B)))),
    }


def _two(given: Mapping[Entry, Node]) -> dict[Entry, Node]:
    a, b, g = given["A", 0, 0], given["A", 1, 1], given["A", 0, 1]
    f, h = given["f", 0, 0], given["f", 1, 0]
    mean, half, square = scale(_HALF, add(a, b)), scale(_HALF, subtract(a, b)), norm_squared(g)
    radius = sqrt(add(multiply(half, half), square))
    tangent = multiply(multiply(sign(half), g), pseudo_inverse(add(radius, absolute(half))))
    cosine = inverse(sqrt(add(ONE, norm_squared(tangent))))
    split, determinant = multiply(sign(half), radius), subtract(multiply(a, b), square)
    return {
        ("w", 0, 0): add(mean, split),
        ("w", 1, 0): subtract(mean, split),
        ("U", 0, 0): cosine,
        ("U", 1, 1): cosine,
        ("U", 0, 1): scale(-1, multiply(tangent, cosine)),
        ("U", 1, 0): multiply(conj(tangent), cosine),
        ("shift", 0, 0): _over(subtract(multiply(g, h), multiply(b, f)), determinant),
        ("shift", 1, 0): _over(subtract(multiply(conj(g), f), multiply(a, h)), determinant),
        **dict.fromkeys(
            [("stray", 0, 0), ("stray", 1, 0)], subtract(ONE, multiply(cosine, cosine))
        ),
    }
