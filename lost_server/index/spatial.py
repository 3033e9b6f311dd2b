"""Packed R-trees over address points and road segments, each a file that is memory-mapped.

libspatialindex would do, but it opens its files by a narrow path, and so fails on Windows in the
folder of a user named José. Shapely's tree cannot be saved.
"""

import math
import os
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from lost_server.index.arrays import Array
from lost_server.index.earth import Box

# A node has a column for each child: west, south, -east, -north, and the child's number. With those
# signs one comparison tests all four sides. An unused column is NaN, which meets nothing.
_CHILDREN = 64
_NODE = (5, _CHILDREN)


class SpatialIndex:
    """Opened on first use, as most processes never ask it."""

    def __init__(self, path: Path) -> None:
        self._path = path.with_suffix(".tree")
        self._nodes: Array | None = None

    def write(self, south_west: Array, north_east: Array) -> None:
        """The leaves come first, and the root last. In a leaf, feature n has the number ~n."""
        with self._path.open("wb") as file:
            order = _tiled(south_west, north_east)
            nodes = _packed(south_west, north_east, order, ~order)
            written = 0
            while len(nodes) > 1:
                file.write(nodes.data)
                boxes = np.fmin.reduce(nodes[:, :4], axis=2)
                order = np.arange(len(nodes))
                nodes = _packed(boxes[:, :2], -boxes[:, 2:], order, written + order)
                written += len(order)
            file.write(nodes.data)
            file.flush()
            os.fsync(file.fileno())

    def within(self, box: Box, limit: int | None = None) -> list[int]:
        """The features whose bounding box meets this one."""
        if self._nodes is None:
            self._nodes = np.asarray(np.memmap(self._path, np.float64, "r")).reshape(-1, *_NODE)
        west, south, east, north = box
        limits = np.array([[east], [north], [-west], [-south]])
        return list(islice(_search(self._nodes, len(self._nodes) - 1, limits), limit))

    def close(self) -> None:
        self._nodes = None


def _tiled(south_west: Array, north_east: Array) -> Array:
    """Sort-Tile-Recursive order: strips from west to east, and each from south to north."""
    order = np.argsort(south_west[:, 0] + north_east[:, 0], kind="stable")
    y = south_west[:, 1] + north_east[:, 1]
    size = _CHILDREN * (math.isqrt(len(order) // _CHILDREN) + 1)
    for start in range(0, len(order), size):
        strip = order[start : start + size]
        strip[:] = strip[np.argsort(y[strip], kind="stable")]
    return order


def _packed(south_west: Array, north_east: Array, order: Array, numbers: Array) -> Array:
    nodes = np.full((max(1, math.ceil(len(numbers) / _CHILDREN)), *_NODE), np.nan)
    for row, side in enumerate((*south_west.T, *north_east.T)):
        nodes[:, row].flat[: len(order)] = side[order]
    nodes[:, 2:4] *= -1
    nodes[:, 4].flat[: len(order)] = numbers
    return nodes


def _search(nodes: Array, number: int, limits: Array) -> Iterator[int]:
    node = nodes[number]
    for child in map(int, node[4][(node[:4] <= limits).all(axis=0)].tolist()):
        if child < 0:
            yield ~child
        else:
            yield from _search(nodes, child, limits)
