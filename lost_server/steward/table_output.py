"""Writes results as CSV or a workbook, in which users' text stays text."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from lost_server.model.errors import InputError
from lost_server.settings.document import Settings
from lost_server.settings.sources import input_files

_SUFFIXES = (".csv", ".tsv", ".xlsx")
_MOST_SHEET_ROWS = 1_048_576
_MOST_CELL_CHARACTERS = 32_767
_NUMBER = re.compile(r"[+-]?\d+(?:[.,]\d+)?")


def check_output(path: Path, inputs: Iterable[Path], suffixes: Sequence[str] = _SUFFIXES) -> None:
    """Refuse a path that cannot take the results, before the work is done."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}: its name must end in {' or '.join(suffixes)}.")
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise InputError(f"{path} is also an input. Give the results another name.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a path to write to, which takes the place of `path` only once it is whole."""
    try:
        with TemporaryDirectory(prefix=".writing-", dir=path.parent) as folder:
            draft = Path(folder, path.name)
            yield draft
            draft.replace(path)
    except PermissionError:
        raise InputError(
            f"Cannot write {path}. Close it if another program has it open, or choose another "
            "folder."
        ) from None


def data_files(settings: Settings) -> list[Path]:
    """The files that these settings read, for `check_output`."""
    files = [file for source in settings.source for file in input_files(source)]
    return [*files, *filter(None, [settings.routing.agencies])]


def write_table(path: Path, rows: Sequence[Sequence[str]], delimiter: str = ",") -> None:
    """The first row is the header. The file's suffix chooses its format."""
    with replacing(path) as draft:
        match path.suffix.lower():
            case ".xlsx":
                _write_workbook(draft, rows)
            case ".tsv":
                _write_text(draft, rows, "\t")
            case _:
                _write_text(draft, rows, delimiter)


def _write_text(path: Path, rows: Sequence[Sequence[str]], delimiter: str) -> None:
    # Excel takes a CSV for UTF-8 only if it has a byte-order mark.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(map(_inert, row) for row in rows)


def _inert(cell: str) -> str:
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if is_formula and cell != "-" else cell


def _write_workbook(path: Path, rows: Sequence[Sequence[str]]) -> None:
    from xlsxwriter import Workbook

    longest = max(len(cell) for row in rows for cell in row)
    if len(rows) > _MOST_SHEET_ROWS or longest > _MOST_CELL_CHARACTERS:
        raise InputError(f"The results do not fit in a workbook. Write {path.stem}.csv instead.")
    with path.open("wb") as file, Workbook(file, {"constant_memory": True}) as workbook:
        sheet = workbook.add_worksheet("Results")
        bold = workbook.add_format({"bold": True})
        for column, cells in enumerate(zip(*rows[:200], strict=True)):
            sheet.set_column(column, column, min(60, 3 + max(map(len, cells))))
        for line, row in enumerate(rows):
            for column, cell in enumerate(row):
                if cell:
                    sheet.write_string(line, column, cell, None if line else bold)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(rows) - 1, len(rows[0]) - 1)
