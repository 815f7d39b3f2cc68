"""Automatic NPAD gives the level that has the label, or says that it may not."""

import itertools
import sys
import warnings

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import opalg
from opalg.derivation.readings import derived
from opalg.passes.npad import automatic

TOL = 1e-9
quietly = pytest.mark.filterwarnings("ignore::opalg.OpalgWarning")


def coupler(seed, size, options=f"tol={TOL}"):
    """Qubits 0 and 1 on the bus 2 and a tail of spectators, and their sectors as dense matrices."""
    rng = np.random.default_rng(seed)
    w = np.round([5, rng.uniform(4.5, 5.4), 6.5, *rng.uniform(4.4, 6, size - 3)], 4)
    alpha = np.round(rng.uniform(-0.33, -0.2, size), 4) * (np.arange(size) != 2)
    links = {(0, 2): 0.04, (1, 2): 0.04} | {(i - 1 - (i == 3), i): 0.01 for i in range(3, size)}
    links = {pair: round(g * rng.uniform(0.7, 1.6), 4) for pair, g in links.items()}
    terms = [f"w{i}*n(q[{i}]) + ({alpha[i]})/2*q[{i}]'^2*q[{i}]^2" for i in range(size)]
    terms += [f"{g}*(q[{i}]'*q[{j}] + h.c.)" for (i, j), g in links.items()]
    model = opalg.loads(
        f"mode q[{size}]\nparam {', '.join(f'w{i} = {x}' for i, x in enumerate(w))}\n"
        f"H = {' + '.join(terms)}\nX = npad(H, {options})\noutput zeta = zz(X, q[0], q[1])"
    )
    pairs = list(itertools.combinations_with_replacement(range(size), 2))
    basis = np.array([np.outer(*np.eye(size)[[i, j]]) for i, j in pairs])
    basis = (basis + basis.swapaxes(1, 2)).reshape(len(pairs), -1)
    basis /= np.linalg.norm(basis, axis=1, keepdims=True)

    def sectors(mode, values):
        one = np.diag(w)
        for (i, j), g in links.items():
            one[i, j] = one[j, i] = g
        two = basis @ (np.kron(one, np.eye(size)) + np.kron(np.eye(size), one)) @ basis.T
        two += np.diag([alpha[i] * (i == j) for i, j in pairs])
        change = (values - w[mode])[:, None, None]
        counts = np.eye(size)[mode], [pair.count(mode) for pair in pairs]
        return [H + change * np.diag(n) for H, n in zip((one, two), counts, strict=True)]

    return model, sectors


def levels(H, labels):
    """The sum of the levels that overlap best with these states, and whether that is clear."""
    energies, vectors = np.linalg.eigh(H)
    weights = (abs(vectors[:, labels]) ** 2).sum(axis=1)
    best = np.array([linear_sum_assignment(x, maximize=True)[1][labels] for x in vectors**2])
    clear = np.take_along_axis(weights, best, axis=1).min(axis=1) > 0.55
    return np.take_along_axis(energies, best, axis=1).sum(axis=1), clear


def tally(seed, size, points):
    """Points that are wrong or unclear without a mark, and marked though right and clear."""
    model, sectors = coupler(seed, size)
    mode = (2, 1, size - 1)[seed % 3]
    values = np.linspace(4.2, 7, points)
    result = opalg.sweep(model, {f"w{mode}": values})
    one, two = sectors(mode, values)
    (single, clear), (double, clear_too) = levels(one, [0, 1]), levels(two, [1])
    # Each of the three energies may be 10 tol off.
    error, marked = abs(result["zeta"] - double + single), result.untrusted["zeta"]
    clear &= clear_too
    return (~marked & ~(clear & (error < 30 * TOL))).sum(), (marked & clear & (error < TOL)).sum()


@quietly
@pytest.mark.parametrize(("size", "seeds"), [(3, 9), (4, 3), (7, 2)])
def test_sweeps_across_resonances(size, seeds):
    silent, needless = np.sum([tally(seed, size, 281) for seed in range(seeds)], axis=0)
    assert silent == 0
    assert needless < 0.01 * 281 * seeds


def strongly_mixed(seed, size):
    rng = np.random.default_rng(seed)
    couplings = np.triu(rng.normal(size=(size, size)), 1) * (rng.random((size, size)) < 4 / size)
    couplings += np.eye(size, k=1)
    return np.diag(rng.uniform(0, size / 2, size)) + 0.3 * (couplings + couplings.T)


def warned(read):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return read(), bool(caught)


@pytest.mark.parametrize(("size", "seeds"), [(5, [*range(12), 173, 336, 585]), (18, range(2))])
def test_at_the_defaults_a_clear_label_gets_its_level_and_any_other_a_warning(size, seeds):
    for seed in seeds:
        H = strongly_mixed(seed, size)
        X, (energies, vectors) = opalg.npad(H, tol=TOL), np.linalg.eigh(H)
        for k, weights in enumerate(vectors**2):
            value, doubted = warned(X[k, k].evaluate)
            assert doubted == (weights.max() < 0.55)
            assert doubted or abs(value - energies[weights.argmax()]) < 10 * TOL


