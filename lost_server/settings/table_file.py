"""Tables as people save them: delimited text and workbooks, perhaps under a title."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from lost_server.model.errors import InputError
from lost_server.settings.text_file import LEGACY_ENCODING, detect_encoding, read_text

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")

_DELIMITERS = ",;\t|"
_SAMPLE_CHARACTERS = 1 << 18
_SAMPLE_ROWS = 60


class _Row(NamedTuple):
    line: int
    cells: list[str]


class Layout(NamedTuple):
    """How a delimited file is written."""

    encoding: str
    delimiter: str
    header_line: int  # from 1
    header: list[str]


@dataclass(frozen=True)
class Table:
    """Trimmed text cells. Every row is as wide as the header, and none is empty."""

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]  # each row's line in the file or sheet, from 1
    header_line: int = 1
    encoding: str = ""  # empty for a workbook
    delimiter: str = ""

    def column(self, *names: str) -> int | None:
        """The position of the first of these names that the header has, however it is cased."""
        keys = [column_key(name) for name in self.header]
        for name in names:
            key = column_key(name)
            if keys.count(key) > 1:
                raise InputError(f"{self.path} has two columns named {name}. Rename or remove one.")
            if key in keys:
                return keys.index(key)
        return None

    def notes(self) -> list[str]:
        """What was assumed in reading it, for the user to see."""
        notes = []
        if self.encoding == LEGACY_ENCODING:
            notes.append(f"{self.path.name} is not UTF-8, so it was read as Windows-1252.")
        if self.header_line > 1:
            notes.append(f"{self.path.name} has its column names on line {self.header_line}.")
        return notes


def column_key(name: str) -> str:
    """Equal for Street Name, STREET_NAME and StreetName."""
    return re.sub(r"[\W_]+", "", name.casefold())


def parse_decimal(text: str) -> float:
    """A number with a decimal point or comma. Raises ValueError, also for 1,500: it may be 1500."""
    text = text.strip().replace("\u2212", "-")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"{text} can be read two ways. Write it with a decimal point or no comma")
    if not re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,2})?", text):
        raise ValueError(f"{text!r} is not a number")
    return float(text.replace(",", "."))


def is_workbook(path: Path) -> bool:
    """By its content, as exports are often named .xls whatever they hold."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(
    path: Path, *, encoding: str | None = None, sheet: str | None = None, known: Iterable[str] = ()
) -> Table:
    """Read a whole table. `known` column names help to find its header. Raises InputError."""
    keys = {column_key(name) for name in known}
    if is_workbook(path):
        rows = _sheet_rows(path, sheet, keys)
        return _table(path, rows[_header_index(rows[:_SAMPLE_ROWS], keys) :])
    layout = sniff_table(path, encoding=encoding, known=keys)
    text = read_text(path, layout.encoding)
    lines = islice(io.StringIO(text), layout.header_line - 1, None)
    rows = _checked_rows(path, lines, layout)
    width = len(rows[0].cells)
    named = max(at for at, name in enumerate(rows[0].cells, 1) if name)
    for line, cells in rows:
        if len(cells) < named or any(cells[width:]):
            cause = "Quote each value that holds the delimiter, and give every row all its cells."
            if len(cells) < named and line == rows[-1].line:
                cause = "The file may be cut off, or end with a footer that is not a row."
            raise InputError(
                f"{path} line {line} has {len(cells)} cells, but the header has {named}. {cause}"
            )
    return _table(path, rows, layout.encoding, layout.delimiter)


