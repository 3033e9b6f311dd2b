"""Writes a segment of roads: each side of a centerline is a record."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from lost_server.gis.layers import LEGACY_STREET_FIELDS, SIDES
from lost_server.index.arrays import Array, ArrayWriter
from lost_server.index.build.columns import Coded
from lost_server.index.build.grouping import starts_by
from lost_server.index.build.names import write_names
from lost_server.index.build.records import Table, write_boxes, write_records
from lost_server.index.build.strings import write_strings
from lost_server.index.centerlines import LEFT, RIGHT, Centerlines
from lost_server.index.earth import metres_per_degree
from lost_server.index.places import PLACE_ELEMENTS
from lost_server.index.sides import BOTH
from lost_server.index.spatial import packed_tree
from lost_server.model.civic import ELEMENTS, NO_NUMBER


def write_sides(out: ArrayWriter, roads: gpd.GeoDataFrame) -> None:
    fields = {element.name: element.road_field for element in ELEMENTS if element.road_field}
    fields |= {field: field for field in LEGACY_STREET_FIELDS}
    fields |= {"ESN": "ESN_{}", "MSAGComm": "MSAGComm_{}"}
    columns = {key: Coded.of(*_sides(roads, field)) for key, field in fields.items()}
    start, end = _values(roads, "FromAddr_{}"), _values(roads, "ToAddr_{}")
    parity = np.select([_equals(roads, "Parity_{}", letter) for letter in "EO"], [0, 1], BOTH)
    unnumbered = _equals(roads, "Parity_{}", "Z")
    start, end = np.where(unnumbered, NO_NUMBER, start), np.where(unnumbered, NO_NUMBER, end)

    # A blank side is the other county's to describe.
    placed = np.any([columns[element].codes != 0 for element in PLACE_ELEMENTS], axis=0)
    kept = np.flatnonzero(placed | (end != NO_NUMBER) | ~placed.any())
    road = (kept % max(len(roads), 1)).astype(np.int32)
    side = np.where(kept < len(roads), LEFT, RIGHT).astype(np.int8)
    table = Table(
        {key: column.take(kept) for key, column in columns.items()},
        np.minimum(start, end)[kept].astype(np.int32),
        np.maximum(start, end)[kept].astype(np.int32),
        roads.Effective.to_numpy()[road],
        roads.Expire.to_numpy()[road],
    )
    streets = write_records(out, table, np.zeros(len(kept), np.uint8))
    order = streets.order
    out.array("low", table.low[order])
    out.array("high", table.high[order])
    out.array("parity", parity[kept][order].astype(np.int8))
    out.array("descends", (start > end)[kept][order])
    out.array("validates", ~_equals(roads, "Valid_{}", "N")[kept][order])
    out.array("side", side[order])
    out.array("feature_of", road[order])
    by_road = np.argsort(road[order], kind="stable").astype(np.int32)
    out.runs("of_road", starts_by(road, len(roads)), by_road)
    write_strings(out, "ids", roads.NGUID)
    write_names(out, table, streets)

    geometry = roads.geometry.to_numpy()
    centerlines = _centerlines(geometry)
    for field, array in centerlines._asdict().items():
        out.array(f"roads.{field}", array)
    bounds = shapely.bounds(geometry)
    write_boxes(out, streets, [*bounds[road[order]].T])
    out.array("tree", packed_tree(bounds[:, :2], bounds[:, 2:]))


def _sides(roads: gpd.GeoDataFrame, field: str) -> list[pd.Series]:
    return [roads[field.format(side)] for side in SIDES]


def _values(roads: gpd.GeoDataFrame, field: str) -> Array:
    return np.concatenate([column.to_numpy() for column in _sides(roads, field)])


def _equals(roads: gpd.GeoDataFrame, field: str, value: str) -> Array:
    return np.concatenate([(column == value).to_numpy() for column in _sides(roads, field)])


def _centerlines(geometry: Array) -> Centerlines:
    lines, road_of_line = shapely.get_parts(geometry, return_index=True)
    vertices, line = shapely.get_coordinates(lines, return_index=True)
    x, y = vertices[:, 0], vertices[:, 1]
    east, north = metres_per_degree(y[1:])
    along = np.zeros(len(x))
    along[1:] = np.cumsum(np.hypot(np.diff(x) * east, np.diff(y) * north) * (np.diff(line) == 0))
    return Centerlines(starts_by(road_of_line[line], len(geometry)), x, y, along)
