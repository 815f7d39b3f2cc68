"""Writing a file whole or not at all."""

import atexit
import os
import secrets
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType

from opalg.errors import OpalgError

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
#: The scratch files in use, each with its process, since a forked child inherits this.
_scratches: dict[Path, int] = {}


@atexit.register
def _remove_scratches() -> None:
    for scratch, process in _scratches.copy().items():
        if process == os.getpid():
            with suppress(OSError):
                scratch.unlink()


def _end(number: int, frame: FrameType | None) -> None:
    """End the process by the signal, as if there were no handler, but leave no scratch file."""
    _remove_scratches()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)  # the first process of a container outlives the signal


@contextmanager
def _removed_afterwards(scratch: Path) -> Iterator[None]:
    """Remove the file after the block, or when a signal that nobody handles ends the process."""
    unhandled = [number for number in _ENDINGS if signal.getsignal(number) is signal.SIG_DFL]
    try:
        _scratches[scratch] = os.getpid()
        with suppress(ValueError):  # only the main thread may set a handler
            for number in unhandled:
                signal.signal(number, _end)
        yield
    finally:
        with suppress(OSError):
            scratch.unlink()
        _scratches.pop(scratch, None)
        with suppress(ValueError):
            for number in unhandled:
                if signal.getsignal(number) is _end:
                    signal.signal(number, signal.SIG_DFL)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` if the block succeeds."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{secrets.token_hex(6)}.part{target.suffix}")
    try:
        if target.exists() and not target.is_file():
            raise OpalgError(f"cannot write {os.fspath(path)}: it is not a regular file")
        with _removed_afterwards(scratch):
            # What replaces a private file is private while it is written, too.
            scratch.touch(target.stat().st_mode | 0o600 if target.exists() else 0o666, False)
            yield scratch
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            scratch.replace(target)
    except OSError as fault:
        raise OpalgError(f"cannot write {os.fspath(path)}: {fault.strerror or fault}") from None


def file_format(path: str | os.PathLike[str], allowed: tuple[str, ...]) -> str:
    """The path's suffix, which must be one of those allowed."""
    form = Path(path).suffix.lower().lstrip(".")
    if form not in allowed:
        raise OpalgError(f"{os.fspath(path)} must end in one of .{', .'.join(allowed)}")
    return form


def cell_text(text: str) -> str:
    """Text for a csv cell that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
