"""Circuits by plain matrices, in bases that opalg does not use: charge states and a sinc grid."""

from functools import reduce

import numpy as np


def island(EC, potential, ng=0.0, step=1, levels=14, cut=45):
    """Energies, n and cos(φ) of a periodic node. `potential` lists (EJ, harmonic, flux)."""
    charges = step * np.arange(-cut, cut + 1)
    H = np.diag(4 * EC * (charges - ng) ** 2).astype(complex)
    for EJ, harmonic, flux in potential:
        up = np.exp(1j * flux) * np.eye(len(H), k=-round(harmonic / step))
        H -= EJ / 2 * (up + up.conj().T)
    energies, vectors = np.linalg.eigh(H)
    kept = vectors[:, :levels]
    up = kept.conj().T @ np.eye(len(H), k=-round(1 / step)) @ kept
    return energies[:levels], kept.conj().T @ np.diag(charges) @ kept, up


def loop(EC, potential, levels=30, reach=26, points=351):
    """Energies, n and φ of an extended node, by Colbert and Miller's grid."""
    x, spacing = np.linspace(-reach, reach, points, retstep=True)
    steps = np.subtract.outer(np.arange(points), np.arange(points))
    first = np.where(steps, (-1.0) ** steps / np.where(steps, steps, 1), 0) / spacing
    second = np.where(steps, 2 * (-1.0) ** steps / np.where(steps, steps, 1) ** 2, np.pi**2 / 3)
    energies, vectors = np.linalg.eigh(4 * EC * second / spacing**2 + np.diag(potential(x)))
    kept = vectors[:, :levels]
    return energies[:levels], -1j * kept.T @ first @ kept, kept.T @ np.diag(x) @ kept


def resonator(frequency, levels=9):
    """Energies, and a."""
    return frequency * np.arange(levels), np.diag(np.sqrt(np.arange(1, levels)), 1)


def assembled(energies, couplings):
    """H0 and V. Each coupling is a number and the matrices of some subsystems by position."""
    ones = [np.eye(len(x)) for x in energies]
    H0 = reduce(np.add.outer, [x - x[0] for x in energies]).ravel()
    V = sum(g * reduce(np.kron, [on.get(k, x) for k, x in enumerate(ones)]) for g, on in couplings)
    return H0, V


def dressed(energies, couplings, states):
    """The exact energies of some states above the bare ground state, by best overlap."""
    H0, V = assembled(energies, couplings)
    values, vectors = np.linalg.eigh(np.diag(H0) + V)
    rows = [np.ravel_multi_index(state, list(map(len, energies))) for state in states]
    return values[abs(vectors[rows]).argmax(axis=1)]


def series(energies, couplings, states, order):
    """The same through an order, by Rayleigh and Schrödinger's recurrence."""
    H0, V = assembled(energies, couplings)
    found = []
    for state in states:
        at = np.ravel_multi_index(state, list(map(len, energies)))
        inverse = 1 / np.where(np.arange(len(H0)) == at, np.inf, H0[at] - H0)
        psi, E = [np.eye(len(H0))[at]], [H0[at]]
        for n in range(1, order + 1):
            E.append((V @ psi[-1])[at].real)
            psi.append(inverse * (V @ psi[-1] - sum(E[k] * psi[n - k] for k in range(1, n + 1))))
        found.append(sum(E))
    return np.array(found)
