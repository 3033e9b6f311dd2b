"""Road centerlines: one row for each side, with a range of numbers along the road."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import shapely

from lost_server.index.arrays import ArrayReader
from lost_server.index.centerlines import LEFT, Roads
from lost_server.index.records import Records, SegmentFiles
from lost_server.model.civic import NO_NUMBER

BOTH = 2  # a side's parity: 0 even, 1 odd


class RoadSides(Records):
    kind = "road centerline"

    def __init__(self, arrays: ArrayReader, files: SegmentFiles) -> None:
        super().__init__(arrays, "sides", files, "low")
        self.low, self.high, self.parity, self.descends, self.side, self.validates = (
            self._rows.column(column)
            for column in ("low", "high", "parity", "descends", "side", "validates")
        )
        # By street, the same street among the address points, or -1.
        self.twin = arrays.scalars("sides.street.twin")
        self._rows_of_road = [file.runs("of_road") for file in files.records]
        self.centerlines = Roads(self._features)

    def warm(self, time: float) -> None:
        super().warm(time)
        _ = self.keys_without_points

    @cached_property
    def keys_without_points(self) -> frozenset[str]:
        """The names proper of the streets that have no twin."""
        return self.names.keys_of(self._arrays.array("sides.street.twin") < 0)

    def _ever_numbered(self, street: int, number: int) -> list[int]:
        at, start, end = self._spans[3 * street : 3 * street + 3]
        (lows, rows), high, parity = self._sorted[at], self.high, self.parity
        return [
            row
            for row in rows[start : bisect_right(lows, number, start, end)]
            if high[row] >= number and parity[row] != 1 - number % 2
        ]

    def position(self, row: int, number: int) -> tuple[float, float]:
        # The first and last numbers stay off the ends, where a boundary often crosses.
        fraction = (number - self.low[row] + 1) / (self.high[row] - self.low[row] + 2)
        if self.descends[row]:
            fraction = 1 - fraction
        x, y = self.centerlines.beside(self.feature_of[row], fraction, self.side[row])
        return float(x), float(y)

    def describe(self, row: int) -> str:
        side = "left" if self.side[row] == LEFT else "right"
        return f"the {side} side, {self.low[row]} to {self.high[row]}, of {super().describe(row)}"

    def line(self, row: int) -> Any:
        """The road of a side, as a LineString or a MultiLineString."""
        lines = [shapely.linestrings(each) for each in self.centerlines.lines(self.feature_of[row])]
        return lines[0] if len(lines) == 1 else shapely.MultiLineString(lines)

    def number_at(self, row: int, fraction: float) -> int | None:
        """The inverse of `position`."""
        if self.descends[row]:
            fraction = 1 - fraction
        span = self.high[row] - self.low[row] + 2
        return self._closest(row, self.low[row] - 1 + fraction * span)

    def numbers_near(self, street: int, number: int, time: float) -> Iterator[tuple[int, int]]:
        at, start, end = self._spans[3 * street : 3 * street + 3]
        lows, rows = self._sorted[at]
        middle = bisect_right(lows, number, start, end)
        for row in rows[max(middle - 3, start) : min(middle + 2, end)]:
            if self.is_live(row, time) and (near := self._closest(row, number)) is not None:
                yield row, near

    def rows_of_feature(self, feature: int) -> list[int]:
        segment, own = self._features.find(feature)
        return [self._rows.starts[segment] + row for row in self._rows_of_road[segment][own]]

    def _closest(self, row: int, wanted: float) -> int | None:
        """The number of a side that is closest to this one, if it has any."""
        low, high, parity = self.low[row], self.high[row], self.parity[row]
        if high == NO_NUMBER:
            return None
        step = 1 if parity == BOTH else 2
        numbers = range(low + (low - parity) % step, high + 1, step)
        if not numbers:
            return None
        return numbers[min(max(round((wanted - numbers.start) / step), 0), len(numbers) - 1)]
