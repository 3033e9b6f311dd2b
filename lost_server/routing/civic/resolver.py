"""The one resolver: gathers the readings of an address, and weighs them.

Routing, suggestions, typed lines, geocoding and explanations all start from its result. Readings
are sought from the likeliest kind down, and a kind that could no longer matter is not sought.
"""

from functools import lru_cache
from itertools import chain
from operator import attrgetter

from lost_server.address.number import Number
from lost_server.address.street_names import Name, possible_names
from lost_server.index.records import Records
from lost_server.index.sides import RoadSides
from lost_server.routing.civic import crossings, houses, landmarks, ranges
from lost_server.routing.civic.place_evidence import Area, PlaceWeigher
from lost_server.routing.civic.readings import PLACE, RECORD, Reading, Resolution
from lost_server.routing.civic.search import Search
from lost_server.routing.civic.slips import SLIPS, Spellings, similar_names
from lost_server.routing.civic.streets import (
    StreetMatch,
    preferring_what_was_written,
    streets_called,
)
from lost_server.routing.civic.validating import Candidate
from lost_server.routing.civic.weights import Fault, Faults, weight_of

_MOST_FAR_STREETS = 200
_MOST_NEW_NUMBERS = 12
_WEIGHT = attrgetter("weight")
_POOR_NUMBERS = frozenset({Fault.OTHER_PREFIX, Fault.PART_OF_NUMBER})
_SLIP, _NEW_NUMBER = Fault.SLIP.weight, Fault.NUMBER_BETWEEN.weight
_BY_LANDMARK, _UNKNOWN_STREET = Fault.BY_LANDMARK.weight, Fault.UNKNOWN_STREET.weight


class Resolver:
    def __init__(self, layers: list[Records]) -> None:
        self.places = PlaceWeigher(layers)
        self._spellings = lru_cache(4096)(_spellings_in)

    def resolve(
        self,
        values: dict[str, str],
        time: float,
        valid: Candidate | None = None,
        *,
        thorough: bool = False,
    ) -> Resolution:
        """`valid` is the record that makes it so. `thorough` also seeks what cannot win a call."""
        place = self.places.evidence(values, time)
        search = Search(values, place, time, thorough or bool(valid))
        outside = place.outside[0]
        _by_name(search, place.near, place.best)
        if _SLIP * place.best > search.floor:
            _by_slip(search, place.near, self._spellings(*place.near.items()))
        if place.best_far > search.floor and (thorough or place.best_far > outside):
            _by_name(search, place.far, place.best_far, _MOST_FAR_STREETS)
        if _UNKNOWN_STREET * place.best > search.floor:
            _by_place(search)
        own = valid and _reading_of(search, valid)
        if len(search.readings) > 1:  # equals by position, as no spelling of the data changes it
            search.readings.sort(key=lambda reading: (-reading.weight, reading.spots[:1]))
        return Resolution(values, place, search.readings, 0 if own else outside, own, thorough)

    def of_record(self, values: dict[str, str], time: float, record: Candidate) -> Resolution:
        """For a valid address that nothing else could fit as well."""
        reading = _valid_reading(record)
        return Resolution(values, self.places.evidence(values, time), [reading], 0, reading)

    def warm(self, time: float) -> None:
        """Read and import now what the first queries would."""
        self.places.evidence({"A3": "?"}, time)
        Spellings([]).like("?", Fault.SLIP)


def _by_name(search: Search, area: Area, best: float, most: int | None = None) -> None:
    """The street as it is spelt, or the crossing, or the landmark. No locality beats `best`."""
    for text, number in search.sought:
        _on_streets(search, area, best, possible_names(text), number, (), text, most)
        if number is None:
            crossings.seek(search, text, area)
    if _BY_LANDMARK * best > search.floor:
        landmarks.seek(search, area)


