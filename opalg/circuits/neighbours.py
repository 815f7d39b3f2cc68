"""What a few evenly spaced points of a sweep, its anchors, tell of the points between them."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from opalg.circuits.bases import Numbers, Reals
from opalg.scalar.node import EIGHT_DIGITS

Mask = NDArray[np.bool_]

# A quartic through five anchors errs by far less than their fourth difference. This many times
# that also bounds a pole between two of them, down to about 1/1000 of their distance from it.
_MARGIN = 100
_NEAR, _MOST = 5, 24
#: Fewer points than this are not worth anchors.
FEWEST = 80


class Anchors:
    """Some of `count` points, at which `inputs` have values. Tables have a column for each."""

    def __init__(self, count: int, inputs: Iterable[Reals]) -> None:
        least = max(count // _MOST, 6)
        stride = min(range(least, least + least // 2), key=lambda x: (count - 1) % x)
        self.points, every = np.arange(0, count, stride), np.arange(count)
        self._stride, gaps = stride, len(self.points) - 1
        self._gap = np.minimum(every // stride, gaps - 1)
        first = np.clip(np.arange(gaps) - 2, 0, gaps + 1 - _NEAR)
        #: For each gap, the anchors near it.
        self._near = first[:, None] + np.arange(_NEAR)
        powers = np.vander(every / stride - first[self._gap] - 2, _NEAR)
        self._weights = powers @ np.linalg.inv(np.vander(np.arange(_NEAR) - 2.0))
        #: The points between anchors, where the inputs move smoothly and none turns back.
        self.in_line: Mask = every <= self.points[-1]
        #: How far the inputs are from their own interpolation, in gaps.
        self._misfit = np.zeros(count)
        for row in inputs:
            steps = np.diff(row[: self.points[-1] + 1]).reshape(-1, stride)[self._near[:, :-1]]
            onward = (steps >= 0).all(axis=(1, 2)) | (steps <= 0).all(axis=(1, 2))
            self.in_line &= onward[self._gap]
            step = np.abs(np.diff(row[self.points]))[self._gap]
            off = np.abs(row - self.between(row[None, self.points])[0])
            still = (steps == 0).all(axis=(1, 2))[self._gap]
            self._misfit += np.divide(off, step, out=1.0 - still, where=step > 0)
        self.in_line &= self._misfit < 0.01

    def between(self, table: Numbers) -> Numbers:
        """The interpolation at all the points."""
        return np.vecdot(self._weights, table[:, self._near[self._gap]])

    def largest(self, table: Numbers, differences: int = 0) -> Reals:
        """For each point, the size of the entries near it, or of their differences of an order."""
        return np.abs(np.diff(table[:, self._near], differences)).max(axis=2)[:, self._gap]

    def doubt(self, table: Numbers, rounding: Reals) -> Reals:
        """A bound on the error of `between`. What may be rounding is no sign of a pole."""
        uneven = self.largest(table, _NEAR - 1)
        poles = _MARGIN * np.maximum(uneven - self.largest(rounding), 0)
        return uneven / 4 + poles + 2 * self._misfit * self.largest(table, 1)

    def smooth(self, table: Numbers) -> Mask:
        """Of a table of all points, the gaps in which it bends no more than the anchors do."""
        bends = np.pad(np.abs(np.diff(table, 2)), ((0, 0), (1, 1)), "edge")
        expected = self.largest(table[:, self.points], 2) / self._stride**2
        even = (bends <= 4 * expected + EIGHT_DIGITS * np.abs(table)).all(axis=0)
        return ~np.isin(self._gap, self._gap[~even])

    def steady(self, sizes: Reals) -> Mask:
        """The points near which these stay within a factor of 2, as they cannot around a pole."""
        near = sizes[:, self._near]
        return np.all(near.max(axis=2) <= 2 * near.min(axis=2), axis=0)[self._gap]
