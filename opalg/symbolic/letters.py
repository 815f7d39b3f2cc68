"""Any character as ASCII mathematics that pdflatex sets with no package beyond amsmath."""

import re
import unicodedata

GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
).split()
#: The command for each character that has one.
COMMANDS = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", GREEK, strict=True))
COMMANDS |= {"ħ": "hbar", "ς": "varsigma", "∞": "infty", "∂": "partial", "†": "dagger"}
COMMANDS |= {"↑": "uparrow", "↓": "downarrow", "±": "pm", "⊥": "perp", "∥": "parallel"}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030c\u20d7",
        "grave acute hat tilde bar breve dot ddot mathring check vec".split(),
        strict=True,
    )
)
_ROMANIZED = dict(
    zip(
        "абвгдежзиклмнопрстуфхцчшщыэюяієο",
        "a b v g d e zh z i k l m n o p r s t u f kh ts ch sh shch y eh yu ya ih ye o".split(),
        strict=True,
    )
)
_ESCAPED = {c: "\\" + c for c in "#$%&_{} "} | {c: f"{{{c}}}" for c in "+-*=<>:,;'"}
_ESCAPED |= {"\\": r"{\backslash}", "^": r"{\wedge}", "~": r"{\sim}"}


def escaped(text: str) -> str:
    """The text with ASCII punctuation as mathematics shows it."""
    return "".join(_ESCAPED.get(c, c) for c in text)


def numbered(text: str) -> str:
    """The text with each character beyond ASCII as its code point."""
    return "".join(c if c.isascii() else rf"{{\mathsf{{[U{{+}}{ord(c):04X}]}}}}" for c in text)


def portable(latex: str) -> str:
    """Mathematics in ASCII: commands, accents, Cyrillic in sans-serif Latin, or code points."""
    marks = "".join(_ACCENTS)
    return re.sub(rf"[A-Za-z][{marks}]{{1,3}}|[^\x00-\x7f][{marks}]{{0,3}}", _letter, latex)


def _letter(match: re.Match[str]) -> str:
    base, *marks = list(unicodedata.normalize("NFD", match[0]))
    if not all(mark in _ACCENTS for mark in marks):
        return numbered(match[0])
    if base in COMMANDS:
        text = "\\" + COMMANDS[base]
    elif latin := _ROMANIZED.get(base.lower()):
        text = rf"\mathsf{{{latin.title() if base.isupper() else latin}}}"
    elif base.isascii() and base.isalpha():
        text = base
    else:
        return numbered(match[0])
    for mark in marks:
        text = rf"\{_ACCENTS[mark]}{{{text}}}"
    return f"{{{text}}}"