def _by_slip(search: Search, area: Area, spellings: Spellings) -> None:
    best = search.place.best
    similar: dict[tuple[str, Fault], list[Name]] = {}
    for text, number in search.sought:
        for fault in SLIPS:
            if fault.weight * best > search.floor:
                if (text, fault) not in similar:
                    similar[text, fault] = similar_names(possible_names(text), spellings, fault)
                if names := similar[text, fault]:
                    _on_streets(search, area, best, names, number, (fault,))
        if number is None:
            crossings.seek(search, text, area, spellings)


def _by_place(search: Search) -> None:
    place = search.place
    if not (place.is_empty or search.knows_street):
        faults = (Fault.UNKNOWN_STREET, *place.likely[0][2])
        search.add(Reading(_UNKNOWN_STREET * place.best, faults, PLACE, [], []))


def _on_streets(
    search: Search,
    area: Area,
    best: float,
    names: list[Name],
    number: Number | None,
    known: Faults,
    text: str = "",
    most: int | None = None,
) -> None:
    """Points come before ranges, and both before a new number. `known` counts against them all."""
    points: list[Reading] = []
    lacking: list[StreetMatch] = []
    for records, places in area.items():
        is_roads = type(records) is RoadSides
        if is_roads and points:
            names = ranges.worth_seeking(search, records, names, best, known)
        if not (names and (matches := streets_called(records, names, places, known))):
            continue
        if len(matches) > 1:
            if most and len(matches) > most:
                return
            matches = preferring_what_was_written(matches, text) if text else matches
            matches.sort(key=_WEIGHT, reverse=True)
        roads = ranges.Ranges(search, matches, points) if is_roads else None
        for match in matches:
            if match.weight * best <= search.floor:
                break
            if roads:
                found = roads.numbered(match, number, best)
            else:
                found = houses.numbered(search, match, number)
                points += found
            has_number = False
            for reading in found:
                search.add(reading)
                has_number |= not reading.faults or _POOR_NUMBERS.isdisjoint(reading.faults)
            if not has_number:
                lacking.append(match)
    if lacking and best * _NEW_NUMBER > search.floor:
        _as_new_number(search, lacking, number, best)


def _as_new_number(
    search: Search, streets: list[StreetMatch], number: Number | None, best: float
) -> None:
    """A state has too many Main Streets to place it on each. The rest weigh as their place."""
    weighed = [
        (m.weight * _NEW_NUMBER * search.place.best_in(m.records, m.street, best), m)
        for m in streets
    ]
    weighed.sort(key=lambda pair: -pair[0])
    for weight, match in weighed[:_MOST_NEW_NUMBERS]:
        if weight > search.floor:
            houses.seek_among_neighbours(search, match, number)
    rest = [pair for pair in weighed[_MOST_NEW_NUMBERS:] if pair[0] > search.floor]
    if rest and search.place.likely:
        faults = (*rest[0][1].faults, Fault.NUMBER_FAR, *search.place.likely[0][2])
        search.add(Reading(len(rest) * weight_of(faults), faults, PLACE, [], []))


def _reading_of(search: Search, valid: Candidate) -> Reading:
    """That of the record which makes the address valid, or of the point that places it better."""
    readings, own = search.readings, search.hidden.get(valid, valid)
    reading = next((r for r in readings if r.kind is RECORD and own in r.candidates), None)
    if reading is None:
        readings.append(reading := _valid_reading(valid))
    elif own is valid and len(reading.candidates) > 1:
        readings.remove(reading)
        reading = _valid_reading(valid).weighing(reading.weight, reading.faults)
        readings.append(reading)
    return reading


def _valid_reading(record: Candidate) -> Reading:
    street = ((record.records, record.records.street_of[record.row]),)
    return Reading(1, (), RECORD, [record], [(*record.position(), 1)], street)


def _spellings_in(*area: tuple[Records, frozenset[int]]) -> Spellings:
    keys = chain.from_iterable(records.names.keys_in(places) for records, places in area)
    return Spellings(sorted(set(keys)))
