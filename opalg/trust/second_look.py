"""The watches of a derivation at one point, in doubles, which is far quicker than in balls."""

from collections.abc import Mapping, Sequence

from opalg.errors import ParameterError, PoleError
from opalg.numeric.point import Point
from opalg.scalar.marks import Rational
from opalg.scalar.node import Parameter, Watch

# A watch this large is so near a pole that doubles may have lost its size.
_LARGEST = 1e4
# Parameters outside this range and its inverse may underflow or overflow in a product.
_RANGE = 1e40


def doubt_in_doubles(watches: Sequence[Watch], values: Mapping[str, Rational]) -> str | None:
    """The message of the watch without an excuse that is furthest past its limit.

    It raises PoleError or ParameterError where doubles cannot tell.
    """

    def value_of(parameter: Parameter) -> float:
        value = values.get(parameter.name, parameter.default)
        if value is None or (value and not 1 / _RANGE < max(value, -value) < _RANGE):
            raise ParameterError(f"no double for {parameter.name}")
        return float(value)

    point = Point(value_of)
    sizes = [abs(x) for x in point.all([watch.node for watch in watches])]
    if not all(size < _LARGEST for size in sizes):
        raise PoleError("too near a pole for doubles")
    fired = [pair for pair in zip(sizes, watches, strict=True) if pair[0] > pair[1].limit]
    for size, watch in sorted(fired, key=lambda pair: -pair[0] / pair[1].limit):
        if not (watch.excuses and any(abs(x) > 1 for x in point.all(watch.excuses()))):
            return watch.message(f"{size:.2g}")
    return None
