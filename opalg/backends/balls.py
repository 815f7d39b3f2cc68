"""A real graph at one point in ball arithmetic, with as many digits as the result needs."""

import math
import threading
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from flint import arb, ctx, fmpq

from opalg.scalar import marks
from opalg.scalar.marks import Rational
from opalg.scalar.node import Node, Op

_PRECISIONS = (128, 512, 2048, 8192, 32768, 131072)
# A limit is read off two points, nudged in unrelated directions by these powers of two.
_NUDGES = (-200, -240)
# FLINT's working precision is one for the whole process.
_precision_lock = threading.RLock()
_NAN = arb("nan")
_UNDERFLOW = arb(2) ** -1100


@dataclass
class Reading:
    """The outputs at a point. One without a finite value is NaN."""

    values: list[float]
    #: The nodes that divide by zero, and those of a function outside its domain.
    poles: list[Node]
    undefined: list[Node]


class _Run:
    """One pass over the graph at the working precision."""

    def __init__(self, balls: "Balls", inputs: Mapping[str, Any], signs: dict[Node, Any]) -> None:
        self.poles: list[Node] = []
        self.undefined: list[Node] = []
        self.signs = dict(signs)
        #: Whether more precision might give a value to a node that has none.
        self.blurred = False
        values: dict[Node, Any] = {}
        for node in balls.order:
            if node.terms:
                value = None
                for coefficient, factors in node.terms:
                    if type(coefficient) is not int:
                        product = _exact(coefficient)
                    else:
                        product = None if coefficient == 1 and factors else coefficient
                    for factor in factors:
                        product = values[factor] if product is None else values[factor] * product
                    value = product if value is None else value + product
                values[node] = value if type(value) is arb else arb(value)
            elif node.op is Op.CALL:
                values[node] = balls.call(node, values)
            elif node.args:
                values[node] = self._function(node, values[node.args[0]])
            elif node.op is Op.PARAM:
                values[node] = arb(inputs[node.data.name])
            else:
                values[node] = arb.pi() if node.op is Op.PI else arb(_exact(node.data))
        self.outputs = [values[node] for node in balls.outputs]

    def _function(self, node: Node, x: Any) -> Any:
        op = node.op
        if node in self.signs:
            return self.signs[node]
        if not x.is_finite():
            return _NAN
        if op in (Op.EXP, Op.SIN, Op.COS, Op.ATAN):
            y = getattr(x, op.name.lower())()
            self.blurred |= not y.is_finite()
            return y
        if op is Op.ABS:
            return abs(x)
        side = 1 if x > 0 else -1 if x < 0 else 0
        # A ball this small around zero is zero: it cancelled to hundreds of bits.
        if not side and not x.is_zero() and not (ctx.prec > 128 and x.rad() < _tiny()):
            self.blurred = True
            return _NAN
        if op is Op.SIGN:
            return self.signs.setdefault(node, arb(side or 1))
        if op in (Op.INV, Op.PINV) and side:
            return 1 / x
        if side > 0:
            return x.sqrt() if op is Op.SQRT else x.log()
        if not side and op in (Op.PINV, Op.SQRT):
            return arb(int(op is Op.PINV))
        (self.undefined if side else self.poles).append(node)
        return _NAN


def _tiny() -> Any:
    return arb((1, -(ctx.prec * 5 // 8)))


def _exact(value: Rational) -> Any:
    return fmpq(value.numerator, value.denominator)


def _settled(x: Any) -> bool:
    return bool(x.is_finite() and (x.rel_accuracy_bits() > 60 or abs(x) < _UNDERFLOW))


class Balls:
    """Evaluates a graph to full double precision. Where poles cancel it gives the limit."""

    def __init__(self, order: Sequence[Node], outputs: Sequence[Node], required: int) -> None:
        """`order` is the graph, inputs first. The first `required` outputs must be accurate."""
        self.order, self.outputs, self.required = order, outputs, required
        self._keys: dict[Hashable, list[Hashable]] = {}
        self._results: dict[Hashable, tuple[list[float], dict[Hashable, float]]] = {}

    def call(self, node: Node, values: Mapping[Node, Any]) -> Any:
        """A kernel's result. Kernels work in doubles, so each is run once for the same inputs."""
        if not self._keys:
            for x in self.order:
                if x.op is Op.CALL:
                    self._keys.setdefault((x.data[0].identity, x.args), []).append(x.data[1])
        (kernel, key), balls = node.data, [values[x] for x in node.args]
        inputs, group = list(map(float, balls)), (kernel.identity, node.args)
        if group not in self._results or self._results[group][0] != inputs:
            results = kernel.run([[x] for x in inputs], self._keys[group])[:, 0].tolist()
            self._results[group] = inputs, dict(zip(self._keys[group], results, strict=True))
        # Inputs that are still blurred blur the result, which then asks for more precision.
        result, largest = self._results[group][1][key], max(map(abs, inputs))
        blurred = largest and max(float(x.rad()) for x in balls) > 1e-18 * largest
        return arb(result, abs(result) + largest if blurred else 0)

    def _converge(self, inputs: Mapping[str, Any], signs: dict[Node, Any], lowest: int) -> _Run:
        for precision in _PRECISIONS[_PRECISIONS.index(lowest) :]:
            with _precision_lock, ctx.workprec(precision):
                run = _Run(self, inputs, signs)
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


def _nudge(inputs: Mapping[str, Any], power: int) -> dict[str, Any]:
    size = fmpq(1, 2 ** (64 - power))
    scale = min((abs(x) for x in inputs.values() if x), default=1)
    return {
        name: x + (abs(x) or scale) * size * (2**63 + marks.opaque(name, power) % 2**63)
        for name, x in inputs.items()
    }


def _limit(near: Any, nearer: Any) -> float:
    if not (_settled(near) and _settled(nearer)):
        return math.nan
    if abs(nearer) < _UNDERFLOW or abs(nearer) < abs(near) * 2.0**-15:
        return 0.0
    return float(nearer) if abs(near - nearer) < abs(nearer) * 2.0**-45 else math.nan
