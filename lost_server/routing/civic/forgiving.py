"""Finds what an address means once its form is forgiven. Its spelling never is.

Forgiven are abbreviations, a missing street type, aliases, legacy names, a postal or MSAG community
for the municipality, a whole street name in RD, and a prefix or suffix inside HNO.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from lost_server.address.number import split_number
from lost_server.address.street import street_text, street_words
from lost_server.index.names import Words
from lost_server.index.places import COMMUNITIES
from lost_server.index.records import NO_NUMBER, AddressPoints, Records
from lost_server.index.vocabulary import NOTHING
from lost_server.model.civic import ELEMENT, Part
from lost_server.routing.civic.matching import LANDMARKS, plain_number, plan_for, single_out
from lost_server.routing.civic.regions import Region, Regions, Scope, mail_codes
from lost_server.routing.civic.rivals import is_far, rivals_of
from lost_server.routing.civic.validating import MINIMUM, Candidate

_LONGEST_STREET = 300  # characters; no street is longer, and cutting keeps caches small

Streets = list[tuple[Records, int]]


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
    return Sought(values, _street_words(street_text(street)[:_LONGEST_STREET]), number)


class Forgiver:
    def __init__(self, layers: list[Records]) -> None:
        self._regions = Regions(layers)

    def search(self, sent: dict[str, str], time: float) -> Search:
        sought = sought_in(sent)
        region = self._regions.of(sought.values, time)
        return Search(sought, region, self._find(sought, region, time))

    def _find(self, sought: Sought, region: Region, time: float) -> Finds:
        """In the best scope that has the address, or failing that, the street."""
        streets_only = Finds([], [])
        for scope in region.scopes:
            finds = self.find_in(sought, scope, time)
            if finds.candidates:
                return finds
            if not streets_only.streets:
                streets_only = finds
        return streets_only

    def find_in(self, sought: Sought, scope: Scope, time: float) -> Finds:
        """A point hides the range of its own address, but not that of another street or town."""
        found: dict[tuple[bool, ...], list[Candidate]] = {}
        streets: dict[tuple[bool, ...], Streets] = {}
        for records, places in scope.area.items():
            mail = mail_codes(records, scope.mailed_as) if scope.mailed_as else []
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
        best = _points_first(list(dict.fromkeys(found[min(found)])), sought.values)
        return Finds(narrowed(best, sought.values), named, min(found)[2], bool(scope.mailed_as))


def _points_first(found: list[Candidate], values: dict[str, str]) -> list[Candidate]:
    """Those that the postal elements leave, with points in place of their own ranges."""
    best = narrowed(found, values, Part.POSTAL)
    points = [each for each in best if isinstance(each.records, AddressPoints)]
    sides = [each for each in best if not isinstance(each.records, AddressPoints)]
    if not points and len(sides) < len(found):  # points may lack the postal code that roads have
        points = [
            each
            for each in found
            if isinstance(each.records, AddressPoints)
            and any(not is_far(side, each) and not rivals_of([each], [side]) for side in sides[:4])
        ]
    return points + rivals_of(points, sides) if points and sides else points or sides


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
    return [each for each in candidates if each.row == rows[0]] if len(rows) == 1 else candidates


def agreeing(candidates: list[Candidate], name: str, value: str) -> list[Candidate]:
    layers = {each.records for each in candidates}
    if name in COMMUNITIES:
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
