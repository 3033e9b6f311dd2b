"""Address points: one row for each, with its own number and position."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from lost_server.address.equality import loose_form
from lost_server.index.arrays import Array, ArrayReader
from lost_server.index.records import Records, SegmentFiles
from lost_server.model.civic import NO_NUMBER


class AddressPoints(Records):
    kind = "address point"

    def __init__(self, arrays: ArrayReader, files: SegmentFiles) -> None:
        super().__init__(arrays, "points", files, "number")
        self.number, self._x, self._y = map(self._rows.column, ("number", "x", "y"))
        self.has_data_uris = any(len(file.array("data_uris")) for file in files.records)

    @property
    def coordinates(self) -> tuple[Array, Array]:
        """Longitudes and latitudes. They may be copies of the whole, and so not for a server."""
        return np.asarray(self._x), np.asarray(self._y)

    def positions(self, rows: Sequence[int]) -> tuple[list[float], list[float]]:
        return [self._x[row] for row in rows], [self._y[row] for row in rows]

    def _ever_numbered(self, street: int, number: int) -> Sequence[int]:
        spans, at = self._spans, 3 * street
        (numbers, rows), end = self._sorted[spans[at]], spans[at + 2]
        start = bisect_left(numbers, number, spans[at + 1], end)
        if start == end or numbers[start] != number:
            return ()
        if start + 1 == end or numbers[start + 1] != number:  # as for any house with no units
            return (rows[start],)
        return rows[start : bisect_right(numbers, number, start, end)]  # type: ignore[no-any-return]

    def position(self, row: int, number: int = NO_NUMBER) -> tuple[float, float]:
        return self._x[row], self._y[row]

    def numbers_near(self, street: int, number: int, time: float) -> Iterator[tuple[int, int]]:
        at, start, end = self._spans[3 * street : 3 * street + 3]
        numbers = self._sorted[at][0]
        above = below = bisect_left(numbers, number, start, end)
        near = []
        for _ in range(2):
            if above < end:
                near.append(numbers[above])
                above = bisect_right(numbers, numbers[above], above, end)
            if below > start and numbers[below - 1] != NO_NUMBER:
                near.append(numbers[below - 1])
                below = bisect_left(numbers, numbers[below - 1], start, below)
        for each in near:
            # The first row of a number is the one with no subaddress.
            for row in self._ever_numbered(street, each):
                if self.is_live(row, time):
                    yield row, each
                    break

    def rows_of_feature(self, feature: int) -> list[int]:
        return [feature]

    def landmark_rows(self, name: str, time: float) -> list[int]:
        """The live points that go by this name, forgiving its spelling, or have it as an alias."""
        return self.landmarks_keyed(loose_form("LMK", name), time)

    def landmarks_keyed(self, key: str, time: float) -> list[int]:
        rows = (row for row in self._landmarks.get(key, ()) if self.is_live(row, time))
        return sorted(rows, key=self.rank)

    @cached_property
    def landmark_keys(self) -> list[str]:
        return sorted(self._landmarks)

    def data_uri(self, row: int) -> str:
        segment, own = self._rows.find(row)
        file = self._rows.files[segment]
        return file.runs("data_uris").text(file.scalars("data_uri_of")[own])

    @cached_property
    def _landmarks(self) -> dict[str, list[int]]:
        rows: dict[str, list[int]] = self._arrays.json("points.landmarks")  # by other names
        for file, start in zip(self._rows.files, self._rows.starts, strict=True):
            for key, own in file.json("landmarks").items():
                rows.setdefault(key, []).extend(start + row for row in own)
        return {key: list(set(each)) for key, each in rows.items()}
