"""Finds the layers of a source: in a file, a zip, a folder, a pattern, a database or a service."""

import re
import tempfile
from collections.abc import Container, Iterator
from contextlib import ExitStack
from pathlib import Path

from lost_server.files.table_file import WORKBOOK_SUFFIXES, column_key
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
from lost_server.settings.inputs import (
    COMPANIONS,
    SHAPEFILE_PARTS,
    Entry,
    entries,
    entries_in,
    is_geodatabase,
)
from lost_server.settings.sources import Source, is_never_read

_TEXT_TABLES = (".csv", ".tsv", ".txt")
_GIS_FILES = (
    *(".gpkg", ".shp", ".dbf", ".geojson", ".json", ".geojsonl", ".geojsons", ".fgb", ".gml"),
    *(".kml", ".kmz", ".sqlite", ".tab", ".mif", ".esrijson", ".pjson"),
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


def find_layers(source: Source, stack: ExitStack, ours: Container[Path] = ()) -> list[SourceLayer]:
    """The layers can be read until `stack`, which holds unpacked zips and connections, closes."""
    if source.path is None:
        return layers_at(source, None, stack)
    found = entries(source.path, ours)
    return chosen_layers(source, [one for each in found for one in layers_at(source, each, stack)])


def layers_at(source: Source, entry: Entry | None, stack: ExitStack) -> list[SourceLayer]:
    """Those of one file of a source, or with no entry, those at its url."""
    if entry is None:
        return (service_layers if source.is_service else postgis_layers)(source, stack)
    return list(_Finder(source, stack).within(*entry, 0))


def chosen_layers(source: Source, layers: list[SourceLayer]) -> list[SourceLayer]:
    """Of the layers of all its files, those that a source means."""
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
    def __init__(self, source: Source, stack: ExitStack) -> None:
        self._source = source
        self._stack = stack
        self._unpacked = Unpacked()

    def within(self, path: Path, label: str, named: bool, depth: int) -> Iterator[SourceLayer]:
        suffix = path.suffix.lower()
        if path.name.lower() == "lost.toml":
            yield _unused(path, label, "Name it as DATA for it to apply.")
        elif suffix == ".zip" and depth < _DEEPEST_ZIP:
            folder = unpack(path, label, self._new_folder(), self._unpacked)
            layers = [
                one
                for each in entries_in(folder, label, False)
                for one in self.within(*each, depth + 1)
            ]
            alone = len({layer.path for layer in layers}) == 1
            for layer in layers:
                # The same file must be known again when two sources lead to it.
                layer.path = path / (layer.path or folder).relative_to(folder)
                layer.named = named and all(each.published for each in layers)
                layer.source = label if alone else layer.source
                yield layer
        elif suffix in SHAPEFILE_PARTS and (shapes := _shapes_beside(path)):
            if named:
                yield from self.within(shapes, shapes.name, named, depth)
        elif suffix == ".shx":
            raise InputError(f"{label} lacks its .shp file. Copy all the shapefile's parts.")
        elif named and suffix in _NOT_DATA:
            raise InputError(
                f"{label} is {_NOT_DATA[suffix]}, not GIS data. Name the geodatabase, GeoPackage "
                "or shapefiles that hold the layers."
            )
        elif named and path.is_file() and is_geodatabase(path.parent):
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
            suffix[1:].strip("0123456789") and suffix not in COMPANIONS and not is_never_read(path)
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
        scratch = tempfile.TemporaryDirectory(prefix="lost-server-", ignore_cleanup_errors=True)
        return Path(self._stack.enter_context(scratch))


def _unused(path: Path, label: str, why: str) -> SourceLayer:
    return SourceLayer(label, path.stem, path=path, named=False, unused=why)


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
