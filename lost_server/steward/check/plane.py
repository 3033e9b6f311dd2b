"""Degrees stretched to about metres.

The stretch is the same everywhere, so straight lines stay straight and every point is inside the
very polygons that it is inside for the server. Lengths serve for tolerances; areas are exact.
"""

from typing import Any, NamedTuple

import numpy as np
import shapely

from lost_server.index.arrays import Array
from lost_server.index.earth import metres_per_degree, square_metres

# How far a road may stray from a boundary that it follows: the 5 feet of CAPCOG 2.1.
TOLERANCE = 1.5


class Plane:
    def __init__(self, latitude: float) -> None:
        self.scale = np.array(metres_per_degree(latitude))

    def from_degrees(self, geometry: Any) -> Any:
        return shapely.transform(geometry, lambda xy: xy * self.scale)

    def to_degrees(self, geometry: Any) -> Any:
        return shapely.transform(geometry, lambda xy: xy / self.scale)

    def square_metres(self, geometry: Any) -> Any:
        return square_metres(self.to_degrees(geometry))


class Foot(NamedTuple):
    """Where points stand in relation to lines."""

    distance: Array
    along: Array  # from 0 at the line's start to 1 at its end
    leftward: Array  # metres to the left of the line, or negative to the right
    beyond: Array  # metres past the nearer end, or 0 beside the line


def foot(lines: Array, points: Array) -> Foot:
    length = shapely.length(lines)
    along = shapely.line_locate_point(lines, points)
    nearest, heading = _spot_and_heading(lines, along, length)
    offset = shapely.get_coordinates(points) - nearest
    leftward = heading[:, 0] * offset[:, 1] - heading[:, 1] * offset[:, 0]
    beyond = np.abs((heading * offset).sum(axis=1)) * ((along <= 0) | (along >= length - 1e-6))
    return Foot(np.hypot(*offset.T), along / np.maximum(length, 1e-9), leftward, beyond)


def beside(lines: Array, fraction: Any, leftward: Any) -> Array:
    """Points so many metres to the left of a place on each line."""
    length = shapely.length(lines)
    spot, heading = _spot_and_heading(lines, fraction * length, length)
    normal = heading[:, ::-1] * (-1, 1)
    points: Array = shapely.points(spot + normal * np.reshape(leftward, (-1, 1)))
    return points


def _spot_and_heading(lines: Array, along: Array, length: Array) -> tuple[Array, Array]:
    before, spot, after = (
        shapely.get_coordinates(
            shapely.line_interpolate_point(lines, np.clip(along + step, 0, length))
        )
        for step in (-0.5, 0, 0.5)
    )
    heading = after - before
    return spot, heading / np.maximum(np.hypot(*heading.T), 1e-9)[:, None]


def near(shapes: Any, tree: Any, metres: float) -> Array:
    """Pairs of a shape and a member of the tree within this distance of it."""
    pairs: Array = tree.query(np.asarray(shapes, object), "dwithin", metres)
    return pairs


def gathered(shapes: Any) -> Any:
    """Several points, lines or polygons as one geometry."""
    shapes = [shape for shape in shapes if shape is not None]
    if len(shapes) < 2:
        return shapes[0] if shapes else None
    parts = shapely.get_parts(shapes)
    gather = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)
    return gather[shapely.get_dimensions(parts[0])](parts)
