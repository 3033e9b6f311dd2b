"""Builds the grid of lost_server.index.grid, a level at a time, or mends an earlier one."""

import math
from collections.abc import Callable
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np
import shapely

from lost_server.index.arrays import Array, ArrayReader, ArrayWriter, starts_of
from lost_server.index.build.grouping import expand
from lost_server.index.grid import SPLIT, SPLIT_BITS, Frame

_MOST_LEVELS = 5
_FINEST_POWER = 15  # cells of 2 ** -15 degrees, about 3 m
_CELLS_PER_PART = 600
_MOST_CELLS = 1_500_000
_MOST_DRIFT = 1.25  # in the size of a mended grid, from when it was last built whole
_BLOCK = SPLIT**2
_ROLES = ("inside", "crossing")

Leaf = tuple[tuple[int, ...], tuple[int, ...]]  # parts that hold the cell, parts that cross it


class _Lists(NamedTuple):
    """Parts by leaf, end to end."""

    starts: Array
    parts: Array

    @classmethod
    def of(cls, lists: list[tuple[int, ...]]) -> Self:
        return cls(starts_of(map(len, lists)), np.fromiter(chain.from_iterable(lists), np.int32))

    def at(self, leaf: int) -> tuple[int, ...]:
        return tuple(sorted(self.parts[self.starts[leaf] : self.starts[leaf + 1]].tolist()))

    def all_among(self, is_wanted: Array) -> Array:
        """By leaf, whether it has only parts that this mask picks."""
        others = np.append(0, np.cumsum(~is_wanted[self.parts]))
        found: Array = np.diff(others[self.starts]) == 0
        return found

    def chosen(self, leaves: Array, renumbered: Array) -> Self:
        starts, ends = self.starts[leaves], self.starts[leaves + 1]
        parts = renumbered[self.parts[expand(starts, ends)[1]]]
        return type(self)(np.append(0, np.cumsum(ends - starts)), parts.astype(np.int32))

    def followed_by(self, other: Self) -> Self:
        starts = np.append(self.starts, self.starts[-1] + other.starts[1:])
        return type(self)(starts, np.append(self.parts, other.parts))


class BuiltGrid(NamedTuple):
    frame: Frame
    cells: Array
    leaves: list[_Lists]  # for each of the roles
    # From when it was last built whole: its size, and by level the share of crossed cells split.
    size: int
    shares: list[float]

    @classmethod
    def read(cls, file: ArrayReader) -> Self:
        leaves = [_Lists(file.array(f"{role}.starts"), file.array(role)) for role in _ROLES]
        return cls(Frame(*file.json("frame")), file.array("cells"), leaves, *file.json("budget"))

    def write(self, out: ArrayWriter) -> None:
        out.json("frame", self.frame)
        out.array("cells", self.cells)
        for role, lists in zip(_ROLES, self.leaves, strict=True):
            out.runs(role, *lists)
        out.json("budget", [self.size, self.shares])


