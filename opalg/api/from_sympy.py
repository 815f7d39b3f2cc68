"""SymPy expressions as quantities and operators."""

import math
from collections.abc import Hashable, Iterable
from fractions import Fraction
from typing import Any

from opalg.algebra.space import Register, Space
from opalg.algebra.subsystems.boson import Boson
from opalg.algebra.subsystems.mode import Mode
from opalg.algebra.subsystems.two_level import Fermion, Qubit
from opalg.api import functions
from opalg.api.expression import Expression, expression, total
from opalg.api.kets import mode_of
from opalg.api.operators import Operator
from opalg.api.quantity import Quantity
from opalg.errors import ModelError, warn
from opalg.scalar.node import ONE, Op, Parameter, symbol
from opalg.scalar.scope import Origin, Scope

_FUNCTIONS = {
    **{name: getattr(functions, name) for name in "exp log sin cos tan atan re im".split()},
    "Abs": functions.absolute,
    **dict.fromkeys(("conjugate", "adjoint", "Dagger"), functions.dag),
    "Commutator": functions.comm,
    "AntiCommutator": lambda a, b: a * b + b * a,
}
_PAULI = {
    "SigmaX": functions.sx,
    "SigmaY": functions.sy,
    "SigmaZ": functions.sz,
    "SigmaMinus": lambda qubit: qubit,
    "SigmaPlus": functions.dag,
}
_KINDS: dict[str, type[Mode]] = {"BosonOp": Boson, "FermionOp": Fermion}
_KINDS |= dict.fromkeys(_PAULI, Qubit)


#: The mode of each SymPy operator that any call has met, by its kind and label.
_shared: dict[tuple[type[Mode], Hashable], Mode] = {}


def _mode_name(operator: Any) -> str:
    label = operator.name
    return "s" if str(label) == "False" and not label.is_Symbol else str(label)


def _shared_mode(operator: Any) -> Mode:
    key = _KINDS[type(operator).__name__], operator.name
    if key not in _shared:
        mode = key[0].new(_mode_name(operator), None if key[0] is Boson else 2, operator.name)
        _shared.setdefault(key, mode)
    return _shared[key]


class Converter:
    """Converts expressions, and gives equal names the same parameter or mode."""

    def __init__(self, using: Iterable[Any] = ()) -> None:
        self._scope = Scope()
        self._modes: dict[str, Any] = {}
        self._labels: dict[str, Hashable] = {}
        self._parameters: dict[str, Quantity] = {}
        self._known: dict[Any, Expression] = {}
        for value in using:
            if isinstance(value, Quantity) and value._node.op is Op.PARAM:
                self._parameters[value._node.data.name] = value
            else:
                self._modes[mode_of(value).name] = value

    def __call__(self, tree: Any) -> Expression:
        """The expression's value. Its modes are listed in the order of their names."""
        import sympy

        ladders = {x for x in sympy.preorder_traversal(tree) if type(x).__name__ in _KINDS}
        ladders = sorted(ladders, key=lambda x: (_mode_name(x), sympy.srepr(x)))  # type: ignore[assignment]
        new = {_mode_name(x): _shared_mode(x) for x in ladders if _mode_name(x) not in self._modes}
        space = Space([Register(new.values())])
        for name, mode in new.items():
            self._modes[name] = Operator({((mode, 0, 1),): ONE}, space, Origin())
        for x in ladders:
            name = _mode_name(x)
            if type(mode_of(self._modes[name])) is not _KINDS[type(x).__name__]:
                raise ModelError(f"{name} is the name of modes of two kinds")
            if self._labels.setdefault(name, x.name) != x.name:
                raise ModelError(f"two different labels of SymPy's operators both read {name}")
        return self._convert(tree)

    def _convert(self, tree: Any) -> Expression:
        if tree not in self._known:
            self._known[tree] = self._build(tree)
        return self._known[tree]

    def _build(self, tree: Any) -> Any:
        import sympy

        name = type(tree).__name__
        if tree.is_Rational:
            return expression(Fraction(int(tree.p), int(tree.q)))
        if tree.is_Float:
            return expression(float(tree))
        constants = {sympy.I: 1j, sympy.pi: functions.pi, sympy.E: functions.exp(1)}
        if tree in constants:
            return expression(constants[tree])
        if tree.is_Symbol and tree.is_commutative:
            return self._parameter(tree)
        if name in _PAULI:
            return _PAULI[name](self._modes[_mode_name(tree)])
        if name in _KINDS:
            mode = self._modes[_mode_name(tree)]
            return mode if tree.is_annihilation else mode.dag()
        if name == "IdentityOperator":
            return expression(1)
        if not (tree.is_Add or tree.is_Mul or tree.is_Pow or name in _FUNCTIONS):
            raise ModelError(f"SymPy's {name} is not supported, in {str(tree)[:60]}")
        if name in ("conjugate", "re", "im") and tree.args[0].is_Symbol:
            warn(f"{tree.args[0]} is taken as real. Write a complex value as x + I*y")
        args: list[Any] = [self._convert(arg) for arg in tree.args]
        if tree.is_Pow and not tree.base.is_commutative and tree.exp.is_negative:
            raise ModelError("a function of number operators cannot be read. Use normal_ordered")
        if tree.is_Add:
            return total(args)
        return (
            math.prod(args)
            if tree.is_Mul
            else pow(*args)
            if tree.is_Pow
            else _FUNCTIONS[name](*args)
        )

    def _parameter(self, origin: Any) -> Quantity:
        if origin.is_real is False:
            raise ModelError(f"parameters are real, and {origin} is not")
        if origin.name not in self._parameters:
            parameter = self._scope.parameters[origin.name] = Parameter(origin.name, origin=origin)
            self._parameters[origin.name] = Quantity(
                symbol(parameter), Origin(frozenset([self._scope]), None)
            )
        found = self._parameters[origin.name]
        if found._node.data.origin not in (None, origin):
            raise ModelError(f"two different SymPy symbols are both named {origin.name}")
        return found


def from_sympy(tree: Any, using: Iterable[Any] = ()) -> Any:
    """A SymPy expression in symbols, BosonOp, FermionOp and the Pauli operators, or a matrix.

    Names are matched to the modes and parameters in `using`. Other symbols become real parameters
    without a default, and other operators modes that are listed in the order of their names. The
    same operator is the same mode in every call.
    """
    convert = Converter(using)
    if getattr(tree, "is_Matrix", False):
        from opalg.api.matrices import from_matrix

        return from_matrix([[convert(entry) for entry in row] for row in tree.tolist()])
    return convert(tree) if hasattr(tree, "is_Add") else expression(tree)
