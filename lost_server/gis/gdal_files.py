"""Layers of the files that GDAL reads: geodatabases, GeoPackages, shapefiles, GeoJSON."""

import re
import struct
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyogrio
import pyogrio.raw
from pyogrio.errors import DataLayerError, DataSourceError

from lost_server.gis.profile import ColumnType
from lost_server.gis.source_layer import Batch, SourceLayer, geometry_kind, shapes_of
from lost_server.gis.text import Array
from lost_server.model.errors import InputError
from lost_server.settings.text_file import detect_encoding, read_text

FORMAT_KEY = "LOST_SERVER_FORMAT"  # in the metadata of a published GeoPackage
FORMAT_VERSION = 1

JSON_SUFFIXES = (".geojson", ".json")
_TYPES: dict[str, ColumnType] = {
    "OFTInteger": "integer",
    "OFTInteger64": "integer",
    "OFTReal": "real",
    "OFTDate": "date",
    "OFTDateTime": "date",
}
_AGAIN = "The file may be cut off or damaged. Copy or export it again."
# GDAL only warns of these, and goes on with less than the file holds.
_LOSSES = re.compile(r"malformed|fread|corrupt|truncat|Error occurred in|Cannot read", re.I)
_HARMLESS = re.compile(r"Measured \(M\)|Several features with id|organizePolygons|winding order")


def gdal_layers(path: Path, source: str, encoding: str | None, scratch: Path) -> list[SourceLayer]:
    suffix, notes = path.suffix.lower(), []
    options: dict[str, Any] = {}
    readable = path
    if suffix in JSON_SUFFIXES:
        found = detect_encoding(path, encoding)
        if not found.startswith("utf-8"):
            readable = scratch / path.name
            readable.write_text(read_text(path, found), encoding="utf-8")
            notes.append(f"It is not UTF-8, and was read as {found}.")
    elif suffix in (".shp", ".dbf"):
        _check_shapefile(path, source)
        options["encoding"] = encoding or _dbf_encoding(path)
    layers = []
    with _guarded(source, notes):
        single = suffix in (*JSON_SUFFIXES, ".shp")  # listing would parse it once more
        for name in [None] if single else [name for name, _ in pyogrio.list_layers(readable)]:
            layers.append(_layer(readable, source, {**options, "layer": name}))
    if path.is_dir() and (compressed := sorted(path.glob("*.cdf"))):
        raise _compressed(source, compressed[0].name)
    for layer in layers:
        layer.path = path
        layer.notes += notes
    return layers


def _layer(path: Path, source: str, options: dict[str, Any]) -> SourceLayer:
    info = pyogrio.read_info(path, **options)
    types: dict[str, ColumnType | None] = {
        name: None if info["driver"] == "GeoJSON" else _TYPES.get(kind, "text")
        for name, kind in zip(info["fields"], info["ogr_types"], strict=True)
    }
    layer = SourceLayer(source, info["layer_name"], "none", types, info["crs"])
    layer.count = info["features"] if info["features"] >= 0 else None
    if declared := info["geometry_type"]:
        words = {"Point": "point", "LineString": "line", "Polygon": "polygon"}
        layer.geometry = next((kind for word, kind in words.items() if word in declared), "unknown")
        if layer.geometry == "unknown":
            layer.geometry = geometry_kind(_straightened(path, options, 0, 200))
    if info["driver"] == "GeoJSON":
        options = {**options, "DATE_AS_STRING": "YES"}
    if version := (info["dataset_metadata"] or {}).get(FORMAT_KEY):
        if not version.isdecimal() or int(version) > FORMAT_VERSION:
            raise InputError(
                f"{source} was published in format {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade lost-server."
            )
        layer.published = True
    layer.read = partial(_batches, layer, path, options)
    return layer


