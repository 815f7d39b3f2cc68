"""Users' names as identifiers that C, C++ and their standard headers leave free."""

import unicodedata
from functools import cache
from importlib.resources import files

FLOAT_SUFFIXES = ["", *"f l f16 f32 f64 f128 f32x f64x d32 d64 d128".split()]


@cache
def reserved() -> tuple[frozenset[str], frozenset[str]]:
    """The names that no variable may have, and those that no function may have."""
    text = (files("opalg.symbolic") / "c_names.txt").read_text("ascii")
    words, mathematics, others = (part.partition("\n")[2].split() for part in text.split("\n\n"))
    typed = [name + suffix for name in mathematics for suffix in FLOAT_SUFFIXES]
    return frozenset(words), frozenset([*words, *typed, *others])


def ascii_name(name: str) -> str:
    """Greek letters spelled out, and any other letter beyond ASCII by its number."""
    letters = []
    for c in unicodedata.normalize("NFKC", name):
        words = unicodedata.name(c, "").split()
        spelled = words[-1].lower() if words[:1] == ["GREEK"] else f"u{ord(c):x}"
        letters.append(c if c.isascii() else spelled.title() if c.isupper() else spelled)
    return "".join(letters).lstrip("_") or "x"
