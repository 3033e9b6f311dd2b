"""What the map shows of one view. The work is bounded by the view's pixels, not by the data."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from lost_server.address.number import number_text
from lost_server.address.street import street_text
from lost_server.index.earth import Box
from lost_server.index.polygons import PolygonLayer
from lost_server.index.records import NO_NUMBER
from lost_server.index.store import Index
from lost_server.model.services import NOT_IMPLEMENTED_URI

_ROADS_FROM_ZOOM = 11
_POINTS_FROM_ZOOM = 14
_MOST_ROADS = 6000
_MOST_POINTS = 6000
_MOST_AREAS = 4000
_MARGIN = 0.14  # of the box, at each edge


class Drawing:
    """Positions are flat lists of longitude, latitude."""

    def __init__(self, index: Index) -> None:
        self._index = index
        self._outline = lru_cache(2 * _MOST_AREAS)(_outline)

    def view(self, box: Box, zoom: int, service: str, time: float) -> dict[str, Any]:
        """The box includes a margin that shows only once the map is dragged."""
        index = self._index
        roads = self._roads(box, zoom, time) if zoom >= _ROADS_FROM_ZOOM else None
        points = self._points(box, time) if zoom >= _POINTS_FROM_ZOOM else None
        areas, all_areas = self._areas(index.boundaries(service), box, zoom, time)
        wanting = {
            "the smaller boundaries": not all_areas,
            "roads": roads is None and index.counts["roads"],
            "address points": points is None and index.counts["addresses"],
        }
        return {
            "areas": areas,
            "provisioning": self._areas(index.provisioning, box, zoom, time)[0],
            "coverage": self._areas(index.coverage, box, zoom, time)[0],
            "roads": roads or [],
            "points": points or [],
            "hidden": [name for name, is_hidden in wanting.items() if is_hidden],
        }

    def _areas(
        self, layer: PolygonLayer | None, box: Box, zoom: int, time: float
    ) -> tuple[list[dict[str, Any]], bool]:
        """The largest first, so that an enclave is drawn on top; and whether that is all."""
        if layer is None:
            return [], True
        parts = np.array(layer.near(box), np.int64)
        parts = parts[(layer.effective[parts] <= time) & (time < layer.expire[parts])]
        parts = parts[np.argsort(-layer.area[parts], kind="stable")]
        areas = []
        for part in parts[:_MOST_AREAS].tolist():
            # Two zoom levels share an outline.
            pieces = shapely.clip_by_rect(self._outline(layer, part, zoom | 1), *box)
            agency = layer.agencies[layer.agency[part]]
            for piece in shapely.get_parts(pieces):
                if piece.geom_type == "Polygon" and not piece.is_empty:
                    areas.append(
                        {
                            "name": agency.name,
                            "number": int(layer.agency[part]),
                            "served": agency.uri not in ("", NOT_IMPLEMENTED_URI),
                            "rings": [_flat(ring, zoom) for ring in shapely.get_rings(piece)],
                            "label": _label_position(piece, box, zoom),
                        }
                    )
        return areas, len(parts) <= _MOST_AREAS

    def _roads(self, box: Box, zoom: int, time: float) -> list[Any] | None:
        sides = self._index.sides
        features = sides.spatial.within(box, _MOST_ROADS + 1)
        if len(features) > _MOST_ROADS:
            return None
        name_of = lru_cache(None)(lambda street: street_text(sides.street_values(street)))
        names, lines = [], []
        for feature in sorted(features):
            rows = sides.rows_of_feature(feature)
            if rows and sides.is_live(rows[0], time):
                for line in sides.centerlines.lines(feature):
                    names.append(name_of(sides.street_of[rows[0]]))
                    lines.append(shapely.linestrings(line))
        simple = shapely.simplify(lines, _pixel(zoom) / 2, preserve_topology=False) if lines else []
        return [[name, _flat(line, zoom)] for name, line in zip(names, simple, strict=True)]

    def _points(self, box: Box, time: float) -> list[Any] | None:
        points = self._index.points
        rows = points.spatial.within(box, _MOST_POINTS + 1)
        if len(rows) > _MOST_POINTS:
            return None
        found: dict[tuple[float, float], str] = {}
        for row in sorted(rows):
            if points.is_live(row, time):
                x, y = points.position(row)
                number = "" if points.number[row] == NO_NUMBER else str(points.number[row])
                label = number_text(points.field(row, "HNP"), number, points.field(row, "HNS"))
                found.setdefault((round(x, 7), round(y, 7)), label or points.field(row, "MP"))
        return [[x, y, label] for (x, y), label in found.items()]


def _pixel(zoom: int) -> float:
    """A pixel's width in degrees."""
    return 360 / (256 << zoom)


def _outline(layer: PolygonLayer, part: int, zoom: int) -> Any:
    simple = shapely.simplify(layer.shape(part), _pixel(zoom) / 2, preserve_topology=False)
    return simple if simple.is_valid else simple.buffer(0)


def _flat(line: Any, zoom: int) -> list[float]:
    decimals = math.ceil(-math.log10(_pixel(zoom) / 4))
    flat: list[float] = shapely.get_coordinates(line).round(decimals).ravel().tolist()
    return flat


def _label_position(piece: Any, box: Box, zoom: int) -> list[float] | None:
    """The roomiest spot in what shows of the area, and its pixels to the edge."""
    pixel = _pixel(zoom)
    west, south, east, north = box
    dx, dy = (east - west) * _MARGIN, (north - south) * _MARGIN
    piece = shapely.clip_by_rect(piece, west + dx, south + dy, east - dx, north - dy)
    if piece.area < (30 * pixel) ** 2:
        return None
    radius = shapely.maximum_inscribed_circle(piece, 8 * pixel)
    return [*radius.coords[0], round(radius.length / pixel)]
