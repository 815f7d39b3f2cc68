"""Operators as users hold them: polynomials in ladder operators, and the results of passes."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, reduce
from operator import or_
from typing import TYPE_CHECKING, Any, Self

from opalg.algebra import polynomial
from opalg.algebra.modes import Space
from opalg.algebra.monomial import creators_first, monomial_text
from opalg.algebra.polynomial import Polynomial
from opalg.api import exporting
from opalg.api.expression import Expression, Origin, expression
from opalg.api.kets import member, mode_of, read_state
from opalg.api.quantity import Quantity, as_scalar, whole_number
from opalg.api.reading import read_elements
from opalg.api.recipes import Derived, Pass, Plain, Recipe, Sum
from opalg.bounds import limits
from opalg.errors import ModelError, OpalgError
from opalg.fock.matrix import Adjoint, Product
from opalg.fock.states import all_states
from opalg.scalar.arithmetic import inverse, multiply
from opalg.scalar.node import ZERO, Parameter
from opalg.scalar.walk import parameters, topological

if TYPE_CHECKING:
    from opalg.api.formulas import OperatorFormula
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
        return Quantity(read_elements(self._as_recipe(), [(1, bra, ket)]), self._origin)

    def __iter__(self) -> Iterator[Self]:
        raise TypeError("an operator is not a sequence")

    def _terms(self) -> Polynomial:
        """Its coefficients by monomial. Those of a result hold number operators."""
        raise NotImplementedError

    def _formula(
        self, reduced: bool = False, definitions: Mapping[str, Any] | None = None
    ) -> "OperatorFormula":
        from opalg.api.formulas import OperatorFormula
        from opalg.api.rewriting import rewrite

        terms = self._terms()
        if definitions:
            nodes, _ = rewrite(list(terms.values()), self._origin, definitions)
            terms = dict(zip(terms, nodes, strict=True))
        return OperatorFormula(terms, self._space, isinstance(self, Effective), reduced)

    def _repr_latex_(self) -> str | None:
        with suppress(OpalgError):
            if self._is_quick():
                return f"$${self.to_latex()}$$"
        return None

    def _is_quick(self) -> bool:
        raise NotImplementedError

    def to_sympy(self, reduced: bool = False, *, states: Any = None) -> Any:
        """The operator in SymPy's BosonOp, FermionOp and Pauli operators, without cut-off.

        A series is a sum of creators * f(number operators) * annihilators. Given `states`, or for
        a result on a finite space that is not one operator for all states, it is a Matrix.
        """
        recipe = self._as_recipe()
        if states is None and (recipe.algebraic or not all(m.levels for m in self._space.modes)):
            return self._formula(reduced).sympy()
        import sympy

        kets = list(map(dict, all_states(self._space))) if states is None else list(states)
        limits.check("terms", 100 * len(kets) ** 2, f"a symbolic matrix on {len(kets)} states")
        return sympy.Matrix([[self[i, j].to_sympy(reduced) for j in kets] for i in kets])

    def _numbers(
        self, values: Mapping[str, Any], levels: Any, states: Any
    ) -> tuple[Any, list[int]]:
        return exporting.to_sparse(self._as_recipe(), self._origin.scopes, values, levels, states)

    def to_scipy(
        self,
        values: Mapping[str, Any] | None = None,
        /,
        *,
        levels: Any = None,
        states: Any = None,
        **named: Any,
    ) -> Any:
        """A sparse matrix at these parameter values, with the last mode counting fastest.

        `levels` is one number for all bosons, or one by mode. `states` lists the rows instead.
        """
        return self._numbers({**(values or {}), **named}, levels, states)[0]

    def to_numpy(
        self,
        values: Mapping[str, Any] | None = None,
        /,
        *,
        levels: Any = None,
        states: Any = None,
        **named: Any,
    ) -> Any:
        """Like `to_scipy`, as an array."""
        return exporting.to_dense(self._numbers({**(values or {}), **named}, levels, states)[0])

    def to_qutip(
        self,
        values: Mapping[str, Any] | None = None,
        /,
        *,
        levels: Any = None,
        states: Any = None,
        **named: Any,
    ) -> Any:
        """Like `to_scipy`, as a Qobj with one of its dims for each mode."""
        return exporting.to_qobj(*self._numbers({**(values or {}), **named}, levels, states))

    def to_latex(self) -> str:
        """The operator in LaTeX."""
        return self._formula().text(self._name, latex=True)

    def normal_ordered(self, degree: int) -> "Operator":
        """Its normal-ordered terms of up to `degree` ladder operators: shifts, Kerr, exchange, …

        They reproduce exactly each element whose bra and ket hold at most `degree` quanta in all.
        """
        from opalg.api.operator_forms import normal_ordered

        terms = normal_ordered(self._as_recipe(), whole_number(degree, "degree"))
        return Operator(terms, self._space, self._origin)

    def pauli(self, *modes: Any) -> dict[str, Quantity]:
        """The c of Σ c_P P on the levels 0 and 1 of these modes (by default all), the others empty.

        Keys such as "ZX" list the modes as given. Z = |0><0| - |1><1|, as in quantum computing,
        which is minus `sz`; so c_ZZ is a quarter of `zz`.
        """
        from opalg.api.operator_forms import pauli

        listed = modes[0] if len(modes) == 1 and isinstance(modes[0], list | tuple) else modes
        chosen = [member(mode, self._space) for mode in listed] or self._space.modes
        if len(set(chosen)) < len(chosen):
            raise ModelError("pauli takes each mode once")
        found = pauli(self._as_recipe(), chosen)
        return {word: Quantity(node, self._origin) for word, node in found.items()}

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
            monomial_text(monomial): creators_first(monomial)[0] * Quantity(node, self._origin)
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
            list(self._polynomial.values()), self._origin, {**(definitions or {}), **named}
        )
        return Operator(dict(zip(self._polynomial, nodes, strict=True)), self._space, origin)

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

    def _terms(self) -> Polynomial:
        from opalg.api.operator_forms import number_ordered

        return number_ordered(self._recipe)

    def _is_quick(self) -> bool:
        order = self._recipe.order
        return order is not None and order + len(self._space.modes) <= 7

    def __repr__(self) -> str:
        passes = [part.method for part in self._recipe.walk() if isinstance(part, Pass)]
        made = f" by {', then '.join(reversed(passes))}" * bool(passes)
        modes = ", ".join(self.modes[:8]) + ", …" * (len(self.modes) > 8)
        return f"<Effective operator on {modes}{made}>"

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
