"""Results in the user's own variables."""

import ast
import operator
from collections.abc import Mapping, Sequence
from typing import Any

from opalg.api.declare import param
from opalg.api.expression import Expression, Origin, expression, merged
from opalg.api.quantity import Quantity, scalar
from opalg.api.values import canonical, canonical_text, find_parameter
from opalg.errors import ModelError
from opalg.scalar.arithmetic import add, inverse, multiply, subtract
from opalg.scalar.node import ONE, ZERO, Node, Op, symbol
from opalg.scalar.walk import substitute, topological

_OPERATIONS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
}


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
    """Arithmetic on parameters and numbers. The text is parsed, never run."""

    def value(tree: ast.AST) -> Expression:
        if isinstance(tree, ast.Constant) and type(tree.value) in (int, float):
            return expression(tree.value)
        if isinstance(tree, ast.Name | ast.Subscript):
            return Quantity(symbol(find_parameter(ast.unparse(tree), origin.scopes)), origin)
        if isinstance(tree, ast.BinOp | ast.UnaryOp) and type(tree.op) in _OPERATIONS:
            operands = [tree.left, tree.right] if isinstance(tree, ast.BinOp) else [tree.operand]
            return _OPERATIONS[type(tree.op)](*map(value, operands))  # type: ignore[no-any-return]
        raise SyntaxError

    try:
        source = canonical_text(text).replace("^", "**").replace("−", "-").strip()
        return scalar(value(ast.parse(source, mode="eval").body), "")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ModelError(f"{text!r} is not arithmetic on parameters, such as w1 - wr") from None
