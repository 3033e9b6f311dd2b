"""Address points and road sides: columns sorted by street, then number.

A street is one spelling of a street name in one place. Streets are sorted by name, then place, so
a name leads to a slice of streets and a street to a slice of rows. No query scans a layer.

Rows lie in a segment for each delivered layer. Streets, places and names are merged from those.
"""

from abc import abstractmethod
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from lost_server.address.text import fold
from lost_server.index.arrays import Array, ArrayReader, Runs
from lost_server.index.columns import Column
from lost_server.index.names import StreetNames, rows_in
from lost_server.index.places import Places
from lost_server.index.segments import Segments
from lost_server.index.spatial import SpatialIndex
from lost_server.model.civic import NO_NUMBER, STREET_ORDER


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


class Records:  # not an ABC, which would slow every isinstance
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
            return [*rows]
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
        starts = self._name_starts
        streets = rows_in(self.place_of, starts[code], starts[code + 1], places)
        for street in streets:
            if self._steady_from[street] > time:
                return [each for each in streets if self.has_live_rows(each, time)]
        return streets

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