def _batches(
    layer: SourceLayer, path: Path, options: dict[str, Any], names: Sequence[str]
) -> Iterator[Batch]:
    count = 0
    stream = pyogrio.raw.open_arrow(
        path, columns=list(names), use_pyarrow=True, datetime_as_string=True, **options
    )
    with _guarded(layer.title, layer.notes), stream as (meta, reader):
        for batch in reader:
            shapes = None
            if layer.geometry != "none":
                wkb = batch[meta["geometry_name"] or "wkb_geometry"]
                try:
                    shapes = shapes_of(getattr(wkb, "storage", wkb))
                except NotImplementedError:
                    shapes = _straightened(path, options, count, len(batch))
            count += len(batch)
            yield Batch(len(batch), {name: batch[name] for name in names}, shapes)
    if layer.count is not None and count < layer.count and not _has_deleted_rows(path):
        raise InputError(f"{layer.title} gave {count:,} of its {layer.count:,} records. {_AGAIN}")


def _straightened(path: Path, options: dict[str, Any], skip: int, count: int) -> Array:
    """GDAL turns true curves into lines only when it reads record by record."""
    wkb = pyogrio.raw.read(
        path, columns=[], force_2d=True, skip_features=skip, max_features=count, **options
    )[2]
    return shapes_of(pa.array(wkb, pa.binary())) if len(wkb) else np.empty(0, object)


@contextmanager
def _guarded(title: str, notes: list[str]) -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except (DataSourceError, DataLayerError, pa.ArrowException, OSError, UnicodeError) as error:
            cause = str(error).partition("; It might help")[0].strip().rstrip(".")
            raise InputError(f"{title} cannot be read ({cause}). {_AGAIN}") from None
    said = [str(w.message) for w in caught if issubclass(w.category, RuntimeWarning)]
    for message in dict.fromkeys(said):
        if ".cdf" in message:
            raise _compressed(title, message)
        if _LOSSES.search(message):
            raise InputError(f"{title} cannot be read in full ({message}). {_AGAIN}")
    notes += [f"GDAL: {text}" for text in dict.fromkeys(said) if not _HARMLESS.search(text)][:3]


def _compressed(source: str, detail: str) -> InputError:
    return InputError(
        f"{source} has a compressed table, which only ArcGIS can read ({detail}). "
        "Run Uncompress File Geodatabase Data on it, or export it to a GeoPackage."
    )


def _companion(path: Path, suffix: str) -> Path | None:
    both = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((file for file in both if file.is_file()), None)


def _has_deleted_rows(path: Path) -> bool:
    """A dBase file counts rows that are marked deleted. Its length is checked instead."""
    return path.suffix.lower() in (".shp", ".dbf")


def _check_shapefile(path: Path, source: str) -> None:
    """GDAL reads a part that is cut off as records with no geometry."""
    counts = set()
    for suffix in (".shp", ".shx", ".dbf") if path.suffix.lower() == ".shp" else (".dbf",):
        part = _companion(path, suffix)
        if part is None:
            raise InputError(f"{source} lacks its {suffix} file. Copy all the shapefile's parts.")
        with part.open("rb") as file:
            head = file.read(32).ljust(32, b"\xff")
        if suffix == ".dbf":
            records, start, width = struct.unpack("<IHH", head[4:12])
            size = start + records * width
            counts.add(records)
        else:
            size = 2 * struct.unpack(">I", head[24:28])[0]
            counts |= {(size - 100) // 8} if suffix == ".shx" else set()
        if part.stat().st_size < size:
            raise InputError(f"{source}: {part.name} is cut off. Copy or export it again.")
    if len(counts) > 1:
        raise InputError(
            f"{source}: its .shx and .dbf files hold different numbers of records. Export it again."
        )


def _dbf_encoding(path: Path) -> str | None:
    """With no .cpg file GDAL assumes Latin-1, though the text is often UTF-8."""
    table = _companion(path, ".dbf")
    if table is None or _companion(path, ".cpg"):
        return None
    with table.open("rb") as file:
        file.seek(struct.unpack("<H", file.read(10)[8:])[0])
        while block := file.read(1 << 22):
            if not block.isascii() and (accented := re.search(rb"[\x80-\xff]+", block)):
                return "CP1252" if "\ufffd" in accented[0].decode(errors="replace") else "UTF-8"
    return None
