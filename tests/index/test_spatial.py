"""The packed R-tree finds what a scan finds, in a folder of any name."""

import os
import sys

import numpy as np
import pytest

from lost_server.index.arrays import ArrayReader, writing
from lost_server.index.spatial import SpatialIndex, packed_tree


def written(folder, south_west, north_east):
    """As two segments, of which the first may be empty."""
    cut = len(south_west) // 3
    with writing(folder / "trees") as out:
        out.array("first", packed_tree(south_west[:cut], north_east[:cut]))
        out.array("second", packed_tree(south_west[cut:], north_east[cut:]))
    file = ArrayReader(folder / "trees")
    return SpatialIndex([file.array("first"), file.array("second")], [0, cut])


@pytest.mark.parametrize("count", [0, 1, 63, 64, 65, 4096, 4097, 20_000])
@pytest.mark.parametrize("largest", [0, 9])
def test_it_finds_what_a_scan_finds(tmp_path, count, largest):
    # Whole numbers, so that many boxes only touch and many points are stacked.
    random = np.random.default_rng(count)
    low = random.integers(-60, 60, (count, 2)).astype(float)
    high = low + random.integers(0, largest + 1, (count, 2))
    tree = written(tmp_path, low, high)
    for size in (0, 1, 5, 30, 200) * 8:
        west, south = random.integers(-70, 60, 2).tolist()
        east, north = west + size, south + size
        meets = (low <= (east, north)).all(axis=1) & (high >= (west, south)).all(axis=1)
        assert sorted(tree.within((west, south, east, north))) == np.flatnonzero(meets).tolist()
    assert len(set(tree.within((-180, -90, 180, 90), limit=70))) == min(70, count)


def test_a_feature_with_no_position_hides_no_other(tmp_path):
    points = np.array([[np.nan, np.nan], *[[n, n] for n in range(1, 200)]])
    assert sorted(written(tmp_path, points, points).within((0, 0, 500, 500))) == [*range(1, 200)]


def test_a_folder_whose_name_the_system_does_not_spell_in_utf_8(tmp_path):
    """Windows has such narrow names for José's folders. On Linux we can give one its bytes."""
    folder = tmp_path / (
        os.fsdecode("José".encode("cp1252")) if sys.platform == "linux" else "José"
    )
    folder.mkdir()
    points = np.array([[-90.16, 44.048], [-90.1, 44.07]])
    assert written(folder, points, points).within((-90.11, 44, -90, 45)) == [1]
