"""Finds the addresses in a user's table, whether on one line or in columns."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from lost_server.address.columns.tables import (
    LINE,
    NUMBER,
    STREET,
    AddressColumns,
    cell_text,
    is_address_column,
)
from lost_server.address.display import address_text
from lost_server.address.line import parse_line
from lost_server.address.number import ungrouped
from lost_server.files.table_file import Table, column_key, read_table
from lost_server.files.table_limits import check_size
from lost_server.files.text_file import detect_encoding, read_text, text_blocks
from lost_server.files.workbook import is_workbook
from lost_server.model.civic import ELEMENT, ELEMENTS, CivicAddress, Part
from lost_server.model.errors import InputError
from lost_server.steward.unread_columns import has_addresses, ignored_columns, unread_notes
from lost_server.steward.validate.address_lines import PLACES, UNITS, extended, joined, says_more

_PARTS = {LINE, *(element.name for element in ELEMENTS if element.part is not Part.NOTE)}
_VITAL = {LINE, *STREET, *NUMBER, "MP", *UNITS, *PLACES}
_ON_A_LINE = {*_VITAL, "LMK", "SITE", "SUBSITE"}
_STREETS = {"RD", "A6"}


class Question(NamedTuple):
    text: str
    address: CivicAddress | None = None  # to validate exactly as it stands, in place of the text


class AddressTable(NamedTuple):
    table: Table
    questions: list[Question]  # one for each row
    notes: list[str]
    conflicts: dict[int, str]  # by a row's position: how its cells contradict one another


def read_address_table(
    path: Path,
    column: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    ignore: Sequence[str] = (),
    others: Sequence[Sequence[str]] = (),
) -> AddressTable:
    """`column` names the one that holds whole addresses. Raises InputError.

    `others` has the possible names of each column that the caller reads itself.
    """
    table = _table(path, column, encoding, sheet)
    line = table.column(column) if column else None
    if not column and len(table.header) == 1:
        line = 0
    taken = {at for names in others if (at := table.column(*names)) is not None}
    ignored = ignored_columns(table, ignore) | taken
    columns = AddressColumns(table.header, table.rows, _PARTS, line, ignored)
    used = columns.found
    if (column and line is None) or not used.keys() & {LINE, *_STREETS, "LMK", "SITE"}:
        wanted = f"no column {column!r}" if column else "no column named Address or Street"
        raise InputError(
            f"{path} has {wanted}. Its columns are: {', '.join(filter(None, table.header))}. "
            "Name the one that holds the addresses with --column NAME."
        )
    in_parts = LINE not in used or bool(line is None and "HNO" in used and used.keys() & _STREETS)
    exact = in_parts and _is_nena_form(table, used)
    if not exact:
        readable = _ON_A_LINE if in_parts else {LINE, *UNITS, *PLACES}
        used = {part: at for part, at in used.items() if part in readable}
    elif "RD" in used and "A6" in used and column_key(table.header[used["A6"]]) != "a6":
        used = {part: at for part, at in used.items() if part != "A6"}  # it repeats the parts
    # Whoever names the column says that it has the number and the street.
    unread = unread_notes(table, columns, used, {*UNITS, *PLACES} if column else _VITAL, taken)

    questions: list[Question] = []
    conflicts = {}
    for row in table.rows:
        values = {name: value for name, at in used.items() if (value := _value(name, row[at]))}
        text = values.pop(LINE, "")
        if text and (not values.keys() & _STREETS or (not exact and says_more(text, values))):
            text, conflict = extended(text, values)
            if conflict:
                conflicts[len(questions)] = conflict
            questions.append(Question(text))
        elif exact and values:
            questions.append(Question(address_text(CivicAddress(values)), CivicAddress(values)))
        else:
            questions.append(Question(joined(values) if in_parts else ""))
    manner = "exactly as written, as an LVF would" if exact else "forgiving abbreviations"
    read = ", ".join(table.header[at] for at in sorted({*used.values(), *taken}))
    note = f"Validating the column{'s' * (', ' in read)} {read}, {manner}."
    return AddressTable(table, questions, [*table.notes(), note, *unread], conflicts)


def _table(path: Path, column: str | None, encoding: str | None, sheet: str | None) -> Table:
    table = None if column else _bare_list(path, encoding)
    if table is None:
        known = [column] if column else is_address_column
        usable = None if column else has_addresses
        table = read_table(path, encoding=encoding, sheet=sheet, known=known, usable=usable)
    if not column and len(table.header) == 1 and _is_address(table.header[0]):
        rows, lines = [table.header, *table.rows], [table.header_line, *table.lines]
        table = replace(table, header=["address"], rows=rows, lines=lines, header_line=0)
    if not table.rows:
        raise InputError(f"{path} has column names but no addresses.")
    return table


def _bare_list(path: Path, encoding: str | None) -> Table | None:
    """A text file with an address on each line, whose commas do not mark columns."""
    if is_workbook(path):
        return None
    top = [text for _, text in _filled_lines(next(text_blocks(path, encoding)))[:20]]
    if not top or not _is_address(top[0]):
        return None
    if any(_is_header(text) for text in top[1:]):  # under a title such as "2026 Address List"
        return None
    count = 0
    for block in text_blocks(path, encoding):
        check_size(path, count := count + block.count("\n"), 1)
    lines = _filled_lines(read_text(path, encoding))
    rows, numbers = [[text] for _, text in lines], [number for number, _ in lines]
    return Table(path, ["address"], rows, numbers, 0, detect_encoding(path, encoding))


def _filled_lines(text: str) -> list[tuple[int, str]]:
    numbered = enumerate(text.split("\n"), 1)
    return [(number, line) for number, raw in numbered if (line := raw.strip(' \t",'))]


def _is_header(line: str) -> bool:
    cells = line.translate(str.maketrans(";\t|", ",,,")).split(",")
    return not _is_address(line) and any(is_address_column(cell.strip(' "')) for cell in cells)


def _is_address(text: str) -> bool:
    values = parse_line(text).values
    return "RD" in values and "LMK" not in values and ("HNO" in values or "MP" in values)


def _is_nena_form(table: Table, columns: dict[str, int]) -> bool:
    """Whether the columns are those of a location record, rather than of a mailing list."""
    street = [table.header[columns[element]] for element in ("RD", "A6") if element in columns]
    named = {column_key(name) for name in ("RD", "A6", ELEMENT["RD"].point_field)}
    return columns.keys() >= {"country", "A1", "A2"} and bool(named & set(map(column_key, street)))


def _value(element: str, cell: str) -> str:
    value = cell_text(cell)
    if element in ("HNO", "PC"):
        value = ungrouped(value)
    if element in ("HNO", "PC") and value.removesuffix(".0").isdecimal():
        value = value.removesuffix(".0")
        if element == "PC":  # a spreadsheet drops its leading zero
            return value.zfill(5) if value.strip("0") else ""
    return value
