"""Addresses by point, by range and as carriers send them. One that could be two is left out."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from random import Random
from typing import Any

import numpy as np
import shapely
from shapely.ops import substring

from lost_server.address.equality import loose_form
from lost_server.gis.layers import AREA_FIELDS, SIDES, Layers
from lost_server.gis.text import Array
from lost_server.index.earth import in_metres, metres_per_degree
from lost_server.model.civic import ELEMENT
from lost_server.model.times import format_time
from lost_server.replay.generation import imperfections
from lost_server.replay.generation.calls import DAY
from lost_server.replay.generation.districts import Row, Service, around, is_live
from lost_server.replay.generation.imperfections import Elements
from lost_server.replay.generation.records import Record, Records

_VERGE = (3.0, 20.0)  # metres from the centerline, where a server may put an address of its range
_ENDS = 0.1  # of a road's length, where a cross street's border may run
_OWN_ROAD = 300.0  # metres; a range that is farther from a point may be another street's
_MOST_MISSES = 2_000  # in a row
_HOUSE = {element.point_field: name for name, element in ELEMENT.items() if element.point_field}


class Addresses:
    def __init__(
        self, layers: Layers, services: Sequence[Service], referred: Any, now: float
    ) -> None:
        """With no services, addresses are only validated. `referred` is rows of coverage."""
        self._points, self._roads = layers.addresses, layers.roads
        self._records = Records(layers)
        self._services = services
        self._now = now
        self._positions: Array = self._points[["Longitude", "Latitude"]].to_numpy()
        self._lines: Array = self._roads.geometry.to_numpy()
        names = [_HOUSE[field] for field in AREA_FIELDS]
        self._referred = [
            {name: loose_form(name, text) for name, text in zip(names, area, strict=True) if text}
            for area in referred[list(AREA_FIELDS)].itertuples(index=False)
            if any(area)
        ]

    def by_point(self, rng: Random) -> Iterator[list[Row]]:
        rows = _shuffled(is_live(self._points, self._now), rng)
        return _found(self._point(row, self._any_service(rng), self._now) for row in rows)

    def planned(self, rng: Random) -> Iterator[list[Row]]:
        """Points that are yet to take effect, asked about for a time when they have."""
        times = self._points.Effective.to_numpy() + DAY
        is_planned = (times - DAY > self._now) & (times < self._points.Expire.to_numpy())
        psap = next(iter(self._services), None)
        return _found(self._point(row, psap, times[row]) for row in _shuffled(is_planned, rng))

    def by_range(self, rng: Random) -> Iterator[list[Row]]:
        rows = _shuffled(np.repeat(is_live(self._roads, self._now), 2), rng)
        return _found(self._range(Record(each // 2, SIDES[each % 2]), rng) for each in rows)

    def from_carriers(self, rng: Random) -> Iterator[list[Row]]:
        rows = _shuffled(is_live(self._points, self._now) & bool(self._services), rng)
        forms = cycle((imperfections.carrier, imperfections.carrier, imperfections.zip_only))
        return _found(self._carrier(row, next(forms), rng) for row in rows)

    def _point(self, row: int, service: Service | None, time: float) -> Row | None:
        record = Record(row, "")
        sent = self._address(record, self._records.numbers[row])
        if not sent or any(r != record and not r.side for r in self._records.fitting(sent, time)):
            return None
        expected = self._expectation(service, time, around(*self._positions[row]), "-")
        as_of = format_time(time) if time > self._now else ""
        note = f"The address point {self._points.NGUID[row]}."
        return expected and sent | expected | {"as_of": as_of, "note": note}

    def _range(self, record: Record, rng: Random) -> Row | None:
        row, side = record
        numbers, line = self._records.range_of(record), self._lines[row]
        if not numbers or self._records.roads.text(f"Valid_{side}", row) == "N":
            return None
        # Servers interpolate in their own ways, which agree best in the middle.
        middle = numbers[(len(numbers) + 3) // 4 : len(numbers) * 3 // 4]
        sent = middle and self._address(record, rng.choice(middle))
        if not sent or line.geom_type != "LineString":
            return None
        if list(self._records.fitting(sent, self._now)) != [record]:
            return None
        expected = self._expectation(self._any_service(rng), self._now, _verge(line, side), "HNO")
        hand = "left" if side == "L" else "right"
        note = f"The {hand} side of the road {self._roads.NGUID[row]}."
        return expected and sent | expected | {"note": note}

    def _carrier(self, row: int, form: imperfections.Imperfection, rng: Random) -> Row | None:
        true = self._address(Record(row, ""), self._records.numbers[row])
        service = self._any_service(rng)
        if not (true and service):
            return None
        sent = form({field: true.get(name, "") for field, name in _HOUSE.items()}, rng)
        holders = service.today.at(*self._positions[row])
        if not (sent and holders and sent.keys() & {"PC", "A3"} and len(holders) == 1):
            return None
        # A post office serves other towns than its own, so its name rules none of them out.
        is_postal = "PC" in sent or sent["A3"] != true.get("A3", "").upper()
        telling = {name: value for name, value in sent.items() if not (is_postal and name == "A3")}
        for other in self._records.fitting(telling, self._now):
            if other.side:
                road = in_metres(self._lines[other.row], *self._positions[row])
                if road.distance(shapely.Point(0, 0)) > _OWN_ROAD:
                    return None
            elif service.today.at(*self._positions[other.row]) != holders:
                return None
        expected = service.today.expectation(holders)
        note = f"The address point {self._points.NGUID[row]}, as a carrier sends it."
        return expected and sent | expected | {"note": note}

    def _address(self, record: Record, number: int) -> Elements | None:
        """None unless it is whole, is ours to answer, and fits in a spreadsheet's cells."""
        values = self._records.values(record) | {"HNO": str(number)}
        if number <= 0 or not values.keys() >= {"RD", *self._records.needed}:
            return None
        for area in self._referred:
            if all(loose_form(name, values.get(name, "")) == area[name] for name in area):
                return None
        return values if all(value[0].isalnum() for value in values.values()) else None

    def _any_service(self, rng: Random) -> Service | None:
        """The PSAP for half or more."""
        return rng.choice(self._services[: rng.choice((1, None))]) if self._services else None

    def _expectation(
        self, service: Service | None, time: float, area: Any, unchecked: str
    ) -> Row | None:
        valid = {"expect_invalid": "-", "expect_unchecked": unchecked}
        if service is None:
            return valid
        districts = service.at(time)
        holders = districts.holding(area)
        expected = districts.expectation(holders) if holders and len(holders) == 1 else None
        # Only the PSAP's are validated: a server that does no more may know no other service.
        if expected and "expect_uri" in expected and service is self._services[0]:
            return expected | valid
        return expected


def _shuffled(is_wanted: Array, rng: Random) -> Iterator[int]:
    return map(
        int, np.random.default_rng(rng.getrandbits(64)).permutation(np.flatnonzero(is_wanted))
    )


def _found(tries: Iterator[Row | None]) -> Iterator[list[Row]]:
    misses = 0
    for row in tries:
        misses = 0 if row else misses + 1
        if row:
            yield [row]
        elif misses > _MOST_MISSES:
            return


def _verge(line: Any, side: str) -> Any:
    """A strip beside the road, less its ends."""
    x, y = line.coords[0]
    middle = substring(in_metres(line, x, y), _ENDS, 1 - _ENDS, normalized=True)
    strip = middle.buffer(_VERGE[1] * (1 if side == "L" else -1), single_sided=True)
    scale = metres_per_degree(y)
    return shapely.transform(strip - middle.buffer(_VERGE[0]), lambda xy: xy / scale + (x, y))
