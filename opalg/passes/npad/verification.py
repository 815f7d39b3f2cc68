"""The watches of replayed rotations: do they still converge, and on the labelled level?

Each watch is a cheap formula that errs towards doubt. Only where it fires is the matrix
diagonalized, and a value that agrees with `exact` there is excused.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from opalg.fock.states import ket_text
from opalg.passes.exact import CONFIDENT, Eigensolver
from opalg.passes.npad.drift import ROUNDING, Drift, Values, larger
from opalg.passes.sectors import MatrixKernel
from opalg.scalar.functions import absolute, pseudo_inverse
from opalg.scalar.node import ONE, Node, Watch, calls, const, dot, weighted
from opalg.threads import lazy

STRAY = 1 - CONFIDENT
# Without a tolerance, what is left may be this large beside the gap to another level.
_STRONG = 0.3


class Verifier:
    """Compares recorded rotations with an eigensolver, whose first states are theirs."""

    def __init__(
        self, solver: Eigensolver, picks: list[int], tol: float | None, largest: float
    ) -> None:
        """`picks` finds the solver's inputs among those of the rotations.

        `tol` is None for a list that was cut short on purpose. `largest` is the largest energy.
        """
        self.solver, self.picks, self.tol = solver, picks, tol
        self.allowed = None if tol is None else 10 * tol + ROUNDING * largest
        self.drift = Drift(solver, 10 * (tol or 0))

    def vouch(self, inputs: Values, energy: float, loose: float) -> None:
        """Verify the first state's energy at these inputs of the solver, once for all uses."""
        if self.allowed is None:
            return
        harmless = self.drift.harmless
        if self.drift.run([[x] for x in (*inputs, loose)], [(0, False)]) > harmless:
            [[exact]] = self.solver.run(inputs[:, None], [("H", 0, 0, False)])
            if abs(exact - energy) > self.allowed:
                return
        self.drift = Drift(self.solver, harmless, inputs)

    def watches(
        self,
        replay: MatrixKernel,
        args: tuple[Node, ...],
        key: tuple[str, int, int, bool],
        alike: Sequence[Node],
    ) -> list[Watch]:
        """The watches of an entry of H or U that is used only in a sum with those `alike`."""
        name, a, b, _ = key
        block_of = self.solver.block_of
        if len(self.solver.blocks) == 1:
            return []
        summed = alike if name == "H" and a == b else ()
        found = []
        for row in sorted({a, b} if name == "H" else {a}):
            level = _Level(self, replay, args, row, summed)
            found.append(level.convergence(name == "U"))
            # What is left of a removed coupling is small whichever levels it joins.
            if name == "U" or block_of[a] == block_of[b]:
                found += level.labels()
        return found


