"""Layers of the files that GDAL reads: geodatabases, GeoPackages, shapefiles, GeoJSON."""

import glob
import re
import shutil
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyogrio
import pyogrio.raw
from pyogrio.errors import DataLayerError, DataSourceError
from pyogrio.util import vsi_path

from lost_server.files.text_file import detect_encoding, read_text
from lost_server.gis.models.profile import ColumnType
from lost_server.gis.sources.catalogs import (
    GeodatabaseItems,
    describe_geopackage,
    file_geodatabase_items,
)
from lost_server.gis.sources.dbf_encoding import dbf_encoding
from lost_server.gis.sources.esri_files import check_geodatabase, check_shapefile
from lost_server.gis.sources.source_layer import (
    JSON_SUFFIXES,
    Batch,
    SourceLayer,
    geometry_kind,
    shapes_of,
)
from lost_server.gis.text import Array
from lost_server.model.errors import InputError

FORMAT_KEY = "LOST_SERVER_FORMAT"  # in the metadata of a published GeoPackage
FORMAT_VERSION = 2  # the newest that is read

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
_FOLDER = re.compile(r"(?<=')(?:[A-Za-z]:)?[/\\][^']*[/\\]")
_HARMLESS = re.compile(r"Measured \(M\)|Several features with id|organizePolygons|winding order")

# Or GDAL writes an .aux.xml file beside a GeoPackage that it only reads.
pyogrio.set_gdal_config_options({"GDAL_PAM_ENABLED": False})


def gdal_layers(path: Path, source: str, encoding: str | None, scratch: Path) -> list[SourceLayer]:
    suffix, notes = path.suffix.lower(), []
    options: dict[str, Any] = {}
    readable = _reachable(path, scratch)
    if suffix in JSON_SUFFIXES:
        found = detect_encoding(path, encoding)
        if not found.startswith("utf-8"):
            readable = scratch / readable.name
            readable.write_text(read_text(path, found), encoding="utf-8")
            notes.append(f"It is not UTF-8, and was read as {found}.")
    elif suffix in (".shp", ".dbf"):
        check_shapefile(path, source)
        options["encoding"] = encoding or dbf_encoding(path, notes)
    layers, items = [], None
    with _guarded(source, notes):
        if suffix == ".gdb":
            check_geodatabase(readable, source)
            items = file_geodatabase_items(readable, source)
        single = suffix in (*JSON_SUFFIXES, ".shp")  # listing would parse it once more
        for name in [None] if single else [name for name, _ in pyogrio.list_layers(readable)]:
            layers.append(_layer(readable, source, {**options, "layer": name}, items))
        if suffix == ".gpkg":
            describe_geopackage(readable, layers)
    for layer in layers:
        layer.name = path.stem if layer.name == readable.stem else layer.name
        layer.path = path
        layer.notes += notes
    return layers


def _reachable(path: Path, scratch: Path) -> Path:
    """pyogrio takes a path for a URL, and would read !Current/a.shp as Current/a.shp."""
    if vsi_path(str(path)) == str(path):
        return path
    links = Path(scratch, "links")
    links.mkdir(exist_ok=True)
    stem = re.sub(r"[!;?\t\r\n]", "_", path.stem)
    for part in {path, *path.parent.glob(f"{glob.escape(path.stem)}.*")}:
        link = links / (stem + part.name.removeprefix(path.stem))
        try:
            link.symlink_to(part.absolute(), part.is_dir())
        except OSError:  # Windows lets few users make links
            _copy(part, link)
    return links / (stem + path.suffix)


def _copy(part: Path, target: Path) -> None:
    """But for the files that another program holds locked."""
    if part.is_dir():
        shutil.copytree(part, target, ignore=shutil.ignore_patterns("*.lock"))
    elif not part.name.endswith((".lock", "-shm")):
        shutil.copyfile(part, target)


def _layer(
    path: Path, source: str, options: dict[str, Any], items: GeodatabaseItems | None
) -> SourceLayer:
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
    if info["driver"] == "GeoJSON" and (skipped := _geometry_keys(path) - info["features"]) > 0:
        layer.notes.append(
            f'It seems to hold {skipped:,} more records, whose type is not "Feature".'
        )
    zoneless = set()
    if items:
        items.describe(layer, layer.name)
        zoned = items.zoned_columns(layer.name)
        zoneless = {name for name in types if types[name] == "date" and name.lower() not in zoned}
    layer.read = partial(_batches, layer, path, options, zoneless)
    return layer


def _geometry_keys(path: Path) -> int:
    """GDAL passes over a malformed feature with no warning."""
    with path.open("rb") as file:
        blocks = iter(partial(file.read, 1 << 24), b"")
        return sum(len(re.findall(rb'"geometry"\s*:\s*\{', block)) for block in blocks)


def _batches(
    layer: SourceLayer,
    path: Path,
    options: dict[str, Any],
    zoneless: set[str],
    names: Sequence[str],
) -> Iterator[Batch]:
    count = 0
    stream = pyogrio.raw.open_arrow(
        path,
        columns=list(names),
        return_fids=True,
        use_pyarrow=True,
        datetime_as_string=True,
        **options,
    )
    with _guarded(layer.title, layer.notes), stream as (meta, reader):
        for whole in reader:
            batch = whole.remove_column(0)  # the fids, whose name a column may have too
            shapes = None
            if layer.geometry != "none":
                wkb = batch[meta["geometry_name"] or "wkb_geometry"]
                try:
                    shapes = shapes_of(getattr(wkb, "storage", wkb))
                except NotImplementedError:
                    shapes = _straightened(path, options, count, len(whole))
            count += len(whole)
            columns = {name: batch[name] for name in names}
            for name in zoneless.intersection(names):
                columns[name] = _without_zone(columns[name])
            yield Batch(len(whole), columns, shapes, whole[0].to_numpy().copy())
    # A dBase file also counts the rows that are marked deleted.
    if count < (layer.count or 0) and path.suffix.lower() not in (".shp", ".dbf"):
        raise InputError(f"{layer.title} gave {count:,} of its {layer.count:,} records. {_AGAIN}")


def _without_zone(times: pa.Array) -> pa.Array:
    """A geodatabase's Date has no zone. GDAL calls it UTC if editor tracking uses UTC."""
    return pc.utf8_rtrim(times, "Z") if pa.types.is_string(times.type) else times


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
            cause = _FOLDER.sub("", cause)  # the message may reach /health and SIP subscribers
            raise InputError(f"{title} cannot be read ({cause}). {_AGAIN}") from None
    said = [str(w.message) for w in caught if issubclass(w.category, RuntimeWarning)]
    for message in dict.fromkeys(said):
        if _LOSSES.search(message):
            raise InputError(f"{title} cannot be read in full ({message}). {_AGAIN}")
    notes += [f"GDAL: {text}" for text in dict.fromkeys(said) if not _HARMLESS.search(text)][:3]
