"""One dressed state of a small matrix at many points, by Newton's method on its self-energy.

Each step eliminates the other states, one array operation for each product that the matrix's zeros
leave. There is no pivoting, so a point counts only if its residual then proves it an eigenvector.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from opalg.passes.exact.dressed import CERTAIN, Dressed, Reals
from opalg.passes.sectors import Numbers

#: The upper triangle of a Hermitian matrix: for each entry that is not zero, its value by point.
Triangle = Mapping[tuple[int, int], Numbers]

_STEPS = 8
# The factors of one batch of points hold about this many numbers.
_BATCH = 1 << 22
# The last step, and then the residual, as parts of the largest entry.
_SETTLED, _ACCEPTED = 4e-16, 2e-15


class Elimination:
    """An order in which to eliminate all states but one, that fills in few entries."""

    def __init__(self, size: int, pairs: Sequence[tuple[int, int]], state: int) -> None:
        self.size, self.state = size, state
        links: dict[int, set[int]] = {a: set() for a in range(size)}
        for a, b in pairs:
            if a != b:
                links[a].add(b)
                links[b].add(a)
        #: Each pivot, with the states that are then coupled to it.
        self.steps: list[tuple[int, list[int]]] = []
        while len(links) > 1:
            pivot = min((len(others), a) for a, others in links.items() if a != state)[1]
            others = links.pop(pivot)
            for a in others:
                links[a] = (links[a] | others) - {a, pivot}
            self.steps.append((pivot, sorted(others)))
        #: About how many array operations one step of Newton's method takes.
        self.operations = 12 + sum(6 + len(x) * (len(x) + 4) for _, x in self.steps)
        #: How many points to take at once.
        self.batch = 1 + _BATCH // (size + sum(len(x) for _, x in self.steps))

    def _step(self, H: Triangle, energy: Reals) -> tuple[Numbers, Reals]:
        """The vector that is 1 on the state and solves all other rows, and what its row leaves."""
        left = dict(H) | {(a, a): H[a, a] - energy for a in range(self.size)}
        factors = []
        for pivot, others in self.steps:
            over = -1 / left.pop((pivot, pivot)).real
            row = [
                left.pop((pivot, a)) if pivot < a else left.pop((a, pivot)).conj() for a in others
            ]
            factors.append(scaled := [x * over for x in row])
            for at, (a, x) in enumerate(zip(others, row, strict=True)):
                x = x.conj()
                for b, y in zip(others[at:], scaled[at:], strict=True):
                    change = x * y
                    if (a, b) in left:
                        change += left[a, b]
                    left[a, b] = change
        remainder = left[self.state, self.state]
        vector = np.zeros((self.size, len(energy)), remainder.dtype)
        vector[self.state] = 1
        for (pivot, others), scaled in zip(self.steps[::-1], factors[::-1], strict=True):
            for a, y in zip(others, scaled, strict=True):
                vector[pivot] += y if a == self.state else y * vector[a]
        return vector, remainder.real

    def dressed(self, H: Triangle) -> tuple[Dressed, NDArray[np.bool_]]:
        """The dressed state, and where it is sure. H has one type, and its largest entry is 1."""
        bare = H[self.state, self.state]
        energies = bare.real.copy()
        vectors = np.full((self.size, len(bare)), np.nan, bare.dtype)
        points, part, energy = np.arange(len(bare)), H, energies.copy()
        for count in range(1, _STEPS + 1):
            vector, remainder = self._step(part, energy)
            weight = 1 / _squares(vector)
            step = remainder * weight
            going = abs(step) > _SETTLED
            if count > 2:
                going &= weight > CERTAIN - 0.1
            # A point that has settled stays as it is, so that it does not depend on the others.
            if count == _STEPS or 2 * np.count_nonzero(going) <= len(going):
                where = slice(None) if part is H else points
                energies[where], vectors[:, where] = energy, vector * np.sqrt(weight)
                if count == _STEPS or not going.any():
                    break
                kept = np.flatnonzero(going)
                points, energy = points[kept], (energy + step)[kept]
                part = {pair: x[kept] for pair, x in part.items()}
            else:
                energy = energy + step * going
        residual = vectors * -energies
        for (a, b), x in H.items():
            residual[a] += x * vectors[b]
            if a != b:
                residual[b] += x.conj() * vectors[a]
        sure = (_squares(residual) <= _ACCEPTED**2) & (vectors[self.state].real ** 2 > CERTAIN)
        energies += np.einsum("ap,ap->p", vectors.conj(), residual).real
        return Dressed(energies[:, None], vectors.T[:, :, None], [self.state]), sure


def _squares(vectors: Numbers) -> Reals:
    squares: Reals = np.einsum("ap,ap->p", vectors.conj(), vectors).real
    return squares
