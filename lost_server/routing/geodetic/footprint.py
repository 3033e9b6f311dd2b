"""The ground that a shape covers, as a polygon in degrees, built along geodesics."""

import math
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from shapely.affinity import translate

from lost_server.index.arrays import Array
from lost_server.index.earth import Box, box_around
from lost_server.model.errors import LostError, Problem
from lost_server.model.shapes import ArcBand, Circle, Ellipse, Point, Polygon, Shape

if TYPE_CHECKING:
    from pyproj import Geod

Area = Circle | Ellipse | ArcBand | Polygon

_VERTICES = 96  # a circle's edge is then within 0.06% of its radius
_TURN = np.linspace(0, 2 * np.pi, _VERTICES + 1)
CHORD_LOSS = 1.05 * (1 - math.sin(_TURN[1]) / _TURN[1])  # of a sector's area, at most
_THINNEST = 0.01  # metres; a shape with no width must still have an area
_LONGEST_EDGE = 0.1  # degrees; along a longer one the geodesic bows by more than 2 m
_MOST_ADDED_VERTICES = 20_000
_MOST_CROSSINGS = 2_000
_MOST_CLOSE_EDGES = 100_000


@cache
def ellipsoid() -> "Geod":
    from pyproj import Geod

    return Geod(ellps="WGS84")


def enclosing_box(shape: Area) -> Box | None:
    """A box that holds the shape, if one can be had without building it."""
    if type(shape) is Circle:
        return box_around(shape.longitude, shape.latitude, shape.radius)
    if isinstance(shape, Ellipse):
        return box_around(shape.longitude, shape.latitude, max(shape.semi_major, shape.semi_minor))
    if isinstance(shape, ArcBand):
        return box_around(shape.longitude, shape.latitude, shape.outer_radius)
    return None


def footprint(shape: Area) -> Any:
    """Valid, not empty, and cut at the 180th meridian."""
    if isinstance(shape, Polygon):
        ground, *holes = (_enclosed(x, y) for x, y in _rings(shape))
    elif isinstance(shape, ArcBand):
        ground, holes = _arc_band(shape)
    else:
        ground, holes = _oval(shape), []
    if holes:
        ground = shapely.difference(ground, shapely.union_all(holes))
        if ground.is_empty:
            raise LostError(Problem.LOCATION_INVALID, "The polygon's holes cover all of it.")
    return ground


def centre_of(shape: Shape) -> Point:
    """One point to stand for a shape. An arc band's is in the band, not at its antenna."""
    if isinstance(shape, Polygon | ArcBand):
        ground = max(polygons_of(footprint(shape)), key=shapely.area)
        point = ground.centroid if ground.contains(ground.centroid) else ground.point_on_surface()
        return Point(point.y, point.x)
    return Point(shape.latitude, shape.longitude)


def polygons_of(geometry: Any) -> Array:
    """Without the lines and points that an overlay leaves where edges meet."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    polygons: Array = parts[(shapely.get_dimensions(parts) == 2) & ~shapely.is_empty(parts)]
    return polygons


def _oval(shape: Circle | Ellipse) -> Any:
    if isinstance(shape, Circle):
        return _around(shape, _TURN, np.full(len(_TURN), max(shape.radius, _THINNEST)))
    along = max(shape.semi_major, _THINNEST) * np.cos(_TURN)
    across = max(shape.semi_minor, _THINNEST) * np.sin(_TURN)
    bearings = np.arctan2(across, along) + math.radians(shape.orientation % 360)
    return _around(shape, bearings, np.hypot(along, across))


def _arc_band(band: ArcBand) -> tuple[Any, list[Any]]:
    inner, outer = band.inner_radius, max(band.outer_radius, band.inner_radius + _THINNEST)
    if band.opening_angle >= 360:
        disc, hole = (Circle(band.latitude, band.longitude, radius) for radius in (outer, inner))
        return _oval(disc), [_oval(hole)] if inner > _THINNEST else []
    opening = max(math.radians(band.opening_angle), _THINNEST / max(outer, 1))
    count = max(math.ceil(_VERTICES * opening / (2 * math.pi)), 8) + 1
    arc = math.radians(band.start_angle % 360) + np.linspace(0, opening, count)
    # The straight sides are geodesics too.
    side = np.linspace(outer, inner, int((outer - inner) // 10_000) + 2)[1:-1]
    back = arc[::-1] if inner else arc[:1]
    bearings = (arc, np.full(len(side), arc[-1]), back, np.full(len(side) + 1, arc[0]))
    metres = (np.full(count, outer), side, np.full(len(back), inner), side[::-1], [outer])
    return _around(band, np.concatenate(bearings), np.concatenate(metres)), []


def _around(centre: Circle | Ellipse | ArcBand, bearings: Array, metres: Array) -> Any:
    x, y = np.full(len(metres), centre.longitude), np.full(len(metres), centre.latitude)
    x, y, _ = ellipsoid().fwd(x, y, np.degrees(bearings), metres)
    x[-1], y[-1] = x[0], y[0]
    return _enclosed(x, y)


def _rings(polygon: Polygon) -> list[tuple[Array, Array]]:
    """Longitudes and latitudes, the exterior's first. The limits hold for all rings together."""
    sent = (polygon.exterior, *polygon.holes)
    closed = [np.array(r if r[0] == r[-1] else (*r, r[0]), float).T for r in sent]
    spans = [
        np.maximum(np.abs((np.diff(x) + 180) % 360 - 180), np.abs(np.diff(y))) for y, x in closed
    ]
    longest = max(_LONGEST_EDGE, sum(each.sum() for each in spans) / _MOST_ADDED_VERTICES)
    rings = [_dense(x, y, own, longest) for (y, x), own in zip(closed, spans, strict=True)]
    if sum(map(len, sent)) ** 2 > 2 * _MOST_CROSSINGS:
        _check_tangle(rings)
    return rings


