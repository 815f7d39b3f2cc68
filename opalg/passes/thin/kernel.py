"""One entry of a series on an array, as a kernel in the graph."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import NDArray

from opalg.bounds import limits
from opalg.fock.arrays import Numbers
from opalg.fock.labels import Stage
from opalg.fock.matrix import Matrix
from opalg.fock.states import State, ket_text
from opalg.fock.stored import Numbering
from opalg.passes import messages
from opalg.passes.commutators import Degenerate
from opalg.passes.thin.survey import LIMITS, Doubt
from opalg.scalar import marks
from opalg.scalar.arithmetic import add, im, multiply, re
from opalg.scalar.node import IMAG, ONE, ZERO, Kernel, KernelInputs, Key, Node, Watch, calls, const
from opalg.units import as_typed

# A kernel takes at least one input, and these have none that varies.
_ARGS = (ONE,)
_LARGEST_TOLD = 1e300


@dataclass(eq=False)
class Formulas:
    """The same matrix in nodes. `derive` is told whether to regulate its gaps."""

    derive: Callable[[bool], Matrix]
    _made: dict[bool, Matrix] = field(default_factory=dict)

    def __reduce__(self) -> tuple[object, ...]:
        return Formulas, (self.derive,)

    def entries(self, i: State, j: State, orders: Sequence[int], regulated: bool) -> list[Node]:
        """Some orders of an entry."""
        if regulated not in self._made:
            self._made.setdefault(regulated, self.derive(regulated))
        try:
            return [self._made[regulated].entry(i, j, k) for k in orders]
        except Degenerate:
            assert not regulated
            return self.entries(i, j, orders, True)


class Entry(Kernel):
    """Holds the values of one entry by run and order. A key is an order, a part and a run."""

    def __init__(
        self,
        place: tuple[int, int],
        values: Numbers,
        found: list[Doubt],
        numbering: Numbering,
        stage: Stage,
        formulas: Formulas | None,
    ) -> None:
        """It has no `formulas` if they would be past the limit."""
        self.place, self.values, self.doubts = place, values, found
        self.numbering, self.stage, self.formulas = numbering, stage, formulas
        self.title = f"on a matrix this large, {stage.method}"
        self.identity = marks.opaque(place, values.tobytes(), found)
        self.expanded_size = limits.get("operations") if formulas else None

    def node(self, k: int) -> Node:
        """One order."""
        values = self.values[:, k]
        real, imaginary = (
            calls(self, _ARGS, [(k, part, 0)])[0] if runs.any() else ZERO
            for part, runs in enumerate((values.real, values.imag))
        )
        return real if imaginary is ZERO else add(real, multiply(IMAG, imaginary))

    def run(self, inputs: KernelInputs, keys: Sequence[Hashable]) -> NDArray[np.float64]:
        parts = self.values.real, self.values.imag
        found = [[parts[part][run, k]] for k, part, run in cast("Sequence[Key]", keys)]
        return np.repeat(found, len(inputs[0]), axis=1)

    def expand(self, args: tuple[Node, ...], keys: Sequence[Key]) -> list[Node]:
        assert self.formulas
        bra, ket = map(self.numbering.state, self.place)
        nodes = self.formulas.entries(bra, ket, [key[0] for key in keys], False)
        return [im(node) if key[1] else re(node) for node, key in zip(nodes, keys, strict=True)]

    def partials(self, args: tuple[Node, ...], key: Key) -> list[Node]:
        return [ZERO]

    def shaken(self, key: Key) -> list[Key]:
        return [] if key[2] else [(*key[:2], run) for run in range(1, len(self.values))]

    def watches(self, args: tuple[Node, ...], key: Key, alike: Sequence[Node]) -> list[Watch]:
        felt = [x for x in self.doubts if x.felt_at <= key[0] and x.kind != "pole"]
        if not felt:
            return []
        # Energies that enter only as their sum may mix, and what is made of that mixing cancels.
        summed = {
            other.place[0]
            for other, (k, *_) in (node.data for node in alike)
            if isinstance(other, Entry) and other.stage is self.stage and k == key[0]
            if other.place[0] == other.place[1] and self.place[0] == self.place[1]
        }
        mixing = [x for x in felt if summed.issuperset(x.pair)]
        void_above = min((x.order for x in mixing if x.size > 1), default=key[0])
        return [
            Watch(const(as_typed(min(x.size, _LARGEST_TOLD))), LIMITS[x.kind], partial(self.say, x))
            for x in felt
            if x not in mixing and x.order <= void_above
            if x.kind != "beside" or summed.isdisjoint(x.coupling)
        ]

    def say(self, doubt: Doubt, size: str = "") -> str:
        """The warning or the error."""
        space, state = self.stage.space, self.numbering.state
        pair, coupling = (
            " and ".join(ket_text(x, space) for x in sorted(map(state, rows)))
            for rows in (doubt.pair, doubt.coupling)
        )
        return {
            "pole": messages.resonant(pair),
            "strong": messages.too_strong(pair, size),
            "shifted": messages.shifted(pair, size),
            "kept": messages.kept_too_strong(coupling, pair, size),
            "beside": messages.too_strong_beside(coupling, ket_text(state(doubt.pair[0]), space)),
        }[doubt.kind]
