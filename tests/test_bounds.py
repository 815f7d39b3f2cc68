"""The limits, and jobs that are large but within them."""

import gc
import math
import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from models import ROOT, dense

import opalg

DOUBLING = "f0(x) = x + 1\n" + "".join(f"f{k + 1}(x) = f{k}(x) + f{k}(x)\n" for k in range(60))


PAST = {
    "file_size": "#" * 20_000_001,
    "nesting": "x = " + "(" * 101 + "1" + ")" * 101,
    "power": "mode a\nx = a^1001",
    "digits": "x = (10^1000)^1000",
    "order": "mode a\nx = rswt(n(a), order=41)",
    "terms": "mode a, b, c\nx = (a + a' + b + b' + c + c' + a*b*c)^900",
    "modes": "mode q[1000000000]",
    "dimension": "mode a, b levels 100\nx = <00|exact(n(a) + a + a' + b + b', decouple=[a])|00>",
    "entries": "qubit q[40]\nx = <q[0]=1|exact(sum(sx(q[k]) for k in range(40)))|q[0]=1>",
    "rotations": "mode a\nx = npad(n(a), rotations=1e9)",
    "operations": "mode a, b, c\nV = (a + a' + b + b' + c + c')^3\n"
    "x = <000|rswt(n(a) + 1.37*n(b) + 1.91*n(c) + V, order=40)|000>",
    "steps": DOUBLING + "x = f60(1)",
}


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
@pytest.mark.parametrize("name", PAST)
@pytest.mark.slow
def test_past_a_limit_under_a_memory_cap(name, write):
    capped = (
        "import resource as r, opalg.cli; r.setrlimit(r.RLIMIT_AS, (2**31,) * 2); opalg.cli.main()"
    )
    command = [sys.executable, "-c", capped, "run", write(PAST[name])]
    done = subprocess.run(
        command,
        cwd=ROOT,
        capture_output=True,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert f"set OPALG_LIMIT_{name.upper()}" in done.stderr


def test_a_limit_can_be_raised(monkeypatch):
    monkeypatch.setenv("OPALG_LIMIT_POWER", "2000")
    assert opalg.loads("param x = 1.001\ny = x^1500")["y"].evaluate() == pytest.approx(1.001**1500)
    monkeypatch.setattr(opalg.limits, "order", 3)
    with pytest.raises(opalg.LimitError, match="order limit of 3"):
        opalg.rswt([[1]], 4)


@pytest.mark.slow
def test_a_sum_of_10000_terms():
    text = " + ".join(f"n(a)/(x + {k})" for k in range(10_000))
    quantity = opalg.loads(f"mode a\nparam x = 0.5\noutput y = <2|{text}|2>")["y"]
    assert quantity.evaluate() == pytest.approx(sum(2 / (0.5 + k) for k in range(10_000)))
    assert eval(quantity._formula.python(), {"x": 0.5}) == pytest.approx(quantity.evaluate())
    x = opalg.param("x", 2)
    assert sum(1 / (x + k) for k in range(10_000)).gradient()["x"] == pytest.approx(
        1 - math.pi**2 / 6, abs=1e-3
    )


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.slow
def test_a_chain_of_5000_rotations(nested):
    matrix = [[1, 0.3, 0.2], [0.3, 2, 0.4], [0.2, 0.4, 3.5]]
    pairs = [(k % 3, (k + 1) % 3) for k in range(5000)]
    result = opalg.from_matrix(matrix)
    for rotate in [[pair] for pair in pairs] if nested else [pairs]:
        result = opalg.npad(result, rotate=rotate)
    assert dense(result, [0])[0, 0] == pytest.approx(np.linalg.eigvalsh(matrix)[0])


@pytest.mark.slow
def test_dropped_models_leave_no_memory():
    def derive(k):
        text = f"mode a, b\nparam w{k} = {k + 2}\nH = w{k}*n(a) + 0.0{k + 1}*(a'*b + h.c.)\n"
        opalg.loads(text + "x = <10|rswt(H, order=2)|10>")["x"].evaluate()

    derive(0)
    gc.collect()
    nodes = sum(type(x).__name__ in ("Node", "Mode") for x in gc.get_objects())
    tracemalloc.start()
    sizes = []
    for batch in (range(300), range(300, 1000)):
        for k in batch:
            derive(k)
        gc.collect()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 700 * 100  # bytes; a model takes tens of thousands
    assert sum(type(x).__name__ in ("Node", "Mode") for x in gc.get_objects()) <= nodes
