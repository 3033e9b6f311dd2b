"""Which agency a shape overlaps most (NENA-STA-010 section 4.3.3.3)."""

from collections import defaultdict
from typing import Any, NamedTuple

import shapely

from lost_server.index.earth import square_metres
from lost_server.routing.geodetic.boundary_set import Agencies, BoundarySet

_TIE = 1e-6  # overlaps that differ by less than this share are equal


class Overlap(NamedTuple):
    agency: int
    ground: Any
    square_metres: float


def overlaps(boundaries: BoundarySet, ground: Any) -> list[Overlap]:
    """Each agency's share of the ground, in the order of their rank."""
    pieces = defaultdict(list)
    whole, stacked = set(), set()
    for part in parts_near(boundaries, ground):
        agency, boundary = boundaries.agency_of[part], boundaries.layer.geometry(part)
        if agency in whole or not shapely.intersects(boundary, ground):
            continue
        if len(boundaries.layer.overlaps[part]):
            stacked.add(agency)
        if shapely.contains_properly(boundary, ground):
            whole.add(agency)
            pieces[agency] = [ground]
        else:
            pieces[agency].append(shapely.intersection(boundary, ground))
    found: list[Overlap] = []
    for agency in sorted(pieces, key=boundaries.rank.__getitem__):
        # A union, since an agency's own polygons may overlap.
        own = pieces[agency][0] if len(pieces[agency]) == 1 else shapely.union_all(pieces[agency])
        if (
            boundaries.single and agency in stacked and found
        ):  # only where it answers, and no better one does
            own = shapely.difference(own, shapely.union_all([each.ground for each in found]))
        if not own.is_empty:
            found.append(Overlap(agency, own, float(square_metres(own))))
    return found


def parts_near(boundaries: BoundarySet, ground: Any) -> list[int]:
    box = ground.bounds
    if box[2] - box[0] < 180:
        return boundaries.near(box)
    return sorted(
        {part for side in shapely.get_parts(ground) for part in boundaries.near(side.bounds)}
    )


def greatest(boundaries: BoundarySet, found: list[Overlap]) -> Agencies:
    """The greatest overlap, then any stacked over most of it. Ties go by rank."""
    found = [overlap for overlap in found if overlap.square_metres] or found
    found = [o for o in found if boundaries.tier[o.agency] == boundaries.tier[found[0].agency]]
    if not found:
        return ()
    most = max(overlap.square_metres for overlap in found) * (1 - _TIE)
    best = next(overlap for overlap in found if overlap.square_metres >= most)
    if boundaries.single:
        return (best.agency,)
    stacked = [
        other.agency
        for other in found
        if other is not best
        and other.square_metres > best.square_metres / 2
        and shapely.intersection(other.ground, best.ground).area > best.ground.area / 2
    ]
    return (best.agency, *stacked)
