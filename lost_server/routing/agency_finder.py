"""From any location, civic or geodetic, to the agency or the other server that has it."""

import math
from functools import cached_property

from lost_server.index.store import Index
from lost_server.model.answers import Mapping, Validation
from lost_server.model.civic import CivicAddress
from lost_server.model.queries import Location
from lost_server.model.shapes import Point, check_shape
from lost_server.routing.civic.gazetteer import Gazetteer
from lost_server.routing.civic.readings import RECORD, Resolution
from lost_server.routing.civic.validating import Verdict
from lost_server.routing.civic.weights import CONTRADICTED, severity_of
from lost_server.routing.geodetic.timeline import Timeline
from lost_server.routing.referral import CivicCoverage, child_for_shape
from lost_server.routing.service_lookup import Hit, ServiceLookup, Trace
from lost_server.routing.shares import Shares, sure_spot
from lost_server.settings.document import Settings

_MOST_LOOKUPS = 256  # clients choose the URNs


class ResolvedLocation:
    """A location at one time, and what the address layers make of it if it is civic.

    It is the same for every service, so one serves for all that are asked about.
    """

    __slots__ = ("_resolution", "gazetteer", "location", "time", "until", "verdict")

    def __init__(self, location: Location, time: float) -> None:
        self.location = location
        self.time = time
        self.gazetteer: Gazetteer | None = None  # if it is an address, and the data has addresses
        self.verdict: Verdict | None = None  # unless routing has no need of one
        self.until = math.inf  # when the data next changes what is made of it
        self._resolution: Resolution | None = None

    @property
    def resolution(self) -> Resolution | None:
        """Weighed when first needed, which for most valid addresses is never."""
        if self._resolution is None and self.gazetteer:
            assert isinstance(self.location, CivicAddress)
            self._resolution = self.gazetteer.resolve(self.location.values, self.time, self.verdict)
        return self._resolution

    def validation(self, complete: bool, similar: bool, revalidate: bool) -> Validation:
        """Needs a gazetteer."""
        gazetteer, address, time = self.gazetteer, self.location, self.time
        assert gazetteer
        assert isinstance(address, CivicAddress)
        verdict = self.verdict or gazetteer.validator.judge(address.values, time)
        return gazetteer.validation(verdict, time, self._resolution, complete, similar, revalidate)


class AgencyFinder:
    """A shape goes straight to a `ServiceLookup`, and an address by way of its readings."""

    def __init__(self, index: Index, settings: Settings) -> None:
        self._index = index
        self._settings = settings
        self.timeline = Timeline(index)
        self._lookups: dict[str, ServiceLookup] = {}  # by URN, for the time last asked about
        self._shares = Shares()
        areas = index.civic_coverage
        self._civic_coverage = CivicCoverage(areas) if areas else None

    @cached_property
    def gazetteer(self) -> Gazetteer:
        return Gazetteer(self._index, self._settings.validation.accept_abbreviations)

    def lookup(self, urn: str, time: float) -> ServiceLookup:
        lookup = self._lookups.get(urn)
        if lookup is None or not lookup.since <= time < lookup.until:
            if len(self._lookups) >= _MOST_LOOKUPS:
                self._lookups.clear()
            lookup = self._lookups[urn] = ServiceLookup(urn, time, self.timeline, self._settings)
        return lookup

    def resolve(self, location: Location, time: float) -> ResolvedLocation:
        """Raises locationInvalid for a shape that is no place."""
        where = ResolvedLocation(location, time)
        if not isinstance(location, CivicAddress):
            check_shape(location)
        elif (gazetteer := self.gazetteer).layers:
            where.gazetteer = gazetteer
            where.verdict = gazetteer.judge_for_routing(location.values, time)
            where.until = gazetteer.until(time)
            if self._civic_coverage:
                where.until = min(where.until, self._civic_coverage.until(time))
        return where

    def short_way(self, lookup: ServiceLookup, where: ResolvedLocation) -> tuple[Mapping, ...]:
        """The mappings, if `child` would find no server and `hit` an agency beyond doubt; or none.

        That is so of most calls: a shape that the grid or a tile settles, or an address that is
        surely one record. It spares the search for gaps and the summing of weights.
        """
        if not isinstance(where.location, CivicAddress):
            return lookup.short_way_for_shape(where.location)
        if self._civic_coverage:
            return ()
        if (verdict := where.verdict) and verdict.is_beyond_doubt:
            match = verdict.match
            x, y = match.records.position(match.rows[0], match.number)
        elif (resolution := where.resolution) and (spot := sure_spot(resolution)):
            x, y, _ = spot
        else:
            return ()
        return lookup.short_way_for_record(x, y)

    def hit(
        self, lookup: ServiceLookup, where: ResolvedLocation, trace: Trace = None
    ) -> Hit | None:
        """None if the location is outside the service's coverage."""
        if not isinstance(where.location, CivicAddress):
            return lookup.locate(where.location, trace)
        if where.resolution is None:
            return None
        return self._shares.hit(lookup, where.resolution, where.time, trace)

    def child(self, lookup: ServiceLookup, where: ResolvedLocation) -> str | None:
        """The server below this one that answers for the location."""
        if not (lookup.coverage or self._civic_coverage):
            return None
        name = self._settings.server.name
        if not isinstance(where.location, CivicAddress):
            return child_for_shape(lookup, where.location, name)
        resolution = where.resolution
        lead = resolution and resolution.lead
        # A record that the address contradicts is no reason to keep the call from another server.
        if (
            resolution
            and lead
            and not resolution.valid
            and severity_of(lead.faults) == CONTRADICTED
        ):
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
        is_ours = resolution and lead and (lead.kind is RECORD or resolution.place.is_located)
        return None if is_ours and not area.values.keys() & {"A2", "A3"} else area.server
