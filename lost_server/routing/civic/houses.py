"""The readings of a number on one street: its records, or else a place among its neighbours."""

from collections.abc import Sequence
from operator import itemgetter

from lost_server.address.equality import is_loosely_same
from lost_server.address.number import Number
from lost_server.index.points import AddressPoints
from lost_server.index.records import Records
from lost_server.index.sides import RoadSides
from lost_server.model.civic import ELEMENT, ELEMENTS, NO_NUMBER, Part
from lost_server.routing.civic.matching import single_out
from lost_server.routing.civic.place_evidence import PlaceEvidence
from lost_server.routing.civic.readings import RECORD, STREET, Reading, Spot
from lost_server.routing.civic.search import Search
from lost_server.routing.civic.streets import StreetMatch
from lost_server.routing.civic.validating import Candidate
from lost_server.routing.civic.weights import Fault, Faults, weight_of

# Apartment 4 is Unit 4, so the type of a unit tells nothing.
DETAILS = frozenset(e.name for e in ELEMENTS if e.part in (Part.SUBADDRESS, Part.LANDMARK)) - {
    "UNIT_PRETYPE"
}
_NEAR = 300  # house numbers
_OTHER_SIDE = 0.2  # the say of a neighbour across the street, where a boundary may run between
_ANYWHERE = 0.1  # the say of the whole street, unless neighbours on its own side enclose a number
_MOST_SPOTS = 16
_SAME_STREET = 0.05  # a lighter match, such as Old Route 12 for Route 12, may be another street


def numbered(search: Search, match: StreetMatch, number: Number | None) -> list[Reading]:
    """One reading for each building or side of the street that has the number, or the milepost."""
    if number is None:
        return _at_milepost(search, match)
    records, known, wanted = match.records, match.faults, number.number
    if not match.low <= wanted <= match.high:
        return []
    if not (rows := records.numbered(match.street, wanted, search.time)):
        return []
    if number.is_squeezed:
        known += (Fault.NUMBER_FORM,)
    found = []
    for own in _buildings(records, rows) if len(rows) > 1 else (rows,):
        own, faults = _fit_number(records, own, number)
        found.append(record_reading(search, records, own, wanted, known + faults))
    return found


