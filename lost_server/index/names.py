"""Streets by the key of every name that they go by (lost_server.address.street_names)."""

import struct
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import count

import numpy as np

from lost_server.address.street_names import Words
from lost_server.index.arrays import ArrayReader

# A street, the words before and after its name proper, whether that is an alias, and the least and
# greatest number that it holds for.
Entry = tuple[int, Words, Words, int, int, int]
_STORED_ENTRY = struct.Struct("6i")  # side by side: one trip to memory


class StreetNames:
    def __init__(self, arrays: ArrayReader, name: str) -> None:
        self._arrays = arrays
        self._name = name
        self._starts = arrays.scalars(f"{name}.starts")
        self._place = arrays.scalars(f"{name}.place")
        self._entries = arrays.scalars(f"{name}.entries")
        self._affixes: list[Words] = [tuple(a.split()) for a in arrays.lines(f"{name}.affixes")]
        self._keys_in = arrays.runs(f"{name}.place.keys")

    def called(self, key: str, places: frozenset[int]) -> list[Entry]:
        """The streets in these places with this name proper."""
        number = self.numbers.get(key)
        if number is None:
            return []
        affixes, read, size = self._affixes, _STORED_ENTRY.unpack_from, _STORED_ENTRY.size
        found = []
        for row in rows_in(self._place, self._starts[number], self._starts[number + 1], places):
            street, before, after, alias, low, high = read(self._entries, row * size)
            found.append((street, affixes[before], affixes[after], alias, low, high))
        return found

    def keys_in(self, places: Iterable[int]) -> list[str]:
        """The names proper of these places, in order."""
        runs = [self._keys_in[place] for place in places]
        numbers = np.unique(np.concatenate(runs)).tolist() if runs else []
        return list(map(self._keys.__getitem__, numbers))

    def keys_of(self, streets: np.ndarray) -> frozenset[str]:
        """The names proper of the streets that this mask picks."""
        rows = np.flatnonzero(streets[np.asarray(self._entries)[::6]])
        numbers = np.searchsorted(np.asarray(self._starts), rows, side="right") - 1
        return frozenset(map(self._keys.__getitem__, np.unique(numbers).tolist()))

    @cached_property
    def _keys(self) -> list[str]:
        return self._arrays.lines(f"{self._name}.keys")

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Each key's position in their order."""
        return dict(zip(self._keys, count()))


def rows_in(place_of: Sequence[int], start: int, end: int, places: frozenset[int]) -> list[int]:
    """The rows from start to end, which are sorted by place, that are in one of these places."""
    rows = []
    if len(places) == 1 or 8 * len(places) < end - start:
        for place in sorted(places) if len(places) > 1 else places:
            start = bisect_left(place_of, place, start, end)
            while start < end and place_of[start] == place:
                rows.append(start)
                start += 1
        return rows
    if 0 < 2 * len(places) < end - start:  # a county's places are neighbours
        start = bisect_left(place_of, min(places), start, end)
        end = bisect_right(place_of, max(places), start, end)
    for row in range(start, end):
        if place_of[row] in places:
            rows.append(row)
    return rows
