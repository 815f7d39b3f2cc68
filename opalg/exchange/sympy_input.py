"""SymPy expressions as values."""

from collections.abc import Callable, Hashable, Iterable
from fractions import Fraction
from functools import partial, reduce
from typing import TYPE_CHECKING, TypeGuard

from opalg.algebra.space import Register, Space
from opalg.algebra.subsystems.boson import Boson
from opalg.algebra.subsystems.mode import Mode
from opalg.algebra.subsystems.qudit import Qudit
from opalg.algebra.subsystems.spin import Spin
from opalg.algebra.subsystems.two_level import Fermion, Qubit
from opalg.derivation.arithmetic import adjoint, number, power, product, total
from opalg.derivation.functions import commutator, elementary
from opalg.derivation.local import angular, mode_of, outer, sigma
from opalg.derivation.values import Scalar, Value, lowering, operand, parameter_in
from opalg.errors import ModelError, warn
from opalg.scalar.node import PI, Parameter
from opalg.scalar.scope import Origin, Scope

if TYPE_CHECKING:
    import sympy

_FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: partial(elementary, name) for name in "exp log sin cos tan atan re im".split()},
    "Abs": partial(elementary, "abs"),
    **dict.fromkeys(("conjugate", "adjoint", "Dagger"), adjoint),
    "Commutator": commutator,
    "AntiCommutator": lambda a, b: total([product(a, b), product(b, a)]),
}
_PAULI: dict[str, Callable[[Value], Value]] = {
    **{f"Sigma{axis.upper()}": partial(sigma, axis) for axis in "xyz"},
    "SigmaMinus": lambda qubit: qubit,
    "SigmaPlus": adjoint,
}
_SPIN: dict[str, Callable[[Value], Value]] = {
    **{f"J{axis}Op": partial(angular, axis) for axis in "xyz"},
    "JminusOp": lambda spin: spin,
    "JplusOp": adjoint,
}
_KINDS: dict[str, type[Mode]] = {"BosonOp": Boson, "FermionOp": Fermion, "Transition": Qudit}
_KINDS |= dict.fromkeys(_SPIN, Spin)
_KINDS |= dict.fromkeys(_PAULI, Qubit)
#: The mode of each SymPy operator that any call has met, by its kind and label.
_shared: dict[tuple[type[Mode], Hashable], Mode] = {}


def is_sympy(value: object) -> "TypeGuard[sympy.Expr]":
    """Whether it is a SymPy expression, found out without importing SymPy."""
    return hasattr(value, "free_symbols") and hasattr(value, "is_commutative")


def _mode_name(operator: "sympy.Expr") -> str:
    label = operator.name
    return "s" if str(label) == "False" and not label.is_Symbol else str(label)


def _shared_mode(operator: "sympy.Expr") -> Mode:
    kind, name = _KINDS[type(operator).__name__], _mode_name(operator)
    if kind is Spin:
        raise ModelError(f"SymPy's spin {name} has no size. Declare it, and give using=[{name}]")
    levels = int(operator.args[3]) if kind is Qudit else None if kind is Boson else 2
    if (key := (kind, (operator.name, levels))) not in _shared:
        _shared.setdefault(key, kind.new(name, levels, operator.name))
    return _shared[key]


class Converter:
    """Converts expressions, and gives equal names the same parameter or mode."""

    def __init__(self, using: Iterable[Value] = ()) -> None:
        self._scope = Scope()
        self._modes: dict[str, Value] = {}
        self._labels: dict[str, Hashable] = {}
        self._parameters: dict[str, Scalar] = {}
        self._known: dict[sympy.Expr, Value] = {}
        for value in using:
            if isinstance(value, Scalar) and value.parameter:
                self._parameters[value.parameter.name] = value
            else:
                self._modes[mode_of(value).name] = value

    def __call__(self, tree: "sympy.Expr") -> Value:
        """The expression's value. Its modes are listed in the order of their names."""
        import sympy

        found = {x for x in sympy.preorder_traversal(tree) if type(x).__name__ in _KINDS}
        ladders = sorted(found, key=lambda x: (_mode_name(x), sympy.srepr(x)))
        new = {_mode_name(x): _shared_mode(x) for x in ladders if _mode_name(x) not in self._modes}
        space = Space([Register(new.values())])
        self._modes |= {name: lowering(mode, space) for name, mode in new.items()}
        for x in ladders:
            name = _mode_name(x)
            if type(mode_of(self._modes[name])) is not _KINDS[type(x).__name__]:
                raise ModelError(f"{name} is the name of modes of two kinds")
            if self._labels.setdefault(name, x.name) != x.name:
                raise ModelError(f"two different labels of SymPy's operators both read {name}")
        return self._convert(tree)

    def _convert(self, tree: "sympy.Expr") -> Value:
        if tree not in self._known:
            self._known[tree] = self._atom(tree) or self._compound(tree)
        return self._known[tree]

    def _atom(self, tree: "sympy.Expr") -> Value | None:
        import sympy

        name = type(tree).__name__
        if tree.is_Rational:
            return number(Fraction(int(tree.p), int(tree.q)))
        if tree.is_Float:
            return number(float(tree))
        if tree.is_Symbol and tree.is_commutative:
            return self._parameter(tree)
        if name in _PAULI or name in _SPIN:
            return (_PAULI | _SPIN)[name](self._modes[_mode_name(tree)])
        if name == "Transition":
            qudit = operand(self._modes[_mode_name(tree)])
            end, start = ({mode_of(qudit): int(level)} for level in tree.args[1:3])
            return outer(end, start, qudit.space)
        if name in _KINDS:
            mode = self._modes[_mode_name(tree)]
            return mode if tree.is_annihilation else adjoint(mode)
        if name == "IdentityOperator":
            return number(1)
        pi, e = Scalar(PI, Origin()), elementary("exp", number(1))
        return {sympy.I: number(1j), sympy.pi: pi, sympy.E: e}.get(tree)

    def _compound(self, tree: "sympy.Expr") -> Value:
        name = type(tree).__name__
        if not (tree.is_Add or tree.is_Mul or tree.is_Pow or name in _FUNCTIONS):
            raise ModelError(f"SymPy's {name} is not supported, in {str(tree)[:60]}")
        if name in ("conjugate", "re", "im") and tree.args[0].is_Symbol:
            warn(f"{tree.args[0]} is taken as real. Write a complex value as x + I*y")
        args = [self._convert(arg) for arg in tree.args]
        if tree.is_Pow and not tree.base.is_commutative and tree.exp.is_negative:
            raise ModelError("a function of number operators cannot be read. Use normal_ordered")
        if tree.is_Add:
            return total(args)
        if tree.is_Mul:
            return reduce(product, args)
        return power(*args) if tree.is_Pow else _FUNCTIONS[name](*args)

    def _parameter(self, origin: "sympy.Symbol") -> Scalar:
        if origin.is_real is False:
            raise ModelError(f"parameters are real, and {origin} is not")
        if origin.name not in self._parameters:
            parameter = self._scope.parameters[origin.name] = Parameter(origin.name, origin=origin)
            self._parameters[origin.name] = parameter_in(self._scope, parameter)
        found = self._parameters[origin.name]
        if found.node.data.origin not in (None, origin):
            raise ModelError(f"two different SymPy symbols are both named {origin.name}")
        return found
