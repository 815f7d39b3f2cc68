"""Dense mathematics that shares nothing with opalg, for the tests to compare against."""

import functools
import itertools

import numpy as np


def ladders(*sizes):
    """The annihilator of each mode, the last mode counting fastest."""
    return [
        functools.reduce(
            np.kron,
            [
                np.diag(np.sqrt(np.arange(1, n)), 1) if k == at else np.eye(n)
                for k, n in enumerate(sizes)
            ],
        )
        for at in range(len(sizes))
    ]


def states(*sizes):
    return list(itertools.product(*map(range, sizes)))


def random_couplings(rng, size, complex_=True):
    """A Hermitian matrix with a zero diagonal and norm 1."""
    V = rng.normal(size=(size, size)) + (1j * rng.normal(size=(size, size)) if complex_ else 0)
    V = np.triu(V, 1) + np.triu(V, 1).conj().T
    return V / np.linalg.norm(V, 2)


def random_levels(rng, size):
    """Energies about 1 apart, in random order."""
    return rng.permutation(np.arange(size) + rng.uniform(-0.2, 0.2, size))


def dressed_energies(H):
    """The eigenvalues in the order of the basis states that they overlap most."""
    energies, vectors = np.linalg.eigh(H)
    return energies[abs(vectors).argmax(axis=1)]


def rayleigh_schroedinger(levels, V, state, order):
    """The corrections to one energy, order by order, by the wave-function recursion."""
    resolvent = np.array(
        [0 if m == state else 1 / (levels[state] - e) for m, e in enumerate(levels)]
    )
    vectors, energies = [np.eye(len(levels))[state]], [levels[state]]
    for k in range(1, order + 1):
        energies.append((V @ vectors[-1])[state].real)
        known = sum(energies[j] * vectors[k - j] for j in range(1, k + 1))
        vectors.append(resolvent * (V @ vectors[-1] - known))
    return energies


def resonator_zz(Delta1, Delta2, alpha1, alpha2, g1, g2, order=None):
    """ZZ of two transmons and a resonator: exact, or its series through an order."""
    r, a, b = ladders(3, 3, 3)
    basis = states(3, 3, 3)
    levels = [Delta1 * i + Delta2 * j + alpha1 * (i == 2) + alpha2 * (j == 2) for _, i, j in basis]
    V = g1 * r.T @ a + g2 * r.T @ b
    V = V + V.T
    total = 0
    for sign, state in ((1, (0, 1, 1)), (-1, (0, 1, 0)), (-1, (0, 0, 1))):
        sector = [at for at, s in enumerate(basis) if sum(s) == sum(state)]
        block, bare = V[np.ix_(sector, sector)], np.array(levels)[sector]
        at = sector.index(basis.index(state))
        if order is None:
            total += sign * dressed_energies(np.diag(bare) + block)[at]
        else:
            total += sign * sum(rayleigh_schroedinger(bare, block, at, order)[1:])
    return total


def givens(H, j, k):
    """The paper's rotation for entry (j, k), from its angles."""
    delta = (H[j, j] - H[k, k]).real / 2
    theta = np.arctan(abs(H[j, k]) / delta) if delta else np.pi / 2
    phase = np.exp(1j * np.angle(H[j, k]))
    U = np.eye(len(H), dtype=complex)
    U[j, j] = U[k, k] = np.cos(theta / 2)
    U[j, k], U[k, j] = phase * np.sin(theta / 2), -np.sin(theta / 2) / phase
    return U


def spin_lowering(size):
    """J₋ with m = -size first."""
    m = np.arange(-size + 1, size + 1)
    return np.diag(np.sqrt(size * (size + 1) - m * (m - 1)), 1)


def embedded(local, at, sizes):
    """A matrix on one subsystem, and the identity on the others."""
    return functools.reduce(np.kron, [local if k == at else np.eye(n) for k, n in enumerate(sizes)])


def schrieffer_wolff(terms, removed, order):
    """exp(S) H exp(-S) by order, where S has only the entries marked as removed.

    `terms` are the orders of H, of which the first is diagonal.
    """
    zero = np.zeros_like(terms[0], complex)
    H = [*terms, *[zero] * order][: order + 1]
    gaps = np.subtract.outer(np.diag(H[0]), np.diag(H[0]))
    S = [zero] * (order + 1)

    def transformed():
        found, term = list(H), H
        for depth in range(1, order + 1):
            term = [
                sum((S[a] @ term[k - a] - term[k - a] @ S[a] for a in range(1, k + 1)), zero)
                / depth
                for k in range(order + 1)
            ]
            found = [x + y for x, y in zip(found, term, strict=True)]
        return found

    for k in range(1, order + 1):
        S[k] = np.where(removed, transformed()[k] / np.where(removed, gaps, 1), 0)
    return transformed()
