"""Results in the user's own variables."""

from collections.abc import Mapping, Sequence
from typing import Any

from opalg.api.declare import param
from opalg.api.expression import merged
from opalg.api.quantity import Quantity, scalar
from opalg.errors import ModelError
from opalg.names import canonical, canonical_text
from opalg.scalar.laurent import replace_parameter, solve_linear
from opalg.scalar.node import ZERO, Node, Op, symbol
from opalg.scalar.scope import Origin, find_parameter
from opalg.scalar.walk import substitute, topological
from opalg.symbolic.parsing import ParsedFormula


def rewrite(
    roots: Sequence[Node], origin: Origin, definitions: Mapping[str, Any]
) -> tuple[list[Node], Origin]:
    """The roots with each new variable in place of the first parameter that it is linear in."""
    nodes, new = list(roots), set[str]()
    undo: list[tuple[Node, Node]] = []

    def own(node: Node) -> Node | None:
        """The result's own parameter in place of a namesake, such as a SymPy symbol."""
        return (
            symbol(find_parameter(node.data.name, origin.scopes)) if node.op is Op.PARAM else None
        )

    for name, definition in definitions.items():
        known = {canonical(p.name) for scope in origin.scopes for p in scope.parameters.values()}
        if canonical(name) in known:
            raise ModelError(f"{name} is a parameter already. Pick a new name for the new variable")
        value = (
            _read(definition, origin)
            if isinstance(definition, str)
            else scalar(definition, f"{name} must be a number")
        )
        if not value._node.real:
            raise ModelError(f"a new variable must be real, and {name} is complex")
        value = Quantity(substitute([value._node], own)[0], value._origin)
        variable = param(name, value.evaluate() if None not in value.parameters.values() else None)
        meaning = value._node
        for old, replacement in undo:
            meaning = replace_parameter([meaning], old, replacement)[0]
        candidates = [node for node in topological([meaning]) if node.op is Op.PARAM]
        candidates.sort(key=lambda node: node.data.name in new)
        if (solved := solve_linear(meaning, variable._node, candidates)) is None:
            raise ModelError(f"{name} must be linear in some parameter, which it then replaces")
        undo.append(solved)
        variable._node.data.serial = solved[0].data.serial
        nodes = replace_parameter(nodes, *undo[-1])
        new.add(name)
        origin = merged([Quantity(ZERO, origin), variable], origin.energy)
    gone = {old.data.name for old, _ in undo}
    return nodes, origin.without(gone)


def _read(text: str, origin: Origin) -> Quantity:
    formula = ParsedFormula(canonical_text(text).replace("^", "**").replace("−", "-"))
    return Quantity(formula.build(lambda name: symbol(find_parameter(name, origin.scopes))), origin)
