"""Normal-ordered products of ladder operators, multiplied by closed formula."""

from functools import lru_cache
from math import comb, factorial

from opalg.algebra.modes import Kind, Mode

#: Triples (mode, p, q) sorted by mode: the product of a†^p a^q over the modes, left to right.
Monomial = tuple[tuple[Mode, int, int], ...]

IDENTITY: Monomial = ()


@lru_cache(maxsize=16384)
def _reorder(boson: bool, p: int, q: int, r: int, s: int) -> tuple[tuple[int, int, int], ...]:
    """a†^p a^q a†^r a^s of one mode, as (weight, creators, annihilators) triples."""
    if boson:
        return tuple(
            (factorial(k) * comb(q, k) * comb(r, k), p + r - k, q + s - k)
            for k in range(min(q, r) + 1)
        )
    found = ((1, p, s), (-1, p + 1, s + 1)) if q and r else ((1, p + r, q + s),)
    return tuple(term for term in found if term[1] < 2 and term[2] < 2)


def _odd_fermions(monomial: Monomial) -> list[Mode]:
    return [mode for mode, p, q in monomial if p != q and mode.kind is Kind.FERMION]


def is_odd(monomial: Monomial) -> bool:
    """Whether it holds an odd number of fermion operators, and so anticommutes with others."""
    return len(_odd_fermions(monomial)) % 2 == 1


def product(left: Monomial, right: Monomial) -> list[tuple[int, Monomial]]:
    """left * right, as weighted normal-ordered monomials."""
    if not left or not right or left[-1][0] < right[0][0]:
        return [(1, left + right)]
    crossings = sum(a > b for a in _odd_fermions(left) for b in _odd_fermions(right))
    terms: list[tuple[int, Monomial]] = [(-1 if crossings % 2 else 1, ())]
    first = {factor[0]: factor for factor in left}
    second = {factor[0]: factor for factor in right}
    for mode in sorted(first.keys() | second.keys()):
        if mode in first and mode in second:
            ways = _reorder(mode.kind is Kind.BOSON, *first[mode][1:], *second[mode][1:])
            terms = [
                (weight * count, head + ((mode, p, q),) if p or q else head)
                for weight, head in terms
                for count, p, q in ways
            ]
        else:
            factor = first.get(mode) or second[mode]
            terms = [(weight, head + (factor,)) for weight, head in terms]
    return terms


def product_size(left: Monomial, right: Monomial) -> int:
    """An upper bound on the length of `product`."""
    creators = {mode: p for mode, p, _ in right}
    size = 1
    for mode, _, q in left:
        size *= min(q, creators.get(mode, 0)) + 1
    return size


def adjoint(monomial: Monomial) -> tuple[int, Monomial]:
    """The adjoint, as a sign and a monomial."""
    odd = len(_odd_fermions(monomial))
    return -1 if odd % 4 > 1 else 1, tuple((mode, q, p) for mode, p, q in monomial)


def changes(monomial: Monomial) -> dict[Mode, int]:
    """How many quanta it adds to each mode whose occupation it changes."""
    return {mode: p - q for mode, p, q in monomial if p != q}


def creators_first(monomial: Monomial) -> tuple[int, list[tuple[Mode, bool, int]]]:
    """A sign, and factors (mode, is a creator, power) with every creator on the left."""
    factors = [
        (mode, creates, power)
        for mode, p, q in monomial
        for creates, power in ((True, p), (False, q))
        if power
    ]
    fermions = [creates for mode, creates, _ in factors if mode.kind is Kind.FERMION]
    crossings = sum(fermions[:at].count(False) for at, creates in enumerate(fermions) if creates)
    return (-1) ** crossings, sorted(factors, key=lambda factor: not factor[1])


def monomial_text(monomial: Monomial) -> str:
    """The monomial in the model language, up to its sign."""
    words = [
        mode.name + "'" * creates + (f"^{power}" if power > 1 else "")
        for mode, creates, power in creators_first(monomial)[1]
    ]
    return "*".join(words) or "1"
