"""One layer of any source: what it says of itself, and a way to read it."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import shapely

from lost_server.files.table_file import column_key
from lost_server.gis.models.profile import ColumnType
from lost_server.gis.sources.domains import Domains, hides_values
from lost_server.gis.sources.history import history, history_columns
from lost_server.gis.text import Array, Text

JSON_SUFFIXES = (".geojson", ".json")
_POINT_TYPES = (1, 1001, 2001, 3001, 0x80000001)
_SHAPEFILE_WIDTH = 10


class Batch(NamedTuple):
    size: int
    columns: dict[str, pa.Array]
    # Shapely geometries, or x and y in two columns where all are points.
    shapes: Array | None = None
    fids: Array | None = None  # the numbers that ArcGIS and QGIS show, where no column has them


class Rows(NamedTuple):
    size: int
    columns: dict[str, Text]
    shapes: Array | None
    fids: Array | None


@dataclass
class SourceLayer:
    source: str  # for messages
    name: str
    geometry: str = "none"  # point, line, polygon, none, or unknown
    types: dict[str, ColumnType | None] = field(default_factory=dict)
    crs: str | None = None
    read: Callable[[Sequence[str]], Iterator[Batch]] = lambda _: iter(())
    path: Path | None = None
    count: int | None = None  # where the source states it
    named: bool = True  # the user named its file, rather than a folder or a pattern
    published: bool = False
    unused: str = ""  # why it is not to be read
    notes: list[str] = field(default_factory=list)
    aliases: dict[str, str] = field(default_factory=dict)  # by column, the name that ArcGIS shows
    domains: Domains = field(default_factory=Domains)
    primary_key: str = ""  # the column that numbers its rows, if it is not OBJECTID

    @property
    def title(self) -> str:
        alone = Path(self.source).stem == self.name or not self.name
        return self.source if alone else f"{self.source}, layer {self.name}"

    @property
    def is_json(self) -> bool:
        return self.path is not None and self.path.suffix.lower() in JSON_SUFFIXES

    def column(self, *names: str) -> str | None:
        """A column's delivered name: in any case, by its letters and digits, cut, or by alias."""
        for name in names:
            if name in self.types:
                return name
            for key in _keys(name):
                if key in self._by_key:
                    return self._by_key[key]
        keys = map(column_key, names)
        return next((self._by_alias[key] for key in keys if key in self._by_alias), None)

    def schema(self) -> tuple[object, ...]:
        """All that recognising it goes by. GeoJSON may keep an old name in a renamed file."""
        stem = self.path.stem if self.path and self.is_json else ""
        flags = (self.count == 0, self.named, self.published, self.unused)
        return self.name, stem, self.geometry, *flags, tuple(self.types), *self.aliases.items()

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    @cached_property
    def _by_alias(self) -> dict[str, str]:
        """An alias that two columns share names neither."""
        keys = {column: column_key(alias) for column, alias in self.aliases.items()}
        counts = Counter(keys.values())
        return {key: column for column, key in keys.items() if key and counts[key] == 1}

    @cached_property
    def _by_key(self) -> dict[str, str]:
        columns = sorted(self.types, reverse=True)
        return {_keys(column)[at]: column for at in (1, 0) for column in columns}


@cache
def _keys(name: str) -> tuple[str, str, str]:
    return name.casefold(), f" {column_key(name) or name}", name[:_SHAPEFILE_WIDTH].casefold()


def read_columns(
    layer: SourceLayer, names: Sequence[str], progress: Callable[[str], None]
) -> tuple[dict[str, Text], Array | None]:
    """The columns and shapes, `as_shown`."""
    needed = list(dict.fromkeys([*names, *history_columns(layer)]))
    rows = read_stored(layer, needed, progress)
    return as_shown(layer, names, rows.columns, rows.shapes)


def as_shown(
    layer: SourceLayer,
    names: Sequence[str],
    stored: Mapping[str, Text],
    shapes: Array | None = None,
) -> tuple[dict[str, Text], Array | None]:
    """These columns and the shapes as ArcGIS shows them: no history, and no code for a word."""
    if hidden := [each.where for each in history(layer, stored)]:
        rows = np.flatnonzero(~np.any(hidden, axis=0))
        stored = {name: text.take(rows) for name, text in stored.items()}
        shapes = None if shapes is None else shapes[rows]
    columns = {name: stored[name] for name in names}
    for name in filter(layer.domains.__contains__, names):
        columns[name] = layer.domains.described(name, stored, partial(hides_values, name)).text
    return columns, shapes


