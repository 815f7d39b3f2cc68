"""Outputs on a grid of parameter values."""

import os
import pickle
import shutil
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from typing import IO, Any

from opalg.api.arguments import by_name
from opalg.api.expression import merged
from opalg.api.quantity import Quantity, as_scalar, scalar
from opalg.bounds import limits
from opalg.errors import ModelError, OpalgError, OpalgWarning, ParameterError
from opalg.files.writing import file_format, replacing
from opalg.names import check_name
from opalg.scalar.scope import Scope, find_parameter, unit_of
from opalg.scalar.walk import has_formula
from opalg.threads import lazy
from opalg.trust.evaluator import Batch, Evaluator, cores, warn_of_points

FORMATS = ("csv", "npz")
PLOTS = ("png", "svg", "pdf")

_NUMBERS_A_RUN, _NODES_A_RUN = 1 << 20, 1 << 27
_PLOTTED = {1: 20_000, 2: 800}  # points on each axis


class Sweep(Mapping[str, Any]):
    """What `sweep` returns: each axis and each output by name, and `untrusted` masks.

    A sweep that went to a file is not kept in memory, and is computed again if it is read here.
    """

    def __init__(
        self,
        outputs: Any,
        over: Mapping[str, Any],
        values: Mapping[str, Any] | None = None,
        executor: Executor | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> None:
        from opalg.design.grids import Grid, read_axis

        self._outputs, self._executor, self._progress = _quantities(outputs), executor, progress
        scopes = merged(list(self._outputs.values()), None).scopes
        self._unit = unit_of(scopes)
        if not (executor is None or hasattr(executor, "submit")) or not (
            progress is None or callable(progress)
        ):
            raise ModelError(
                "executor takes a concurrent.futures executor, and progress a function"
            )
        if not isinstance(over, Mapping) or not over:
            raise ParameterError('a sweep needs axes by name, as in {"g": "0:0.1:200"}')
        axes = {
            find_parameter(name, scopes).name: read_axis(name, x, self._unit)
            for name, x in by_name(over).items()
        }
        fixed = Evaluator([], scopes).one_point(by_name(values))
        columns = [
            *axes,
            *fixed,
            *(name + end for name in self._outputs for end in ("", "_untrusted", "_imag")),
        ]
        if twice := [name for name in set(columns) if columns.count(name) > 1]:
            raise ParameterError(f"the name {min(twice)} is used twice in this sweep")
        # Formulas are compiled together. What needs numerical diagonalization runs beside them.
        groups = [
            [k for k, x in self._outputs.items() if has_formula(x._node) is kind]
            for kind in (True, False)
        ]
        self._order = [name for group in groups for name in group]
        evaluators = [
            _evaluator([self._outputs[k] for k in group], scopes) for group in groups if group
        ]
        self._grid = Grid(evaluators, axes, fixed)
        limits.check("points", self._grid.size, f"a sweep of {self._grid.size:,} points")
        # Runs do not depend on the executor, so that results do not either, to the last bit.
        work = sum(evaluator.size for evaluator in evaluators)
        most = min(_NUMBERS_A_RUN // (len(axes) + len(self._outputs)), _NODES_A_RUN // work)
        self._run = max(min(4096 if groups[1] else most, self._grid.size // 4), 512)

    def _spans(self) -> Iterator[range]:
        size = self._grid.size
        return (range(start, min(start + self._run, size)) for start in range(0, size, self._run))

    def _batches(self) -> Iterator[tuple[range, Batch]]:
        """The runs in order, with only a few in flight."""
        from opalg.design.grids import run_remotely

        grid = self._grid
        grid.prepare()
        spans = self._spans()
        if self._executor is None and cores() == 1:
            yield from ((span, grid(span)) for span in spans)
            return
        flying: deque[tuple[range, Future[Batch]]] = deque()
        with ExitStack() as stack:
            executor = self._executor or stack.enter_context(ThreadPoolExecutor(cores()))
            job = partial(run_remotely, pickle.dumps(grid)) if self._executor else grid
            stack.callback(lambda: [future.cancel() for _, future in flying])
            for span in spans:
                flying.append((span, executor.submit(job, span)))
                while flying and (
                    len(flying) > (64 if self._executor else 2 * cores()) or span.stop == grid.size
                ):
                    done, future = flying.popleft()
                    yield done, future.result()

    def _runs(self) -> Iterator[tuple[range, dict[str, Any]]]:
        """The columns run by run, and at the end one warning of each kind for each output."""
        import numpy as np

        counts = {name: [0, 0] for name in self._outputs}
        causes: dict[str, list[str | None]] = {name: [None, None] for name in self._outputs}
        with closing(self._batches()) as batches:  # type: ignore[type-var]
            for span, batch in batches:
                columns: dict[str, Any] = {}
                for name in self._outputs:
                    n = self._order.index(name)
                    missing = np.isnan(batch.values[n])
                    columns |= {
                        name: batch.values[n],
                        f"{name}_untrusted": batch.doubted[n] | missing,
                    }
                    for k, (mask, cause) in enumerate(
                        ((missing, batch.poles[n]), (batch.doubted[n], batch.doubts[n]))
                    ):
                        counts[name][k] += int(np.count_nonzero(mask))
                        causes[name][k] = causes[name][k] or cause
                yield span, columns
                if self._progress:
                    self._progress(span.stop, self._grid.size)
        for name in self._outputs:
            warn_of_points(counts[name], causes[name], self._grid.size, f"{name}: ")

    @lazy
    def _columns(self) -> dict[str, Any]:
        import numpy as np

        size = self._grid.size
        limits.check(
            "points",
            100 * size * len(self._outputs),
            "this sweep, at a hundred points for each value held in memory,",
            "Give it a path.",
        )
        found: dict[str, Any] = {}
        for span, columns in self._runs():
            found = found or {
                name: np.empty(size, values.dtype) for name, values in columns.items()
            }
            for name, values in columns.items():
                found[name][span.start : span.stop] = values
        return {name: values.reshape(self._grid.shape) for name, values in found.items()}

    def __getitem__(self, name: str) -> Any:
        import numpy as np

        if name in self._outputs:
            return self._columns[name]
        axis = self._grid.axes[name]
        return axis[np.arange(len(axis))]

    def __iter__(self) -> Iterator[str]:
        return iter([*self._grid.axes, *self._outputs])

    def __len__(self) -> int:
        return len(self._grid.axes) + len(self._outputs)

    def __repr__(self) -> str:
        axes = " × ".join(f"{name} ({len(axis)})" for name, axis in self._grid.axes.items())
        return f"<Sweep of {len(self._outputs)} outputs over {axes}>"

    @property
    def untrusted(self) -> dict[str, Any]:
        """For each output, where it is NaN or a warning would be given."""
        return {name: self._columns[f"{name}_untrusted"] for name in self._outputs}

    def _stream(self) -> Iterator[tuple[range, dict[str, Any]]]:
        if "_columns" not in vars(self):
            yield from self._runs()
            return
        for span in self._spans():
            yield (
                span,
                {name: x.reshape(-1)[span.start : span.stop] for name, x in self._columns.items()},
            )

    def _write_csv(self, file: IO[str]) -> None:
        from opalg.design.sweep_files import write_csv

        with closing(self._stream()) as runs:  # type: ignore[type-var]
            write_csv(file, self._grid, runs)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write csv or npz, by the path's suffix: whole, or not at all."""
        from opalg.design.sweep_files import write_npz

        form = file_format(path, FORMATS)
        with replacing(path) as scratch:
            needed = self._grid.size * 18 * len(self._outputs)
            if needed > shutil.disk_usage(scratch).free:
                raise OpalgError(
                    f"cannot write {os.fspath(path)}: it needs about {needed / 1e9:,.1f} GB of disk"
                )
            if form == "npz":
                with closing(self._stream()) as runs:  # type: ignore[type-var]
                    write_npz(scratch, self._grid, runs)
            else:
                with scratch.open("w", encoding="utf-8", newline="") as file:
                    self._write_csv(file)

    def _thinned(self) -> "Sweep":
        """The same sweep with no more points than a plot can show."""
        import numpy as np

        axes = self._grid.axes
        if len(axes) not in _PLOTTED:
            raise ModelError("a plot takes one or two axes")
        if len(self._outputs) > 9:
            raise ModelError(
                f"a plot takes up to nine outputs, not {len(self._outputs)}. Name some"
            )
        if len(axes) == 2 and min(self._grid.shape) < 2:
            raise ModelError("a map needs at least two points on each axis")
        most = _PLOTTED[len(axes)]
        if max(self._grid.shape) <= most:
            return self
        few = {
            k: x[np.linspace(0, len(x) - 1, min(most, len(x))).round().astype(int)]
            for k, x in axes.items()
        }
        return Sweep(self._outputs, few, self._grid.fixed, self._executor)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Curves for one axis and maps for two, with untrusted points shaded, as a Figure.

        With a path that ends in png, svg or pdf it is saved too.
        """
        from opalg.api.plots import plot

        if path is not None:
            file_format(path, PLOTS)
        shown = self._thinned()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", OpalgWarning)  # the plot shows them
            untrusted = shown.untrusted
        return plot(self._outputs, {**shown}, untrusted, self._unit, path)


def _evaluator(quantities: list[Quantity], scopes: frozenset[Scope]) -> Evaluator:
    """The first quantity remembers the last one, so that a second sweep need not compile."""
    nodes, first = [quantity._node for quantity in quantities], quantities[0]
    if first._swept is None or (first._swept.roots, first._swept.scopes) != (nodes, scopes):
        first._swept = Evaluator(nodes, scopes)
    return first._swept


def _quantities(outputs: Any) -> dict[str, Quantity]:
    if hasattr(outputs, "outputs"):
        if not outputs.outputs and hasattr(outputs, "_why_no_outputs"):
            raise ModelError(outputs._why_no_outputs())
        outputs = {name: x for name, x in outputs.outputs.items() if as_scalar(x)}
    elif not isinstance(outputs, Mapping):
        listed = outputs if isinstance(outputs, list | tuple) else [outputs]
        outputs = {
            getattr(x, "_name", None) or f"result{at or ''}": x for at, x in enumerate(listed)
        }
    if not outputs:
        raise ModelError("there is no output that is a number")
    found = {}
    for key, value in outputs.items():
        name = check_name(key if isinstance(key, str) else getattr(value, "_name", key))
        found[name] = scalar(
            value, f"{name} is an operator. Sweep a number, such as <01|{name}|01>"
        )
    return found


def sweep(
    outputs: Any,
    over: Mapping[str, Any],
    *,
    values: Mapping[str, Any] | None = None,
    path: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """Evaluate a model, a quantity or several by name, on the product of the axes in `over`.

    An axis is an array or "start:stop:count", and `values` fixes other parameters. With `path` the
    points go to a csv or npz file instead of memory. The runs go to all cores, or to `executor`;
    `progress` is called with the number of points done and their total.

    >>> import opalg
    >>> x, y = opalg.param("x"), opalg.param("y")
    >>> sweep({"area": x * y}, {"x": [1, 2], "y": "0:1:3"})["area"].tolist()
    [[0.0, 0.5, 1.0], [0.0, 1.0, 2.0]]
    """
    result = Sweep(outputs, over, values, executor, progress)
    if path is None:
        result.untrusted  # noqa: B018 (computes it now, so that faults and warnings come now)
    else:
        result.save(path)
    return result
