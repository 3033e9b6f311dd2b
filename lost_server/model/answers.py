"""What a LoST server can answer. Times are seconds since 1970, UTC."""

import math
from typing import NamedTuple

from lost_server.model.civic import CivicAddress
from lost_server.model.shapes import Polygon

NO_CACHE = -math.inf
NO_EXPIRATION = math.inf


class BoundaryReference(NamedTuple):
    source: str
    key: str


class GeodeticBoundary(NamedTuple):
    """Exteriors run counter-clockwise and holes clockwise (RFC 5964)."""

    polygons: tuple[Polygon, ...]


Boundary = GeodeticBoundary | CivicAddress


class Mapping(NamedTuple):
    service: str
    uris: tuple[str, ...]  # at most one for each scheme, SIP first
    display_name: str
    service_number: str  # may be empty
    source: str
    source_id: str
    last_updated: float
    boundary: BoundaryReference | Boundary | None = None

    @property
    def uri(self) -> str | None:
        return self.uris[0] if self.uris else None


class Validation(NamedTuple):
    """Element names without prefix, each list in validation order."""

    valid: tuple[str, ...]
    invalid: tuple[str, ...]
    unchecked: tuple[str, ...]
    complete: CivicAddress | None = None
    similar: tuple[CivicAddress, ...] = ()
    similar_omitted: int = 0
    revalidate_after: float | None = None  # may be NO_EXPIRATION
    reason: str = ""  # for people; LoST has no place for it


class Notice(NamedTuple):
    """One warning element."""

    name: str
    message: str


class Found(NamedTuple):
    """A findServiceResponse. The best mapping is first."""

    mappings: tuple[Mapping, ...]
    expires: float  # the earliest of the mappings'; may be NO_CACHE or NO_EXPIRATION
    path: tuple[str, ...]  # ends with the server that answered
    location_id: str | None
    warnings: tuple[Notice, ...] = ()
    validation: Validation | None = None
    as_of: float | None = None  # set only in an answer for another time than now


class ServiceList(NamedTuple):
    """A listServicesResponse, or with `by_location` a listServicesByLocationResponse."""

    services: tuple[str, ...]
    path: tuple[str, ...]
    by_location: bool = False
    location_id: str | None = None
    warnings: tuple[Notice, ...] = ()
    as_of: float | None = None
    boundary: BoundaryReference | Boundary | None = None  # where the list holds (RFC 6197)
    expires: float | None = None  # of a boundary by value


class ServiceBoundary(NamedTuple):
    """A getServiceBoundaryResponse, or with `of_list` a getServiceListBoundaryResponse."""

    boundary: Boundary
    path: tuple[str, ...]
    of_list: bool = False
    expires: float | None = None  # of a list


class Failure(NamedTuple):
    """An errors response."""

    name: str
    message: str
    source: str
    unsupported_profiles: tuple[str, ...] = ()


class Redirect(NamedTuple):
    """Another server answers for this location.

    A router gives this whether or not the query is recursive. `fallback` is the default route,
    if there is one, for when that server cannot be reached or has no answer.
    """

    target: str
    source: str
    message: str = ""
    fallback: Found | None = None


Answer = Found | ServiceList | ServiceBoundary | Failure | Redirect
