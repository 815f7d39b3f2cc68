"""Operators as users hold them: polynomials in ladder operators, and the results of passes."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Any, Self

from opalg.algebra import polynomial
from opalg.algebra.monomial import monomial_text, written
from opalg.algebra.polynomial import Polynomial
from opalg.algebra.space import Space
from opalg.api.arguments import by_name
from opalg.api.expression import Expression, expression
from opalg.api.kets import mode_of
from opalg.api.quantity import Quantity, as_scalar, whole_number
from opalg.api.readable import Readable
from opalg.derivation.combinations import Adjoint, Product, Sum
from opalg.derivation.frames import Rewritten, passes_in
from opalg.derivation.leaves import Plain
from opalg.derivation.orders import regraded
from opalg.derivation.recipe import Recipe
from opalg.errors import ModelError, OpalgError
from opalg.scalar.arithmetic import inverse, multiply
from opalg.scalar.node import ZERO, Parameter, symbol
from opalg.scalar.scope import Origin
from opalg.scalar.walk import parameters, topological
from opalg.threads import lazy

if TYPE_CHECKING:
    from opalg.trust.reports import Report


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

    def _key(self) -> Any:
        if number := as_scalar(self):
            return number._key()
        return frozenset((monomial, node.mark) for monomial, node in self._polynomial.items())

    def _times(self, other: Self, origin: Origin) -> Self:
        terms = polynomial.product(self._polynomial, other._polynomial)
        space = self._space | other._space
        if space is not self._space and space is not other._space:
            space.check_names()
        return type(self)(terms, space, origin)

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

    def _terms(self) -> Polynomial:
        return self._polynomial

    def _is_quick(self) -> bool:
        return len(self._polynomial) <= 300 and len(topological(self._polynomial.values())) < 3000

    def __repr__(self) -> str:
        with suppress(OpalgError):
            if self._is_quick():
                return self._formula().text(None)
        return f"<Operator of {len(self._polynomial)} terms>"

    def terms(self) -> dict[str, Quantity]:
        """Each coefficient by its monomial, such as `a'^2*a^2`."""
        return {
            monomial_text(monomial): written(monomial)[0] * Quantity(node, self._origin)
            for monomial, node in self._polynomial.items()
        }

    def coefficient(self, monomial: Any) -> Quantity:
        """The coefficient of one normal-ordered product, such as `n(a) * n(b)`."""
        terms = getattr(readable(monomial, "the monomial"), "_polynomial", {})
        if len(terms) != 1:
            raise ModelError("coefficient takes one normal-ordered product, such as a'^2*a^2")
        ((key, weight),) = terms.items()
        return Quantity(multiply(self._polynomial.get(key, ZERO), inverse(weight)), self._origin)

    def rewrite(self, definitions: Mapping[str, Any] | None = None, /, **named: Any) -> "Operator":
        """The same operator in new variables, like `Quantity.rewrite`."""
        from opalg.api.rewriting import rewrite

        nodes, origin = rewrite(
            list(self._polynomial.values()), self._origin, by_name(definitions, named)
        )
        return Operator(dict(zip(self._polynomial, nodes, strict=True)), self._space, origin)

    @lazy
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
    _centred = True

    def __init__(self, recipe: Recipe, origin: Origin) -> None:
        self._recipe, self._space, self._origin = recipe, recipe.space, origin

    @classmethod
    def _raised(cls, value: Expression) -> Self:
        if isinstance(value, cls):
            return value
        return cls(Operator._raised(value)._as_recipe(lift=False), value._origin)

    @classmethod
    def _sum(cls, values: Sequence[Self], origin: Origin) -> Self:
        recipes = [value._recipe for value in values]
        return cls(recipes[0] if len(recipes) == 1 else Sum(recipes), origin)

    def _key(self) -> Any:
        raise ModelError("results of passes cannot be compared as wholes. Compare their elements")

    def __hash__(self) -> int:
        return id(self)

    def _times(self, other: Self, origin: Origin) -> Self:
        return type(self)(Product(self._recipe, other._recipe), origin)

    def _power(self, exponent: Expression) -> Expression:
        result = expression(1)
        for done in range(whole_number(exponent, "the power of an operator")):
            result = result * self if done else self
        return result

    def dag(self) -> Self:
        """The Hermitian conjugate."""
        return type(self)(Adjoint(self._recipe), self._origin)

    def _as_recipe(self, lift: bool = True) -> Recipe:
        self._recipe = regraded(self._recipe)
        return self._recipe

    def rewrite(self, definitions: Mapping[str, Any] | None = None, /, **named: Any) -> "Effective":
        """The same result in new variables, like `Quantity.rewrite`."""
        from opalg.api.rewriting import rewrite

        old = [symbol(p) for scope in self._origin.scopes for p in scope.parameters.values()]
        new, origin = rewrite(old, self._origin, by_name(definitions, named))
        changed = {x: y for x, y in zip(old, new, strict=True) if x is not y}
        return Effective(Rewritten(self._as_recipe(), changed), origin)

    def _terms(self) -> Polynomial:
        from opalg.derivation.operator_forms import number_ordered

        return number_ordered(self._recipe)

    def _is_quick(self) -> bool:
        order = self._recipe.order
        return order is not None and order + len(self._space.modes) <= 7

    def __repr__(self) -> str:
        passes = [step.method.name for step in passes_in(self._recipe)]
        made = f" by {', then '.join(reversed(passes))}" * bool(passes)
        modes = ", ".join(self.modes[:8]) + ", …" * (len(self.modes) > 8)
        return f"<Effective operator on {modes}{made}>"

    def report(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> "Report":
        """The work that its last pass did, and how far it can be trusted at these values.

        Norms are taken over the whole space if that is small, and otherwise over the conserved
        sectors of the entries read so far.
        """
        from opalg.trust.reports import report

        return report(self._recipe, self._origin.scopes, by_name(values, named), whole=True)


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
