"""Everything that can be asked about the addresses of one index."""

import math
from typing import NamedTuple

from lost_server.index.records import AddressPoints
from lost_server.index.store import Index
from lost_server.model.answers import Validation
from lost_server.model.civic import ELEMENT, CivicAddress, Part
from lost_server.model.shapes import Point
from lost_server.routing.civic.forgiving import Forgiver, Search
from lost_server.routing.civic.lines import LineReader
from lost_server.routing.civic.matching import plan_for
from lost_server.routing.civic.nearest import nearest
from lost_server.routing.civic.placing import Placement, place
from lost_server.routing.civic.reasons import reason
from lost_server.routing.civic.suggestions import Suggester
from lost_server.routing.civic.validating import Candidate, Validator, Verdict, in_order, written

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
    def __init__(self, index: Index, abbreviations: bool) -> None:
        self.validator = Validator(index, abbreviations)
        self.layers = self.validator.layers
        self._changing = [records for records in self.layers if len(records.changes)]
        self._forgiver = Forgiver(self.layers)
        self._suggester = Suggester(self.validator, self._forgiver)
        self.lines = LineReader(self.validator, self._forgiver)

    def place(self, verdict: Verdict, time: float) -> Placement:
        return place(verdict, self._forgiver, time)

    def validation(
        self,
        verdict: Verdict,
        time: float,
        *,
        search: Search | None = None,
        complete: bool = True,
        similar: bool = True,
        minimum: bool = True,
        revalidate: bool = True,
    ) -> Validation:
        invalid = verdict.invalid(minimum)
        after = self.validator.next_change(verdict, time) if revalidate else None
        if not invalid:
            whole = None
            if complete:
                whole = self.validator.full_form(verdict.candidates()[0], verdict.values, time)
            return Validation(*verdict.lists(""), whole, (), 0, after)
        others, omitted = self._suggester.similar(verdict, search, time) if similar else ((), 0)
        return Validation(
            *verdict.lists(invalid), None, others, omitted, after, reason(verdict, invalid)
        )

    def locate(self, address: CivicAddress, time: float) -> Located | None:
        """The one address that is meant, forgiving its form as routing does."""
        if not self.layers:
            return None
        placement = self.place(self.validator.judge(address.values, time), time)
        buildings = {_building(each) for each in placement.candidates}
        if len(buildings) != 1 or placement.doubt or placement.rivals:
            return None
        located = _located(placement.candidates[0], address.values, 0)
        if len(placement.candidates) == 1:
            return located
        # Several units fit, so no one of them is claimed.
        values = located.address.values
        whole = {n: v for n, v in values.items() if ELEMENT[n].part is not Part.SUBADDRESS}
        return located._replace(address=CivicAddress(whole))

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


def _building(candidate: Candidate) -> tuple[object, ...]:
    records, row, number = candidate
    if not isinstance(records, AddressPoints):
        return (row,)
    parts = (records.field(row, name) for name in ("HNP", "HNS", "MP"))
    return (records.street_of[row], number, *parts)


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
