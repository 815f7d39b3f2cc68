"""The permissions of what we write, and scratch files when a process is ended."""

import os
import signal
import stat
import subprocess
import sys
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest
from models import ROOT, cli

from opalg.files.writing import replacing

pytestmark = pytest.mark.skipif(os.name != "posix", reason="these are POSIX modes and signals")
MODEL = "param g = 1, D = 2\noutput x = g^2/D"
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}


@pytest.fixture
def umask():
    earlier = os.umask(0o027)
    yield
    os.umask(earlier)


@pytest.mark.parametrize(
    ("job", "suffixes"),
    [("run", "csv"), ("emit x", "py c tex"), ("graph x", "json graphml dot html svg png pdf")]
    + [("sweep --over g=0:1:3", "csv npz")],
)
def test_files_follow_the_umask(job, suffixes, write, tmp_path, umask):
    command, *words = job.split()
    for suffix in suffixes.split():
        path = tmp_path / f"out.{suffix}"
        assert cli(command, write(MODEL), *words, "-o", path).exit_code == 0
        assert stat.S_IMODE(path.stat().st_mode) == 0o640
        if suffix == "npz":
            with zipfile.ZipFile(path) as archive:
                assert {stat.S_IMODE(x.external_attr >> 16) for x in archive.infolist()} == {0o640}


@pytest.mark.parametrize("mode", [0o600, 0o400, 0o666])
def test_a_replaced_file_keeps_its_mode_and_is_never_more_open(mode, tmp_path, umask):
    (path := tmp_path / "a").touch()
    path.chmod(mode)
    with replacing(path) as scratch:
        assert not scratch.stat().st_mode & 0o077 & ~mode
        scratch.write_text("new")
    assert (stat.S_IMODE(path.stat().st_mode), path.read_text()) == (mode, "new")


def ended(program, folder):
    """The status of a program that writes over `a`, and the files that it leaves."""
    (folder / "a").write_text("old")
    head = "import os, signal, sys, threading, time\nfrom opalg.files.writing import replacing\n"
    head += "signal.signal(signal.SIGHUP, signal.SIG_DFL)\n"
    done = subprocess.run(
        [sys.executable, "-c", head + program], cwd=folder, env=ENVIRONMENT, timeout=60
    )
    return done.returncode, {x.name: x.read_text() for x in folder.iterdir()}


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_ends_the_program_and_leaves_no_scratch(name, tmp_path):
    program = f"with replacing('a'), replacing('b'): signal.raise_signal(signal.{name})"
    assert ended(program, tmp_path) == (-getattr(signal, name), {"a": "old"})


@pytest.mark.parametrize(
    ("handler", "outcome"),
    [("lambda *_: sys.exit(7)", (7, {"a": "old"})), ("signal.SIG_IGN", (0, {"a": ""}))],
)
def test_the_users_handler_stays_in_charge(handler, outcome, tmp_path):
    program = f"signal.signal(signal.SIGTERM, {handler})\n"
    program += "with replacing('a'): signal.raise_signal(signal.SIGTERM)"
    assert ended(program, tmp_path) == outcome


def test_a_forked_child_leaves_its_parents_scratch(tmp_path):
    program = """with replacing('a') as scratch:
    scratch.write_text('new')
    if not os.fork():
        signal.raise_signal(signal.SIGTERM)
    os.wait()"""
    assert ended(program, tmp_path) == (0, {"a": "new"})


def test_a_daemon_thread_leaves_no_scratch_at_exit(tmp_path):
    program = """ready = threading.Event()
def work():
    with replacing('a'):
        ready.set()
        time.sleep(60)
threading.Thread(target=work, daemon=True).start()
ready.wait()"""
    assert ended(program, tmp_path) == (0, {"a": "old"})


def test_writing_leaves_the_handlers_as_they_were_on_any_thread(tmp_path):
    def work(name):
        with replacing(tmp_path / name) as scratch:
            scratch.write_text(name)

    earlier = signal.getsignal(signal.SIGTERM)
    work("a")
    with ThreadPoolExecutor() as pool:
        pool.submit(work, "b").result()
    assert signal.getsignal(signal.SIGTERM) is earlier
    assert {x.name: x.read_text() for x in tmp_path.iterdir()} == {"a": "a", "b": "b"}


def test_a_terminated_sweep_leaves_nothing(write, tmp_path):
    (folder := tmp_path / "out").mkdir()
    words = ["sweep", write(MODEL), "--over", "g=0:1:10000000", "-o", folder / "a.csv"]
    with subprocess.Popen([sys.executable, "-m", "opalg", *words], env=ENVIRONMENT) as process:
        while process.poll() is None and not any(x.stat().st_size for x in folder.iterdir()):
            time.sleep(0.01)
        process.terminate()
    assert (process.returncode, list(folder.iterdir())) == (-signal.SIGTERM, [])
