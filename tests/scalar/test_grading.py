"""Small parameters inside functions and denominators, against mpmath and dense spectra."""

import mpmath
import numpy as np
import pytest

import opalg

HEAD = "param k = 0.07, p = 0.02, m = 0.8\nsmall k\nsmall p order 2\nqubit s\n"
FORMULAS = [
    "sin(k)/k",
    "exp(m*k + p)/(m + k)",
    "(1 - cos(k))/k^2 + p/k",
    "sqrt(m + k)*log(1 + p + k)",
    "atan(m + k) + tan(k)",
    "sqrt(k^2 + p + k^3)",
    "(m + k)^(1/3) + abs(k - m)",
    "(sin(k) - k + k^3/6)/k^5",
    "cos(m + k/(1 - k))",
    "re(exp(1j*k)/(1 + 1j*p))",
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_each_order_is_that_of_the_taylor_series(formula):
    model = opalg.loads(f"{HEAD}X = rswt(({formula})*n(s), order=4)")
    found = [opalg.at_order(model["X"], k)[1, 1].evaluate() for k in range(5)]

    def f(x):
        names = {"k": x * 7 / 100, "p": x * x / 50, "m": mpmath.mpf(4) / 5, "abs": abs}
        return eval(formula.replace("^", "**"), vars(mpmath) | names)

    # A polynomial through points so near to 0 that it is the series.
    with mpmath.workdps(300):
        points = [mpmath.mpf(n) / 10**12 for n in range(1, 8)]
        powers = mpmath.matrix([[x**n for n in range(7)] for x in points])
        wanted = [float(x) for x in mpmath.lu_solve(powers, list(map(f, points)))[:5]]
    assert found == pytest.approx(wanted, rel=1e-11, abs=1e-25)


@pytest.mark.parametrize(
    "result",
    [
        "rswt(H, order=K)",
        "swt(H, order=K)",
        "rswt(H, order=K, resum=true)",
        "rswt([[-m - 1 + cos(k), v], [v', m + 1 - cos(k)]], order=K)",
        "transform(H, rswt(H, order=K))",
        "rswt(rewrite(transform(H, rswt(sz(s), order=K)), u=2*m), order=K)",
    ],
)
def test_the_error_falls_with_the_order(result):
    H = "v = sin(k)*exp(1j*k)/sqrt(1 + k)\nH = (m + 1 - cos(k))*sz(s) + (v*s + h.c.)"
    exact = np.hypot(1.8 - np.cos(0.07), np.sin(0.07) / np.sqrt(1.07))
    for order, size in ((2, 1e-3), (6, 1e-7)):
        model = opalg.loads(f"{HEAD}K = {order}\n{H}\nE = <1|{result}|1>")
        assert abs(model["E"].evaluate() - exact) < size


def test_without_a_series_the_function_stays_whole():
    model = opalg.loads(
        f"{HEAD}H = sqrt(k)*n(s)/p\nE = <1|exact(H)|1>\nF = <1|H + rswt(n(s), 1)|1>"
    )
    assert model["E"].evaluate() == pytest.approx(0.07**0.5 / 0.02)
    assert model["F"].evaluate() == pytest.approx(0.07**0.5 / 0.02 + 1)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("m/k", "order -1"),
        ("sin(k)/p", "order -1"),
        ("sqrt(k)", "sqrt has no series"),
        ("log(p)", "log has no series"),
        ("cos(1/k)", "cos has no series"),
        ("<1|exact(n(s) + k*sx(s))|1>", "exact has no series"),
        ("k/(sqrt(1 + k)^2 - 1 - k)", "cancel in a quotient"),
    ],
)
def test_what_has_no_series(formula, message):
    with pytest.raises(opalg.ModelError, match=f":5:5: in the term s'\\*s, .*{message}"):
        opalg.loads(f"{HEAD}X = rswt({formula}*n(s), order=2)")


def test_abs_is_right_past_its_kink():
    E = opalg.loads(f"{HEAD}E = <1|rswt((abs(m - k) + abs(k))*n(s), order=2)|1>")["E"]
    assert E.evaluate(k=[-0.1, 0.1, 1.1]) == pytest.approx([1, 0.8, 1.4])
