"""The ground that a set of polygons leaves out, now or after a planned change."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from lost_server.index.arrays import Array
from lost_server.model.services import family, service_label
from lost_server.model.times import format_day
from lost_server.steward.check.keys import derived
from lost_server.steward.check.lifetimes import HORIZON, alive
from lost_server.steward.check.polygon_sets import PRIMARY_SERVICES, PolygonSet
from lost_server.steward.check.registry import Fault
from lost_server.steward.check.survey import Scope
from lost_server.steward.check.wording import amount
from lost_server.steward.findings import Severity

HAIRLINE = 0.05  # metres: anything thinner comes from rounding coordinates
_WIDEST_CRACK = 100  # metres between neighbours, where no outline tells what should be covered
_OPEN_SHARE = 0.25  # of its edge: with more on the outline, a piece is not between polygons


def uncovered(data: Scope) -> list[tuple[PolygonSet, float, Array, Array]]:
    """For each layer and date: the pieces left out, and which of them lie between polygons."""
    extent, now = data.all.extent, data.all.now
    found = []
    for polygon_set in data.all.distinct_polygon_sets:
        if not polygon_set.fills and polygon_set.kind != "provisioning":
            continue
        bounded = extent is not None and polygon_set is not extent
        instants = {*polygon_set.instants(now), *(extent.instants(now) if extent else [])}
        tables = [data.all.tables[number] for number in polygon_set.polygons.table.unique()]
        unloaded = [shape for table in tables for shape in table.left_out_shapes()]
        unloaded = [shapely.make_valid(data.all.plane.from_degrees(shape)) for shape in unloaded]
        for at in sorted(instants):
            covered = (
                shapely.union_all([polygon_set.union(at), *unloaded])
                if unloaded
                else polygon_set.union(at)
            )
            outline = extent.union(at) if extent and bounded else _closed(covered)
            pieces = pieces_of(shapely.difference(outline, covered))
            rim = shapely.boundary(outline)
            shapely.prepare(rim)
            enclosed = ~shapely.dwithin(rim, pieces, HAIRLINE)
            for number in np.flatnonzero(~enclosed):
                piece = pieces[number]
                shared = _edge_along(piece.boundary, covered).length
                between = shared > (1 - _OPEN_SHARE) * piece.length
                enclosed[number] = between and (bounded or not _is_inlet(polygon_set, at, piece))
            if not bounded:
                pieces, enclosed = pieces[enclosed], enclosed[enclosed]
            found.append((polygon_set, at, pieces, enclosed))
    return found


def lapsed(data: Scope) -> Iterator[Fault]:
    """Polygons that expire with no successor, where nothing is left to show it as a gap."""
    survey, layers = data.all, data.all.layers
    services = derived([layers.boundaries.ServiceURN], family)
    kinds = [(layers.provisioning, "")]
    kinds += [(layers.boundaries[services == service], service) for service in PRIMARY_SERVICES]
    gaps = shapely.STRtree(np.concatenate([[], *(found[2] for found in data.once(uncovered))]))
    for layer, service in kinds:
        kind = "boundaries" if service else "provisioning"
        polygon_set = next(
            (s for s in survey.polygon_sets if (s.kind, s.service) == (kind, service)), None
        )
        if polygon_set is not None and polygon_set is not survey.extent:
            continue
        polygons = data.subject(survey.shaped(layer))
        ending = (polygons.start < polygons.end) & (polygons.end < survey.now + HORIZON)
        for row in polygons[ending].itertuples():
            covered = (
                polygon_set.union(max(row.end, survey.now)) if polygon_set else shapely.Polygon()
            )
            bare = shapely.difference(row.shape, covered)
            spot = bare.point_on_surface()
            if bare.area > row.shape.area / 2 and not len(gaps.query(spot, "intersects")):
                tense = "expires" if row.end > survey.now else "expired"
                message = (
                    f"A polygon {tense} on {format_day(row.end)} and none takes its place, "
                    f"which leaves {amount(survey.plane.square_metres(bare))} square metres "
                    f"without a {service_label(service) if service else kind} boundary. "
                    "Clear Expire, or add a successor."
                )
                severity: Severity | None = (
                    "warning" if polygon_set else None
                )  # the area may have been handed over
                yield Fault(
                    row.table,
                    [row.id],
                    message,
                    bare,
                    severity=severity,
                    spot=spot,
                    backdrop=service or kind,
                )


def pieces_of(area: Any) -> Array:
    parts = shapely.get_parts(shapely.get_parts(area))
    parts = parts[shapely.area(parts) > HAIRLINE**2]
    pieces: Array = parts[~shapely.is_empty(shapely.buffer(parts, -HAIRLINE / 2, quad_segs=1))]
    return pieces


def _closed(area: Any) -> Any:
    """The area with its holes and narrow cracks filled."""
    if area.is_empty:
        return area
    radius = _WIDEST_CRACK / 2
    coarse = shapely.simplify(area, 1)
    bridged = coarse.buffer(radius, join_style="mitre").buffer(-radius - 2, join_style="mitre")
    parts = shapely.get_parts(shapely.union(shapely.make_valid(bridged), area))
    parts = parts[shapely.get_dimensions(parts) == 2]
    return shapely.union_all(shapely.polygons(shapely.get_exterior_ring(parts)))


def _is_inlet(polygon_set: PolygonSet, at: float, piece: Any) -> bool:
    """Whether a piece is a creek or a notch in one polygon, and no crack between neighbours."""
    shapes = polygon_set.shapes[alive(polygon_set.polygons, at)]
    shapes = shapes[shapely.intersects(shapely.envelope(shapes), piece.envelope.buffer(1))]
    longest = max((_edge_along(piece.boundary, shape).length for shape in shapes), default=0)
    return bool(longest > piece.length * 2 / 3)


def _edge_along(edge: Any, area: Any) -> Any:
    """The part of a line that runs along an area."""
    west, south, east, north = edge.bounds
    nearby = shapely.clip_by_rect(area, west - 1, south - 1, east + 1, north + 1)
    return shapely.intersection(edge, shapely.buffer(nearby, HAIRLINE / 10, quad_segs=1))