@dataclass
class _Level:
    """One dressed state of the rotations, and the results that its energy is summed with."""

    verifier: Verifier
    replay: MatrixKernel
    args: tuple[Node, ...]
    row: int
    summed: Sequence[Node]

    @lazy
    def _inputs(self) -> tuple[Node, ...]:
        return tuple([self.args[at] for at in self.verifier.picks])

    @property
    def _block(self) -> list[int]:
        solver = self.verifier.solver
        return solver.blocks[solver.block_of[self.row]]

    @property
    def _ket(self) -> str:
        return ket_text(self.replay.states[self.row], self.replay.space)

    def _own(self, *key: object) -> Node:
        return calls(self.replay, self.args, [key])[0]

    @lazy
    def _left(self) -> list[Node]:
        """The couplings that are left, and the share that strays."""
        return calls(self.replay, self.args, [("loose", self.row), ("stray", self.row)])

    def _exact(self, *key: object) -> Node:
        return calls(self.verifier.solver, self._inputs, [key])[0]

    def convergence(self, as_state: bool) -> Watch:
        """What is left moves an energy in second order, but a dressed state in first."""
        verifier, loose = self.verifier, self._left[0]
        tol = verifier.tol
        if as_state and tol is not None:
            return Watch(loose, 10 * len(self.replay.states) ** 0.5 * tol, self._unconverged)
        key = verifier.solver.block_of[self.row], tol is None
        [drift] = calls(verifier.drift, (*self._inputs, loose), [key])
        if tol is None:
            return Watch(drift, _STRONG, self._too_few, partial(self._excuses, True))
        return Watch(drift, 10 * tol, self._unconverged, self._converged)

    def _converged(self) -> list[Node]:
        """A level without a clear label has nothing to compare with, and is left to `labels`."""
        unlabelled = weighted([(1 / Fraction(STRAY), self._left[1])])
        return [*self._excuses(False), unlabelled]

    def labels(self) -> list[Watch]:
        """A dressed state must lie mostly on its label, and a block's states in that block."""
        stray, excuses = self._left[1], partial(self._excuses, True)
        if len(self._block) == 1:
            return [Watch(stray, STRAY, self._mixed, excuses if len(self.summed) > 1 else None)]
        leak = self._own("leak", self._block[0])
        return [Watch(stray, STRAY, self._mixed), Watch(leak, STRAY, self._leaking, excuses)]

    def _excuses(self, labelled: bool) -> list[Node]:
        """Over 1 where this block, this energy or its sum is that of `exact`.

        With `labelled`, `exact` must be sure of its labels too.
        """
        block, solver = self._block, self.verifier.solver
        if len(block) > 1:
            strays = [self._exact("stray", block[0], ())] * labelled
            return [self._agrees(self._own("error", block[0]), tuple(block), strays)]
        alone = {self.row: self._own("H", self.row, self.row, False)}
        # In a large sector, each energy of the sum has rotations of its own.
        together = {}
        for node in self.summed:
            kernel, (name, a, b, _) = node.data
            if type(kernel) is type(self.replay) and name == "H" and a == b:
                at = solver.index.get(kernel.states[a])
                if at is not None and len(solver.blocks[solver.block_of[at]]) == 1:
                    together[at] = node
        together |= alone
        found = []
        for energies in [alone, together] if len(together) > 1 else [alone]:
            group = tuple(sorted(energies))
            exact = [(-1, self._exact("H", a, a, False)) for a in group]
            error = absolute(weighted([*((1, energies[a]) for a in group), *exact]))
            strays = [self._exact("stray", a, group) for a in group if labelled]
            found.append(self._agrees(error, group, strays))
        return found

    def _agrees(self, error: Node, group: tuple[int, ...], strays: list[Node]) -> Node:
        """Over 1 if the error and each stray share are small enough."""
        if (allowed := self.verifier.allowed) is None:
            gap = self._exact("gap", group[0], group)
            worst = dot([(2, (error, pseudo_inverse(gap)))])
        else:
            worst = dot([(1, (error, const(1 / Fraction(allowed))))])
        for stray in strays:
            worst = larger(worst, weighted([(1 / Fraction(STRAY), stray)]))
        return weighted([(2, pseudo_inverse(weighted([(1, ONE), (1, worst)])))])

    def _unconverged(self, shift: str) -> str:
        return unconverged(self._ket, self.verifier.tol or 0, shift)

    def _too_few(self, _: str) -> str:
        return (
            f"npad cannot label {self._ket} with confidence: the couplings that its rotations "
            "leave mix it with another level. Allow more rotations"
        )

    def _mixed(self, share: str) -> str:
        return mixed(self._ket, share)

    def _leaking(self, share: str) -> str:
        return (
            f"npad cannot label the block of {self._ket} with confidence: a weight of {share} of "
            "its dressed states lies in other blocks. Use exact, or put the mixed states in one "
            "block with keep=[…]"
        )


def unconverged(ket: str, tol: float, shift: str) -> str:
    """The warning for couplings that should be gone."""
    return (
        f"the pivots that npad recorded no longer converge for {ket}: what is left may "
        f"move it by {shift}, against tol={tol:.2g}. Derive it again at these "
        "parameter values, with a smaller tol or more rotations if need be"
    )


def mixed(ket: str, share: str) -> str:
    """The warning for a doubtful label."""
    return (
        f"npad cannot label {ket} with confidence: a share of {share} of its dressed "
        "state lies elsewhere. Derive it again at these parameter values, or put the mixed "
        "states in one block with keep=[…]"
    )
