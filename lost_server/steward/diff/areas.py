"""The ground that changes hands."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from lost_server.index.earth import in_metres, square_metres
from lost_server.index.polygons import PolygonLayer
from lost_server.model.shapes import Point
from lost_server.steward.diff.changes import Change, Route, Subject
from lost_server.steward.diff.version import Version

# Thinner than this is what exporting or reprojecting the same border leaves.
_LEAST_WIDTH_METRES = 0.1

_Parts = dict[tuple[str, bytes], tuple[PolygonLayer, int]]


def area_changes(old: Version, new: Version) -> Iterator[Change]:
    provisioning = (
        _live_parts(old, old.index.provisioning),
        _live_parts(new, new.index.provisioning),
    )
    for service in old.services:
        before = _live_parts(old, old.index.boundaries(service)) | provisioning[0]
        after = _live_parts(new, new.index.boundaries(service)) | provisioning[1]
        pieces: dict[object, list[Any]] = defaultdict(list)
        routes: dict[object, tuple[Route, Route]] = {}
        faces = _faces(before, after)
        for face, (x, y) in zip(faces, _inner_points(faces), strict=True):
            was, now = old.holders(Point(y, x), service), new.holders(Point(y, x), service)
            key = old.labels(was), new.labels(now)
            if key[0] != key[1]:
                pieces[key].append(face)
                routes.setdefault(key, (was, now))
        for pair, found in pieces.items():
            areas = shapely.get_parts(shapely.union_all(found))
            for area, (x, y) in zip(areas, _inner_points(areas), strict=True):
                size = float(square_metres(area))
                if 2 * size / in_metres(area, x, y).length >= _LEAST_WIDTH_METRES:
                    subject = Subject("area", "", "", (y, x), area)
                    yield Change("area", subject, service, *routes[pair], square_metres=size)


def _live_parts(version: Version, layer: PolygonLayer | None) -> _Parts:
    parts: _Parts = {}
    if layer:
        live = (layer.effective <= version.time) & (version.time < layer.expire)
        for part in np.flatnonzero(live).tolist():
            agency = layer.agencies[layer.agency[part]]
            parts[version.label(agency.name, agency.uri), bytes(layer.digests[part])] = layer, part
    return parts


def _faces(before: _Parts, after: _Parts) -> Any:
    """The pieces into which all borders cut the polygons that only one delivery has."""
    parts = before | after
    changed = [parts[key] for key in sorted(before.keys() ^ after.keys())]
    if not changed:
        return np.empty(0, object)
    shapes = [layer.geometry(part) for layer, part in changed]
    tree = shapely.STRtree(shapes)
    kept = [parts[key] for key in sorted(before.keys() & after.keys())]
    boxes = shapely.box(*np.reshape([layer.bounds[part] for layer, part in kept], (-1, 4)).T)
    neighbours = [kept[at] for at in np.unique(tree.query(boxes)[0]).tolist()]
    borders = shapely.boundary([*shapes, *(layer.geometry(part) for layer, part in neighbours)])
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(borders)]))
    inner = shapely.STRtree(shapely.point_on_surface(faces))
    return faces[np.unique(inner.query(shapes, "intersects")[1])]


def _inner_points(polygons: Any) -> list[list[float]]:
    points: list[list[float]] = shapely.get_coordinates(shapely.point_on_surface(polygons)).tolist()
    return points
