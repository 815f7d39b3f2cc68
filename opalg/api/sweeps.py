"""Sweeps as users ask for them."""

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from opalg.api.arguments import Values, by_name, flag, scalar
from opalg.api.inspection import as_quantity, name_of
from opalg.derivation.values import Scalar
from opalg.errors import ModelError, ParameterError
from opalg.names import check_name

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from opalg.design.sweeps import Sweep

Progress = Callable[[int, int], None]


def sweep(
    outputs: object,
    over: Values,
    *,
    values: Values = None,
    path: str | os.PathLike[str] | None = None,
    executor: "Executor | None" = None,
    progress: Progress | None = None,
    error: bool = False,
) -> "Sweep":
    """Evaluate a model, a quantity or several by name, on the product of the axes in `over`.

    An axis is an array or "start:stop:count", and `values` fixes other parameters. With `path` the
    points go to a csv or npz file instead of memory. The runs go to all cores, or to `executor`;
    `progress` is called with the number of points done and their total. With `error` each output
    has its estimated error beside it, as `NAME_error`.

    >>> import opalg
    >>> x, y = opalg.param("x"), opalg.param("y")
    >>> sweep({"area": x * y}, {"x": [1, 2], "y": "0:1:3"})["area"].tolist()
    [[0.0, 0.5, 1.0], [0.0, 1.0, 2.0]]
    """
    result = plan(outputs, over, values, executor, progress, flag(error, "error"))
    if path is None:
        result.untrusted  # noqa: B018 (computes it now, so that faults and warnings come now)
    else:
        result.save(path)
    return result


def plan(
    outputs: object,
    over: Values,
    values: Values,
    executor: "Executor | None",
    progress: Progress | None,
    error: bool = False,
) -> "Sweep":
    """A sweep that is computed when it is first read or saved."""
    from opalg.design.sweeps import Sweep

    named = _outputs(outputs)
    if not (executor is None or hasattr(executor, "submit")) or not (
        progress is None or callable(progress)
    ):
        raise ModelError("executor takes a concurrent.futures executor, and progress a function")
    if not isinstance(over, Mapping) or not over:
        raise ParameterError('a sweep needs axes by name, as in {"g": "0:0.1:200"}')
    return Sweep(named, by_name(over), by_name(values), executor, progress, error)


def _outputs(given: object) -> dict[str, Scalar]:
    if hasattr(given, "outputs"):
        if not given.outputs and hasattr(given, "_why_no_outputs"):
            raise ModelError(given._why_no_outputs())
        given = {name: x for name, x in given.outputs.items() if as_quantity(x) is not None}
    if not isinstance(given, Mapping):
        listed = given if isinstance(given, list | tuple) else [given]
        given = {name_of(x) or f"result{at or ''}": x for at, x in enumerate(listed)}
    if not given:
        raise ModelError("there is no output that is a number")
    found = {}
    for key, value in given.items():
        name = check_name(key if isinstance(key, str) else name_of(value))
        advice = f"{name} is an operator. Sweep a number, such as <01|{name}|01>"
        found[name] = scalar(value, advice)
    return found
