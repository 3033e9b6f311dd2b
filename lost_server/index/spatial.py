"""File-backed R-trees over address points and road segments."""

from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lost_server.index.arrays import Array
from lost_server.index.earth import Box

if TYPE_CHECKING:
    import rtree


class SpatialIndex:
    """Opened on first use, as most processes never ask it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._tree: rtree.index.Index | None = None

    def write(self, south_west: Array, north_east: Array) -> None:
        import rtree

        if len(south_west):
            # A full leaf fills one page.
            layout = rtree.index.Property(leaf_capacity=92, index_capacity=92, fill_factor=0.99)
            boxes = (np.arange(len(south_west)), south_west, north_east)
            rtree.index.Index(str(self._path), boxes, properties=layout).close()

    def within(self, box: Box, limit: int | None = None) -> list[int]:
        """The features whose bounding box meets this one."""
        if self._tree is None:
            if not self._path.with_suffix(".idx").exists():
                return []
            import rtree

            self._tree = rtree.index.Index(str(self._path))
        return list(islice(self._tree.intersection(box), limit))

    def close(self) -> None:
        if self._tree is not None:
            self._tree.close()
            self._tree = None
