"""A fault of some rows of a delivered table."""

from typing import Any

import numpy as np
import shapely

from lost_server.index.arrays import Array
from lost_server.steward.check.harm import addresses_within
from lost_server.steward.check.registry import Fault
from lost_server.steward.check.survey import Scope
from lost_server.steward.check.tables import Table

_MOST_LISTED = 100  # records of a fault that the whole layer has


def about(data: Scope, table: Table, rows: Array, message: str) -> Fault:
    """One fault for some rows of a table. A fault of the whole layer has no place in it."""
    if len(rows) > _MOST_LISTED and len(rows) == table.submitted().sum():
        return Fault(table.number, [], message, cause=message)
    ids = table.delivered.ids.iloc[rows].tolist()
    return Fault(table.number, ids, message, spots_of(data, table, rows), cause=(message, *ids[:1]))


def unused(data: Scope, table: Table, rows: Array, message: str) -> Fault:
    """`about` rows that the server cannot use, with the addresses that this harms."""
    fault, shapes = about(data, table, rows, message), table.delivered.geometry
    if table.kind == "addresses":
        return fault._replace(harm="invalidate", addresses=len(rows))
    if table.kind in ("boundaries", "zones") and shapes is not None:
        areas = data.all.plane.from_degrees(shapes[rows])
        areas = shapely.make_valid(areas[np.isfinite(shapely.area(areas))])
        return fault._replace(harm="misroute", addresses=addresses_within(data, areas))
    return fault


def spots_of(data: Scope, table: Table, rows: Array) -> Any:
    xy = np.column_stack([table.delivered.longitude[rows], table.delivered.latitude[rows]])
    xy = xy[np.isfinite(xy).all(axis=1)] * data.all.plane.scale
    return None if not len(xy) else shapely.multipoints(xy) if len(xy) > 1 else shapely.Point(xy[0])
