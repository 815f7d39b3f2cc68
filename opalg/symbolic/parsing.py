"""Reading back the formulas that `printing` writes. Their text is parsed, and never run."""

import ast
import re
from collections.abc import Callable

from opalg.errors import ModelError
from opalg.scalar import arithmetic, functions
from opalg.scalar.node import IMAG, PI, Node, const
from opalg.units import decimal

_FUNCTIONS = {name: getattr(functions, name) for name in "sqrt exp log sin cos atan".split()}
_FUNCTIONS["abs"] = functions.absolute


class ParsedFormula:
    """A formula in Python syntax: arithmetic, and the functions that opalg's formulas use."""

    def __init__(self, text: str) -> None:
        try:
            if re.search(r"[\n\r\\#'\"]", text):
                raise SyntaxError
            self._source = text.strip().encode()
            self._tree = ast.parse(self._source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise ModelError(f"{text[:60]!r} is not a formula, or is nested too deeply") from None

    @property
    def names(self) -> set[str]:
        """The names in it, functions among them."""
        return {tree.id for tree in ast.walk(self._tree) if isinstance(tree, ast.Name)}

    def build(self, lookup: Callable[[str], Node]) -> Node:
        """Its node, given the node of each name."""
        try:
            return self._build(self._tree, lookup)
        except RecursionError:
            raise ModelError("this formula is nested too deeply") from None

    def _text(self, tree: ast.expr) -> str:
        return self._source[tree.col_offset : tree.end_col_offset].decode()

    def _build(self, tree: ast.expr, lookup: Callable[[str], Node]) -> Node:
        def build(part: ast.expr) -> Node:
            return self._build(part, lookup)

        match tree:
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                parts = []
                while isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Add | ast.Sub):
                    parts.append((1 if isinstance(tree.op, ast.Add) else -1, build(tree.right)))
                    tree = tree.left
                return arithmetic.combine([(1, build(tree)), *reversed(parts)])
            case ast.BinOp(left, ast.Mult(), right):
                return arithmetic.multiply(build(left), build(right))
            case ast.BinOp(left, ast.Div(), right):
                return arithmetic.multiply(build(left), arithmetic.inverse(build(right)))
            case ast.BinOp(left, ast.Pow(), right):
                return functions.power(build(left), build(right))
            case ast.UnaryOp(ast.USub(), operand):
                return arithmetic.scale(-1, build(operand))
            case ast.Constant(value) if type(value) is int:
                return const(value)
            case ast.Constant(float() | complex() as value):
                size = const(decimal(self._text(tree).rstrip("jJ").replace("_", "")))
                return arithmetic.multiply(IMAG, size) if isinstance(value, complex) else size
            case ast.Name("pi"):
                return PI
            case ast.Name(name):
                return lookup(name)
            case ast.Subscript():
                return lookup(self._text(tree))
            case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
                return _FUNCTIONS[name](build(argument))  # type: ignore[no-any-return]
            case ast.Call(ast.Attribute(inner, "conjugate"), [], []):
                return arithmetic.conj(build(inner))
            case ast.Attribute(inner, "real"):
                return arithmetic.re(build(inner))
            case ast.BoolOp(ast.Or(), [inner, ast.Constant(1)]):
                return arithmetic.inverse(functions.pseudo_inverse(build(inner)))
            case ast.IfExp(
                ast.Compare(inner, [ast.GtE()], [ast.Constant(0)]),
                ast.Constant(1),
                ast.UnaryOp(ast.USub(), ast.Constant(1)),
            ):
                return functions.sign(build(inner))
        raise ModelError(f"{self._text(tree)[:60]!r} is not arithmetic")
