import csv
import io
import os
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import oracle
import pytest
from models import DEFAULTS, RESONATOR, ROOT, cli, resonator, zeta

import opalg

MODEL = f"""{RESONATOR}
output series = zz(rswt(H, order=4), q1, q2)
output numerical = zz(exact(H), q1, q2)
output Heff = rswt(H, order=2)
output phase = exp(1j*g1)
"""
GRID = [
    "--over",
    "g1=10MHz:0.05:5",
    "--over",
    "Delta1=-0.55:-0.45:3",
    "--over",
    "alpha2=-0.3:-0.2:2",
]
LARGE = {"g1": "0.01:0.05:301", "Delta1": "-0.7:-0.5:201"}


def test_a_grid_of_three_axes(write, tmp_path):
    path = write(MODEL)
    assert cli("sweep", path, *GRID, "--set", "g2=0.04", "-o", tmp_path / "out.npz").exit_code == 0
    saved = np.load(tmp_path / "out.npz")
    rows = list(csv.DictReader(io.StringIO(cli("sweep", path, *GRID, "--set", "g2=0.04").stdout)))
    assert saved["g1"].tolist() == [0.01, 0.02, 0.03, 0.04, 0.05]
    assert saved["series"].shape == saved["series_untrusted"].shape == (5, 3, 2)
    for index, row in zip(np.ndindex(5, 3, 2), rows, strict=True):
        point = {
            name: saved[name][k] for name, k in zip(("g1", "Delta1", "alpha2"), index, strict=True)
        }
        assert {name: float(row[name]) for name in point} == point
        for name, order in (("series", 4), ("numerical", None)):
            wanted = oracle.resonator_zz(**DEFAULTS | point | {"g2": 0.04}, order=order)
            assert float(row[name]) == saved[name][index] == pytest.approx(wanted, rel=1e-8)
        assert complex(float(row["phase"]), float(row["phase_imag"])) == saved["phase"][index]


def test_runs_are_put_together_in_order(tmp_path):
    x, y = opalg.param("x"), opalg.param("y")
    outputs, axes = {"a": x + 1000 * y, "=b": x * y}, {"x": "0:332:333", "y": np.arange(701.0)}
    wanted = np.arange(333)[:, None] + 1000 * np.arange(701)
    seen = []
    opalg.sweep(
        outputs, axes, path=tmp_path / "out.npz", progress=lambda *counts: seen.append(counts)
    )
    assert np.array_equal(np.load(tmp_path / "out.npz")["a"], wanted)
    assert len(seen) > 3
    assert seen[-1] == (wanted.size, wanted.size)
    opalg.sweep(outputs, axes).save(tmp_path / "out.csv")
    assert np.array_equal(
        np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)[:, 2], wanted.reshape(-1)
    )
    assert (tmp_path / "out.csv").read_text().startswith("x,y,a,a_untrusted,'=b,")


def test_poles_and_doubts_are_flagged_and_shaded(tmp_path):
    with pytest.warns(opalg.OpalgWarning) as caught:
        result = opalg.sweep(zeta("rswt(H, order=4)"), {"Delta1": "-0.7:-0.26:45"})
    assert len(caught) == 2
    at = {round(x, 2): k for k, x in enumerate(result["Delta1"])}
    assert np.flatnonzero(np.isnan(result["x"])).tolist() == [at[-0.3]]
    assert np.flatnonzero(result.untrusted["x"]).tolist() == [
        at[x] for x in (-0.32, -0.31, -0.3, -0.29, -0.28)
    ]
    (panel,) = result.plot(tmp_path / "cut.svg").axes
    assert (panel.get_xlabel(), panel.get_ylabel()) == (r"$\Delta_{1}$ (GHz)", "$x$ (GHz)")
    band = panel.collections[0].get_paths()[0].vertices[:, 0]
    assert (band.min(), band.max()) == pytest.approx((-0.325, -0.275))


