"""Compiled functions, and gradients."""

from collections.abc import Mapping
from typing import Any

from opalg.api.arguments import by_name
from opalg.scalar.node import Node
from opalg.scalar.scope import Scope
from opalg.threads import lazy
from opalg.trust.evaluator import Evaluator
from opalg.trust.gradients import Slopes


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
