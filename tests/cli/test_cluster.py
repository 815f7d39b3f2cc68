"""`sweep --scheduler` when the cluster fails. Every address is a port that the test opens."""

import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress

import pytest
from models import RESONATOR, ROOT, cli

distributed = pytest.importorskip("distributed", reason="Dask is an extra")
pytestmark = pytest.mark.slow

MODEL = f"{RESONATOR}output x = zz(exact(H), q1, q2)"
# A scheduler with one worker or none, in one process. A line on stdin ends the worker.
CLUSTER = """
import asyncio, sys
from distributed import Scheduler, Worker

async def main():
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Scheduler(port=0, **local) as scheduler:
        workers = [
            await Worker(scheduler.address, nthreads=1, local_directory=sys.argv[2], **local)
            for _ in range(int(sys.argv[1]))
        ]
        print(scheduler.address, flush=True)
        while not any(x.state in ("processing", "memory") for x in scheduler.tasks.values()):
            await asyncio.sleep(0.01)
        print("busy", flush=True)
        await asyncio.to_thread(sys.stdin.readline)
        for worker in workers:
            await worker.close(executor_wait=False)
        await asyncio.to_thread(sys.stdin.readline)

asyncio.run(main())
"""


@pytest.fixture
def start():
    """Starts Python with these arguments, and kills it after the test."""
    with ExitStack() as stack:

        def start(*arguments, stderr=subprocess.PIPE):
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": stderr}
            process = subprocess.Popen([sys.executable, *arguments], cwd=ROOT, text=True, **pipes)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start


@pytest.fixture
def cluster(start, tmp_path_factory):
    def cluster(workers):
        folder = tmp_path_factory.mktemp("worker")
        process = start("-c", CLUSTER, str(workers), folder, stderr=subprocess.DEVNULL)
        address = process.stdout.readline().strip()
        assert address.startswith("tcp://127.0.0.1:")
        return process, address

    return cluster


@pytest.fixture
def sweep(start, write, tmp_path):
    """Runs a long sweep that must fail with one line and keep the old file. Returns that line."""

    def sweep(address, patience, meanwhile=lambda: None):
        model, old = write(MODEL), write("old", "out.csv")
        options = ["--scheduler", address, "--patience", str(patience), "-o", old]
        process = start("-m", "opalg", "sweep", model, "--over", "g1=0:0.05:5000000", *options)
        meanwhile()
        printed, said = process.communicate(timeout=100)
        assert (process.returncode, printed, said.count("\n")) == (1, "", 1), said
        assert (old.read_text(), sorted(tmp_path.iterdir())) == ("old", [model, old])
        assert address in said
        return said

    return sweep


@pytest.mark.parametrize(
    "address", ["", "tcp://127.0.0.1", "127.0.0.1:port", "tcp://127.0.0.1:-1", "nonsense://", "[::"]
)
def test_a_malformed_address(write, address):
    result = cli("sweep", write(MODEL), "--over", "g1=0:1:2", "--scheduler", address)
    assert (result.exit_code, result.stdout) == (1, "")
    assert "takes an address such as" in result.stderr


@pytest.mark.parametrize("patience", ["0", "-1", "nan", "inf"])
def test_patience_is_bounded(write, patience):
    assert cli("sweep", write(MODEL), "--over", "g1=0:1:2", "--patience", patience).exit_code == 2


@pytest.mark.parametrize("kind", ["closed", "silent", "web server"])
def test_a_port_without_a_scheduler(sweep, kind):
    def answer():
        with suppress(OSError), port.accept()[0] as peer:
            peer.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")
            peer.recv(1 << 16)

    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if kind != "closed":
            port.listen()
        if kind == "web server":
            threading.Thread(target=answer, daemon=True).start()
        said = sweep(f"tcp://127.0.0.1:{port.getsockname()[1]}", 0.3)
    assert "cannot reach a Dask scheduler" in said


def test_a_scheduler_without_workers(cluster, sweep):
    assert "no workers for 2 s" in sweep(cluster(0)[1], 2)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
@pytest.mark.parametrize(
    ("mishap", "cause"), [("dies", "was lost"), ("freezes", "was lost"), ("empties", "no workers")]
)
def test_a_cluster_that_fails_during_the_sweep(cluster, sweep, mishap, cause):
    process, address = cluster(1)

    def strike():
        assert process.stdout.readline() == "busy\n"
        if mishap == "empties":
            print(file=process.stdin, flush=True)
        else:
            process.send_signal(signal.SIGKILL if mishap == "dies" else signal.SIGSTOP)

    assert cause in sweep(address, 2, strike)
