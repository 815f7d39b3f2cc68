"""Declaring modes and parameters."""

import re
from typing import Any

from opalg.algebra.space import Register, Space
from opalg.algebra.subsystems.boson import Boson
from opalg.algebra.subsystems.mode import Mode
from opalg.algebra.subsystems.two_level import Fermion, Qubit
from opalg.api.operators import Operator
from opalg.api.quantity import Quantity, whole_number
from opalg.bounds import limits
from opalg.derivation.orders import declared_small
from opalg.errors import ModelError
from opalg.names import check_name
from opalg.scalar.node import ONE, Op, Parameter, symbol
from opalg.scalar.scope import Origin, Scope
from opalg.units import known_unit, parameter_value


def annihilator(space: Space, name: str, kind: type[Mode], levels: int | None) -> Operator:
    """Add a mode to a space of one register."""
    space.registers[0].add(mode := kind.new(name, levels))
    return Operator({((mode, 0, 1),): ONE}, space, Origin())


def _declare(names: str, kind: type[Mode], levels: Any = None) -> Any:
    words = names.replace(",", " ").split() if isinstance(names, str) else []
    if not words or isinstance(levels, str):
        raise ModelError('give the names in one string, such as "r q1 q2" or "q[127]"')
    levels = None if levels is None else whole_number(levels, "levels", 1)
    space, seen = Space([Register()]), set()
    found: list[Any] = []
    for word in words:
        array = re.fullmatch(r"(.*)\[([0-9]{1,12})\]", word)
        name, size = (array[1], int(array[2])) if array else (word, None)
        if check_name(name) in seen:
            raise ModelError(f"{name} is declared twice")
        seen.add(name)
        if size is None:
            found.append(annihilator(space, name, kind, levels))
        else:
            limits.check("modes", size, "the number of modes")
            found.append([annihilator(space, f"{name}[{k}]", kind, levels) for k in range(size)])
    return found[0] if len(found) == 1 else tuple(found)


def modes(names: str, levels: int | None = None) -> Any:
    """The annihilators of new bosonic modes: one for one name, and a list for `"q[5]"`.

    >>> r, q = modes("r q")
    >>> (r * q).modes
    ['r', 'q']
    """
    return _declare(names, Boson, levels)


def qubits(names: str) -> Any:
    """The lowering operators σ₋ of new two-level systems."""
    return _declare(names, Qubit, 2)


def fermions(names: str) -> Any:
    """The annihilators of new fermionic modes."""
    return _declare(names, Fermion, 2)


def param(name: str, default: Any = None, unit: str | None = None) -> Quantity:
    """A real parameter. It stays a symbol in every derivation.

    `unit` is the language's unit line: with `unit="GHz"`, values such as `"50 MHz"` are understood.

    >>> param("g", 0.05).parameters
    {'g': 0.05}
    """
    check_name(name)
    unit = None if unit is None else known_unit(unit)
    if isinstance(default, Quantity):
        default = default.evaluate()
    parameter = Parameter(name, None if default is None else parameter_value(name, default, unit))
    scope = Scope([parameter])
    scope.unit = unit
    return Quantity(symbol(parameter), Origin(frozenset([scope]), None))


def small(*parameters: Quantity, order: int = 1) -> Any:
    """Give parameters a perturbative order in the passes made from now on, and return them."""
    order = whole_number(order, "order", 1)
    if not all(isinstance(x, Quantity) and x._node.op is Op.PARAM for x in parameters):
        raise ModelError("only parameters can be small")
    for parameter in parameters:
        parameter._node.data.order = order
        declared_small.add(parameter._node.data)
    return parameters[0] if len(parameters) == 1 else parameters
