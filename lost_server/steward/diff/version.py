"""One side of a comparison: a router at one time, asked about many places at once.

Every verdict and route comes from the router. The arrays here only find the few records that are
worth asking about, by 64-bit hashes that are equal in both deliveries for equal content.
"""

from collections.abc import Iterable, Iterator
from functools import reduce
from typing import Any

import numpy as np

from lost_server.address.display import address_text
from lost_server.address.forms import standard_form
from lost_server.address.text import fold
from lost_server.index.arrays import Array
from lost_server.index.records import Records
from lost_server.model.answers import Validation
from lost_server.model.civic import ELEMENT, CivicAddress, Part
from lost_server.model.queries import Location
from lost_server.model.services import family
from lost_server.model.shapes import Point
from lost_server.routing.router import Router
from lost_server.steward.diff.bulk import BulkRouter
from lost_server.steward.diff.changes import Change, Route, Subject

Routes = dict[str, Route]  # by service
Identity = frozenset[tuple[str, str]]


class Version:
    def __init__(self, router: Router, time: float, services: list[str], by_name: set[str]) -> None:
        """`by_name` names the agencies that lack a URI in either delivery."""
        self.router = router
        self.index = router.index
        self.time = time
        self.services = services
        self._by_name = by_name
        self._service_of = {family(service): service for service in services}
        self._bulk = [BulkRouter(router, time, service) for service in services]
        self._routes: list[Routes] = []
        self._hashes: list[int] = []

    def label(self, name: str, uri: str | None) -> str:
        """What makes an agency the same in both deliveries. A new name alone moves no call."""
        return fold(name) if name in self._by_name or not uri else uri

    def labels(self, route: Route) -> frozenset[str]:
        return frozenset(self.label(mapping.display_name, mapping.uri) for mapping in route)

    def routes(self, location: Location) -> Routes:
        routes: Routes = dict.fromkeys(self.services, ())
        for mapping, _ in self.router.responders(location, self.time):
            if service := self._service_of.get(family(mapping.service)):
                routes[service] += (mapping,)
        return routes

    def holders(self, point: Point, service: str) -> Route:
        """Without the nearest agency, which takes a call from a large gap only as a fallback."""
        responders = self.router.responders(point, self.time, service)
        return tuple(mapping for mapping, doubt in responders if not doubt)

    def route_numbers(self, longitudes: Array, latitudes: Array) -> Array:
        """For `routes_numbered` and `route_hashes`."""
        answers = [bulk.answers(longitudes, latitudes) for bulk in self._bulk]
        combined = reduce(mix, answers, np.zeros(len(longitudes), np.uint64))
        _, firsts, inverse = np.unique(combined, return_index=True, return_inverse=True)
        numbers: Array = inverse + len(self._routes)
        for first in firsts.tolist():
            routes = [b.routes[a[first]] for b, a in zip(self._bulk, answers, strict=True)]
            self._routes.append(dict(zip(self.services, routes, strict=True)))
            self._hashes.append(hash(tuple(map(self.labels, routes))))
        return numbers

    def routes_numbered(self, number: int) -> Routes:
        return self._routes[number]

    def route_hashes(self, numbers: Array) -> Array:
        return hashes(self._hashes)[numbers]

    def live(self, records: Records) -> Array:
        effective, expire = np.asarray(records.effective), np.asarray(records.expire)
        return np.flatnonzero((effective <= self.time) & (self.time < expire))

    def validate(self, address: CivicAddress) -> Validation:
        if not self.router.gazetteer.layers:
            return Validation((), ("country",), (), reason="The data has no addresses or roads.")
        return self.router.validate(address, self.time)

    def handovers(self, subject: Subject, old: Routes, new: Routes) -> Iterator[Change]:
        for service in self.services:
            if self.labels(old[service]) != self.labels(new[service]):
                yield Change("rerouted", subject, service, old[service], new[service])


