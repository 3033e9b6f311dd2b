"""Packed R-trees over address points and road segments, as arrays that can be memory-mapped.

libspatialindex would do, but it opens its files by a narrow path, and so fails on Windows in the
folder of a user named José. Shapely's tree cannot be saved.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice

import numpy as np

from lost_server.index.arrays import Array
from lost_server.index.earth import Box

# A node has a column for each child: west, south, -east, -north, and the child's number. With those
# signs one comparison tests all four sides. An unused column is NaN, which meets nothing.
_CHILDREN = 64
_NODE = (5, _CHILDREN)


def packed_tree(south_west: Array, north_east: Array) -> Array:
    """The leaves come first, and the root last. In a leaf, feature n has the number ~n."""
    order = _tiled(south_west, north_east)
    levels = [_packed(south_west, north_east, order, ~order)]
    while len(levels[-1]) > 1:
        boxes = np.fmin.reduce(levels[-1][:, :4], axis=2)
        order = np.arange(len(boxes))
        first = sum(map(len, levels[:-1]))
        levels.append(_packed(boxes[:, :2], -boxes[:, 2:], order, first + order))
    return np.concatenate(levels)


class SpatialIndex:
    """A tree for each segment, whose features are numbered from its entry in `starts`."""

    def __init__(self, trees: Sequence[Array], starts: Sequence[int]) -> None:
        self._trees = trees
        self._starts = starts

    def within(self, box: Box, limit: int | None = None) -> list[int]:
        """The features whose bounding box meets this one."""
        west, south, east, north = box
        limits = np.array([[east], [north], [-west], [-south]])
        found = (
            self._starts[at] + feature
            for at in np.flatnonzero((self._roots <= limits).all(axis=0)).tolist()
            for feature in _search(self._trees[at], len(self._trees[at]) - 1, limits)
        )
        return list(islice(found, limit))

    @cached_property
    def _roots(self) -> Array:
        return np.column_stack([np.fmin.reduce(tree[-1, :4], axis=1) for tree in self._trees])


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
