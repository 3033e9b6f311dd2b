"""Layers of delimited text and workbooks. Places come from two coordinate columns, or from WKT."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import shapely

from lost_server.files.table_file import (
    Layout,
    Table,
    check_text,
    column_key,
    parse_decimal,
    read_table,
    sheet_table,
    sniff_table,
)
from lost_server.files.table_limits import MOST_STREAMED_CELLS
from lost_server.files.workbook import Workbook, is_workbook
from lost_server.gis.models.profile_files import known_profiles
from lost_server.gis.sources.source_layer import Batch, SourceLayer, geometry_kind
from lost_server.gis.text import Array, Text
from lost_server.model.errors import InputError

LONGITUDE_NAMES = ("Longitude", "Long", "Lon", "Lng", "POINT_X", "X")
LATITUDE_NAMES = ("Latitude", "Lat", "POINT_Y", "Y")
_WKT_NAMES = ("WKT", "geometry", "geom", "the_geom")
_LARGE = 8 << 20  # bytes; a larger file is streamed
_BLOCK = 8 << 20


def table_layers(
    path: Path, source: str, encoding: str | None, expected: Iterable[str], sheet: str | None = None
) -> list[SourceLayer]:
    """`expected` column names help to find the header under a title.

    A hidden sheet is read only if it is the `sheet` that the settings name.
    """
    known = {*_standard_columns(), *expected}
    if is_workbook(path):
        return list(_sheet_layers(path, source, known, sheet))
    layout = sniff_table(path, encoding=encoding, known=known)
    notes = Table(path, [], [], [], layout.header_line, layout.encoding).notes()

    check = cache(lambda: check_text(path, layout, MOST_STREAMED_CELLS))

    def read(names: Sequence[str]) -> Iterator[Batch]:
        if path.stat().st_size > _LARGE:
            check()
            return _streamed(path, layout, names)
        return _cells(read_table(path, encoding=encoding, known=known), names)

    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 4, 0))
        if not file.read().rstrip(b"\0\x1a").endswith((b"\n", b"\r")):
            notes.append("Its last line has no line end. Make sure that the file is not cut off.")
    return [_layer(source, path.stem, path, layout.header, read, notes)]


def names_degrees(latitude: str) -> bool:
    """A column called Lat holds degrees. One called Y may hold metres or feet."""
    return "lat" in latitude.lower()


def coordinates(column: Text) -> Array:
    """NaN where empty, and infinity where it is not a number."""
    plain = pc.match_substring_regex(column.values, r"^-?\d+(\.\d+)?$")
    numbers: Array = np.full(len(plain), np.nan)
    mask = plain.to_numpy(zero_copy_only=False)
    numbers[mask] = column.values.filter(plain).cast(pa.float64()).to_numpy()
    numbers[~mask] = [_coordinate(text) for text in column.values.filter(~mask).to_pylist()]
    return column.spread(numbers)


def _coordinate(text: str) -> float:
    try:
        # 42,375 cannot be a latitude in thousands.
        return parse_decimal(text.replace(",", ".").removesuffix("°")) if text else np.nan
    except ValueError:
        return np.inf


@cache
def _standard_columns() -> set[str]:
    names = {
        name for p in known_profiles() for model in p.layers.values() for name in model.columns
    }
    return {*names, *LONGITUDE_NAMES, *LATITUDE_NAMES}


def _sheet_layers(
    path: Path, source: str, known: set[str], wanted: str | None
) -> Iterator[SourceLayer]:
    book = Workbook(path)
    for name in (*book.visible, *book.hidden):
        if name in book.hidden and not (wanted and column_key(name) == column_key(wanted)):
            why = "The sheet is hidden. Unhide it to have it read."
            yield SourceLayer(source, name, path=path, unused=why)
        elif table := sheet_table(book, name, known):
            yield _layer(source, name, path, table.header, partial(_cells, table), table.notes())


def _layer(
    source: str,
    name: str,
    path: Path,
    header: list[str],
    read: Callable[[Sequence[str]], Iterator[Batch]],
    notes: list[str],
) -> SourceLayer:
    layer = SourceLayer(source, name, "none", dict.fromkeys(filter(None, header)), path=path)
    layer.notes = notes

    def checked(names: Sequence[str]) -> Iterator[Batch]:
        folded = [column.casefold() for column in header]
        for twice in (name for name in names if folded.count(name.casefold()) > 1):
            raise InputError(f"{layer.title} has two columns named {twice}. Rename or remove one.")
        return read(names)

    layer.read = checked
    if wkt := layer.column(*_WKT_NAMES):
        layer.read = partial(_with_wkt, checked, wkt)
        first = next(layer.read([]), None)
        layer.geometry = "unknown" if not first else geometry_kind(np.asarray(first.shapes))
    return layer


def _with_wkt(
    read: Callable[[Sequence[str]], Iterator[Batch]], wkt: str, names: Sequence[str]
) -> Iterator[Batch]:
    for batch in read(list(dict.fromkeys([*names, wkt]))):
        texts = batch.columns[wkt].to_numpy(zero_copy_only=False)
        yield batch._replace(shapes=shapely.force_2d(shapely.from_wkt(texts, on_invalid="fix")))


def _cells(table: Table, names: Sequence[str]) -> Iterator[Batch]:
    rows = [row for row in table.rows if row != table.header]  # joined files repeat their header
    places = {name: table.header.index(name) for name in names}
    columns = {
        name: pa.array([row[at] for row in rows], pa.string()) for name, at in places.items()
    }
    yield Batch(len(rows), columns)


def _streamed(path: Path, layout: Layout, names: Sequence[str]) -> Iterator[Batch]:
    places = [str(at) for at in range(len(layout.header))]
    wanted = {name: str(layout.header.index(name)) for name in names}
    encoding = "utf8" if layout.encoding.startswith("utf-8") else layout.encoding
    try:
        for batch in pyarrow.csv.open_csv(
            path,
            pyarrow.csv.ReadOptions(
                column_names=places,
                skip_rows=layout.header_line,
                encoding=encoding,
                block_size=_BLOCK,
            ),
            pyarrow.csv.ParseOptions(
                delimiter=layout.delimiter,
                newlines_in_values=True,
                invalid_row_handler=lambda row: "error" if row.text.strip(" \t\x1a") else "skip",
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(places, pa.string()), include_columns=[*wanted.values()]
            ),
        ):
            filled = np.any([pc.binary_length(cells).to_numpy() for cells in batch.columns], axis=0)
            rows = batch if filled.all() else batch.filter(filled)
            yield Batch(len(rows), {name: rows[at] for name, at in wanted.items()})
    except (pa.ArrowInvalid, UnicodeError) as error:
        raise InputError(
            f"{path} cannot be read ({str(error)[:200]}). The file may be cut off. "
            "Quote each value that holds the delimiter, and give every row all its cells."
        ) from None
