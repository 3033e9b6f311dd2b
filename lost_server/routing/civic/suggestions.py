"""Valid addresses that an invalid one may have meant: its readings, the heaviest first."""

from collections.abc import Iterator

from lost_server.index.sides import RoadSides
from lost_server.model.civic import CivicAddress
from lost_server.routing.civic.readings import RECORD, STREET, Reading, Resolution, Street
from lost_server.routing.civic.search import sought_in
from lost_server.routing.civic.validating import Candidate, Validator, Verdict

MOST_SUGGESTIONS = 5
_MOST_TRIED = 20
_NEAREST_NUMBERS = 3
_ANOTHER_NUMBER = 0.02  # a new number's neighbour is less likely meant than the number itself
_WORTH_OFFERING = 0.01  # of the weight of the first


def suggestions(
    validator: Validator, verdict: Verdict, resolution: Resolution, time: float
) -> tuple[tuple[CivicAddress, ...], int]:
    """The suggestions, and at least how many more there are."""
    found: list[CivicAddress] = []
    tried: set[Candidate] = set()
    least = 0.0
    for weight, candidate in _ranked(verdict, resolution, time):
        if weight < least:
            break
        if len(found) == MOST_SUGGESTIONS or len(tried) == _MOST_TRIED:
            fitting = (
                c
                for each in resolution.readings
                if each.fits and each.weight >= least
                for c in each.candidates
            )
            return tuple(found), len(set(fitting) - tried)
        if candidate not in tried:
            tried.add(candidate)
            address = validator.full_form(candidate, verdict.values, time)
            if address and address not in found:
                found.append(address)
                least = least or weight * _WORTH_OFFERING
    return tuple(found), 0


def _ranked(
    verdict: Verdict, resolution: Resolution, time: float
) -> Iterator[tuple[float, Candidate]]:
    readings = [each for each in resolution.readings if each.kind in (RECORD, STREET)]
    readings.sort(key=_weight, reverse=True)
    number = next((n.number for _, n in sought_in(resolution.values) if n), 0)
    match = verdict.match
    for reading in readings:
        weight = _weight(reading)
        if reading.kind is RECORD:
            yield from ((weight, each) for each in reading.candidates)
            if match.rows and not match.ambiguous and match.failed != "HNO":  # its other units
                yield from ((weight, each) for each in verdict.candidates())
        # A side that is marked as not valid offers its neighbours too.
        is_barred = (
            reading.kind is RECORD and match.rows and match.failed == "HNO" and not match.ambiguous
        )
        if (reading.kind is STREET or is_barred) and (number or not resolution.values.get("MP")):
            twins = [each.streets[0] for each in readings if _is_same_street(each, reading)]
            yield from ((weight, each) for each in _nearest_numbers(twins, number, time))


def _weight(reading: Reading) -> float:
    return reading.weight * (_ANOTHER_NUMBER if reading.kind is STREET else 1)


def _is_same_street(one: Reading, other: Reading) -> bool:
    """In either layer."""
    (records, street), (other_records, other_street) = one.streets[0], other.streets[0]
    if records is other_records:
        return street == other_street
    if not isinstance(records, RoadSides):
        return _is_same_street(other, one)
    return bool(records.twin[street] == other_street)


def _nearest_numbers(streets: list[Street], number: int, time: float) -> list[Candidate]:
    """Numbers on the same side come before those across the street, and points before ranges."""
    near: dict[int, Candidate] = {}
    for records, street in sorted(streets, key=lambda each: each[0].kind):
        for row, own in records.numbers_near(street, number, time):
            near.setdefault(own, Candidate(records, row, own))
    ranked = sorted(near, key=lambda own: (abs(own - number) + 2 * ((own - number) % 2), own))
    return [near[own] for own in ranked[:_NEAREST_NUMBERS]]
