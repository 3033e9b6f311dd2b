"""The verdict on an address: address points first, then road centerlines."""

import math
from functools import lru_cache
from typing import NamedTuple

from lost_server.index.records import AddressPoints, Records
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

MINIMUM = ("country", "A1", "A2")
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


class Verdict(NamedTuple):
    values: dict[str, str]
    plan: Plan
    match: Match  # of the layer that decided
    on_points: Match | None  # None if there are no address points
    on_roads: Match | None  # None if they were not needed

    def candidates(self) -> list[Candidate]:
        match = self.match
        return [Candidate.of(match.records, row, match.number) for row in match.rows]

    def invalid(self, minimum: bool = True) -> str:
        """The first element that is wrong, or that is needed and missing."""
        failed, values = self.match.failed, self.values
        if minimum and not ("country" in values and "A1" in values and "A2" in values):
            held = self.match.records.places.silent_on
            for name in MINIMUM:
                if name == failed:
                    break
                if name not in values and not self.match.places <= held[name]:
                    return name
        return failed

    def lists(self, invalid: str) -> Lists:
        return _lists(self.plan.all, tuple(self.match.valid), invalid)


@lru_cache(1024)
def _lists(sent: tuple[str, ...], matched: tuple[str, ...], invalid: str) -> Lists:
    limit = RANK.get(invalid, len(RANK))
    valid = tuple(name for name in sent if name in matched and RANK[name] < limit)
    unchecked = tuple(name for name in sent if name not in valid and name != invalid)
    return valid, (invalid,) if invalid else (), unchecked


class Validator:
    def __init__(self, index: Index, abbreviations: bool) -> None:
        self._points, self._roads = (
            Matcher(records, abbreviations) if len(records) else None
            for records in (index.points, index.sides)
        )
        self._matchers = [matcher for matcher in (self._points, self._roads) if matcher]
        self.layers = [matcher.records for matcher in self._matchers]
        self._last_change = max((max(r.changes[-1:], default=0) for r in self.layers), default=0)

    def judge(self, values: dict[str, str], time: float) -> Verdict:
        """Needs a layer."""
        plan = plan_for(tuple(values))
        points = self._points.match(values, plan, time) if self._points else None
        if points and not (points.failed and self._roads):
            return Verdict(values, plan, points, points, None)
        assert self._roads
        roads = self._roads.match(values, plan, time)
        decides = roads if not points or _roads_decide(points, roads) else points
        return Verdict(values, plan, decides, points, roads)

    def all_matching(self, values: dict[str, str], plan: Plan, time: float) -> list[Candidate]:
        matches = [matcher.narrow(values, plan, time) for matcher in self._matchers]
        return [Candidate.of(m.records, row, m.number) for m in matches for row in m.rows]

    def full_form(
        self, candidate: Candidate, sent: dict[str, str], time: float
    ) -> CivicAddress | None:
        """The record as an address that validates, in the CLDXF version that the client used."""
        values = written(candidate, sent)
        if not isinstance(candidate.records, AddressPoints) and sent.get("HNO") == values.get(
            "HNO"
        ):
            # A centerline knows no units, and the caller's must not be lost.
            kept = (n for n in sent if n in RANK and ELEMENT[n].part in _KEPT_UNCHECKED and sent[n])
            values = {name: sent[name] for name in kept if name != "HNP"} | values
        verdict = self.pinned(values, time)
        if verdict.invalid():
            return None
        if verdict.match.records is not candidate.records and verdict.match is verdict.on_points:
            return self.full_form(verdict.candidates()[0], sent, time)  # a point knows more
        return in_order(verdict.values)

    def pinned(self, values: dict[str, str], time: float) -> Verdict:
        """Judge a whole record, saying outright what it leaves empty if a namesake does not."""
        while True:
            verdict = self.judge(values, time)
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
        name, number = values.get("RD"), plain_number(values.get("HNO", ""))
        for matcher in self._matchers if name and number is not None else ():
            places = matcher.places_ever(values, verdict.plan)
            instants += matcher.records.planned(values["RD"], places, int(values["HNO"]), time)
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


def _roads_decide(points: Match, roads: Match) -> bool:
    if points.ambiguous:
        # A range settles which building is meant, but not which street or town.
        one_building = points.failed == "HNO" or ELEMENT[points.failed].part in _ONE_BUILDING
        return one_building and not roads.failed
    if not roads.failed or roads.ambiguous:
        return not points.rows or not roads.failed
    return (bool(roads.rows), RANK[roads.failed]) > (bool(points.rows), RANK[points.failed])
