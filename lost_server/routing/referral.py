"""Which other LoST server, if any, the coverage layer names for a location."""

import math
from bisect import bisect_right

import shapely

from lost_server.address.equality import loose_form
from lost_server.index.earth import square_metres
from lost_server.index.store import CivicArea
from lost_server.model.shapes import Point, Shape
from lost_server.routing.geodetic.footprint import enclosing_box, footprint
from lost_server.routing.geodetic.overlap import greatest, overlaps
from lost_server.routing.service_lookup import ServiceLookup


def child_for_shape(lookup: ServiceLookup, shape: Shape, own_name: str) -> str | None:
    """A child takes a shape if it has more of it than any boundary of ours has outside children."""
    coverage = lookup.coverage
    if coverage is None:
        return None
    agencies = coverage.layer.agencies
    if isinstance(shape, Point):
        found = coverage.at(shape.longitude, shape.latitude)
    elif (box := enclosing_box(shape)) and (sure := coverage.throughout(box)) is not None:
        found = sure
    else:
        ground = footprint(shape)
        own = own_name.lower()
        shares = [o for o in overlaps(coverage, ground) if agencies[o.agency].uri.lower() != own]
        found = greatest(coverage, shares)
        rest = shapely.difference(ground, shapely.union_all([share.ground for share in shares]))
        if found and not rest.is_empty:
            theirs = max(share.square_metres for share in shares)
            ours = (
                o.square_metres for step in lookup.steps for o in overlaps(step.boundaries, rest)
            )
            if square_metres(rest) > theirs and max(ours, default=0) > theirs:
                return None
    name = agencies[found[0]].uri if found else None
    return None if name and name.lower() == own_name.lower() else name


class CivicCoverage:
    def __init__(self, areas: list[CivicArea]) -> None:
        self._areas: dict[tuple[str, ...], dict[tuple[str, ...], list[CivicArea]]] = {}
        for area in areas:
            names = tuple(area.values)
            self._areas.setdefault(names, {}).setdefault(_key(area.values, names), []).append(area)
        self._changes = sorted({math.inf, *(t for a in areas for t in (a.effective, a.expire))})

    def until(self, time: float) -> float:
        """When an area next appears or retires."""
        return self._changes[bisect_right(self._changes, time)]

    def area_of(self, values: dict[str, str], time: float) -> CivicArea | None:
        """The narrowest area that holds the address, unless two servers claim it."""
        values = {"country": "US"} | values
        holding = [
            area
            for names, areas in self._areas.items()
            for area in areas.get(_key(values, names), ())
            if area.effective <= time < area.expire
        ]
        depth = max((_depth(area) for area in holding), default=0)
        narrowest = {area.server.lower(): area for area in holding if _depth(area) == depth}
        return narrowest.popitem()[1] if len(narrowest) == 1 else None


def _key(values: dict[str, str], names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(loose_form(name, values.get(name, "")) for name in names)


def _depth(area: CivicArea) -> int:
    return max(0 if name == "country" else int(name[1]) for name in area.values)
