"""Everything that can be asked about the addresses of one index."""

import math
from typing import NamedTuple

from lost_server.index.points import AddressPoints
from lost_server.index.store import Index
from lost_server.model.answers import Validation
from lost_server.model.civic import CivicAddress
from lost_server.model.shapes import Point
from lost_server.routing.civic.matching import plan_for
from lost_server.routing.civic.nearest import nearest
from lost_server.routing.civic.readings import Reading, Resolution, building
from lost_server.routing.civic.reasons import reason
from lost_server.routing.civic.resolver import Resolver
from lost_server.routing.civic.suggestions import suggestions
from lost_server.routing.civic.validating import Candidate, Validator, Verdict, in_order, written
from lost_server.routing.civic.weights import SURE_OF_RECORD

_LOCATING = frozenset({"A2", "A3", "A4", "PCN", "PC"})  # a match on one is not in another county
NEAREST_WITHIN = 2_000.0  # metres; a farther address says nothing about a place


class Located(NamedTuple):
    """One record, as an address and as a position."""

    address: CivicAddress
    point: Point
    record_id: str
    interpolated: bool  # along a road's range, and so perhaps no real building
    metres: float  # from the point asked about; 0 for an address
    candidate: Candidate


class Gazetteer:
    """The `Validator` says whether an address is valid, and the `Resolver` what it may mean."""

    def __init__(self, index: Index, abbreviations: bool) -> None:
        self.validator = Validator(index, abbreviations)
        self.layers = self.validator.layers
        self._changing = [records for records in self.layers if len(records.changes)]
        self.resolver = Resolver(self.layers)
        self._needs_county = all(not r.places.silent_on["A2"] for r in self.layers)

    def judge_for_routing(self, values: dict[str, str], time: float) -> Verdict | None:
        """None if the address lacks its county, and so cannot be valid."""
        return (
            None
            if self._needs_county and "A2" not in values
            else self.validator.judge(values, time)
        )

    def resolve(self, values: dict[str, str], time: float, verdict: Verdict | None) -> Resolution:
        """A valid address is routed by its record, and any other by weighing its readings."""
        if verdict is None or verdict.invalid() or _LOCATING.isdisjoint(verdict.match.valid):
            return self.resolver.resolve(values, time)
        (record,) = verdict.candidates()
        if verdict.is_beyond_doubt:
            return self.resolver.of_record(values, time, record)
        return self.resolver.resolve(values, time, record)

    def validation(
        self,
        verdict: Verdict,
        time: float,
        resolution: Resolution | None = None,
        complete: bool = True,
        similar: bool = True,
        revalidate: bool = True,
    ) -> Validation:
        """`resolution` spares weighing the address twice."""
        invalid = verdict.invalid()
        after = self.validator.next_change(verdict, time) if revalidate else None
        if not invalid:
            whole = None
            if complete:
                whole = self.validator.full_form(verdict.candidates()[0], verdict.values, time)
            valid, _, unchecked = verdict.lists("")
            return Validation(valid, (), unchecked, whole, (), 0, after)
        others: tuple[CivicAddress, ...] = ()
        omitted = 0
        if similar:
            resolution = resolution or self.resolver.resolve(verdict.values, time)
            if not (resolution.is_thorough or any(each.streets for each in resolution.readings)):
                resolution = self.resolver.resolve(resolution.values, time, thorough=True)
            others, omitted = suggestions(self.validator, verdict, resolution, time)
        return Validation(
            *verdict.lists(invalid), None, others, omitted, after, reason(verdict, invalid)
        )

    def locate(self, address: CivicAddress, time: float) -> Located | None:
        """The one record that is meant, forgiving its form but assuming nothing."""
        values = address.values
        if not self.layers:
            return None
        reading = sure_record(self.resolve(values, time, self.judge_for_routing(values, time)))
        if reading is None:
            return None
        located = _located(reading.candidates[0], values, 0)
        if len(reading.candidates) == 1:
            return located
        return located._replace(address=in_order(building(reading.candidates)))

    def nearest(self, at: Point, time: float, within: float = NEAREST_WITHIN) -> Located | None:
        found = nearest(self.layers, at, within, time)
        return found and _located(found.candidate, {}, found.metres)

    def covered_by(self, values: dict[str, str], time: float) -> list[Candidate]:
        """Every record that has all these elements, and may have others."""
        return self.validator.all_matching(values, plan_for(tuple(values)), time)

    def until(self, time: float) -> float:
        """When an address point or a road next appears or retires."""
        soonest = math.inf
        for records in self._changing:
            if (era := records.era(time)) < len(records.changes):
                soonest = min(soonest, records.changes[era])
        return soonest


def sure_record(resolution: Resolution) -> Reading | None:
    """The reading that is a record and has nearly all the weight, if there is one."""
    lead = resolution.lead
    if (
        lead
        and (resolution.valid or lead.fits)
        and lead.weight >= SURE_OF_RECORD * resolution.total
    ):
        return lead
    return None


def _located(candidate: Candidate, sent: dict[str, str], metres: float) -> Located:
    records = candidate.records
    longitude, latitude = candidate.position()
    return Located(
        in_order(written(candidate, sent)),
        Point(latitude, longitude),
        records.record_id(candidate.row),
        not isinstance(records, AddressPoints),
        metres,
        candidate,
    )