def build_grid(parts: Array, fine: bool = True) -> BuiltGrid:
    """`parts` are prepared polygons. A grid that is not `fine` has only its top level."""
    vertices = int(shapely.get_num_coordinates(parts).sum())
    budget = min(_CELLS_PER_PART * len(parts) + 2 * vertices, _MOST_CELLS) if fine else 0
    frame, leaves, shares = _frame(shapely.bounds(parts)), _Leaves(), []

    def room(level: int, used: int, crossed: int) -> int:
        count = min(max(budget - used, 0) // _BLOCK, crossed)
        shares.append(count / max(crossed, 1))
        return count

    cells = _subdivided(frame, *_top_cells(frame), parts, leaves, room)
    return BuiltGrid(frame, cells, leaves.listed(), len(cells), shares)


def mend_grid(
    earlier: BuiltGrid,
    renumbered: Array,
    changed: Array,
    bounds: Array,
    parts_at: Callable[[Array], Array],
) -> BuiltGrid | None:
    """Only the top cells that meet a `changed` box are made again. None if it should be built anew.

    `renumbered` is the new number of each earlier part, or -1. `bounds` are those of all the parts
    that there are now, and `parts_at` gives some of them prepared, with None for the others.
    """
    frame = _frame(bounds)
    if frame.scale != earlier.frame.scale or frame.shift != earlier.frame.shift:
        return None
    x, y = _top_cells(frame)
    is_dirty = np.zeros(len(x), bool)
    is_dirty[_cells_meeting(frame, changed)[1]] = True
    if 2 * is_dirty.sum() > len(x):
        return None
    sound = np.flatnonzero(_all_among(earlier.leaves, renumbered >= 0))
    old = [lists.chosen(sound, renumbered) for lists in earlier.leaves]
    kept = _kept_cells(earlier, _top_cell_at(earlier.frame, x, y), is_dirty, sound)

    def room(level: int, used: int, crossed: int) -> int:
        return round(earlier.shares[level] * crossed) if level < len(earlier.shares) else 0

    part, cell = _cells_meeting(frame, bounds)
    is_near, dirty = np.zeros(len(bounds), bool), np.flatnonzero(is_dirty)
    is_near[part[is_dirty[cell]]] = True
    # Equal leaves must keep one number, or a box across two cells would seem to be contested.
    known = np.flatnonzero(_all_among(old, is_near))
    leaves = _Leaves([(old[0].at(leaf), old[1].at(leaf)) for leaf in known.tolist()])
    made = _subdivided(frame, x[dirty], y[dirty], parts_at(np.flatnonzero(is_near)), leaves, room)
    number = np.append(known, len(sound) + np.arange(len(leaves.all) - len(known)))
    made[made >= 0] = number[made[made >= 0]]
    made[made < 0] -= len(kept) - len(dirty)
    kept[dirty] = made[: len(dirty)]
    cells = np.concatenate([kept, made[len(dirty) :]])
    if not 1 / _MOST_DRIFT <= len(cells) / earlier.size <= _MOST_DRIFT:
        return None
    lists = [
        each.followed_by(new) for each, new in zip(old, leaves.listed(len(known)), strict=True)
    ]
    return earlier._replace(frame=frame, cells=cells, leaves=lists)


def _all_among(leaves: list[_Lists], is_wanted: Array) -> Array:
    found: Array = leaves[0].all_among(is_wanted) & leaves[1].all_among(is_wanted)
    return found


def _subdivided(
    frame: Frame,
    x: Array,
    y: Array,
    parts: Array,
    leaves: "_Leaves",
    room: Callable[[int, int, int], int],
) -> Array:
    """These top cells and then all below them. `room` says how many of a level's to split."""
    power, levels = _top_power(frame), frame.shift // SPLIT_BITS
    boxes = _boxes(x, y, power)
    cell, part = shapely.STRtree(parts).query(boxes)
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
        crossings = np.bincount(cell, minlength=len(boxes))
        count = room(level, used, int(np.count_nonzero(crossings))) if level < levels else 0
        split = np.sort(np.argsort(-crossings, kind="stable")[:count])  # the densest
        first_child = np.full(len(boxes), -1)
        first_child[split] = np.arange(len(split)) * _BLOCK
        final = first_child[cell] < 0
        block = leaves.adding(held, cell[final], part[final], 1)
        block[split] = -(used + first_child[split])
        blocks.append(block)
        if not len(split):
            break

        down, across = np.divmod(np.arange(_BLOCK), SPLIT)
        x = (x[split, None] * SPLIT + across).ravel()
        y = (y[split, None] * SPLIT + down).ravel()
        power += SPLIT_BITS
        boxes, held = _boxes(x, y, power), np.repeat(held[split], _BLOCK)
        pair, cell = expand(first_child[cell[~final]], first_child[cell[~final]] + _BLOCK)
        part = part[~final][pair]
    return np.concatenate(blocks)


def _kept_cells(earlier: BuiltGrid, was: Array, is_dirty: Array, leaves: Array) -> Array:
    """The new top cells and all below them, but that the dirty ones are empty.

    `was` is the earlier position of each, or -1. `leaves` are those that remain.
    """
    _, _, columns, rows = _top_level(earlier.frame)
    start = columns * rows
    blocks = earlier.cells[start:].reshape(-1, _BLOCK)
    below = top = np.where(is_dirty | (was < 0), 0, earlier.cells[was])
    is_kept = np.zeros(len(blocks), bool)
    while len(reached := (-below[below < 0] - start) // _BLOCK):
        is_kept[reached] = True
        below = blocks[reached].ravel()
    cells = np.concatenate([top, blocks[is_kept].ravel()])
    position = len(top) + (np.cumsum(is_kept) - 1) * _BLOCK
    split = np.flatnonzero(cells < 0)
    children = -position[(-cells[split] - start) // _BLOCK]
    number = np.zeros(leaves[-1] + 1, np.int32)
    number[leaves] = np.arange(len(leaves))
    cells = number.take(cells, mode="clip")
    cells[split] = children
    return cells


def _frame(bounds: Array) -> Frame:
    """Top cells are 2 ** -power degrees wide, and some dozens to a part."""
    west, south = np.nanmin(bounds[:, :2], axis=0).tolist()
    east, north = np.nanmax(bounds[:, 2:], axis=0).tolist()
    wanted = min(max(32 * len(bounds), 256), 100_000)
    side = max(math.sqrt((east - west) * (north - south) / wanted), (east - west) / wanted)
    side = max(side, (north - south) / wanted)
    power = min(-math.ceil(math.log2(side)), _FINEST_POWER)
    x0, y0, x1, y1 = (math.floor(edge * 2.0**power) for edge in (west, south, east, north))
    shift = max(min(_MOST_LEVELS, (_FINEST_POWER - power) // SPLIT_BITS), 0) * SPLIT_BITS
    spans = (each << shift for each in (x0, y0, x1 - x0 + 1, y1 - y0 + 1))
    return Frame._make((2.0 ** (power + shift), *spans, shift))


def _top_power(frame: Frame) -> int:
    return round(math.log2(frame.scale)) - frame.shift


def _top_level(frame: Frame) -> list[int]:
    """West, south, columns and rows, in top cells."""
    return [each >> frame.shift for each in (frame.west, frame.south, frame.width, frame.height)]


def _top_cells(frame: Frame) -> tuple[Array, Array]:
    west, south, columns, rows = _top_level(frame)
    y, x = np.divmod(np.arange(columns * rows), columns)
    return x + west, y + south


def _top_cell_at(frame: Frame, x: Array, y: Array) -> Array:
    """Its position, or -1 outside the frame."""
    west, south, columns, rows = _top_level(frame)
    x, y = x - west, y - south
    return np.where((x >= 0) & (x < columns) & (y >= 0) & (y < rows), y * columns + x, -1)


def _cells_meeting(frame: Frame, boxes: Array) -> tuple[Array, Array]:
    """Pairs of a box and a top cell that it so much as touches."""
    west, south, columns, rows = _top_level(frame)
    edges = np.nan_to_num(boxes) * 2.0 ** _top_power(frame)
    low, high = (
        np.clip(corner - (west, south), 0, (columns, rows)).astype(np.int64)
        for corner in (np.ceil(edges[:, :2]) - 1, np.floor(edges[:, 2:]) + 1)
    )
    box, y = expand(low[:, 1], high[:, 1])
    strip, cell = expand(y * columns + low[box, 0], y * columns + high[box, 0])
    return box[strip], cell


def _boxes(x: Array, y: Array, power: int) -> Any:
    size = 2.0**-power
    return shapely.box(x * size, y * size, (x + 1) * size, (y + 1) * size)


class _Leaves:
    def __init__(self, known: list[Leaf] | None = None) -> None:
        """Leaf 0 names no part."""
        self.all: list[Leaf] = known or [((), ())]
        self._numbers = {leaf: number for number, leaf in enumerate(self.all)}

    def listed(self, first: int = 0) -> list[_Lists]:
        return [_Lists.of([leaf[role] for leaf in self.all[first:]]) for role in (0, 1)]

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
