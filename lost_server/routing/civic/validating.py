"""The verdict on an address: address points first, then road centerlines."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from lost_server.index.points import AddressPoints
from lost_server.index.records import Records
from lost_server.index.store import Index
from lost_server.model.civic import ELEMENT, CivicAddress, Part
from lost_server.routing.civic.matching import (
    RANK,
    Match,
    Matcher,
    Plan,
    plain_number,
    plan_for,
)
from lost_server.routing.civic.rivals import is_plainer

_ONE_BUILDING = (Part.SUBADDRESS, Part.LANDMARK)
_VERSION_2 = ("UNIT_PRETYPE", "UNIT_VALUE")
_KEPT_UNCHECKED = (Part.NUMBER, Part.SUBADDRESS)

Lists = tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]]  # valid, invalid, unchecked


class Candidate(NamedTuple):
    """One address in the data."""

    records: Records
    row: int
    number: int  # a road side holds many

    @classmethod
    def of(cls, records: Records, row: int, number: int) -> "Candidate":
        own = records.number[row] if isinstance(records, AddressPoints) else number
        return cls(records, row, own)

    def position(self) -> tuple[float, float]:
        return self.records.position(self.row, self.number)


@dataclass(slots=True)
class Verdict:
    """Whether an address is valid, and how far it matched."""

    values: dict[str, str]
    plan: Plan
    match: Match  # of the layer that decided
    on_points: Match | None  # None if there are no address points
    minimum: bool = True  # whether the country, the state and the county are needed
    reason: str = ""  # for a failure that matching did not find
    # A point makes it valid, bears out all of it and has nothing more, so it need not be weighed.
    is_beyond_doubt: bool = False

    def candidates(self) -> list[Candidate]:
        match = self.match
        return [Candidate.of(match.records, row, match.number) for row in match.rows]

    def invalid(self) -> str:
        """The first element that is wrong, or that is needed and missing."""
        return (self.minimum and self.match.missing(self.values)) or self.match.failed

    def failing(self, element: str, reason: str = "", ambiguous: bool = False) -> "Verdict":
        self.match.fail(element).ambiguous = ambiguous
        return replace(self, reason=reason, is_beyond_doubt=False)

    def lists(self, invalid: str) -> Lists:
        return _lists(self.plan.all, tuple(self.match.valid), invalid)


@lru_cache(256)
def _lists(sent: tuple[str, ...], matched: tuple[str, ...], invalid: str) -> Lists:
    limit = RANK.get(invalid, len(RANK))
    valid = tuple(name for name in sent if name in matched and RANK[name] < limit)
    unchecked = tuple(name for name in sent if name not in valid and name != invalid)
    return valid, (invalid,) if invalid else (), unchecked


class Validator:
    """Exact validation, as NENA-INF-027 has it. It forgives nothing: Mian is not Main."""

    def __init__(self, index: Index, abbreviations: bool) -> None:
        self.layers: list[Records] = [each for each in (index.points, index.sides) if len(each)]
        self._points, self._roads = (
            Matcher(records, self.layers, abbreviations) if len(records) else None
            for records in (index.points, index.sides)
        )
        self._matchers = [matcher for matcher in (self._points, self._roads) if matcher]
        self._has_codes = any("PC" in records.columns for records in self.layers)
        self._has_towns = any(records.places.holds("A3") for records in self.layers)
        self._last_change = max((max(r.changes[-1:], default=0) for r in self.layers), default=0)

    def judge(self, values: dict[str, str], time: float, minimum: bool = True) -> Verdict:
        """Needs a layer."""
        plan = plan_for(tuple(values))
        if minimum and "A2" not in values:  # which spares looking at every Main Street of a state
            lacking = [matcher.lacking(values, time) for matcher in self._matchers]
            if lacking[0] and lacking[-1]:
                return Verdict(values, plan, lacking[0], None)
        if self._points is None:
            return Verdict(values, plan, self._matchers[0].match(values, plan, time), None, minimum)
        points = self._points.match(values, plan, time)
        if not (points.failed or self._points.has_more(points.rows[0], values)):
            is_sure = self._is_borne_out(points, values, minimum)
            return Verdict(values, plan, points, points, minimum, "", is_sure)
        verdict = Verdict(values, plan, points, points, minimum)
        if self._roads is None:
            return verdict
        if not points.failed:
            return _beside_ranges(verdict, self._roads.narrow(values, plan, time))
        roads = self._roads.match(values, plan, time)
        if _roads_decide(points, roads):
            verdict.match = roads
        return verdict

    def _is_borne_out(self, match: Match, values: dict[str, str], minimum: bool) -> bool:
        """Whether the county, the town and any ZIP code were checked, and not merely let pass."""
        valid = match.valid
        if "A2" not in valid or ("PC" in values and "PC" not in valid and self._has_codes):
            return False
        return ("A3" in valid or not self._has_towns) and not (minimum and match.missing(values))

    def all_matching(self, values: dict[str, str], plan: Plan, time: float) -> list[Candidate]:
        matches = [matcher.narrow(values, plan, time) for matcher in self._matchers]
        return [Candidate.of(m.records, row, m.number) for m in matches for row in m.rows]

    def full_form(
        self, candidate: Candidate, sent: dict[str, str], time: float
    ) -> CivicAddress | None:
        """The record as an address that validates, in the CLDXF version that the client used."""
        values = written(candidate, sent)
        is_range = not isinstance(candidate.records, AddressPoints)
        if is_range and sent.get("HNO") == values.get("HNO"):
            # A centerline knows no units, and the caller's must not be lost.
            kept = (n for n in sent if n in RANK and ELEMENT[n].part in _KEPT_UNCHECKED and sent[n])
            values = {name: sent[name] for name in kept if name != "HNP"} | values
        verdict = self.pinned(values, time)
        if verdict.invalid():
            return None
        if verdict.match.records is not candidate.records and verdict.match is verdict.on_points:
            return self.full_form(verdict.candidates()[0], sent, time)  # a point knows more
        return in_order(verdict.values)

    def pinned(self, values: dict[str, str], time: float, minimum: bool = True) -> Verdict:
        """Judge a whole record, saying outright what it leaves empty if a namesake does not."""
        while True:
            verdict = self.judge(values, time, minimum)
            name = verdict.invalid()
            if not name or name in values or ELEMENT[name].part not in (Part.PLACE, Part.POSTAL):
                return verdict
            values = values | {name: "Unincorporated" if name == "A3" else ""}

    def next_change(self, verdict: Verdict, time: float) -> float:
        """When a record of this street and number next appears or retires."""
        if time >= self._last_change:
            return math.inf
        values = verdict.values
        instants = [candidate.records.expire[candidate.row] for candidate in verdict.candidates()]
        match, number = verdict.match, plain_number(values.get("HNO", ""))
        name = values.get("RD") or values.get("A6")
        if match.streets:  # A6 may hold more than the name
            name = match.records.street_columns["RD"].value(match.streets[0])
        if name and number is not None:
            for matcher in self._matchers:
                places = matcher.places_ever(values)
                instants += matcher.records.planned(name, places, number, time)
        return min(instants, default=math.inf)


def written(candidate: Candidate, sent: dict[str, str]) -> dict[str, str]:
    """A record's values, with its unit and landmark in one form only."""
    values = candidate.records.values(candidate.row, candidate.number)
    doubles = (*(_VERSION_2 if "UNIT" in sent else ("UNIT",)), "SITE" if "LMK" in sent else "LMK")
    for name in doubles:
        values.pop(name, None)
    return values


