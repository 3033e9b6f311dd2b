"""Which services there are, which answer at a location, and how far that holds."""

from lost_server.index.store import Index
from lost_server.model.answers import (
    NO_CACHE,
    Boundary,
    BoundaryReference,
    ServiceBoundary,
    ServiceList,
)
from lost_server.model.civic import CivicAddress
from lost_server.model.errors import LostError, Problem
from lost_server.model.queries import ListServicesByLocation
from lost_server.model.services import ADDITIONAL_DATA
from lost_server.model.shapes import Point
from lost_server.routing.additional_data import additional_data
from lost_server.routing.agency_finder import AgencyFinder, ResolvedLocation
from lost_server.routing.geodetic.footprint import centre_of
from lost_server.routing.list_boundaries import ListBoundaries, Region
from lost_server.routing.mappings import Mappings
from lost_server.routing.services import children, known_names
from lost_server.settings.document import Settings


class ServiceLists:
    def __init__(
        self, index: Index, finder: AgencyFinder, mappings: Mappings, settings: Settings
    ) -> None:
        self._index = index
        self._finder = finder
        self._mappings = mappings
        self._settings = settings
        routing = settings.routing
        self._ttl = routing.ttl or NO_CACHE
        self._services = known_names([*index.services, *routing.aliases, *routing.default])
        self._boundaries = ListBoundaries(finder, self._services, settings)

    def everywhere(self) -> list[str]:
        return [*self._services, *self._by_address()]

    def at(self, where: ResolvedLocation) -> list[str] | None:
        """None if the location is outside every service."""
        here = self._with_boundaries(where)
        gazetteer = self._finder.gazetteer
        if here is not None and additional_data(gazetteer, where, ADDITIONAL_DATA, self._settings):
            here.append(ADDITIONAL_DATA)
        return here

    def bounded(
        self, answer: ServiceList, query: ListServicesByLocation, where: ResolvedLocation
    ) -> ServiceList:
        """With the region in which the list holds, if one can be promised."""
        if answer.as_of is not None or children(self._by_address(), query.service):
            return answer
        boundary: Boundary | BoundaryReference | None = None
        if isinstance(where.location, CivicAddress):
            boundary = self._address(where) if query.boundary == "value" else None
        elif region := self._region(centre_of(where.location), where):
            # Under stacked agencies, another point of the region may lead to another region.
            if query.boundary == "reference" and self._boundaries.keyed(region.key(), where.time):
                reference = BoundaryReference(self._settings.server.name, region.key())
                return answer._replace(boundary=reference)
            boundary = region.boundary()
        if boundary is None:
            return answer
        expires = min(self._expiry(where.time), where.until)
        return answer._replace(boundary=boundary, expires=expires)

    def keyed(self, key: str, now: float, path: tuple[str, ...]) -> ServiceBoundary:
        region = self._boundaries.keyed(key, now)
        if region is None:
            message = "No boundary has this key. Ask listServicesByLocation for the current one."
            raise LostError(Problem.NOT_FOUND, message)
        return ServiceBoundary(region.boundary(), path, True, self._expiry(now))

    def _by_address(self) -> list[str]:
        has_data = self._index.points.has_data_uris and self._settings.i3.additional_data
        return [ADDITIONAL_DATA] * has_data

    def _with_boundaries(self, where: ResolvedLocation) -> list[str] | None:
        finder = self._finder
        hits = {urn: finder.hit(finder.lookup(urn, where.time), where) for urn in self._services}
        if not any(hits.values()):
            return None
        return [
            urn
            for urn, hit in hits.items()
            if hit
            and not hit.step.choice.substitutes
            and hit.step.agency(hit.agencies[0]).takes_calls
        ]

    def _region(self, point: Point, where: ResolvedLocation) -> Region | None:
        """Around a point, provided that the point has the list of the location."""
        if self._with_boundaries(ResolvedLocation(point, where.time)) != self._with_boundaries(
            where
        ):
            return None
        return self._boundaries.around(point.longitude, point.latitude, where.time)

    def _address(self, where: ResolvedLocation) -> CivicAddress | None:
        """The address itself, provided that all it covers has the same list."""
        here = self._with_boundaries(where)
        if not here or self._index.civic_coverage:
            return None
        lookup = self._finder.lookup(here[0], where.time)
        hit = self._finder.hit(lookup, where)
        address = hit and self._mappings.of(hit, lookup, where, by_value=True).mappings[0].boundary
        if not isinstance(address, CivicAddress):
            return None
        covered = self._finder.gazetteer.covered_by(address.values, where.time)
        points = {Point(y, x) for x, y in (each.position() for each in covered)}
        return address if all(self._region(point, where) for point in points) else None

    def _expiry(self, now: float) -> float:
        return min(now + self._ttl, self._boundaries.until(now))
