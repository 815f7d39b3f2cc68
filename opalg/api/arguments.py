"""Checking the arguments that users give."""

from collections.abc import Mapping
from typing import Any

from opalg.errors import ParameterError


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
