"""Operators as users hold them: polynomials in ladder operators, and the results of passes."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, reduce
from operator import or_
from typing import TYPE_CHECKING, Any, Self

from opalg.algebra import polynomial
from opalg.algebra.modes import Space
from opalg.algebra.polynomial import Polynomial
from opalg.api.expression import Expression, Origin, expression
from opalg.api.kets import mode_of, read_state
from opalg.api.quantity import Quantity, as_scalar, whole_number
from opalg.api.reading import read_checked
from opalg.api.recipes import Derived, Plain, Recipe, Sum
from opalg.errors import ModelError
from opalg.fock.matrix import Adjoint, Product
from opalg.scalar.node import Parameter
from opalg.scalar.walk import parameters

if TYPE_CHECKING:
    from opalg.api.reports import Report


class Readable(Expression):
    """Anything with matrix elements."""

    _space: Space

    def _as_recipe(self, lift: bool = True) -> Recipe:
        raise NotImplementedError

    def __getitem__(self, states: Any) -> Quantity:
        """`X[bra, ket]`. A state is `(0, 1, 1)`, `"011"`, `"q1=1, q2=1"` or `{q1: 1, q2: 1}`."""
        if not isinstance(states, tuple) or len(states) != 2:
            raise ModelError("a matrix element needs a bra and a ket, as in H[(0, 1), (1, 0)]")
        bra, ket = (read_state(state, self._space) for state in states)
        return Quantity(read_checked(self._as_recipe(), [(1, bra, ket)]), self._origin)

    def __iter__(self) -> Iterator[Self]:
        raise TypeError("an operator is not a sequence")

    @property
    def modes(self) -> list[str]:
        """The names of the modes, in the order in which kets list them."""
        return [mode.name for mode in self._space.modes]


class Operator(Readable):
    """A polynomial in ladder operators, always normal-ordered.

    >>> import opalg
    >>> a = opalg.modes("a")
    >>> (a * a.dag())[2, 2].evaluate()
    3.0
    """

    _rank = 1

    def __init__(self, terms: Polynomial, space: Space, origin: Origin) -> None:
        self._polynomial, self._space, self._origin = terms, space, origin
        self._recipes: dict[tuple[bool, tuple[int, ...]], Plain] = {}

    @classmethod
    def _raised(cls, value: Expression) -> Self:
        if isinstance(value, Quantity):
            return cls(polynomial.constant(value._node), _NOWHERE, value._origin)
        assert isinstance(value, cls)
        return value

    @classmethod
    def _sum(cls, values: Sequence[Self], origin: Origin) -> Self:
        space = reduce(or_, (value._space for value in values))
        return cls(polynomial.total(value._polynomial for value in values), space, origin)

    def _times(self, other: Self, origin: Origin) -> Self:
        terms = polynomial.product(self._polynomial, other._polynomial)
        return type(self)(terms, self._space | other._space, origin)

    def _power(self, exponent: Expression) -> Expression:
        if number := as_scalar(self):
            return number._power(exponent)
        count = whole_number(exponent, "the power of an operator")
        energy = self._origin.energy and self._origin.energy * count
        terms = polynomial.power(self._polynomial, count)
        return Operator(terms, self._space, self._origin.with_energy(energy))

    def dag(self) -> Self:
        """The Hermitian conjugate."""
        return type(self)(polynomial.adjoint(self._polynomial), self._space, self._origin)

    @cached_property
    def _parameters(self) -> list[Parameter]:
        return parameters(self._polynomial.values())

    def _as_recipe(self, lift: bool = True) -> Plain:
        key = (lift, tuple(parameter.order for parameter in self._parameters))
        if key not in self._recipes:
            self._space.check_names()
            self._recipes[key] = Plain(self._polynomial, self._space, lift)
        return self._recipes[key]

    def __iter__(self) -> Iterator[Self]:
        # So that `a, = modes("a")` works as `a, b = modes("a b")` does.
        try:
            mode_of(self)
        except ModelError:
            return super().__iter__()
        return iter([self])

    def __getstate__(self) -> dict[str, Any]:
        return {"_recipes": {}} | {k: vars(self)[k] for k in ("_polynomial", "_space", "_origin")}


_NOWHERE = Space()


class Effective(Readable):
    """The result of a pass or of `transform`. Its entries are derived when they are asked for."""

    _rank = 2

    def __init__(self, recipe: Recipe, origin: Origin) -> None:
        self._recipe, self._space, self._origin = recipe, recipe.space, origin

    @classmethod
    def _raised(cls, value: Expression) -> Self:
        if isinstance(value, cls):
            return value
        return cls(Operator._raised(value)._as_recipe(), value._origin)

    @classmethod
    def _sum(cls, values: Sequence[Self], origin: Origin) -> Self:
        recipes = [value._recipe for value in values]
        return cls(recipes[0] if len(recipes) == 1 else Sum(recipes), origin)

    def _times(self, other: Self, origin: Origin) -> Self:
        return type(self)(Derived(Product, self._recipe, other._recipe), origin)

    def _power(self, exponent: Expression) -> Expression:
        result = expression(1)
        for done in range(whole_number(exponent, "the power of an operator")):
            result = result * self if done else self
        return result

    def dag(self) -> Self:
        """The Hermitian conjugate."""
        return type(self)(Derived(Adjoint, self._recipe), self._origin)

    def _as_recipe(self, lift: bool = True) -> Recipe:
        return self._recipe

    def report(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> "Report":
        """The work that its last pass did, and how far it can be trusted at these values.

        Norms are taken over the whole space if that is small, and otherwise over the conserved
        sectors of the entries read so far.
        """
        from opalg.api.reports import report

        return report(self._recipe, self._origin.scopes, {**(values or {}), **named}, whole=True)


def readable(value: Any, what: str) -> Readable:
    """The value as something with matrix elements: a number, an operator or a plain matrix."""
    if isinstance(value, list | tuple) or hasattr(value, "shape") and value.shape:
        from opalg.api.matrices import from_matrix

        return from_matrix(value)
    try:
        found = expression(value)
    except ModelError:
        raise ModelError(f"{what} must be an operator or a matrix") from None
    return found if isinstance(found, Readable) else Operator._raised(found)
