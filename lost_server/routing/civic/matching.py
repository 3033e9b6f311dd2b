"""Exact matching of an address against one layer (NENA-INF-027 section 2.5).

The elements sent are tried in validation order, narrowing places to streets and streets to
records, until one leaves no candidate.
"""

from collections.abc import Container
from functools import lru_cache
from typing import NamedTuple

from lost_server.address.equality import is_named, loose_words, sent_keys
from lost_server.address.forms import zip_and_extension
from lost_server.address.street import street_text
from lost_server.address.street_names import possible_names
from lost_server.address.text import fold
from lost_server.index.columns import NOTHING
from lost_server.index.places import COMMUNITIES, LONGEST_NAME, PLACE_ELEMENTS
from lost_server.index.points import AddressPoints
from lost_server.index.records import Records
from lost_server.index.sides import RoadSides
from lost_server.model.civic import ELEMENT, ELEMENTS, NO_NUMBER, STREET_ORDER, Part
from lost_server.routing.civic.streets import streets_called

RANK = {element.name: rank for rank, element in enumerate(ELEMENTS)}
MINIMUM = ("country", "A1", "A2")
LANDMARKS = ("SITE", "LMK")
ONE_PLACE = ("country", "A1", "A2", "A3", "A4")  # a neighborhood does not make another place
_AFFIXES = tuple(e.name for e in ELEMENTS if e.name in STREET_ORDER and e.name != "RD")
_EMPTY_WINS = (Part.STREET, Part.NUMBER, Part.SUBADDRESS)
_MOST_REMEMBERED = 16_384

_InPlace = tuple[frozenset[int], tuple[str, ...], str]  # places, the valid elements, the failed one


class Plan(NamedTuple):
    """The elements of a query by how they are matched, each in validation order."""

    all: tuple[str, ...]
    place: tuple[str, ...]
    affixes: tuple[str, ...]
    details: tuple[str, ...]


@lru_cache(256)
def plan_for(names: tuple[str, ...]) -> Plan:
    ordered = tuple(sorted(names, key=lambda name: RANK.get(name, len(RANK))))
    known = [name for name in ordered if name in RANK and ELEMENT[name].part is not Part.NOTE]
    return Plan(
        ordered,
        tuple(name for name in known if ELEMENT[name].part is Part.PLACE),
        tuple(name for name in known if name in _AFFIXES),
        tuple(name for name in known if RANK[name] > RANK["HNO"]),
    )


class Match:
    """How far an address got. The candidates are those left before any failure."""

    __slots__ = ("ambiguous", "failed", "number", "places", "records", "rows", "streets", "valid")

    def __init__(
        self, records: Records, places: frozenset[int], valid: list[str], failed: str
    ) -> None:
        self.records = records
        self.places = places
        self.streets: list[int] = []
        self.rows: list[int] = []
        self.number = NO_NUMBER
        self.valid = valid
        self.failed = failed  # the element that left no candidate, or that would single one out
        self.ambiguous = False

    def fail(self, element: str) -> "Match":
        self.failed = element
        return self

    def missing(self, values: dict[str, str]) -> str:
        """The first of MINIMUM that the data holds here and is not sent, unless a wider failed."""
        if "country" in values and "A1" in values and "A2" in values:
            return ""
        silent_on = self.records.places.silent_on
        for name in MINIMUM:
            if name == self.failed:
                break
            if name not in values and not self.places <= silent_on[name]:
                return name
        return ""


