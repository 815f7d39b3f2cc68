"""The kernels of a large sector, whose inputs are the coefficients of terms."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Protocol, cast

import numpy as np
from numpy.typing import NDArray

from opalg.algebra.space import Space
from opalg.bounds import limits
from opalg.errors import ModelError
from opalg.fock.states import State, ket_text
from opalg.passes.exact.continuation import Continuation
from opalg.passes.exact.davidson import UNCONVERGED, Davidson
from opalg.passes.exact.dressed import (
    CERTAIN,
    CONFIDENT,
    Dressed,
    Reals,
    Spectrum,
    blocks_of,
    label_watch,
    summed,
    swapping,
)
from opalg.passes.exact.pencil import HermitianPencil, Pencil
from opalg.passes.sectors import Numbers
from opalg.passes.selection import Partition
from opalg.scalar import marks
from opalg.scalar.node import Kernel, KernelInputs, Key, Node, Watch, calls
from opalg.threads import lazy

Block = tuple[int, ...]

# Up to this many states, a doubtful label is decided among all eigenvectors.
_AFFORDABLE = 2_000
# A sector remembers its last eigenvectors, up to about this many numbers and this many blocks.
_REMEMBERED, _BLOCKS = 8_000_000, 1_000
# From this many points on, and for up to this many states, each point learns from the others.
_SWEEP, _FOLLOWED = 6, 16


class States(Protocol):
    """The states of a sector by position."""

    def __len__(self) -> int: ...
    def __getitem__(self, at: int, /) -> State: ...


class SparseSolver(Kernel):
    """Finds the dressed states that are asked for.

    Its keys are the "H" and "stray" of `Eigensolver`, ("residual", state), and ("slope", state,
    key, input) for a derivative of the result with that key. Each ends with the state's block.
    """

    title = "exact"

    def __init__(
        self, states: States, H: HermitianPencil, space: Space, selection: Partition, what: object
    ) -> None:
        """The repr of `what` tells H from all others."""
        self.states, self.H, self.space = states, H, space
        #: The blocks, if the sector can be diagonalized as a whole.
        self.blocks: list[list[int]] | None = None
        if H.size <= limits.get("dimension"):
            self.blocks = (
                [[at] for at in range(H.size)]
                if selection.everything
                else blocks_of([states[at] for at in range(H.size)], selection)
            )
        self.identity = marks.opaque("sparse", what, None if selection.everything else self.blocks)
        self.remembered: dict[tuple[bytes, Block], Dressed] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"remembered": {}}

    def run(self, inputs: KernelInputs, keys: Sequence[Hashable]) -> NDArray[np.float64]:
        inputs, asked = np.asarray(inputs, dtype=float), cast("Sequence[Key]", keys)
        results = np.full((len(keys), inputs.shape[1]), np.nan)
        job = _Job(self, {key[-1] for key in asked}, inputs.shape[1])
        for at in _scattered(inputs):
            point = _Point(job, inputs[:, at])
            results[:, at] = [point.result(key) for key in asked]
        return results

    def partials(self, args: tuple[Node, ...], key: Key) -> list[Node]:
        if key[0] != "H":
            raise ModelError("this derivative of exact() is not available")
        return calls(self, args, [("slope", key[1], key, n, key[-1]) for n in range(len(args))])

    def watches(self, args: tuple[Node, ...], key: Key, alike: Sequence[Node]) -> list[Watch]:
        lone = {x[1] for x in summed(self, args, alike) if len(x[-1]) == 1}
        keys = [("stray", key[1], swapping(key, lone), key[-1]), ("residual", key[1], key[-1])]
        stray, residual = calls(self, args, keys)
        ket = partial(ket_text, self.states[key[1]], self.space)

        def message(size: str) -> str:
            return (
                f"exact did not converge on the dressed state of {ket()}: its residual is {size} "
                "of the energies around it, so the value may be wrong. Put the mixed states in one "
                "block with keep=[…], or use fewer `levels`"
            )

        return [label_watch(stray, ket), Watch(residual, UNCONVERGED, message)]


def _scattered(inputs: Reals) -> NDArray[np.intp]:
    """The finite points, in an order that soon covers their whole range."""
    points = np.flatnonzero(np.isfinite(inputs).all(axis=0))
    return np.random.default_rng(0).permutation(points)


class _Job:
    """Some blocks of a sector, which are wanted at some number of points."""

    def __init__(self, solver: SparseSolver, blocks: set[Block], points: int) -> None:
        self.solver, size, wanted = solver, solver.H.size, sum(map(len, blocks))
        swept = points >= _SWEEP and wanted <= _FOLLOWED
        #: Whether all eigenvectors cost less than those that are wanted.
        self.whole = solver.blocks is not None
        self.whole &= size**3 < (1e3 if swept else 1e4) * wanted * (size + 2000)
        followed = blocks if swept and not self.whole else ()
        self.continuations = {block: Continuation(solver.H, block) for block in followed}


class _Point:
    """A sector at one value of its inputs."""

    def __init__(self, job: _Job, inputs: Reals) -> None:
        self.job, self.solver, self.H = job, job.solver, job.solver.H
        self.unit = np.ldexp(1.0, np.frexp(abs(inputs).max(initial=0))[1])
        self._name, self._inputs, self._whole = inputs.tobytes(), inputs / self.unit, job.whole
        self._affordable = self.solver.blocks is not None and self.H.size <= _AFFORDABLE
        self._dressed: dict[Block, Dressed] = {}
        self._slopes: dict[Key, Reals] = {}

    @lazy
    def _spectrum(self) -> Spectrum:
        assert self.solver.blocks is not None
        return Spectrum(self.H.dense(self._inputs)[None], self.solver.blocks)

    @lazy
    def _davidson(self) -> Davidson:
        H, inputs = self.H, self._inputs
        return Davidson(H.diagonal(inputs), H.couplings(inputs), H.complex)

    def _find(self, block: Block) -> Dressed:
        if not self._whole:
            if self._affordable:
                found = self._davidson.block(block)
                self._whole = found.stray()[0] >= 1 - CERTAIN
            else:
                found = self._davidson.dressed(block)
            self._whole |= self.solver.blocks is not None and found.residual > UNCONVERGED
            if not self._whole:
                return found
        return self._spectrum.dressed(block)

    def _continued(self, block: Block, continuation: Continuation) -> Dressed:
        """A guess is followed up only to a level that can be no other."""
        if not self._whole and (guess := continuation.guess(self._inputs)) is not None:
            found, guessed = self._davidson.refined(block, guess)
            if not guessed:
                continuation.learn(found)
            least = CERTAIN if self._affordable else CONFIDENT
            if found.residual <= UNCONVERGED and found.stray()[0] < 1 - least:
                return found
            return self._find(block)
        continuation.learn(found := self._find(block))
        return found

    def _recalled(self, block: Block) -> Dressed:
        remembered = self.solver.remembered
        found = remembered.get((self._name, block)) or self._find(block)
        remembered[self._name, block] = found
        for old in list(remembered)[: -min(_REMEMBERED // found.vectors.size + 1, _BLOCKS)]:
            remembered.pop(old, None)
        return found

    def dressed(self, block: Block) -> Dressed:
        """A block's eigenvectors, with energies in multiples of `unit`."""
        if block not in self._dressed:
            along = self.job.continuations.get(block)
            self._dressed[block] = self._continued(block, along) if along else self._recalled(block)
        return self._dressed[block]

    def slopes(self, block: Block, of_H: Numbers | None, of_U: Numbers | None) -> Reals:
        """The derivatives by the scaled inputs of what `Dressed.adjoint` describes."""
        dressed = self.dressed(block)
        kets = dressed.U[0].conj()
        if of_U is None and len(block) == 1:  # Hellmann-Feynman
            return self.H.slopes(ket := kets[0], ket).real
        resolve = self._spectrum.resolve if self._whole else self._davidson.resolve
        bras = dressed.adjoint(of_H, of_U, partial(resolve, dressed))[0].T
        found: Reals = np.sum([self.H.slopes(*x).real for x in zip(bras, kets, strict=True)], 0)
        return found

    def _stray(self, block: Block, group: Block) -> float:
        dressed = self.dressed(block)
        if group and dressed.stray()[0] >= 1 - CERTAIN:
            # Labels that swap do no harm only if no level is counted twice.
            others = [self.dressed((b,)).vectors for b in group if (b,) != block]
            if any(abs(np.vdot(dressed.vectors, other)) > 0.1 for other in others):
                return 1.0
        return float(dressed.stray(group)[0])

    def result(self, key: Key) -> float:
        """What a key of the solver asks for."""
        name, a, *rest, block = key
        if name == "residual":
            return self.dressed(block).residual
        if name == "stray":
            return self._stray(block, rest[0])
        if name == "H":
            value = self.dressed(block).H[0, block.index(a), block.index(rest[0])]
            return float(self.unit * (value.imag if rest[1] else value.real))
        if (of := rest[0]) not in self._slopes:
            seed = np.zeros((1, len(block), len(block)), complex if self.H.complex else float)
            seed[0, block.index(a), block.index(of[2])] = 1j if of[3] else 1
            self._slopes[of] = self.slopes(block, seed, None)
        return float(self._slopes[of][rest[1]])


