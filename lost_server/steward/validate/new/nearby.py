"""Finds in the index what lies around a spot, and the streets of a name."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import shapely

from lost_server.address.street_names import possible_names
from lost_server.index.earth import box_around, in_metres, metres_between
from lost_server.index.polygons import Agency, PolygonLayer
from lost_server.index.records import Records
from lost_server.index.sides import RoadSides
from lost_server.model.shapes import Point
from lost_server.steward.check.keys import place_key
from lost_server.steward.check.plane import foot

NEIGHBOURS = 12  # features of each layer
_FIRST_REACH, _LAST_REACH = 50.0, 200_000.0  # metres
_MOST_FEATURES = 2_000  # in one box: a spot far from the data may have a whole city beside it


class Near(NamedTuple):
    records: Records
    row: int
    metres: float

    @property
    def street(self) -> int:
        street: int = self.records.street_of[self.row]
        return street


def rows_within(records: Records, at: Point, metres: float, most: int | None = None) -> list[int]:
    """Those whose bounding box is this near, at any time."""
    features = records.spatial.within(box_around(at.longitude, at.latitude, metres), most)
    return [row for feature in features for row in records.rows_of_feature(feature)]


def neighbours(records: Records, at: Point, time: float) -> list[Near]:
    """The nearest points, or the sides of the nearest roads that face the spot, nearest first."""
    reach = _FIRST_REACH
    found: list[int] = []
    while len(found) < NEIGHBOURS and reach < _LAST_REACH:
        rows = rows_within(records, at, reach, _MOST_FEATURES)
        found = [row for row in rows if records.is_live(row, time)]
        reach *= 2
    return sorted(measured(records, found, at), key=lambda near: near.metres)


def measured(records: Records, rows: list[int], at: Point) -> Iterator[Near]:
    """With their distance. The far side of a road counts as a metre farther."""
    if not isinstance(records, RoadSides):
        for row in rows:
            yield Near(records, row, metres_between(at[::-1], records.position(row, 0)))
    elif rows:
        lines = in_metres(np.array([records.line(row) for row in rows]), *at[::-1])
        stand = foot(lines, shapely.points(np.zeros((len(rows), 2))))
        for row, metres, leftward in zip(rows, stand.distance, stand.leftward, strict=True):
            yield Near(records, row, float(metres + (leftward * records.side[row] < 0)))


def streets_called(records: Records, text: str) -> set[int]:
    """The streets of any place and time that have these very words, however they are divided."""
    return {
        street
        for ahead, key, behind in possible_names(text)
        for street, before, after, alias, _, _ in records.names.called(key, records.places.all)
        if not alias and (before, after) == (ahead, behind)
    }


def place_of(records: Records, street: int) -> dict[str, str]:
    return records.places.values(records.place_of[street])


def town_key(values: Mapping[str, str]) -> tuple[str, ...]:
    """State, county and municipality."""
    return tuple(place_key(name, values.get(name, "")) for name in ("A1", "A2", "A3"))


def may_be_town(stored: tuple[str, ...], own: tuple[str, ...]) -> bool:
    """For two of `town_key`. One layer may leave out what the other has."""
    return all(one == other or not (one and other) for one, other in zip(stored, own, strict=True))


def holder(layer: PolygonLayer | None, at: Point, time: float) -> Agency | None:
    """Of the smallest polygon that holds the spot."""
    if layer is None:
        return None
    parts = [
        part
        for part in layer.near(box_around(at.longitude, at.latitude, 0))
        if layer.effective[part] <= time < layer.expire[part]
        and shapely.intersects_xy(layer.geometry(part), at.longitude, at.latitude)
    ]
    return layer.agencies[layer.agency[min(parts, key=layer.area.__getitem__)]] if parts else None
