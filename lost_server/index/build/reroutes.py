"""A sample of the addresses, by which to tell how many a delivery would send elsewhere."""

from collections.abc import Collection, Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from lost_server.gis.aggregation.extents import places
from lost_server.gis.aggregation.parts import Part
from lost_server.gis.cleaning.records import Records
from lost_server.index.arrays import Array
from lost_server.index.build.samples import holders
from lost_server.index.polygons import PolygonLayer

_ALL_UP_TO = 4000  # records of a layer; of more, a share is taken
_SPARSEST = 64
_NAMING = (
    "St_PreDir",
    "St_Name",
    "St_PosTyp",
    "St_PosDir",
    "AddNum_Suf",
    "Unit",
    "UnitValue",
    "A3",
)
_NUMBERING = ("Add_Number", "FromAddr_L", "FromAddr_R")
_STILL = 1e-6  # degrees


class Addresses(NamedTuple):
    key: Array  # a hash of the address
    weight: Array  # how many it stands for
    before: Array  # longitudes, and latitudes
    after: Array

    def moved_as(self, other: Self) -> Self:
        """With the positions that the same addresses have there."""
        keys, rows, counts = np.unique(other.key, return_index=True, return_counts=True)
        at = pd.Index(keys[counts == 1]).get_indexer(self.key)
        known = (at >= 0) & ~pd.Index(self.key).duplicated(keep=False)
        after = self.before.copy()
        after[:, known] = other.before[:, rows[counts == 1][at[known]]]
        return self._replace(after=after)

    def has_moved(self) -> Array:
        return np.asarray((abs(self.after - self.before) > _STILL).any(axis=0))


def sampled(parts: Sequence[Part]) -> Addresses:
    key, weight, *position = np.hstack([np.empty((4, 0)), *(p.array(_sample) for p in parts)])
    return Addresses(key, weight, np.array(position), np.array(position))


def winners(layer: PolygonLayer, live: Collection[int], x: Array, y: Array) -> Array:
    """For each position the smallest live polygon that holds it, or -1."""
    position, part = holders(layer, x, y)
    wanted = np.flatnonzero(np.isin(part, list(live)))
    largest_first = wanted[np.lexsort((layer.agency[part[wanted]], -layer.area[part[wanted]]))]
    found = np.full(len(x), -1)
    np.put(found, position[largest_first], part[largest_first])
    return found


def _sample(records: Records) -> Array:
    """Chosen by their hashes, so that two deliveries give the same addresses."""
    key = np.zeros(len(records), np.uint64)
    for name in (*_NAMING, *_NUMBERING):
        if name in records.arrays:
            own = records.arrays[name].astype(np.uint64)
        else:
            values = records[name].values.to_numpy(zero_copy_only=False)
            own = records[name].spread(pd.util.hash_array(values, categorize=False))
        key = key * np.uint64(0x9E3779B97F4A7C15) + own
    key = pd.util.hash_array(key) >> np.uint64(11)  # as much as a float holds
    every = min(1 << (len(records) // _ALL_UP_TO).bit_length(), _SPARSEST)
    rows = np.flatnonzero(records.kept & (key % np.uint64(every) == 0))
    west, south, east, north = places(records, rows).T
    return np.array([key[rows], np.full(len(rows), every), (west + east) / 2, (south + north) / 2])
