"""The readings that centerlines add to those of address points.

A point hides the range of its own address, but not that of another street or town.
"""

from lost_server.address.number import Number
from lost_server.address.street_names import Name
from lost_server.index.records import Records, RoadSides
from lost_server.routing.civic import houses
from lost_server.routing.civic.readings import Reading
from lost_server.routing.civic.rivals import is_far, is_plainer, is_rival
from lost_server.routing.civic.search import Search
from lost_server.routing.civic.streets import StreetMatch
from lost_server.routing.civic.weights import ASSUMED, Fault, Faults, weight_of

_BESIDE_POINTS = Fault.RANGE_BESIDE_POINTS.weight


def worth_seeking(
    search: Search, sides: Records, names: list[Name], best: float, known: Faults
) -> list[Name]:
    """Once a point fits well, only a road that has no points of its own can rival it."""
    assert isinstance(sides, RoadSides)
    if (weight_of(known) if known else 1) * best * _BESIDE_POINTS > search.floor:
        return names
    return [name for name in names if name.key in sides.keys_without_points]


def beside_points(
    search: Search,
    match: StreetMatch,
    matches: list[StreetMatch],
    number: Number | None,
    points: list[Reading],
    best: float,
) -> list[Reading]:
    """The ranges of `match` that hold the number. `matches` are all the roads that fit."""
    sides = match.records
    assert isinstance(sides, RoadSides)
    twin = sides.twin[match.street]
    if number is None or (twin >= 0 and match.weight * best * _BESIDE_POINTS <= search.floor):
        return []
    found = []
    streets = [each.street for each in matches]
    for side in houses.numbered(search, match, number):
        if own := [point for point in points if _is_own(point, side, streets)]:
            _hide(search, side, max(own, key=lambda point: point.weight))
            continue
        is_only_plainer = any(point.streets[0][1] == twin for point in points)
        fault = Fault.RANGE if twin < 0 or is_only_plainer else Fault.RANGE_BESIDE_POINTS
        found.append(side._replace(weight=side.weight * fault.weight, faults=(*side.faults, fault)))
    return found


def _is_own(point: Reading, side: Reading, streets: list[int]) -> bool:
    house, range_ = point.candidates[0], side.candidates[0]
    # 24 Park Avenue is not the point of 24 Cottage Park Avenue, nor 12 Main that of 12 North Main.
    for fault in point.faults:
        if fault.gravity >= ASSUMED and fault.about in ("RD", "HNO") and fault not in side.faults:
            return False
    is_omitted = Fault.SUFFIX_OMITTED in point.faults or Fault.WORD_OMITTED in point.faults
    if is_rival(range_, house) or (is_omitted and is_plainer(range_, house, streets)):
        return False
    # A city may have two streets of one name, which only the postal code tells apart.
    return _has_code(point) or not _has_code(side) or not is_far(range_, house)


def _hide(search: Search, side: Reading, point: Reading) -> None:
    search.hidden[side.candidates[0]] = point.candidates[0]
    if Fault.ZIP_UNSTATED in point.faults and _has_code(side):  # its road has the code
        faults = tuple(each for each in point.faults if each is not Fault.ZIP_UNSTATED)
        search.add(point._replace(weight=weight_of(faults), faults=faults))


def _has_code(reading: Reading) -> bool:
    return all(fault.about != "PC" for fault in reading.faults)
