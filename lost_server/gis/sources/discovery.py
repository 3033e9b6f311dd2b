"""Finds the layers of a source: in a file, a zip, a folder, a pattern or a database."""

import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from lost_server.gis.sources.gdal_files import gdal_layers
from lost_server.gis.sources.postgis_layers import postgis_layers
from lost_server.gis.sources.source_layer import SourceLayer
from lost_server.gis.sources.table_files import table_layers
from lost_server.gis.templates import template_columns
from lost_server.model.errors import InputError
from lost_server.settings.sources import Source, matching_paths
from lost_server.settings.table_file import WORKBOOK_SUFFIXES, column_key

_TEXT_TABLES = (".csv", ".tsv", ".txt")
_GIS_FILES = (
    *(".gpkg", ".shp", ".dbf", ".geojson", ".json", ".geojsonl", ".geojsons", ".fgb", ".gml"),
    *(".kml", ".kmz", ".sqlite", ".tab", ".mif"),
)
_SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg", ".sbn", ".sbx", ".qix")
_CLOSED_FORMATS = (".mdb", ".accdb", ".7z", ".rar", ".lpk", ".lpkx", ".ppkx", ".sde", ".parquet")
_NOT_DATA = {
    **dict.fromkeys((".aprx", ".mxd", ".mapx", ".qgz", ".qgs"), "a map project"),
    **dict.fromkeys((".lyr", ".lyrx", ".qlr"), "a layer's style"),
    **dict.fromkeys((".doc", ".docx", ".pdf", ".html", ".htm"), "a document"),
    ".lnk": "a shortcut",
}
_DEEPEST_ZIP = 3


def find_layers(source: Source, stack: ExitStack) -> list[SourceLayer]:
    """The layers can be read until `stack`, which holds unpacked zips and connections, closes."""
    if source.path is None:
        return postgis_layers(source, stack)
    paths = matching_paths(source.path)
    if not paths:
        raise InputError(f"{source.path} does not exist, and matches no file.")
    scratch = tempfile.TemporaryDirectory(prefix="lost-server-", ignore_cleanup_errors=True)
    finder = _Finder(source, Path(stack.enter_context(scratch)))
    named = paths == [source.path]
    layers = [layer for path in paths for layer in finder.within(path, path.name, named, 0)]
    if not layers:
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


class _Finder:
    def __init__(self, source: Source, scratch: Path) -> None:
        self._source = source
        self._scratch = scratch

    def within(self, path: Path, label: str, named: bool, depth: int) -> Iterator[SourceLayer]:
        suffix = path.suffix.lower()
        if path.is_dir() and not _is_geodatabase(path):
            prefix = "" if named else f"{label}/"
            for entry in sorted(path.iterdir()):
                linked_up = entry.is_symlink() and path.resolve().is_relative_to(entry.resolve())
                if entry.name.lower() == "lost.toml" and not named:
                    yield _unused(entry, prefix + entry.name, "Name it as DATA for it to apply.")
                elif not entry.name.startswith((".", "~$", "__MACOSX")) and not linked_up:
                    yield from self.within(entry, prefix + entry.name, False, depth)
        elif suffix == ".zip" and depth < _DEEPEST_ZIP:
            folder = self._unpacked(path, label)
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
        elif suffix in _CLOSED_FORMATS:
            remedy = "This format cannot be read. Unpack it, or export it to a GeoPackage."
            if named:
                raise InputError(f"{label}: {remedy}")
            yield _unused(path, label, remedy)
        elif named or path.is_dir() or _may_be_data(path):
            for layer in self._layers(path, label, named):
                layer.named = named
                yield layer

    def _layers(self, path: Path, label: str, named: bool) -> list[SourceLayer]:
        source, suffix = self._source, path.suffix.lower()
        if suffix not in (*_TEXT_TABLES, *WORKBOOK_SUFFIXES):
            return gdal_layers(path, label, source.encoding, self._new_folder())
        expected = [name for text in source.fields.values() for name in template_columns(text)]
        try:
            return table_layers(path, label, source.encoding, expected)
        except InputError as error:
            if named or suffix != ".txt":  # most text files in a folder are prose
                raise
            return [_unused(path, label, str(error))]

    def _new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self._scratch))

    def _unpacked(self, path: Path, label: str) -> Path:
        folder = self._new_folder()
        try:
            with zipfile.ZipFile(path) as archive:
                members = archive.infolist()
                if sum(member.file_size for member in members) > shutil.disk_usage(folder).free:
                    raise InputError(f"There is no room to unpack {label} in {folder.parent}.")
                if any(re.fullmatch(r"a\w+\.gdbtable", member.filename) for member in members):
                    folder /= "unpacked.gdb"
                for member in members:
                    member.filename = member.filename.replace("\\", "/")  # as PowerShell zips
                    archive.extract(member, folder)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise InputError(
                f"{label} cannot be unpacked ({error}). It may be cut off. "
                "Copy it again, or unpack it yourself."
            ) from None
        return folder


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
        return bool(re.search(rb'"(Feature|FeatureCollection|geometryType)"', start))
    return suffix in (*_GIS_FILES, *_TEXT_TABLES, *WORKBOOK_SUFFIXES)
