"""Tables as people save them: delimited text and workbooks, perhaps under a title."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from lost_server.files.table_limits import MOST_CELLS, check_size, out_of_memory
from lost_server.files.text_file import LEGACY_ENCODING, detect_encoding, text_blocks
from lost_server.files.workbook import Workbook, is_workbook
from lost_server.model.errors import InputError

# The names that a header is likely to hold, or a test of one name.
Known = Iterable[str] | Callable[[str], bool]

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")

_DELIMITERS = ",;\t|"
_SAMPLE_CHARACTERS = 1 << 18
_SAMPLE_ROWS = 60
_MOST_SHARED_TEXTS = 1 << 19
_EMPTY = "is empty. It needs a row of column names, then its rows."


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
    sheet: str = ""
    remarks: tuple[str, ...] = ()  # on the rest of its workbook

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
        notes = list(self.remarks)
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


def read_table(
    path: Path,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    known: Known = (),
    usable: Callable[[Table], bool] | None = None,
    remedy: str = "Name one with --sheet NAME.",
) -> Table:
    """The only table of `read_tables`. Several are refused by name, with the `remedy`."""
    table, *others = read_tables(path, encoding=encoding, sheet=sheet, known=known, usable=usable)
    if others:
        names = ", ".join(each.sheet for each in (table, *others))
        raise InputError(f"{path} has tables on several sheets: {names}. {remedy}")
    return table


def read_tables(
    path: Path,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    known: Known = (),
    usable: Callable[[Table], bool] | None = None,
) -> list[Table]:
    """A text file's table, the named sheet, or each visible sheet that is usable.

    By default a sheet is usable if it has a known column. If none is, all are given.
    Raises InputError.
    """
    is_known = _test(known)
    if not is_workbook(path):
        return [_text_table(path, encoding, is_known)]
    book = Workbook(path)
    names = [book.sheet_named(sheet)] if sheet else book.visible
    tables = [table for name in names if (table := sheet_table(book, name, is_known))]
    hidden = [] if sheet else book.hidden
    if not tables and hidden:
        raise InputError(f"{path} is empty but for hidden sheets: {', '.join(hidden)}. Unhide one.")
    if not tables:
        raise InputError(f"{path} {_EMPTY}")
    usable = usable or (lambda table: any(map(is_known, table.header)))
    first, *others = chosen = list(filter(usable, tables)) or tables
    remarks = [f"{path.name}: the sheet {name} is hidden, and was not read." for name in hidden]
    remarks += [
        f"{path.name}: the sheet {table.sheet} lacks the columns needed, and was not read."
        for table in tables
        if all(table is not each for each in chosen)
    ]
    return [replace(first, remarks=(*first.remarks, *remarks)), *others]


def sheet_table(book: Workbook, name: str, known: Known = ()) -> Table | None:
    """None if the sheet is empty."""
    with _enough_memory(book.path):
        rows = (_Row(*row) for row in book.rows(name))
        if not (top := list(islice(rows, _SAMPLE_ROWS))):
            return None
        table = _table(book.path, chain(top[_header_index(top, _test(known)) :], rows))
    errors = f"{book.path.name} has errors such as #N/A, which are read as empty: {book.errors:,}."
    return replace(table, sheet=name, remarks=(errors,) if book.errors else ())


def check_text(path: Path, layout: Layout, most_cells: int = MOST_CELLS) -> None:
    """Refuse a file that is damaged or too large, before any of it is held."""
    lines, width = -layout.header_line, _width(layout.header)
    for block in text_blocks(path, layout.encoding):
        lines += block.count("\n")
        check_size(path, lines, width, most_cells)


def sniff_table(path: Path, *, encoding: str | None = None, known: Known = ()) -> Layout:
    """The layout of a delimited file of any size. Raises InputError."""
    is_known = _test(known)
    encoding = detect_encoding(path, encoding)
    with path.open("rb") as file:
        sample = file.read(_SAMPLE_CHARACTERS).decode(encoding, "replace").lstrip("\ufeff")
    lines = list(io.StringIO(sample.replace("\r\r\n", "\n"), newline=None))
    for number in (number for number, line in enumerate(lines, 1) if "\0" in line):
        raise InputError(
            f"{path} line {number} holds a zero byte (NUL), so the file is damaged or is not a "
            "table. Mend that line, or save it again as CSV or as an Excel workbook."
        )
    delimiters = _DELIMITERS
    if lines and (declared := re.match(r'"?sep=(.)', lines[0], re.I)):
        delimiters, lines[0] = declared[1], "\n"
    best: tuple[tuple[int, bool, float, int], Layout] | None = None
    for delimiter in delimiters:
        rows = list(islice(_rows(lines, delimiter), _SAMPLE_ROWS))
        if not rows:
            raise InputError(f"{path} {_EMPTY}")
        header, *body = rows[_header_index(rows, is_known) :]
        width = len(header.cells)
        regular = sum(len(row.cells) == width for row in body) / len(body) if body else 1
        score = (_known_count(header, is_known), width > 1 and regular > 0, regular, width)
        if best is None or score > best[0]:
            best = score, Layout(encoding, delimiter, header.line, header.cells)
    assert best
    check_size(path, 0, _width(best[1].header))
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


def _text_table(path: Path, encoding: str | None, is_known: Callable[[str], bool]) -> Table:
    layout = sniff_table(path, encoding=encoding, known=is_known)
    check_text(path, layout)
    with _enough_memory(path):
        table = _table(path, _checked_rows(path, layout))
    return replace(table, encoding=layout.encoding, delimiter=layout.delimiter)


def _lines(path: Path, encoding: str) -> Iterator[str]:
    start: list[str] = []
    for block in text_blocks(path, encoding):
        *whole, rest = block.split("\n")
        if whole:
            whole[0], start = "".join([*start, whole[0]]), []
            yield from (f"{line}\n" for line in whole)
        start.append(rest)
    yield "".join([*start, "\n"])


def _checked_rows(path: Path, layout: Layout) -> Iterator[_Row]:
    """An unclosed quote would swallow the rest of the file, so a last row is added to show it."""
    lines = islice(_lines(path, layout.encoding), layout.header_line - 1, None)
    rows = _rows(chain(lines, ["\0"]), layout.delimiter, layout.header_line)
    row = next(rows)
    width, named = len(row.cells), _width(row.cells)
    for following in rows:
        line, cells = row
        if len(cells) < named or any(cells[width:]):
            cause = "Quote each value that holds the delimiter, and give every row all its cells."
            if len(cells) < named and following.cells == ["\0"]:
                cause = "The file may be cut off, or end with a footer that is not a row."
            raise InputError(
                f"{path} line {line} has {len(cells)} cells, but the header has {named}. {cause}"
            )
        yield row
        row = following
    if row.cells != ["\0"]:
        raise InputError(
            f"{path} line {row.line} opens a quote that is never closed. The file may be cut off."
        )


def _test(known: Known) -> Callable[[str], bool]:
    if callable(known):
        return known
    keys = {column_key(name) for name in known}
    return lambda name: column_key(name) in keys


def _known_count(row: _Row, is_known: Callable[[str], bool]) -> int:
    return len({column_key(cell) for cell in row.cells if cell and is_known(cell)})


def _header_index(rows: list[_Row], is_known: Callable[[str], bool]) -> int:
    """The first row with the most known names, or else the first that is fuller than a title."""
    hits = [_known_count(row, is_known) for row in rows]
    filled = [sum(map(bool, row.cells)) for row in rows]
    usual = sorted(filled)[len(filled) // 2]
    full = [at for at, count in enumerate(filled) if count > usual * 0.6]
    # A record may hold Street and Town, but its numbers show that it is no header.
    if (first := next((at for at in full if hits[at]), None)) is not None:
        for at in range(first + 1, len(rows)):
            hits[at] *= not any(cell.lstrip("-")[:1].isdecimal() for cell in rows[at].cells)
    return hits.index(max(hits)) if max(hits) else full[0]


def _width(cells: list[str]) -> int:
    """Up to the last that is filled."""
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1]), 0)


def _table(path: Path, rows: Iterable[_Row]) -> Table:
    kept: list[list[str]] = []
    lines: list[int] = []
    shared: dict[str, str] = {}  # most cells repeat a street or a town, which is then held once
    width = 0
    for line, cells in rows:
        if any(cells[width:]):
            width = _width(cells)
        if len(shared) > _MOST_SHARED_TEXTS:
            shared.clear()
        kept.append(list(map(shared.setdefault, cells[:width], cells)))
        lines.append(line)
    if not kept:
        raise InputError(f"{path} {_EMPTY}")
    check_size(path, len(kept) - 1, width)
    for cells in kept:
        cells += [""] * (width - len(cells))
    header, header_line = kept.pop(0), lines.pop(0)
    return Table(path, header, kept, lines, header_line)


@contextmanager
def _enough_memory(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        error.__traceback__ = None  # it holds the rows read so far
        raise out_of_memory(path) from None
