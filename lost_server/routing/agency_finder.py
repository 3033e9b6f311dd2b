"""From any location, civic or geodetic, to the boundary or the other server that has it."""

import math
from functools import cached_property
from typing import NamedTuple

from lost_server.index.store import Index
from lost_server.model.civic import CivicAddress
from lost_server.model.queries import Location
from lost_server.model.shapes import Point, check_shape
from lost_server.routing.civic.gazetteer import Gazetteer
from lost_server.routing.civic.readings import Kind, Resolution
from lost_server.routing.civic.validating import Verdict
from lost_server.routing.civic.weights import CONTRADICTED, gravity_of
from lost_server.routing.geodetic.timeline import Timeline
from lost_server.routing.referral import CivicCoverage, child_for_shape
from lost_server.routing.service_lookup import Hit, ServiceLookup, Trace
from lost_server.routing.shares import Shares
from lost_server.settings.document import Settings

_MOST_LOOKUPS = 256  # clients choose the URNs


class ResolvedLocation(NamedTuple):
    """A location, and what the address layers make of it if it is civic."""

    location: Location
    time: float
    verdict: Verdict | None = None  # unless routing had no need of it
    resolution: Resolution | None = None
    until: float = math.inf  # when that may change


class AgencyFinder:
    def __init__(self, index: Index, settings: Settings) -> None:
        self._index = index
        self._settings = settings
        self.timeline = Timeline(index)
        self.lookups: dict[str, ServiceLookup] = {}  # by URN, for the time last asked about
        self._shares = Shares()

    @cached_property
    def gazetteer(self) -> Gazetteer:
        return Gazetteer(self._index, self._settings.validation.accept_abbreviations)

    @cached_property
    def _civic_coverage(self) -> CivicCoverage | None:
        areas = self._index.civic_coverage
        return CivicCoverage(areas) if areas else None

    def lookup(self, urn: str, time: float) -> ServiceLookup:
        lookup = self.lookups.get(urn)
        if lookup is None or not lookup.since <= time < lookup.until:
            if len(self.lookups) >= _MOST_LOOKUPS:
                self.lookups.clear()
            lookup = self.lookups[urn] = ServiceLookup(urn, time, self.timeline, self._settings)
        return lookup

    def resolve(self, location: Location, time: float) -> ResolvedLocation:
        if not isinstance(location, CivicAddress):
            check_shape(location)
            return ResolvedLocation(location, time)
        gazetteer = self.gazetteer
        if not gazetteer.layers:
            return ResolvedLocation(location, time)
        verdict = gazetteer.judge_for_routing(location.values, time)
        resolution = gazetteer.resolve(location.values, time, verdict)
        until = gazetteer.until(time)
        if self._civic_coverage:
            until = min(until, self._civic_coverage.until(time))
        return ResolvedLocation(location, time, verdict, resolution, until)

    def hit(
        self, lookup: ServiceLookup, where: ResolvedLocation, trace: Trace = None
    ) -> Hit | None:
        """None if the location is outside the route's coverage."""
        if not isinstance(where.location, CivicAddress):
            return lookup.locate(where.location, trace)
        return where.resolution and self._shares.hit(lookup, where.resolution, where.time, trace)

    def child(self, lookup: ServiceLookup, where: ResolvedLocation) -> str | None:
        """The server below this one that answers for the location."""
        name = self._settings.server.name
        if not isinstance(where.location, CivicAddress):
            return child_for_shape(lookup, where.location, name)
        resolution = where.resolution
        lead = resolution and resolution.lead
        if resolution and lead and not resolution.valid and gravity_of(lead.faults) == CONTRADICTED:
            lead = None
        if lookup.coverage and lead and lead.spots:
            names = {child_for_shape(lookup, Point(y, x), name) for x, y, _ in lead.spots}
            if len(names) == 1 and (found := names.pop()):
                return found
        areas = self._civic_coverage
        area = areas and areas.area_of(where.location.values, where.time)
        if not area or area.server.lower() == name.lower():
            return None
        # A state's name alone does not take away an address that we hold.
        is_ours = resolution and lead and (lead.kind is Kind.RECORD or resolution.place.is_located)
        return None if is_ours and not area.values.keys() & {"A2", "A3"} else area.server
