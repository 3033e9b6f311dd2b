"""The tables and views of a PostGIS database, as layers."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from lost_server.gis.models.profile import ColumnType
from lost_server.gis.sources.postgis import connect, guarded, public_url, tables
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
_SHAPES = """
    SELECT ST_Dimension({0}::geometry), ST_SRID({0}::geometry), count(*) FROM {1}
    WHERE {0} IS NOT NULL GROUP BY 1, 2 ORDER BY 3 DESC
"""
_SYSTEM = """
    SELECT CASE WHEN upper(auth_name) IN ('EPSG', 'ESRI') THEN auth_name || ':' || auth_srid
      ELSE coalesce(nullif(srtext, ''), proj4text) END
    FROM spatial_ref_sys WHERE srid = %s
"""
_WKB = "ST_AsBinary(ST_Force2D(ST_CurveToLine({}::geometry)), 'NDR')"
_TYPES: dict[str, ColumnType] = {
    **dict.fromkeys(("int2", "int4", "int8"), "integer"),
    **dict.fromkeys(("float4", "float8", "numeric"), "real"),
    **dict.fromkeys(("date", "timestamp", "timestamptz"), "date"),
}
_BATCH = 20_000


def postgis_layers(source: Source, stack: ExitStack) -> list[SourceLayer]:
    connection = stack.enter_context(connect(source))
    with guarded(source):
        return [_layer(connection, source, table) for table in tables(connection, source)]


def _layer(connection: "Connection[Any]", source: Source, table: tuple[str, str]) -> SourceLayer:
    from psycopg import sql

    name = sql.Identifier(*table)
    types = dict(connection.execute(_COLUMNS, [name.as_string(connection)]).fetchall())
    spatial = [column for column, kind in types.items() if kind in ("geometry", "geography")]
    layer = SourceLayer(f"{public_url(source)}/{table[0]}", table[1])
    layer.types = {c: _TYPES.get(kind, "text") for c, kind in types.items() if c not in spatial}
    if spatial:
        query = sql.SQL(_SHAPES).format(sql.Identifier(spatial[0]), name)
        found = connection.execute(query).fetchall()
        if len({srid for _, srid, _ in found}) > 1:
            raise InputError(f"{layer.title} mixes coordinate systems. Give all its rows one SRID.")
        layer.geometry = "unknown"
        if found:
            layer.geometry = ("point", "line", "polygon")[min(found[0][0], 2)]
            layer.crs = (connection.execute(_SYSTEM, [found[0][1]]).fetchone() or [None])[0]
        if len(spatial) > 1:
            layer.notes.append(f"Of its geometry columns, {spatial[0]} was read.")
    layer.read = partial(_batches, connection, source, table, layer, spatial[:1])
    return layer


def _batches(
    connection: "Connection[Any]",
    source: Source,
    table: tuple[str, str],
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
