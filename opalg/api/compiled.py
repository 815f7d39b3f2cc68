"""A quantity as machine code."""

from typing import Any

from opalg.api.arguments import Values, by_name
from opalg.threads import lazy
from opalg.trust.evaluator import Evaluator
from opalg.trust.gradients import Slopes


class Function:
    """A compiled quantity. It is called like `Quantity.evaluate`, and pickles."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        evaluator.compile()

    def __getstate__(self) -> dict[str, object]:
        return {"_evaluator": self._evaluator}

    def __call__(self, values: Values = None, /, **named: object) -> Any:
        return self._evaluator(by_name(values, named), compiled=True)[0]

    @lazy
    def _slopes(self) -> Slopes:
        return Slopes(self._evaluator.given[0], self._evaluator.scopes)

    def gradient(self, values: Values = None, /, **named: object) -> dict[str, Any]:
        """The derivative by each parameter, as machine code too."""
        return self._slopes(by_name(values, named), compiled=True)
