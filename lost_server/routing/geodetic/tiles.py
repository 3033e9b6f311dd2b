"""A short way for circles, ellipses and arc bands across a border. It never draws their outline.

A tile holds the ground of each agency around one cell, far enough for any shape of its size that
has its centre there. The areas that come from it have a known error. It answers only when the
overlay of overlap.py is sure to agree, and leaves close calls to that.
"""

from collections import OrderedDict
from itertools import combinations
from math import floor, frexp
from typing import Any

import numpy as np
import shapely

from lost_server.index.arrays import Array
from lost_server.index.earth import Box, box_around
from lost_server.model.shapes import Centred, Circle, Ellipse
from lost_server.routing.geodetic.boundary_set import Agencies, BoundarySet
from lost_server.routing.geodetic.closed_form import Edges, Figure, Plane
from lost_server.routing.geodetic.footprint import polygons_of

_LEAST_REACH, _MOST_REACH = 256, 4_096  # metres; a wider tile would hold up other calls
_WIDE = 100
_MOST_LATITUDE = 80
_METRES_PER_DEGREE = 111_700  # of latitude, at most

# Beyond these a tile would cost more than the overlay of a shape, which is smaller.
_MOST_PARTS = 48
_MOST_VERTICES = 2_500

_FEW_EDGES = 40  # fewer would be no faster
_BUSY = 4  # shapes in one tile, before simpler outlines are worth their making
_TOLERANCE = 1 / 32  # of the reach

_MOST_BYTES = 32 << 20
_TILE_BYTES, _GROUND_BYTES, _EDGE_BYTES = 2_500, 500, 224  # with the simpler outlines


class Tiles:
    """Those of every service. They are made when needed, and the oldest make room."""

    def __init__(self) -> None:
        self._tiles: OrderedDict[tuple[object, ...], Tile | None] = OrderedDict()
        self.size = 0  # bytes, at most

    def greatest(self, boundaries: BoundarySet, shape: Centred) -> Agencies | None:
        """Who has most of a valid shape, or None if it takes the overlay to tell."""
        latitude, longitude = shape[0], shape[1]
        if isinstance(shape, Circle):
            radius = shape[2]
        else:
            radius = max(shape[2], shape[3]) if isinstance(shape, Ellipse) else shape[3]
        reach = 1 << frexp(radius)[1] if radius > _LEAST_REACH else _LEAST_REACH
        cells = _METRES_PER_DEGREE / reach
        column, row = floor(longitude * cells), floor(latitude * cells)
        key = (boundaries.key, reach, column, row)
        # A wide shape near a border is likely to cross it, and the grid is slow to say so.
        tried = self._tiles.get(key) if radius > _WIDE else None
        if tried and (agencies := tried.greatest(shape)):
            return agencies
        agencies = boundaries.throughout(box_around(longitude, latitude, radius))
        if agencies is not None or tried or reach > _MOST_REACH or abs(latitude) > _MOST_LATITUDE:
            return agencies
        if key not in self._tiles:
            self._keep(key, _cut(boundaries, (column + 0.5) / cells, (row + 0.5) / cells, reach))
        tile = self._tiles.get(key)
        return tile.greatest(shape) if tile else None

    def _keep(self, key: tuple[object, ...], tile: "Tile | None") -> None:
        self._tiles[key] = tile
        self.size += _bytes(tile)
        while self.size > _MOST_BYTES:
            self.size -= _bytes(self._tiles.popitem(last=False)[1])


