"""Results in the user's own variables."""

from collections.abc import Mapping, Sequence
from typing import Any

from opalg.api.declare import param
from opalg.api.expression import Origin, merged
from opalg.api.quantity import Quantity, scalar
from opalg.api.values import canonical, canonical_text, find_parameter
from opalg.backends.parsing import ParsedFormula
from opalg.errors import ModelError
from opalg.scalar.arithmetic import add, inverse, multiply, subtract
from opalg.scalar.node import ONE, ZERO, Node, Op, symbol
from opalg.scalar.walk import substitute, topological


def rewrite(
    roots: Sequence[Node], origin: Origin, definitions: Mapping[str, Any]
) -> tuple[list[Node], Origin]:
    """The roots with each new variable in place of the first parameter that it is linear in."""
    nodes, new = list(roots), set[str]()
    undo: list[tuple[Node, Node]] = []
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
        variable = param(name, value.evaluate() if None not in value.parameters.values() else None)
        meaning = value._node
        for old, replacement in undo:
            meaning = _replace([meaning], old, replacement)[0]
        undo.append(_solve(name, meaning, variable._node, new))
        nodes = _replace(nodes, *undo[-1])
        new.add(name)
        origin = merged([Quantity(ZERO, origin), value, variable], origin.energy)
    gone = {old.data.name for old, _ in undo}
    return nodes, origin.without(gone)


def _replace(roots: Sequence[Node], old: Node, new: Node) -> list[Node]:
    return substitute(roots, lambda x: new if x.op is Op.PARAM and x.mark == old.mark else None)


def _solve(name: str, meaning: Node, variable: Node, new: set[str]) -> tuple[Node, Node]:
    """A parameter, and what it is in terms of the variable."""
    candidates = [node for node in topological([meaning]) if node.op is Op.PARAM]
    for old in sorted(candidates, key=lambda node: node.data.name in new):
        try:
            offset, at_one = (_replace([meaning], old, x)[0] for x in (ZERO, ONE))
        except ModelError:
            continue
        slope = subtract(at_one, offset)
        if slope is not ZERO and add(offset, multiply(slope, old)).mark == meaning.mark:
            return old, multiply(subtract(variable, offset), inverse(slope))
    raise ModelError(f"{name} must be linear in some parameter, which it then replaces")


def _read(text: str, origin: Origin) -> Quantity:
    formula = ParsedFormula(canonical_text(text).replace("^", "**").replace("−", "-"))
    return Quantity(formula.build(lambda name: symbol(find_parameter(name, origin.scopes))), origin)
