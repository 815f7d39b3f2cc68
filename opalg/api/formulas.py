"""Quantities as formulas."""

from typing import TYPE_CHECKING

from opalg.backends.naming import identifier, python_name
from opalg.backends.printing import Printer
from opalg.backends.steps import choose_steps, tidy
from opalg.scalar.node import Node, Op
from opalg.scalar.walk import parameters, topological

if TYPE_CHECKING:
    from opalg.api.quantity import Quantity


def summary(quantity: "Quantity") -> str:
    """A line that names the quantity's parameters."""
    return f"<Quantity of {', '.join(quantity.parameters) or 'no parameters'}>"


def has_formula(root: Node) -> bool:
    """Whether it is free of numerical diagonalization."""
    return all(
        x.op is not Op.CALL or x.data[0].expanded_size is not None for x in topological([root])
    )


def expression_text(root: Node) -> str:
    """One Python expression in the parameters, which assigns its steps with := if it has any."""
    (root,), _ = tidy([root], lambda label: False)
    taken = {python_name(parameter.name) for parameter in parameters([root])}
    names: dict[Node, str] = {}
    printer, lines = Printer(names), []
    for node in choose_steps([root], 400):
        formula = printer(node)
        names[node] = identifier(f"t{len(names) + 1}", taken)
        lines.append(f"{names[node]} := {formula}")
    return f"({', '.join([*lines, printer(root)])})[-1]" if lines else printer(root)
