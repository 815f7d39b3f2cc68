"""Elementary functions. A complex argument is split here, so each function node is real."""

import math
from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

from flint import fmpz

from opalg.bounds import limits
from opalg.errors import ModelError
from opalg.scalar import marks
from opalg.scalar.arithmetic import (
    add,
    combine,
    conj,
    im,
    integer_power,
    inverse,
    multiply,
    norm_squared,
    re,
    scale,
)
from opalg.scalar.marks import PRIME
from opalg.scalar.node import IMAG, ONE, PI, ZERO, Node, Op, const

_HALF = Fraction(1, 2)
_QUARTER_TURNS = {k * PI.mark * marks.reciprocal(2) % PRIME: k for k in range(-16, 17)}


def function_mark(op: Op, mark: int) -> int:
    """The mark of a real function, given that of its argument."""
    if op is Op.INV:
        return marks.reciprocal(mark)
    if op is Op.EXP:
        return marks.exponential("exp", mark)
    if op is Op.COS or op is Op.SIN:
        phase = marks.exponential("phase", mark)
        if op is Op.COS:
            return (phase + marks.reciprocal(phase)) * marks.reciprocal(2) % PRIME
        return (phase - marks.reciprocal(phase)) * marks.reciprocal(2 * marks.IMAGINARY) % PRIME
    return marks.variable(op.name, marks.unsigned(mark) if op is Op.ABS else mark)


def _apply(op: Op, arg: Node) -> Node:
    if not arg.real:
        raise ModelError(f"{op.name.lower()} of a complex value is not supported")
    mark = function_mark(op, arg.mark)
    return Node(op, mark, mark, (arg,))


@lru_cache(maxsize=256)
def _factors(value: int) -> tuple[tuple[int, int], ...]:
    """Factors with their powers. Those below 2^64 are primes, and the others may not be."""
    found: Counter[int] = Counter()
    for part, count in [(fmpz(value), 1)] if value < 2**64 else fmpz(value).factor_smooth(16):
        for factor, times in part.factor() if part < 2**64 else [(part, 1)]:
            found[int(factor)] += count * times
    return tuple(found.items())


def root_mark(value: int) -> int:
    """The mark of the square root of a positive integer."""
    return math.prod(marks.of_root(factor) ** count for factor, count in _factors(value)) % PRIME


@lru_cache(maxsize=4096)
def integer_root(value: int) -> Node:
    """The square root of a positive integer, as an integer times the root of what is left."""
    outside = math.prod(factor ** (count // 2) for factor, count in _factors(value))
    if (inside := value // outside**2) == 1:
        return const(outside)
    mark = root_mark(inside)
    return scale(outside, Node(Op.SQRT, mark, mark, (const(inside),)))


def sqrt(node: Node) -> Node:
    """The square root of a real value. Only a constant may be negative."""
    if node is ZERO:
        return ZERO
    if node.op is not Op.CONST:
        return _apply(Op.SQRT, node)
    top, bottom = node.data.numerator, node.data.denominator
    root = scale(Fraction(1, bottom), integer_root(abs(top) * bottom))
    return root if top > 0 else multiply(IMAG, root)


def exp(node: Node) -> Node:
    """e ** node."""
    if node is ZERO:
        return ONE
    if node.real:
        return _apply(Op.EXP, node)
    angle = im(node)
    return multiply(exp(re(node)), add(cos(angle), multiply(IMAG, sin(angle))))


def log(node: Node) -> Node:
    """The natural logarithm of a positive value."""
    if node.op is Op.CONST and node.data <= 0:
        raise ModelError(f"the logarithm of {node.data} is not a real number")
    return ZERO if node is ONE else _apply(Op.LOG, node)


def cos(node: Node) -> Node:
    """The cosine."""
    if not node.real:
        turn = exp(multiply(IMAG, node))
        return combine(((_HALF, turn), (_HALF, inverse(turn))))
    if node.mark in _QUARTER_TURNS:
        return const((1, 0, -1, 0)[_QUARTER_TURNS[node.mark] % 4])
    return _apply(Op.COS, node)


def sin(node: Node) -> Node:
    """The sine."""
    if not node.real:
        turn = exp(multiply(IMAG, node))
        return multiply(IMAG, combine(((-_HALF, turn), (_HALF, inverse(turn)))))
    if node.mark in _QUARTER_TURNS:
        return const((0, 1, 0, -1)[_QUARTER_TURNS[node.mark] % 4])
    return _apply(Op.SIN, node)


def tan(node: Node) -> Node:
    """The tangent."""
    return multiply(sin(node), inverse(cos(node)))


def atan(node: Node) -> Node:
    """The inverse tangent."""
    return ZERO if node is ZERO else _apply(Op.ATAN, node)


def absolute(node: Node) -> Node:
    """The modulus."""
    if node.op is Op.CONST:
        return const(abs(node.data))
    if not node.real:
        return sqrt(norm_squared(node))
    return _apply(Op.ABS, node)


def sign(node: Node) -> Node:
    """+1 for node >= 0, otherwise -1."""
    if node.op is Op.CONST:
        return const(1 if node.data >= 0 else -1)
    return _apply(Op.SIGN, node)


def pseudo_inverse(node: Node) -> Node:
    """1 / node, and 1 where node is 0."""
    if node.op is Op.CONST:
        return ONE if node is ZERO else inverse(node)
    return _apply(Op.PINV, node)


def power(base: Node, exponent: Node) -> Node:
    """base ** exponent. Halves, quarters and eighths become square roots."""
    if exponent.op is not Op.CONST or exponent.data.denominator not in (1, 2, 4, 8):
        if base is ZERO and exponent.op is Op.CONST:
            return ZERO if exponent.data > 0 else inverse(base)
        return exp(multiply(exponent, log(base)))
    top, bottom = exponent.data.numerator, exponent.data.denominator
    limits.check("power", abs(top) // bottom, "this exponent")
    while bottom > 1:
        base, bottom = sqrt(base), bottom // 2
    return integer_power(base, top)


#: The function that makes each node of one input.
UNARY: dict[Op, Callable[[Node], Node]] = {
    Op.CONJ: conj,
    Op.INV: inverse,
    Op.PINV: pseudo_inverse,
    Op.SQRT: sqrt,
    Op.EXP: exp,
    Op.LOG: log,
    Op.SIN: sin,
    Op.COS: cos,
    Op.ATAN: atan,
    Op.ABS: absolute,
    Op.SIGN: sign,
}
