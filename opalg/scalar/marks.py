"""Fingerprints of expressions: their values at one pseudo-random point of a finite field.

Two expressions with the same mark are the same function, except with a probability of about
degree / 2^119 (Schwartz-Zippel). The converse holds for rational functions with square roots of
small integers. Other functions get unrelated marks, which can hide an identity but not invent one.
"""

from fractions import Fraction
from functools import lru_cache
from hashlib import blake2b

from flint import fmpz

Rational = int | Fraction

# One more than a multiple of 8·3·5·…·61, so -1 and every prime up to 61 have a square root.
PRIME = 648069840908554473214528462259279761
IMAGINARY = int(fmpz(PRIME - 1).sqrtmod(PRIME))


def opaque(*key: object) -> int:
    """A non-zero mark that depends on the key's repr alone."""
    digest = blake2b(repr(key).encode(errors="backslashreplace"), digest_size=16).digest()
    return int.from_bytes(digest) % (PRIME - 1) + 1


@lru_cache(maxsize=256)
def reciprocal(mark: int) -> int:
    """The mark of 1/x."""
    return pow(mark, -1, PRIME)


def of_rational(value: Rational) -> int:
    """The mark of a constant."""
    if type(value) is int:
        return value % PRIME
    return value.numerator * reciprocal(value.denominator) % PRIME


def of_prime_root(prime: int) -> int:
    """The mark of the square root of a prime."""
    if pow(prime, PRIME // 2, PRIME) == 1:
        return int(fmpz(prime).sqrtmod(PRIME))
    return opaque("root", prime)


def unsigned(mark: int) -> int:
    """What x and -x have in common."""
    return min(mark, PRIME - mark)


def exponential(family: str, mark: int) -> int:
    """A mark for exp(x) such that exp(x) exp(-x) = 1."""
    base = opaque(family, unsigned(mark))
    return base if mark == unsigned(mark) else reciprocal(base)
