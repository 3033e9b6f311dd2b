"""Address points and road sides: columns sorted by street, then number.

A street is one spelling of a street name in one place. Streets are sorted by name, then place, so
a name leads to a slice of streets and a street to a slice of rows. No query scans a layer.

Rows lie in a segment for each delivered layer. Streets, places and names are merged from those.
"""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import shapely

from lost_server.address.forms import loose_form
from lost_server.address.text import fold
from lost_server.index.arrays import Array, ArrayReader, Runs
from lost_server.index.centerlines import LEFT, Roads
from lost_server.index.columns import Column
from lost_server.index.names import StreetNames, rows_in
from lost_server.index.places import Places
from lost_server.index.segments import Segments
from lost_server.index.spatial import SpatialIndex
from lost_server.model.civic import STREET_ORDER

NO_NUMBER = -1
BOTH = 2  # a side's parity: 0 even, 1 odd


class Sample(NamedTuple):
    """One position that stands for many records."""

    longitude: float
    latitude: float
    records: int
    locality: int


class StoredLocality(NamedTuple):
    """The records of one place that get their mail alike."""

    place: int
    records: int
    postal_code: str
    postal_town: str
    msag_community: str


class SegmentFiles(NamedTuple):
    records: list[ArrayReader]
    samples: list[ArrayReader]  # apart, since they change with the boundaries


