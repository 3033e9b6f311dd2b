"""Answers LoST queries from one index. The server and every command ask this same object.

`AgencyFinder` finds whose boundary holds a location, and `Mappings` makes that into the mappings
and warnings of an answer. The order of the rules for a findService is in `_find_service`.
"""

from functools import cached_property, partial
from typing import NamedTuple

from lost_server.address.display import address_text
from lost_server.address.line import parse_line
from lost_server.index.store import Index
from lost_server.model.answers import (
    NO_CACHE,
    Answer,
    Failure,
    Found,
    Mapping,
    Notice,
    Redirect,
    ServiceBoundary,
    ServiceList,
    Validation,
)
from lost_server.model.civic import CivicAddress
from lost_server.model.errors import InputError, LostError, Problem
from lost_server.model.queries import (
    FindService,
    GetServiceBoundary,
    GetServiceListBoundary,
    ListServices,
    ListServicesByLocation,
    Location,
    Query,
)
from lost_server.model.services import SOS, family
from lost_server.model.shapes import Point, check_shape
from lost_server.routing.additional_data import additional_data
from lost_server.routing.agency_finder import AgencyFinder, ResolvedLocation
from lost_server.routing.civic.gazetteer import NEAREST_WITHIN, Gazetteer, Located
from lost_server.routing.civic.lines import judge_line, read_line
from lost_server.routing.civic.validating import in_order
from lost_server.routing.geodetic.footprint import ellipsoid
from lost_server.routing.mappings import Mappings
from lost_server.routing.service_lists import ServiceLists
from lost_server.routing.service_lookup import ServiceLookup, Trace
from lost_server.routing.services import children, known_names
from lost_server.settings.document import Settings

_NO_ADDRESSES = "The data has no address points or road centerlines"
_UNVALIDATED = Notice(Problem.LOCATION_VALIDATION_UNAVAILABLE, f"{_NO_ADDRESSES}.")

Vias = tuple[str, ...]  # the servers that a request has passed


class Responder(NamedTuple):
    """An agency that answers at a location."""

    mapping: Mapping  # with no URI if the data has none
    doubt: str  # why this is only a fallback, or empty


class CheckedLine(NamedTuple):
    """An address that was typed on one line, and its validation."""

    typed: CivicAddress
    judged: CivicAddress  # in the data's spelling as far as it fits, with what was left out
    validation: Validation


