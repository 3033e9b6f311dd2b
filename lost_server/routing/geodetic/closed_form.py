"""How much of a circle, an ellipse or an arc band lies in polygons, summed edge by edge.

An edge and the shape's centre make a triangle, and a polygon is the signed sum of its triangles.
Measure angles from the perpendicular that drops onto the edge's line, at distance h. Up to the
angle acos(h / r) the triangle is inside a circle of radius r and counts as itself, and beyond that
angle the circle's sector counts. An ellipse is a circle on a stretched plane. An arc band is one
circle less another, between two angles.
"""

from math import cos, pi, radians, sin, tan, tau
from typing import Any, NamedTuple

import numpy as np
import shapely

from lost_server.index.arrays import Array
from lost_server.index.earth import metres_per_degree
from lost_server.model.shapes import Centred, Circle, Ellipse
from lost_server.routing.geodetic.footprint import CHORD_LOSS

_LEAST_METRES = 1.0  # the footprint of a thinner shape may have been widened
_NO_HOLE = 1e-4  # of the outer radius
# Numpy would otherwise make these in each call.
_ONE, _RIGHT_ANGLE, _COMPLEX = np.array(1.0), np.array(pi / 2), np.dtype(complex)
_EARTH_RADIUS = 6_335_000.0  # the least


class Figure(NamedTuple):
    """A shape with its centre at 0, its axis along the real one, and an outer radius of 1."""

    mapping: Array  # takes rows of a Plane's x and y, and 1, to where the figure lies
    inner: float
    opening: float  # radians
    scale: float  # how the mapping multiplies an area
    error: float  # the most by which two shares of it may differ otherwise on the ellipsoid


class Plane:
    """Metres east and north of a point, for shapes up to `reach` in radius that lie near it."""

    def __init__(self, longitude: float, latitude: float, reach: float) -> None:
        self._origin = longitude, latitude
        east, north = metres_per_degree(latitude)
        self._metres = float(east), float(north)
        # The meridians converge, which moves a shape's outline by less than this share of its
        # radius, and changes the size of a square degree by less than this share.
        self._bend = 1.25 * (tan(radians(abs(latitude))) + 0.1) * reach / _EARTH_RADIUS

    def ground(self, geometry: Any) -> Any:
        return shapely.transform(geometry, lambda xy: (xy - self._origin) * self._metres)

    def figure(self, shape: Centred) -> Figure | None:
        """None if the shape is too thin."""
        inner, opening = 0.0, tau
        if isinstance(shape, Circle):
            along = across = width = shape[2]
            bearing = 0.0
        elif isinstance(shape, Ellipse):
            _, _, along, across, bearing = shape
            width = min(along, across)
        else:
            _, _, inner, along, start, degrees = shape
            across, bearing, opening = along, start % 360 + degrees / 2, min(radians(degrees), tau)
            width = min(along - inner, along * opening)
        if width < _LEAST_METRES:
            return None
        x = (shape[1] - self._origin[0]) * self._metres[0]
        y = (shape[0] - self._origin[1]) * self._metres[1]
        bearing = radians(bearing % 360)
        east, north = sin(bearing), cos(bearing)
        a, b, c, d = east / along, north / across, north / along, -east / across
        mapping = np.array((a, b, c, d, -a * x - c * y, -b * x - d * y)).reshape(3, 2)
        inner /= along
        outline = (opening * (1 + inner) + 2) * (
            along / across if along > across else across / along
        )
        error = (outline + opening) * self._bend + CHORD_LOSS * opening * (1 + inner * inner) / 2
        return Figure(mapping, inner, opening, 1 / (along * across), error)


class Edges:
    """The outlines of several grounds on a Plane.

    Numpy's time here goes by calls, and doubles for one that broadcasts. So each end of an edge
    is an entry of its own, in flat arrays.
    """

    __slots__ = ("_ends", "_grounds", "_halves", "_owners", "_rows")

    def __init__(self, grounds: Array) -> None:
        """Each is a polygon or a multipolygon, and may be empty."""
        polygons, ground = shapely.get_parts(shapely.orient_polygons(grounds), return_index=True)
        rings, polygon = shapely.get_rings(polygons, return_index=True)
        vertices, ring = shapely.get_coordinates(rings, return_index=True)
        steps = vertices[1:] - vertices[:-1]
        first = np.flatnonzero((ring[1:] == ring[:-1]) & steps.any(axis=1))
        self._ends = 2 * len(first)
        # Every start and end, and then the direction at each, which a shift leaves as it is.
        self._rows = np.zeros((2 * self._ends, 3))
        self._rows[:, :2] = np.concatenate(
            [vertices[first], vertices[first + 1], *[steps[first]] * 2]
        )
        self._rows[: self._ends, 2] = 1
        self._grounds = len(grounds)
        self._owners = np.tile(ground[polygon[ring[first]]], 2)
        self._halves = np.repeat((-0.5, 0.5), len(first))

    def __len__(self) -> int:
        return self._ends // 2

    def shares(self, figure: Figure) -> list[float]:
        """The figure's area in each ground."""
        mapping, inner, opening, _, _ = figure
        count = self._ends
        points = self._rows.dot(mapping).ravel().view(_COMPLEX)
        direction = points[count:]
        ends = points[:count] * abs(direction) / direction  # turned to run along the real axis
        height = ends.imag
        side, height = np.sign(height), abs(height)
        angles = np.arctan2(ends.real, height)
        if opening < tau:
            axis = np.arctan2(direction.real, -side * direction.imag)
            if opening > pi:  # an edge may pass through both of its ends
                axis = np.concatenate((axis, axis - np.copysign(tau, axis)))
                angles, height = np.concatenate((angles, angles)), np.concatenate((height, height))
            angles = np.minimum(np.maximum(angles, axis - opening / 2), axis + opening / 2)
            # Past a right angle the two ends would cancel only if rounding put them on one side.
            angles = np.minimum(np.maximum(angles, -_RIGHT_ANGLE), _RIGHT_ANGLE)
        swept = _swept(angles, height)
        if inner > _NO_HOLE:
            swept -= _swept(angles, height / inner) * (inner * inner)
        if len(swept) > count:
            swept = swept[:count] + swept[count:]
        areas = swept * side * self._halves
        shares: list[float] = np.bincount(self._owners, areas, self._grounds).tolist()
        return shares


def _swept(angles: Array, height: Array) -> Array:
    """Twice the area from the perpendicular to each angle, within a line and the unit circle."""
    limit = np.arccos(np.minimum(height, _ONE))
    inside = np.minimum(np.maximum(angles, -limit), limit)
    swept: Array = np.tan(inside) * height * height + (angles - inside)
    return swept
