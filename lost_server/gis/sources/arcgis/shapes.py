"""The geometries and spatial references of Esri JSON."""

from typing import Any

import numpy as np
import pyproj
import shapely
from pyproj.exceptions import CRSError

from lost_server.gis.sources.arcgis.curves import straightened
from lost_server.gis.text import Array

GEOMETRIES = {
    "esriGeometryPoint": "point",
    "esriGeometryMultipoint": "point",
    "esriGeometryPolyline": "line",
    "esriGeometryPolygon": "polygon",
}
_MALFORMED = (ValueError, TypeError, LookupError, ArithmeticError, shapely.errors.GEOSException)


def crs_of(reference: object) -> str | None:
    if not isinstance(reference, dict):
        return None
    codes = [reference[key] for key in ("latestWkid", "wkid") if reference.get(key)]
    names = [f"{authority}:{code}" for code in codes for authority in ("EPSG", "ESRI")]
    for name in names:
        try:
            pyproj.CRS(name)
        except CRSError:
            continue
        return name
    return reference.get("wkt2") or reference.get("wkt") or next(iter(names), None)


def read_shapes(geometries: list[Any]) -> tuple[Array, int]:
    """As `Batch.shapes` holds them, and how many were malformed and so are missing."""
    try:
        points = [(each["x"], each["y"]) if each else (None, None) for each in geometries]
        return np.array(points, float).reshape(len(points), 2), 0
    except _MALFORMED:
        pass
    shapes, malformed = np.full(len(geometries), None, object), 0
    for at, geometry in enumerate(geometries):
        try:
            shapes[at] = _shape(geometry) if geometry else None
        except _MALFORMED:
            malformed += 1
    return shapes, malformed


def _shape(geometry: Any) -> shapely.Geometry:
    if "x" in geometry:
        point = np.array([geometry["x"], geometry.get("y")], float)
        return None if np.isnan(point).any() else shapely.points(point)
    if "points" in geometry:
        return shapely.multipoints(_vertices(geometry["points"])) if geometry["points"] else None
    key = next(filter(geometry.__contains__, ("curveRings", "curvePaths", "rings")), "paths")
    parts = [_vertices(part) for part in geometry[key] if part]
    if not parts:
        return None
    # A part with too few points is padded, so that it is counted among the invalid.
    if key.lower().endswith("rings"):
        return _polygon([shapely.polygons(_padded(part, 4)) for part in parts])
    lines = [shapely.linestrings(_padded(part, 2)) for part in parts]
    return lines[0] if len(lines) == 1 else shapely.multilinestrings(lines)


def _vertices(part: list[Any]) -> Array:
    try:
        vertices = np.array(part, float)[:, (0, 1)]
    except (ValueError, TypeError):  # it has curves, or only some of its points have heights
        vertices = straightened(part)
    if not np.isfinite(vertices).all():
        raise ValueError("a vertex is not a number")
    return vertices


def _padded(vertices: Array, count: int) -> Array:
    lacking = count - len(vertices)
    return np.vstack([vertices, *[vertices[:1]] * lacking]) if lacking > 0 else vertices


def _polygon(rings: list[shapely.Polygon]) -> shapely.Geometry:
    """Esri lists shells and holes in any order, and not every writer winds them its way."""
    if len(rings) == 1:
        return rings[0]
    rings = sorted(rings, key=lambda ring: -ring.area)
    outlines = shapely.get_exterior_ring(rings)
    winding, tree = shapely.is_ccw(outlines), shapely.STRtree(rings)
    shapely.prepare(rings)
    holes: dict[int, list[int]] = {}
    for at, ring in enumerate(rings):
        inner = ring.point_on_surface()
        around = [
            other
            for other in tree.query(inner)
            if other < at and rings[other].intersects(inner)
            # A hole may stray over its shell by a rounding. Two shells may only overlap.
            if winding[other] != winding[at] or rings[other].covers(ring)
        ]
        if around and max(around) in holes:
            holes[max(around)].append(at)
        else:
            holes[at] = []
    parts = [shapely.Polygon(outlines[at], list(outlines[own])) for at, own in holes.items()]
    return parts[0] if len(parts) == 1 else shapely.multipolygons(parts)
