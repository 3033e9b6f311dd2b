"""The sheets of a workbook, as rows of text."""

import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time
from pathlib import Path
from zipfile import BadZipFile

from lost_server.files.table_limits import check_memory, check_size
from lost_server.files.workbook_extent import Measured, measured
from lost_server.model.errors import InputError

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(path: Path) -> bool:
    """By its content, as exports are often named .xls whatever they hold."""
    return _signature(path) in (_ZIP, _OLD_EXCEL)


class Workbook:
    """Raises InputError."""

    def __init__(self, path: Path) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        self.path = path
        with self._reading():
            found = measured(path) if _signature(path) == _ZIP else Measured()
            content, self._lines, self.errors = found
            check_memory(path, 3 * path.stat().st_size)
            with io.BytesIO(content) if content else path.open("rb") as file:
                self._book = CalamineWorkbook.from_filelike(file)
        sheets = [
            each for each in self._book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet
        ]
        self.visible = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
        self.hidden = [each.name for each in sheets if each.visible != SheetVisibleEnum.Visible]

    def sheet_named(self, wanted: str) -> str:
        names = [*self.visible, *self.hidden]
        for name in names:
            if name.strip().casefold() == wanted.strip().casefold():
                return name
        raise InputError(f"{self.path} has no sheet {wanted!r}. It has {', '.join(names)}.")

    def rows(self, name: str) -> Iterator[tuple[int, list[str]]]:
        """The number and the trimmed cells of each row that is not empty."""
        with self._reading():
            sheet = self._book.get_sheet_by_name(name)
        if not sheet.start:
            return
        check_size(self.path, sheet.height, sheet.width)
        for at, row in enumerate(sheet.iter_rows()):
            if row.count("") < len(row) and any(cells := list(map(_cell_text, row))):
                yield self._lines[at] if self._lines else at + 1, cells

    @contextmanager
    def _reading(self) -> Iterator[None]:
        from python_calamine import CalamineError

        damage = (BadZipFile, zlib.error, EOFError, RuntimeError, SyntaxError, ValueError)
        try:
            yield
        except (CalamineError, *damage) as error:
            raise InputError(
                f"{self.path} cannot be read as a workbook ({error}). It may be cut off. "
                "Save it again, with no password."
            ) from None


def _signature(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(4)


def _cell_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime):
        return cell.date().isoformat() if cell.time() == time() else cell.isoformat()
    return str(cell).strip()