class Router:
    """It belongs to one thread, as its index does. Times are seconds since 1970."""

    def __init__(self, index: Index, settings: Settings) -> None:
        self.index = index
        self.settings = settings
        self._name = settings.server.name
        self._path = (self._name,)
        self._ttl = settings.routing.ttl or NO_CACHE
        self.finder = AgencyFinder(index, settings)
        self._mappings = Mappings(self.finder, settings)
        self._lists = ServiceLists(index, self.finder, self._mappings, settings)

    @cached_property
    def gazetteer(self) -> Gazetteer:
        return self.finder.gazetteer

    @cached_property
    def counties(self) -> frozenset[str]:
        """As the data spells them."""
        layers = (records.places for records in self.gazetteer.layers)
        return frozenset(each.county(place) for each in layers for place in each.all) - {""}

    def answer(self, query: Query, now: float, trace: Trace = None) -> Answer:
        """A LoST error is an answer too. `trace` collects sentences that explain it."""
        try:
            path = self._path_after(query.path) if query.path else self._path
            if isinstance(query, FindService):
                return self._find_service(query, now, path, trace)
            if isinstance(query, GetServiceBoundary):
                return ServiceBoundary(self._mappings.keyed_boundary(query.key, now), path)
            if isinstance(query, ListServices):
                return ServiceList(children(self._lists.everywhere(), query.service), path)
            if isinstance(query, GetServiceListBoundary):
                return self._lists.keyed(query.key, now, path)
            return self._list_at(query, now, path)
        except LostError as error:
            return Failure(error.name, error.message, self._name)

    def validate(self, address: CivicAddress, time: float) -> Validation:
        """With the complete address, or the reason and suggestions."""
        gazetteer = self._addresses()
        return gazetteer.validation(gazetteer.validator.judge(address.values, time), time)

    def validate_line(self, text: str, time: float) -> Validation:
        return self.check_line(text, time).validation

    def check_line(self, text: str, time: float) -> CheckedLine:
        gazetteer = self._addresses()
        line = read_line(gazetteer.resolver, text, time)
        verdict = judge_line(gazetteer.validator, line, time)
        validation = gazetteer.validation(verdict, time, resolution=line.resolution)
        return CheckedLine(line.address, in_order(verdict.values), validation)

    def read_line(self, text: str, time: float) -> CivicAddress:
        """The elements of a typed line. The data helps to divide it, but adds nothing to it."""
        if not self.gazetteer.layers:
            return parse_line(text)
        return read_line(self.gazetteer.resolver, text, time).address

    def is_wide(self, address: CivicAddress, time: float) -> bool:
        """Whether the address names so little of its place that all the data must be weighed."""
        return self.gazetteer.resolver.places.evidence(address.values, time).is_wide

    def responders(self, location: Location, time: float, only: str = "") -> list[Responder]:
        """Who answers here for each service of the data, the PSAP first, or for `only` one."""
        where = self.finder.resolve(location, time)
        urns = {family(urn): urn for urn in ([only] if only else self.index.services)}
        found = []
        for name in sorted(urns, key=lambda name: (name != SOS, name)):
            lookup = self.finder.lookup(SOS if name == SOS else urns[name], time)
            hit = self.finder.hit(lookup, where)
            if hit and not hit.step.choice.substitutes:
                found += [Responder(hit.step.mapping(each), hit.doubt) for each in hit.agencies]
        return found

    def locate(self, address: CivicAddress, time: float) -> Located | None:
        """The one record that an address means, forgiving its form as routing does."""
        return self.gazetteer.locate(address, time)

    def nearest(self, point: Point, time: float, within: float = NEAREST_WITHIN) -> Located | None:
        """The nearest address point or interpolated number, within so many metres."""
        check_shape(point)
        return self.gazetteer.nearest(point, time, within)

    def warm(self, now: float | None = None) -> None:
        """Do now what would otherwise slow the first calls."""
        ellipsoid()
        time = self.index.built if now is None else now
        for urn in (SOS, *self.index.services):
            self.finder.lookup(urn, time)
        for records in self.gazetteer.layers:
            records.warm(time)
        if self.gazetteer.layers:
            _ = self.counties
            self.gazetteer.resolver.warm(time)

    def _addresses(self) -> Gazetteer:
        if not self.gazetteer.layers:
            raise InputError(f"{_NO_ADDRESSES}, so it cannot validate an address.")
        return self.gazetteer

    def _path_after(self, path: Vias) -> Vias:
        if _has_passed(path, self._name):
            raise LostError(Problem.LOOP, f"The request has already passed {self._name}.")
        return (*path, self._name)

    def _find_service(self, query: FindService, now: float, path: Vias, trace: Trace) -> Answer:
        """The first of these that has the location answers."""
        finder, time = self.finder, _time_for(query.as_of, now)
        where = finder.resolve(query.location, time)
        lookup = finder.lookup(query.service, time)

        # The short way. It gives what rule 3 would, where it is plain that no other rule applies.
        is_brief = trace is None and not query.boundary_by_value
        if is_brief and (mappings := finder.short_way(lookup, where)):
            return self._found(query, now, path, lookup, where, mappings, ())
        found = partial(self._found, query, now, path, lookup, where)

        # 1. A server below this one.
        if child := finder.child(lookup, where):
            fallback = self._mappings.instead_of(child, lookup, where)
            return self._refer(child, path, fallback and found(*fallback), trace)

        # 2. For additional data, the address's own URI.
        if lookup.is_additional_data and (mapping := self._additional_data(lookup, where)):
            return found((mapping,), ())

        # 3. The agency whose boundary holds the location, or is nearest to it in a gap.
        hit = finder.hit(lookup, where, trace)
        if trace is not None and isinstance(query.location, Point):
            trace += self._explain_nearest(query.location, time)
        if hit:
            return found(*self._mappings.of(hit, lookup, where, query.boundary_by_value, trace))

        # 4. The server above this one.
        why = self._why_not(query.service, bool(lookup.steps), where)
        default = self._mappings.default(lookup, why.message)
        parent = self.settings.upstream.parent
        if parent and why.name == Problem.NOT_FOUND:
            return self._refer(parent, path, default and found(*default), trace)

        # 5. The default route.
        if default is None:
            raise why
        if trace is not None:
            trace.append(f"{why.message} The default route of routing.default takes the call.")
        return found(*default)

    def _found(
        self,
        query: FindService,
        now: float,
        path: Vias,
        lookup: ServiceLookup,
        where: ResolvedLocation,
        mappings: tuple[Mapping, ...],
        warnings: tuple[Notice, ...],
    ) -> Found:
        """The mappings with their expiry, and the address's validation if that was asked for."""
        as_of = where.time if where.time > now else None
        validation = None
        if query.validate and where.gazetteer:
            validation = where.validation(query.want_complete, query.want_similar, as_of is None)
        elif query.validate and isinstance(query.location, CivicAddress):
            warnings = (*warnings, _UNVALIDATED)
        expires = min(now + self._ttl, lookup.until, where.until) if as_of is None else NO_CACHE
        return Found(mappings, expires, path, query.location_id, warnings, validation, as_of)

    def _additional_data(self, lookup: ServiceLookup, where: ResolvedLocation) -> Mapping | None:
        """None leaves it to the boundaries of that service, or to another server."""
        if not self.settings.i3.additional_data:
            return None
        mapping = additional_data(self.gazetteer, where, lookup.urn, self.settings)
        if not (mapping or lookup.steps) and self._is_ours(where):
            raise LostError(Problem.NOT_FOUND, "The data has no AddDataURI for this location.")
        return mapping

    def _why_not(self, urn: str, has_boundaries: bool, where: ResolvedLocation) -> LostError:
        has_parent = self.settings.upstream.parent is not None
        if not has_boundaries and self.index.services and (not has_parent or self._is_ours(where)):
            known = ", ".join(self.index.services[:12])
            message = f"The data has no boundaries for {urn[:200]}. It has them for {known}."
            choices = self.finder.lookup(urn, where.time).choices
            if any(self.index.boundaries(each.urn) for each in choices):
                message = f"No boundary for {urn[:200]} is in effect. See Effective and Expire."
            return LostError(Problem.SERVICE_NOT_IMPLEMENTED, message)
        if isinstance(where.location, CivicAddress) and not where.resolution:
            return LostError(Problem.NOT_FOUND, f"{_NO_ADDRESSES}, so it cannot place an address.")
        if where.resolution and not where.resolution.lead:
            return LostError(Problem.NOT_FOUND, where.resolution.why_outside())
        if where.resolution and not self.index.services:
            return LostError(Problem.NOT_FOUND, "The data has no service boundaries.")
        return LostError(Problem.NOT_FOUND, "The location is outside the area of this server.")

    def _is_ours(self, where: ResolvedLocation) -> bool:
        lookups = (self.finder.lookup(urn, where.time) for urn in (SOS, *self.index.services))
        return any(self.finder.hit(lookup, where) for lookup in lookups)

    def _refer(self, target: str, path: Vias, fallback: Found | None, trace: Trace) -> Answer:
        if trace is not None:
            trace.append(f"The server {target} answers for this location.")
        if _has_passed(path, target):
            if fallback:
                return fallback
            raise LostError(Problem.LOOP, f"The next server, {target}, is already in the path.")
        return Redirect(target, self._name, f"{target} answers for this location.", fallback)

    def _list_at(self, query: ListServicesByLocation, now: float, path: Vias) -> Answer:
        finder, time = self.finder, _time_for(query.as_of, now)
        as_of = time if time > now else None
        where = finder.resolve(query.location, time)
        if target := finder.child(finder.lookup(query.service or SOS, time), where):
            return self._refer(target, path, None, None)
        if (here := self._lists.at(where)) is None:
            if parent := self.settings.upstream.parent:
                return self._refer(parent, path, None, None)
            if not (here := known_names(self.settings.routing.default)):
                raise self._why_not(SOS, True, where)
        found = ServiceList(children(here, query.service), path, True, query.location_id, (), as_of)
        return self._lists.bounded(found, query, where) if query.boundary else found

    def _explain_nearest(self, point: Point, time: float) -> list[str]:
        near = self.nearest(point, time)
        if near is None:
            return []
        return [
            f"The nearest address is {address_text(near.address)}, {near.metres:,.0f} m away: "
            f"{near.candidate.records.describe(near.candidate.row)}."
        ]


def _time_for(as_of: float | None, now: float) -> float:
    """The past is not kept, so a time in it means now."""
    return as_of if as_of is not None and as_of > now else now


def _has_passed(path: Vias, server: str) -> bool:
    return any(name.lower() == server.lower() for name in path)
