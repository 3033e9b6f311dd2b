"""The numbers that are free at a spot: in its range, on its side, and between its neighbours."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import shapely

from lost_server.address.number import number_text
from lost_server.steward.check.diagnosis import CORNER_LOT, LONG_DRIVE, flipped, range_spots
from lost_server.steward.check.lifetimes import alive
from lost_server.steward.check.plane import foot
from lost_server.steward.check.survey import Scope
from lost_server.steward.validate.new.checks import street_points
from lost_server.steward.validate.new.sequence import Houses

_OFFERED = 5
_TRIED = 40
_FARTHEST = 1000  # metres from its street


def free_numbers(data: Scope, point: Any) -> list[str]:
    """For a row of the survey's points, the best fit first."""
    survey = data.all
    if point.street < 0:
        return []
    roads = survey.roads[(survey.roads.street == point.street) & alive(survey.roads, survey.now)]
    found = _on_road(data, point, roads) if len(roads) else _among_points(data, point)
    return [number_text(prefix, str(n), "") for prefix, n in islice(found, _OFFERED)]


def _on_road(data: Scope, point: Any, roads: Any) -> Iterator[tuple[str, int]]:
    survey, spot = data.all, shapely.get_coordinates(point.shape)[0]
    stand = foot(roads["shape"].to_numpy(), np.full(len(roads), point.shape))
    at = int(np.argmin(stand.distance + stand.beyond))
    road, along = roads.iloc[at], stand.along[at]
    ranges = survey.ranges[survey.ranges.record == road.record]
    ranges = ranges[ranges.leftward * stand.leftward[at] >= 0]
    if not len(ranges) or stand.distance[at] > _FARTHEST or stand.beyond[at] > LONG_DRIVE:
        return
    if road.record in data.once(flipped):  # its sides and its order cannot be trusted
        return
    span = ranges.sort_values("odd", ascending=point.number % 2 == 0).iloc[0]
    points = survey.points
    points = points[(points.street == point.street) & (points.record != point.record)]
    points = points[(points.place == span.place) & (points.prefix == span.prefix)]
    others = points[(points.number % 2 == span.odd) & alive(points, survey.now)]

    # The neighbours on this segment, and its ends, by how far they are from its lowest number.
    houses = Houses.of(others[others.number.between(span.low, span.high)])
    theirs = foot(np.full(len(houses.xy), road["shape"]), shapely.points(houses.xy))
    numbers = np.r_[span.low - 1, houses.numbers[theirs.beyond <= CORNER_LOT], span.high + 1]
    ways = np.r_[along, theirs.along[theirs.beyond <= CORNER_LOT]]
    ways = 1 - ways if span.from_number > span.to_number else ways
    way, ways = ways[0], np.r_[-1e-9, ways[1:], 1 + 1e-9]
    order = np.argsort(ways, kind="stable")
    after = int(ways[order].searchsorted(way))
    low, high = sorted(numbers[order][after - 1 : after + 1])
    best = float(np.interp(way, ways[order], numbers[order]))

    tried = _between(low, high, best, span.odd, set(points.number))
    spots = range_spots(survey, np.full(len(tried), span.position), np.array(tried, int))
    tree = shapely.STRtree([point.shape, *spots])
    agrees = np.ones(len(tried), bool)
    for polygon_set in (
        polygon_set for polygon_set in survey.polygon_sets if polygon_set.kind == "boundaries"
    ):
        holders = polygon_set.holders(tree, np.full(len(tried) + 1, survey.now))
        owners = polygon_set.polygons.owner.to_numpy()[holders]
        agrees &= (owners[1:] == owners[0]) | (holders[1:] < 0) | (holders[0] < 0)
    street = Houses.of(others)
    for number in np.array(tried, int)[agrees].tolist():
        if not street.is_out_of_sequence(number, spot):
            yield span.prefix_text, number


def _among_points(data: Scope, point: Any) -> Iterator[tuple[str, int]]:
    """With no road to show the side, the number that was asked for gives odd or even."""
    others, spot = street_points(data, point), shapely.get_coordinates(point.shape)[0]
    metres = shapely.distance(others["shape"].to_numpy(), point.shape)
    if not len(others) or metres.min() > _FARTHEST:
        return
    parity = (point.number if point.number > 0 else others.number.iloc[metres.argmin()]) % 2
    side = Houses.of(others[others.number % 2 == parity])
    houses = side if len(side.numbers) > 1 else Houses.of(others)
    if len(houses.numbers) < 2:
        return
    best, slot = houses.number_at(spot), houses.nearest_slot(spot)
    low, high = np.r_[0, houses.numbers, int(max(best, houses.numbers[-1])) + _TRIED][slot:][:2]
    points = data.all.points
    taken = points.number[(points.street == point.street) & (points.record != point.record)]
    prefix = data.all.point_values("AddNum_Pre").iat[point.record]
    for number in _between(low, high, best, parity, set(taken)):
        yield prefix, number


def _between(low: int, high: int, best: float, parity: int, taken: set[int]) -> list[int]:
    middle = int(np.clip(best, low, high))
    numbers = range(max(low + 1, middle - _TRIED, 1), min(high, middle + _TRIED))
    free = (number for number in numbers if number % 2 == parity and number not in taken)
    return sorted(free, key=lambda number: abs(number - best))
