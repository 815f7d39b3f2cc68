"""Elementary functions. A complex argument is split here, so each function node is real."""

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


def _apply(op: Op, arg: Node, mark: int | None = None) -> Node:
    if not arg.real:
        raise ModelError(f"{op.name.lower()} of a complex value is not supported")
    mark = marks.opaque(op.name, arg.mark) if mark is None else mark % PRIME
    return Node(op, mark, mark, (arg,))


@lru_cache(maxsize=4096)
def integer_root(value: int) -> Node:
    """The square root of a positive integer, as an integer times the root of what is left."""
    outside, inside, mark = 1, 1, 1
    number = fmpz(value)
    for prime, count in number.factor() if value < 2**64 else number.factor_smooth(16):
        outside *= int(prime) ** (count // 2)
        if count % 2:
            inside *= int(prime)
            mark *= marks.of_prime_root(int(prime))
    return const(outside) if inside == 1 else scale(outside, _apply(Op.SQRT, const(inside), mark))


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
        return _apply(Op.EXP, node, marks.exponential("exp", node.mark))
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
    phase = marks.exponential("phase", node.mark)
    return _apply(Op.COS, node, (phase + marks.reciprocal(phase)) * marks.reciprocal(2))


def sin(node: Node) -> Node:
    """The sine."""
    if not node.real:
        turn = exp(multiply(IMAG, node))
        return multiply(IMAG, combine(((-_HALF, turn), (_HALF, inverse(turn)))))
    if node.mark in _QUARTER_TURNS:
        return const((0, 1, 0, -1)[_QUARTER_TURNS[node.mark] % 4])
    phase = marks.exponential("phase", node.mark)
    mark = (phase - marks.reciprocal(phase)) * marks.reciprocal(2 * marks.IMAGINARY)
    return _apply(Op.SIN, node, mark)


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
    return _apply(Op.ABS, node, marks.opaque("abs", marks.unsigned(node.mark)))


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
