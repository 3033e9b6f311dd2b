"""Finds what an address means once its form is forgiven. Its spelling never is.

Forgiven are abbreviations, a missing street type, aliases, legacy names, a postal or MSAG community
for the municipality, a whole street name in RD, and a prefix or suffix inside HNO.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from lost_server.address.number import split_number
from lost_server.address.street import street_text, street_words
from lost_server.index.earth import metres_between
from lost_server.index.names import Words
from lost_server.index.records import MAILED_AS, NO_NUMBER, AddressPoints, Records
from lost_server.index.vocabulary import NOTHING
from lost_server.model.civic import ELEMENT, Part
from lost_server.routing.civic.matching import LANDMARKS, plain_number, plan_for, single_out
from lost_server.routing.civic.validating import MINIMUM, Candidate

_COMMUNITIES = ("A3", "A4", "A5")
_SAME_ADDRESS_METRES = 2_000

Area = dict[Records, frozenset[int]]  # places, by layer
Streets = list[tuple[Records, int]]


class Scope(NamedTuple):
    """Where to look."""

    area: Area
    mailed_as: str = ""  # only among records with this postal or MSAG community


class Region(NamedTuple):
    """What the place elements of an address come to."""

    wide: Area  # the county, or as near to it as the address gets
    scopes: tuple[Scope, ...]  # best first; none if the community is unknown
    unknown: str = ""  # the element that names no place in the data
    has_county: bool = False
    has_town: bool = False  # the first scope is a municipality or a community

    @property
    def is_outside(self) -> bool:
        return bool(self.unknown) and not self.has_county


class Sought(NamedTuple):
    values: dict[str, str]  # none empty, and the number taken apart
    words: Words
    number: int  # NO_NUMBER if there is none


class Finds(NamedTuple):
    candidates: list[Candidate]
    streets: Streets  # those that the name fits, whatever the number
    by_alias: bool = False
    by_mail: bool = False


class Search(NamedTuple):
    sought: Sought
    region: Region
    finds: Finds


_street_words = lru_cache(4096)(street_words)


def sought_in(sent: dict[str, str]) -> Sought:
    values = {name: value for name, value in sent.items() if value}
    number = NO_NUMBER
    if (plain := plain_number(values.get("HNO", ""))) is not None:
        number = plain
    elif parts := split_number(values.get("HNO", "")):
        prefix, number, suffix = parts
        inside = {"HNP": prefix, "HNS": suffix}
        values = {name: part for name, part in inside.items() if part} | values
        values["HNO"] = str(number)
    street = values
    if "RD" not in values and "A6" in values:
        street = values | {"RD": values["A6"]}
    return Sought(values, _street_words(street_text(street)), number)


class Forgiver:
    def __init__(self, layers: list[Records]) -> None:
        self._layers = layers
        self._regions = lru_cache(4096)(self._find_region)

    def search(self, sent: dict[str, str], time: float) -> Search:
        sought = sought_in(sent)
        values = sought.values
        wide = tuple([values.get(name, "") for name in MINIMUM])
        name = next(filter(values.__contains__, _COMMUNITIES), "")
        eras = tuple([records.era(time) for records in self._layers])
        region = self._regions(wide, name, values.get(name, ""), eras)
        return Search(sought, region, self._find(sought, region, time))

    def _find(self, sought: Sought, region: Region, time: float) -> Finds:
        """In the best scope that has the address, or failing that, the street."""
        streets_only = Finds([], [])
        for scope in region.scopes:
            finds = self.find_in(sought, scope, time, not (region.has_town or scope.mailed_as))
            if finds.candidates:
                return finds
            if not streets_only.streets:
                streets_only = finds
        return streets_only

    def find_in(self, sought: Sought, scope: Scope, time: float, anywhere: bool = False) -> Finds:
        """With `anywhere`, a point in one town does not hide a range in another."""
        found: dict[tuple[bool, ...], list[Candidate]] = {}
        streets: dict[tuple[bool, ...], Streets] = {}
        for records, places in scope.area.items():
            mail = _mail_codes(records, scope.mailed_as) if scope.mailed_as else []
            for fit in records.names.fitting(sought.words, places):
                if scope.mailed_as:
                    if not any(records.rows_with(fit.street, *each, time) for each in mail):
                        continue
                elif not records.has_live_rows(fit.street, time):
                    continue
                quality = fit[:3]
                streets.setdefault(quality, []).append((records, fit.street))
                if sought.number == NO_NUMBER or fit.low <= sought.number <= fit.high:
                    for row in rows_of(records, fit.street, sought, time):
                        if not mail or any(records.columns[n].codes[row] in c for n, c in mail):
                            candidate = Candidate.of(records, row, sought.number)
                            found.setdefault(quality, []).append(candidate)
        named = list(dict.fromkeys(streets[min(streets)])) if streets else []
        if not found:
            landmarks = _landmarks(sought, scope, time)
            return Finds(landmarks, named, bool(streets) and min(streets)[2], bool(scope.mailed_as))
        best = narrowed(list(dict.fromkeys(found[min(found)])), sought.values, Part.POSTAL)
        if points := [each for each in best if isinstance(each.records, AddressPoints)]:
            others = [c for c in best if anywhere and c not in points and _is_far(c, points)]
            best = points + others
        return Finds(narrowed(best, sought.values), named, min(found)[2], bool(scope.mailed_as))

    def _find_region(
        self, wide: tuple[str, ...], name: str, town: str, eras: tuple[int, ...]
    ) -> Region:
        area = {
            layer: layer.live_places(era) for layer, era in zip(self._layers, eras, strict=True)
        }
        has_county = False
        for element, value in zip(MINIMUM, wide, strict=True):
            if not value:
                continue
            named = _named(area, element, value)
            # A layer that leaves the element empty throughout cannot be told apart by it.
            silent = {
                records: places & records.places.silent_on[element]
                for records, places in area.items()
                if not named or not any(element in held for held in records.places.held)
            }
            narrower = {r: places for r in area if (places := named.get(r) or silent.get(r))}
            if not narrower:
                return Region(area, (), element)
            area, has_county = narrower, element == "A2" and bool(named)
        if not town:
            return Region(area, (Scope(area),), "", has_county)
        kinds = dict.fromkeys((name, *_COMMUNITIES))
        scopes = [Scope(named) for kind in kinds if (named := _named(area, kind, town))]
        has_town = bool(scopes)
        mailed = {}
        for records, places in area.items():
            served = NOTHING.union(*(records.places_with(*m) for m in _mail_codes(records, town)))
            searched = (scope.area.get(records, NOTHING) for scope in scopes)
            if rest := (places & served).difference(*searched):
                mailed[records] = rest
        if mailed:
            scopes.append(Scope(mailed, town))
        silent = {r: s for r, places in area.items() if (s := places & r.places.silent_on[name])}
        if silent and (has_county or has_town):
            scopes.append(Scope(silent))
        return Region(area, tuple(scopes), "" if scopes else name, has_county, has_town)


def narrowed(
    candidates: list[Candidate], values: dict[str, str], only: Part | None = None
) -> list[Candidate]:
    """Those that agree with each further element, unless none does; then the plainest of them."""
    plan = plan_for(tuple(values))
    for name in (*plan.place, *plan.details):
        if len(candidates) < 2:
            return candidates
        if values[name] and name not in MINIMUM and only in (None, ELEMENT[name].part):
            candidates = agreeing(candidates, name, values[name]) or candidates
    records = candidates[0].records
    if only or len(candidates) < 2 or any(each.records is not records for each in candidates):
        return candidates
    rows, _ = single_out(records, [each.row for each in candidates], ())
    return [each for each in candidates if each.row in rows] if len(rows) == 1 else candidates


def agreeing(candidates: list[Candidate], name: str, value: str) -> list[Candidate]:
    layers = {each.records for each in candidates}
    if name in _COMMUNITIES:
        places = {records: records.places.resembling(name, value) for records in layers}
        return [c for c in candidates if c.records.place(c.row) in places[c.records]]
    if name == "UNIT_PRETYPE" or ELEMENT[name].part is Part.NOTE:  # Apartment 4 is Unit 4
        return []
    codes = {r: r.columns[name].resembling(value) for r in layers if name in r.columns}
    return [
        each
        for each in candidates
        if each.records in codes
        and each.records.columns[name].codes[each.row] in codes[each.records]
    ]


def _named(area: Area, element: str, value: str) -> Area:
    return {
        records: named
        for records, places in area.items()
        if (named := places & records.places.resembling(element, value))
    }


def _mail_codes(records: Records, community: str) -> list[tuple[str, frozenset[int]]]:
    columns = (name for name in MAILED_AS if name in records.columns)
    return [(n, codes) for n in columns if (codes := records.columns[n].resembling(community))]


def rows_of(records: Records, street: int, sought: Sought, time: float) -> list[int]:
    values = sought.values
    if sought.number == NO_NUMBER:
        if "MP" not in values or "MP" not in records.columns:
            return []
        return records.rows_with(street, "MP", records.columns["MP"].resembling(values["MP"]), time)
    rows = records.numbered(street, sought.number, time)
    if "HNP" in values:  # N1200 and W1200 are miles apart
        column = records.columns["HNP"]
        wanted = column.resembling(values["HNP"])
        return [row for row in rows if column.codes[row] in wanted]
    return rows


def _landmarks(sought: Sought, scope: Scope, time: float) -> list[Candidate]:
    if sought.values.keys().isdisjoint(LANDMARKS):
        return []
    found = list(_landmark_points(sought, scope, time))
    if scope.mailed_as:
        found = agreeing(found, "PCN", scope.mailed_as)
    return found and narrowed(found, sought.values)


def _landmark_points(sought: Sought, scope: Scope, time: float) -> Iterator[Candidate]:
    name = next((sought.values[name] for name in LANDMARKS if name in sought.values), "")
    for records in scope.area if name else ():
        if isinstance(records, AddressPoints):
            for row in records.landmark_rows(name, time):
                if records.place(row) in scope.area.get(records, NOTHING):
                    yield Candidate.of(records, row, NO_NUMBER)


def _is_far(candidate: Candidate, points: list[Candidate]) -> bool:
    position = candidate.position()
    streets = {point.records.street_of[point.row]: point for point in points}
    return all(
        metres_between(position, point.position()) > _SAME_ADDRESS_METRES
        for point in streets.values()
    )
