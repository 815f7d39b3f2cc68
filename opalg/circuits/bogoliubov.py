"""The normal modes of quadratic bosonic Hamiltonians, for many points at once.

H = Σ A_ij a_i† a_j + Σ (B_ij a_i† a_j† / 2 + f_i a_i† + h.c.) becomes Σ w_k b_k† b_k and a
constant under a = U b + V b† + shift. With M = [[A, B], [B*, A*]] and η = diag(1, -1), the columns
of (U; V*) are the eigenvectors of ηM whose η-norm is 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

#: Real or complex, with the points along the first axis.
Numbers = NDArray[np.inexact]

# Frequencies that differ by less than this part of the largest are equal.
_EQUAL = 1e-12
# The η-norm of a unit eigenvector is 0 if its mode grows. Below this, eight digits are lost.
_LEAST_NORM = 1e-4
# Overlaps that differ by less than this tie, and the earlier mode takes the higher frequency.
_TIE = 1e-9


class Form(NamedTuple):
    """The A, B and f of a Hamiltonian. f is a column."""

    A: Numbers
    B: Numbers
    f: Numbers

    @property
    def M(self) -> Numbers:
        """The quadratic form in (a, a†)."""
        return _doubled(self.A, self.B)


class Modes(NamedTuple):
    """A solution or its derivative. `w` and `shift` are columns, and `vacuum` is 1 by 1."""

    w: Numbers
    U: Numbers
    V: Numbers
    shift: Numbers
    vacuum: Numbers

    def overlaps(self) -> Numbers:
        """The share of each bare mode in each normal one. Squeezing one mode leaves it alone."""
        return np.abs(self.U) ** 2 - np.abs(self.V) ** 2


def _dagger(X: Numbers) -> Numbers:
    return X.conj().swapaxes(1, 2)


def _doubled(X: Numbers, Y: Numbers) -> Numbers:
    return np.block([[X, Y], [Y.conj(), X.conj()]])


def _stacked(x: Numbers) -> Numbers:
    return np.concatenate([x, x.conj()], axis=1)


def _metric(n: int) -> NDArray[np.float64]:
    return np.repeat([1.0, -1.0], n)[:, None]


def _trace(X: Numbers) -> Numbers:
    return np.trace(X, axis1=1, axis2=2).real[:, None, None]


def solve(form: Form) -> Modes:
    """The modes, each at the place of the bare one that it is most like. NaN where unstable."""
    n = form.A.shape[1]
    if form.B.any():
        w, X, stable = _paired(form.M)
    else:
        w, U = np.linalg.eigh(form.A)
        X, stable = np.concatenate([U, 0 * U], axis=1), np.ones(len(w), bool)
    w, X = _labelled(w, X, stable)
    w[~stable], X[~stable] = np.nan, np.nan
    w, U, V = w[:, :, None], X[:, :n], X[:, n:].conj()
    shift = -_divided(w, _doubled(U, V), _stacked(form.f))
    vacuum = (w.sum(axis=1, keepdims=True) - _trace(form.A)) / 2 + (_dagger(form.f) @ shift).real
    return Modes(w, U, V, shift, vacuum)


def _divided(w: Numbers, T: Numbers, force: Numbers) -> Numbers:
    """The upper half of M⁻¹ force. NaN where the force pushes a mode of no frequency."""
    pushes, w = _dagger(T) @ force, _stacked(w)
    ratios = _quotient(pushes, w, np.abs(pushes).max(axis=1, keepdims=True), w)
    return T[:, : T.shape[1] // 2] @ ratios


def _quotient(top: Numbers, bottom: Numbers, size: Numbers, w: Numbers) -> Numbers:
    """top / bottom, with 0/0 = 0. Zeros are judged beside `size` and the frequencies."""
    flat = np.abs(bottom) <= _EQUAL * np.abs(w).max(axis=1, keepdims=True)
    limit = np.where(np.abs(top) <= _EQUAL * size, 0, np.nan)
    return np.where(flat, limit, top / np.where(flat, 1, bottom))


def _paired(M: Numbers) -> tuple[Numbers, Numbers, NDArray[np.bool_]]:
    """Ascending frequencies, their vectors, and where all modes are stable."""
    n = M.shape[1] // 2
    eta = _metric(n)
    levels, axes = np.linalg.eigh(M)
    positive = levels[:, 0] > _EQUAL * levels[:, -1]
    # Colpa's method: √M η √M is Hermitian, and has the spectrum of ηM.
    roots = np.sqrt(np.where(positive[:, None], levels, 1))[:, None]
    half = axes * roots
    w, X = np.linalg.eigh(_dagger(half) @ (eta * half))
    w = w[:, n:].copy()
    X = (axes / roots) @ X[:, :, n:] * np.sqrt(np.abs(w))[:, None]
    stable = positive & ((np.abs(X) ** 2).sum(axis=1).max(axis=1) < 1 / _LEAST_NORM)
    if not positive.all():
        w[~positive], X[~positive], stable[~positive] = _indefinite(M[~positive])
    return w, X, stable


def _indefinite(M: Numbers) -> tuple[Numbers, Numbers, NDArray[np.bool_]]:
    """The same where M is not positive, as in a rotating frame, and may yet be stable."""
    n = M.shape[1] // 2
    eta = _metric(n)
    values, X = np.linalg.eig(eta * M)
    stable = np.abs(values.imag).max(axis=1) <= _EQUAL * np.abs(M).max(axis=(1, 2))
    if not np.iscomplexobj(M):
        X = X.real + X.imag  # rounding can turn two equal frequencies into a conjugate pair
    # Unequal frequencies are η-orthogonal, so the sign of this Gram matrix mixes only equal ones.
    norms, axes = np.linalg.eigh(_dagger(X) @ (eta * X))
    stable &= (norms[:, n] > _LEAST_NORM) & (norms[:, n - 1] < -_LEAST_NORM)
    X = X @ axes[:, :, n:] / np.sqrt(np.where(stable[:, None], norms[:, n:], 1))[:, None]
    w, turn = np.linalg.eigh(_dagger(X) @ M @ X)
    return w, X @ turn, stable


def _labelled(w: Numbers, X: Numbers, stable: NDArray[np.bool_]) -> tuple[Numbers, Numbers]:
    """In the order of the bare modes, with each U_kk positive."""
    n = w.shape[1]
    weights = np.abs(X[:, :n]) ** 2 - np.abs(X[:, n:]) ** 2
    equal = np.diff(w, axis=1) <= _EQUAL * np.abs(w).max(axis=1, keepdims=True)
    tied = np.flatnonzero(equal.any(axis=1) & stable)
    groups = {p: np.split(np.arange(n), np.flatnonzero(~equal[p]) + 1) for p in tied}
    for p, found in groups.items():
        for group in found:
            weights[p][:, group] = weights[p][:, group].sum(axis=1, keepdims=True)
    weights -= _TIE * np.outer(np.arange(n), np.arange(n)) / n
    chosen = weights.argmax(axis=2)
    clashing = (np.sort(chosen, axis=1) != np.arange(n)).any(axis=1) & stable
    if clashing.any():
        from scipy.optimize import linear_sum_assignment

        for p in np.flatnonzero(clashing):
            chosen[p] = linear_sum_assignment(weights[p], maximize=True)[1]
    # Modes of one frequency may be mixed at will: take the mixtures nearest to the bare modes.
    for p, found in groups.items():
        for group in found:
            left, _, right = np.linalg.svd(X[p][np.ix_(np.argsort(chosen[p])[group], group)])
            X[p][:, group] = X[p][:, group] @ (left @ right).conj().T
            w[p, group] = w[p, group].mean()
    X = np.take_along_axis(X, chosen[:, None], axis=2)
    own = np.diagonal(X, axis1=1, axis2=2)[:, None]
    own = np.where(own == 0, 1, own)
    return np.take_along_axis(w, chosen, axis=1), X * (np.abs(own) / own)


def slope(modes: Modes, change: Form) -> Modes:
    """The derivative along a change of the form. NaN where that mixes modes of one frequency."""
    w, U, V, shift, _ = modes
    n, T, dM = w.shape[1], _doubled(U, V), change.M
    X, own = T[:, :, :n], np.arange(n)
    couplings = _metric(n) * (_dagger(T) @ dM @ X)
    dw = couplings[:, own, own].real[:, :, None]
    couplings[:, own, own] = 0
    gaps = w.swapaxes(1, 2) - np.concatenate([w, -w], axis=1)
    size = np.abs(T).max(axis=(1, 2), keepdims=True) ** 2
    dX = np.matmul(T, _quotient(couplings, gaps, size, w))
    if np.iscomplexobj(dX):
        dX -= 1j * X * (dX[:, own, own].imag / U[:, own, own].real)[:, None]
    force = dM @ _stacked(shift)
    vacuum = (dw.sum(axis=1, keepdims=True) - _trace(change.A)) / 2
    vacuum = vacuum + (_dagger(shift) @ (force[:, :n] + 2 * change.f)).real
    moved = -_divided(w, T, force + _stacked(change.f))
    return Modes(dw, dX[:, :n], dX[:, n:].conj(), moved, vacuum)
