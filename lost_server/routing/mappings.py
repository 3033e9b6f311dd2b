"""From the boundary that was hit to the mappings and warnings of a response."""

from typing import NamedTuple

from lost_server.model.answers import Boundary, GeodeticBoundary, Mapping, Notice
from lost_server.model.civic import ELEMENT, CivicAddress, Part
from lost_server.model.errors import LostError, Problem
from lost_server.model.services import NOT_IMPLEMENTED_URI, family, is_sos
from lost_server.model.shapes import Point, Polygon
from lost_server.routing.agency_finder import AgencyFinder, ResolvedLocation
from lost_server.routing.civic.gazetteer import sure_record
from lost_server.routing.civic.validating import in_order, written
from lost_server.routing.geodetic.service_boundaries import ServiceBoundaries
from lost_server.routing.service_lookup import Hit, ServiceLookup, Trace
from lost_server.routing.services import UrnChoice
from lost_server.settings.document import Settings

_BOUNDING_PARTS = (Part.PLACE, Part.STREET, Part.NUMBER)


class Outcome(NamedTuple):
    mappings: tuple[Mapping, ...]
    warnings: tuple[Notice, ...]


class Mappings:
    def __init__(self, finder: AgencyFinder, settings: Settings) -> None:
        self._finder = finder
        self._source = settings.server.name
        self._defaults = {family(urn): uri for urn, uri in settings.routing.default.items()}
        self._boundaries = ServiceBoundaries()

    def of(
        self,
        hit: Hit,
        lookup: ServiceLookup,
        where: ResolvedLocation,
        by_value: bool,
        trace: Trace = None,
    ) -> Outcome:
        """Raises LostError if the boundary gives nowhere to send a call."""
        step = hit.step
        best = step.agency(hit.agencies[0])
        if best.uri == NOT_IMPLEMENTED_URI:
            raise LostError(
                Problem.SERVICE_NOT_IMPLEMENTED, f"No agency provides {best.service} here."
            )
        usable = [a for a in hit.agencies if step.agency(a).takes_calls]
        doubt = hit.doubt
        if not best.uri:
            missing = f"The location is in the boundary of {best.name}, which has no ServiceURI."
            if trace is not None:
                trace.append(missing)
            if not usable:
                if default := self.default(lookup, missing):
                    return default
                raise LostError(Problem.NOT_FOUND, missing)
            doubt = f"{doubt} {missing}".strip()
        if trace is not None and family(step.choice.urn) != family(lookup.urn):
            trace.append(f"The boundaries of {step.choice.urn} answer for {lookup.urn}.")
        warnings = _warnings(step.choice, lookup.urn, doubt)
        location = where.location
        if isinstance(location, CivicAddress) or hit.in_gap:
            # No polygon holds the location, or can be sent in its profile.
            civic = self._civic_boundary(hit, lookup, where) if by_value and not doubt else None
            mappings = [step.unbounded(agency) for agency in usable]
            if civic:
                mappings = [mapping._replace(boundary=civic) for mapping in mappings]
        elif by_value:
            near = Point(*(location.exterior[0] if isinstance(location, Polygon) else location[:2]))
            mappings = [
                step.mapping(a)._replace(boundary=self._boundaries.of(step.boundaries, a, near))
                for a in usable
            ]
        else:
            mappings = [step.mapping(agency) for agency in usable]
        return Outcome(tuple(mappings), warnings)

    def default(self, lookup: ServiceLookup, why: str) -> Outcome | None:
        for choice in lookup.choices:
            if uri := self._defaults.get(family(choice.urn)):
                number = "911" if is_sos(choice.urn) else ""
                mapping = Mapping(
                    choice.answer_as, (uri,), "Default route", number, self._source, "default", 0
                )
                return Outcome((mapping,), _warnings(choice, lookup.urn, why))
        return None

    def instead_of(
        self, server: str, lookup: ServiceLookup, where: ResolvedLocation
    ) -> Outcome | None:
        """What to answer if a child cannot: our own boundary there, or the default route."""
        why = f"The server {server}, which answers for this location, gave no mapping."
        hit = self._finder.hit(lookup, where)
        if hit and hit.step.agency(hit.agencies[0]).takes_calls:
            return self.of(hit._replace(doubt=why, in_gap=True), lookup, where, by_value=False)
        return self.default(lookup, why)

    def keyed_boundary(self, key: str, now: float) -> GeodeticBoundary:
        found = self._finder.timeline.keyed(key, now)
        if found is None:
            raise LostError(
                Problem.NOT_FOUND, "No boundary has this key. Ask findService for the current one."
            )
        return self._boundaries.of(*found)

    def _civic_boundary(
        self, hit: Hit, lookup: ServiceLookup, where: ResolvedLocation
    ) -> Boundary | None:
        """The address itself, provided that all it covers, such as 12½ under 12, routes alike."""
        reading = where.resolution and sure_record(where.resolution)
        if not reading:
            return None
        record = written(reading.candidates[0], {})
        values = {name: v for name, v in record.items() if ELEMENT[name].part in _BOUNDING_PARTS}
        if not values.keys() & {"HNO", "MP"}:
            return None
        covered = self._finder.gazetteer.covered_by(values, where.time)
        others = {lookup.at_address(*each.position()) for each in covered}
        is_alike = all(other and not other.doubt and other[:2] == hit[:2] for other in others)
        return in_order(values) if others and is_alike else None


def _warnings(choice: UrnChoice, asked: str, doubt: str) -> tuple[Notice, ...]:
    warnings: tuple[Notice, ...] = ()
    if choice.substitutes:
        message = f"{choice.answer_as} stands in for {asked[:200]}, which has no boundary here."
        warnings = (Notice(Problem.SERVICE_SUBSTITUTION, message),)
    return (*warnings, Notice(Problem.DEFAULT_MAPPING_RETURNED, doubt)) if doubt else warnings