def sniff_table(path: Path, *, encoding: str | None = None, known: Iterable[str] = ()) -> Layout:
    """The layout of a delimited file of any size. Raises InputError."""
    keys = {column_key(name) for name in known}
    encoding = detect_encoding(path, encoding)
    with path.open("rb") as file:
        sample = file.read(_SAMPLE_CHARACTERS).decode(encoding, "replace").lstrip("\ufeff")
    if "\0" in sample:
        raise InputError(f"{path} is not a table. Save it as CSV or as an Excel workbook.")
    lines = list(io.StringIO(sample.replace("\r\r\n", "\n"), newline=None))
    delimiters = _DELIMITERS
    if lines and (declared := re.match(r'"?sep=(.)', lines[0], re.I)):
        delimiters, lines[0] = declared[1], "\n"
    best: tuple[tuple[int, bool, float, int], Layout] | None = None
    for delimiter in delimiters:
        rows = list(islice(_rows(lines, delimiter), _SAMPLE_ROWS))
        if not rows:
            raise InputError(f"{path} is empty. It needs a row of column names, then its rows.")
        header, *body = rows[_header_index(rows, keys) :]
        width = len(header.cells)
        regular = sum(len(row.cells) == width for row in body) / len(body) if body else 1
        score = (_known_count(header, keys), width > 1 and regular > 0, regular, width)
        if best is None or score > best[0]:
            best = score, Layout(encoding, delimiter, header.line, header.cells)
    assert best
    return best[1]


def _rows(lines: Iterable[str], delimiter: str, first_line: int = 1) -> Iterator[_Row]:
    csv.field_size_limit(2**31 - 1)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = first_line
    for raw in reader:
        cells = [cell.strip() for cell in raw]
        if any(cells):
            yield _Row(line, cells)
        line = first_line + reader.line_num


def _checked_rows(path: Path, lines: Iterable[str], layout: Layout) -> list[_Row]:
    """An unclosed quote would swallow the rest of the file, so a last row is added to show it."""
    rows = list(_rows([*lines, "\n", "\0"], layout.delimiter, layout.header_line))
    last = rows.pop()
    if last.cells != ["\0"]:
        raise InputError(
            f"{path} line {last.line} opens a quote that is never closed. The file may be cut off."
        )
    if not rows:
        raise InputError(f"{path} is empty. It needs a row of column names, then its rows.")
    return rows


def _known_count(row: _Row, keys: set[str]) -> int:
    return len(keys.intersection(map(column_key, filter(None, row.cells))))


def _header_index(rows: list[_Row], keys: set[str]) -> int:
    """The first row with the most known names, or else the first that is fuller than a title."""
    hits = [_known_count(row, keys) for row in rows]
    if max(hits):
        return hits.index(max(hits))
    filled = [sum(map(bool, row.cells)) for row in rows]
    usual = sorted(filled)[len(filled) // 2]
    return next(at for at, count in enumerate(filled) if count > usual * 0.6)


def _table(path: Path, rows: list[_Row], encoding: str = "", delimiter: str = "") -> Table:
    width = max(at for row in rows for at, cell in enumerate(row.cells, 1) if cell)
    header, *body = ((row.cells + [""] * width)[:width] for row in rows)
    lines = [row.line for row in rows]
    return Table(path, header, body, lines[1:], lines[0], encoding, delimiter)


def _sheet_rows(path: Path, sheet: str | None, keys: set[str]) -> list[_Row]:
    """The rows of the named sheet, or of the one sheet that has the known columns."""
    from python_calamine import CalamineError, CalamineWorkbook

    sheets = {}
    try:
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        names = workbook.sheet_names
        wanted = [name for name in names if not sheet or name.casefold() == sheet.casefold()]
        for name in wanted:
            grid = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows = (_Row(n, [_cell_text(cell) for cell in row]) for n, row in enumerate(grid, 1))
            if filled := [row for row in rows if any(row.cells)]:
                sheets[name] = filled
    except CalamineError as error:
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). Save it again, with no password."
        ) from None
    if not wanted:
        raise InputError(f"{path} has no sheet {sheet!r}. It has {', '.join(names)}.")
    if not sheets:
        raise InputError(f"{path} is empty. It needs a row of column names, then its rows.")
    hits = {
        name: max(_known_count(row, keys) for row in rows[:_SAMPLE_ROWS])
        for name, rows in sheets.items()
    }
    best = [name for name in sheets if hits[name] == max(hits.values())]
    if len(best) > 1:
        raise InputError(
            f"{path} has tables on several sheets: {', '.join(best)}. Name one, or save it alone."
        )
    return sheets[best[0]]


def _cell_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime):
        return cell.date().isoformat() if cell.time() == time() else cell.isoformat()
    return str(cell).strip()
