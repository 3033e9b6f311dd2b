"""Road geometry, and the place beside a road where an address in its range stands."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lost_server.index.arrays import Array
from lost_server.index.earth import metres_per_degree
from lost_server.index.segments import Segments

# Far enough to clear a boundary drawn along the road, near enough to stay on the parcel.
STEP_METRES = 10.0
LEFT, RIGHT = 1, -1


class Centerlines(NamedTuple):
    starts: Array  # by road, its first vertex
    x: Array
    y: Array
    along: Array  # metres from the first vertex of all; a jump to another line adds nothing

    def beside(self, road: Any, fraction: Any, side: Any) -> tuple[Any, Any]:
        """Longitude and latitude a step to one side of a road. Takes numbers or arrays."""
        first, last = self.starts[road], self.starts[road + 1] - 1
        distance = self.along[first] + fraction * (self.along[last] - self.along[first])
        end = np.minimum(np.maximum(self.along.searchsorted(distance), first + 1), last)
        start = end - 1
        length = np.maximum(self.along[end] - self.along[start], 1e-9)
        part = (distance - self.along[start]) / length
        dx, dy = self.x[end] - self.x[start], self.y[end] - self.y[start]
        x, y = self.x[start] + part * dx, self.y[start] + part * dy
        east, north = metres_per_degree(y)
        step = side * STEP_METRES / length
        return x - step * dy * north / east, y + step * dx * east / north

    def lines(self, road: int) -> list[Array]:
        """The road's vertices, one array of (longitude, latitude) for each of its lines."""
        span = slice(self.starts[road], self.starts[road + 1])
        vertices = np.column_stack([self.x[span], self.y[span]])
        jumps = np.flatnonzero(np.diff(self.along[span]) == 0) + 1
        return [line for line in np.split(vertices, jumps) if len(line) > 1]

    def project(self, road: int, longitude: float, latitude: float) -> tuple[float, float, int]:
        """Metres to the road, the fraction of it before the nearest spot, and the side."""
        span = slice(self.starts[road], self.starts[road + 1])
        east, north = metres_per_degree(latitude)
        x, y = (self.x[span] - longitude) * east, (self.y[span] - latitude) * north
        along = self.along[span] - self.along[span.start]
        dx, dy, lengths = np.diff(x), np.diff(y), np.diff(along)
        part = np.clip(-(x[:-1] * dx + y[:-1] * dy) / np.maximum(dx * dx + dy * dy, 1e-18), 0, 1)
        metres = np.hypot(x[:-1] + part * dx, y[:-1] + part * dy)
        best = int(np.argmin(np.where(lengths > 0, metres, np.inf)))
        fraction = (along[best] + part[best] * lengths[best]) / max(along[-1], 1e-9)
        side = LEFT if dy[best] * x[best] > dx[best] * y[best] else RIGHT
        return float(metres[best]), float(fraction), side


class Roads:
    """The centerlines of all segments, by the roads' numbers in the whole."""

    def __init__(self, roads: Segments) -> None:
        self._roads = roads
        self._parts = [
            Centerlines(*(file.array(f"roads.{field}") for field in Centerlines._fields))
            for file in roads.files
        ]

    def beside(self, road: Any, fraction: Any, side: Any) -> tuple[Any, Any]:
        """As `Centerlines.beside`. With an array of roads, the others are arrays as long."""
        if not isinstance(road, np.ndarray):
            segment, own = self._roads.find(road)
            return self._parts[segment].beside(own, fraction, side)
        x, y = np.empty((2, len(road)))
        segments = np.searchsorted(self._roads.ends, road, "right")
        for segment in np.unique(segments).tolist():
            at = np.flatnonzero(segments == segment)
            owns = road[at] - self._roads.starts[segment]
            x[at], y[at] = self._parts[segment].beside(owns, fraction[at], side[at])
        return x, y

    def lines(self, road: int) -> list[Array]:
        segment, own = self._roads.find(road)
        return self._parts[segment].lines(own)

    def project(self, road: int, longitude: float, latitude: float) -> tuple[float, float, int]:
        segment, own = self._roads.find(road)
        return self._parts[segment].project(own, longitude, latitude)

    # These three are copies of the whole, and so not for a server.
    @cached_property
    def x(self) -> Array:
        return np.concatenate([part.x for part in self._parts])

    @cached_property
    def y(self) -> Array:
        return np.concatenate([part.y for part in self._parts])

    @cached_property
    def starts(self) -> Array:
        return np.cumsum(np.concatenate([[0], *(np.diff(part.starts) for part in self._parts)]))
