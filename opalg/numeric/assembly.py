"""A tape as LLVM assembly on vectors of doubles."""

import struct
from functools import reduce

import numpy as np

from opalg.numeric.arrays import rounded
from opalg.numeric.tape import MAX, Step, Tape, Terms
from opalg.scalar.node import Op

LIBM = {Op.EXP: "exp", Op.LOG: "log", Op.SIN: "sin", Op.COS: "cos", Op.ATAN: "atan"}
# Without alignstack, spilled vectors straddle cache lines.
ATTRIBUTES = 'noinline nounwind alignstack(64) "min-legal-vector-width"="512" "no-builtins"'
# Whole numbers below this are doubles.
_EXACT = 2**53

#: Signs, each with the slots of its factors.
Products = list[tuple[int, tuple[int, ...]]]


def _literal(value: float) -> str:
    return f"splat (double 0x{struct.pack('>d', value).hex()})"


def arranged(terms: Terms) -> tuple[float, Products, list[tuple[float, Products]]]:
    """A sum in the order in which all machine code takes it, so that all rounds alike.

    That is a constant, plain products, and then groups that are added first and scaled once.
    """
    offset = 0.0
    groups: dict[float, Products] = {1.0: []}
    for c, slots in terms:
        small = type(c) is float or (type(c) is int and -_EXACT < c < _EXACT)
        weight = float(c if small else rounded(c, np.float64))
        if slots:
            groups.setdefault(abs(weight), []).append((-1 if weight < 0 else 1, slots))
        else:
            offset += weight
    plain = groups.pop(1.0)
    if not offset and plain and plain[0][0] < 0:
        plain.sort(key=lambda product: -product[0])
    scaled = [
        (weight * own[0][0], [(sign * own[0][0], slots) for sign, slots in own])
        for weight, own in groups.items()
    ]
    return offset, plain, scaled


