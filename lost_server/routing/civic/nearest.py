"""The address nearest to a point, through the R-trees over address points and roads."""

from collections.abc import Iterator
from typing import NamedTuple

from lost_server.index.earth import box_around, metres_between
from lost_server.index.points import AddressPoints
from lost_server.index.records import Records
from lost_server.index.sides import RoadSides
from lost_server.model.shapes import Point
from lost_server.routing.civic.validating import Candidate

_FIRST_REACH = 30.0  # metres
_AT_THE_BUILDING = 60.0  # a point this near beats a number that is only interpolated
_SAME_SPOT = 0.05


class Near(NamedTuple):
    candidate: Candidate
    metres: float


def nearest_point(points: AddressPoints, at: Point, within: float, time: float) -> Near | None:
    here = (at.longitude, at.latitude)
    for reach in _reaches(within):
        found = [
            (metres, row)
            for row in _features(points, at, reach)
            if points.is_live(row, time)
            and (metres := metres_between(here, points.position(row))) <= reach
        ]
        if found:
            least = min(found)[0]
            # Units are often stacked on their building's point, which sorts first.
            row = min((r for metres, r in found if metres <= least + _SAME_SPOT), key=points.rank)
            return Near(Candidate(points, row, points.number[row]), least)
    return None


def nearest_range(sides: RoadSides, at: Point, within: float, time: float) -> Near | None:
    """The number opposite the point, on its side of the nearest road that has numbers."""
    for reach in _reaches(within):
        found = []
        for road in _features(sides, at, reach):
            metres, fraction, side = sides.centerlines.project(road, at.longitude, at.latitude)
            for row in sides.rows_of_feature(road) if metres <= reach else ():
                if (
                    sides.is_live(row, time)
                    and (number := sides.number_at(row, fraction)) is not None
                ):
                    found.append((round(metres, 3), sides.side[row] != side, row, number))
        if found:
            metres, _, row, number = min(found, key=lambda each: (each[:2], sides.rank(each[2])))
            return Near(Candidate(sides, row, number), metres)
    return None


def nearest(layers: list[Records], at: Point, within: float, time: float) -> Near | None:
    point = None
    for records in layers:
        if isinstance(records, AddressPoints):
            point = nearest_point(records, at, within, time)
        elif isinstance(records, RoadSides) and not (point and point.metres <= _AT_THE_BUILDING):
            reach = point.metres - _AT_THE_BUILDING if point else within
            return nearest_range(records, at, reach, time) or point
    return point


def _reaches(within: float) -> Iterator[float]:
    reach = _FIRST_REACH
    while reach < within:
        yield reach
        reach *= 2
    yield within


def _features(records: Records, at: Point, reach: float) -> list[int]:
    west, south, east, north = box_around(at.longitude, at.latitude, reach)
    turns = [turn for turn in (0, 360, -360) if west + turn <= 180 and east + turn >= -180]
    return [f for t in turns for f in records.spatial.within((west + t, south, east + t, north))]
