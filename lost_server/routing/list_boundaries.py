"""The region in which the list of services stays the same (RFC 6197).

The RFC allows one that is smaller than the true region. Ours is the piece of one agency's boundary
around the location, and leaves out gaps, where the nearest boundary would decide.
"""

import hashlib
import re
import struct
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import shapely

from lost_server.index.earth import square_metres
from lost_server.model.answers import GeodeticBoundary
from lost_server.model.services import SOS
from lost_server.routing.agency_finder import AgencyFinder
from lost_server.routing.geodetic.boundary_set import BoundarySet
from lost_server.routing.geodetic.footprint import polygons_of
from lost_server.routing.geodetic.outlines import outlines
from lost_server.routing.geodetic.service_boundaries import region
from lost_server.routing.service_lookup import ServiceLookup
from lost_server.settings.document import Settings

_INNER_POINT = struct.Struct(">dd")
_KEY = re.compile("[0-9a-f]{64}")


class Region(NamedTuple):
    ground: Any  # one polygon

    def boundary(self) -> GeodeticBoundary:
        return GeodeticBoundary(outlines(self.ground))

    def key(self) -> str:
        """A hash, and then a point inside, from which any worker or replica can draw it again."""
        inner = self.ground.point_on_surface()
        digest = hashlib.sha256(shapely.normalize(self.ground).wkb).hexdigest()[:32]
        return digest + _INNER_POINT.pack(inner.x, inner.y).hex()


class _Standing(NamedTuple):
    """How one service stands at a point."""

    absent: tuple[BoundarySet, ...]  # tried first, and none holds the point
    holder: BoundarySet | None
    takes_calls: bool


class ListBoundaries:
    def __init__(self, finder: AgencyFinder, services: list[str], settings: Settings) -> None:
        self._finder = finder
        self._services = sorted(services, key=lambda urn: urn != SOS)
        self._name = settings.server.name.lower()
        self._gap_area = settings.routing.gap_area
        self._remembered_pieces = lru_cache(32)(self._pieces)

    def around(self, x: float, y: float, time: float) -> Region | None:
        lookups = [self._finder.lookup(urn, time) for urn in self._services]
        first = next((hit for lookup in lookups if (hit := lookup.holder(x, y))), None)
        if first is None:
            return None
        timeline = self._finder.timeline
        provisioning = timeline.provisioning(time)
        is_provisioned = bool(provisioning and provisioning.at(x, y))
        standings = tuple(dict.fromkeys(_standing(lookup, x, y) for lookup in lookups))
        if is_provisioned and any(map(_depends_on_the_nearest, standings)):
            return None
        start = first.step.boundaries, first.agencies[0]
        pieces = self._remembered_pieces(
            *start, standings, provisioning, is_provisioned, timeline.coverage(time)
        )
        return next(map(Region, pieces[shapely.intersects_xy(pieces, x, y)]), None)

    def keyed(self, key: str, time: float) -> Region | None:
        if not _KEY.fullmatch(key):
            return None
        x, y = _INNER_POINT.unpack(bytes.fromhex(key[32:]))
        found = self.around(x, y, time) if abs(x) <= 180 and abs(y) <= 90 else None
        return found if found and found.key() == key else None

    def until(self, time: float) -> float:
        """When any boundary next changes."""
        return min(self._finder.lookup(urn, time).until for urn in self._services)

    def _pieces(
        self,
        start: BoundarySet,
        agency: int,
        standings: tuple[_Standing, ...],
        provisioning: BoundarySet | None,
        is_provisioned: bool,
        coverage: BoundarySet | None,
    ) -> Any:
        ground = region(start, agency)
        if provisioning:
            keep = shapely.intersection if is_provisioned else shapely.difference
            ground = _flat(keep(ground, _union(provisioning, _near(provisioning, ground))))
        for absent in dict.fromkeys(each for standing in standings for each in standing.absent):
            rest = polygons_of(shapely.difference(ground, _union(absent, _near(absent, ground))))
            # A small gap counts as part of the boundary next to it.
            ground = shapely.MultiPolygon([p for p in rest if square_metres(p) > self._gap_area])
        for holder, takes_calls in dict.fromkeys(standing[1:] for standing in standings):
            if holder:
                ground = _flat(shapely.intersection(ground, _alike(holder, takes_calls, ground)))
        if coverage:
            agencies = coverage.layer.agencies
            others = [
                part
                for part in _near(coverage, ground)
                if agencies[coverage.agency_of[part]].uri.lower() != self._name
            ]
            ground = shapely.difference(ground, _union(coverage, others))
        return polygons_of(ground)


def _standing(lookup: ServiceLookup, x: float, y: float) -> _Standing:
    tried = tuple(step.boundaries for step in lookup.steps)
    if (hit := lookup.holder(x, y)) is None:
        return _Standing(tried, None, False)
    takes_calls = hit.step.agency(hit.agencies[0]).takes_calls
    return _Standing(tried[: lookup.steps.index(hit.step)], hit.step.boundaries, takes_calls)


def _depends_on_the_nearest(standing: _Standing) -> bool:
    """In a large gap a service is listed if the nearest agency takes calls."""
    if standing.holder or not standing.absent:
        return False
    return len({agency.takes_calls for agency in standing.absent[-1].layer.agencies}) > 1


def _alike(boundaries: BoundarySet, takes_calls: bool, ground: Any) -> Any:
    """Where the agency that answers is alike in taking calls. The best is laid on last."""
    agencies, agency_of = boundaries.layer.agencies, boundaries.agency_of
    parts = sorted(_near(boundaries, ground), key=lambda part: -boundaries.rank[agency_of[part]])
    alike = shapely.Polygon()
    for takes, run in groupby(parts, lambda part: agencies[agency_of[part]].takes_calls):
        lay = shapely.union if takes == takes_calls else shapely.difference
        alike = lay(alike, _union(boundaries, list(run)))
    return alike


def _near(boundaries: BoundarySet, ground: Any) -> list[int]:
    if ground.is_empty:
        return []
    parts = boundaries.near(ground.bounds)
    return [part for part in parts if shapely.intersects(boundaries.layer.geometry(part), ground)]


def _union(boundaries: BoundarySet, parts: list[int]) -> Any:
    return shapely.union_all([boundaries.layer.geometry(part) for part in parts])


def _flat(geometry: Any) -> Any:
    return shapely.MultiPolygon(list(polygons_of(geometry)))
