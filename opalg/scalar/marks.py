"""Fingerprints of expressions: their values at a random point of a random prime field.

Each process draws its own prime and point, since for a fixed pair some literal collides with each
mark. So a mark must never reach output, decide an order or leave the process.

Marks obey the rules of arithmetic, i² = -1, (√p)² = p for primes up to 61, exp(x) exp(-x) = 1,
cos² + sin² = 1, and the parities of cos, sin and abs. Beyond these, each value of a function is one
more independent variable, which can hide an identity but not invent one.

Write the difference of two formulas as one fraction in those variables. Let its numerator be
non-zero, of degree d, with coefficients below 10^h whichever signs their roots take. Then the marks
agree with a probability below 2h / 10^30 + d / 10^35, unless those of some parts agreed wrongly
before. The first term is the chance that a coefficient vanishes modulo the prime, which is one of
1.5e28, and the second that the point is a zero (Schwartz-Zippel).
"""

import math
import os
from fractions import Fraction
from functools import lru_cache
from hashlib import blake2b

from flint import fmpz

Rational = int | Fraction

_BITS = 120
_ROOTED = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61)


def _draw_prime() -> int:
    """Any prime of `_BITS` bits modulo which -1 and the small primes are squares, each as likely.

    By quadratic reciprocity, those are the primes that are a square modulo 8·3·5·…·61.
    """
    modulus = 4 * math.prod(_ROOTED)
    while True:
        turns, root = divmod(int.from_bytes(os.urandom(32)), modulus)
        candidate = turns % (2**_BITS // modulus + 1) * modulus + root * root % modulus
        if candidate.bit_length() == _BITS and fmpz(candidate).is_probable_prime():
            return candidate


PRIME = _draw_prime()
_SALT = os.urandom(16)


def _digest(key: object, size: int, salt: bytes = b"") -> int:
    text = repr(key).encode(errors="backslashreplace")
    return int.from_bytes(blake2b(text, digest_size=size, salt=salt).digest())


def opaque(*key: object) -> int:
    """A positive number below 2^119 that depends on the key's repr alone, in every process.

    It is no mark, and may reach output.
    """
    return _digest(key, 16) % (2 ** (_BITS - 1) - 1) + 1


def variable(*key: object) -> int:
    """The non-zero mark of an independent variable, which the key's repr names."""
    return _digest(key, 24, _SALT) % (PRIME - 1) + 1


def _root(square: int) -> int:
    """One of the two roots. A fixed choice could favour the zeros of some algebraic number."""
    root = int(fmpz(square % PRIME).sqrtmod(PRIME))
    return root if variable("side", square) % 2 else PRIME - root


IMAGINARY = _root(-1)


@lru_cache(maxsize=256)
def reciprocal(mark: int) -> int:
    """The mark of 1/x."""
    return pow(mark, -1, PRIME)


def of_rational(value: Rational) -> int:
    """The mark of a constant."""
    if type(value) is int:
        return value % PRIME
    return value.numerator * reciprocal(value.denominator) % PRIME


def of_root(factor: int) -> int:
    """The mark of the square root of a prime, or of a number whose factors are not known."""
    return _root(factor) if factor in _ROOTED else variable("root", factor)


def unsigned(mark: int) -> int:
    """What x and -x have in common."""
    return min(mark, PRIME - mark)


def exponential(family: str, mark: int) -> int:
    """A mark for exp(x) such that exp(x) exp(-x) = 1."""
    base = variable(family, unsigned(mark))
    return base if mark == unsigned(mark) else reciprocal(base)
