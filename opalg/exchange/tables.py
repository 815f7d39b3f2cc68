"""Tables of parameters, as spreadsheets and people save them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import zip_longest
from typing import NamedTuple, overload

from opalg.derivation.values import Scalar
from opalg.errors import ModelError, nearest, warn
from opalg.names import canonical, canonical_text
from opalg.scalar.node import const
from opalg.scalar.scope import Origin
from opalg.units import CIRCUIT_UNITS, UNITS, agreed, convert, decimal, measured_by

_KNOWN = (*UNITS, *CIRCUIT_UNITS)
_DELIMITERS = ",;\t|"
_PREFIXED = "|".join(unit for unit in CIRCUIT_UNITS if unit[1:])
_HEADER = re.compile(
    rf"(.*?)\s*(?:\(([^()]*)\)|\[([^][]*)\]|(?:/|\sin\s)\s*(\w*Hz|(?-i:{_PREFIXED})))",
    re.IGNORECASE,
)
_CELL = re.compile(
    rf"([-+]?)\s*([0-9.,' ]*[0-9][.,]?)([eE][-+]?[0-9]+)?\s*([kMGT]?Hz|{_PREFIXED}|F|H)?"
)
# Units that are energies, frequencies or times, and that we do not convert.
_FOREIGN = re.compile(r"hz|ev\b|rad/|π|\bpi\b|cm-1", re.IGNORECASE)
_UNIT_CELL = re.compile(rf"|-|\(.*\)|\[.*\]|[kMGT]Hz|Hz|[nuμm]s|(?-i:{_PREFIXED})", re.IGNORECASE)

Record = tuple[int, list[str]]


class Column(NamedTuple):
    """A header cell: the name that models use, the text in its brackets, and its position."""

    name: str
    unit: str | None
    at: int


class Table(Sequence["Row"]):
    """Rows with named columns. A cell is read as a number only when it is used."""

    def __init__(self, file: str, text: str, unit: str | None) -> None:
        self.file, self.unit = file, unit
        self.delimiter, records = _split(text, file)
        if not any(cell.strip(_DELIMITERS + " ") for _, cells in records for cell in cells):
            raise ModelError(f"{file} is empty: it needs a row of column names, and numbers below")
        start = _header_position(records)
        if start is None:
            raise ModelError(
                f"{file} has no header: a row of column names must stand above the numbers"
            )
        header, units = records[start][1], []
        if (
            start
            and all(_UNIT_CELL.fullmatch(cell) for cell in header)
            and len(records[start - 1][1]) >= len(header)
        ):
            header, units = records[start - 1][1], header
        cells = zip_longest([header[0].lstrip("# "), *header[1:]], units, fillvalue="")
        self.columns = [_column(cell, unit, at) for at, (cell, unit) in enumerate(cells) if cell]
        self.width = len(header)
        body = [(line, x) for line, x in records[start + 1 :] if x != header and not _is_comment(x)]
        self.rows = [Row(self, line, x) for line, x in body]
        if not self.rows:
            warn(f"{file} has no rows under its header")
        self._marks: set[str] | None = None

    @overload
    def __getitem__(self, at: int) -> "Row": ...

    @overload
    def __getitem__(self, at: slice) -> "list[Row]": ...

    def __getitem__(self, at: int | slice) -> "Row | list[Row]":
        return self.rows[at]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator["Row"]:
        return iter(self.rows)

    def column(self, name: str) -> Column:
        """The column by its name, or failing that by its name in any case."""
        key = canonical(name)
        found = [column for column in self.columns if column.name == key]
        found = found or [c for c in self.columns if c.name.casefold() == key.casefold()]
        if len(found) > 1:
            raise ModelError(
                f"{self.file} has {len(found)} columns named {name}. Rename all but one"
            )
        if not found:
            names = [column.name for column in self.columns]
            hint = nearest(key, names) or f". Its columns are {', '.join(names[:20])}"
            raise ModelError(f"{self.file} has no column {name}{hint}")
        return found[0]

    def decimal_marks(self) -> set[str]:
        """The marks that some cell shows to be decimal ones, since they cannot group thousands."""
        if self._marks is None:
            matches = (_CELL.fullmatch(cell) for row in self.rows for cell in row._cells)
            self._marks = {mark for match in matches if match and (mark := _decimal_mark(match[2]))}
        return self._marks


class Row:
    """One row. In Python its cells are attributes, as in the language."""

    def __init__(self, table: Table, line: int, cells: list[str]) -> None:
        self._table, self._line, self._cells = table, line, cells

    def __getattr__(self, name: str) -> int | float:
        if name.startswith("_"):
            raise AttributeError(name)
        value = self._read(name).node.data
        return value if isinstance(value, int) else float(value)

    def __repr__(self) -> str:
        return f"<Row {self._line}: {', '.join(self._cells)}>"

    def _read(self, name: str) -> Scalar:
        """A cell as an exact number, in the model's unit if the cell or its header names one."""
        table = self._table
        column = table.column(name)
        cell = self._cells[column.at] if column.at < len(self._cells) else ""
        try:
            if len(self._cells) > table.width:
                raise ModelError(
                    f"the row has {len(self._cells)} cells under {table.width} names. With decimal "
                    "commas, separate the cells by semicolons or tabs"
                )
            value, suffix = _number(cell, table)
            suffix = suffix or column.unit
            if suffix and suffix in _KNOWN:
                headed = measured_by(column.unit) if column.unit and column.unit in _KNOWN else None
                origin = Origin.measuring(agreed("the cell", headed, measured_by(suffix)))
                return Scalar(const(convert(value, suffix, table.unit)), origin)
            if suffix and _FOREIGN.search(suffix):
                raise ModelError(f"its unit {suffix} is not one of {', '.join(UNITS)}")
            return Scalar(const(value), Origin(energy=None))
        except ModelError as fault:
            raise ModelError(
                f"{table.file}, row {self._line}, column {name}: {fault.message}"
            ) from None