class Records(ABC):
    """What address points and road sides have in common."""

    kind: str

    def __init__(self, arrays: ArrayReader, name: str, files: SegmentFiles, by: str) -> None:
        """A street's rows are sorted `by` that column."""
        self._arrays = arrays
        self._name = name
        self._sample_files = files.samples
        self._rows = rows = self._segments(files, "street_of")
        self._features = self._segments(files, "ids.starts", less=1)
        self._streets = self._segments(files, "street.place")
        self._localities = self._segments(files, "locality.place")
        self.places = Places(arrays, name)
        self.names = StreetNames(arrays, f"{name}.names")
        self.spatial = SpatialIndex([f.array("tree") for f in rows.files], self._features.starts)
        # By element. A column that is empty throughout is not here.
        self.columns = {
            e: Column(arrays, f"{name}.{e}", e, self._recoded(e, e))
            for e in arrays.json(f"{name}.columns")
        }
        self.street_columns = {
            e: Column(arrays, f"{name}.street.{e}", e, arrays.scalars(f"{name}.street.{e}"))
            for e in STREET_ORDER
        }
        self._forms, self._street_forms = (
            [(e, c.codes, c.written) for e, c in columns.items() if c.is_used]
            for columns in (self.columns, self.street_columns)
        )
        self._number_parts = [codes for e, codes, _ in self._forms if e in ("HNP", "HNS")]
        self.place_of = arrays.scalars(f"{name}.street.place")
        self.streets_in = arrays.runs(f"{name}.place.streets")
        self._name_starts = arrays.scalars(f"{name}.street.name_starts")
        # Three numbers a street: its entry in `_sorted`, and where it starts and ends there.
        self._spans = arrays.scalars(f"{name}.street.spans")
        # Address numbers, and their rows. The last entry has the streets that segments share.
        self._sorted: list[tuple[Any, Any]] = [
            *zip((file.scalars(by) for file in rows.files), rows.numbers, strict=True),
            (arrays.scalars(f"{name}.shared.numbers"), arrays.scalars(f"{name}.shared.rows")),
        ]
        # From when a street has a record that never expires.
        self._steady_from = arrays.scalars(f"{name}.street.steady_from")
        # From when all its records live for ever.
        self._whole_from = arrays.scalars(f"{name}.street.whole_from")
        self._last_change = arrays.scalars(f"{name}.street.last_change")
        self.street_of = self._recoded("street_of", "street")
        self.locality_of = self._recoded("locality_of", "locality")
        self.feature_of = rows.column("feature_of", self._features.numbers)
        self.effective, self.expire = rows.column("effective"), rows.column("expire")
        self.changes = arrays.scalars(f"{name}.changes")
        self._ranking = rows.column(by), rows.column("details")
        self._ids = [file.runs("ids") for file in rows.files]
        self._live_places = lru_cache(8)(self._find_live_places)

    def __len__(self) -> int:
        return len(self.street_of)

    @abstractmethod
    def _ever_numbered(self, street: int, number: int) -> Iterable[int]:
        """`numbered`, at any time."""

    @abstractmethod
    def position(self, row: int, number: int) -> tuple[float, float]:
        """Longitude and latitude of the address."""

    @abstractmethod
    def numbers_near(self, street: int, number: int, time: float) -> Iterator[tuple[int, int]]:
        """Some of the street's rows and numbers, including those next above and below."""

    @abstractmethod
    def rows_of_feature(self, feature: int) -> list[int]:
        """The rows of a feature that the spatial index found."""

    def numbered(self, street: int, number: int, time: float) -> list[int]:
        """The live rows of a street that have this address number."""
        rows = self._ever_numbered(street, number)
        if self._whole_from[street] <= time:  # which spares two trips to memory for each row
            return list(rows)
        effective, expire = self.effective, self.expire
        return [row for row in rows if effective[row] <= time < expire[row]]

    def warm(self, time: float) -> None:
        """Read now what the first queries would."""
        places = self.live_places(self.era(time))
        self.places.matching("A1", [""])
        self.streets_named("", places, time)
        self.names.called("", places)

    def era(self, time: float) -> int:
        """The same for two times exactly when no record appears or retires between them."""
        return bisect_right(self.changes, time)

    def live_places(self, era: int) -> frozenset[int]:
        return self._live_places(era)

    def is_live(self, row: int, time: float) -> bool:
        return bool(self.effective[row] <= time < self.expire[row])

    def has_live_rows(self, street: int, time: float) -> bool:
        return self._steady_from[street] <= time or any(
            self.is_live(row, time) for row in self.rows(street)
        )

    def rows(self, street: int) -> Sequence[int]:
        """In the order of their numbers."""
        at, start, end = self._spans[3 * street : 3 * street + 3]
        rows: Sequence[int] = self._sorted[at][1][start:end]
        return rows

    def streets_named(self, name: str, places: frozenset[int], time: float) -> list[int]:
        code = self._name_codes.get(name.lower()) or self._name_codes.get(fold(name))
        if code is None:
            return []
        starts, steady_from = self._name_starts, self._steady_from
        return [
            street
            for street in rows_in(self.place_of, starts[code], starts[code + 1], places)
            if steady_from[street] <= time or self.has_live_rows(street, time)
        ]

    def planned(self, name: str, places: frozenset[int], number: int, time: float) -> list[float]:
        """The later instants at which a record with this street name and number comes or goes."""
        code = self._name_codes.get(fold(name))
        if code is None:
            return []
        starts = self._name_starts
        return [
            instant
            for street in rows_in(self.place_of, starts[code], starts[code + 1], places)
            if self._last_change[street] > time
            for row in self._ever_numbered(street, number)
            for instant in (self.effective[row], self.expire[row])
            if instant > time
        ]

    def rows_with(self, street: int, column: str, codes: frozenset[int], time: float) -> list[int]:
        """The live rows of a street that have one of these codes."""
        own = self.columns[column].codes
        return [row for row in self.rows(street) if own[row] in codes and self.is_live(row, time)]

    def localities(self) -> list[StoredLocality]:
        return [StoredLocality(*row) for row in self._arrays.json(f"{self._name}.localities")]

    def rank(self, row: int) -> tuple[int, ...]:
        """For ties: an order of rows that does not depend on which files they came in."""
        return self.street_of[row], *(column[row] for column in self._ranking), row

    def place(self, row: int) -> int:
        place: int = self.place_of[self.street_of[row]]
        return place

    def held(self, row: int) -> frozenset[str]:
        return self.places.held[self.place(row)]

    def describe(self, row: int) -> str:
        return f"{self.kind} {self.record_id(row)}"

    def record_id(self, row: int) -> str:
        segment, feature = self._features.find(self.feature_of[row])
        return self._ids[segment].text(feature)

    def field(self, row: int, name: str) -> str:
        """An element, or a legacy field such as ESN, as stored."""
        if name in self.columns:
            return self.columns[name].value(row)
        segment, own = self._rows.find(row)
        file = self._rows.files[segment]
        return file.runs(f"{name}.values").text(file.scalars(name)[own]) if name in file else ""

    def has_number_parts(self, row: int) -> bool:
        """Whether the number has a prefix or a suffix."""
        return bool(self._number_parts) and any(codes[row] for codes in self._number_parts)

    def street_values(self, street: int) -> dict[str, str]:
        """A street's place and name in NENA form, less the empty elements."""
        values = self.places.values(self.place_of[street]).copy()
        for element, codes, written in self._street_forms:
            if code := codes[street]:
                values[element] = written(code)
        return values

    def values(self, row: int, number: int) -> dict[str, str]:
        """A row's address in NENA form, less the empty elements."""
        values = self.street_values(self.street_of[row])
        if number != NO_NUMBER:
            values["HNO"] = str(number)
        for element, codes, written in self._forms:
            if code := codes[row]:
                values[element] = written(code)
        return values

    def samples(self, level: str, key: int, time: float) -> list[Sample]:
        """A few positions that route as all records of a street or a locality do."""
        pieces, segments, tables = self._samples[level]
        found = []
        for piece in pieces[key]:
            segment, own = segments.find(piece)
            starts, samples, localities = tables[segment]
            found += [
                Sample(x, y, int(records), localities[int(locality)])
                for x, y, records, locality, effective, expire in samples[
                    starts[own] : starts[own + 1]
                ].tolist()
                if effective <= time < expire
            ]
        return found

    def changing(self, column: str, since: float) -> Array:
        """The rows whose `effective` or `expire` is an instant from then on, by street."""
        found = [np.empty(0, np.int64)]
        for file, start in zip(self._rows.files, self._rows.starts, strict=True):
            if file.array("changes").max(initial=-np.inf) >= since:
                times = file.array(column)
                found.append(start + np.flatnonzero((times >= since) & np.isfinite(times)))
        return np.concatenate(found)

    def street_boxes(self) -> Array:
        """West, south, east and north, each by street."""
        boxes = np.full((4, len(self.place_of)), np.nan)
        for file, streets in zip(self._rows.files, self._recodes("street"), strict=True):
            own, at = file.array("street.boxes"), np.asarray(streets)
            boxes[:2, at] = np.fmin(boxes[:2, at], own[:2])
            boxes[2:, at] = np.fmax(boxes[2:, at], own[2:])
        return boxes

    @cached_property
    def _samples(self) -> dict[str, tuple[Runs, Segments, list[tuple[Any, Array, Any]]]]:
        files = list(zip(self._sample_files, self._recodes("locality"), strict=True))
        return {
            level: (
                self._arrays.runs(f"{self._name}.{level}.pieces"),
                segments,
                [(f.scalars(f"{level}.starts"), f.array(level), recode) for f, recode in files],
            )
            for level, segments in (("street", self._streets), ("locality", self._localities))
        }

    @cached_property
    def _name_codes(self) -> dict[str, int]:
        return dict(zip(self._arrays.lines(f"{self._name}.RD"), count()))

    @staticmethod
    def _segments(files: SegmentFiles, counted: str, less: int = 0) -> Segments:
        return Segments(files.records, [len(file.array(counted)) - less for file in files.records])

    def _recodes(self, what: str) -> list[memoryview]:
        recodes = self._arrays.runs(f"{self._name}.{what}.recodes")
        return [recodes[segment] for segment in range(len(self._rows.files))]

    def _recoded(self, column: str, what: str) -> Any:
        return self._rows.column(column, self._recodes(what))

    def _find_live_places(self, era: int) -> frozenset[int]:
        time = self.changes[era - 1] if era else -np.inf
        return frozenset(
            place
            for place in self.places.all
            if any(self.has_live_rows(street, time) for street in self.streets_in[place])
        )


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
        at, start, end = self._spans[3 * street : 3 * street + 3]
        numbers, rows = self._sorted[at]
        start = bisect_left(numbers, number, start, end)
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
