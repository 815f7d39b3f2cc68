"""A real graph at one point in ball arithmetic, with as many digits as the result needs."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce
from operator import add, mul, sub, truediv
from typing import cast

from flint import arb, fmpq

from opalg.numeric.precision import Precision
from opalg.scalar import marks
from opalg.scalar.marks import Rational
from opalg.scalar.node import Node, Op
from opalg.threads import lazy

_PRECISIONS = (128, 512, 2048, 8192, 32768, 131072)
# A limit is read off two points, nudged in unrelated directions by these powers of two.
_NUDGES = (-200, -240)
_NAN = arb("nan")
_UNDERFLOW, _MINUS_UNDERFLOW = arb((1, -1100)), arb((-1, -1100))
# Constants are worked out to more bits than a long double has, within about its range.
_CONSTANT_BITS, _CONSTANT_RANGE = 120, 17_000
# Sums in one stage, during which Ctrl-C and other threads wait.
_STAGE = 64
_total, _products = partial(reduce, add), partial(map, partial(reduce, mul))
_Stage = tuple[list[Node], list[list[tuple[Hashable, ...]]]]


@dataclass
class Reading:
    """The outputs at a point. One without a finite value is NaN."""

    values: list[float]
    #: The nodes that divide by zero, and those of a function outside its domain.
    poles: list[Node]
    undefined: list[Node]


class _Run:
    """One pass over the graph at a precision."""

    def __init__(
        self, balls: "Balls", inputs: Mapping[str, fmpq], signs: dict[Node, arb], bits: int
    ) -> None:
        self.poles: list[Node] = []
        self.undefined: list[Node] = []
        self.signs = dict(signs)
        #: Whether more precision might give a value to a node that has none.
        self.blurred = False
        self._balls = balls
        self._precise = precise = Precision(bits)
        stages, coefficients = balls.plan
        # Only the products in C read the coefficients, so all that is read here is a ball.
        values = cast("dict[Hashable, arb]", dict(coefficients))
        look_up = partial(map, values.__getitem__)
        for nodes, terms in stages:
            node = nodes[0]
            if terms:
                # Lazy iterators in C, so that each sum is stored before the next one reads it.
                factors = map(partial(map, look_up), terms)
                sums = map(arb, map(_total, map(_products, factors)))
                precise(values.update, zip(nodes, sums, strict=True))
            elif node.op is Op.CALL:
                values[node] = balls.call(node, values)
                if values[node].is_nan() and all(values[x].is_finite() for x in node.args):
                    self.undefined.append(node)
            elif node.args:
                values[node] = self._function(node, values[node.args[0]])
            elif node.op is Op.PARAM:
                values[node] = precise(arb, inputs[node.data.name])
            elif node.op is Op.PI:
                values[node] = precise(arb.pi)
            else:
                values[node] = precise(arb, _exact(node.data))
        self.outputs = [values[node] for node in balls.outputs]

    def _function(self, node: Node, x: arb) -> arb:
        op, precise = node.op, self._precise
        if node in self.signs:
            return self.signs[node]
        if not x.is_finite():
            return _NAN
        if op in (Op.EXP, Op.SIN, Op.COS, Op.ATAN):
            y = precise(getattr(x, op.name.lower()))
            self.blurred |= not y.is_finite()
            return y
        if op is Op.ABS:
            return precise(abs, x)
        side = 1 if x > 0 else -1 if x < 0 else 0
        if not side and not x.is_zero() and not self._cancelled(node, x):
            self.blurred = True
            return _NAN
        if op is Op.SIGN:
            return self.signs.setdefault(node, arb(side or 1))
        if op in (Op.INV, Op.PINV) and side:
            return precise(truediv, 1, x)
        if side > 0:
            return precise(x.sqrt if op is Op.SQRT else x.log)
        if not side and op in (Op.PINV, Op.SQRT):
            return arb(int(op is Op.PINV))
        (self.undefined if side else self.poles).append(node)
        return _NAN

    def _cancelled(self, node: Node, x: arb) -> bool:
        """Whether a function's argument, a ball around zero, is so small that it is zero.

        A pole gets a second look as a limit, so it may be declared soonest.
        """
        bits = self._precise.bits
        if bits < (512 if node.op in (Op.INV, Op.LOG) else 2048) or not _vanishes(x, bits):
            return False
        return bits >= 32768 or node not in self._balls.constants


def _vanishes(x: arb, bits: int) -> bool:
    return bool(x.contains(0) and x.rad() < arb((1, -(bits * 5 // 8))))


def _exact(value: Rational) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def _negligible(x: arb) -> bool:
    return bool(_MINUS_UNDERFLOW < x < _UNDERFLOW)


def _settled(x: arb) -> bool:
    return bool(x.is_finite() and (x.rel_accuracy_bits() > 60 or _negligible(x)))


class Balls:
    """Evaluates a graph to full double precision. Where poles cancel it gives the limit."""

    def __init__(self, order: Sequence[Node], outputs: Sequence[Node], required: int) -> None:
        """`order` is the graph, inputs first. The first `required` outputs must be accurate."""
        self.order, self.outputs, self.required = order, outputs, required
        self._results: dict[Hashable, tuple[list[float], dict[Hashable, float]]] = {}

    @lazy
    def plan(self) -> tuple[list[_Stage], dict[Hashable, int | fmpq]]:
        """The order in stages, each a run of sums or one other node; and the coefficients by key.

        A term is the keys of its factors. One change of precision serves a whole stage.
        """
        stages: list[_Stage] = []
        numbers: dict[Hashable, int | fmpq] = {}

        def keyed(c: Rational) -> Hashable:
            if (key := (c.numerator, c.denominator)) not in numbers:
                numbers[key] = c if type(c) is int else _exact(c)
            return key

        for node in self.order:
            if not (node.terms and stages and 0 < len(stages[-1][1]) < _STAGE):
                stages.append(([], []))
            stages[-1][0].append(node)
            if node.terms:
                stages[-1][1].append(
                    [xs if xs and c == 1 else (*xs, keyed(c)) for c, xs in node.terms]
                )
        return stages, numbers

    @lazy
    def constants(self) -> set[Node]:
        """The nodes that depend on no parameter and no kernel."""
        return _constants(self.order)

    @lazy
    def _keys(self) -> dict[Hashable, list[Hashable]]:
        found: dict[Hashable, list[Hashable]] = {}
        for x in self.order:
            if x.op is Op.CALL:
                found.setdefault((x.data[0].identity, x.args), []).append(x.data[1])
        return found

    def call(self, node: Node, values: Mapping[Hashable, arb]) -> arb:
        """A kernel's result. Kernels work in doubles, so each is run once for the same inputs."""
        (kernel, key), balls = node.data, [values[x] for x in node.args]
        inputs, group = list(map(float, balls)), (kernel.identity, node.args)
        # It is read once, since another thread may replace it with that of its own point.
        last = self._results.get(group)
        if last is None or last[0] != inputs:
            results = kernel.run([[x] for x in inputs], self._keys[group])[:, 0].tolist()
            last = self._results[group] = inputs, dict(zip(self._keys[group], results, strict=True))
        # Inputs that are still blurred blur the result, which then asks for more precision.
        result, largest = last[1][key], max(map(abs, inputs))
        blurred = largest and max(float(x.rad()) for x in balls) > 1e-18 * largest
        return Precision(128)(arb, result, abs(result) + largest) if blurred else arb(result)

    def _converge(self, inputs: Mapping[str, fmpq], signs: dict[Node, arb], lowest: int) -> _Run:
        for precision in _PRECISIONS[_PRECISIONS.index(lowest) :]:
            run = _Run(self, inputs, signs, precision)
            required = run.outputs[: self.required]
            if all(_settled(x) or not (x.is_finite() or run.blurred) for x in required):
                break
        return run

    def __call__(self, point: Mapping[str, Rational]) -> Reading:
        """The outputs at exact values of the parameters."""
        inputs = {name: _exact(value) for name, value in point.items()}
        run = self._converge(inputs, {}, 128)
        values = [float(x) + 0.0 if _settled(x) else math.nan for x in run.outputs[: self.required]]
        values += map(float, run.outputs[self.required :])
        if run.poles and any(map(math.isnan, values[: self.required])):
            # The signs stay as they are, since a rotation on resonance has picked its side.
            near, nearer = (self._converge(_nudge(inputs, n), run.signs, 2048) for n in _NUDGES)
            for at, (x, y) in enumerate(zip(near.outputs, nearer.outputs, strict=True)):
                if math.isnan(values[at]):
                    values[at] = _limit(x, y) if at < self.required else float(y)
        return Reading(values, run.poles, run.undefined)


