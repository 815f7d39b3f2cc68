"""Reading text files however they were saved."""

import codecs
import os
import stat
import unicodedata
from pathlib import Path

from opalg.bounds import limits
from opalg.errors import ModelError, nearest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, with \\n for every line ending."""
    name = os.fspath(path)
    try:
        mode = os.stat(name).st_mode
        if stat.S_ISDIR(mode):
            raise ModelError(f"cannot read {name}: it is a folder")
        with open(name, "rb") as file:
            data = file.read(limits.get("file_size") + 1)
    except FileNotFoundError:
        folder = Path(name).parent
        others = (
            sorted(os.listdir(folder)) if os.access(folder, os.R_OK) and folder.is_dir() else []
        )
        hint = nearest(Path(name).name, others[:2000])
        raise ModelError(f"cannot read {name}: there is no such file{hint}") from None
    except (OSError, ValueError) as fault:
        raise ModelError(f"cannot read {name}: {getattr(fault, 'strerror', fault)}") from None
    limits.check("file_size", len(data), name)
    return unify_newlines(decode(data, name))


def unify_newlines(text: str) -> str:
    """The text without a byte-order mark or an end-of-file mark, and with \\n for line endings."""
    for ending in ("\r\r\n", "\r\n", "\r", "\u2028", "\u2029"):
        text = text.replace(ending, "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")


def decode(data: bytes, name: str) -> str:
    """Unicode by its mark or its look; otherwise a Windows code page, Western or Greek.

    Digits and operators are the same in every code page, so a wrong guess can change how a name
    or a comment looks, but not a number.
    """
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF")):
        raise ModelError(f"{name} is not plain text. Save it as text or CSV, in UTF-8")
    if encoding is None and b"\0" in data:
        encoding = "utf-16-be" if data[0::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise ModelError(f"{name} is not text, or is cut short. Save it as UTF-8") from None
    western, greek = (data.decode(page, "replace") for page in ("cp1252", "cp1253"))
    return greek if _looks_greek(western) else western


def _looks_greek(western: str) -> bool:
    """Accented letters stand inside Latin words. Misread Greek ones stand alone or in runs."""
    accented = [
        at for at, c in enumerate(western) if "À" <= c <= "þ" and unicodedata.category(c)[0] == "L"
    ]
    inside = sum(
        any(c.isascii() and c.isalpha() for c in western[max(at - 1, 0) : at + 2])
        for at in accented
    )
    return 2 * inside < len(accented)
