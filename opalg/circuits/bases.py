"""The finite, real bases in which a node is diagonalized."""

from abc import ABC, abstractmethod
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from opalg.circuits.pieces import CURVATURE, Local
from opalg.circuits.shape import Shape

Reals = NDArray[np.float64]
#: Real or complex, as the Hamiltonian is.
Numbers = NDArray[np.inexact]

_MOST_SAMPLES = 8193


class NodeBasis(ABC):
    """Functions of the phase, at some points. Arrays have the points on their first axis."""

    @abstractmethod
    def matrix(self, operator: Local) -> Reals:
        """An operator at each point, or at one that stands for all."""

    def add(self, H: Numbers, weights: Numbers, operator: Local) -> None:
        """Add a multiple of an operator to H."""
        np.add(H, weights[:, None, None] * self.matrix(operator), out=H)

    def apply(self, operator: Local, vectors: Numbers) -> Numbers:
        """An operator times some columns."""
        return self.matrix(operator) @ vectors

    @abstractmethod
    def halves(self) -> tuple[Reals, Reals]:
        """Columns that span the even functions, and the odd ones."""

    @abstractmethod
    def tails(self, vectors: Numbers) -> Reals:
        """For each column, its largest amplitude at the rim of the basis."""


@lru_cache(maxsize=128)
def _in_waves(operator: Local, step: Fraction, size: int) -> Reals:
    top = size // 2
    charges, shift = np.arange(-top, top + 1), int(operator.k / step)
    up, down = np.eye(size, k=-shift), np.eye(size, k=shift)
    X = ((up - down) / 2j if operator.sine else (up + down) / 2) * (
        1j * float(step) * charges
    ) ** operator.q
    W, m = np.zeros((size, size), complex), np.arange(1, top + 1)
    W[top, 0] = 1
    W[top + m, 2 * m] = W[top - m, 2 * m] = 0.5**0.5
    W[top + m, 2 * m - 1], W[top - m, 2 * m - 1] = -1j * 0.5**0.5, 1j * 0.5**0.5
    return np.ascontiguousarray((W.conj().T @ X @ W).real)


class Waves(NodeBasis):
    """The charge states of a periodic node, as 1, sin φ, cos φ, sin 2φ, … in units of its step."""

    def __init__(self, shape: Shape, size: int) -> None:
        self.step, self.size = shape.step, size
        self._rim = 2 * max(1, *(int(x.k / shape.step) for x, _ in shape.inputs))

    def matrix(self, operator: Local) -> Reals:
        return _in_waves(operator, self.step, self.size)[None]

    def halves(self) -> tuple[Reals, Reals]:
        return np.eye(self.size)[:, ::2], np.eye(self.size)[:, 1::2]

    def tails(self, vectors: Numbers) -> Reals:
        return np.abs(vectors[:, -self._rim :]).max(axis=1)


