"""The ways to read an operator or a result: elements, formulas and matrices."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, ClassVar, Self

from opalg.algebra.polynomial import Polynomial
from opalg.algebra.space import Space
from opalg.api import exporting
from opalg.api.arguments import by_name
from opalg.api.expression import Expression
from opalg.api.kets import member, read_state
from opalg.api.quantity import Quantity, whole_number
from opalg.bounds import limits
from opalg.derivation.elements import read_elements
from opalg.derivation.recipe import Recipe
from opalg.errors import ModelError, OpalgError
from opalg.fock.states import all_states, listing_sign
from opalg.passes.guarantees import Guarantee

if TYPE_CHECKING:
    from opalg.algebra.formula import OperatorFormula
    from opalg.api.operators import Operator


class Readable(Expression):
    """Anything with matrix elements."""

    _space: Space
    #: Whether the coefficients in `_terms` hold number operators.
    _centred: ClassVar[bool] = False

    def _as_recipe(self, lift: bool = True) -> Recipe:
        raise NotImplementedError

    def __getitem__(self, states: Any) -> Quantity:
        """`X[bra, ket]`. A state is `(0, 1, 1)`, `"011"`, `"q1=1, q2=1"` or `{q1: 1, q2: 1}`."""
        if not isinstance(states, tuple) or len(states) != 2:
            raise ModelError("a matrix element needs a bra and a ket, as in H[(0, 1), (1, 0)]")
        bra, ket = (read_state(state, self._space) for state in states)
        sign = listing_sign(bra, self._space) * listing_sign(ket, self._space)
        return Quantity(read_elements(self._as_recipe(), [(sign, bra, ket)]), self._origin)

    def __iter__(self) -> Iterator[Self]:
        raise TypeError("an operator is not a sequence")

    def _terms(self) -> Polynomial:
        """Its coefficients by monomial."""
        raise NotImplementedError

    def _formula(
        self, reduced: bool = False, definitions: Mapping[str, Any] | None = None
    ) -> "OperatorFormula":
        from opalg.algebra.formula import OperatorFormula
        from opalg.api.rewriting import rewrite

        terms = self._terms()
        if definitions:
            nodes, _ = rewrite(list(terms.values()), self._origin, definitions)
            terms = dict(zip(terms, nodes, strict=True))
        return OperatorFormula(terms, self._space.modes if self._centred else [], reduced)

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
        if states is None and (
            Guarantee.UNIFORM in recipe.guarantees or not all(m.levels for m in self._space.modes)
        ):
            return self._formula(reduced).sympy()
        import sympy

        kets = list(map(dict, all_states(self._space))) if states is None else list(states)
        limits.check("terms", 100 * len(kets) ** 2, f"a symbolic matrix on {len(kets)} states")
        return sympy.Matrix([[self[i, j].to_sympy(reduced) for j in kets] for i in kets])

    def _numbers(
        self, values: Mapping[str, Any], levels: Any, states: Any, dense: bool = False
    ) -> tuple[Any, list[int]]:
        recipe, scopes = self._as_recipe(), self._origin.scopes
        return exporting.to_sparse(recipe, scopes, values, levels, states, dense)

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

        `levels` is one number for all bosons, or a list or dict by mode.
        `states` lists the rows instead.
        """
        return self._numbers(by_name(values, named), levels, states)[0]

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
        return self._numbers(by_name(values, named), levels, states, dense=True)[0].toarray()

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
        return exporting.to_qobj(*self._numbers(by_name(values, named), levels, states))

    def to_latex(self) -> str:
        """The operator in LaTeX."""
        return self._formula().text(self._name, latex=True)

    def normal_ordered(self, degree: int) -> "Operator":
        """Its normal-ordered terms of up to `degree` ladder operators: shifts, Kerr, exchange, …

        They reproduce exactly each element whose bra and ket hold at most `degree` quanta in all.
        """
        from opalg.api.operators import Operator
        from opalg.derivation.operator_forms import normal_ordered

        terms = normal_ordered(self._as_recipe(), whole_number(degree, "degree"))
        return Operator(terms, self._space, self._origin)

    def pauli(self, *modes: Any) -> dict[str, Quantity]:
        """The c of Σ c_P P on the levels 0 and 1 of these modes (by default all), the others empty.

        Keys such as "ZX" list the modes as given. Z = |0><0| - |1><1|, as in quantum computing,
        which is minus `sz`; so c_ZZ is a quarter of `zz`.
        """
        from opalg.derivation.operator_forms import pauli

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
