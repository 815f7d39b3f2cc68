"""The eigenvectors of a large matrix that lie most on some bare states, by Davidson's method.

A subspace starts from those states, and grows by the first-order corrections to its best vectors.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from opalg.errors import ModelError
from opalg.passes.exact.dressed import CONFIDENT, Dressed, Reals
from opalg.passes.exact.pencil import Product
from opalg.passes.sectors import Numbers

#: A residual past this part of the energies that were met means that there is no convergence.
UNCONVERGED = 1e-12
# Iteration goes on to the first of these, and a guess is taken as it is at the second.
_ROUNDING, _GUESSED = 2e-15, 1e-14
# The most iterations, and for a subspace the fewest and the most vectors and about its numbers.
_ITERATIONS = 400
_FEWEST, _MOST, _NUMBERS = 24, 80, 30_000_000
# A state with this weight in a doubtful eigenvector competes for its label, up to so many states.
_RIVAL, _RIVALS = 0.04, 12


class _Subspace:
    """Orthonormal vectors and their images, as rows, and the matrix between them."""

    def __init__(self, times: Product, size: int, room: int, kind: type) -> None:
        self.times, self.count = times, 0
        self.basis: Numbers = np.empty((room, size), kind)
        self.images: Numbers = np.empty((room, size), kind)
        self.matrix: Numbers = np.zeros((room, room), kind)
        self.scale = 0.0

    def add(self, vector: Numbers) -> bool:
        """Add what is new in a vector, if anything is."""
        k, norm = self.count, np.linalg.norm(vector)
        for _ in range(3):
            vector = vector - (self.basis[:k] @ vector.conj()).conj() @ self.basis[:k]
            before, norm = norm, np.linalg.norm(vector)
            if not norm > 1e-13 * before:
                return False
            if norm > 0.5 * before:
                break
        self.basis[k] = vector / norm
        self.images[k] = image = self.times(self.basis[k])
        self.matrix[k, : k + 1] = self.basis[: k + 1] @ image.conj()
        self.scale = max(self.scale, float(np.linalg.norm(image)))
        self.count += 1
        return True

    def ritz(self) -> tuple[Reals, Numbers]:
        """The eigenvalues within it, and their coordinates as columns."""
        return np.linalg.eigh(self.matrix[: self.count, : self.count])

    def restrict(self, coordinates: Numbers) -> None:
        """Keep only what these columns span."""
        axes, k = np.linalg.qr(coordinates)[0], self.count
        self.count = kept = axes.shape[1]
        self.basis[:kept] = axes.T @ self.basis[:k]
        self.images[:kept] = axes.T @ self.images[:k]
        self.matrix[:kept, :kept] = self.images[:kept].conj() @ self.basis[:kept].T


class Davidson:
    """Finds dressed states of one matrix, which is given as its diagonal and the rest."""

    def __init__(self, diagonal: Reals, couplings: Product, complex_: bool) -> None:
        self.diagonal, self.couplings = diagonal, couplings
        self.kind = complex if complex_ else float
        self._found: dict[tuple[int, ...], Dressed] = {}

    def block(self, block: Sequence[int]) -> Dressed:
        """As many eigenvectors as there are states, with the most weight on those."""
        if (key := tuple(block)) not in self._found:
            self._found[key] = self._iterate(list(block))
        return self._found[key]

    def refined(self, block: Sequence[int], guess: Numbers) -> tuple[Dressed, bool]:
        """The same from a guess for each as a row, and whether the guess was good enough."""
        diagonal = self.diagonal - (origin := self.diagonal[list(block)].mean())
        images = np.array([diagonal * x + self.couplings(x) for x in guess])
        energies = (guess.conj() * images).sum(axis=1).real / (np.abs(guess) ** 2).sum(axis=1)
        # A guess carries the rounding of all the bare energies that it reaches.
        reached = np.abs(guess).max(axis=0) > 1e-8
        scale = max(abs(origin), abs(diagonal[reached]).max(), np.linalg.norm(images)) or 1
        residual = float(np.linalg.norm(images - energies[:, None] * guess) / scale)
        if residual <= _GUESSED:
            return Dressed(origin + energies[None], guess.T[None], block, residual), True
        return self._iterate(list(block), guess), False

    def _iterate(self, block: list[int], guess: Numbers | None = None) -> Dressed:
        size, wanted = len(self.diagonal), len(block)
        # Measured from the states themselves, the energies keep their last digits.
        origin = self.diagonal[block].mean()
        diagonal = self.diagonal - origin
        room = min(max(_FEWEST, _NUMBERS // size), _MOST) + 4 * (wanted - 1)
        space = _Subspace(lambda x: diagonal * x + self.couplings(x), size, room, self.kind)
        for at in block:
            space.add(np.eye(1, size, at, self.kind)[0])
        for vector in () if guess is None else guess:
            space.add(vector)
        previous = np.zeros((0, wanted), self.kind)
        for _ in range(_ITERATIONS):
            k = space.count
            levels, axes = space.ritz()
            weights = (np.abs(space.basis[:k, block].T @ axes) ** 2).sum(axis=0)
            best = np.sort(np.argsort(-weights, kind="stable")[:wanted])
            energies, own = levels[best], axes[:, best]
            vectors = own.T @ space.basis[:k]
            residuals = own.T @ space.images[:k] - energies[:, None] * vectors
            norms = np.linalg.norm(residuals, axis=1) / (space.scale or 1)
            if not len(going := np.flatnonzero(norms > _ROUNDING)):
                break
            if k + len(going) > room:
                distances = np.abs(levels[:, None] - energies).min(axis=1)
                kept = [*best, *np.argsort(-weights)[: 2 * wanted + 2], *np.argsort(distances)]
                last = np.pad(previous, ((0, k - len(previous)), (0, 0)))
                nearest = list(dict.fromkeys(kept))[: room // 2 - wanted]
                space.restrict(np.hstack([axes[:, nearest], last]))
                own = np.zeros((0, wanted), self.kind)
            previous, grown = own, False
            for n in going:
                gaps = self._gaps(diagonal, energies[n], vectors[n])
                grown |= space.add(residuals[n] / gaps) or space.add(residuals[n])
            if not grown:
                break
        return Dressed(origin + energies[None], vectors.T[None], block, float(norms.max()))

    @staticmethod
    def _gaps(diagonal: Reals, energy: float, vector: Numbers) -> Reals:
        """From a level to the bare ones. None counts as closer than levels are shifted."""
        weights = np.abs(vector) ** 2
        gaps: Reals = diagonal - energy
        floor = 0.1 * np.sqrt(weights @ gaps**2) or 1.0
        return np.copysign(np.maximum(np.abs(gaps), floor), gaps)

    def dressed(self, block: Sequence[int]) -> Dressed:
        """The same, where states that are mixed get one eigenvector each."""
        found = self.block(block)
        if len(block) > 1 or (found.stray()[0] <= 1 - CONFIDENT and found.residual <= UNCONVERGED):
            return found
        from scipy.optimize import linear_sum_assignment

        while len(rivals := _rivals(found)) > len(found.block):
            found = self.block(rivals)
        weights = np.abs(found.vectors[0, found.block]) ** 2
        own = [linear_sum_assignment(weights, maximize=True)[1][found.block.index(block[0])]]
        return Dressed(found.energies[:, own], found.vectors[:, :, own], block, found.residual)

    def resolve(self, dressed: Dressed, right: Numbers) -> Numbers:
        """What `Dressed.adjoint` asks for."""
        columns = [self._solve(dressed, n, right[0, :, n]) for n in range(right.shape[2])]
        return np.array(columns).T[None]

    def _solve(self, dressed: Dressed, n: int, right: Numbers) -> Numbers:
        from scipy.sparse.linalg import LinearOperator, gmres

        own, energy, size = dressed.vectors[0], dressed.energies[0, n], len(right)
        gaps, shifted = self._gaps(self.diagonal, energy, own[:, n]), energy - self.diagonal

        def outside(x: Numbers) -> Numbers:
            return x - own @ (own.conj().T @ x)

        def times(x: Numbers) -> Numbers:
            y = outside(x / gaps)
            return outside(shifted * y - self.couplings(y))

        whole, kind = np.linalg.norm(right), np.result_type(right, own)
        operator, right = LinearOperator((size, size), times, dtype=kind), outside(right)
        restart = min(max(2 * _FEWEST, 2 * _NUMBERS // size), _ITERATIONS)
        found = gmres(operator, right, rtol=0, atol=1e-13 * whole, restart=restart, maxiter=4)[0]
        if np.linalg.norm(times(found) - right) > 1e-10 * whole:
            raise ModelError(
                "the gradient of exact() did not converge, since other levels lie too close. Put "
                "the mixed states in one block with keep=[…]"
            )
        return outside(found / gaps)


def _rivals(found: Dressed) -> list[int]:
    """Its states, and those that have much weight in its eigenvectors."""
    weights = (np.abs(found.vectors[0]) ** 2).max(axis=1)
    weights[found.block] = 2
    heavy: NDArray[np.intp] = np.flatnonzero(weights > _RIVAL)
    return sorted(heavy[np.argsort(-weights[heavy], kind="stable")[:_RIVALS]].tolist())
