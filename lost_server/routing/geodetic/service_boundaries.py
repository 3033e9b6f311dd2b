"""Service boundaries: the region in which a mapping holds, and the key that names it."""

import hashlib
from functools import lru_cache
from typing import Any

import shapely

from lost_server.model.answers import GeodeticBoundary
from lost_server.model.shapes import Point, Polygon
from lost_server.routing.geodetic.boundary_set import BoundarySet
from lost_server.routing.geodetic.outlines import oriented_parts, outline


def boundary_key(boundaries: BoundarySet, agency: int) -> str:
    """From geometry alone, so that replicas and restarts agree."""
    digests = boundaries.layer.digests
    own, above = boundaries.parts_of(agency), _parts_above(boundaries, agency)
    content = b"less".join(
        b"".join(sorted({bytes(digests[part]) for part in parts})) for parts in (own, above)
    )
    return hashlib.sha256(content).hexdigest()[:32]


def region(boundaries: BoundarySet, agency: int) -> Any:
    """An agency's polygons as one, less those where another answers in its place."""
    geometry = boundaries.layer.geometry
    ground = shapely.union_all([geometry(part) for part in boundaries.parts_of(agency)])
    if above := [geometry(part) for part in _parts_above(boundaries, agency)]:
        rest = shapely.difference(ground, shapely.union_all(above))
        return ground if rest.is_empty else rest
    return ground


class ServiceBoundaries:
    def __init__(self) -> None:
        self._drawn = lru_cache(32)(_draw)

    def of(
        self, boundaries: BoundarySet, agency: int, near: Point | None = None
    ) -> GeodeticBoundary:
        """The part with the location comes first, for clients that read only one polygon."""
        parts, polygons = self._drawn(boundaries, agency)
        if near is None or len(parts) == 1:
            return GeodeticBoundary(polygons)
        first = int(shapely.distance(parts, shapely.Point(near.longitude, near.latitude)).argmin())
        return GeodeticBoundary((polygons[first], *polygons[:first], *polygons[first + 1 :]))


def _parts_above(boundaries: BoundarySet, agency: int) -> list[int]:
    standing = boundaries.rank if boundaries.single else boundaries.tier
    rivals = {
        other for part in boundaries.parts_of(agency) for other in boundaries.layer.overlaps[part]
    }
    return sorted(
        part
        for part in rivals
        if boundaries.live[part] and standing[boundaries.agency_of[part]] < standing[agency]
    )


def _draw(boundaries: BoundarySet, agency: int) -> tuple[Any, tuple[Polygon, ...]]:
    parts = oriented_parts(region(boundaries, agency))
    return parts, tuple(map(outline, parts))
