"""Writing a file whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from opalg.errors import OpalgError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` if the block succeeds."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{secrets.token_hex(6)}.part{target.suffix}")
    try:
        if target.exists() and not target.is_file():
            raise OpalgError(f"cannot write {os.fspath(path)}: it is not a regular file")
        scratch.touch(exist_ok=False)
        try:
            yield scratch
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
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
