"""Measures a zipped workbook before it is opened.

The library that reads workbooks holds every cell from a sheet's first to its last, filled or not.
So one stray cell far from the table would cost gigabytes.
"""

import io
import re
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

from lost_server.files.table_limits import check_memory, check_size, check_unpacked_size
from lost_server.model.errors import InputError

_FILLED = re.compile(rb"""<(?:\w+:)?c\s(?:[^>]*?\s)??r=["']([A-Z]{1,3})(\d{1,10})\b[^>]*(?<!/)>""")
_UNPLACED = re.compile(rb"<(?:\w+:)?c(?:>|\s(?![^>]*\br=))")
_PLACE = re.compile(rb"""(<(?:\w+:)?(?:c|row)\s(?:[^>]*?\s)??r=["'])([A-Z]{0,3})(\d{1,10})""")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_BINARY_ROW, _BINARY_VALUES = 0, range(2, 12)  # record types of [MS-XLSB] section 2.3
_BLOCK = 1 << 20
_CELL_BYTES = 32
_FREE_CELLS = 2_000_000
_MOST_SPARSE = 50  # cells held for each that is filled


class Measured(NamedTuple):
    content: bytes | None = None  # to be opened in place of the file
    lines: list[int] | None = None  # the number that each of its rows has in the file
    errors: int = 0  # cells of an .xlsx that hold one such as #N/A


@dataclass
class _Extent:
    """Of the filled cells of one sheet. Rows and columns count from 1."""

    cells: int = 0
    rows: set[int] = field(default_factory=set)
    columns: set[int] = field(default_factory=set)
    movable: bool = False
    errors: int = 0

    def size(self) -> tuple[int, int]:
        return _span(self.rows), _span(self.columns)

    def is_sparse(self, times: int) -> bool:
        height, width = self.size()
        return height * width > _FREE_CELLS + self.cells * times


def measured(path: Path) -> Measured:
    """Refuse what is too large, and close up the empty rows and columns of a sparse .xlsx."""
    with ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_unpacked_size(path, unpacked)
        extents = [each for name in archive.namelist() for each in _extents(archive, name, path)]
        sheets = [extent for _, extent in extents]
        result = Measured()
        if any(each.is_sparse(2) for each in sheets) and all(each.movable for each in sheets):
            result = _closed_up(archive, dict(extents))
    for sheet in sheets:
        if sheet.is_sparse(_MOST_SPARSE):
            raise InputError(
                f"{path} has cells far from its table, as far as row {max(sheet.rows):,} and "
                f"column {_letters(max(sheet.columns)).decode()}. Delete them, or copy the table "
                "into a new workbook."
            )
        check_size(path, *sheet.size())
    held = (height * width for height, width in map(_Extent.size, sheets))
    check_memory(path, unpacked + max(held, default=0) * _CELL_BYTES * 3)
    return result._replace(errors=sum(sheet.errors for sheet in sheets))


def _span(numbers: set[int]) -> int:
    return max(numbers) - min(numbers) + 1 if numbers else 0


def _extents(archive: ZipFile, name: str, path: Path) -> list[tuple[str, _Extent]]:
    with archive.open(name) as part:
        if name == "content.xml":
            found = list(_open_document_extents(part))
        elif re.search(r"worksheets/[^/]+\.bin$", name):
            found = [_binary_extent(part)]
        elif name.endswith(".xml"):
            found = [_xml_extent(part, path)]
        else:
            found = []
    return [(name, extent) for extent in found if extent.cells]


def _whole_tags(part: IO[bytes]) -> Iterator[bytes]:
    held = b""
    while block := part.read(_BLOCK):
        block = held + block
        end = block.rfind(b"<", -1000)
        end = len(block) if end < 0 else end
        held = block[end:]
        yield block[:end]
    yield held


def _xml_extent(part: IO[bytes], path: Path) -> _Extent:
    extent = _Extent(movable=True)
    for block in _whole_tags(part):
        if cells := _FILLED.findall(block):
            extent.cells += len(cells)
            extent.errors += block.count(b' t="e"')
            extent.columns.update(map(_column, {cell[0] for cell in cells}))
            extent.rows.update(map(int, {cell[1] for cell in cells}))
            check_size(path, len(extent.rows), len(extent.columns))
        if unplaced := len(_UNPLACED.findall(block)):  # each stands after the one before it
            extent.cells += unplaced
            extent.movable = False
            extent.rows.update(int(row) for _, _, row in _PLACE.findall(block))
            extent.columns.add(1)
    return extent


def _open_document_extents(part: IO[bytes]) -> Iterator[_Extent]:
    from lxml import etree

    extent, row = _Extent(), 0
    tags = (f"{_TABLE}table", f"{_TABLE}table-row")
    for _, element in etree.iterparse(part, tag=tags, resolve_entities=False):
        if element.tag == tags[0]:
            yield extent
            extent, row = _Extent(), 0
        else:
            height, column = int(element.get(f"{_TABLE}number-rows-repeated", 1)), 0
            for cell in element:
                width = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                if len(cell) or any(key.endswith("}value-type") for key in cell.attrib):
                    extent.cells += height * width
                    extent.rows.update((row + 1, row + height))
                    extent.columns.update((column + 1, column + width))
                column += width
            row += height
        element.clear()


def _binary_extent(part: IO[bytes]) -> _Extent:
    extent, row = _Extent(), 0
    stream = io.BufferedReader(part)  # type: ignore[type-var]
    while stream.peek(1):
        kind = _seven_bit_number(stream)
        number = int.from_bytes(stream.read(_seven_bit_number(stream))[:4], "little") + 1
        if kind == _BINARY_ROW:
            row = number
        elif kind in _BINARY_VALUES:
            extent.cells += 1
            extent.rows.add(row)
            extent.columns.add(number)
    return extent


def _seven_bit_number(stream: IO[bytes]) -> int:
    number = 0
    for shift in (0, 7, 14, 21):
        byte = int.from_bytes(stream.read(1))
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return number


def _closed_up(archive: ZipFile, sheets: dict[str, _Extent]) -> Measured:
    """A copy with no row that is empty on every sheet, and no empty column. Updates `sheets`."""
    lines = sorted(set().union(*(sheet.rows for sheet in sheets.values())))
    content = io.BytesIO()
    with ZipFile(content, "w", ZIP_DEFLATED, compresslevel=1) as copy:
        for name in dict.fromkeys(archive.namelist()):
            with archive.open(name) as part, copy.open(name, "w", force_zip64=True) as written:
                sheet = sheets.get(name)
                move = partial(_moved, lines, sorted(sheet.columns) if sheet else [])
                for block in _whole_tags(part):
                    written.write(_PLACE.sub(move, block) if sheet else block)
    for sheet in sheets.values():
        if len(sheet.rows) * len(sheet.columns) <= _FREE_CELLS + sheet.cells * _MOST_SPARSE:
            sheet.cells = len(lines) * len(sheet.columns)
            sheet.rows = {bisect_left(lines, row) + 1 for row in (min(sheet.rows), max(sheet.rows))}
            sheet.columns = {1, len(sheet.columns)}
    return Measured(content.getvalue(), lines)


def _moved(rows: list[int], columns: list[int], place: re.Match[bytes]) -> bytes:
    letters = place[2] and _letters(bisect_left(columns, _column(place[2])) + 1)
    return b"%b%b%d" % (place[1], letters, bisect_left(rows, int(place[3])) + 1)


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _letters(column: int) -> bytes:
    return _letters((column - 1) // 26) + bytes([65 + (column - 1) % 26]) if column else b""