class Matcher:
    """Of one layer. `layers` are all of them, as another may hold an element that this lacks."""

    def __init__(self, records: Records, layers: list[Records], abbreviations: bool) -> None:
        self.records = records
        self._layers = layers
        self._abbreviations = abbreviations
        self._has_eras = bool(len(records.changes))
        self._is_roads = isinstance(records, RoadSides)
        self._matched_places: dict[tuple[object, ...], _InPlace] = {}
        streets, columns = records.street_columns, records.columns
        self._affixes = [(n, streets[n].codes) for n in _AFFIXES if streets[n].is_used]
        self._number_parts = [
            (n, columns[n].codes) for n in ("HNP", "HNS") if n in columns and columns[n].is_used
        ]

    def match(self, values: dict[str, str], plan: Plan, time: float) -> Match:
        """If it does not fail, it has exactly one row."""
        match = self.narrow(values, plan, time)
        if not match.failed and len(match.rows) > 1:
            match.rows, match.failed = single_out(self.records, match.rows, values)
            match.ambiguous = bool(match.failed)
        return match

    def narrow(self, values: dict[str, str], plan: Plan, time: float) -> Match:
        """As `match`, but with every row that fits."""
        match = self._in_place(values, self.records.era(time) if self._has_eras else 0)
        if match.failed:
            return match
        if values.get("RD") or values.get("A6"):
            self._match_street(match, values, plan, time)
            if not match.failed:
                self._match_number(match, values, time)
        else:
            self._match_landmark(match, values, time)
        if not match.failed and plan.details:
            self._match_details(match, values, plan)
        return match

    def has_more(self, row: int, values: dict[str, str]) -> bool:
        """Whether a row's street or number has a part that was not sent."""
        for name, codes in self._affixes:
            if name not in values and codes[self.records.street_of[row]]:
                return True
        parts = self._number_parts
        return any(name not in values and codes[row] for name, codes in parts) if parts else False

    def lacking(self, values: dict[str, str], time: float) -> Match | None:
        """The match as far as its place, if that needs a part of the minimum that is not sent."""
        match = self._in_place(values, self.records.era(time))
        return match.fail(name) if (name := match.missing(values)) else None

    def places_ever(self, values: dict[str, str]) -> frozenset[int]:
        """The places that the address names, whether or not they have a live record."""
        match = self._in_place(values, None)
        return NOTHING if match.failed else match.places

    def _in_place(self, values: dict[str, str], era: int | None) -> Match:
        """The match as far as its place, which is worked out once for all addresses there."""
        remembered = self._matched_places
        found = remembered.get((era, *map(values.get, PLACE_ELEMENTS)))
        if found is None:
            sent = {name: values[name][:LONGEST_NAME] for name in PLACE_ELEMENTS if name in values}
            if len(remembered) >= _MOST_REMEMBERED:
                remembered.clear()
            found = remembered[era, *map(sent.get, PLACE_ELEMENTS)] = self._match_places(sent, era)
        places, valid, failed = found
        return Match(self.records, places, [*valid], failed)

    def _match_places(self, sent: dict[str, str], era: int | None) -> _InPlace:
        known = self.records.places
        places = known.all if era is None else self.records.live_places(era)
        state = sent.get("A1", "")
        valid: list[str] = []
        located = False  # a county or community of the data has been named
        # Records that leave an element empty let any value pass. If other records hold the
        # element, it is invalid all the same, unless a narrower place then matches.
        failure = None
        for name, value in sent.items():
            keys = sent_keys(name, value, self._abbreviations, state)
            matching, silent = places & known.matching(name, keys), places & known.silent_on[name]
            is_wide = name in ("country", "A1")
            if matching:
                places = matching | silent if is_wide else matching
                valid.append(name)
                if is_named(value):
                    failure, located = None, not is_wide
                continue
            here = (known.shared(places), tuple(valid), name)
            if not silent:
                return failure or here
            places = silent
            holders = [layer.places for layer in self._layers if layer.places.holds(name)]
            if known not in holders and any(other.matching(name, keys) for other in holders):
                located = located or not is_wide
            elif holders and not (located and name in COMMUNITIES):
                failure = failure or here
        return failure or (known.shared(places), tuple(valid), "")

    def _match_street(self, match: Match, values: dict[str, str], plan: Plan, time: float) -> None:
        records = self.records
        name = "RD" if values.get("RD") else "A6"
        # RFC 4119 put the name alone in A6, beside its type and directions.
        if name == "RD" or any(values[affix] for affix in plan.affixes):
            streets = records.streets_named(values[name], match.places, time)
            affixes = plan.affixes
        else:
            streets, affixes = self._streets_called(values[name], match.places, time), ()
        if not streets:
            match.fail(name)
            return
        match.streets = streets
        match.valid.append(name)
        for affix in affixes:
            column = records.street_columns[affix]
            wanted, codes = column.matching(values[affix], self._abbreviations), column.codes
            streets = []
            for street in match.streets:
                if codes[street] in wanted:
                    streets.append(street)
            if not streets:
                match.fail(affix)
                return
            match.streets = streets
            match.valid.append(affix)

    def _streets_called(self, whole: str, places: frozenset[int], time: float) -> list[int]:
        records = self.records
        streets: dict[int, None] = {}
        for match in streets_called(records, possible_names(whole), places):
            street = match.street
            stored = {name: c.value(street) for name, c in records.street_columns.items()}
            forms = (street_text(stored), street_text(records.street_values(street)))
            is_same = (
                self._abbreviations
                and not match.faults
                and loose_words(whole) == loose_words(forms[1])
            )
            if (is_same or fold(whole) in map(fold, forms)) and records.has_live_rows(street, time):
                streets[street] = None
        return list(streets)

    def _match_number(self, match: Match, values: dict[str, str], time: float) -> None:
        records, streets = self.records, match.streets
        if text := values.get("HNO"):
            if (number := plain_number(text)) is None or (
                text[0] == "0" and self._keeps_zeros(number)
            ):
                match.fail("HNO")
                return
            match.number = number
            for street in streets:
                match.rows += records.numbered(street, number, time)
            if not match.rows:
                match.fail("HNO")
            elif not isinstance(records, RoadSides):
                match.valid.append("HNO")
            elif usable := [row for row in match.rows if records.validates[row]]:
                match.rows = usable
            else:
                match.fail("HNO")
            return
        name = next((name for name in ("MP", *LANDMARKS) if values.get(name)), "")
        if name not in records.columns:
            match.fail("MP" if name == "MP" and not self._is_roads else "HNO")
            return
        codes = records.columns[name].matching(values[name], self._abbreviations)
        match.rows = [row for s in streets for row in records.rows_with(s, name, codes, time)]
        if not match.rows:
            match.fail(name)

    def _keeps_zeros(self, number: int) -> bool:
        """Whether the data has numbers such as 0123, which is then not 123."""
        return bool(number and self.records.columns["HNP"].matching("0"))

    def _match_landmark(self, match: Match, values: dict[str, str], time: float) -> None:
        records = self.records
        name = next((name for name in LANDMARKS if values.get(name)), "")
        if name not in records.columns or not isinstance(records, AddressPoints):
            match.fail("RD")
            return
        column = records.columns[name]
        codes = column.matching(values[name])
        rows = [
            row
            for row in records.landmark_rows(values[name], time)
            if column.codes[row] in codes and records.place(row) in match.places
        ]
        if not rows:
            match.fail(name)
            return
        match.rows = rows
        if text := values.get("HNO"):
            if not (rows := [row for row in rows if records.number[row] == plain_number(text)]):
                match.fail("HNO")
                return
            match.rows = rows
            match.valid.append("HNO")

    def _match_details(self, match: Match, values: dict[str, str], plan: Plan) -> None:
        records, rows = self.records, match.rows
        only = rows[0] if len(rows) == 1 else -1
        for name in plan.details:
            value = values[name]
            # Mostly one row is left and has the very value, which needs none of the rules below.
            if only >= 0 and value and name != "MP" and (column := records.columns.get(name)):
                code = column.codes[only]
                if code and code in column.matching(value, self._abbreviations):
                    match.valid.append(name)
                    continue
            if name == "MP" and values.get("HNO"):
                continue
            # A number with a prefix or suffix is another number, whatever the county keeps.
            always = name == "HNP" or (name == "HNS" and not self._is_roads)
            if not (always or name in records.held(rows[0]) or name in records.held(rows[-1])):
                continue
            if agreeing := self._rows_with(rows, name, value):
                match.valid.append(name)
            elif ELEMENT[name].part is Part.POSTAL:  # a record that lacks one cannot be checked
                agreeing = self._rows_with(rows, name, "")
            if not agreeing:
                match.fail(name)
                return
            match.rows = rows = agreeing

    def _rows_with(self, rows: list[int], name: str, value: str) -> list[int]:
        column = self.records.columns.get(name)
        if column is None:
            return [] if value else rows
        wanted, codes = column.matching(value, self._abbreviations), column.codes
        if not wanted and name == "PC" and (parts := zip_and_extension(value))[1]:
            rows = self._rows_with(rows, name, parts[0])
            return self._rows_with(rows, "PCE", parts[1]) or self._rows_with(rows, "PCE", "")
        return [row for row in rows if codes[row] in wanted]


