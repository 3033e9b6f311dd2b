"""Answers LoST queries from one index. The server and every command ask this same object."""

from functools import cached_property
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
from lost_server.routing.mappings import Mappings, Outcome
from lost_server.routing.service_lists import ServiceLists
from lost_server.routing.service_lookup import ServiceLookup, Trace
from lost_server.routing.services import children, known_names
from lost_server.routing.shares import sure_spot
from lost_server.settings.document import Settings

_NO_ADDRESSES = "The data has no address points or road centerlines"
_UNVALIDATED = Notice(Problem.LOCATION_VALIDATION_UNAVAILABLE, f"{_NO_ADDRESSES}.")


class Responder(NamedTuple):
    mapping: Mapping  # with no URI if the data has none
    doubt: str  # why this is only a fallback, or empty


class CheckedLine(NamedTuple):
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
        self._lookups = self.finder.lookups
        self._has_plain_addresses = index.counts["addresses"] and not index.civic_coverage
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
        where = None
        # Most queries come straight from a client, and are a place well inside one boundary or an
        # address that one record fits. These need none of the rules of the long way.
        if type(query) is FindService and trace is None:
            location, service, location_id, _, _, by_value, _, _, as_of, path, _ = query
            lookup = self._lookups.get(service)
            if lookup and not (by_value or as_of or path) and lookup.since <= now < lookup.until:
                if type(location) is not CivicAddress:
                    if mappings := lookup.plainly(location):
                        expires = min(now + self._ttl, lookup.until)
                        return Found(mappings, expires, self._path, location_id)
                elif self._has_plain_addresses:
                    found, where = self._at_record(query, location, lookup, now)
                    if found:
                        return found
        try:
            if any(name.lower() == self._name.lower() for name in query.path):
                raise LostError(Problem.LOOP, f"The request has already passed {self._name}.")
            path = (*query.path, self._name)
            if isinstance(query, FindService):
                return self._find(query, now, path, trace, where)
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

    def _at_record(
        self, query: FindService, address: CivicAddress, lookup: ServiceLookup, now: float
    ) -> tuple[Found | None, ResolvedLocation | None]:
        """The answer if one record settles it, or else what the long way need not find again."""
        gazetteer, where, validation = self.gazetteer, None, None
        verdict, until = gazetteer.judge_for_routing(address.values, now), gazetteer.until(now)
        if verdict and gazetteer.validator.is_beyond_doubt(verdict):
            match = verdict.match
            mappings = lookup.plainly_at(*match.records.position(match.rows[0], match.number))
            if mappings and query.validate:
                complete, similar = query.want_complete, query.want_similar
                validation = gazetteer.validation(verdict, now, complete=complete, similar=similar)
        else:
            resolution = gazetteer.resolve(address.values, now, verdict)
            spot = None if query.validate else sure_spot(resolution)
            if not (mappings := lookup.plainly_at(spot[0], spot[1]) if spot else ()):
                where = ResolvedLocation(address, now, verdict, resolution, until)
        if not mappings:
            return None, where
        expires = min(now + self._ttl, lookup.until, until)
        return Found(mappings, expires, self._path, query.location_id, (), validation), None

    def _find(
        self,
        query: FindService,
        now: float,
        path: tuple[str, ...],
        trace: Trace,
        known: ResolvedLocation | None,
    ) -> Answer:
        time, as_of = _when(query.as_of, now)
        finder = self.finder
        where = known or finder.resolve(query.location, time)
        lookup = finder.lookup(query.service, time)

        def found(outcome: Outcome) -> Found:
            validation, warnings = None, outcome.warnings
            if query.validate and (resolution := where.resolution):
                validation = self.gazetteer.validation(
                    where.verdict or self.gazetteer.validator.judge(resolution.values, time),
                    time,
                    resolution=resolution,
                    complete=query.want_complete,
                    similar=query.want_similar,
                    revalidate=as_of is None,
                )
            elif query.validate and isinstance(query.location, CivicAddress):
                warnings = (*warnings, _UNVALIDATED)
            expires = min(now + self._ttl, lookup.until, where.until) if as_of is None else NO_CACHE
            mappings = outcome.mappings
            return Found(mappings, expires, path, query.location_id, warnings, validation, as_of)

        if target := finder.child(lookup, where):
            fallback = self._mappings.instead_of(target, lookup, where)
            return self._refer(target, path, fallback and found(fallback), trace)
        if lookup.is_additional_data and self.settings.i3.additional_data:
            if mapping := additional_data(self.gazetteer, where, query.service, self.settings):
                return found(Outcome((mapping,), ()))
            if not lookup.steps and self._is_ours(where):
                raise LostError(Problem.NOT_FOUND, "The data has no AddDataURI for this location.")
        hit = finder.hit(lookup, where, trace)
        if trace is not None and isinstance(query.location, Point):
            trace += self._explain_nearest(query.location, time)
        if hit:
            return found(self._mappings.of(hit, lookup, where, query.boundary_by_value, trace))
        why = self._why_not(query.service, bool(lookup.steps), where)
        default = self._mappings.default(lookup, why.message)
        parent = self.settings.upstream.parent
        if parent and why.name == Problem.NOT_FOUND:
            return self._refer(parent, path, default and found(default), trace)
        if default is None:
            raise why
        if trace is not None:
            trace.append(f"{why.message} The default route of routing.default takes the call.")
        return found(default)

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
        return LostError(Problem.NOT_FOUND, "The location is outside the area of this server.")

    def _is_ours(self, where: ResolvedLocation) -> bool:
        lookups = (self.finder.lookup(urn, where.time) for urn in (SOS, *self.index.services))
        return any(self.finder.hit(lookup, where) for lookup in lookups)

    def _refer(
        self, target: str, path: tuple[str, ...], fallback: Found | None, trace: Trace
    ) -> Answer:
        if trace is not None:
            trace.append(f"The server {target} answers for this location.")
        if any(name.lower() == target.lower() for name in path):
            if fallback:
                return fallback
            raise LostError(Problem.LOOP, f"The next server, {target}, is already in the path.")
        return Redirect(target, self._name, f"{target} answers for this location.", fallback)

    def _list_at(self, query: ListServicesByLocation, now: float, path: tuple[str, ...]) -> Answer:
        time, as_of = _when(query.as_of, now)
        finder = self.finder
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


def _when(asked: float | None, now: float) -> tuple[float, float | None]:
    """The time to answer for, and the asOf to repeat. A past time means now."""
    return (asked, asked) if asked is not None and asked > now else (now, None)
