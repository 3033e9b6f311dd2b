"""A MapServer configuration for a published GeoPackage: see docs/mapping-service.md."""

import os
import sqlite3
import textwrap
import tomllib
from contextlib import closing
from pathlib import Path
from string import Template
from typing import NamedTuple

from lost_server.files.output import replacing
from lost_server.model.errors import InputError

_FOLDER = Path(__file__).parent
_MARK = b"# Written by lost-server publish"  # as service.map begins
# Asked at each request, so the map follows a planned change as routing does.
_IN_EFFECT = (
    "(Effective IS NULL OR julianday(Effective) <= julianday('now')) "
    "AND (Expire IS NULL OR julianday(Expire) > julianday('now'))"
)
_HALO = 'OUTLINECOLOR "#ffffff" OUTLINEWIDTH 3 POSITION AUTO BUFFER 3'
_GROUPS = {
    "base": "The call taker's map",
    "responders": "Who responds",
    "supplemental": "Hydrants, gates, bridges, cell towers, parcels and utilities",
}
_TYPES = {"INTEGER": "Long", "MEDIUMINT": "Integer", "REAL": "Real", "DATETIME": "DateTime"}
_MARGIN = 0.001  # degrees
_EARTH = (-180.0, -90.0, 180.0, 90.0)

Extent = tuple[float, float, float, float]  # west, south, east, north


class _Table(NamedTuple):
    extent: Extent | None  # None if it has no shapes
    types: dict[str, str]  # of its columns, as MapServer names them; "" is text


def check_mapfile(path: Path) -> None:
    """Only our own may be overwritten: any other is somebody's work."""
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(_MARK)) not in (b"", _MARK):
                raise InputError(
                    f"{path} was not written by publish, and would be lost. Choose another name."
                )


def write_mapfile(published: Path, path: Path) -> None:
    """No text of the data goes into it, so none can be taken for syntax."""
    tables = _tables(published)
    known = [table.extent for table in tables.values() if table.extent] or [_EARTH]
    west, south, east, north = zip(*known, strict=True)
    whole = min(west), min(south), max(east), max(north)
    connection = _quoted(_seen_from(path, published))
    layers = [
        _layer(name, style, table, connection, whole)
        for name, style in tomllib.loads(_read("styles.toml")).items()
        if (table := tables.get(style.get("table", name)))
    ]
    text = Template(_read("service.map")).substitute(
        extent=_with_margin(whole), layers="\n".join(layers)
    )
    with replacing(path) as draft:
        draft.write_bytes(text.encode(errors="surrogateescape"))


def _layer(name: str, style: dict[str, str], table: _Table, connection: str, whole: Extent) -> str:
    # MapServer 8.0 can find the columns itself, but not the fid, and then PROPERTYNAME crashes it.
    types = (f'"gml_{column}_type" "{kind}"' for column, kind in table.types.items() if kind)
    return Template(_read("labels.map" if "label" in style else "layer.map")).substitute(
        style,
        name=name,
        group_title=_GROUPS[style["group"]],
        connection=connection,
        items=",".join(table.types),
        types="\n      ".join(types),
        in_effect=_IN_EFFECT,
        label=" ".join(style.get("label", "").split()),
        extent=_with_margin(table.extent or whole),
        drawing=textwrap.indent(style["drawing"].strip().replace("$halo", _HALO), "    "),
    )


def _read(name: str) -> str:
    return (_FOLDER / name).read_text(encoding="utf-8")


def _tables(published: Path) -> dict[str, _Table]:
    layers = "SELECT table_name, min_x, min_y, max_x, max_y FROM gpkg_contents"
    columns = "SELECT name, type FROM pragma_table_info(?) WHERE name != 'geom'"
    with closing(sqlite3.connect(published)) as database:
        return {
            row[0]: _Table(
                None if None in row else row[1:],
                {name: _TYPES.get(kind, "") for name, kind in database.execute(columns, row[:1])},
            )
            for row in database.execute(layers).fetchall()
        }


def _with_margin(extent: Extent) -> str:
    west, south, east, north = extent
    sides = (
        *(max(west - _MARGIN, -180), max(south - _MARGIN, -90)),
        *(min(east + _MARGIN, 180), min(north + _MARGIN, 90)),
    )
    return " ".join(f"{side:.6f}" for side in sides)


def _seen_from(mapfile: Path, published: Path) -> str:
    """A relative path with forward slashes, so that the two can move together, even to Linux."""
    target = published.parent.resolve() / published.name
    try:
        # MapServer and GDAL read a prefix such as GPKG: or a leading < as an order.
        return "./" + Path(os.path.relpath(target, mapfile.parent.resolve())).as_posix()
    except ValueError:  # another drive
        return target.as_posix()


def _quoted(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return f'"{escaped}"'
