"""A saved graph as a model."""

from collections.abc import Mapping
from typing import Any

from opalg.api.expression import Expression
from opalg.api.quantity import Quantity
from opalg.dependency.saved import read_json
from opalg.errors import ModelError
from opalg.language.expressions import Names
from opalg.names import canonical
from opalg.scalar.node import Parameter, symbol
from opalg.scalar.scope import Origin, find_parameter
from opalg.units import exact_real, known_unit, parameter_value


def restore(
    text: str, file: str, overrides: Mapping[str, Any]
) -> tuple[Names, dict[str, Expression]]:
    """Every node under its id, and the outputs under their own names."""
    saved, names = read_json(text, file), Names()
    scope, by_id = names.scope, {}
    scope.unit = saved.unit and known_unit(saved.unit)
    for name, node in saved.of_kind("parameter").items():
        label = node["label"]
        if canonical(label) in scope.parameters or label.startswith("#"):
            raise ModelError(f"{file}: the name {label} is taken")
        by_id[name] = Parameter(
            label, exact_real(node.get("value")), regulator=label.startswith("_epsilon_")
        )
        scope.parameters[canonical(label)] = by_id[name]
    for name, value in overrides.items():
        find_parameter(name, [scope]).default = parameter_value(name, value, scope.unit)
    for name, made in saved.build({name: symbol(x) for name, x in by_id.items()}).items():
        node = saved.nodes[name]
        origin = Origin(frozenset([scope]), 1 if "unit" in node else None)
        names.values[name] = Quantity(made, origin, node["label"])
    return names, {
        node["label"]: names.values[name] for name, node in saved.of_kind("output").items()
    }