def _nudge(inputs: Mapping[str, fmpq], power: int) -> dict[str, fmpq]:
    size = fmpq(1, 2 ** (64 - power))
    scale = min((abs(x) for x in inputs.values() if x), default=1)
    return {
        name: x + (abs(x) or scale) * size * (2**63 + marks.opaque(name, power) % 2**63)
        for name, x in inputs.items()
    }


def _limit(near: arb, nearer: arb) -> float:
    if not (_settled(near) and _settled(nearer)):
        return math.nan
    if _negligible(nearer):
        return 0.0
    precise = Precision(128)
    ratio = precise(truediv, near, nearer)
    if abs(float(ratio)) > 2.0**15:
        return 0.0
    return float(nearer) if abs(float(precise(sub, ratio, 1))) < 2.0**-45 else math.nan


def _constants(order: Sequence[Node]) -> set[Node]:
    found: set[Node] = set()
    for node in order:
        if node.op not in (Op.PARAM, Op.CALL) and found.issuperset(node.inputs()):
            found.add(node)
    return found


def constant_values(order: Sequence[Node]) -> dict[Node, Fraction | None]:
    """The constants of a graph, to more digits than any floating type has.

    One is None if it has no value, or is far out of the range of all those types.
    """
    constants = _constants(order)
    nodes = [node for node in order if node in constants]
    balls = Balls(nodes, nodes, len(nodes))
    for bits in _PRECISIONS[1:-1]:
        run = _Run(balls, {}, {}, bits)
        if not run.blurred and all(_sharp(x) or not x.is_finite() for x in run.outputs):
            break
    return {
        node: _fraction(x) if _sharp(x) else Fraction(0) if _vanishes(x, bits) else None
        for node, x in zip(nodes, run.outputs, strict=True)
    }


def _sharp(x: arb) -> bool:
    return bool(x.is_finite() and x.rel_accuracy_bits() > _CONSTANT_BITS)


def _fraction(x: arb) -> Fraction | None:
    mantissa, exponent = map(int, x.mid().man_exp())
    if abs(mantissa.bit_length() + exponent) > _CONSTANT_RANGE:
        return None
    spare = max(mantissa.bit_length() - _CONSTANT_BITS, 0)
    return round(Fraction(mantissa, 2**spare)) * Fraction(2) ** (exponent + spare)
