"""Compiled functions, and gradients."""

from collections.abc import Mapping
from typing import Any

from opalg.api.arguments import by_name
from opalg.api.evaluation import Evaluator
from opalg.scalar.derivative import gradient
from opalg.scalar.node import ZERO, Node
from opalg.scalar.scope import Scope
from opalg.scalar.walk import parameters
from opalg.threads import lazy


class Function:
    """A compiled quantity. It is called like `Quantity.evaluate`, and pickles."""

    def __init__(self, root: Node, scopes: frozenset[Scope]) -> None:
        self._evaluator = Evaluator([root], scopes)
        self._evaluator.compile()

    def __getstate__(self) -> dict[str, Any]:
        return {"_evaluator": self._evaluator}

    def __call__(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Any:
        return self._evaluator(by_name(values, named), compiled=True)[0]

    @lazy
    def _slopes(self) -> "Slopes":
        return Slopes(self._evaluator.roots[0], self._evaluator.scopes)

    def gradient(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> dict[str, Any]:
        """The derivative by each parameter, as machine code too."""
        return self._slopes(by_name(values, named), compiled=True)


class Slopes:
    """Evaluates the gradient of a root."""

    def __init__(self, root: Node, scopes: frozenset[Scope]) -> None:
        names = [parameter.name for parameter in parameters([root]) if not parameter.regulator]
        slopes = dict.fromkeys(names, ZERO) | gradient(root)
        self._names, self._evaluator = list(slopes), Evaluator(list(slopes.values()), scopes, root)

    def __call__(self, given: Mapping[str, Any], compiled: bool = False) -> dict[str, Any]:
        if not self._names:
            self._evaluator.read(given)
            return {}
        return dict(zip(self._names, self._evaluator(given, compiled), strict=True))
