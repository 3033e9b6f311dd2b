"""The tables and views of a PostGIS database, as layers."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from lost_server.gis.models.profile import ColumnType
from lost_server.gis.sources.catalogs import GeodatabaseItems
from lost_server.gis.sources.postgis import connect, guarded, public_url, tables
from lost_server.gis.sources.postgis_tables import (
    Name,
    Table,
    UnreadableError,
    attempt,
    geodatabase_items,
)
from lost_server.gis.sources.source_layer import Batch, SourceLayer, shapes_of
from lost_server.model.errors import InputError
from lost_server.settings.sources import Source

if TYPE_CHECKING:
    from psycopg import Connection

_COLUMNS = """
    SELECT a.attname, coalesce(base.typname, t.typname)
    FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid
      LEFT JOIN pg_type base ON base.oid = t.typbasetype
    WHERE a.attrelid = %s::regclass AND a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attnum
"""
_PRIMARY_KEY = """
    SELECT a.attname FROM pg_index i
      JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = i.indkey[0]
    WHERE i.indrelid = %s::regclass AND i.indisprimary AND i.indnatts = 1
"""
_SHAPES = """
    SELECT ST_Dimension({0}::geometry), ST_SRID({0}::geometry), count(*) FROM {1}
    WHERE NOT ST_IsEmpty({0}::geometry) GROUP BY 1, 2 ORDER BY 3 DESC
"""
_SYSTEM = """
    SELECT CASE WHEN upper(auth_name) IN ('EPSG', 'ESRI') THEN auth_name || ':' || auth_srid
      ELSE coalesce(nullif(srtext, ''), proj4text) END
    FROM spatial_ref_sys WHERE srid = %s
"""
# The last 1 gives an arc the same points from either end, so that neighbours leave no sliver.
_WKB = "ST_AsBinary(ST_Force2D(ST_CurveToLine({}::geometry, 32, 0, 1)), 'NDR')"
_ESRI_SHAPES = ("st_geometry", "st_point", "st_linestring", "st_polygon")
_TYPES: dict[str, ColumnType] = {
    **dict.fromkeys(("int2", "int4", "int8"), "integer"),
    **dict.fromkeys(("float4", "float8", "numeric"), "real"),
    **dict.fromkeys(("date", "timestamp", "timestamptz"), "date"),
}
_BATCH = 20_000


def postgis_layers(source: Source, stack: ExitStack) -> list[SourceLayer]:
    connection = stack.enter_context(connect(source))
    with guarded(source):
        items = GeodatabaseItems(public_url(source), geodatabase_items(connection))
        layers = []
        for table in tables(connection, source):
            layers.append(_layer(connection, source, table))
            items.describe(layers[-1], ".".join(table.name).removesuffix("_evw"))
        return layers


def _layer(connection: "Connection[Any]", source: Source, table: Table) -> SourceLayer:
    from psycopg import sql

    layer = SourceLayer(f"{public_url(source)}/{table.name[0]}", table.name[1], unused=table.unused)
    if table.unused:
        return layer
    name = sql.Identifier(*table.rows).as_string(connection)
    types = dict(connection.execute(_COLUMNS, [name]).fetchall())
    spatial = [column for column, kind in types.items() if kind in ("geometry", "geography")]
    layer.types = {c: _TYPES.get(kind, "text") for c, kind in types.items() if c not in spatial}
    keys = [key for (key,) in connection.execute(_PRIMARY_KEY, [name]) if key in layer.types]
    layer.primary_key = keys[0] if keys and not layer.column("OBJECTID") else ""
    fault = table.fault
    if spatial:
        layer.geometry = "unknown"
        fault = fault or _survey(connection, table.rows, spatial[0], layer)
    elif any(kind in _ESRI_SHAPES for kind in types.values()):
        layer.geometry = "unknown"
        fault = (
            "its shapes are Esri's ST_Geometry. In ArcGIS, migrate its storage to PostGIS "
            "geometry, or export it."
        )
    if len(spatial) > 1:
        layer.note(f"Of its geometry columns, {spatial[0]} was read.")
    if table.rows != table.name:
        layer.note(f"It is versioned, and its default version was read from {table.rows[1]}.")
    layer.read = partial(_batches, connection, source, table.rows, layer, spatial[:1])
    if fault:  # it stops the load only if the table is needed
        layer.read = partial(_refuse, f"{layer.title} cannot be read: {fault}")
    return layer


def _survey(connection: "Connection[Any]", table: Name, column: str, layer: SourceLayer) -> str:
    """Sets the layer's geometry and coordinate system, or returns why it cannot be read."""
    from psycopg import sql

    query = sql.SQL(_SHAPES).format(sql.Identifier(column), sql.Identifier(*table))
    try:
        found = attempt(connection, query)
    except UnreadableError as error:
        return str(error)
    if not found:
        return ""
    layer.geometry = ("point", "line", "polygon")[min(found[0][0], 2)]
    layer.crs = (connection.execute(_SYSTEM, [found[0][1]]).fetchone() or [None])[0]
    if len(srids := sorted({srid for _, srid, _ in found})) > 1:
        listed = " and ".join(map(str, srids))
        return f"it mixes coordinate systems, {listed}. Give all its rows one SRID."
    return ""


def _refuse(message: str, _: Sequence[str]) -> Iterator[Batch]:
    raise InputError(message)


def _batches(
    connection: "Connection[Any]",
    source: Source,
    table: Name,
    layer: SourceLayer,
    spatial: list[str],
    names: Sequence[str],
) -> Iterator[Batch]:
    from psycopg import sql

    iso, plain = sql.SQL("to_json({}) #>> '{{}}'"), sql.SQL("{}::text")
    cells = [(iso if layer.types[n] == "date" else plain).format(sql.Identifier(n)) for n in names]
    cells += [sql.SQL(_WKB).format(sql.Identifier(column)) for column in spatial]
    query = sql.SQL("SELECT {} FROM {}").format(sql.SQL(", ").join(cells), sql.Identifier(*table))
    with guarded(source), connection.cursor("layer", binary=True) as cursor:
        cursor.execute(query)
        while rows := cursor.fetchmany(_BATCH):
            columns = list(zip(*rows, strict=True))
            shapes = shapes_of(pa.array(columns.pop(), pa.binary())) if spatial else None
            texts = (pa.array(column, pa.string()) for column in columns)
            yield Batch(len(rows), dict(zip(names, texts, strict=True)), shapes)
