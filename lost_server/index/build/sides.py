"""Writes the roads: each side of a centerline is a record."""

from collections import defaultdict

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from lost_server.gis.layers import LEGACY_STREET_FIELDS, SIDES, STREET_FIELDS, Layers
from lost_server.index.arrays import Array, ArrayWriter
from lost_server.index.build.columns import Coded
from lost_server.index.build.grouping import starts_by
from lost_server.index.build.names import Aliases, Identity, names_of, street_identity, write_names
from lost_server.index.build.records import Table, write_records, write_texts
from lost_server.index.build.samples import Sampler
from lost_server.index.centerlines import LEFT, RIGHT, Centerlines
from lost_server.index.earth import metres_per_degree
from lost_server.index.places import PLACE_ELEMENTS
from lost_server.index.records import BOTH, NO_NUMBER
from lost_server.index.spatial import SpatialIndex
from lost_server.model.civic import ELEMENTS

_SAMPLED_AT = (0.1, 0.5, 0.9)


def write_sides(
    out: ArrayWriter, roads: gpd.GeoDataFrame, aliases: Aliases, sampler: Sampler
) -> list[Identity]:
    """Gives each street's identity."""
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
        "sides",
        {key: column.take(kept) for key, column in columns.items()},
        np.minimum(start, end)[kept].astype(np.int32),
        np.maximum(start, end)[kept].astype(np.int32),
        roads.Effective.to_numpy()[road],
        roads.Expire.to_numpy()[road],
    )
    streets = write_records(out, table)
    order = streets.order
    out.array("sides.low", table.low[order])
    out.array("sides.high", table.high[order])
    out.array("sides.parity", parity[kept][order].astype(np.int8))
    out.array("sides.descends", (start > end)[kept][order])
    out.array("sides.validates", ~_equals(roads, "Valid_{}", "N")[kept][order])
    out.array("sides.side", side[order])
    out.array("sides.feature_of", road[order])
    by_road = np.argsort(road[order], kind="stable").astype(np.int32)
    out.runs("sides.of_road", starts_by(road, len(roads)), by_road)
    write_texts(out, "sides.ids", roads.NGUID)
    identities = write_names(out, table, streets, aliases)

    geometry = roads.geometry.to_numpy()
    centerlines = _centerlines(geometry)
    for field, array in centerlines._asdict().items():
        out.array(f"roads.{field}", array)
    record = np.repeat(np.arange(len(kept)), len(_SAMPLED_AT))
    fraction = np.tile(_SAMPLED_AT, len(kept))
    x, y = centerlines.beside(road[record], fraction, side[record])
    sampler.write(out, table, streets, record, x, y)
    bounds = shapely.bounds(geometry)
    SpatialIndex(out.folder / "sides").write(bounds[:, :2], bounds[:, 2:])
    return identities


def aliases_of(layers: Layers) -> Aliases:
    """An alias belongs to segments, so it holds for their numbers, on points as on roads."""
    aliases: Aliases = defaultdict(set)
    names = layers.aliases[["RCL_NGUID", *STREET_FIELDS]].astype(str)
    roads = pd.DataFrame(layers.roads[layers.roads.NGUID.isin(names.RCL_NGUID)])
    joined = roads.merge(names, left_on="NGUID", right_on="RCL_NGUID", suffixes=("", "_alias"))
    fields = [*STREET_FIELDS, *(f"{field}_alias" for field in STREET_FIELDS)]
    for side in SIDES:
        sided = [f"{field}_{side}" for field in ("A2", "A3", "FromAddr", "ToAddr")]
        for county, town, start, end, *both in joined[sided + fields].itertuples(index=False):
            own, alias = (names_of(*both[i : i + len(STREET_FIELDS)]) for i in (0, len(both) // 2))
            aliases[street_identity(county, town, own[0])].update(
                (name, min(start, end), max(start, end)) for name in alias
            )
    return aliases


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
