"""One piece of machine code that runs any tape, so that a new tape needs no compiler.

It rounds exactly as a tape's own code does, so a value does not depend on which of them ran.
It takes each step on a block of points that fills half the vector registers, which hides most of
the cost of reading the step. The tape is given to it as whole numbers and coefficients.
"""

from array import array
from enum import IntEnum

import numpy as np

from opalg.numeric.assembly import ATTRIBUTES, LIBM, Products, arranged
from opalg.numeric.tape import MAX, Tape, Terms
from opalg.scalar.node import Op

#: The vectors in a block.
VECTORS = 8
# The place that holds 1.
_ONE = 0
#: A coefficient and the places of two factors.
_Term = tuple[float, int, int]


class _Move(IntEnum):
    """The instructions that are no steps of a tape."""

    OUTPUT = -2
    END = -3


class Listing:
    """A tape for the stepper.

    An instruction is an operation, the place of its result, and one more number: the place of its
    operand, the row of an input or output, or the count of terms in a sum. Each term has two
    places after that, and the next coefficient. MAX raises its result to its operand.
    """

    def __init__(self, tape: Tape) -> None:
        self._code: list[int] = []
        self._weights: list[float] = []
        self._free: list[int] = []
        self._passing: list[int] = []
        #: How many blocks of scratch space it needs.
        self.places = 1
        last, code, free = tape.last_uses(), self._code, self._free
        where = [_ONE] * len(last)
        ending: dict[int, list[int]] = {}
        for at, (op, operand) in enumerate(tape.steps):
            if last[at] < 0:
                continue
            where[at] = place = self._take()
            ending.setdefault(last[at], []).append(place)
            if op == Op.SUM:
                self._sum(place, operand, where)
            elif op == MAX:
                self._sum(place, [], where)
                for slot in operand:
                    code += (MAX, place, where[slot])
            elif op in (Op.CONST, Op.PI):
                self._sum(place, [(np.pi if op == Op.PI else operand, ())], where)
            else:
                code += (op, place, operand if op == Op.PARAM else where[operand])
            free += ending.pop(at, ())
        for row, slot in enumerate(tape.outputs, len(tape.inputs)):
            code += (_Move.OUTPUT, where[slot], row)
        code += (_Move.END, _ONE, _ONE)
        self.code, self.weights = array("i", code).tobytes(), array("d", self._weights).tobytes()

    def _take(self) -> int:
        if self._free:
            return self._free.pop()
        self.places += 1
        return self.places - 1

    def _sum(self, place: int, terms: Terms, where: list[int]) -> None:
        offset, plain, scaled = arranged(terms)
        own: list[_Term] = [(offset, _ONE, _ONE)] if offset or not (plain or scaled) else []
        own += self._products(plain, where)
        for weight, products in scaled:
            part = self._products(products, where)
            alone = len(part) == 1 and part[0][1] == _ONE
            own.append((weight, _ONE, part[0][2] if alone else self._between(part)))
        self._write(place, own)
        self._free += self._passing
        self._passing.clear()

    def _products(self, products: Products, where: list[int]) -> list[_Term]:
        terms: list[_Term] = []
        for sign, slots in products:
            head = where[slots[0]] if len(slots) > 1 else _ONE
            for slot in slots[1:-1]:
                head = self._between([(1, head, where[slot])])
            terms.append((sign, head, where[slots[-1]]))
        return terms

    def _between(self, terms: list[_Term]) -> int:
        """The place of a sum that only the current step needs."""
        self._passing.append(place := self._take())
        self._write(place, terms)
        return place

    def _write(self, place: int, terms: list[_Term]) -> None:
        self._code += (Op.SUM, place, len(terms))
        for weight, a, b in terms:
            self._code += (a, b)
            self._weights.append(weight)


def module(width: int) -> str:
    """The stepper in LLVM assembly. After the listing, `run` takes what that of `Assembly` does."""
    size = VECTORS * width
    block, flags = f"<{size} x double>", f"<{size} x i1>"
    zero, one = "zeroinitializer", "splat (double 1.0)"

    def choice(name: str, test: str, yes: str, no: str) -> str:
        return (
            f"%{name}.if = fcmp {test}\n"
            f"%{name}.y = select {flags} %{name}.if, {block} {yes}, {block} {no}"
        )

    functions = {
        Op.ABS: f"%ABS.y = call {block} @llvm.fabs.v{size}f64({block} %ABS.x)",
        Op.SQRT: f"%SQRT.y = call {block} @llvm.sqrt.v{size}f64({block} %SQRT.x)",
        Op.INV: f"%INV.y = fdiv {block} {one}, %INV.x",
        Op.PINV: f"%over = fdiv {block} {one}, %PINV.x\n"
        + choice("PINV", f"oeq {block} %PINV.x, {zero}", one, "%over"),
        Op.SIGN: choice("SIGN", f"olt {block} %SIGN.x, {zero}", "splat (double -1.0)", one),
    }
    named = {op.name: (op.value, text) for op, text in functions.items()}
    # The new value comes first in its comparison, which skips a NaN.
    named["MAX"] = (
        MAX,
        f"%most = load {block}, ptr %result, align {8 * width}\n"
        + choice("MAX", f"ogt {block} %MAX.x, %most", "%MAX.x", "%most"),
    )
    cases = {name: number for name, (number, _) in named.items()}
    cases |= {x.name: x.value for x in (*LIBM, Op.PARAM, *_Move)}
    bodies = [
        f"""{name}:
        %{name}.x = load {block}, ptr %operand, align {8 * width}
        {text}
        store {block} %{name}.y, ptr %result, align {8 * width}
        br label %done"""
        for name, (_, text) in named.items()
    ]
    bodies += [
        f"{op.name}: call void @each(ptr @{name}, ptr %operand, ptr %result) br label %done"
        for op, name in LIBM.items()
    ]
    return _TEXT.format(
        declarations="\n".join(f"declare double @{name}(double)" for name in LIBM.values()),
        cases=" ".join(f"i64 {number}, label %{name}" for name, number in cases.items()),
        bodies="\n".join(bodies),
        attributes=ATTRIBUTES,
        block=block,
        size=size,
        align=8 * width,
        sum=Op.SUM.value,
    )


