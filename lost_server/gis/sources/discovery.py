"""Finds the layers of a source: in a file, a zip, a folder, a pattern, a database or a service."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from lost_server.gis.sources import postgis
from lost_server.gis.sources.arcgis.saved import (
    ESRI_JSON_SUFFIXES,
    check_not_cut_short,
    is_esri_json,
    saved_layers,
)
from lost_server.gis.sources.arcgis.service_layers import service_layers
from lost_server.gis.sources.gdal_files import gdal_layers
from lost_server.gis.sources.postgis_layers import postgis_layers
from lost_server.gis.sources.source_layer import SourceLayer
from lost_server.gis.sources.table_files import table_layers
from lost_server.gis.sources.zip_files import Unpacked, unpack
from lost_server.gis.templates import template_columns
from lost_server.model.errors import InputError
from lost_server.settings.sources import Source, is_never_read, is_passed_over, matching_paths
from lost_server.settings.table_file import WORKBOOK_SUFFIXES, column_key

_TEXT_TABLES = (".csv", ".tsv", ".txt")
_GIS_FILES = (
    *(".gpkg", ".shp", ".dbf", ".geojson", ".json", ".geojsonl", ".geojsons", ".fgb", ".gml"),
    *(".kml", ".kmz", ".sqlite", ".tab", ".mif", ".esrijson", ".pjson"),
)
_SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg", ".sbn", ".sbx", ".qix")
# Parts of a layer that is listed by its main file, and what lost-server itself reads or writes.
_COMPANIONS = (
    *_SHAPEFILE_PARTS,
    *(".ain", ".aih", ".atx", ".ixs", ".mxs", ".fbn", ".fbx", ".qpj", ".qmd", ".idx", ".aux"),
    *(".dat", ".id", ".map", ".ind", ".mid", ".xsd", ".gfs", ".tfw", ".ovr", ".xml"),
    *(".gpkg-wal", ".gpkg-journal", ".sqlite-wal", ".geodatabase-wal", ".geodatabase-shm"),
    *(".toml", ".json", ".jsonl", ".txt"),
)
_EXPORT = "export its layers to a file geodatabase or a GeoPackage."
_CLOSED_FORMATS = {
    **dict.fromkeys(
        (".7z", ".rar", ".tar", ".gz", ".tgz", ".bz2", ".xz", ".zst"),
        "This kind of archive cannot be read. Unpack it, or make it a zip.",
    ),
    **dict.fromkeys(
        (".mpk", ".mpkx", ".lpk", ".lpkx", ".ppkx", ".mmpk", ".sd"),
        f"An ArcGIS package cannot be read. Open it in ArcGIS, and {_EXPORT}",
    ),
    ".geodatabase": f"A mobile geodatabase cannot be read. In ArcGIS Pro, {_EXPORT}",
    ".sde": f"A connection file cannot be read. Give a service's URL, or in ArcGIS {_EXPORT}",
    ".zip": "It lies within too many zips, and cannot be read. Unpack it.",
    **dict.fromkeys(
        (".mdb", ".accdb", ".parquet"), f"This format cannot be read. In your GIS, {_EXPORT}"
    ),
}
_UNKNOWN_FORMAT = f"Its format is not known. If it is GIS data, name it as DATA, or {_EXPORT}"
_NOT_DATA = {
    **dict.fromkeys((".aprx", ".mxd", ".mapx", ".qgz", ".qgs"), "a map project"),
    **dict.fromkeys((".lyr", ".lyrx", ".qlr"), "a layer's style"),
    **dict.fromkeys((".doc", ".docx", ".pdf", ".html", ".htm"), "a document"),
    ".lnk": "a shortcut",
}
_DEEPEST_ZIP = 3


def find_layers(source: Source, stack: ExitStack) -> list[SourceLayer]:
    """The layers can be read until `stack`, which holds unpacked zips and connections, closes."""
    if source.is_service:
        return service_layers(source, stack)
    if source.path is None:
        return postgis_layers(source, stack)
    paths = matching_paths(source.path)
    if not paths:
        raise InputError(f"{source.path} does not exist, and matches no file.")
    scratch = tempfile.TemporaryDirectory(prefix="lost-server-", ignore_cleanup_errors=True)
    finder = _Finder(source, Path(stack.enter_context(scratch)))
    named = paths == [source.path]
    layers = [layer for path in paths for layer in finder.within(path, path.name, named, 0)]
    if all(layer.unused == _UNKNOWN_FORMAT for layer in layers):
        raise InputError(
            f"{source.path} holds no GIS data: no geodatabase, GeoPackage, shapefile, GeoJSON, "
            "CSV or workbook."
        )
    if source.layer is None:
        return layers
    chosen = [layer for layer in layers if column_key(layer.name) == column_key(source.layer)]
    if not chosen:
        names = ", ".join(dict.fromkeys(layer.name for layer in layers))
        raise InputError(f"{source.path} has no layer {source.layer!r}. It has {names}.")
    return chosen


def public_url(source: Source) -> str:
    """The url of a database or a service, with nothing secret, so fit to show and to write down."""
    return source.url or "" if source.is_service else postgis.public_url(source)


class _Finder:
    def __init__(self, source: Source, scratch: Path) -> None:
        self._source = source
        self._scratch = scratch
        self._unpacked = Unpacked()

    def within(self, path: Path, label: str, named: bool, depth: int) -> Iterator[SourceLayer]:
        suffix = path.suffix.lower()
        if path.is_dir() and not _is_geodatabase(path):
            prefix = "" if named else f"{label}/"
            for entry in sorted(path.iterdir()):
                linked_up = entry.is_symlink() and path.resolve().is_relative_to(entry.resolve())
                if entry.name.lower() == "lost.toml" and not named:
                    yield _unused(entry, prefix + entry.name, "Name it as DATA for it to apply.")
                elif not is_passed_over(entry.name) and not linked_up:
                    yield from self.within(entry, prefix + entry.name, False, depth)
        elif suffix == ".zip" and depth < _DEEPEST_ZIP:
            if not depth:
                self._unpacked = Unpacked()
            folder = unpack(path, label, self._new_folder(), self._unpacked)
            layers = list(self.within(folder, label, False, depth + 1))
            alone = len({layer.path for layer in layers}) == 1
            for layer in layers:
                # The same file must be known again when two sources lead to it.
                layer.path = path / (layer.path or folder).relative_to(folder)
                layer.named = named and all(each.published for each in layers)
                layer.source = label if alone else layer.source
                yield layer
        elif suffix in _SHAPEFILE_PARTS and (shapes := _shapes_beside(path)):
            if named:
                yield from self.within(shapes, shapes.name, named, depth)
        elif suffix == ".shx":
            raise InputError(f"{label} lacks its .shp file. Copy all the shapefile's parts.")
        elif named and suffix in _NOT_DATA:
            raise InputError(
                f"{label} is {_NOT_DATA[suffix]}, not GIS data. Name the geodatabase, GeoPackage "
                "or shapefiles that hold the layers."
            )
        elif named and path.is_file() and _is_geodatabase(path.parent):
            raise InputError(f"{label} is one part of a geodatabase. Name {path.parent} itself.")
        elif remedy := _CLOSED_FORMATS.get(suffix):
            if named:
                raise InputError(f"{label}: {remedy}")
            yield _unused(path, label, remedy)
        elif named or path.is_dir() or _may_be_data(path):
            for layer in self._layers(path, label, named):
                layer.named = named
                yield layer
        elif (
            suffix[1:].strip("0123456789") and suffix not in _COMPANIONS and not is_never_read(path)
        ):
            yield _unused(path, label, _UNKNOWN_FORMAT)

    def _layers(self, path: Path, label: str, named: bool) -> list[SourceLayer]:
        source, suffix = self._source, path.suffix.lower()
        if suffix in ESRI_JSON_SUFFIXES and path.is_file():
            check_not_cut_short(path, label)
            if is_esri_json(path):
                return saved_layers(path, label, source, named)
        if suffix not in (*_TEXT_TABLES, *WORKBOOK_SUFFIXES):
            return gdal_layers(path, label, source.encoding, self._new_folder())
        expected = [name for text in source.fields.values() for name in template_columns(text)]
        try:
            return table_layers(path, label, source.encoding, expected, source.layer)
        except InputError as error:
            if named or suffix != ".txt":  # most text files in a folder are prose
                raise
            return [_unused(path, label, str(error))]

    def _new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self._scratch))


def _unused(path: Path, label: str, why: str) -> SourceLayer:
    return SourceLayer(label, path.stem, path=path, named=False, unused=why)


def _is_geodatabase(path: Path) -> bool:
    return path.suffix.lower() == ".gdb" and not any(path.glob("*.gdb"))


def _shapes_beside(path: Path) -> Path | None:
    return next((p for p in map(path.with_suffix, (".shp", ".SHP")) if p.is_file()), None)


def _may_be_data(path: Path) -> bool:
    suffix = path.suffix.lower()
    if path.name.lower().endswith(".toml.txt") or not path.is_file():
        return False
    if suffix == ".json":  # reports are JSON too
        with path.open("rb") as file:
            start = file.read(4096).replace(b"\0", b"")
        is_geojson = re.search(rb'"(Feature|FeatureCollection)"', start)
        return bool(is_geojson) or is_esri_json(path)
    return suffix in (*_GIS_FILES, *_TEXT_TABLES, *WORKBOOK_SUFFIXES)
