"""Cutting a model's text into statements, without moving any character."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from opalg.bounds import limits
from opalg.errors import ModelError, OpalgError, Place

_LOOK_ALIKES = {
    "-": "−–—‐‑‒﹣－",
    "+": "＋",
    "*": "·×⋅∙∗•",
    "/": "÷∕⁄",
    "'": "’‘′´ʹʼ",
    '"': "“”„",
    "<": "⟨〈〈‹",
    ">": "⟩〉〉›",
    "|": "∣│｜",
    "=": "＝",
    ",": "，",
    "(": "（",
    ")": "）",
    " ": "\t\f\v\xa0\u202f\u205f\u2060\u3000\ufeff" + "".join(map(chr, range(0x2000, 0x200C))),
}
_PLAIN = str.maketrans({c: plain for plain, others in _LOOK_ALIKES.items() for c in others})
_STRING_OR_COMMENT = re.compile(r'["“„][^"“”]*["”“]|#.*')
_BRACKET = re.compile(r'"[^"]*"|[][()]')
_CLOSING = {"(": ")", "[": "]"}


@dataclass
class Statement:
    """The cleaned text of one statement, and where it stands among the file's lines."""

    file: str
    lines: list[str]
    first: int
    text: str

    def place(self, line: int = 1, column: int | None = None) -> Place:
        """The place of a line and column of this statement; by default its start."""
        column = column or len(self.text) - len(self.text.lstrip(" ")) + 1
        return Place(self.file, self.first + line, column, self.lines[self.first + line - 1])


def _clean(line: str) -> str:
    """The line without its comment, and with plain characters outside strings."""
    cleaned = line.translate(_PLAIN)
    for match in _STRING_OR_COMMENT.finditer(line):
        start, end = match.span()
        if match[0].startswith("#"):
            return cleaned[:start].rstrip()
        cleaned = f'{cleaned[:start]}"{match[0][1:-1]}"{cleaned[end:]}'
    return cleaned.rstrip()


def statements(text: str, file: str) -> Iterator[Statement]:
    """A statement goes on inside brackets, and on lines indented further than its first."""
    lines = text.split("\n")
    parts: list[str] = []
    opened: list[tuple[str, Place]] = []
    first = margin = 0
    for number, raw in enumerate(lines):
        line = _clean(raw)
        indent = len(line[: len(line) - len(line.lstrip(" "))]) + 3 * raw[
            : -len(raw.lstrip())
        ].count("\t")
        if line and parts and not opened and (indent <= margin or _declares(line)):
            yield Statement(file, lines, first, "\n".join(parts).rstrip())
            parts = []
        if line and not parts:
            first, margin = number, indent
        if parts or line:
            parts.append(line)
        for match in _BRACKET.finditer(line):
            _track(opened, match[0], Place(file, number + 1, match.start() + 1, raw))
    if opened:
        raise ModelError(f"this {opened[-1][0]} is never closed", opened[-1][1])
    if parts:
        yield Statement(file, lines, first, "\n".join(parts).rstrip())


def _declares(line: str) -> bool:
    """Whether the line can only be a new statement, whatever its indentation."""
    words = r"(unit|mode|qubit|fermion|param|small|table|output) +(?!for\b|in\b)\w"
    sized = r"(qudit|spin) +(?!for\b|in\b|order\b|levels\b)\w.* (levels|size) "
    return bool(re.match(f" *({words}|{sized})", line))


def _track(opened: list[tuple[str, Place]], bracket: str, place: Place) -> None:
    if bracket in _CLOSING:
        opened.append((bracket, place))
        if len(opened) > 20:
            try:
                limits.check("nesting", len(opened), "this bracket")
            except OpalgError as fault:
                fault.place = place
                raise
    elif bracket in _CLOSING.values():
        if not opened:
            raise ModelError(f"this {bracket} closes nothing", place)
        opening, where = opened.pop()
        if _CLOSING[opening] != bracket:
            raise ModelError(
                f"this {bracket} does not match the {opening} at {where.line}:{where.column}",
                place,
            )