def _is_comment(cells: list[str]) -> bool:
    """A spreadsheet's errors, such as #N/A, start with # too."""
    return cells[0].startswith("#") and not re.fullmatch(r"#([A-Z/0]+[!?]|N/A|NV|#+)", cells[0])


def _column(cell: str, below: str, at: int) -> Column:
    match = _HEADER.fullmatch(cell)
    name, unit = (
        (match[1], match[2] or match[3] or match[4]) if match and match[1] else (cell, None)
    )
    unit = (unit or below).strip("()[] ")
    # Headers in capitals or lower case lose the prefix's case. Millihertz is not meant.
    if unit[1:] and unit != "mHz":
        unit = next((known for known in _KNOWN if known.lower() == unit.lower()), unit)
    return Column(re.sub(r"\W+", "_", name.strip()).strip("_"), unit, at)


def _decimal_mark(digits: str) -> str | None:
    """Which of . and , the digits show to be the decimal mark, if they do."""
    marks = [c for c in digits if c in ".,"]
    if len(set(marks)) == 2:
        return marks[-1]
    if len(marks) != 1 or re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", digits):
        return None
    return marks[0]


def _number(cell: str, table: Table) -> tuple[Fraction, str | None]:
    if not cell:
        raise ModelError("the cell is empty")
    match = _CELL.fullmatch(cell)
    if not match:
        raise ModelError(f"{cell[:40]!r} is not a number")
    sign, digits, exponent, suffix = match.groups()
    mark = _decimal_mark(digits)
    present = {c for c in digits if c in ".,"}
    if mark is None and sum(map(digits.count, present)) == 1:
        # 5,087 is five or five thousand. Other cells, or else the delimiter, must say which.
        shown = table.decimal_marks()
        if exponent or (present == {"."} and "," not in shown):
            mark = present.pop()
        elif len(shown) == 1:
            mark = next(iter(shown))
        elif not shown and table.delimiter == ";":
            mark = ","
        else:
            raise ModelError(f"in {cell} the mark could be a decimal one or group thousands")
        if mark not in digits:
            raise ModelError(
                f"in {cell} the mark seems to group thousands, since other cells have decimal "
                f"{'commas' if mark == ',' else 'points'}. Write it without grouping"
            )
    whole, _, fraction = digits.rpartition(mark) if mark else (digits, "", "")
    if not re.fullmatch(
        r"[0-9]*|[1-9][0-9]{0,2}([.,' ])[0-9]{3}(\1[0-9]{3})*", whole
    ) or not re.fullmatch("[0-9]*", fraction):
        raise ModelError(f"{cell[:40]!r} is not a number")
    return decimal(
        f"{sign}{re.sub('[^0-9]', '', whole) or 0}.{fraction or 0}{exponent or ''}"
    ), suffix


def _tidy(cell: str) -> str:
    cell = cell if cell.isascii() else canonical_text(cell).translate(_DASHES)
    return cell.strip().removeprefix("=").strip('"').removeprefix("'").strip()


_DASHES = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": None, "\ufeff": None})


def _records(text: str, delimiter: str) -> list[Record]:
    """The rows that hold anything, each with its line, without empty cells at their ends."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    found = []
    for cells in reader:
        cells = [_tidy(cell) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            found.append((reader.line_num, cells))
    return found


def _split(text: str, file: str) -> tuple[str, list[Record]]:
    """The delimiter under which the most rows fit a header, and the rows."""
    if declared := re.match(r'"?sep=([,;\t|])"?\n', text):
        text = "\n" + text[declared.end() :]

    def fit(delimiter: str) -> tuple[int, bool]:
        records = _records(text[:20_000], delimiter)
        start = _header_position(records)
        if start is None:
            return -1, False
        width = len(records[start][1])
        rows = [cells for _, cells in records[start + 1 :] if len(cells) <= width]
        return sum(bool(_CELL.fullmatch(cell)) for cells in rows for cell in cells), width > 1

    try:
        delimiter = declared[1] if declared else max(_DELIMITERS, key=fit)
        return delimiter, _records(text, delimiter)
    except csv.Error as fault:
        raise ModelError(f"{file} is not a readable table: {fault}") from None


def _header_position(records: list[Record]) -> int | None:
    """The last row of names or units above the numbers that is as wide as they usually are."""
    numeric = [any(map(_CELL.fullmatch, cells)) for _, cells in records[:200]]
    widths = Counter(len(cells) for (_, cells), data in zip(records, numeric, strict=False) if data)
    if not widths:
        return max(range(len(numeric)), key=lambda at: len(records[at][1]), default=None)
    usual = widths.most_common(1)[0][0]
    body = next(at for at, data in enumerate(numeric) if data and len(records[at][1]) == usual)
    names = [at for at in range(body) if not numeric[at]]
    wide = [at for at in names if len(records[at][1]) >= usual]
    plain = [at for at in wide if not _is_comment(records[at][1])]
    found = max(plain or wide or names, default=None)
    # A row of units may be narrower than the names above it.
    below = (
        found is not None
        and found + 1 in names
        and all(map(_UNIT_CELL.fullmatch, records[found + 1][1]))
    )
    return found + 1 if below and found is not None else found
