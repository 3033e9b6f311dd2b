"""The readings that centerlines add to those of address points.

A point hides the range of its own address, but not that of another street or town.
"""

from lost_server.address.number import Number
from lost_server.address.street_names import Name
from lost_server.index.records import Records
from lost_server.index.sides import RoadSides
from lost_server.routing.civic import houses
from lost_server.routing.civic.readings import Reading
from lost_server.routing.civic.rivals import is_far, is_plainer, is_rival
from lost_server.routing.civic.search import Search
from lost_server.routing.civic.streets import StreetMatch
from lost_server.routing.civic.weights import ASSUMED, Fault, Faults, weight_of

_BESIDE_POINTS = Fault.RANGE_BESIDE_POINTS.weight
_FEW_POINTS = 16  # among more, only a road's twin is looked at


def worth_seeking(
    search: Search, sides: Records, names: list[Name], best: float, known: Faults
) -> list[Name]:
    """Once a point fits well, only a road that has no points of its own can rival it."""
    assert isinstance(sides, RoadSides)
    if weight_of(known) * best * _BESIDE_POINTS > search.floor:
        return names
    keys = sides.keys_without_points
    return [(before, key, after) for before, key, after in names if key in keys]


class Ranges:
    """Of the roads that fit what was sent, beside the points that were found."""

    def __init__(self, search: Search, roads: list[StreetMatch], points: list[Reading]) -> None:
        self._search = search
        self._streets = [each.street for each in roads]
        self._points = points
        self._on_street: dict[int, list[Reading]] = {}
        for point in points:
            self._on_street.setdefault(point.streets[0][1], []).append(point)

    def numbered(self, match: StreetMatch, number: Number | None, best: float) -> list[Reading]:
        search, sides = self._search, match.records
        assert isinstance(sides, RoadSides)
        twin = sides.twin[match.street]
        if number is None or (twin >= 0 and match.weight * best * _BESIDE_POINTS <= search.floor):
            return []
        on_twin = self._on_street.get(twin, [])
        points = self._points if len(self._points) <= _FEW_POINTS else on_twin
        fault = Fault.RANGE if twin < 0 or on_twin else Fault.RANGE_BESIDE_POINTS
        found = []
        for side in houses.numbered(search, match, number):
            if own := [point for point in points if _is_own(point, side, self._streets)]:
                _hide(search, side, max(own, key=lambda point: point.weight))
            else:
                weight = side.weight * fault.weight
                found.append(side.weighing(weight, (*side.faults, fault)))
        return found


def _is_own(point: Reading, side: Reading, streets: list[int]) -> bool:
    house, range_ = point.candidates[0], side.candidates[0]
    # 24 Park Avenue is not the point of 24 Cottage Park Avenue, nor 12 Main that of 12 North Main.
    for fault in point.faults:
        if fault.severity >= ASSUMED and fault.about in ("RD", "HNO") and fault not in side.faults:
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
        search.add(point.weighing(weight_of(faults), faults))


def _has_code(reading: Reading) -> bool:
    return all(fault.about != "PC" for fault in reading.faults)
