"""A Dask cluster as an executor that gives up when the cluster does.

Many of Dask's calls wait for ever for a scheduler that has gone silent, whatever timeout they are
given. So each is made in a thread that can be left behind.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, wait
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, ParamSpec, TypeVar

from opalg.errors import OpalgError

if TYPE_CHECKING:
    from distributed import Client

P = ParamSpec("P")
T = TypeVar("T")

_SECONDS_BETWEEN_CHECKS, _SECONDS_TO_CLOSE = 0.25, 2.0


def _within(seconds: float, call: Callable[[], T]) -> T:
    """What the call returns, or a TimeoutError."""
    outcome: Future[T] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as fault:
            outcome.set_exception(fault)

    threading.Thread(target=work, daemon=True).start()
    return outcome.result(seconds)


def _one_line(fault: BaseException) -> str:
    return " ".join(str(fault).split())[:300] or type(fault).__name__


class _Cluster(Executor):
    """Runs jobs on a client's workers, for as long as there are any."""

    def __init__(self, client: "Client", address: str, patience: float) -> None:
        self._client, self._address, self._patience = client, address, patience
        self._executor: Executor = client.get_executor(pure=False)

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        try:
            return _Job(self, self._executor.submit(fn, *args, **kwargs))
        except Exception as fault:
            self._has_workers()  # a lost scheduler is the likely cause, and the clearer one
            raise self._failed(fault) from None

    def result_of(self, job: Future[T]) -> T:
        """Wait for a job. It may take any time, while the scheduler answers and has workers."""
        last_staffed = time.monotonic()
        while not wait([job], _SECONDS_BETWEEN_CHECKS).done:
            if self._has_workers():
                last_staffed = time.monotonic()
            elif time.monotonic() - last_staffed > self._patience and not job.done():
                raise OpalgError(
                    f"the Dask scheduler at {self._address} has had no workers for "
                    f"{self._patience:g} s. Start some, or wait longer with --patience"
                )
        if job.cancelled():
            raise OpalgError(
                f"the Dask scheduler at {self._address} was lost, or cancelled the sweep"
            )
        fault = job.exception()
        if fault is None or isinstance(fault, OpalgError):
            return job.result()
        raise self._failed(fault)

    def _has_workers(self) -> bool:
        try:
            return bool(_within(self._patience, self._client.nthreads))
        except Exception:
            raise OpalgError(
                f"the Dask scheduler at {self._address} was lost: it no longer answers"
            ) from None

    def _failed(self, fault: BaseException) -> OpalgError:
        return OpalgError(
            f"the cluster at {self._address} did not finish the sweep: {_one_line(fault)}"
        )


class _Job(Future[T]):
    """A job as a sweep uses it: `result` waits by the cluster's patience, not by a timeout.

    Cancelling it sends nothing, since that could block. Closing the client drops all jobs.
    """

    def __init__(self, cluster: _Cluster, job: Future[T]) -> None:
        super().__init__()
        self._cluster, self._job = cluster, job

    def result(self, timeout: float | None = None) -> T:
        return self._cluster.result_of(self._job)


def _check_address(address: str) -> None:
    from distributed.comm.addressing import parse_address, parse_host_port
    from distributed.comm.registry import get_backend

    with suppress(ValueError, ImportError):
        scheme, location = parse_address(address)
        get_backend(scheme)
        # The system would take a port that is too large for another one.
        if scheme not in ("tcp", "tls") or 0 < parse_host_port(location)[1] < 1 << 16:
            return
    raise OpalgError(f"--scheduler takes an address such as tcp://127.0.0.1:8786, not {address!r}")


@contextmanager
def cluster(address: str, patience: float) -> Iterator[Executor]:
    """The cluster at this address, for a sweep.

    It is an error if for `patience` seconds its scheduler does not answer, or has no workers.
    """
    try:
        from distributed import Client
    except ImportError:
        raise OpalgError("--scheduler needs Dask: install opalg with its [dask] extra") from None
    # Dask, Tornado and asyncio log what we report, and go on doing so until the process ends.
    logging.disable()
    _check_address(address)

    class Connection(Client):
        def __del__(self) -> None:
            """Dask would close it here, waiting for a lost scheduler and printing a traceback."""

    try:
        client = _within(
            patience, lambda: Connection(address, timeout=patience, set_as_default=False)
        )
    except Exception as fault:
        if isinstance(fault, TimeoutError) or str(fault).startswith("Timed out"):
            cause = f"none answered within {patience:g} s"
        elif isinstance(fault, MemoryError | OverflowError | ValueError):  # in reading its answer
            cause = "another kind of server answers there"
        else:
            cause = _one_line(fault)
        raise OpalgError(f"cannot reach a Dask scheduler at {address}: {cause}") from None
    try:
        yield _Cluster(client, address, patience)
    finally:
        with suppress(Exception):
            _within(_SECONDS_TO_CLOSE, client.close)
