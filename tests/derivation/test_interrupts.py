"""A derivation that is interrupted at any call, or read from several threads, stays right."""

import itertools
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import oracle
import pytest

import opalg

MODEL = """mode r, q levels 5
x(b) = b + b'
H = 6.5*n(r) + 5*n(q) - 0.15*q'^2*q^2 + 0.02*x(q)*x(r)
"""
STATES = [(1, 1), (0, 1), (1, 0), (0, 0)]
RESULTS = {
    "rswt(H, order=3)": 1e-6,
    "swt(H, order=3)": 1e-6,
    "rswt(H, order=3, resum=true)": 1e-6,
    "rswt(npad(H, rotate=[(|01>, |10>)]), order=3)": 1e-6,
    "transform(H, exact(H))": 1e-12,
}


def dense_energies():
    r, q = oracle.ladders(5, 5)
    H = 6.5 * r.T @ r + 5 * q.T @ q - 0.15 * q.T @ q.T @ q @ q + 0.02 * (q + q.T) @ (r + r.T)
    return oracle.dressed_energies(H)[[5 * i + j for i, j in STATES]]


def energies(result, over=map):
    return list(over(lambda state: result[state, state].evaluate(), STATES))


def interrupted(job, at):
    """Whether Ctrl-C at this call came before the job's end."""
    calls = itertools.count()

    def trace(frame, event, arg):
        # Generators are also called when they are closed, where Python drops exceptions.
        if next(calls) >= at and not frame.f_code.co_flags & 0x20:
            raise KeyboardInterrupt

    before = sys.gettrace()
    try:
        sys.settrace(trace)
        job()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(before)
    return False


@pytest.mark.parametrize("result", RESULTS)
def test_ctrl_c_leaves_no_half_made_entry(result):
    wanted, text = dense_energies(), f"{MODEL}X = {result}"
    stops = np.unique(np.geomspace(20, 3000, 45).astype(int))
    hits = 0
    for at in stops:
        X = opalg.loads(text)["X"]
        hits += interrupted(lambda X=X: [X[state, state] for state in STATES], at)
        assert energies(X) == pytest.approx(wanted, abs=RESULTS[result])
    assert hits > 20


@pytest.fixture
def pool():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    with ThreadPoolExecutor(4) as threads:
        yield threads
    sys.setswitchinterval(before)


@pytest.mark.parametrize("result", [*RESULTS, "npad(H, tol=1e-12)"])
def test_threads_share_one_derivation(result, pool):
    for _ in range(3):
        X = opalg.loads(f"{MODEL}X = {result}")["X"]
        assert energies(X, pool.map) == pytest.approx(
            dense_energies(), abs=RESULTS.get(result, 1e-11)
        )


def test_threads_call_a_function_of_a_model(pool):
    model = opalg.loads(MODEL)
    q = model["q"]
    assert all(x == q + q.dag() for x in pool.map(model["x"], [q] * 200))
