"""Address points and road sides: columns sorted by street, then number.

A street is one spelling of a street name in one place. Streets are sorted by name, then place, so
a name leads to a slice of streets and a street to a slice of rows. No query scans a layer.
"""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely

from lost_server.address.forms import loose_form
from lost_server.address.text import fold
from lost_server.index.arrays import ArrayReader
from lost_server.index.centerlines import LEFT, Centerlines
from lost_server.index.names import StreetNames, rows_in
from lost_server.index.places import Places
from lost_server.index.spatial import SpatialIndex
from lost_server.index.vocabulary import Column
from lost_server.model.civic import ELEMENT, STREET_ORDER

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


class Records(ABC):
    """What address points and road sides have in common."""

    kind: str

    def __init__(self, arrays: ArrayReader, name: str) -> None:
        self._arrays = arrays
        self._name = name
        self.places = Places(arrays, name)
        self.names = StreetNames(arrays, f"{name}.names")
        self.spatial = SpatialIndex(arrays.folder / name)
        # By element or field. A column that is empty throughout is not here.
        self.columns = {c: Column(arrays, f"{name}.{c}", c) for c in arrays.json(f"{name}.columns")}
        self.street_columns = {e: Column(arrays, f"{name}.street.{e}", e) for e in STREET_ORDER}
        self._forms, self._street_forms = (
            [(e, c.codes, c.written) for e, c in columns.items() if e in ELEMENT and c.is_used]
            for columns in (self.columns, self.street_columns)
        )
        self._number_parts = [codes for e, codes, _ in self._forms if e in ("HNP", "HNS")]
        self.place_of = arrays.scalars(f"{name}.street.place")
        self.streets_in = arrays.runs(f"{name}.place.streets")
        self._name_starts = arrays.scalars(f"{name}.street.name_starts")
        self._starts = arrays.scalars(f"{name}.street.starts")
        # From when a street has a record that never expires.
        self._steady_from = arrays.scalars(f"{name}.street.steady_from")
        # From when all its records live for ever.
        self._whole_from = arrays.scalars(f"{name}.street.whole_from")
        self._last_change = arrays.scalars(f"{name}.street.last_change")
        self.street_of = arrays.scalars(f"{name}.street_of")
        self.locality_of = arrays.scalars(f"{name}.locality_of")
        self.feature_of = arrays.scalars(f"{name}.feature_of")
        self.effective = arrays.scalars(f"{name}.effective")
        self.expire = arrays.scalars(f"{name}.expire")
        self.changes = arrays.scalars(f"{name}.changes")
        self._ids = arrays.runs(f"{name}.ids")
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

    def rows(self, street: int) -> range:
        return range(self._starts[street], self._starts[street + 1])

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

    def place(self, row: int) -> int:
        place: int = self.place_of[self.street_of[row]]
        return place

    def held(self, row: int) -> frozenset[str]:
        return self.places.held[self.place(row)]

    def describe(self, row: int) -> str:
        return f"{self.kind} {self.record_id(row)}"

    def record_id(self, row: int) -> str:
        return self._ids.text(self.feature_of[row])

    def field(self, row: int, name: str) -> str:
        """An element, or a legacy field such as ESN, as stored."""
        return self.columns[name].value(row) if name in self.columns else ""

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
        starts, samples = self._samples[level]
        rows = samples[starts[key] : starts[key + 1]].tolist()
        return [
            Sample(x, y, int(count), int(locality))
            for x, y, count, locality, effective, expire in rows
            if effective <= time < expire
        ]

    @cached_property
    def _samples(self) -> dict[str, tuple[memoryview, np.ndarray]]:
        names = {level: f"{self._name}.{level}.samples" for level in ("street", "locality")}
        return {
            level: (self._arrays.scalars(f"{name}.starts"), self._arrays.array(name))
            for level, name in names.items()
        }

    @cached_property
    def _name_codes(self) -> dict[str, int]:
        return {key: code for code, key in enumerate(self._arrays.json(f"{self._name}.RD"))}

    def _find_live_places(self, era: int) -> frozenset[int]:
        time = self.changes[era - 1] if era else -np.inf
        return frozenset(
            place
            for place in self.places.all
            if any(self.has_live_rows(street, time) for street in self.streets_in[place])
        )