def hashes(values: Iterable[int]) -> Array:
    return np.fromiter(values, np.int64).view(np.uint64)


def mix(first: Array, second: Any) -> Array:
    """A hash of two arrays of integers, by SplitMix64's finalizer."""
    mixed = first * np.uint64(0x9E3779B97F4A7C15) + np.asarray(second).astype(np.uint64)
    mixed = (mixed ^ mixed >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ mixed >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    result: Array = mixed ^ mixed >> np.uint64(31)
    return result


def street_hashes(records: Records, rows: Array, elements: frozenset[str]) -> Array:
    """For each row, these elements of its street's name and place."""
    streets, inverse = np.unique(np.asarray(records.street_of)[rows], return_inverse=True)

    def key(street: int) -> int:
        values = records.street_values(street).items()
        return hash(frozenset((name, fold(value)) for name, value in values if name in elements))

    return hashes(map(key, streets.tolist()))[inverse]


def column_hashes(records: Records, rows: Array, elements: Iterable[str]) -> Array:
    """For each row, these of its own elements. An empty one adds nothing."""
    total = np.zeros(len(rows), np.uint64)
    for element in records.columns.keys() & set(elements):
        column = records.columns[element]
        codes, inverse = np.unique(column.array[rows], return_inverse=True)
        values = (fold(standard_form(element, column.values.text(c))) for c in codes.tolist())
        total += hashes(hash((element, value)) if value else 0 for value in values)[inverse]
    return total


def elements_of(*parts: Part) -> frozenset[str]:
    return frozenset(name for name, element in ELEMENT.items() if element.part in parts)


# What makes an address another one. The rest, such as its ZIP code, are its details.
PLACING = frozenset({"A1", "A2", "A3"})
IDENTIFYING = PLACING | elements_of(Part.STREET, Part.NUMBER, Part.SUBADDRESS)


def compared_elements(old: Records, new: Records) -> tuple[frozenset[str], frozenset[str]]:
    """Those that identify, and the details. To fill in an empty column changes no address."""
    naming = IDENTIFYING - (PLACING - (_held_elements(old) & _held_elements(new)))
    checked = elements_of(*(part for part in Part if part is not Part.NOTE))
    return naming, (checked & _held_elements(old)) - naming


def _held_elements(records: Records) -> frozenset[str]:
    return frozenset(records.columns).union(*set(records.places.held))


def address_of(records: Records, row: int, number: int) -> CivicAddress:
    """As a location server would have it on file."""
    values = records.values(row, number).items()
    return CivicAddress({e: v for e, v in values if ELEMENT[e].part is not Part.NOTE})


def address_on_file(
    version: Version, records: Records, row: int, number: int
) -> tuple[CivicAddress, Validation]:
    """It names no municipality unless it must say that it has none, to be told from a town's."""
    address = address_of(records, row, number)
    validation = version.validate(address)
    for element in ("A3", "A4", "A5"):
        if validation.invalid and element not in address.values:
            plainer = CivicAddress(address.values | {element: ""})
            if not (verdict := version.validate(plainer)).invalid:
                return plainer, verdict
    return address, validation


def amendment(address: CivicAddress, validation: Validation) -> str:
    """What the full form of a valid address has gained, such as a municipality by annexation."""
    complete = validation.complete.values if validation.complete else {}
    gained = [
        f"the {ELEMENT[element].label} {value}"
        for element, value in complete.items()
        if element not in address.values and element in IDENTIFYING
    ]
    return f"It is still valid, and now has {' and '.join(gained)}." if gained else ""


def identity(address: CivicAddress, less: str = "") -> Identity:
    values = address.values.items()
    return frozenset((e, fold(v)) for e, v in values if v and e in IDENTIFYING and e != less)


def why_invalid(validation: Validation) -> str:
    nearest = [f"The nearest is {address_text(address)}." for address in validation.similar[:1]]
    return " ".join(filter(None, (validation.reason, *nearest)))
