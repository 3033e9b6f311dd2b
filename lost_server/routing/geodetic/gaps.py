"""Places that no boundary holds: how large the gap is, and which boundary is nearest."""

import math
from collections import deque
from typing import Any

import shapely

from lost_server.index.earth import Box, box_around, in_metres, square_metres
from lost_server.routing.geodetic.boundary_set import Agencies, BoundarySet
from lost_server.routing.geodetic.footprint import polygons_of

_FIRST_REACH = 250.0  # metres
_FARTHEST_GAP = 300_000.0
_HALF_THE_EARTH = 20_000_000.0
_TIE = 0.001  # metres
_ORIGIN = shapely.Point(0, 0)


class Gaps:
    def __init__(
        self, boundaries: BoundarySet, provisioning: BoundarySet | None, limit: float
    ) -> None:
        self._boundaries = boundaries
        self._provisioning = provisioning
        self._limit = limit
        self._small: deque[Any] = deque(maxlen=64)  # a long sliver is slow to trace

    def is_provisioned(self, longitude: float, latitude: float) -> bool:
        return bool(self._provisioning and self._provisioning.at(longitude, latitude))

    def is_small(self, longitude: float, latitude: float) -> bool:
        """Whether boundaries, or they and the edge of coverage, close in a gap within the limit."""
        if any(shapely.intersects_xy(gap, longitude, latitude) for gap in self._small):
            return True
        # A gap this small cannot hold a circle of the same area.
        close = box_around(longitude, latitude, max(math.sqrt(self._limit / math.pi), 1) * 1.01)
        provisioned = self.is_provisioned(longitude, latitude)
        if self._boundaries.throughout(close) == () or not self._boundaries.near(close):
            return False
        reach = _FIRST_REACH
        while reach < _FARTHEST_GAP:
            box = box_around(longitude, latitude, reach)
            gap = self._gap_within(box, longitude, latitude, provisioned)
            if gap is None:  # so thin that rounding closed it
                return True
            if square_metres(gap) > self._limit:
                return False
            if shapely.contains_properly(shapely.box(*box), gap):
                self._small.append(gap)
                return True
            reach *= 4
        return False

    def nearest(self, longitude: float, latitude: float) -> tuple[Agencies, float]:
        """The nearest boundary's agency, and the metres to it."""
        boundaries = self._boundaries
        reach = _FIRST_REACH
        while reach < 4 * _HALF_THE_EARTH:
            distances: dict[int, float] = {}
            for x in (longitude, longitude - 360, longitude + 360):
                for part in boundaries.near(box_around(x, latitude, reach)):
                    agency = boundaries.agency_of[part]
                    metres = _ORIGIN.distance(
                        in_metres(boundaries.layer.geometry(part), x, latitude)
                    )
                    distances[agency] = min(metres, distances.get(agency, math.inf))
            least = min(distances.values(), default=math.inf)
            if least <= reach:
                tied = (agency for agency, metres in distances.items() if metres <= least + _TIE)
                return boundaries.best(tied)[:1], least
            reach = min(least * 1.01, reach * 4)
        return (), math.inf

    def _gap_within(self, box: Box, longitude: float, latitude: float, provisioned: bool) -> Any:
        ground = shapely.box(*box)
        if provisioned and self._provisioning:
            ground = _clipped(self._provisioning, box)
        gaps = polygons_of(shapely.difference(ground, _clipped(self._boundaries, box)))
        return next(iter(gaps[shapely.intersects_xy(gaps, longitude, latitude)]), None)


def _clipped(boundaries: BoundarySet, box: Box) -> Any:
    polygons = [boundaries.layer.geometry(part) for part in boundaries.near(box)]
    return shapely.union_all(polygons_of(shapely.intersection(polygons, shapely.box(*box))))
