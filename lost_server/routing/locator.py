"""From any location, civic or geodetic, to the boundary or the other server that has it."""

import math
from functools import cached_property
from typing import NamedTuple

from lost_server.index.store import Index
from lost_server.model.civic import CivicAddress
from lost_server.model.queries import Location
from lost_server.model.shapes import Point, check_shape
from lost_server.routing.civic.gazetteer import Gazetteer
from lost_server.routing.civic.placing import Placement, explain, spots_in, spots_of
from lost_server.routing.civic.validating import Verdict
from lost_server.routing.geodetic.atlas import Atlas
from lost_server.routing.referral import CivicCoverage, child_for_shape
from lost_server.routing.route import Hit, Route, Trace
from lost_server.settings.document import Settings

_MOST_ROUTES = 256  # clients choose the URNs
_MOST_AREAS = 4096
_HAS_RIVAL = "The address fits a point, but also a range of another street or town elsewhere."


class Whereabouts(NamedTuple):
    """A location, and what the address layers make of it if it is civic."""

    location: Location
    time: float
    verdict: Verdict | None = None
    placement: Placement | None = None
    until: float = math.inf  # when that may change

    @property
    def is_placed(self) -> bool:
        return bool(self.placement and (self.placement.spots or self.placement.area))


class Locator:
    def __init__(self, index: Index, settings: Settings) -> None:
        self._index = index
        self._settings = settings
        self.atlas = Atlas(index)
        self.routes: dict[str, Route] = {}  # by URN, for the time last asked about
        self._area_hits: dict[tuple[object, ...], Hit | None] = {}

    @cached_property
    def gazetteer(self) -> Gazetteer:
        return Gazetteer(self._index, self._settings.validation.accept_abbreviations)

    @cached_property
    def _civic_coverage(self) -> CivicCoverage | None:
        areas = self._index.civic_coverage
        return CivicCoverage(areas) if areas else None

    def route(self, urn: str, time: float) -> Route:
        route = self.routes.get(urn)
        if route is None or not route.since <= time < route.until:
            if len(self.routes) >= _MOST_ROUTES:
                self.routes.clear()
            route = self.routes[urn] = Route(urn, time, self.atlas, self._settings)
        return route

    def whereabouts(
        self, location: Location, time: float, trace: Trace = None, verdict: Verdict | None = None
    ) -> Whereabouts:
        """`verdict` spares judging an address twice."""
        if not isinstance(location, CivicAddress):
            check_shape(location)
            return Whereabouts(location, time)
        gazetteer = self.gazetteer
        if not gazetteer.layers:
            return Whereabouts(location, time)
        verdict = verdict or gazetteer.validator.judge(location.values, time)
        placement = gazetteer.place(verdict, time)
        if trace is not None:
            trace += explain(placement)
        until = gazetteer.until(time)
        if self._civic_coverage:
            until = min(until, self._civic_coverage.until(time))
        return Whereabouts(location, time, verdict, placement, until)

    def hit(self, route: Route, where: Whereabouts, trace: Trace = None) -> Hit | None:
        """None if the location is outside the route's coverage."""
        if not isinstance(where.location, CivicAddress):
            return route.locate(where.location, trace)
        placement = where.placement
        if placement is None or not where.is_placed:
            return None
        if placement.area is None:
            hit = route.among(placement.spots, trace)
        elif trace is not None:
            hit = route.among(spots_in(placement.area, where.time), trace)
        else:  # a whole state has thousands of spots
            key = (route, where.until, *placement.area.items())
            if key not in self._area_hits:
                if len(self._area_hits) >= _MOST_AREAS:
                    self._area_hits.clear()
                self._area_hits[key] = route.among(spots_in(placement.area, where.time))
            hit = self._area_hits[key]
        if hit and placement.rivals and not hit.doubt:
            others = route.among(spots_of(placement.rivals) + placement.spots)
            if others is None or others.doubt or others.agencies[0] != hit.agencies[0]:
                hit = hit._replace(doubt=_HAS_RIVAL)
                if trace is not None:
                    trace.append(_HAS_RIVAL)
        if trace is not None and placement.doubt:
            trace.append(placement.doubt)
        if hit and placement.doubt:
            return hit._replace(doubt=f"{placement.doubt} {hit.doubt}".strip())
        return hit

    def child(self, route: Route, where: Whereabouts) -> str | None:
        """The server below this one that answers for the location."""
        name = self._settings.server.name
        if not isinstance(where.location, CivicAddress):
            return child_for_shape(route, where.location, name)
        placement = where.placement
        if route.coverage and placement and placement.candidates and not placement.doubt:
            names = {child_for_shape(route, Point(y, x), name) for x, y, _ in placement.spots}
            if len(names) == 1 and (found := names.pop()):
                return found
        areas = self._civic_coverage
        area = areas and areas.area_of(where.location.values, where.time)
        if not area or area.server.lower() == name.lower():
            return None
        # A state's name alone does not take away an address that we hold.
        is_ours = placement and where.is_placed and not placement.doubt
        return None if is_ours and not area.values.keys() & {"A2", "A3"} else area.server
