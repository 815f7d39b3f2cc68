import math

import numpy as np
import oracle
import pytest
from models import DEFAULTS, as_operator, dense, resonator, zeta

import opalg


def random_problem(seed, size=4):
    rng = np.random.default_rng(seed)
    return oracle.random_levels(rng, size), oracle.random_couplings(rng, size)


def with_strength(levels, V):
    """H = levels + lam*V on one set of modes."""
    modes = opalg.modes(f"m[{len(levels)}]")
    lam = opalg.param("lam")
    H = opalg.sum(e * opalg.n(m) for e, m in zip(levels, modes, strict=True))
    H += lam * opalg.sum(complex(x) * modes[i].dag() * modes[j] for (i, j), x in np.ndenumerate(V))
    return H, [{m: 1} for m in modes]


@pytest.mark.parametrize("resum", [False, True])
@pytest.mark.parametrize("order", range(1, 8))
@pytest.mark.parametrize("seed", range(3))
def test_error_falls_as_the_next_power(seed, order, resum):
    levels, V = random_problem(seed)
    H, kets = with_strength(levels, V)
    energies = [opalg.rswt(H, order=order, resum=resum)[k, k] for k in kets]
    errors = [
        np.linalg.norm(
            [E.evaluate(lam=lam) for E in energies]
            - oracle.dressed_energies(np.diag(levels) + lam * V)
        )
        for lam in (0.1, 0.05)
    ]
    slope = math.log2(errors[0] / errors[1])
    assert slope > order + 0.6
    assert resum or slope < order + 1.7


@pytest.mark.parametrize("seed", range(3))
def test_each_order_is_that_of_rayleigh_schroedinger(seed):
    levels, V = random_problem(seed, 5)
    H, kets = with_strength(levels, V)
    series = opalg.rswt(H, order=9)
    found = [opalg.at_order(series, k)[kets[2], kets[2]].evaluate(lam=0.1) for k in range(10)]
    assert found == pytest.approx(
        oracle.rayleigh_schroedinger(levels, 0.1 * V, 2, 9), rel=1e-9, abs=0
    )


@pytest.mark.parametrize("order", [2, 3, 4, 6, 8])
def test_resum_is_algorithm_2_on_dense_matrices(order):
    levels, V = random_problem(order)
    H = np.diag(levels) + 0.2 * V
    operator, kets = as_operator(H)
    for n in range(order.bit_length() - 1):
        D = np.diag(H.diagonal())
        C = V = H - D
        S, H = V / (D.diagonal()[:, None] - D.diagonal() + np.eye(4)), D
        for t in range(1, order // 2**n):
            C = S @ C - C @ S
            H = H + t / math.factorial(t + 1) * C
    assert dense(opalg.rswt(operator, order, resum=True), kets) == pytest.approx(H, abs=1e-13)


def test_no_coupling_is_left():
    assert resonator("<011|rswt(H, order=4)|020>").evaluate() == 0
    assert resonator("<011|rswt(H, order=4, resum=true)|020>").evaluate() != 0


def test_order_12():
    wanted = oracle.resonator_zz(**DEFAULTS, order=12)
    assert zeta("rswt(H, order=12)").evaluate() == pytest.approx(wanted, rel=1e-11)


def test_small_in_python_sets_orders():
    a, b = opalg.modes("a b")
    shift, g = opalg.param("shift", 0.1), opalg.param("g", 0.02)
    opalg.small(shift)
    opalg.small(g, order=2)
    series = opalg.rswt((1 + shift) * opalg.n(a) + g * opalg.hc(a.dag() * b), order=6)
    found = [opalg.at_order(series, k)["10", "10"].evaluate() for k in range(7)]
    assert found == pytest.approx([1, 0.1, 0, 0, 4e-4, -4e-5, 4e-6])


def test_asking_for_a_higher_order_warns():
    with pytest.warns(opalg.OpalgWarning, match="made with order=2"):
        resonator("at_order(rswt(H, order=2), 4)")
    with pytest.warns(opalg.OpalgWarning, match="made with order=2"):
        resonator("rswt(rswt(H, order=2, decouple=[r]), order=4)")