_TEXT = """
{declarations}
declare {block} @llvm.fabs.v{size}f64({block})
declare {block} @llvm.sqrt.v{size}f64({block})
declare {block} @llvm.fmuladd.v{size}f64({block}, {block}, {block})

define void @each(ptr %function, ptr %from, ptr %to) {attributes} {{
start: br label %loop
loop:
  %n = phi i64 [0, %start], [%n.next, %loop]
  %x.at = getelementptr double, ptr %from, i64 %n
  %y.at = getelementptr double, ptr %to, i64 %n
  %x = load double, ptr %x.at
  %y = call double %function(double %x)
  store double %y, ptr %y.at
  %n.next = add i64 %n, 1
  %more = icmp ult i64 %n.next, {size}
  br i1 %more, label %loop, label %end
end: ret void
}}

define void @run(ptr %code, ptr %weights, ptr %table, ptr %scratch, i64 %points) {attributes} {{
start:
  store {block} splat (double 1.0), ptr %scratch, align {align}
  br label %points.loop
points.loop:
  %at = phi i64 [0, %start], [%at.next, %END]
  br label %fetch
fetch:
  %pc = phi ptr [%code, %points.loop], [%after, %done], [%term, %sum.end]
  %weight = phi ptr [%weights, %points.loop], [%weight, %done], [%c.at, %sum.end]
  %place.at = getelementptr i32, ptr %pc, i64 1
  %third.at = getelementptr i32, ptr %pc, i64 2
  %after = getelementptr i32, ptr %pc, i64 3
  %op.short = load i32, ptr %pc
  %place = load i32, ptr %place.at
  %third = load i32, ptr %third.at
  %op = sext i32 %op.short to i64
  %result = getelementptr {block}, ptr %scratch, i32 %place
  %is.sum = icmp eq i64 %op, {sum}
  br i1 %is.sum, label %sum, label %other
sum:
  %total = phi {block} [splat (double -0.0), %fetch], [%total.next, %sum.term]
  %left = phi i32 [%third, %fetch], [%left.next, %sum.term]
  %term = phi ptr [%after, %fetch], [%term.next, %sum.term]
  %c.at = phi ptr [%weight, %fetch], [%c.next, %sum.term]
  %none = icmp eq i32 %left, 0
  br i1 %none, label %sum.end, label %sum.term
sum.term:
  %second = getelementptr i32, ptr %term, i64 1
  %a.place = load i32, ptr %term
  %b.place = load i32, ptr %second
  %a.at = getelementptr {block}, ptr %scratch, i32 %a.place
  %b.at = getelementptr {block}, ptr %scratch, i32 %b.place
  %a = load {block}, ptr %a.at, align {align}
  %b = load {block}, ptr %b.at, align {align}
  %c = load double, ptr %c.at
  %c.first = insertelement {block} poison, double %c, i32 0
  %c.all = shufflevector {block} %c.first, {block} poison, <{size} x i32> zeroinitializer
  %ca = fmul {block} %c.all, %a
  %total.next = call {block} @llvm.fmuladd.v{size}f64({block} %ca, {block} %b, {block} %total)
  %left.next = sub i32 %left, 1
  %term.next = getelementptr i32, ptr %term, i64 2
  %c.next = getelementptr double, ptr %c.at, i64 1
  br label %sum
sum.end:
  store {block} %total, ptr %result, align {align}
  br label %fetch
other:
  %operand = getelementptr {block}, ptr %scratch, i32 %third
  switch i64 %op, label %END [{cases}]
{bodies}
PARAM:
  %input = call ptr @address(ptr %table, i32 %third, i64 %at)
  %given = load {block}, ptr %input, align 8
  store {block} %given, ptr %result, align {align}
  br label %done
OUTPUT:
  %output = call ptr @address(ptr %table, i32 %third, i64 %at)
  %found = load {block}, ptr %result, align {align}
  store {block} %found, ptr %output, align 8
  br label %done
done: br label %fetch
END:
  %at.next = add i64 %at, {size}
  %more = icmp ult i64 %at.next, %points
  br i1 %more, label %points.loop, label %end
end: ret void
}}

define ptr @address(ptr %table, i32 %row, i64 %at) nounwind {{
  %base.at = getelementptr [2 x i64], ptr %table, i32 %row
  %mask.at = getelementptr i64, ptr %base.at, i64 1
  %base = load ptr, ptr %base.at
  %mask = load i64, ptr %mask.at
  %index = and i64 %at, %mask
  %found = getelementptr double, ptr %base, i64 %index
  ret ptr %found
}}
"""