def _dense(x: Array, y: Array, spans: Array, longest: float) -> tuple[Array, Array]:
    if spans.max() <= longest:
        return x, y
    pieces = np.maximum(np.ceil(spans / longest), 1).astype(int)
    edge = np.repeat(np.arange(len(pieces)), pieces)
    fraction = (np.arange(len(edge)) - (np.cumsum(pieces) - pieces)[edge]) / pieces[edge]
    bearing, _, metres = ellipsoid().inv(x[:-1], y[:-1], x[1:], y[1:])
    dense_x, dense_y, _ = ellipsoid().fwd(x[edge], y[edge], bearing[edge], metres[edge] * fraction)
    return np.append(dense_x, dense_x[0]), np.append(dense_y, dense_y[0])


def _enclosed(x: Array, y: Array) -> Any:
    """The ground inside a closed ring. Where it crosses itself, every lobe counts."""
    wraps = x.max() - x.min() > 180
    if wraps:
        x = np.unwrap(x, period=360)
        if x.max() - x.min() > 720:
            raise LostError(Problem.LOCATION_INVALID, "The polygon winds round the Earth twice.")
        if abs(x[-1] - x[0]) > 180:  # it goes round a pole
            pole = math.copysign(90, y.mean())
            x, y = np.append(x, [x[-1], x[0], x[0]]), np.append(y, [pole, pole, y[0]])
        x[-1] = x[0]
    vertices = np.column_stack([x, y])
    ground = shapely.polygons(vertices)
    if not shapely.is_valid(ground):
        line = shapely.linestrings(vertices)
        faces = polygons_of(shapely.polygonize([shapely.node(line)]))
        lobes = faces[[_winds_round(vertices, face) for face in faces]] if len(faces) else faces
        ground = shapely.union_all(lobes) if len(lobes) else shapely.buffer(line, 1e-7, quad_segs=1)
    return _cut_at_antimeridian(ground) if wraps else ground


def _winds_round(ring: Array, face: Any) -> bool:
    """Once or more. Counting crossings alone would drop the middle of a star."""
    x, y = (ring - shapely.get_coordinates(shapely.point_on_surface(face))).T
    is_left = x[:-1] * y[1:] > x[1:] * y[:-1]
    up, down = (y[:-1] <= 0) & (y[1:] > 0), (y[:-1] > 0) & (y[1:] <= 0)
    return bool(np.count_nonzero(up & is_left) != np.count_nonzero(down & ~is_left))


def _check_tangle(rings: list[tuple[Array, Array]]) -> None:
    """Edges that cross or come close take time, and 10,000 edges make 50 million pairs."""
    ends = np.concatenate([np.column_stack([x[:-1], y[:-1], x[1:], y[1:]]) for x, y in rings])
    turn = np.round((ends[:, 2] - ends[:, 0]) / 360) * 360
    ends[:, 2] -= turn
    # An edge across the 180th meridian counts on both sides.
    ends = np.concatenate([ends, (ends + np.outer(turn, (1, 0, 1, 0)))[turn != 0]])
    edges = shapely.linestrings(ends.reshape(-1, 2, 2))
    tree = shapely.STRtree(edges)
    close = crossings = 0
    for start in range(0, len(edges), 32):
        first, second = tree.query(edges[start : start + 32])
        later = second > first + start + 1
        close += int(later.sum())
        if close > _MOST_CLOSE_EDGES:
            raise LostError(
                Problem.LOCATION_INVALID,
                "The polygon crosses itself or doubles back too often. Send a simpler one.",
            )
        crossings += int(shapely.crosses(edges[first[later] + start], edges[second[later]]).sum())
        if crossings > _MOST_CROSSINGS:
            raise LostError(
                Problem.LOCATION_INVALID,
                "The polygon crosses itself too often to be repaired. List its vertices in order.",
            )


def _cut_at_antimeridian(ground: Any) -> Any:
    west, _, east, _ = ground.bounds
    pieces = []
    for turn in range(math.floor((west + 180) / 360), math.floor((east + 180) / 360) + 1):
        piece = shapely.intersection(
            ground, shapely.box(turn * 360 - 180, -90, turn * 360 + 180, 90)
        )
        pieces.append(translate(piece, -360 * turn))
    return shapely.union_all(shapely.make_valid(polygons_of(pieces)))