def read_stored(layer: SourceLayer, names: Sequence[str], progress: Callable[[str], None]) -> Rows:
    """The values as they are stored. Batches are coded as they come, to keep memory small."""
    if layer.domains.by_subtype.keys() & names and layer.domains.subtype_column not in names:
        names = [*names, layer.domains.subtype_column]
    parts: dict[str, list[Text]] = {name: [] for name in names}
    shapes: list[Array] = []
    fids: list[Array] = []
    count = 0
    progress(f"Reading {layer.title}")
    for batch in layer.read(names):
        if count:
            total = f" of {layer.count:,}" if layer.count else ""
            progress(f"Reading {layer.title}: {count:,}{total}")
        count += batch.size
        for name, done in parts.items():
            done.append(_coded(layer, batch.columns[name], done[0] if done else None))
        if batch.shapes is not None:
            shapes.append(batch.shapes)
        if batch.fids is not None:
            fids.append(batch.fids)
    columns = {name: Text.concat(parts.pop(name)).tidy() for name in names}
    if len({part.ndim for part in shapes}) > 1:
        shapes = [as_geometries(part) for part in shapes]
    return Rows(count, columns, *(np.concatenate(p) if p else None for p in (shapes, fids)))


def as_geometries(shapes: Array) -> Array:
    if shapes.ndim == 1:
        return shapes
    points: Array = shapely.points(shapes)
    points[np.isnan(shapes).any(axis=1)] = None
    return points


def shapes_of(wkb: pa.Array) -> Array:
    """Raises NotImplementedError for curves."""
    points = _points(wkb)
    if points is not None:
        return points
    with np.errstate(invalid="ignore"):
        shapes: Array = shapely.from_wkb(wkb.to_numpy(zero_copy_only=False), on_invalid="fix")
    deep = shapely.has_z(shapes) | shapely.has_m(shapes)
    shapes[deep] = shapely.force_2d(shapes[deep])
    return shapes


def geometry_kind(shapes: Array) -> str:
    """What most of them are."""
    dimensions = shapely.get_dimensions(as_geometries(shapes))
    dimensions = dimensions[dimensions >= 0]
    if not len(dimensions):
        return "unknown"
    return ("point", "line", "polygon")[np.bincount(dimensions).argmax()]


def _points(wkb: pa.Array) -> Array | None:
    """Straight from the bytes: an object for each of a state's points is slow and large."""
    present = wkb.drop_null().cast(pa.large_binary())
    if not len(present):
        return None
    _, starts, content = present.buffers()
    starts = np.frombuffer(starts, np.int64)[present.offset :][: len(present) + 1]
    size = starts[1] - starts[0]
    if size not in (21, 29, 37) or (np.diff(starts) != size).any():
        return None
    rows = np.frombuffer(content, np.uint8)[starts[0] : starts[-1]].reshape(-1, size)
    if (rows[:, 0] != 1).any() or not np.isin(rows[:, 1:5].copy().view("<u4"), _POINT_TYPES).all():
        return None
    points = np.full((len(wkb), 2), np.nan)
    points[wkb.is_valid().to_numpy(zero_copy_only=False)] = rows[:, 5:21].copy().view("<f8")
    return points


def _coded(layer: SourceLayer, array: pa.Array, first: Text | None) -> Text:
    if pa.types.is_nested(array.type) or isinstance(array.type, pa.BaseExtensionType):
        return Text.of(["" if value is None else str(value) for value in array.to_pylist()])
    if pa.types.is_binary(array.type) or pa.types.is_large_binary(array.type):
        return Text.constant("", len(array))
    if pa.types.is_dictionary(array.type):  # a coded-value domain: the codes are what is stored
        array = array.indices
    varied = first is not None and len(first.values) > 0.9 * len(first)
    plain = varied and pa.types.is_string(array.type)
    text = Text.plain(array.fill_null("")) if plain else Text.of(array)
    try:
        text.values.validate(full=True)
    except pa.ArrowInvalid:
        layer.note(
            "Some text is not UTF-8, and was read as Windows-1252. Set encoding if it is not."
        )
        raw = text.values.cast(pa.large_binary()).to_pylist()
        return text.with_values(pa.array(map(_decoded, raw), pa.large_string()))
    return text


def _decoded(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")
