"""NPAD with pivots that are chosen at the current parameter values, and recorded."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from opalg.backends.point import Point
from opalg.bounds import limits
from opalg.errors import ParameterError, warn
from opalg.fock.labels import Stage
from opalg.fock.matrix import Flat, Lifted, Matrix
from opalg.fock.states import State, ket_text
from opalg.passes import jacobi
from opalg.passes.npad import Pivot, Rotations, count_sweeps
from opalg.passes.outcome import Outcome, Work
from opalg.passes.sectors import BySector, Conjugated, MatrixKernel, Sectors, explore, sector_of
from opalg.passes.selection import Selection
from opalg.scalar import marks
from opalg.scalar.arithmetic import im, norm_squared, re
from opalg.scalar.functions import pseudo_inverse, sqrt
from opalg.scalar.node import ZERO, Node, Parameter, Watch, calls, dot, weighted

# Sectors up to this size get one rotation list. In larger ones each energy gets its own.
_SMALL = 16
_SMALL_IF_CAPPED = 500
_DEFAULT_TOLERANCE = 1e-12  # of the largest coupling


class Replay(MatrixKernel):
    """Applies recorded rotations to numbers, or writes them out as a formula."""

    title = "npad"

    def __init__(self, states: list[State], selection: Selection, stage: Stage) -> None:
        super().__init__(states, stage.space)
        self.selection, self.stage = selection, stage
        self.pivots: list[jacobi.Pair] = []
        self.tol: float | None = None

    def record(self, pivots: list[jacobi.Pair], tol: float | None) -> None:
        """Fix the rotations, and the tolerance that they reached if they reached one."""
        self.pivots, self.tol = pivots, tol
        self.identity = marks.opaque(self.title, self.places, pivots)
        self.expanded_size = len(pivots) * (2 * len(self.states) + 12)

    def _removed(self, a: int) -> list[int]:
        removes, state = self.selection.removes, self.states[a]
        return [b for b, other in enumerate(self.states) if removes(state, other)]

    def solve(self, H: Any, keys: list[Any]) -> list[Any]:
        H = H[:, :, 0] if H.shape[2] == 1 else H
        U = None
        if any(key[0] == "U" for key in keys):
            U = np.zeros_like(H)
            U[np.diag_indices(len(H))] = 1
        sines = [jacobi.rotate(H, a, b, U)[1] for a, b in self.pivots]
        results = []
        for name, a, *rest in keys:
            if name == "sine":
                value = abs(sines[a])
            elif name == "loose":
                value = np.linalg.norm(H[a, self._removed(a)], axis=0)
            elif name == "left":
                others = self._removed(a)
                value = jacobi.pull(H[a, others], (H[others, others] - H[a, a]).real).sum(axis=0)
            else:
                value = (H if U is None or name == "H" else U)[a, rest[0]]
                value = value.imag if rest[1] else value.real
            results.append(np.atleast_1d(value))
        return results

    def expand(self, args: tuple[Node, ...], keys: Sequence[Any]) -> list[Node]:
        states = self.states
        pivots = [
            Pivot(states[a], states[b], n, replace(self.stage, iteration=n + 1))
            for n, (a, b) in enumerate(self.pivots)
        ]
        rotations = Rotations(self.table(args), pivots)

        def entry(a: int, b: int) -> Node:
            return rotations.entry(rotations.H, states[a], states[b])

        def pull(a: int, b: int) -> Node:
            if entry(a, b) is ZERO:
                return ZERO
            strength = norm_squared(entry(a, b))
            gap = weighted([(1, entry(a, a)), (-1, entry(b, b))])
            span = sqrt(dot([(1, (gap, gap)), (1, (strength,))]))
            return dot([(1, (strength, pseudo_inverse(span)))])

        results = []
        for name, a, *rest in keys:
            if name == "left":
                results.append(weighted([(1, pull(a, b)) for b in self._removed(a)]))
                continue
            if name == "loose":
                left = [entry(a, b) for b in self._removed(a)]
                results.append(sqrt(weighted([(1, norm_squared(x)) for x in left])))
                continue
            b, imaginary = rest
            value = entry(a, b) if name == "H" else rotations.amplitude(states[a], states[b])
            results.append(im(value) if imaginary else re(value))
        return results

    def watches(self, args: tuple[Node, ...], key: Any, alike: Sequence[Any]) -> list[Watch]:
        if self.tol is None:
            return []
        rows: list[Hashable] = sorted({key[1], key[2] if key[0] == "H" else key[1]})
        # What is left moves an energy in second order, but a dressed state in first.
        measure, limit = ("left", 10) if key[0] == "H" else ("loose", 10 * len(self.states) ** 0.5)
        lefts = calls(self, args, [(measure, row) for row in rows])

        def message(shift: str) -> str:
            return (
                f"the pivots that npad recorded no longer converge for "
                f"{ket_text(self.states[key[1]], self.space)}: what is left moves it by about "
                f"{shift}, against tol={self.tol:.2g}. Derive it again at these parameter values"
            )

        return [Watch(left, limit * self.tol, message) for left in lefts]


def _current(parameter: Parameter) -> float:
    if parameter.default is None:
        raise ParameterError(
            f"npad chooses its pivots at the current parameter values, and {parameter.name} has "
            "none. Give it a default, or list the rotations with rotate=[…]"
        )
    return float(parameter.default)


class Automatic:
    """Finds the rotations for each sector or energy when it is first asked for."""

    def __init__(
        self,
        H: Matrix,
        selection: Selection,
        stage: Stage,
        tol: float | None,
        cap: int | None,
        finite: bool,
    ) -> None:
        """`finite` says that every sector is known to be finite, however large."""
        self.H, self.selection, self.stage = Flat(H), selection, stage
        self.tol, self.cap, self.finite = tol, cap, finite
        self.most = limits.get("rotations") if cap is None else cap
        self.point = Point(_current)
        self.sectors = Sectors(self.H, stage.space, self._whole_sector)
        self._couplings = cache(self._read_couplings)
        self._is_large = cache(self._measure)
        result = Lifted(BySector(self._entry, self._reach))
        self._kernels: list[tuple[Replay, tuple[Node, ...]]] = []
        carry = partial(Conjugated, self.sectors.row)
        self.outcome = Outcome(result, carry, Work(), sines=self._sines)

    def _measure(self, state: State) -> bool:
        if not self.selection.everything:
            return False
        if explore(self.H, state, _SMALL if self.cap is None else _SMALL_IF_CAPPED)[1]:
            return False
        if not self.finite:
            sector_of(self.H, state, self.stage.space)
        return True

    def _reach(self, i: State) -> list[State]:
        return [i] if self.cap is None and self._is_large(i) else self.sectors.states(i)

    def _entry(self, i: State, j: State) -> Node:
        if self._is_large(i) and i == j:
            return self._one_energy(i)
        if self._is_large(i) and self.cap is None:
            return ZERO
        return self.sectors.entry(i, j)

    def _energy(self, state: State) -> float:
        return float(self.point(self.H.entry(state, state, 0)))

    def _read_couplings(self, i: State) -> dict[State, Any]:
        nodes = {j: self.H.entry(i, j, 0) for j in sorted(self.H.reach(i, 0)) if j != i}
        return {j: self.point(node) for j, node in nodes.items() if node is not ZERO}

    def _tolerance(self, states: list[State]) -> float:
        largest = max((abs(g) for i in states for g in self._couplings(i).values()), default=0.0)
        if self.tol is None:
            return _DEFAULT_TOLERANCE * (largest or self._spread(states) or 1e-280)
        if largest and self.tol > max(largest, *(abs(self._energy(i)) for i in states)):
            warn(f"tol={self.tol:g} is in the model's unit, and is larger than its energies")
        return self.tol

    def _spread(self, states: list[State]) -> float:
        """The largest gap across a coupling of these states."""
        gaps = (self._energy(i) - self._energy(j) for i in states for j in self._couplings(i))
        return max(map(abs, gaps), default=0.0)

    def _whole_sector(self, states: list[State]) -> tuple[MatrixKernel, tuple[Node, ...]]:
        kernel = Replay(states, self.selection, self.stage)
        args = kernel.read(self.H)
        H = np.diag([self._energy(state) for state in states]).astype(
            complex if kernel.complex else float
        )
        idle = np.zeros(H.shape)
        for a, state in enumerate(states):
            for other, value in self._couplings(state).items():
                H[a, kernel.index[other]], idle[a, kernel.index[other]] = value, value == 0
        numbers: dict[Hashable, int] = {}
        blocks = np.array(
            [numbers.setdefault(self.selection.block(s), len(numbers)) for s in states]
        )
        tol = self._tolerance(states)
        # Each search reads the whole matrix, so a large one gets fewer rotations.
        most = min(self.most, max(1, limits.get("operations") * 10_000 // H.size))
        removed = blocks[:, None] != blocks
        pivots: list[jacobi.Pair] = []
        if idle.any() and self.cap is None:
            # Couplings that are zero only at these values get rotations too, as if they were weak.
            pivots, _ = jacobi.largest_first(
                H + 1e-3 * self._spread(states) * idle, removed, tol, most
            )
            for a, b in pivots:
                jacobi.rotate(H, a, b)
        more, converged = jacobi.largest_first(H, removed, tol, most)
        pivots += more
        if not converged and most < self.most:
            limits.check("operations", float("inf"), "rotating this whole sector", "Try exact.")
        self._record(kernel, args, pivots, tol, converged)
        return kernel, args

    def _one_energy(self, target: State) -> Node:
        ket = ket_text(target, self.stage.space)
        near = jacobi.Neighbourhood(target, self._energy, self._couplings)
        tol, widest = self._tolerance([target]), limits.get("dimension")

        def check_size(size: int) -> None:
            if size > widest:
                limits.check("dimension", size, f"what affects {ket}", "Try a larger tol.")

        converged = near.converge(tol, self.most, check_size)
        if (closest := self._closest_twin(near, check_size)) is not None:
            converged = near.converge(tol, self.most, check_size, closest)
        kernel = Replay(near.states, self.selection, self.stage)
        args = kernel.read(self.H, near.links)
        self._record(kernel, args, near.pivots, tol, converged)
        if near.overlap() < 0.5:
            warn(
                f"npad cannot label {ket} with confidence: less than half of its dressed state is "
                f"{ket} itself. Put the mixed states in one block with keep=[…]"
            )
        return kernel.node(args, "H", target, target)

    def _closest_twin(
        self, near: jacobi.Neighbourhood, check_size: Callable[[int], None]
    ) -> float | None:
        """A lower bound on the dressed gap to any state within ten times the target's shift.

        Such a state can be far away and still move the target by all of their effective coupling,
        which must then be followed much further.
        """
        target = near.states[0]
        bare = self._energy(target)
        shift, gaps = abs(near.energy() - bare), []
        for state in explore(self.H, target, 3 * len(near.states))[0]:
            if state != target and abs(self._energy(state) - bare) <= 10 * shift:
                twin = jacobi.Neighbourhood(state, self._energy, self._couplings)
                known = shift > 0 and twin.converge(shift / 10, self.most, check_size)
                gaps.append(max(0.0, abs(twin.energy() - near.energy()) - shift / 5) * known)
        return min(gaps, default=None)

    def _record(
        self,
        kernel: Replay,
        args: tuple[Node, ...],
        pivots: list[jacobi.Pair],
        tol: float,
        done: bool,
    ) -> None:
        if not done and self.cap is None:
            limits.check("rotations", len(pivots) + 1, "reaching this tol", "Try a larger one.")
        if not done and self.tol is not None:
            warn(f"npad stopped at rotations={self.cap} before it reached tol={self.tol:g}")
        kernel.record(pivots, tol if done else None)
        work = self.outcome.work
        work.rotations += len(pivots)
        work.iterations = max(work.iterations, count_sweeps(pivots))
        self._kernels.append((kernel, args))

    def _sines(self) -> list[tuple[State, State, Node]]:
        found = []
        for kernel, args in self._kernels:
            sines = calls(kernel, args, [("sine", n) for n in range(len(kernel.pivots))])
            pairs = [(kernel.states[a], kernel.states[b]) for a, b in kernel.pivots]
            found += [(*pair, sine) for pair, sine in zip(pairs, sines, strict=True)]
        return found
