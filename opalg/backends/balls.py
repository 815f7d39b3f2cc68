"""Running a tape at one point in ball arithmetic, with as many digits as the result needs."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from flint import arb, ctx, fmpq

from opalg.backends.tape import Step, Tape
from opalg.scalar import marks
from opalg.scalar.marks import Rational
from opalg.scalar.node import Op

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
    #: The slots that divide by zero, and those of a function outside its domain.
    poles: list[int]
    undefined: list[int]


class _Run:
    """One pass over the tape at the working precision."""

    def __init__(self, balls: "Balls", inputs: Sequence[Any], signs: dict[int, Any]) -> None:
        self.poles: list[int] = []
        self.undefined: list[int] = []
        self.signs = dict(signs)
        #: Whether more precision might give a value to a slot that has none.
        self.blurred = False
        values: list[Any] = []
        for op, operand in balls.steps:
            if op == Op.SUM:
                value = None
                for coefficient, slots in operand:
                    for slot in slots:
                        factor = values[slot]
                        coefficient = factor if coefficient is None else coefficient * factor
                    value = coefficient if value is None else value + coefficient
            elif op == Op.PARAM:
                value = inputs[operand]
            elif op == Op.CALL:
                value = balls.call(len(values), operand, values)
            elif op > Op.SUM:
                value = self._function(op, values[operand], len(values))
            else:
                value = arb.pi() if op == Op.PI else arb(_exact(operand))
            values.append(value)
        self.outputs = [values[slot] for slot in balls.tape.outputs]

    def _function(self, op: int, x: Any, slot: int) -> Any:
        if op == Op.SIGN and slot in self.signs:
            return self.signs[slot]
        if not x.is_finite():
            return _NAN
        if op in (Op.EXP, Op.SIN, Op.COS, Op.ATAN):
            y = getattr(x, Op(op).name.lower())()
            self.blurred |= not y.is_finite()
            return y
        if op == Op.ABS:
            return abs(x)
        side = 1 if x > 0 else -1 if x < 0 else 0
        # A ball this small around zero is zero: it cancelled to hundreds of bits.
        if not side and not x.is_zero() and not (ctx.prec > 128 and x.rad() < _tiny()):
            self.blurred = True
            return _NAN
        if op == Op.SIGN:
            return self.signs.setdefault(slot, arb(side or 1))
        if op in (Op.INV, Op.PINV) and side:
            return 1 / x
        if side > 0:
            return x.sqrt() if op == Op.SQRT else x.log()
        if not side and op in (Op.PINV, Op.SQRT):
            return arb(int(op == Op.PINV))
        (self.undefined if side else self.poles).append(slot)
        return _NAN


def _tiny() -> Any:
    return arb((1, -(ctx.prec * 5 // 8)))


def _exact(value: Rational) -> Any:
    return fmpq(value.numerator, value.denominator)


def _settled(x: Any) -> bool:
    return bool(x.is_finite() and (x.rel_accuracy_bits() > 60 or abs(x) < _UNDERFLOW))


def _float(x: Any) -> float:
    return 0.0 if abs(x) < _UNDERFLOW else float(x)


class Balls:
    """Evaluates a tape to full double precision. Where poles cancel it gives the limit."""

    def __init__(self, tape: Tape, required: int) -> None:
        """Only the first `required` outputs must be accurate."""
        self.tape, self.required = tape, required
        self._wanted = tape.calls()
        self._results: dict[Any, tuple[list[float], dict[int, float]]] = {}
        exact: dict[Rational, Any] = {1: None}
        self.steps: list[Step] = []
        for op, operand in tape.steps:
            if op == Op.SUM:
                exact.update({c: _exact(c) for c, _ in operand if c not in exact})
                operand = [(exact[c] if slots else _exact(c), slots) for c, slots in operand]
                if not any(slots for _, slots in operand):
                    op, operand = Op.CONST, sum(c for c, _ in tape.steps[len(self.steps)][1])
            self.steps.append((op, operand))

    def call(self, slot: int, operand: Any, values: list[Any]) -> Any:
        """A kernel's result. Kernels work in doubles, so each is run once for the same inputs."""
        kernel, _, slots = operand
        inputs = [float(values[x]) for x in slots]
        cached = self._results.get((kernel, slots))
        if cached is None or cached[0] != inputs:
            wanted = self._wanted[kernel, slots]
            results = kernel.run([[x] for x in inputs], list(wanted.values()))[:, 0].tolist()
            cached = self._results[kernel, slots] = inputs, dict(zip(wanted, results, strict=True))
        # Inputs that are still blurred blur the result, which then asks for more precision.
        largest = max(map(abs, inputs))
        blurred = any(values[x].rad() > 1e-18 * largest for x in slots) if largest else False
        return arb(cached[1][slot], abs(cached[1][slot]) + largest if blurred else 0)

    def _converge(self, inputs: list[Any], signs: dict[int, Any], lowest: int) -> _Run:
        for precision in _PRECISIONS:
            if precision < lowest:
                continue
            with ctx.workprec(precision):
                run = _Run(self, [arb(x) for x in inputs], signs)
            required = run.outputs[: self.required]
            if all(_settled(x) or not (x.is_finite() or run.blurred) for x in required):
                break
        return run

    def __call__(self, point: Sequence[Rational]) -> Reading:
        """The outputs at exact inputs."""
        with _precision_lock:
            return self._read(point)

    def _read(self, point: Sequence[Rational]) -> Reading:
        inputs = [_exact(value) for value in point]
        run = self._converge(inputs, {}, 0)
        values = [
            _float(x) if _settled(x) or at >= self.required else math.nan
            for at, x in enumerate(run.outputs)
        ]
        if run.poles and any(map(math.isnan, values[: self.required])):
            # The signs stay as they are, since a rotation on resonance has picked its side.
            near, nearer = (
                self._converge(self._nudge(inputs, n), run.signs, 2048) for n in _NUDGES
            )
            for at, (x, y) in enumerate(zip(near.outputs, nearer.outputs, strict=True)):
                if math.isnan(values[at]):
                    values[at] = _limit(x, y) if at < self.required else float(y)
        return Reading(values, run.poles, run.undefined)

    def _nudge(self, inputs: list[Any], power: int) -> list[Any]:
        size = fmpq(1, 2 ** (64 - power))
        scale = min((abs(x) for x in inputs if x), default=1)
        return [
            x + (abs(x) or scale) * size * (2**63 + marks.opaque(name, power) % 2**63)
            for name, x in zip(self.tape.inputs, inputs, strict=True)
        ]


def _limit(near: Any, nearer: Any) -> float:
    if not (_settled(near) and _settled(nearer)):
        return math.nan
    if abs(nearer) < _UNDERFLOW or abs(nearer) < abs(near) * 2.0**-15:
        return 0.0
    return float(nearer) if abs(near - nearer) < abs(nearer) * 2.0**-45 else math.nan
