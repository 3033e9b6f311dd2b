"""How large a table may be. The largest state has some 15,000,000 addresses."""

import mmap
from pathlib import Path

from lost_server.model.errors import InputError

MOST_ROWS = 30_000_000
MOST_COLUMNS = 16_384  # as in Excel
MOST_CELLS = 200_000_000  # of a table that is held whole
MOST_STREAMED_CELLS = 3_000_000_000  # of a GIS layer in text, of which few columns are kept
MOST_UNPACKED_BYTES = 4_000_000_000
# Real workbooks unpack to about ten times their size.
MOST_UNPACKED_TIMES = 100
FREELY_UNPACKED_BYTES = 100_000_000

_SPLIT = "Split it into several files."


def check_size(path: Path, rows: int, columns: int, most_cells: int = MOST_CELLS) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"{path} has more than {MOST_ROWS:,} rows, which is the limit. {_SPLIT}")
    if columns > MOST_COLUMNS:
        raise InputError(
            f"{path} has more than {MOST_COLUMNS:,} columns, which is the limit. "
            "Make sure that each row ends its line."
        )
    if rows * columns > most_cells:
        raise InputError(
            f"{path} has more than {most_cells:,} cells, which is the limit: {columns:,} columns "
            f"of at least {rows:,} rows. Delete the columns that are not needed, or split it."
        )


def check_unpacked_size(path: Path, size: int) -> None:
    packed = path.stat().st_size
    most = min(MOST_UNPACKED_BYTES, max(FREELY_UNPACKED_BYTES, packed * MOST_UNPACKED_TIMES))
    if size > most:
        raise InputError(
            f"{path} unpacks to {size // 10**6:,} MB, and the limit for a workbook of its size is "
            f"{most // 10**6:,} MB. Save the table as CSV."
        )


def check_memory(path: Path, size: int) -> None:
    """Ask for the memory without using it, as the workbook library aborts when it is refused."""
    try:
        mmap.mmap(-1, size + 1).close()
    except (OSError, OverflowError):
        raise out_of_memory(path) from None


def out_of_memory(path: Path) -> InputError:
    return InputError(f"There is not enough memory to read {path}. {_SPLIT}")
