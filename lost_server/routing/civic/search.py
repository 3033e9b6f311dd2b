"""The search for one address: what is sought, and the readings that have been found so far."""

from lost_server.address.number import Number, possible_numbers
from lost_server.address.street import street_text
from lost_server.routing.civic.matching import plain_number
from lost_server.routing.civic.place_evidence import PlaceEvidence
from lost_server.routing.civic.readings import RECORD, Reading
from lost_server.routing.civic.validating import Candidate

LONGEST_TEXT = 300  # characters; no street is longer, and cutting keeps caches small
# A reading under this share of the heaviest can neither win nor bring on a warning.
_SLIGHT_BESIDE_RECORD, _SLIGHT = 0.05, 0.005


class Search:
    __slots__ = (
        "_records",
        "_slight",
        "floor",
        "hidden",
        "knows_street",
        "place",
        "readings",
        "sought",
        "time",
        "values",
    )

    def __init__(
        self, values: dict[str, str], place: PlaceEvidence, time: float, thorough: bool
    ) -> None:
        self.values = values
        self.place = place
        self.time = time
        self.sought = sought_in(values)
        self.readings: list[Reading] = []
        self.floor = 0.0  # a reading no heavier than this is not worth seeking
        self.hidden: dict[Candidate, Candidate] = {}  # a range, and the point of its address
        self.knows_street = False  # the likeliest place has it, so it is no unknown street
        self._records: dict[Candidate, Reading] = {}
        self._slight = _SLIGHT if thorough else _SLIGHT_BESIDE_RECORD

    def add(self, reading: Reading) -> None:
        slight = _SLIGHT
        if reading.kind is RECORD:  # two ways to read the text may lead to one record
            if other := self._records.get(reading.candidates[0]):
                if other.weight >= reading.weight:
                    return
                self.readings.remove(other)
            self._records[reading.candidates[0]] = reading
            slight = self._slight
        self.readings.append(reading)
        if (floor := reading.weight * slight) > self.floor:
            self.floor = floor


def sought_in(values: dict[str, str]) -> list[tuple[str, Number | None]]:
    """Each way to read the street and the number. None is preferred until the data has spoken."""
    get = values.get
    named = values if get("RD") or not get("A6") else values | {"RD": values["A6"]}
    street, text = street_text(named)[:LONGEST_TEXT], get("HNO", "")[:LONGEST_TEXT]
    prefix, suffix = get("HNP", ""), get("HNS", "")
    if (plain := plain_number(text)) is not None and not (prefix or suffix or text[0] == "0"):
        return [(street, Number("", plain))]
    if text:
        numbers = dict.fromkeys(possible_numbers(prefix, text, suffix))
        return [(f"{n.directional} {street}".strip(), n) for n in numbers] or [(street, None)]
    first, _, rest = street.partition(" ")  # the number may have come with the street
    inside = possible_numbers(prefix, first, suffix) if rest and not get("MP") else []
    return [(street, None), *((rest, number) for number in inside[:1])]
