"""Where an address is, for routing: the record that it matches, or else all that it might be."""

from collections.abc import Iterable
from typing import NamedTuple

from lost_server.address.line import address_text
from lost_server.index.records import AddressPoints, Spot
from lost_server.model.civic import ELEMENT, CivicAddress
from lost_server.routing.civic.forgiving import Finds, Forgiver, Search, Sought, agreeing, narrowed
from lost_server.routing.civic.matching import RANK, Match
from lost_server.routing.civic.reasons import element_text
from lost_server.routing.civic.regions import Area, Region, Scope
from lost_server.routing.civic.rivals import is_far, is_plainer, rivals_of
from lost_server.routing.civic.validating import Candidate, Verdict, written

LOCATING = frozenset({"A2", "A3", "A4", "PCN", "PC"})  # a match on one is not in another county


class Placement(NamedTuple):
    spots: list[Spot]  # none if the address is outside the data
    candidates: list[Candidate]  # the records, if it got as far as a number
    rule: str  # how they were found, or why the address is outside
    doubt: str = ""  # why any route is only a fallback
    area: Area | None = None  # set when nothing narrower than these places was found
    search: Search | None = None  # set when the address was not an exact match
    rivals: tuple[Candidate, ...] = ()  # ranges of other addresses that fit as the points do


def place(verdict: Verdict, forgiver: Forgiver, time: float) -> Placement:
    match, points = verdict.match, verdict.on_points
    if match.failed or LOCATING.isdisjoint(match.valid):
        search = forgiver.search(verdict.values, time)
        sought, region, finds = search
        is_elsewhere = not region.is_known and _points_elsewhere(sought.values, region, finds)
        if match.failed or region.unknown or is_elsewhere:
            return _place_loosely(search, forgiver, time)._replace(search=search)
    if points and points.failed and (own := _building(verdict, points)):
        # The range made it valid, but the building's own point is the better position.
        return _at(own, "matches, but for its details,")
    return _at([*verdict.candidates(), *verdict.rivals], "matches")


def _place_loosely(search: Search, forgiver: Forgiver, time: float) -> Placement:
    sought, region, finds = search
    values = sought.values
    if region.is_outside:
        return _in_no_place(sought, region, forgiver, time)
    if region.unknown:
        return _in_unknown_town(sought, region, forgiver, time)
    known = region.is_known or finds.by_mail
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
        how = (
            "at" if isinstance(each.records, AddressPoints) else "interpolated and stepped aside to"
        )
        lines.append(f"The address {placement.rule} {described(each)}, {how} {y:.6f}, {x:.6f}.")
    if more := len(placement.candidates[8:]):
        lines.append(f"It fits {more} more records.")
    lines += [f"It also fits {described(each)}." for each in placement.rivals[:8]]
    return lines


def described(candidate: Candidate) -> str:
    address = address_text(CivicAddress(written(candidate, {})))
    return f"{candidate.records.describe(candidate.row)}: {address}"


def spots_of(candidates: Iterable[Candidate]) -> list[Spot]:
    return [(*each.position(), 1) for each in candidates]


def _at(candidates: list[Candidate], rule: str, doubt: str = "") -> Placement:
    """A building that is known to stand there comes before a number that a range allows."""
    rivals: tuple[Candidate, ...] = ()
    if points := [each for each in candidates if isinstance(each.records, AddressPoints)]:
        rivals = tuple(each for each in candidates if each.records is not points[0].records)
    best = points or candidates
    return Placement(spots_of(best), best, rule, doubt, rivals=rivals)


def _in_no_place(sought: Sought, region: Region, forgiver: Forgiver, time: float) -> Placement:
    """Outside, unless the very address is among records that do not say where they are."""
    values = sought.values
    found = forgiver.find_in(sought, Scope(region.silent), time).candidates if region.silent else []
    if not found or _points_elsewhere(values, region, Finds(found, [])):
        return _outside(region.unknown, values)
    for name in ("PC", "PCN"):
        if name in values and (mailed := agreeing(found, name, values[name])):
            return _at(mailed, f"fits, by its {ELEMENT[name].label},")
    doubt = f"Nothing in the data shows that it is in {element_text(region.unknown, values)}."
    return _at(found, "fits, but for its place,", f"The address fits a record. {doubt}")


def _outside(name: str, values: dict[str, str]) -> Placement:
    return Placement([], [], f"The data has no address in {element_text(name, values)}.")


def _in_unknown_town(sought: Sought, region: Region, forgiver: Forgiver, time: float) -> Placement:
    doubt = f"The county has no {element_text(region.unknown, sought.values)}."
    finds = forgiver.find_in(sought, Scope(region.wide), time)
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
        if not columns:
            continue
        if not any(column.resembling(values[name]) for column in columns):
            return name
        stated = [each for each in finds.candidates if each.records.field(each.row, name)]
        if stated and not agreeing(stated, name, values[name]):
            return name
    return ""


def _street_spots(finds: Finds, time: float) -> list[Spot]:
    return [s for records, street in finds.streets for s in records.spots("street", [street], time)]


def _building(verdict: Verdict, points: Match) -> list[Candidate]:
    """The points, if any, of the address that a range matched."""
    if not points.rows or RANK[points.failed] < RANK["HNO"] or points.failed == "HNP":
        return []
    values, roads, (side,) = verdict.values, verdict.match, verdict.candidates()
    postal = [name for name in ("PCN", "PC") if values.get(name) and name in roads.valid]

    def is_own(point: Candidate) -> bool:
        if rivals_of([point], [side]):
            return False
        if "HNS" not in points.valid and is_plainer(side, point, roads.streets):
            return False
        # A city may have two streets of one name, which only the postal code tells apart.
        return all(agreeing([point], n, values[n]) for n in postal) or not is_far(side, point)

    found = narrowed([Candidate.of(points.records, r, points.number) for r in points.rows], values)
    streets = {points.records.street_of[each.row]: each for each in reversed(found)}
    own = {street for street, point in streets.items() if is_own(point)}
    return [each for each in found if points.records.street_of[each.row] in own]


def _forgiven(finds: Finds) -> str:
    ways = ["an alias or legacy name"] * finds.by_alias
    ways += ["its postal or MSAG community"] * finds.by_mail
    return f"fits, by {' and '.join(ways)}," if ways else "fits, once its form is forgiven,"
