"""Plain doubles at one point, for the choices made during a derivation. Results never use them."""

import math
from collections.abc import Callable
from typing import Any

from opalg.errors import PoleError
from opalg.scalar.node import Node, Op, Parameter
from opalg.scalar.walk import topological

FUNCTIONS: dict[Op, Callable[[Any], Any]] = {
    Op.CONJ: lambda z: z.conjugate(),
    Op.INV: lambda x: 1 / x,
    Op.PINV: lambda x: 1 / x if x else 0.0,
    Op.SQRT: math.sqrt,
    Op.EXP: math.exp,
    Op.LOG: math.log,
    Op.SIN: math.sin,
    Op.COS: math.cos,
    Op.ATAN: math.atan,
    Op.ABS: abs,
    Op.SIGN: lambda x: 1.0 if x >= 0 else -1.0,
}


class Point:
    """Evaluates nodes as they come, and remembers what it has seen."""

    def __init__(self, value_of: Callable[[Parameter], float]) -> None:
        self._value_of = value_of
        self._values: dict[Node, Any] = {}

    def __call__(self, root: Node) -> Any:
        """The value: a float, or a complex."""
        values = self._values
        if root not in values:
            try:
                for node in topological([root], values):
                    values[node] = self._compute(node)
            except (ArithmeticError, ValueError):
                raise PoleError("a matrix entry has no finite value at these parameters") from None
        return values[root]

    def _compute(self, node: Node) -> Any:
        values = self._values
        if node.op is Op.SUM:
            total: Any = 0.0
            for coefficient, factors in node.terms:
                product = float(coefficient)
                for factor in factors:
                    product *= values[factor]
                total += product
            return total.real if node.real else total
        if node.op is Op.PARAM:
            return self._value_of(node.data)
        if node.op is Op.CALL:
            kernel, key = node.data
            return float(kernel.run([[values[arg]] for arg in node.args], [key])[0][0])
        if node.args:
            return FUNCTIONS[node.op](values[node.args[0]])
        return math.pi if node.op is Op.PI else 1j if node.op is Op.IMAG else float(node.data)