class Tile:
    def __init__(self, plane: Plane, grounds: dict[Agencies, Any], tolerance: float) -> None:
        """`grounds` has that of each agency by rank, and then what any two have in common."""
        self._plane = plane
        self._holders = list(grounds)
        self._count = sum(len(holders) == 1 for holders in grounds)
        self._tolerance = tolerance
        self._grounds = plane.ground(np.array(list(grounds.values())))
        exact = Edges(self._grounds)
        self.edges = len(exact)
        self.size = self.edges * _EDGE_BYTES + len(grounds) * _GROUND_BYTES
        # Roughest first, each with the square metres by which its grounds are out.
        self._outlines = [(exact, [0.0] * len(grounds))]
        self._until_busy = _BUSY if self.edges > _FEW_EDGES else 0
        if not self._until_busy:
            del self._grounds

    def greatest(self, shape: Centred) -> Agencies | None:
        figure = self._plane.figure(shape)
        if figure is None:
            return None
        if self._until_busy:
            self._until_busy -= 1
            if not self._until_busy:
                self._simplify()
        for edges, errors in self._outlines:
            if agencies := self._settle(edges.shares(figure), errors, figure):
                return agencies
        return None

    def _settle(self, shares: list[float], errors: list[float], figure: Figure) -> Agencies | None:
        """The rule of overlap.greatest, where no error could change its outcome."""
        count, scale = self._count, figure.scale
        most = max(shares[:count])
        best = shares.index(most)
        doubt = figure.error + errors[best] * scale
        least = most - doubt
        if least <= 0:
            return None
        for other in range(count):
            if shares[other] + errors[other] * scale >= least and other != best:
                return None
        agencies = self._holders[best]
        for common in range(count, len(shares)):
            if agencies[0] in (pair := self._holders[common]):
                excess = shares[common] - most / 2
                if abs(excess) <= doubt + errors[common] * scale:
                    return None
                if excess > 0:
                    agencies += tuple(each for each in pair if each != agencies[0])
        return agencies

    def _simplify(self) -> None:
        grounds = self._grounds
        del self._grounds
        rough = shapely.simplify(grounds, self._tolerance, preserve_topology=False)
        if shapely.is_valid(grounds).all() and shapely.is_valid(rough).all():
            edges = Edges(rough)
            if 0 < len(edges) <= self.edges * 3 / 4:
                errors = shapely.area(shapely.symmetric_difference(grounds, rough))
                self._outlines.insert(0, (edges, errors.tolist()))


def _bytes(tile: Tile | None) -> int:
    return _TILE_BYTES + (tile.size if tile else 0)


def _cut(boundaries: BoundarySet, longitude: float, latitude: float, reach: int) -> Tile | None:
    """None where the overlay must do."""
    half = reach / _METRES_PER_DEGREE / 2
    west, south, east, north = box_around(0, abs(latitude) + half, 1.02 * reach)
    width, height = half + (east - west) / 2, half + (north - south) / 2
    box = (longitude - width, latitude - height, longitude + width, latitude + height)
    if box[0] < -180 or box[2] > 180 or not (grounds := _grounds(boundaries, box)):
        return None
    return Tile(Plane(longitude, latitude, reach), grounds, reach * _TOLERANCE)


def _grounds(boundaries: BoundarySet, box: Box) -> dict[Agencies, Any]:
    """Of the best tier here, since the next counts only for a shape that misses all of this one."""
    layer, agency_of = boundaries.layer, boundaries.agency_of
    parts = boundaries.near(box)
    if not 0 < len(parts) <= _MOST_PARTS:
        return {}
    pieces: Array = shapely.intersection([layer.geometry(p) for p in parts], shapely.box(*box))
    if shapely.get_num_coordinates(pieces).sum() > _MOST_VERTICES:
        return {}
    areas = shapely.area(pieces).tolist()
    here = {part: piece for part, piece, area in zip(parts, pieces, areas, strict=True) if area}
    ranked = sorted({agency_of[part] for part in here}, key=boundaries.rank.__getitem__)
    ranked = [agency for agency in ranked if boundaries.tier[agency] == boundaries.tier[ranked[0]]]
    grounds: dict[Agencies, Any] = {}
    for agency in ranked:
        own = [piece for part, piece in here.items() if agency_of[part] == agency]
        grounds[agency,] = _polygonal(own[0] if len(own) == 1 else shapely.union_all(own))
    stacked = {
        (agency_of[part], agency_of[other])
        for part in here
        for other in layer.overlaps[part]
        if other in here
    }
    pairs = [pair for pair in combinations(ranked, 2) if pair in stacked] if stacked else []
    if len(pairs) > _MOST_PARTS:
        return {}
    for above, below in pairs:
        upper, lower = grounds[above,], grounds[below,]
        if boundaries.single:
            grounds[below,] = _polygonal(shapely.difference(lower, upper))
        else:
            grounds[above, below] = _polygonal(shapely.intersection(lower, upper))
    return grounds


def _polygonal(geometry: Any) -> Any:
    if isinstance(geometry, shapely.Polygon | shapely.MultiPolygon):
        return geometry
    return shapely.MultiPolygon(list(polygons_of(geometry)))
