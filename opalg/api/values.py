"""Numbers as users give them: exact decimals, units, and the names of parameters."""

import math
import numbers
import re
import sys
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from opalg.backends.parsing import decimal
from opalg.backends.program import as_typed
from opalg.errors import ModelError, ParameterError, nearest
from opalg.scalar.marks import Rational
from opalg.scalar.node import Parameter

UNITS = {"Hz": 1, "kHz": 10**3, "MHz": 10**6, "GHz": 10**9, "THz": 10**12}

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]*)\s*")

_LARGEST = int(sys.float_info.max)


def canonical(name: str) -> str:
    """The spelling under which a name is looked up: ω₁ is ω1, and w[1, 2] is w[1,2]."""
    return name.replace(" ", "") if name.isascii() else canonical_text(name).replace(" ", "")


def canonical_text(text: str) -> str:
    """Text with look-alike characters replaced as Python does in its own names."""
    return unicodedata.normalize("NFKC", text)


def check_name(name: Any) -> str:
    """The name, if it is one line of text."""
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise ModelError(f"{name!r} is not a name")
    if re.match(r"#|_epsilon_|(n|sz)\(.*\)$", name):
        raise ModelError(f"the name {name} is kept for opalg's own variables")
    return name


def known_unit(name: str) -> str:
    """The name, if it is a unit."""
    if name not in UNITS:
        raise ModelError(
            f"unknown unit {name}: the units are {', '.join(UNITS)}{nearest(name, UNITS)}"
        )
    return name


def convert(value: Fraction, suffix: str, unit: str | None) -> Fraction:
    """A value written with a unit suffix, in the model's unit."""
    known_unit(suffix)
    if unit is None:
        raise ModelError(
            f"{suffix} needs a unit line in the model, such as `unit GHz` (in Python, unit=)"
        )
    return value * UNITS[suffix] / UNITS[unit]


def read_number(text: str, unit: str | None) -> Fraction:
    """A number written as `0.04` or `40 MHz`."""
    match = _QUANTITY.fullmatch(canonical_text(text).replace("−", "-"))
    if not match:
        raise ModelError(f"{text!r} is not a finite number, such as 0.04 or 40MHz")
    return convert(decimal(match[1]), match[2], unit) if match[2] else decimal(match[1])


def exact_real(value: Any) -> Rational | None:
    """A finite real number of any numeric type as an exact one; otherwise None."""
    if isinstance(value, numbers.Rational):
        top, bottom = int(value.numerator), int(value.denominator)
        return top if bottom == 1 else Fraction(top, bottom)
    if isinstance(value, Decimal):
        return Fraction(value) if value.is_finite() else None
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return as_typed(float(value))
    return None


def parameter_value(name: str, value: Any, unit: str | None) -> Rational:
    """One value of a parameter, from a number or a text."""
    if isinstance(value, str):
        try:
            return read_number(value, unit)
        except ModelError as fault:
            raise ParameterError(f"the value given for {name}: {fault.message}") from None
    exact = exact_real(value)
    if exact is None:
        raise ParameterError(f"{name} must be a finite real number, not {value!r}")
    if not -_LARGEST <= exact <= _LARGEST:
        raise ParameterError(f"the value of {name} is past 1.8e308, the largest that a float holds")
    return exact


def by_name(values: Any, named: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """A mapping and keywords as one dict. A parameter or a SymPy symbol stands for its name."""
    if not isinstance(values, Mapping | None):
        raise ParameterError('give values by name, as in g=0.04 or {"w[3]": 5.1}')
    found = {}
    for key, value in (values or {}).items():
        name = (
            key
            if isinstance(key, str)
            else getattr(getattr(getattr(key, "_node", None), "data", key), "name", None)
        )
        if not isinstance(name, str):
            raise ParameterError(f"{key!r} is not the name of a parameter")
        found[name] = value
    return found | dict(named or {})


class Scope:
    """Parameters that were declared together. A result accepts values for all of them."""

    def __init__(self, parameters: Iterable[Parameter] = ()) -> None:
        self.parameters = {canonical(parameter.name): parameter for parameter in parameters}
        self.unit: str | None = None


def find_parameter(name: str, scopes: Iterable[Scope]) -> Parameter:
    """The parameter that a user means by this name."""
    key = canonical(name)
    for scope in scopes:
        if key in scope.parameters:
            return scope.parameters[key]
    known = sorted(p.name for scope in scopes for p in scope.parameters.values())
    for scope in scopes:  # `lambda_` stands for `lambda`, which Python reserves
        if key.endswith("_") and key[:-1] in scope.parameters:
            return scope.parameters[key[:-1]]
    if members := [other for other in known if other.startswith(f"{key}[")]:
        raise ParameterError(f"{name} is a family. Name one member, such as {members[0]}")
    listed = ", ".join(known[:12]) + (", …" if len(known) > 12 else "")
    hint = nearest(name, known) or (f". There are {listed}" if known else "")
    raise ParameterError(f"there is no parameter {name}{hint}")


def unit_of(scopes: Iterable[Scope]) -> str | None:
    """The unit that these scopes share, if they have one."""
    units = {scope.unit for scope in scopes} - {None}
    return units.pop() if len(units) == 1 else None
