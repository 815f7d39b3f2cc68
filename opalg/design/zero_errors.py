"""How far the zeros of a truncated result may lie from the true ones."""

from collections.abc import Mapping, Sequence

import numpy as np

from opalg.design.zeros import Reals
from opalg.errors import warn
from opalg.scalar.scope import find_parameter, unit_of
from opalg.trust.estimates import Estimate
from opalg.units import parameter_value

# The distances from a zero that are tried, as parts of the range.
_STEPS = np.concatenate([[0], 4.0 ** np.arange(-20, -4, 2), 2.0 ** np.arange(-9, 0.1, 0.5)])
_NOTABLE = 0.01


def zero_errors(
    estimate: Estimate, given: Mapping[str, object], zeros: Sequence[float], closely: bool
) -> list[float]:
    """For each zero, how far from it the value first outgrows its error, on the slower side.

    For a simple zero and a small error that is the error over the slope. It is infinite if the
    width of the range is not enough. `given` is what `solve` took. It warns past 1% of the range,
    and only `closely` does it then follow the error away from the zero too.
    """
    if estimate.is_zero:
        return [0.0] * len(zeros)
    key, scopes = next(k for k, x in given.items() if np.array(x, object).ndim), estimate.scopes
    name, unit = find_parameter(key, scopes).name, unit_of(scopes)
    low, high = (float(parameter_value(name, x, unit)) for x in np.array(given[key], object))
    distances, found = abs(high - low) * _STEPS, []
    for zero in zeros:
        around = {**given, key: zero + np.outer([-1, 1], distances)}
        height, sizes = estimate({**given, key: zero}), estimate.sizes(around)
        error = _slower(distances, sizes - height) if height else 0.0
        if error > _NOTABLE * abs(high - low):
            warn(
                f"the zero at {name} = {zero:.6g} is uncertain by more than 1% of the range, since "
                "the result is truncated. Raise the order or the levels, or use exact"
            )
            if closely:
                # Towards a pole the error outgrows any value, which says nothing about this zero.
                error = _slower(distances, sizes - np.fmin(estimate(around), height))
        found.append(error)
    return found


def _slower(distances: Reals, sides: Reals) -> float:
    reached = (_reach(distances, excess) for excess in sides)
    return max((x for x in reached if not np.isnan(x)), default=np.inf)


def _reach(distances: Reals, excess: Reals) -> float:
    """Where the excess first turns positive. NaN if its domain ends before that."""
    if not (past := np.flatnonzero(excess[1:] > 0) + 1).size:
        return np.nan if np.isnan(excess[-1]) else np.inf
    around = slice(past[0] - 1, past[0] + 1)
    if not np.isfinite(excess[around]).all():
        return float(distances[past[0]])
    return float(np.interp(0, excess[around], distances[around]))