class Transformed(Kernel):
    """An operator between the dressed states of two sectors.

    The inputs are those of the bra's solver, of the ket's, and of the operator. A key is
    ("X", bra, its block, ket, its block, whether it is the imaginary part), or
    ("slope", bra, key, input).
    """

    title = "exact"

    def __init__(self, bras: SparseSolver, kets: SparseSolver, X: Pencil, what: object) -> None:
        """The repr of `what` tells X from all others."""
        self.bras, self.kets, self.X, self.states = bras, kets, X, bras.states
        self.complex = bras.H.complex or kets.H.complex or X.complex
        self.identity = marks.opaque("transformed", bras.identity, kets.identity, what, X.places)
        self._ends = bras.H.inputs, bras.H.inputs + kets.H.inputs

    def run(self, inputs: KernelInputs, keys: Sequence[Hashable]) -> NDArray[np.float64]:
        inputs, asked = np.asarray(inputs, dtype=float), cast("Sequence[Key]", keys)
        results = np.full((len(keys), inputs.shape[1]), np.nan)
        elements = [key if key[0] == "X" else key[2] for key in asked]
        bras, kets = ({key[at] for key in elements} for at in (2, 4))
        shared = self.kets is self.bras
        first_job = _Job(self.bras, bras | kets if shared else bras, inputs.shape[1])
        second_job = first_job if shared else _Job(self.kets, kets, inputs.shape[1])
        for at in _scattered(inputs):
            first, second, own = np.split(inputs[:, at], self._ends)
            left = right = _Point(first_job, first)
            if not shared or not np.array_equal(first, second):
                right = _Point(second_job, second)
            slopes: dict[Key, Reals] = {}
            for n, (key, element) in enumerate(zip(asked, elements, strict=True)):
                if key is element:
                    bra, ket = _ends(left, right, key)
                    results[n, at] = (self.X.slopes(bra, ket) @ own).real
                    continue
                if element not in slopes:
                    slopes[element] = self._slopes(left, right, own, element)
                results[n, at] = slopes[element][key[3]]
        return results

    def _slopes(self, left: _Point, right: _Point, own: Reals, key: Key) -> Reals:
        bra, ket = _ends(left, right, key)
        phase = -1j if key[5] else 1
        sides = (
            (left, key[1], key[2], phase * self.X.times(own, ket, len(bra))),
            (right, key[3], key[4], self.X.times(own, bra, len(ket), adjoint=True)),
        )
        found = []
        for point, a, block, image in sides:
            image = image if point.H.complex else image.real
            seed = np.zeros((1, len(block), len(image)), complex if point.H.complex else float)
            seed[0, block.index(a)] = image.conj()
            found.append(point.slopes(block, None, seed) / point.unit)
        return np.concatenate([*found, self.X.slopes(bra, ket).real])

    def partials(self, args: tuple[Node, ...], key: Key) -> list[Node]:
        if key[0] != "X":
            raise ModelError("this derivative of exact() is not available")
        return calls(self, args, [("slope", key[1], key, n) for n in range(len(args))])

    def watches(self, args: tuple[Node, ...], key: Key, alike: Sequence[Node]) -> list[Watch]:
        first, second = self._ends
        return [
            *self.bras.watches(args[:first], ("U", *key[1:3]), ()),
            *self.kets.watches(args[first:second], ("U", *key[3:5]), ()),
        ]


def _ends(left: _Point, right: _Point, key: Key) -> tuple[Numbers, Numbers]:
    """The two dressed states, with a phase that makes the wanted part of the element real."""
    _, a, bras, b, kets, imaginary = key
    bra = left.dressed(bras).U[0, bras.index(a)].conj()
    return 1j * bra if imaginary else bra, right.dressed(kets).U[0, kets.index(b)].conj()
