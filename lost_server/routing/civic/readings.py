"""What an address may be taken for, and how that is put into words."""

from dataclasses import dataclass
from enum import Enum, auto

from lost_server.address.display import address_text
from lost_server.address.street import street_text
from lost_server.index.records import Records
from lost_server.model.civic import ELEMENT, CivicAddress, Part
from lost_server.routing.civic.place_evidence import TOWNS, PlaceEvidence
from lost_server.routing.civic.reasons import element_text
from lost_server.routing.civic.validating import Candidate, written
from lost_server.routing.civic.weights import EXPLAINED, Faults, severity_of

Spot = tuple[float, float, float]  # longitude, latitude, and its part of the reading's weight
Street = tuple[Records, int]

_TOPICS = {"HNO": "number", "UNIT": "unit", "RD": "street", "A3": "town", "PC": "ZIP code"}
_TOPICS |= {"A2": "county", "A1": "state"}
_TOPIC_OF_PART = {Part.STREET: "RD", Part.NUMBER: "HNO", Part.SUBADDRESS: "UNIT"}


class Kind(Enum):
    RECORD = auto()  # an address point, or a number in a range
    STREET = auto()  # a known street, with a new number or none
    CROSSING = auto()
    PLACE = auto()  # an unknown street in a known place


RECORD, STREET, CROSSING, PLACE = Kind  # an Enum is slow to give its members


@dataclass(slots=True)
class Reading:
    """One thing that an address may mean. Its weight is the product of those of its faults."""

    weight: float
    faults: Faults
    kind: Kind
    candidates: list[Candidate]  # the rows of one building, or a new number's neighbours
    spots: list[Spot]  # a place has too many to list
    streets: tuple[Street, ...] = ()

    @property
    def fits(self) -> bool:
        """Whether it is a record, with nothing assumed or contradicted."""
        return self.kind is RECORD and severity_of(self.faults) <= EXPLAINED

    def weighing(self, weight: float, faults: Faults) -> "Reading":
        """The same reading, with other faults."""
        return Reading(weight, faults, self.kind, self.candidates, self.spots, self.streets)


@dataclass(slots=True)
class Resolution:
    """All the readings of one address."""

    values: dict[str, str]
    place: PlaceEvidence
    readings: list[Reading]  # the heaviest first
    outside: float  # the weight of its not being in the data
    valid: Reading | None = None  # of the record that makes it valid, which it is routed by
    is_thorough: bool = False  # it has even the readings that could not win a call

    @property
    def lead(self) -> Reading | None:
        """None if the address is likeliest outside the data."""
        if self.valid:
            return self.valid
        readings = self.readings
        if readings and (readings[0].weight > self.outside or self.total > 2 * self.outside):
            return readings[0]
        return None

    @property
    def total(self) -> float:
        total = 0.0
        for reading in self.readings:
            total += reading.weight
        return total + self.outside

    def why_outside(self) -> str:
        values, failed = self.values, self.place.unknown
        places = " or ".join(element_text(name, values) for name in failed)
        sentences = [f"The data has no address in {places}."] * bool(failed)
        is_sought = self.place.is_located or not failed
        if is_sought and not any(each.kind is RECORD for each in self.readings):
            is_known = any(each.kind is STREET for each in self.readings)
            names = ("HNO",) if is_known else ("RD", "A6", "LMK", "SITE")
            missing = [element_text(name, values) for name in names if values.get(name)]
            sentences += [f"Nothing in it fits the {each}." for each in missing[:1]]
        return (
            " ".join(sentences) or "Neither the place nor the street of the address is in the data."
        )

    def title(self, reading: Reading) -> str:
        """The reading as an address, or in a few words."""
        if reading.kind is RECORD:
            return _text(building(reading.candidates))
        if reading.kind is PLACE:
            own = [each.records.places.values(each.place) for each, _, _ in self.place.likely]
            towns = list(dict.fromkeys(map(_text, own)))
            where = "; ".join(towns) if len(towns) <= 3 else _text(shared(own))
            return f"somewhere in {where or 'the data'}"
        *others, last = (records.street_values(street) for records, street in reading.streets)
        if others:
            return f"the crossing of {street_text(others[0])} and {_text(last)}"
        if numbers := " and ".join(str(each.number) for each in reading.candidates):
            how = "between" if reading.candidates[1:] else "near"
            return f"a number {how} {numbers} on {_text(last)}"
        return f"somewhere on {_text(last)}"

    def agreeing(self, reading: Reading) -> list[str]:
        """What was given and has no fault, in words."""
        given = {_topic(name) for name, value in self.values.items() if value}
        given -= {_topic(fault.about) for fault in reading.faults}
        if reading.kind is not RECORD:
            given -= {"HNO", "UNIT"}
        return [word for topic, word in _TOPICS.items() if topic in given]


def building(candidates: list[Candidate]) -> dict[str, str]:
    """The address of the rows of one building. If several units fit, no one of them is claimed."""
    values = written(candidates[0], {})
    if len(candidates) == 1:
        return values
    return {n: v for n, v in values.items() if ELEMENT[n].part is not Part.SUBADDRESS}


def shared(described: list[dict[str, str]]) -> dict[str, str]:
    """The elements on which they all agree."""
    first, *others = described
    return {
        n: v for n, v in first.items() if all(o.get(n, "").lower() == v.lower() for o in others)
    }


def _topic(element: str) -> str:
    part = ELEMENT[element].part if element in ELEMENT else Part.NOTE
    return "A3" if element in TOWNS else _TOPIC_OF_PART.get(part, element)


def _text(values: dict[str, str]) -> str:
    return address_text(CivicAddress(values))
