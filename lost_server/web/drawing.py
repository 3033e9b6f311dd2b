"""What the map shows of one view. The work is bounded by the view's pixels, not by the data."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from lost_server.address.number import number_text
from lost_server.address.street import street_text
from lost_server.index.earth import Box
from lost_server.index.polygons import PolygonLayer
from lost_server.index.store import Index
from lost_server.model.civic import NO_NUMBER
from lost_server.model.errors import InputError
from lost_server.model.services import NOT_IMPLEMENTED_URI, SOS

TOWNS = "municipalities"  # in place of a service
WORLD = (-170, -60, 170, 70)
_ROADS_FROM_ZOOM = 11
_POINTS_FROM_ZOOM = 14
_MOST_ROADS = 6000
_MOST_POINTS = 6000
_MOST_AREAS = 4000
_MOST_LONGITUDE = 36_000  # a map can be dragged round the earth, again and again
_LEAST_DEGREES = 1e-9


class Drawing:
    """Positions are flat lists of longitude, latitude."""

    def __init__(self, index: Index, needs_uris: bool = True) -> None:
        """With `needs_uris`, an agency that has none is drawn as one that takes no calls."""
        self._index = index
        self._unserved = ("", NOT_IMPLEMENTED_URI) if needs_uris else (NOT_IMPLEMENTED_URI,)
        self._outline = lru_cache(2 * _MOST_AREAS)(_outline)

    def view(self, fields: Mapping[str, str], time: float) -> dict[str, Any]:
        """`fields` has box, zoom and perhaps service, as page/map.js sends them."""
        try:
            west, south, east, north = (float(each) for each in fields["box"].split(","))
            zoom = min(max(int(fields["zoom"]), 0), 22)
            if not (_is_span(west, east, _MOST_LONGITUDE) and _is_span(south, north, 90)):
                raise ValueError
        except (KeyError, ValueError):
            raise InputError(
                "A view needs box=WEST,SOUTH,EAST,NORTH, in degrees on the earth, and zoom."
            ) from None
        # A view across the 180th meridian is two boxes.
        boxes = [
            (west + turn, south, east + turn, north)
            for turn in (0, -360, 360)
            if not turn or (west + turn < 180 and east + turn > -180 and east - west < 360)
        ]
        views = [self._box_view(box, zoom, fields.get("service") or SOS, time) for box in boxes]
        view = {key: [item for each in views for item in each[key]] for key in views[0]}
        return view | {"hidden": list(dict.fromkeys(view["hidden"]))}

    def extent(self) -> Box:
        index = self._index
        layers = [*map(index.boundaries, index.services), index.provisioning, index.coverage]
        if any(layers):
            return extent_of(np.concatenate([layer.bounds for layer in layers if layer]))
        # With no boundary there is at least a place to start from.
        latitude, longitude = index.example or (None, None)
        if latitude is None or longitude is None:
            return WORLD
        return longitude - 0.02, latitude - 0.02, longitude + 0.02, latitude + 0.02

    def _box_view(self, box: Box, zoom: int, service: str, time: float) -> dict[str, Any]:
        index = self._index
        roads = self._roads(box, zoom, time) if zoom >= _ROADS_FROM_ZOOM else None
        points = self._points(box, time) if zoom >= _POINTS_FROM_ZOOM else None
        layer = index.municipalities if service == TOWNS else index.boundaries(service)
        areas, all_areas = self._areas(layer, box, zoom, time)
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
                            "served": agency.uri not in self._unserved,
                            "rings": [_flat(ring, zoom) for ring in shapely.get_rings(piece)],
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


def extent_of(bounds: Any) -> Box:
    """Of an array with a row of west, south, east and north for each shape."""
    bounds = bounds[np.isfinite(bounds).all(axis=1)]
    if not len(bounds):
        return WORLD
    x, y = bounds[:, ::2], bounds[:, 1::2]
    x = min(x, x % 360, key=lambda x: round(np.ptp(x), 6))  # Alaska lies across the 180th meridian
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def _is_span(low: float, high: float, limit: float) -> bool:
    return -limit <= low and low + _LEAST_DEGREES <= high <= limit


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
