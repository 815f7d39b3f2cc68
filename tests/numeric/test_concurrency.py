"""Numerical backends under Ctrl-C, threads, forks and the exit of the interpreter."""

import itertools
import math
import os
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor

import flint
import numpy as np
import pytest

import opalg


@pytest.fixture
def busy_switching():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(before)


def splitting():
    H = opalg.exact([[0, x := opalg.param("x")], [x, 3]])
    return H[1, 1] - H[0, 0]


def cancelling():
    x = opalg.param("x")
    return (opalg.sqrt(1 + x) - 1) / x * opalg.sqrt(2)


def test_threads_keep_their_own_points(busy_switching):
    quantity, xs = splitting(), np.linspace(0.1, 1, 400)
    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(lambda x: quantity.evaluate(x=x), xs))
    assert found == pytest.approx(np.hypot(3, 2 * xs), rel=1e-13)


def test_another_thread_has_its_own_precision(busy_switching):
    quantity, stop, seen, before = cancelling(), threading.Event(), set(), flint.ctx.prec

    def meddle():
        while not stop.is_set():
            flint.ctx.prec = 2
            seen.update(flint.ctx.prec for _ in range(3))

    (thread := threading.Thread(target=meddle)).start()
    try:
        found = [quantity.evaluate(x=x) for x in [1e-60, 0] * 100]
    finally:
        stop.set()
        thread.join()
        flint.ctx.prec = before
    assert found == pytest.approx([math.sqrt(0.5)] * 200, rel=1e-15)
    assert seen == {2}


@pytest.mark.parametrize(
    ("make", "read", "wanted", "stride"),
    [
        (splitting, lambda q: q.evaluate(x=0.5), math.sqrt(10), 5),
        (cancelling, lambda q: q.evaluate(x=0), math.sqrt(0.5), 3),
        (cancelling, lambda q: q.compile()(x=[1e-12] * 13)[0], math.sqrt(0.5), 61),
    ],
)
def test_an_interrupt_leaves_nothing_behind(make, read, wanted, stride):
    read(make())
    before = flint.ctx.prec, sys.gettrace()
    for stop in itertools.count(0, stride):
        quantity, calls = make(), itertools.count()

        def interrupt(*_, calls=calls, stop=stop):
            if next(calls) == stop:
                raise KeyboardInterrupt

        try:
            with np.errstate():
                sys.settrace(interrupt)
                read(quantity)
                sys.settrace(before[1])
            break
        except KeyboardInterrupt:
            sys.settrace(before[1])
        assert flint.ctx.prec == before[0]
        # Another thread would wait for ever on a lock that this one still held.
        found = []
        thread = threading.Thread(target=lambda q=quantity, to=found: to.append(read(q)))
        thread.daemon = True
        thread.start()
        thread.join(60)
        assert found == pytest.approx([wanted], rel=1e-9), stop
    assert stop > 10 * stride


PRELUDE = """
import atexit, os, signal, sys, threading, time
atexit.register(time.sleep, 0.2)  # the last to run, so that threads outlive all other clean-up
import numpy as np
import opalg

x = opalg.param("x")
long = sum(opalg.sin(x * k) for k in range(1, 40))

def keep_doing(work):
    started = threading.Event()
    def loop():
        while True:
            work()
            started.set()
    threading.Thread(target=loop, daemon=True).start()
    started.wait()

def fork():
    if not (child := os.fork()):
        signal.alarm(30)
        right = (x / 4).evaluate(x=1) == (x / 4).compile()(x=[1])[0] == 0.25
        os._exit(0 if right else 1)
    assert os.waitpid(child, 0)[1] == 0
"""


def run(script):
    command = [sys.executable, "-W", "ignore", "-c", PRELUDE + textwrap.dedent(script)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")


def test_exit_while_threads_run_and_make_machine_code():
    run("""
        f, xs = long.compile(), np.linspace(1, 2, 40_000)
        keep_doing(lambda: f(x=xs))
        keep_doing(lambda: (long + 1).compile())
    """)


def test_machine_code_serves_a_late_exit_handler():
    run("""
        @atexit.register
        def late():
            assert (x / 4).evaluate(x=np.ones(200_000)).sum() == 50_000
        (x / 2).compile()
    """)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
@pytest.mark.parametrize(
    "script",
    [
        """
        keep_doing(lambda: long.evaluate(x=1))
        keep_doing(lambda: (long + 1).compile())
        for _ in range(3):
            fork()
        """,
        """
        threading.Thread(target=long.compile).start()
        while "llvmlite" not in sys.modules:
            time.sleep(0.001)
        fork()
        """,
        """
        long.compile()
        from llvmlite.binding import ffi
        held = threading.Event()
        def hold():
            with ffi.lib._lock:
                held.set()
                forked.wait()
        forked = threading.Event()
        threading.Thread(target=hold, daemon=True).start()
        held.wait()
        fork()
        forked.set()
        """,
    ],
    ids=["evaluating and compiling", "importing", "another user of llvmlite"],
)
def test_fork_while_another_thread_is_busy(script):
    run(script)