def plain_number(text: str) -> int | None:
    return int(text) if len(text) <= 9 and text.isascii() and text.isdecimal() else None


def single_out(records: Records, rows: list[int], sent: Container[str]) -> tuple[list[int], str]:
    """The one row that is meant, or else the rows and the first element that tells them apart.

    In one place, a row with nothing extra is meant: for 12 Main, not 12 North Main or its Unit 2.
    """
    streets = {records.street_of[row] for row in rows}
    differing = []
    if len(streets) > 1:
        described = [records.street_values(street) for street in streets]
        names = {name for each in described for name in each}
        differing = [n for n in names if len({fold(each.get(n, "")) for each in described}) > 1]
        if elsewhere := [name for name in ONE_PLACE if name in differing]:
            return rows, elsewhere[0]
        bare = {
            street
            for street, each in zip(streets, described, strict=True)
            if not any(name in each for name in differing if name in STREET_ORDER)
        }
        if not bare:
            return rows, min((name for name in differing if name != "A5"), key=RANK.__getitem__)
        if len(plainest := [row for row in rows if records.street_of[row] in bare]) < len(rows):
            return single_out(records, plainest, sent) if plainest[1:] else (plainest, "")
    if isinstance(records, AddressPoints) and len({records.number[row] for row in rows}) > 1:
        differing.append("HNO")
    best = rows
    for name, column in records.columns.items():
        if name in RANK and name not in sent and ELEMENT[name].part is not Part.NOTE:
            codes = column.codes
            if len({codes[row] for row in rows}) > 1:
                differing.append(name)
                if ELEMENT[name].part in _EMPTY_WINS:
                    best = [row for row in best if not codes[row]]
    if "HNO" in differing:
        return rows, "HNO"
    if len(best) == 1:
        return best, ""
    if best and len(best) < len(rows):
        return single_out(records, best, sent)
    return rows, min(differing, key=RANK.__getitem__, default="HNO")
