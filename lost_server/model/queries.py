"""The LoST requests. Times are seconds since 1970, UTC."""

from typing import Literal, NamedTuple, TypeGuard

from lost_server.model.civic import CivicAddress
from lost_server.model.services import SOS
from lost_server.model.shapes import Shape

Location = Shape | CivicAddress


class CallIds(NamedTuple):
    """NENA's emergencyCallIncidentId extension."""

    call_id: str
    incident_id: str


class FindService(NamedTuple):
    location: Location
    service: str = SOS
    location_id: str = "location"
    recursive: bool = False
    validate: bool = False
    boundary_by_value: bool = False
    want_complete: bool = False
    want_similar: bool = False
    as_of: float | None = None
    path: tuple[str, ...] = ()
    call_ids: CallIds | None = None


class GetServiceBoundary(NamedTuple):
    key: str
    path: tuple[str, ...] = ()
    call_ids: CallIds | None = None


class GetServiceListBoundary(NamedTuple):
    """RFC 6197."""

    key: str
    path: tuple[str, ...] = ()
    call_ids: CallIds | None = None


class ListServices(NamedTuple):
    service: str | None = None
    path: tuple[str, ...] = ()
    call_ids: CallIds | None = None


class ListServicesByLocation(NamedTuple):
    location: Location
    service: str | None = None
    location_id: str = "location"
    recursive: bool = True
    as_of: float | None = None
    path: tuple[str, ...] = ()
    call_ids: CallIds | None = None
    boundary: Literal["value", "reference"] | None = None  # of the list (RFC 6197)


Query = (
    FindService
    | GetServiceBoundary
    | GetServiceListBoundary
    | ListServices
    | ListServicesByLocation
)


def unused_words(query: Query) -> str:
    """The words of an address that only tell a responder the way, such as "side entrance"."""
    location = query.location if isinstance(query, FindService) else None
    return location.values.get("LOC", "") if isinstance(location, CivicAddress) else ""


def is_validation(query: Query) -> TypeGuard[FindService]:
    return type(query) is FindService and query.validate and type(query.location) is CivicAddress
