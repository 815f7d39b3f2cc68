"""A real graph as a straight-line program: the form that the numerical backends run."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from opalg.collector import without_collector
from opalg.scalar.node import Kernel, Node, Op
from opalg.scalar.simplify import simplify
from opalg.scalar.walk import topological

#: The one operation that tapes have and graphs do not: the largest of some slots.
MAX = -1

#: An operation and its operand. The result of step n is slot n. The operand is
#: for SUM a list of (coefficient, slots); for PARAM a position in `inputs`; for CONST the value;
#: for CALL (kernel, key, slots); for MAX some slots; and for a function one slot.
Step = tuple[int, Any]
#: The operand of a SUM. Only a guard adds coefficients that are floats.
Terms = list[tuple[Fraction | float, tuple[int, ...]]]


@dataclass
class Tape:
    """Steps, the names of their inputs, and the slots of their outputs."""

    inputs: list[str] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    outputs: list[int] = field(default_factory=list)
    #: The node in each slot, where the tape was made from a graph.
    nodes: list[Node] = field(default_factory=list)

    def push(self, op: int, operand: object) -> int:
        """Append a step and return its slot."""
        self.steps.append((op, operand))
        return len(self.steps) - 1

    @property
    def operations(self) -> int:
        """The number of products and function calls."""
        return sum(len(x) if op == Op.SUM else op > Op.SUM for op, x in self.steps)

    def calls(self) -> dict[tuple[Kernel, tuple[int, ...]], dict[int, Hashable]]:
        """For each kernel and its input slots, the keys wanted of it by slot."""
        found: dict[tuple[Kernel, tuple[int, ...]], dict[int, Hashable]] = {}
        for slot, (op, operand) in enumerate(self.steps):
            if op == Op.CALL:
                found.setdefault((operand[0], operand[2]), {})[slot] = operand[1]
        return found

    def last_uses(self) -> list[int]:
        """For each slot the last step that reads it: past the end for outputs, -1 if dead."""
        last = [-1] * len(self.steps)
        for slot in self.outputs:
            last[slot] = len(last)
        for at in reversed(range(len(last))):
            if last[at] >= 0:
                for slot in operands(self.steps[at]):
                    if last[slot] < 0:
                        last[slot] = at
        return last


def operands(step: Step) -> Sequence[int]:
    """The slots that a step reads."""
    op, operand = step
    if op == Op.SUM:
        return [slot for _, slots in operand for slot in slots]
    if op == Op.CALL:
        return operand[2]  # type: ignore[no-any-return]
    return operand if op == MAX else (operand,) if op > Op.SUM else ()


@without_collector()
def record(roots: Sequence[Node]) -> Tape:
    """The tape of real roots."""
    roots = simplify(roots)
    tape = Tape(nodes=topological(roots))
    slot: dict[Node, int] = {}
    position: dict[str, int] = {}
    kernels: dict[int, Kernel] = {}
    operand: object
    for node in tape.nodes:
        if node.op is Op.SUM:
            operand = [(c, tuple([slot[x] for x in factors])) for c, factors in node.terms]
        elif node.op is Op.PARAM:
            operand = position.setdefault(node.data.name, len(position))
        elif node.op is Op.CALL:
            kernel = kernels.setdefault(node.data[0].identity, node.data[0])
            operand = (kernel, node.data[1], tuple([slot[x] for x in node.args]))
        else:
            operand = slot[node.args[0]] if node.args else node.data
        slot[node] = tape.push(node.op, operand)
    tape.inputs = list(position)
    tape.outputs = [slot[root] for root in roots]
    return tape
