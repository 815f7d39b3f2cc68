"""Recorded rotations as a kernel: applied to numbers, or written out as a formula."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from opalg.fock.labels import Stage
from opalg.fock.states import State, ket_text
from opalg.passes.npad import jacobi
from opalg.passes.npad.givens import Pivot, Rotations
from opalg.passes.npad.verification import STRAY, Verifier, mixed, unconverged
from opalg.passes.sectors import MatrixKernel, Numbers
from opalg.scalar import marks
from opalg.scalar.arithmetic import im, norm_squared, re
from opalg.scalar.functions import sqrt
from opalg.scalar.node import ONE, KernelInputs, Key, Node, Watch, calls, weighted


class Replay(MatrixKernel):
    """Applies recorded rotations. Inputs beyond those of its `places` are for the verifier.

    Beside entries of H and U, and the "sine" of a rotation, it gives for a state:

    - "loose": the norm of its couplings that should be gone;
    - "stray": the share of its dressed state that lies on other states;
    - "leak": the shares that leave its block, summed over the block;
    - "error": how far its block's spectrum is from the eigensolver's. This has no formula.
    """

    title = "npad"

    def __init__(self, states: list[State], stage: Stage) -> None:
        super().__init__(states, stage.space)
        self.stage = stage
        self._last: tuple[object, object] = (None, None)

    def record(
        self, pivots: list[jacobi.Pair], moved: dict[int, tuple[int, int]], verifier: Verifier
    ) -> None:
        """Fix the rotations, and the row and the sign of each level that they leave elsewhere."""
        self.verifier = verifier
        self._fix(pivots, moved, verifier.solver.identity)

    def _fix(
        self, pivots: list[jacobi.Pair], moved: dict[int, tuple[int, int]], goal: object
    ) -> None:
        self.pivots, self.moved = pivots, moved
        self.identity = marks.opaque(self.title, self.places, pivots, sorted(moved.items()), goal)
        self.expanded_size = len(pivots) * (2 * len(self.states) + 12)

    def _block(self, a: int) -> tuple[list[int], list[int]]:
        """The states in the block of this one, and the others."""
        solver = self.verifier.solver
        own = solver.block_of[a]
        return solver.blocks[own], [b for b in range(len(self.states)) if solver.block_of[b] != own]

    def run(self, inputs: KernelInputs, keys: Sequence[Hashable]) -> NDArray[np.float64]:
        inputs = np.asarray(inputs[: len(self.places)], dtype=float)
        if inputs.shape[1] != 1:
            return super().run(inputs, keys)
        # On a chip, one energy enters many results at the same point.
        last, asked = self._last, (inputs.tobytes(), tuple(keys))
        if last[0] != asked:
            last = self._last = asked, super().run(inputs, keys)
        return np.array(last[1])

    def solve(self, H: Numbers, keys: list[Key]) -> list[Numbers]:
        names = {key[0] for key in keys}
        wanted = self.verifier.solver.levels(H) if "error" in names else None
        H = H[:, :, 0] if H.shape[2] == 1 else H
        # Only the columns of U that are asked about are rotated.
        asked = {key[2 if key[0] == "U" else 1] for key in keys if key[0] in ("U", "stray")}
        columns = list(range(len(H))) if "leak" in names else sorted(asked)
        column = {b: at for at, b in enumerate(columns)}
        U = np.zeros((len(H), len(columns), *H.shape[2:]), H.dtype)
        U[columns, range(len(columns))] = 1
        carried = U[:, 0] if len(columns) == 1 else U if columns else None
        sines = [jacobi.rotate(H, a, b, carried)[1] for a, b in self.pivots]
        if self.moved:
            rows = np.arange(len(H))
            for a, (row, sign) in self.moved.items():
                rows[a] = row
                for part in (H[row], H[:, row], U[row]):
                    part *= sign
            H, U = H[np.ix_(rows, rows)], U[rows]
        results = []
        for name, a, *rest in keys:
            if name == "sine":
                value = abs(sines[a])
            elif name == "loose":
                value = np.linalg.norm(H[a, self._block(a)[1]], axis=0)
            elif name == "stray":
                value = 1 - abs(U[a, column[a]]) ** 2
            elif name == "leak":
                value = (np.abs(U[np.ix_(*self._block(a))]) ** 2).sum(axis=(0, 1))
            elif name == "error" and wanted is not None:
                block = self._block(a)[0]
                found = np.linalg.eigvalsh(np.atleast_3d(H[np.ix_(block, block)]).T)
                value = abs(found - np.sort(wanted[:, block])).max(axis=1)
            else:
                value = H[a, rest[0]] if name == "H" else U[a, column[rest[0]]]
                value = value.imag if rest[1] else value.real
            results.append(np.atleast_1d(value))
        return results

    def expand(self, args: tuple[Node, ...], keys: Sequence[Key]) -> list[Node]:
        states = self.states
        pivots = [
            Pivot(states[a], states[b], n, replace(self.stage, iteration=n + 1))
            for n, (a, b) in enumerate(self.pivots)
        ]
        rotations = Rotations(self.table(args[: len(self.places)]), pivots)

        def entry(a: int, b: int) -> Node:
            (m, left), (n, right) = (self.moved.get(x, (x, 1)) for x in (a, b))
            return weighted([(left * right, rotations.entry(rotations.H, states[m], states[n]))])

        def amplitude(a: int, b: int) -> Node:
            row, sign = self.moved.get(a, (a, 1))
            return weighted([(sign, rotations.amplitude(states[row], states[b]))])

        def squares(nodes: list[Node]) -> Node:
            return weighted([(1, norm_squared(x)) for x in nodes])

        results = []
        for name, a, *rest in keys:
            if name == "loose":
                value = sqrt(squares([entry(a, b) for b in self._block(a)[1]]))
            elif name == "stray":
                value = weighted([(1, ONE), (-1, norm_squared(amplitude(a, a)))])
            elif name == "leak":
                block, others = self._block(a)
                value = squares([amplitude(m, n) for m in block for n in others])
            else:
                value = (entry if name == "H" else amplitude)(a, rest[0])
                value = im(value) if rest[1] else re(value)
            results.append(value)
        return results

    def watches(self, args: tuple[Node, ...], key: Key, alike: Sequence[Node]) -> list[Watch]:
        return self.verifier.watches(self, args, key, alike)


class Selective(Replay):
    """Rotations that remove couplings which bound no blocks.

    No eigensolver gives their result, so only what is left of those couplings is watched.
    """

    def select(
        self, pivots: list[jacobi.Pair], partners: list[list[int]], tol: float | None
    ) -> None:
        """Fix the rotations, and for each state those that it is to be parted from."""
        self.partners, self.tol = partners, tol
        self._fix(pivots, {}, partners)

    def _block(self, a: int) -> tuple[list[int], list[int]]:
        return [a], self.partners[a]

    def watches(self, args: tuple[Node, ...], key: Key, alike: Sequence[Node]) -> list[Watch]:
        found = []
        for a in sorted({*key[1:3]} if key[0] == "H" else {key[1]}):
            ket = ket_text(self.states[a], self.space)
            found.append(Watch(calls(self, args, [("stray", a)])[0], STRAY, partial(mixed, ket)))
        for a, partners in enumerate(self.partners):
            if partners and self.tol is not None:
                ket, limit = ket_text(self.states[a], self.space), 10 * len(partners) ** 0.5
                loose = calls(self, args, [("loose", a)])[0]
                found.append(Watch(loose, limit * self.tol, partial(unconverged, ket, self.tol)))
        return found
