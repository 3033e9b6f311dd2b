"""A grid of cells that is finer along borders, so that most lookups touch no geometry.

A cell holds a leaf number, or minus the position of its SPLIT x SPLIT smaller cells. A leaf names
the polygons that hold the whole cell and those whose edge crosses it. Leaf 0 names none. Cell sizes
are powers of two in degrees, so a coordinate finds its cell with no rounding error.
"""

from math import floor
from typing import NamedTuple

import numpy as np

from lost_server.index.arrays import Array, scalars
from lost_server.index.earth import Box

SPLIT_BITS = 2
SPLIT = 1 << SPLIT_BITS
_MASK = SPLIT - 1


class Frame(NamedTuple):
    """Where the grid lies, in units of its smallest cell."""

    scale: float  # smallest cells in a degree
    west: int
    south: int
    width: int
    height: int
    shift: int  # a top cell is 2 ** shift smallest cells wide


class Grid:
    def __init__(self, frame: Frame, cells: Array) -> None:
        self._frame = (*frame, frame.width >> frame.shift)
        self._array = cells
        self._cells = scalars(cells)

    def leaf(self, longitude: float, latitude: float) -> int:
        scale, west, south, width, height, shift, columns = self._frame
        x = floor(longitude * scale) - west
        y = floor(latitude * scale) - south
        if not (0 <= x < width and 0 <= y < height):
            return 0
        cells = self._cells
        cell: int = cells[(y >> shift) * columns + (x >> shift)]
        while cell < 0:
            shift -= SPLIT_BITS
            cell = cells[(y >> shift & _MASK) * SPLIT + (x >> shift & _MASK) - cell]
        return cell

    def sole_leaf(self, box: Box) -> int | None:
        """The leaf of every cell that a small box meets, or None if they may differ."""
        scale, west, south, width, height, shift, columns = self._frame
        x0, x1 = floor(box[0] * scale) - west, floor(box[2] * scale) - west
        y0, y1 = floor(box[1] * scale) - south, floor(box[3] * scale) - south
        if x0 < 0 or y0 < 0 or x1 >= width or y1 >= height:
            return None
        cells = self._cells
        # Blocks of cells yet to visit: where they start, their row length, size and corner.
        blocks = [(0, columns, shift, 0, 0, width - 1, height - 1)]
        apart = (x0 ^ x1) | (y0 ^ y1)
        if not apart >> shift:  # go straight down while one cell holds the whole box
            cell: int = cells[(y0 >> shift) * columns + (x0 >> shift)]
            while cell < 0 and not apart >> shift - SPLIT_BITS:
                shift -= SPLIT_BITS
                cell = cells[(y0 >> shift & _MASK) * SPLIT + (x0 >> shift & _MASK) - cell]
            if cell >= 0:
                return cell
            x, y, last = x0 >> shift << shift, y0 >> shift << shift, (1 << shift) - 1
            blocks = [(-cell, SPLIT, shift - SPLIT_BITS, x, y, x + last, y + last)]
        found: int | None = None
        while blocks:
            start, row, shift, left, bottom, right, top = blocks.pop()
            for j in range(max(y0 - bottom, 0) >> shift, (min(y1, top) - bottom >> shift) + 1):
                for i in range(max(x0 - left, 0) >> shift, (min(x1, right) - left >> shift) + 1):
                    cell = cells[start + j * row + i]
                    if cell < 0:
                        x, y, last = left + (i << shift), bottom + (j << shift), (1 << shift) - 1
                        blocks.append((-cell, SPLIT, shift - SPLIT_BITS, x, y, x + last, y + last))
                    elif found is None:
                        found = cell
                    elif cell != found:
                        return None
        return found

    def leaves(self, longitudes: Array, latitudes: Array) -> Array:
        """`leaf` for many points at once."""
        scale, west, south, width, height, shift, columns = self._frame
        x = np.floor(longitudes * scale).astype(np.int64) - west
        y = np.floor(latitudes * scale).astype(np.int64) - south
        found = np.zeros(len(x), np.int32)
        todo = np.flatnonzero((x >= 0) & (x < width) & (y >= 0) & (y < height))
        found[todo] = self._array[(y[todo] >> shift) * columns + (x[todo] >> shift)]
        while len(todo := todo[found[todo] < 0]):
            shift -= SPLIT_BITS
            within = (y[todo] >> shift & _MASK) * SPLIT + (x[todo] >> shift & _MASK)
            found[todo] = self._array[within - found[todo]]
        return found