def in_order(values: dict[str, str]) -> CivicAddress:
    return CivicAddress({name: values[name] for name in plan_for(tuple(values)).all})


def _beside_ranges(verdict: Verdict, roads: Match) -> Verdict:
    """One point fits, but has elements that were not sent. A range may be what was meant."""
    if roads.failed:
        return verdict
    values, points, (point,) = verdict.values, verdict.match, verdict.candidates()
    sides = [Candidate(roads.records, row, roads.number) for row in roads.rows]
    # What was sent and only the point bears out speaks for the point.
    borne_out = {
        ELEMENT[name].part
        for name in verdict.plan.details
        if values[name] and name in points.valid and name not in roads.valid
    }
    plainer = [side.row for side in sides if is_plainer(side, point, roads.streets)]
    if len(plainer) == 1 and borne_out <= {Part.POSTAL}:
        roads.rows, verdict.match = plainer, roads
    return verdict


def _roads_decide(points: Match, roads: Match) -> bool:
    if points.ambiguous:
        # A range settles which building is meant, but not which street or town.
        one_building = points.failed == "HNO" or ELEMENT[points.failed].part in _ONE_BUILDING
        return one_building and not roads.failed
    if not roads.failed or roads.ambiguous:
        return not points.rows or not roads.failed
    return (bool(roads.rows), RANK[roads.failed]) > (bool(points.rows), RANK[points.failed])