@pytest.mark.filterwarnings("ignore::opalg.OpalgWarning")
def test_a_map_draws_zeros_and_not_poles():
    model = opalg.load(ROOT / "examples" / "paper" / "resonator.ham", {"g": 0.001})
    figure = opalg.sweep(
        model["zeta4"], {"Delta_plus": "-1:-0.4:101", "Delta_minus": "-0.37:0.37:100"}
    ).plot()
    (contour,) = [x for x in figure.axes[0].collections if hasattr(x, "levels")]
    plus, minus = contour.get_paths()[0].vertices.T
    assert len(plus) > 100
    assert np.hypot(plus + 0.33, minus) == pytest.approx(0.33, abs=0.004)


def test_plot_on_the_command_line(write, tmp_path):
    result = cli("sweep", write(MODEL), *GRID[:4], "--plot", tmp_path / "map.png")
    assert (result.exit_code, result.stdout) == (0, "")
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    assert cli("sweep", write(MODEL), *GRID, "--plot", tmp_path / "cube.png").exit_code == 2


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
@pytest.mark.parametrize("name", ["out.csv", "out.npz"])
@pytest.mark.slow
def test_ctrl_c_leaves_the_old_file(name, write, tmp_path):
    model, old = write(MODEL), write("old", name)
    command = [
        sys.executable,
        "-m",
        "opalg",
        "sweep",
        model,
        "numerical",
        "--over",
        "g1=0:0.05:5000000",
        "-o",
        old,
    ]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True) as process:
        while len(list(tmp_path.iterdir())) < 3 and process.poll() is None:
            time.sleep(0.02)
        time.sleep(0.3)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode
    assert (old.read_text(), sorted(tmp_path.iterdir())) == ("old", [model, old])


@pytest.mark.parametrize("result", ["rswt(H, order=6)", "npad(H, tol=1e-12)", "exact(H)"])
def test_quantities_and_functions_pickle(result):
    quantity = zeta(result)
    assert pickle.loads(pickle.dumps(quantity)).evaluate(g1=0.049) == quantity.evaluate(g1=0.049)
    assert pickle.loads(pickle.dumps(f := quantity.compile()))(g1=0.049) == f(g1=0.049)


def test_operators_pickle():
    H = pickle.loads(pickle.dumps(resonator("H")))
    assert opalg.zz(opalg.rswt(H, 4), "q1", "q2").evaluate() == zeta("rswt(H, order=4)").evaluate()


@pytest.mark.slow
def test_a_process_pool_gives_the_same():
    quantity = zeta("rswt(H, order=6)")
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert np.array_equal(
            opalg.sweep(quantity, LARGE, executor=pool)["x"], opalg.sweep(quantity, LARGE)["x"]
        )


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_though_a_worker_is_lost(write, tmp_path):
    distributed = pytest.importorskip("distributed", reason="Dask is an extra")
    quantity = zeta("rswt(H, order=6)")
    wanted = opalg.sweep(quantity, LARGE)["x"]
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        path, over = (
            write(f"{RESONATOR}output x = zz(rswt(H, order=6), q1, q2)"),
            [f"--over={k}={x}" for k, x in LARGE.items()],
        )
        assert (
            cli(
                "sweep",
                path,
                *over,
                "--scheduler",
                cluster.scheduler_address,
                "-o",
                tmp_path / "x.npz",
            ).exit_code
            == 0
        )
        assert np.array_equal(np.load(tmp_path / "x.npz")["x"], wanted)

        class Failing:
            """Hands each run to the cluster, and kills the first worker that takes the third."""

            def submit(self, job, span):
                def run(trace=tmp_path / "killed"):
                    if span.start == 2 * len(span) and not trace.exists():
                        trace.touch()
                        os._exit(1)
                    return job(span)

                return client.get_executor(pure=False).submit(run)

        assert np.array_equal(opalg.sweep(quantity, LARGE, executor=Failing())["x"], wanted)
        assert (tmp_path / "killed").exists()
