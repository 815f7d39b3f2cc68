"""Every zero of a quantity along one parameter.

The range is sampled evenly, and ever more finely towards each place where a denominator or a
rotation's detuning changes sign, since a zero can hide right beside a narrow pole. Each change of
sign and each dip of |f| is then narrowed down, and is a zero only if |f| falls on the way in.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from opalg.api.evaluation import Evaluator
from opalg.api.values import Scope, find_parameter, parameter_value, unit_of
from opalg.backends.arrays import Interpreter, rounded
from opalg.backends.program import as_typed
from opalg.backends.tape import Tape
from opalg.errors import ModelError, ParameterError, warn
from opalg.scalar.node import Node, Op

Curve = Callable[[Any], Any]

_SAMPLES = 8193
_SPLIT = np.linspace(0, 1, 17)


def solve(root: Node, scopes: frozenset[Scope], given: Mapping[str, Any]) -> list[float]:
    """The zeros in ascending order. One of the given values is a range (low, high)."""
    ranges = [name for name, value in given.items() if np.ndim(value)]
    if len(ranges) != 1 or len(given[ranges[0]]) != 2:
        raise ParameterError("solve takes one parameter with a range, as in Delta1=(-1, -0.2)")
    evaluator, name = Evaluator([root], scopes), find_parameter(ranges[0], scopes).name
    fixed = evaluator.one_point({key: value for key, value in given.items() if key != ranges[0]})
    low, high = sorted(float(parameter_value(name, x, unit_of(scopes))) for x in given[ranges[0]])
    if low == high or not np.isfinite(high - low):
        raise ParameterError(f"the range of {name} must have two different ends")
    program = evaluator.program(False)

    def f(x: Any) -> Any:
        inputs = evaluator.inputs(program, {**fixed, name: np.ascontiguousarray(x).reshape(-1)})
        return program.batches(inputs, x.size).values[0].reshape(x.shape)

    x = np.linspace(low, high, _SAMPLES)
    y = f(x)
    if np.isnan(y).all():
        evaluator({**fixed, name: low})  # raises, and names the cause
    if np.count_nonzero(y == 0) + np.count_nonzero(np.diff(y.real > 0)) > _SAMPLES // 8:
        raise ModelError(
            f"this is zero, or within rounding of it, along much of the range of {name}"
        )
    inputs = evaluator.inputs(program, {**fixed, name: None})
    edges = _edges(program.tape, inputs, x)
    near = edges[:, None] + (x[1] - x[0]) * np.outer([-1, 1], 0.25 ** np.arange(16)).reshape(-1)
    near = near[(near > low) & (near < high)]
    x, first = np.unique(np.concatenate([x, near]), return_index=True)
    y = np.concatenate([y, f(near) if near.size else []])[first]
    zeros = _zeros(f, x[~np.isnan(y)], y[~np.isnan(y)], high - low)
    for zero in zeros:
        point = {**fixed, name: as_typed(zero)}
        if doubt := evaluator.explain(point, evaluator.at(point), 0)[1]:
            warn(f"the zero at {name} = {zero:.6g} is in doubt: {doubt}")
    return zeros


def _edges(tape: Tape, inputs: list[Any], x: Any) -> Any:
    """Where a factor in an inverse, a sign, a root or a logarithm passes through zero."""
    slots = sorted({x for op, x in tape.steps if op in (Op.INV, Op.SIGN, Op.SQRT, Op.LOG)})
    for op, terms in (tape.steps[slot] for slot in slots):
        if op == Op.SUM and len(terms) == 1:
            slots += [factor for factor in set(terms[0][1]) if factor not in slots]
    if not slots:
        return np.empty(0)
    run = Interpreter(Tape(tape.inputs, tape.steps, slots))

    def values(at: Any) -> Any:
        outputs = np.empty((len(slots), at.size))
        run(
            [at.reshape(-1) if v is None else rounded(v, np.float64) for v in inputs], list(outputs)
        )
        return outputs.reshape(len(slots), *at.shape)

    x = x[::8]
    rows, cells = np.nonzero(np.diff(values(x) > 0))
    if not len(rows):
        return np.empty(0)
    return np.unique(
        _narrow(lambda at: values(at)[rows, np.arange(len(rows))], x[cells], x[cells + 1])
    )


def _narrow(f: Curve, left: Any, right: Any) -> Any:
    """The place of a change of sign in each bracket."""
    rows = np.arange(len(left))
    for _ in range(13):
        at = left[:, None] + (right - left)[:, None] * _SPLIT
        at[:, -1] = right
        positive = f(at) > 0
        cell = np.diff(positive).argmax(axis=1)
        left, right = at[rows, cell], at[rows, cell + 1]
    return (left + right) / 2


def _lowest(f: Curve, left: Any, right: Any) -> Any:
    """The place of the least value in each bracket."""
    rows = np.arange(len(left))
    for _ in range(16):
        at = left[:, None] + (right - left)[:, None] * _SPLIT
        best = np.nan_to_num(f(at), nan=np.inf).argmin(axis=1)
        left, right = (
            at[rows, np.maximum(best - 1, 0)],
            at[rows, np.minimum(best + 1, len(_SPLIT) - 1)],
        )
    return at[rows, best]


def _zeros(f: Curve, x: Any, y: Any, width: float) -> list[float]:
    size, real = abs(y), not np.iscomplexobj(y)
    side = np.sign(y) if real else np.ones(len(y))
    crossings = np.flatnonzero(side[1:] * side[:-1] < 0)
    left, right = x[crossings], x[crossings + 1]
    candidates = [x[y == 0]]

    # A dip may touch zero, or hide two zeros. Only a deep one can, if f is smooth between samples.
    rim, sides = np.pad(size, 1, mode="reflect"), np.pad(side, 1, mode="reflect")
    deep = (size <= np.fmin(rim[:-2], rim[2:])) & (size < 0.9 * np.fmax(rim[:-2], rim[2:]))
    dips = np.flatnonzero(deep & (sides[:-2] == sides[2:]) & (side * sides[2:] >= 0))
    if len(dips):
        before, after, up = (
            x[np.maximum(dips - 1, 0)],
            x[np.minimum(dips + 1, len(x) - 1)],
            sides[dips + 2],
        )
        bottoms = _lowest(lambda at: f(at) * up[:, None] if real else abs(f(at)), before, after)
        under = f(bottoms) * up < 0 if real else np.zeros(len(dips), bool)
        touching = abs(f(bottoms)) < 1e-9 * np.fmax(rim[dips], rim[dips + 2])
        candidates.append(bottoms[touching & ~under])
        left = np.concatenate([left, before[under], bottoms[under]])
        right = np.concatenate([right, bottoms[under], after[under]])
    if len(left):
        found = _narrow(f, left, right)
        reach = np.geomspace(
            np.fmax(np.spacing(abs(found)), 1e-18 * width), width / _SAMPLES, 16, axis=1
        )
        around = np.fmax(abs(f(found[:, None] - reach)), abs(f(found[:, None] + reach)))
        candidates.append(found[around[:, 0] < 0.01 * np.fmax.reduce(around, axis=1)])

    zeros: list[float] = []
    for zero in np.sort(np.concatenate(candidates)).tolist():
        zero = 0.0 if abs(zero) < 1e-15 * width else float(f"{zero:.15g}")
        if not zeros or zero - zeros[-1] > 1e-14 * width:
            zeros.append(zero)
    return zeros