def shift_waves(vectors: Numbers, angles: Reals) -> None:
    """Move functions in the basis of `Waves` along the phase, by an angle at each point."""
    turns = angles[:, None, None] * np.arange(1, vectors.shape[1] // 2 + 1)[:, None]
    cos, sin, odd, even = np.cos(turns), np.sin(turns), vectors[:, 1::2], vectors[:, 2::2]
    vectors[:, 1::2], vectors[:, 2::2] = cos * odd + sin * even, cos * even - sin * odd


def _lowering(size: int) -> Reals:
    return np.diag(np.sqrt(np.arange(1, size) / 2), 1)


@lru_cache(maxsize=16)
def _grid(size: int) -> tuple[Reals, Reals]:
    """The eigenvalues and eigenvectors of the position among so many levels of an oscillator."""
    a = _lowering(size)
    places, vectors = np.linalg.eigh(a + a.T)
    return places, vectors * np.sign(vectors[-1])


@lru_cache(maxsize=32)
def _derivative(size: int, power: int) -> Reals:
    a, vectors = _lowering(size + power), _grid(size)[1]
    return vectors.T @ np.linalg.matrix_power(a - a.T, power)[:size, :size] @ vectors


def _function(operator: Local, x: Reals) -> Reals:
    wave = np.sin if operator.sine else np.cos
    found = wave(float(operator.k) * x) if operator.k else np.ones_like(x)
    return found * x**operator.p if operator.p else found


class Oscillator(NodeBasis):
    """The levels of an oscillator that spans the wells, turned so that the phase is diagonal."""

    def __init__(self, shape: Shape, inputs: Reals, size: int) -> None:
        centre, reach, momentum = _well(shape, inputs, size / 3)
        # In a cosine's wells, amplitudes fall more slowly with the charge than with the phase.
        narrower = 0.8 if any(x.k for x, _ in shape.inputs) else 1
        self.size, self._unit = size, narrower * np.sqrt(reach / momentum)
        self._places = centre[:, None] + self._unit[:, None] * _grid(size)[0]
        self._spans = self._unit * _grid(size)[0][-1] >= reach

    def _factor(self, operator: Local) -> Reals:
        return _function(operator, self._places) / self._unit[:, None] ** operator.q

    def matrix(self, operator: Local) -> Reals:
        return self._factor(operator)[:, :, None] * _derivative(self.size, operator.q)

    def add(self, H: Numbers, weights: Numbers, operator: Local) -> None:
        factor = weights[:, None] * self._factor(operator)
        if operator.q:
            np.add(H, factor[:, :, None] * _derivative(self.size, operator.q), out=H)
        else:
            diagonal = H.reshape(len(H), -1)[:, :: self.size + 1]
            np.add(diagonal, factor, out=diagonal)

    def apply(self, operator: Local, vectors: Numbers) -> Numbers:
        moved = _derivative(self.size, operator.q) @ vectors if operator.q else vectors
        return self._factor(operator)[:, :, None] * moved

    def halves(self) -> tuple[Reals, Reals]:
        vectors = _grid(self.size)[1]
        return vectors[::2].T, vectors[1::2].T

    def tails(self, vectors: Numbers) -> Reals:
        found = np.abs(_grid(self.size)[1][-4:] @ vectors).max(axis=1)
        return np.where(self._spans[:, None], found, 1.0)


def _well(shape: Shape, inputs: Reals, count: float) -> tuple[Reals, Reals, Reals]:
    """The middle, half-width and top charge of the classical motion of so many levels."""
    terms = {x: row for (x, i), row in zip(shape.inputs, inputs, strict=True) if not i}
    stiffness, points = -terms[CURVATURE], np.arange(inputs.shape[1])
    potential = {x: row for x, row in terms.items() if not x.q}
    powers = np.zeros((max(x.p for x in potential) + 1, len(points)))
    for x, row in potential.items():
        powers[x.p] += 0 if x.k else row
    top = len(powers) - 1 - (powers[::-1] != 0).argmax(axis=0)
    lead = powers[top, points]
    middle = -powers[top - 1, points] / (top * lead)
    radius = 2 * (stiffness / lead) ** (1 / (top + 2)) * np.sqrt(2 * count)
    for p in range(1, len(powers)):  # past every turning point of the polynomial
        bound = 2 * np.abs(powers[p] / lead) ** (1 / np.maximum(top - p, 1)) + np.abs(middle)
        radius = np.maximum(radius, np.where((p < top) & (top > 2), bound, 0))
    for x, row in potential.items():  # and past every well that a wave can make the deepest
        if x.k:
            radius = radius + (2 * np.abs(row) / lead) ** (1 / np.maximum(top - x.p, 1))
    fastest = float(max(x.k for x in potential))
    slack = sum((0.01 * np.abs(row) for x, row in potential.items() if x.k), np.zeros(len(points)))
    for _ in range(8):
        samples = int(min(max(8 * fastest * radius.max(), 64), _MOST_SAMPLES))
        x = middle[:, None] + radius[:, None] * np.linspace(-1, 1, samples)
        V = np.sum([row[:, None] * _function(f, x) for f, row in potential.items()], axis=0)
        V -= V.min(axis=1, keepdims=True)
        spacing = 2 * radius / (samples - 1)
        energy = _filled(V, np.pi * count * np.sqrt(stiffness) / spacing)
        inside = (energy + slack)[:, None] >= V
        first, last = inside.argmax(axis=1), samples - 1 - inside[:, ::-1].argmax(axis=1)
        middle, reach = (x[points, first] + x[points, last]) / 2, (last - first + 1) * spacing / 2
        coarse, tight = last - first < 16, inside[:, 0] | inside[:, -1]
        if not (coarse | tight).any():
            break
        radius = np.where(tight, 2 * radius, 1.5 * reach + spacing)
    return middle * (not shape.alternates), reach, np.sqrt(energy / stiffness)


def _filled(V: Reals, action: Reals) -> Reals:
    """The energy at which the sum of √(E - V) over the samples has that value."""
    low = np.log((action / V.shape[1]) ** 2)
    high = np.log(np.minimum(action**2, np.exp(low) + V.max(axis=1)))
    for _ in range(7):
        middle = (low + high) / 2
        over = np.sqrt(np.maximum(np.exp(middle)[:, None] - V, 0)).sum(axis=1) > action
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return np.exp(high)


def basis_for(shape: Shape, inputs: Reals, size: int) -> NodeBasis:
    """That of a node, at points where it has no fault."""
    return Waves(shape, size) if shape.step else Oscillator(shape, inputs, size)
