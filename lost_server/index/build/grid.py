"""Builds the grid of lost_server.index.grid, a level at a time."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from lost_server.index.arrays import Array
from lost_server.index.build.grouping import expand
from lost_server.index.grid import SPLIT, SPLIT_BITS, Frame

_MOST_LEVELS = 5
_FINEST_POWER = 15  # cells of 2 ** -15 degrees, about 3 m
_CELLS_PER_PART = 600
_MOST_CELLS = 1_500_000

Leaf = tuple[tuple[int, ...], tuple[int, ...]]  # parts that hold the cell, parts that cross it


class BuiltGrid(NamedTuple):
    frame: Frame
    cells: Array
    leaves: list[Leaf]


def build_grid(parts: Array, fine: bool = True) -> BuiltGrid:
    """`parts` are prepared polygons. A grid that is not `fine` has only its top level."""
    vertices = int(shapely.get_num_coordinates(parts).sum())
    budget = min(_CELLS_PER_PART * len(parts) + 2 * vertices, _MOST_CELLS) if fine else 0
    power, west, south, columns, rows = _top_level(parts)
    levels = max(min(_MOST_LEVELS, (_FINEST_POWER - power) // SPLIT_BITS), 0)
    shift = levels * SPLIT_BITS
    scale = 2.0 ** (power + shift)
    frame = Frame(scale, west << shift, south << shift, columns << shift, rows << shift, shift)

    y, x = np.divmod(np.arange(columns * rows), columns)
    x, y = x + west, y + south
    boxes = _boxes(x, y, power)
    cell, part = shapely.STRtree(parts).query(boxes)
    leaves = _Leaves()
    held = np.zeros(len(boxes), np.int32)  # the leaf of the parts known to hold each cell
    blocks: list[Array] = []
    for level in range(levels + 1):
        meets = shapely.intersects(parts[part], boxes[cell])
        cell, part = cell[meets], part[meets]
        # Properly, so that a point on a polygon's edge always gets the exact test.
        holds = shapely.contains_properly(parts[part], boxes[cell])
        held = leaves.adding(held, cell[holds], part[holds], 0)
        cell, part = cell[~holds], part[~holds]

        used = sum(map(len, blocks)) + len(boxes)
        room = max(budget - used, 0) // SPLIT**2 if level < levels else 0
        crossings = np.bincount(cell, minlength=len(boxes))
        densest = np.argsort(-crossings, kind="stable")
        split = np.sort(densest[: min(room, np.count_nonzero(crossings))])
        first_child = np.full(len(boxes), -1)
        first_child[split] = np.arange(len(split)) * SPLIT**2
        final = first_child[cell] < 0
        block = leaves.adding(held, cell[final], part[final], 1)
        block[split] = -(used + first_child[split])
        blocks.append(block)
        if not len(split):
            break

        down, across = np.divmod(np.arange(SPLIT**2), SPLIT)
        x = (x[split, None] * SPLIT + across).ravel()
        y = (y[split, None] * SPLIT + down).ravel()
        power += SPLIT_BITS
        boxes, held = _boxes(x, y, power), np.repeat(held[split], SPLIT**2)
        pair, cell = expand(first_child[cell[~final]], first_child[cell[~final]] + SPLIT**2)
        part = part[~final][pair]
    return BuiltGrid(frame, np.concatenate(blocks), leaves.all)


def _top_level(parts: Array) -> tuple[int, int, int, int, int]:
    """Top cells are 2 ** -power degrees wide, and some dozens to a part."""
    west, south, east, north = shapely.total_bounds(parts)
    wanted = min(max(32 * len(parts), 256), 100_000)
    side = max(math.sqrt((east - west) * (north - south) / wanted), (east - west) / wanted)
    side = max(side, (north - south) / wanted)
    power = min(-math.ceil(math.log2(side)), _FINEST_POWER)
    x0, y0, x1, y1 = (math.floor(edge * 2.0**power) for edge in (west, south, east, north))
    return power, x0, y0, x1 - x0 + 1, y1 - y0 + 1


def _boxes(x: Array, y: Array, power: int) -> Any:
    size = 2.0**-power
    return shapely.box(x * size, y * size, (x + 1) * size, (y + 1) * size)


class _Leaves:
    def __init__(self) -> None:
        self.all: list[Leaf] = [((), ())]
        self._numbers = {self.all[0]: 0}

    def adding(self, leaves: Array, cell: Array, part: Array, role: int) -> Array:
        """Each cell's leaf after adding parts to those that hold (0) or cross (1) it."""
        leaves = leaves.copy()
        order = np.lexsort((part, cell))
        cell, part = cell[order], part[order].astype(np.int64)
        turn = np.arange(len(cell)) - np.searchsorted(cell, cell)
        # One part a cell at a time, so that Python sees only the distinct cases.
        for each in range(int(turn.max(initial=-1)) + 1):
            cells = cell[turn == each]
            cases, case = np.unique(part[turn == each] << 32 | leaves[cells], return_inverse=True)
            grown = [self._grown(key & 0xFFFFFFFF, key >> 32, role) for key in cases.tolist()]
            leaves[cells] = np.array(grown)[case]
        return leaves

    def _grown(self, number: int, part: int, role: int) -> int:
        inside, crossing = self.all[number]
        leaf = (inside, (*crossing, part)) if role else (tuple(sorted((*inside, part))), crossing)
        if leaf not in self._numbers:
            self._numbers[leaf] = len(self.all)
            self.all.append(leaf)
        return self._numbers[leaf]
