"""Givens rotations on numbers: applying them, and searching for the pivots."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opalg.fock.states import State
from opalg.passes.sectors import Numbers

Pair = tuple[int, int]

# A detuning within rounding of zero is a resonance, so the pair's first state goes up.
_ROUNDING = 4 * np.finfo(float).eps
# A dressed state with this much of a bare state is the only one, whatever the rounding.
_CLEAR = 0.51


def rotate(H: Numbers, a: int, b: int, U: Numbers | None = None) -> tuple[Any, Any]:
    """Zero H[a, b] in place, multiply U by the rotation, and return its cosine and sine.

    A last axis may run over points, and then both are arrays.
    """
    upper, lower, coupling = H[a, a].real, H[b, b].real, H[a, b]
    delta, size = (upper - lower) / 2, abs(coupling)
    span = abs(delta) + np.hypot(delta, size)
    tau = (1 - 2 * (delta < -_ROUNDING * (abs(upper) + abs(lower)))) / (span + (span == 0))
    cosine = 1 / np.hypot(1, tau * size)
    sine, shift = cosine * tau * coupling, tau * size * size
    upper, lower = upper + shift, lower - shift
    for M in (H,) if U is None else (H, U):
        M[a], M[b] = cosine * M[a] + sine * M[b], cosine * M[b] - sine.conjugate() * M[a]
    H[:, a], H[:, b] = H[a].conj(), H[b].conj()
    H[a, a], H[b, b], H[a, b], H[b, a] = upper, lower, 0, 0
    return cosine, sine


def pull(couplings: Numbers, gaps: NDArray[np.floating]) -> NDArray[np.floating]:
    """About how far each coupling moves an energy: g²/gap, and at most g."""
    sizes = np.abs(couplings)
    spans = np.hypot(gaps, sizes)
    return sizes * (sizes / (spans + (spans == 0)))


def largest_first(
    H: Numbers, removed: NDArray[np.bool_], tol: float, most: int, U: Numbers | None = None
) -> tuple[list[Pair], bool]:
    """Rotate the largest coupling marked in `removed` until none exceeds tol, and U along with H.

    Returns the pivots, and whether `most` of them were enough.
    """
    sizes = np.abs(H) * removed
    pivots: list[Pair] = []
    while True:
        a, b = sorted(divmod(int(sizes.argmax()), len(H)))
        if sizes[a, b] <= tol or len(pivots) >= most:
            return pivots, bool(sizes[a, b] <= tol)
        rotate(H, a, b, U)
        pivots.append((a, b))
        for row in (a, b):
            sizes[row] = sizes[:, row] = abs(H[row]) * removed[row]


class Neighbourhood:
    """The part of a large sparse matrix that the rotations for one energy have met.

    A state is entered with its energy when a neighbour is first rotated, and its own couplings are
    read only when it is rotated itself. Up to then no rotation can have changed them.
    """

    def __init__(
        self,
        target: State,
        energy: Callable[[State], float],
        couplings: Callable[[State], dict[State, complex]],
    ) -> None:
        self._energy, self._couplings = energy, couplings
        self.states: list[State] = []
        #: The couplings that were read, and the rotations made, by position in `states`.
        self.links: list[Pair] = []
        self.pivots: list[Pair] = []
        #: The row that is being freed of its couplings.
        self.row = 0
        self._index: dict[State, int] = {}
        self._bare: dict[int, complex] = {0: 1.0}  # the bare target in the rotated basis
        self._opened: set[int] = set()
        self._store: Numbers = np.zeros((64, 64))
        self._open(self._enter(target))

    def _enter(self, state: State) -> int:
        at = self._index.get(state)
        if at is None:
            at = self._index[state] = len(self.states)
            self.states.append(state)
            if at == len(self._store):
                self._store = np.pad(self._store, (0, at // 2))
            self._store[at, at] = self._energy(state)
        return at

    def _open(self, a: int) -> None:
        if a in self._opened:
            return
        self._opened.add(a)
        for state, value in self._couplings(self.states[a]).items():
            b = self._enter(state)
            if b not in self._opened:
                if isinstance(value, complex):
                    self._store = self._store.astype(complex, copy=False)
                self._store[a, b], self._store[b, a] = value, value.conjugate()
                self.links.append((min(a, b), max(a, b)))

    def _matrix(self) -> Numbers:
        return self._store[: len(self.states), : len(self.states)]

    def converge(
        self, tol: float, most: int, check_size: Callable[[int], None], closest: float = np.inf
    ) -> bool:
        """Rotate until the couplings left move the target by less than tol; False past `most`.

        Each is taken to lead on to a state whose dressed energy is `closest` from the target's.
        """
        while True:
            H, row = self._matrix(), self.row
            gaps = abs(H.diagonal().real - H[row, row].real)
            pulls = pull(H[row], np.minimum(gaps, closest))
            pulls[row] = 0
            # Undressed gaps only estimate the pull, and a ZZ adds up four energies.
            if pulls.sum() <= tol / 8 or len(self.pivots) >= most:
                return bool(pulls.sum() <= tol)
            a, b = row, int(pulls.argmax())
            # A strong coupling of b to a third state would hand the amplitude back and forth.
            feedback = abs(H[b]) - 0.3 * np.sqrt(gaps) * np.sqrt(gaps[b])
            feedback[row] = feedback[b] = 0
            third = int(feedback.argmax())
            if feedback[third] > 0 and abs(H[b, third]) > abs(H[row, b]):
                a = third
            if self.states[b] < self.states[a]:
                a, b = b, a
            self._open(a)
            self._open(b)
            check_size(len(self.states))
            cosine, sine = rotate(self._matrix(), a, b)
            self.pivots.append((a, b))
            x, y = self._bare.get(a, 0), self._bare.get(b, 0)
            self._bare[a], self._bare[b] = cosine * x + sine * y, cosine * y - sine.conjugate() * x

    def find_level(self, tol: float, most: int, check_size: Callable[[int], None]) -> bool:
        """Like `converge`, but go on to other rows while one may hold over half of the target."""
        tried: dict[int, float] = {}
        while converged := self.converge(tol, most, check_size):
            tried[self.row] = abs(self._bare[self.row]) ** 2
            untried = {at: abs(x) ** 2 for at, x in self._bare.items() if at not in tried}
            if tried[self.row] >= _CLEAR:
                break
            if sum(untried.values()) < _CLEAR:
                # No level has the label. Those of the first rows are distinct, as a sum needs.
                self.row = 0
                return self.converge(tol, most, check_size)
            self.row = max(untried, key=untried.__getitem__)
        return converged

    def loose(self) -> float:
        """The norm of the couplings that the target has left."""
        return float(np.linalg.norm(np.delete(self._matrix()[self.row], self.row)))

    def energy(self) -> float:
        """The target's energy after the rotations."""
        return float(self._store[self.row, self.row].real)
