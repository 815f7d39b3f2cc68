"""The dressed states of a large sector at each point, by whichever way is quickest and right."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from opalg.bounds import limits
from opalg.passes.exact.continuation import Continuation
from opalg.passes.exact.davidson import UNCONVERGED, Davidson
from opalg.passes.exact.dressed import CERTAIN, CONFIDENT, Dressed, Reals, Spectrum
from opalg.passes.exact.pencil import HermitianPencil
from opalg.passes.sectors import Numbers
from opalg.scalar.node import Key
from opalg.threads import lazy

Block = tuple[int, ...]

# Up to this many states, a doubtful label is decided among all eigenvectors.
_AFFORDABLE = 2_000
# A sector remembers its last eigenvectors, up to about this many numbers and this many blocks.
_REMEMBERED, _BLOCKS = 8_000_000, 1_000
# From this many points on, and for up to this many states, each point learns from the others.
_SWEEP, _FOLLOWED = 6, 16


class Eigenproblem:
    """The matrix of a sector, with all its blocks if it can be diagonalized as a whole."""

    def __init__(self, H: HermitianPencil, blocks: list[list[int]] | None) -> None:
        self.H, self.blocks = H, blocks
        self.remembered: dict[tuple[bytes, Block], Dressed] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return Eigenproblem, (self.H, self.blocks)


def scattered(inputs: Reals) -> NDArray[np.intp]:
    """The finite points, in an order that soon covers their whole range."""
    points = np.flatnonzero(np.isfinite(inputs).all(axis=0))
    return np.random.default_rng(0).permutation(points)


class Job:
    """Some blocks of a sector, which are wanted at some number of points."""

    def __init__(self, problem: Eigenproblem, blocks: set[Block], points: int) -> None:
        self.problem, size, wanted = problem, problem.H.size, sum(map(len, blocks))
        swept = points >= _SWEEP and wanted <= _FOLLOWED
        #: Whether all eigenvectors cost less than those that are wanted.
        self.whole = problem.blocks is not None
        self.whole &= size**3 < (1e3 if swept else 1e4) * wanted * (size + 2000)
        if not self.whole:
            what = f"finding {wanted:,} dressed states among {size:,} at once"
            limits.check("entries", wanted * size, what, "Ask for fewer states.")
        followed = blocks if swept and not self.whole else ()
        self.continuations = {block: Continuation(problem.H, block) for block in followed}


class Point:
    """A sector at one value of its inputs."""

    def __init__(self, job: Job, inputs: Reals) -> None:
        self.job, self.problem, self.H = job, job.problem, job.problem.H
        self.unit = np.ldexp(1.0, np.frexp(abs(inputs).max(initial=0))[1])
        self._name, self._inputs, self._whole = inputs.tobytes(), inputs / self.unit, job.whole
        self._affordable = self.problem.blocks is not None and self.H.size <= _AFFORDABLE
        self._dressed: dict[Block, Dressed] = {}
        self._slopes: dict[Key, Reals] = {}

    @lazy
    def _spectrum(self) -> Spectrum:
        assert self.problem.blocks is not None
        return Spectrum(self.H.dense(self._inputs)[None], self.problem.blocks)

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
            self._whole |= self.problem.blocks is not None and found.residual > UNCONVERGED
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
        remembered = self.problem.remembered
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
        """What a key of `SparseSolver` asks for."""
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
