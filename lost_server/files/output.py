"""Writes result files whole or not at all. In a CSV or a workbook, users' text stays text."""

import csv
import errno
import io
import os
import re
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import TYPE_CHECKING

from lost_server.model.errors import InputError

if TYPE_CHECKING:
    from xlsxwriter import Workbook

Row = Sequence[str | float]

_SUFFIXES = (".csv", ".tsv", ".xlsx")
_MOST_SHEET_ROWS = 1_048_576
_MOST_CELL_CHARACTERS = 32_767
_NUMBER = re.compile(r"[+-]?\d+(?:[.,]\d+)?")


def check_output(path: Path, inputs: Iterable[Path], suffixes: Sequence[str] = _SUFFIXES) -> None:
    """Refuse a path that cannot take the results, before the work is done."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}: its name must end in {' or '.join(suffixes)}.")
    with _drafting(path) as draft:
        if path.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder.")
        if not path.parent.is_dir():
            raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist.")
        if path.exists():
            _check_existing(path, inputs)
        # Only a trial tells: Windows calls every folder writable.
        draft.write_bytes(b"\n")


def _check_existing(path: Path, inputs: Iterable[Path]) -> None:
    if any(other.exists() and path.samefile(other) for other in inputs):
        raise InputError(f"{path} is also an input. Give the results another name.")
    if not path.is_file():
        raise InputError(f"Cannot write {path}: it is a device or a pipe, not a file.")
    if not os.access(path, os.W_OK):
        raise InputError(f"Cannot write {path}: it is read-only, so choose another name.")
    path.rename(path)  # changes nothing, but Windows refuses while a program has the file open


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a path to write to, which takes the place of `path` only once it is whole."""
    with _drafting(path) as draft:
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())  # a network drive may say only now that it is full
        draft.replace(path)


@contextmanager
def _drafting(path: Path) -> Iterator[Path]:
    """A free name beside `path`, so that a file of that name gets the folder's own permissions.

    On Windows, a file from a temporary folder stays private to its owner wherever it is moved.
    """
    prefix = f".{secrets.token_hex(4)}-"
    try:
        yield path.with_name(prefix + (path.name or "draft"))
    except OSError as error:
        raise InputError(f"Cannot write {path}: {_cause(error)}.") from None
    finally:
        with suppress(OSError):
            for leftover in list(path.parent.glob(f"{prefix}*")):  # with SQLite's journals
                leftover.unlink()


def _cause(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "the disk is full, so make room or choose another folder"
    if isinstance(error, PermissionError):
        if error.filename2:  # it was the renaming that failed
            return "it is open in another program or protected, so close it or choose another name"
        return "you may not write in its folder, so choose another"
    reason = (error.strerror or str(error)).rstrip(".")
    return f"{reason}, so choose another name or folder"


def write_table(path: Path, rows: Sequence[Sequence[str]], delimiter: str = ",") -> None:
    """The first row is the header. The file's suffix chooses its format."""
    write_sheets(path, {"Results": rows}, delimiter)


def write_sheets(path: Path, sheets: Mapping[str, Sequence[Row]], delimiter: str = ",") -> None:
    """Tables by name, as `write_table` takes them. Only a workbook can hold more than one."""
    with replacing(path) as draft:
        match path.suffix.lower():
            case ".xlsx":
                draft.write_bytes(_workbook(path, sheets))
            case ".tsv":
                _write_text(draft, sheets, "\t")
            case _:
                _write_text(draft, sheets, delimiter)


def _write_text(path: Path, sheets: Mapping[str, Sequence[Row]], delimiter: str) -> None:
    (rows,) = sheets.values()
    # Excel takes a CSV for UTF-8 only if it has a byte-order mark.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(map(_inert, row) for row in rows)


def _inert(cell: str | float) -> str | float:
    if not isinstance(cell, str):
        return cell
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if is_formula and cell != "-" else cell


class _ZipBuffer(io.BytesIO):
    def close(self) -> None:
        """Stays open: a zip that failed writes its end when it is collected, or prints a trace."""


def _workbook(path: Path, sheets: Mapping[str, Sequence[Row]]) -> bytes:
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    longest = max(len(str(cell)) for rows in sheets.values() for row in rows for cell in row)
    if max(map(len, sheets.values())) > _MOST_SHEET_ROWS or longest > _MOST_CELL_CHARACTERS:
        raise InputError(f"The results do not fit in a workbook. Write {path.stem}.csv instead.")
    zipped = _ZipBuffer()
    try:
        with (
            TemporaryDirectory(prefix="lost-server-", ignore_cleanup_errors=True) as scratch,
            Workbook(zipped, {"constant_memory": True, "tmpdir": scratch}) as workbook,
        ):
            for name, rows in sheets.items():
                _fill(workbook, name, rows)
    except (OSError, FileCreateError):
        raise InputError(
            f"Cannot write {path}: the folder for temporary files, {gettempdir()}, has no room "
            f"for its parts, so make room or write {path.stem}.csv instead."
        ) from None
    return zipped.getvalue()


def _fill(workbook: "Workbook", name: str, rows: Sequence[Row]) -> None:
    sheet = workbook.add_worksheet(name)
    bold = workbook.add_format({"bold": True})
    table = [row for row in rows if len(row) == len(rows[0])]  # less any remark under it
    for column, cells in enumerate(zip(*table[:200], strict=True)):
        sheet.set_column(column, column, min(60, 3 + max(len(str(cell)) for cell in cells)))
    for line, row in enumerate(rows):
        for column, cell in enumerate(row):
            if not isinstance(cell, str):
                sheet.write_number(line, column, cell)
            elif cell:
                sheet.write_string(line, column, cell, None if line else bold)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table) - 1, len(rows[0]) - 1)
