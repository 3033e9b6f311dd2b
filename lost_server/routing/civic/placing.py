"""Where an address is, for routing: the record that it matches, or else all that it might be."""

from typing import NamedTuple

from lost_server.address.line import address_text
from lost_server.index.records import AddressPoints, Spot
from lost_server.model.civic import ELEMENT, CivicAddress, Part
from lost_server.routing.civic.forgiving import (
    Area,
    Finds,
    Forgiver,
    Region,
    Scope,
    Search,
    Sought,
    agreeing,
    narrowed,
)
from lost_server.routing.civic.matching import Match
from lost_server.routing.civic.reasons import element_text
from lost_server.routing.civic.validating import Candidate, Verdict, written


class Placement(NamedTuple):
    spots: list[Spot]  # none if the address is outside the data
    candidates: list[Candidate]  # the records, if it got as far as a number
    rule: str  # how they were found, or why the address is outside
    doubt: str = ""  # why any route is only a fallback
    area: Area | None = None  # set when nothing narrower than these places was found
    search: Search | None = None  # set when the address was not an exact match


def place(verdict: Verdict, forgiver: Forgiver, time: float) -> Placement:
    match, points = verdict.match, verdict.on_points
    if not match.failed:
        candidates = verdict.candidates()
        if points and points is not match and points.rows and _is_same_building(points):
            # The range made it valid, but the building's own point is the better position.
            on_points = [Candidate.of(points.records, row, points.number) for row in points.rows]
            return _at(narrowed(on_points, verdict.values), "matches, but for its details,")
        return _at(candidates, "matches")
    search = forgiver.search(verdict.values, time)
    return _place_loosely(search, forgiver, time)._replace(search=search)


def _place_loosely(search: Search, forgiver: Forgiver, time: float) -> Placement:
    sought, region, finds = search
    values = sought.values
    if region.is_outside:
        return _outside(region.unknown, values)
    if region.unknown:
        return _in_unknown_town(sought, region, forgiver, time)
    known = region.has_county or region.has_town or finds.by_mail
    if not known and (name := _points_elsewhere(values, region, finds)):
        return _outside(name, values)
    if finds.candidates:
        return _at(finds.candidates, _forgiven(finds))
    if not (known or finds.streets or "A1" in values):
        return Placement([], [], "Neither the place nor the street of the address is in the data.")
    doubt = "" if known else "The address names no county or community of the data."
    if finds.streets:
        spots = _street_spots(finds, time)
        rule = "The street is known, but not that number, so every record of the street counts."
        return Placement(spots, [], rule, doubt)
    area = region.scopes[0].area
    rule = "No street or landmark fits, so every record of the place counts."
    return Placement([], [], rule, doubt, area)


def spots_in(area: Area, time: float) -> list[Spot]:
    return [s for records, places in area.items() for s in records.spots("place", places, time)]


def explain(placement: Placement) -> list[str]:
    if not placement.candidates:
        return [placement.rule]
    lines = []
    for each in placement.candidates[:8]:
        x, y = each.position()
        records = each.records
        how = "at" if isinstance(records, AddressPoints) else "interpolated and stepped aside to"
        lines.append(
            f"The address {placement.rule} {records.describe(each.row)}: "
            f"{address_text(CivicAddress(written(each, {})))}, {how} {y:.6f}, {x:.6f}."
        )
    if more := len(placement.candidates[8:]):
        lines.append(f"It fits {more} more records.")
    return lines


def _at(candidates: list[Candidate], rule: str, doubt: str = "") -> Placement:
    return Placement([(*each.position(), 1) for each in candidates], candidates, rule, doubt)


def _outside(name: str, values: dict[str, str]) -> Placement:
    return Placement([], [], f"The data has no address in {element_text(name, values)}.")


def _in_unknown_town(sought: Sought, region: Region, forgiver: Forgiver, time: float) -> Placement:
    doubt = f"The county has no {element_text(region.unknown, sought.values)}."
    finds = forgiver.find_in(sought, Scope(region.wide), time, anywhere=True)
    if finds.candidates:
        return _at(finds.candidates, "fits, but for its community,", doubt)
    if finds.streets:
        spots = _street_spots(finds, time)
        return Placement(spots, [], "Every record of that street in the county counts.", doubt)
    return Placement([], [], "Every record of the county counts.", doubt, region.wide)


def _points_elsewhere(values: dict[str, str], region: Region, finds: Finds) -> str:
    """The postal element, if it is the only sign of where the address is and it is not here."""
    for name in ("PCN", "PC"):
        columns = [r.columns[name] for r in region.wide if name in values and name in r.columns]
        if columns and not any(column.resembling(values[name]) for column in columns):
            return name
        stated = [each for each in finds.candidates if each.records.field(each.row, name)]
        if columns and stated and not agreeing(stated, name, values[name]):
            return name
    return ""


def _street_spots(finds: Finds, time: float) -> list[Spot]:
    return [s for records, street in finds.streets for s in records.spots("street", [street], time)]


def _is_same_building(points: Match) -> bool:
    part = ELEMENT[points.failed].part
    if part is Part.POSTAL:  # with no town, it may be what tells two towns apart
        return "A3" in points.valid
    return points.failed in ("HNO", "HNS") or part in (Part.SUBADDRESS, Part.LANDMARK)


def _forgiven(finds: Finds) -> str:
    ways = ["an alias or legacy name"] * finds.by_alias
    ways += ["its postal or MSAG community"] * finds.by_mail
    return f"fits, by {' and '.join(ways)}," if ways else "fits, once its form is forgiven,"