class Assembly:
    """Writes LLVM assembly for a tape.

    Each piece works on one vector of points. `%table` holds, for each input and output, an
    address and a mask for the point's index: zero for a value that all points share. Values that
    outlive their piece go through `%scratch`.
    """

    def __init__(self, tape: Tape, width: int, piece: int) -> None:
        self.width, self.type = width, f"<{width} x double>"
        self.tape, self.last = tape, tape.last_uses()
        self.constants: dict[int, float] = {}
        self.pieces: list[str] = []
        self.scratch_size = 0
        self._lines: list[str] = []
        self._names: dict[int, str] = {}
        self._made: dict[int, int] = {}
        self._spilled: dict[int, int] = {}
        self._free: list[int] = []
        self._negated: dict[str, str] = {}
        rows: dict[int, list[int]] = {}
        for row, slot in enumerate(tape.outputs, len(tape.inputs)):
            rows.setdefault(slot, []).append(row)
        for at, step in enumerate(tape.steps):
            if self.last[at] < 0:
                continue
            result = self._step(step)
            if isinstance(result, str):
                self._names[at], self._made[at] = result, len(self._lines)
            else:
                self.constants[at] = result
            for row in rows.get(at, ()):
                self._store(self._read(at), self._address(row))
            if len(self._lines) > piece:
                self._close(at)
        self._close(len(tape.steps))

    def _emit(self, instruction: str) -> str:
        name = f"%v{len(self._lines)}"
        self._lines.append(f"{name} = {instruction}")
        return name

    def _store(self, value: str, address: str) -> None:
        self._lines.append(f"store {self.type} {value}, ptr {address}, align 8")

    def _intrinsic(self, name: str, *args: str) -> str:
        listed = ", ".join([f"{self.type} {arg}" for arg in args])
        return self._emit(f"call {self.type} @llvm.{name}.v{self.width}f64({listed})")

    def _address(self, row: int) -> str:
        emit = self._emit
        base = emit(f"load ptr, ptr {emit(f'getelementptr i64, ptr %table, i64 {2 * row}')}")
        mask = emit(f"load i64, ptr {emit(f'getelementptr i64, ptr %table, i64 {2 * row + 1}')}")
        return emit(f"getelementptr double, ptr {base}, i64 {emit(f'and i64 %at, {mask}')}")

    def _scratch(self, slot: int) -> str:
        return self._emit(f"getelementptr {self.type}, ptr %scratch, i64 {self._spilled[slot]}")

    def _read(self, slot: int) -> str:
        if slot in self.constants:
            return _literal(self.constants[slot])
        if slot not in self._names:
            self._names[slot] = self._emit(f"load {self.type}, ptr {self._scratch(slot)}, align 8")
        return self._names[slot]

    def _close(self, at: int) -> None:
        """End the piece after step `at`, storing what later steps read just after it is made."""
        body, self._lines = self._lines, self._lines[:]
        stores: dict[int, list[str]] = {}
        for slot, line in self._made.items():
            if self.last[slot] > at:
                if not self._free:
                    self._free.append(self.scratch_size)
                    self.scratch_size += 1
                self._spilled[slot] = self._free.pop()
                self._store(self._names[slot], self._scratch(slot))
                stores.setdefault(line, []).extend(self._lines[-2:])
        for line, extra in stores.items():
            body[line - 1] += "\n" + "\n".join(extra)
        for slot in [slot for slot in self._spilled if self.last[slot] <= at]:
            self._free.append(self._spilled.pop(slot))
        self.pieces.append("\n".join(body))
        self._lines, self._names, self._made, self._negated = [], {}, {}, {}

    def _step(self, step: Step) -> str | float:
        op, operand = step
        if op == Op.SUM:
            varies = any(slots for _, slots in operand)
            return self._sum(operand) if varies else arranged(operand)[0]
        if op == Op.PARAM:
            return self._emit(f"load {self.type}, ptr {self._address(operand)}, align 8")
        if op in (Op.CONST, Op.PI):
            return np.pi if op == Op.PI else float(rounded(operand, np.float64))
        if op == MAX:
            # Four run side by side. Each comes second in its comparison, which skips a NaN.
            lanes = [_literal(0.0)] * 4
            for at, x in enumerate(map(self._read, operand)):
                lanes[at % 4] = self._larger(x, lanes[at % 4])
            return reduce(self._larger, lanes[: len(operand)])
        return self._function(op, self._read(operand))

    def _larger(self, x: str, y: str) -> str:
        return self._select(f"ogt {self.type} {x}, {y}", x, y)

    def _select(self, test: str, yes: str, no: str) -> str:
        choice = f"<{self.width} x i1> {self._emit(f'fcmp {test}')}"
        return self._emit(f"select {choice}, {self.type} {yes}, {self.type} {no}")

    def _function(self, op: int, x: str) -> str:
        vector, zero, one = self.type, _literal(0.0), _literal(1.0)
        if op in (Op.ABS, Op.SQRT):
            return self._intrinsic("fabs" if op == Op.ABS else "sqrt", x)
        if op == Op.SIGN:
            return self._select(f"olt {vector} {x}, {zero}", _literal(-1.0), one)
        if op in (Op.INV, Op.PINV):
            y = self._emit(f"fdiv {vector} {one}, {x}")
            return y if op == Op.INV else self._select(f"oeq {vector} {x}, {zero}", one, y)
        y = "undef"
        for lane in range(self.width):
            item = self._emit(f"extractelement {vector} {x}, i32 {lane}")
            item = self._emit(f"call double @{LIBM[Op(op)]}(double {item})")
            y = self._emit(f"insertelement {vector} {y}, double {item}, i32 {lane}")
        return y

    def _sum(self, terms: Terms) -> str:
        offset, plain, scaled = arranged(terms)
        total = self._products(_literal(offset) if offset else None, plain)
        for weight, products in scaled:
            part = self._products(None, products)
            total = self._accumulate(total, False, [_literal(weight), part or _literal(0.0)])
        return total or _literal(0.0)

    def _products(self, total: str | None, products: Products) -> str | None:
        for sign, slots in products:
            total = self._accumulate(total, sign < 0, list(map(self._read, slots)))
        return total

    def _accumulate(self, total: str | None, negative: bool, factors: list[str]) -> str:
        vector, head = self.type, factors[0]
        if total and len(factors) == 1:
            return self._emit(f"{'fsub' if negative else 'fadd'} {vector} {total}, {head}")
        if negative:
            if head not in self._negated:
                self._negated[head] = self._emit(f"fneg {vector} {head}")
            head = self._negated[head]
        for factor in factors[1:-1] if total else factors[1:]:
            head = self._emit(f"fmul {vector} {head}, {factor}")
        return self._intrinsic("fmuladd", head, factors[-1], total) if total else head

    def module(self) -> str:
        """The pieces, and `run`, which loops over a whole number of vectors."""
        vector, suffix = self.type, f"v{self.width}f64"
        signature = "ptr noalias %table, ptr noalias %scratch, i64"
        lines = [f"declare double @{name}(double)" for name in LIBM.values()]
        lines += [f"declare {vector} @llvm.{name}.{suffix}({vector})" for name in ("fabs", "sqrt")]
        lines.append(f"declare {vector} @llvm.fmuladd.{suffix}({vector}, {vector}, {vector})")
        for n, body in enumerate(self.pieces):
            lines += [f"define void @piece{n}({signature} %at) {ATTRIBUTES} {{", body, "ret void }"]
        lines += [f"define void @run({signature} %size) nounwind {{", "start: br label %loop"]
        lines.append("loop: %at = phi i64 [0, %start], [%next, %loop]")
        for n in range(len(self.pieces)):
            lines.append(f"call void @piece{n}(ptr %table, ptr %scratch, i64 %at)")
        lines += [f"%next = add i64 %at, {self.width}", "%more = icmp ult i64 %next, %size"]
        lines += ["br i1 %more, label %loop, label %end", "end: ret void }"]
        return "\n".join(lines)