class AddressPoints(Records):
    kind = "address point"

    def __init__(self, arrays: ArrayReader) -> None:
        super().__init__(arrays, "points")
        self.number = arrays.scalars("points.number")
        self._x = arrays.scalars("points.x")
        self._y = arrays.scalars("points.y")
        self.coordinates = arrays.array("points.x"), arrays.array("points.y")
        self._data_uris = arrays.runs("points.data_uris")
        self.has_data_uris = bool(len(arrays.array("points.data_uris")))
        self._data_uri_of = arrays.scalars("points.data_uri_of")

    def _ever_numbered(self, street: int, number: int) -> range:
        end = self._starts[street + 1]
        start = bisect_left(self.number, number, self._starts[street], end)
        return range(start, bisect_right(self.number, number, start, end))

    def position(self, row: int, number: int = NO_NUMBER) -> tuple[float, float]:
        return self._x[row], self._y[row]

    def numbers_near(self, street: int, number: int, time: float) -> Iterator[tuple[int, int]]:
        span = self.rows(street)
        numbers = self.number
        above = below = bisect_left(numbers, number, span.start, span.stop)
        near = []
        for _ in range(2):
            if above < span.stop:
                near.append(numbers[above])
                above = bisect_right(numbers, numbers[above], above, span.stop)
            if below > span.start and numbers[below - 1] != NO_NUMBER:
                near.append(numbers[below - 1])
                below = bisect_left(numbers, numbers[below - 1], span.start, below)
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
        return [row for row in self._landmarks.get(key, ()) if self.is_live(row, time)]

    @cached_property
    def landmark_keys(self) -> list[str]:
        return sorted(self._landmarks)

    def data_uri(self, row: int) -> str:
        return self._data_uris.text(self._data_uri_of[row])

    @cached_property
    def _landmarks(self) -> dict[str, list[int]]:
        landmarks: dict[str, list[int]] = self._arrays.json("points.landmarks")
        return landmarks


class RoadSides(Records):
    kind = "road centerline"

    def __init__(self, arrays: ArrayReader) -> None:
        super().__init__(arrays, "sides")
        self.low, self.high, self.parity, self.descends, self.side, self.validates = (
            arrays.scalars(f"sides.{column}")
            for column in ("low", "high", "parity", "descends", "side", "validates")
        )
        # By street, the same street among the address points, or -1.
        self.twin = arrays.scalars("sides.street.twin")
        self._rows_of_road = arrays.runs("sides.of_road")
        self.centerlines = Centerlines(*(arrays.array(f"roads.{f}") for f in Centerlines._fields))

    def warm(self, time: float) -> None:
        super().warm(time)
        _ = self.keys_without_points

    @cached_property
    def keys_without_points(self) -> frozenset[str]:
        """The names proper of the streets that have no twin."""
        return self.names.keys_of(self._arrays.array("sides.street.twin") < 0)

    def _ever_numbered(self, street: int, number: int) -> list[int]:
        start, high, parity = self._starts[street], self.high, self.parity
        return [
            row
            for row in range(start, bisect_right(self.low, number, start, self._starts[street + 1]))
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
        span = self.rows(street)
        middle = bisect_right(self.low, number, span.start, span.stop)
        for row in range(max(middle - 3, span.start), min(middle + 2, span.stop)):
            if self.is_live(row, time) and (near := self._closest(row, number)) is not None:
                yield row, near

    def rows_of_feature(self, feature: int) -> list[int]:
        return list(self._rows_of_road[feature])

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
