"""Along a sweep, a dressed state lies in the span of what it was at a few other points."""

import numpy as np

from opalg.passes.exact.dressed import Dressed, Reals
from opalg.passes.exact.pencil import HermitianPencil
from opalg.passes.sectors import Numbers

# The most vectors for each state, and about the most numbers in them all.
_VECTORS, _NUMBERS = 48, 30_000_000


class Continuation:
    """The eigenvectors that were found for one block, and each input's matrix between them."""

    def __init__(self, H: HermitianPencil, block: tuple[int, ...]) -> None:
        self.H, self.block = H, list(block)
        room = min(_VECTORS * len(block), 4 * _VECTORS, _NUMBERS // H.size)
        if H.inputs * max(H.size, room**2) > _NUMBERS:
            room = 0
        kind = complex if H.complex else float
        self._basis: Numbers = np.empty((room, H.size), kind)
        self._matrices: Numbers = np.zeros((H.inputs, room, room), kind)
        self._count = 0

    def learn(self, dressed: Dressed) -> None:
        """Add what is new in these eigenvectors, while there is room."""
        for vector in dressed.vectors[0].T:
            if (k := self._count) == len(self._basis):
                return
            for _ in range(2):
                vector = vector - (self._basis[:k] @ vector.conj()).conj() @ self._basis[:k]
            if (norm := np.linalg.norm(vector)) > 1e-15:
                self._basis[k] = vector = vector / norm
                self._matrices[:, k, : k + 1] = (
                    self.H.images(vector).conj() @ self._basis[: k + 1].T
                )
                self._count += 1

    def guess(self, inputs: Reals) -> Numbers | None:
        """As rows, the eigenvectors within that span that lie most on the block."""
        if (k := self._count) < len(self.block):
            return None
        axes = np.linalg.eigh(np.einsum("n,nab->ab", inputs, self._matrices[:, :k, :k]))[1]
        weights = (np.abs(self._basis[:k, self.block].T @ axes) ** 2).sum(axis=0)
        found: Numbers = axes[:, np.argsort(weights)[-len(self.block) :]].T @ self._basis[:k]
        return found