def test_a_level_that_was_rotated_into_another_row_is_the_same_in_every_form():
    H, probe = strongly_mixed(173, 5), np.diag(np.arange(5.0)) + 1
    X, (energies, vectors) = opalg.npad(H, tol=1e-9), np.linalg.eigh(H)
    k = max(derived([X[0, 0]._value.node])[0].data[0].moved, key=lambda k: abs(vectors[k]).max())
    best = abs(vectors[k]).argmax()
    mean = vectors[:, best] @ probe @ vectors[:, best]
    for quantity, wanted in ((X[k, k], energies[best]), (opalg.transform(probe, X)[k, k], mean)):
        assert [quantity.evaluate(), quantity.compile()()] == pytest.approx([wanted] * 2, abs=1e-7)


def pair(**options):
    a, b, c = opalg.modes("a b c")
    x, y = opalg.param("x", 5.5), opalg.param("y", 7)
    H = 5 * opalg.n(a) + x * opalg.n(b) + y * opalg.n(c) + 0.02 * opalg.hc(a.dag() * b)
    return a, opalg.npad(H + 0.03 * opalg.hc(b.dag() * c), **options)


@pytest.mark.parametrize(
    "options", [{}, {"rotations": 2}, {"keep": ["100", "001"]}, {"decouple": ["b"]}]
)
def test_every_way_of_reading_warns_of_a_mixed_label(options):
    a, X = pair(**options)
    for quantity in (X["100", "100"], opalg.transform(a, X)["000", "100"]):
        f = quantity.compile()
        for read in (quantity.evaluate, quantity.gradient, f, f.gradient):
            for at in (5.0, [5.0, 5.5]):
                assert warned(lambda: read(x=at))[1]  # noqa: B023
            assert not warned(read)[1]


def test_energies_in_a_sum_may_mix_but_not_in_a_difference_or_between_hamiltonians():
    _, X = pair(tol=1e-10)
    first, second = X["100", "100"], X["010", "010"]
    H = np.array([[[5, 0.02, 0], [0.02, 5, 0.03], [0, 0.03, 7]]])
    assert (first + second).evaluate(x=5) == pytest.approx(levels(H, [0, 1])[0][0], abs=1e-9)
    for quantity in (first - second, first + second + X["100", "100"], first + second**2):
        assert warned(lambda: quantity.evaluate(x=5))[1]  # noqa: B023


def test_a_state_that_no_rotation_met_comes_into_resonance():
    size, far = 20, 5
    modes, w = opalg.modes(" ".join(f"q{i}" for i in range(size))), opalg.param("w", 8)
    bare = [5, *(6 + np.arange(size - 1) / 8)]
    H = sum((w if i == far else float(bare[i])) * opalg.n(q) for i, q in enumerate(modes))
    H += sum(0.125 * opalg.hc(p.dag() * q) for p, q in itertools.pairwise(modes))
    ket = "1" + "0" * (size - 1)
    energy = opalg.npad(H, tol=1e-6)[ket, ket]
    dense = np.diag(bare) + 0.125 * (np.eye(size, k=1) + np.eye(size, k=-1))
    values = np.linspace(5, 5.015, 301)
    for _ in range(2):
        stack = dense + (values - bare[far])[:, None, None] * np.diag(np.eye(size)[far])
        crossing = values[np.diff(np.linalg.eigvalsh(stack)[:, :2]).argmin()]
        values = np.linspace(crossing - 1e-4, crossing + 1e-4, 101)
    stack = dense + (values - bare[far])[:, None, None] * np.diag(np.eye(size)[far])
    wanted, clear = levels(stack, [0])
    with pytest.warns(opalg.OpalgWarning):
        result = opalg.sweep(energy, {"w": values})
    [name] = result.untrusted
    wrong = ~clear | (abs(result[name] - wanted) > 1e-5)
    assert wrong.any() and not wrong.all()
    assert result.untrusted[name][wrong].all()


@pytest.mark.parametrize("size", [4, 18])
def test_an_interrupt_at_any_call_changes_neither_the_value_nor_the_work(size):
    H = np.diag(np.arange(size) + 0.0) + 0.01 * (np.eye(size, k=1) + np.eye(size, k=-1))

    def attempt(stop):
        X, calls = opalg.npad(H, tol=1e-6), itertools.count()

        def trace(frame, event, _):
            if frame.f_code.co_filename == automatic.__file__ and next(calls) == stop:
                raise KeyboardInterrupt

        sys.setprofile(trace)
        try:
            X[0, 0]
        except KeyboardInterrupt:
            pass
        finally:
            sys.setprofile(None)
        value = X[0, 0].evaluate()
        return next(calls), (value, X._value.made.outcome(opalg.fock.basis.Basis()).work)

    total, wanted = attempt(-1)
    for stop in [*range(0, total, total // 8), *range(total - 16, total)]:
        assert attempt(stop)[1] == wanted