def record_reading(
    search: Search, records: Records, rows: list[int], number: int, faults: Faults
) -> Reading:
    """Of the rows of one building, those that the subaddress means, or else the plainest."""
    values = search.values
    for name in () if DETAILS.isdisjoint(values) else sorted(DETAILS.intersection(values)):
        if own := agreeing(records, rows, name, values[name]):
            rows = own
        elif values[name] and ELEMENT[name].part is Part.SUBADDRESS:
            faults += () if Fault.UNIT_UNKNOWN in faults else (Fault.UNIT_UNKNOWN,)
    if len(rows) > 1 and len(plainest := single_out(records, rows, ())[0]) == 1:
        rows = plainest
    row = rows[0]
    weight, of_place = search.place.weigh(records, records.locality_of[row])
    if len(rows) == 1:
        candidates = [Candidate.of(records, row, number)]
        x, y = records.position(row, number)
        spots: list[Spot] = [(x, y, 1)]
    else:
        candidates = [Candidate.of(records, each, number) for each in rows]
        sampled = candidates[:: len(rows) // _MOST_SPOTS + 1]
        spots = [(*each.position(), 1 / len(sampled)) for each in sampled]
    weight *= weight_of(faults) if faults else 1
    street = ((records, records.street_of[row]),)
    return Reading(weight, faults + of_place, RECORD, candidates, spots, street)


def agreeing(records: Records, rows: Sequence[int], name: str, value: str) -> list[int]:
    """The rows that have this element, forgiving its form."""
    if not value or name not in records.columns:
        return []
    column = records.columns[name]
    wanted, codes = column.resembling(value), column.codes
    return [row for row in rows if codes[row] in wanted]


def seek_among_neighbours(search: Search, match: StreetMatch, number: Number | None) -> None:
    """For a street that has no record of the number."""
    is_given = search.values.get("HNO") or search.values.get("MP")
    fault = Fault.NUMBER_FAR if is_given else Fault.NO_NUMBER
    if reading := _unnumbered(match, number, fault, search.place, search.time):
        search.add(reading)
        of_place = weight_of(tuple(f for f in reading.faults if f.about not in ("RD", "HNO")))
        is_likeliest = of_place >= search.place.best * 0.999
        search.knows_street |= is_likeliest and match.weight >= _SAME_STREET


def _at_milepost(search: Search, match: StreetMatch) -> list[Reading]:
    records, milepost = match.records, search.values.get("MP")
    if not milepost:
        return []
    return [
        record_reading(search, records, [row], NO_NUMBER, match.faults)
        for row in agreeing(records, records.rows(match.street), "MP", milepost)
        if records.is_live(row, search.time)
    ]


def _unnumbered(
    match: StreetMatch, number: Number | None, fault: Fault, place: PlaceEvidence, time: float
) -> Reading | None:
    """Between the neighbours of a new number, or with this fault anywhere on the street."""
    records = match.records
    near = _neighbours(records, match.street, number, time) if number else []
    weighed: list[tuple[float, float, float, int]] = []  # a spot's say, and its locality
    anywhere = 1.0
    if number and near:
        is_across = [(each.number - number.number) % 2 for each in near]
        fault = Fault.NUMBER_BETWEEN if len(near) == 2 else Fault.NUMBER_BEYOND
        anywhere = _ANYWHERE * (len(near) == 1 or any(is_across))
        says = [
            (_OTHER_SIDE if across else 1) / (abs(each.number - number.number) + 1)
            for each, across in zip(near, is_across, strict=True)
        ]
        weighed = [
            (*each.position(), (1 - anywhere) * say / sum(says), records.locality_of[each.row])
            for each, say in zip(near, says, strict=True)
        ]
    samples = records.samples("street", match.street, time) if anywhere else []
    count = sum(each.records for each in samples)
    weighed += [(x, y, anywhere * own / count, locality) for x, y, own, locality in samples]
    if not weighed:
        return None
    localities = [place.weigh(records, each[3]) for each in weighed]
    faults = (*match.faults, fault, *max(localities[: len(near) or None], key=lambda e: e[0])[1])
    spots = in_proportion(
        [(x, y, say * own[0]) for (x, y, say, _), own in zip(weighed, localities, strict=True)]
    )
    return Reading(weight_of(faults), faults, STREET, near, spots, ((records, match.street),))


def _neighbours(records: Records, street: int, number: Number, time: float) -> list[Candidate]:
    """The next number below and the next above, on the same side of the street if there is one."""
    wanted = number.number
    near = [
        Candidate(records, row, own)
        for row, own in records.numbers_near(street, wanted, time)
        if own != NO_NUMBER and is_loosely_same("HNP", records.field(row, "HNP"), number.prefix)
    ]
    near.sort(key=lambda each: ((each.number - wanted) % 2, abs(each.number - wanted)))
    below = [each for each in near if each.number < wanted][:1]
    above = [each for each in near if each.number >= wanted][:1]
    is_near = any(abs(each.number - wanted) <= _NEAR for each in near)
    return below + above if is_near or (below and above) else []


def ends_of(records: Records, street: int) -> list[tuple[float, float]]:
    """Where a street's lowest and highest numbers are."""
    rows = records.rows(street)
    numbers = records.low if isinstance(records, RoadSides) else None
    return [
        records.position(row, numbers[row] if numbers else NO_NUMBER) for row in (rows[0], rows[-1])
    ]


def in_proportion(spots: list[Spot]) -> list[Spot]:
    total = sum(spot[2] for spot in spots)
    return [(x, y, part / total) for x, y, part in spots]


def _buildings(records: Records, rows: list[int]) -> list[list[int]]:
    if not isinstance(records, AddressPoints):
        return [[row] for row in rows]
    parts = [records.columns[name] for name in ("HNP", "HNS") if name in records.columns]
    columns = [records.locality_of, *(column.codes for column in parts if column.is_used)]
    codes = [*map(itemgetter(*rows), columns)]
    if all(each.count(each[0]) == len(rows) for each in codes):
        return [rows]
    found: dict[tuple[int, ...], list[int]] = {}
    for key, row in zip(zip(*codes, strict=True), rows, strict=True):
        found.setdefault(key, []).append(row)
    return list(found.values())


def _fit_number(records: Records, rows: list[int], number: Number) -> tuple[list[int], Faults]:
    """The rows that are left, and what counts against the prefix, suffix and a unit in front."""
    faults: Faults = ()
    if not (number.prefix or number.suffix or number.unit or records.has_number_parts(rows[0])):
        return rows, faults
    prefix, suffix = records.field(rows[0], "HNP"), records.field(rows[0], "HNS")
    if not is_loosely_same("HNP", prefix, number.prefix):
        if not number.prefix:
            faults = (Fault.PREFIX_OMITTED,)
        else:  # N1200 and W1200 are miles apart
            faults = (Fault.OTHER_PREFIX if prefix else Fault.PART_OF_NUMBER,)
    if not is_loosely_same("HNS", suffix, number.suffix):
        if not number.suffix:
            faults += (Fault.SUFFIX_OMITTED,)
        elif not suffix and (units := agreeing(records, rows, "UNIT", number.suffix)):
            rows = units
        elif number.suffix.startswith("-"):
            faults += (Fault.PART_OF_NUMBER,)
        elif isinstance(records, AddressPoints):  # a range knows no suffixes
            faults += (Fault.OTHER_SUFFIX if suffix else Fault.SUFFIX_ADDED,)
    if number.unit:
        units = agreeing(records, rows, "UNIT", number.unit)
        unknown = Fault.PART_OF_NUMBER if number.unit.isdecimal() else Fault.UNIT_UNKNOWN
        rows, faults = units or rows, faults if units else (*faults, unknown)
    return rows, faults
