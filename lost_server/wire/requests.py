"""The LoST requests, read leniently and written strictly."""

import re
from functools import lru_cache

from lost_server.model.errors import LostError, Problem
from lost_server.model.queries import (
    FindService,
    GetServiceBoundary,
    GetServiceListBoundary,
    ListServices,
    ListServicesByLocation,
    Location,
    Query,
)
from lost_server.model.times import format_time
from lost_server.model.uris import is_server_name
from lost_server.wire.call_ids import CALL_ID_ELEMENTS, read_call_ids
from lost_server.wire.document import (
    CALL_IDS,
    DECLARATION,
    LIST_BOUNDARY,
    LOST,
    PLANNED_CHANGE,
    RETURNED_LOCATION,
    Node,
    bad_request,
    escape,
    invalid_location,
    local_name,
    parse,
    quoted,
    read_time,
    split_name,
    token,
)
from lost_server.wire.pidf import CIVIC, GEODETIC, find_location, write_location

MAX_HOPS = 16
_MAX_ID_CHARACTERS = 1000

_FIND_SERVICE = f"{{{LOST}}}findService"
_GET_BOUNDARY = f"{{{LOST}}}getServiceBoundary"
_LIST = f"{{{LOST}}}listServices"
_LIST_BY_LOCATION = f"{{{LOST}}}listServicesByLocation"
_GET_LIST_BOUNDARY = f"{{{LIST_BOUNDARY}}}getServiceListBoundary"
_ROOTS = frozenset({_FIND_SERVICE, _GET_BOUNDARY, _LIST, _LIST_BY_LOCATION, _GET_LIST_BOUNDARY})
REQUEST_NAMES = frozenset(split_name(root)[1] for root in _ROOTS)
# A name that only begins so is meant as LoST too, and gets the error of a bad request.
REQUEST_PREFIXES = ("findService", "getService", "listServices")
_LOCATION = f"{{{LOST}}}location"
_SERVICE = f"{{{LOST}}}service"
_PATH = f"{{{LOST}}}path"
_ADDITIONAL = f"{{{RETURNED_LOCATION}}}returnAdditionalLocation"

_PROFILES = frozenset({GEODETIC, CIVIC, "geodetic-3d", ""})
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
# By returnAdditionalLocation: whether the complete address is wanted, and whether similar ones are.
_WANTED = {
    "none": (False, False),
    "complete": (True, False),
    "similar": (False, True),
    "any": (True, True),
}
_URN = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:[\w:.+-]+", re.ASCII)
_MAX_URN_CHARACTERS = 200


def read_query(body: bytes) -> Query:
    """Raises LostError, and nothing else, for a request that cannot be understood."""
    root = parse(body)
    kind = root.tag
    if kind not in _ROOTS:
        raise _not_a_request(root)

    locations = []
    service = as_of = call_ids = None
    path: tuple[str, ...] = ()
    for child in root[:]:  # type: ignore[index]  # lxml slices faster than it iterates
        tag = child.tag
        if tag == _LOCATION:
            locations.append(child)
        elif tag == _SERVICE:
            service = _read_service(child.text, service)
        elif tag == _PATH:
            path = _read_path(child)
        elif (name := local_name(child)) == "asOf":  # in any namespace, as TAMU's tests need
            as_of = read_time(child.text or "", "asOf")
        elif name in CALL_ID_ELEMENTS:
            call_ids = read_call_ids(child)

    if kind == _FIND_SERVICE:
        location, location_id = _choose_location(locations)
        if service is None:
            raise bad_request("findService has no service element, such as urn:service:sos.")
        recursive = validate = by_value = complete = similar = False
        name_value: tuple[str, str]
        for name_value in root.items():  # type: ignore[assignment]
            name, value = name_value
            if name == "recursive":
                recursive = _read_boolean(name, value)
            elif name == "serviceBoundary":  # only a preference, so any value will do
                by_value = value.strip().lower() == "value"
            elif name == "validateLocation":
                validate = _read_boolean(name, value)
            elif name in (_ADDITIONAL, "returnAdditionalLocation"):
                complete, similar = _read_wanted(value)
        return FindService(
            location,
            service,
            location_id,
            recursive,
            validate,
            by_value,
            complete,
            similar,
            as_of,
            path,
            call_ids,
        )
    if kind == _LIST_BY_LOCATION:
        location, location_id = _choose_location(locations)
        recursive = _read_boolean("recursive", root.get("recursive", "true"))
        query = ListServicesByLocation(
            location, service, location_id, recursive, as_of, path, call_ids
        )
        if (wish := root.find(f"{{{LIST_BOUNDARY}}}serviceListBoundaryRequest")) is None:
            return query
        by_value = token(wish.get("type")).lower() == "value"
        return query._replace(boundary="value" if by_value else "reference")
    if kind == _LIST:
        return ListServices(service, path, call_ids)
    if kind == _GET_LIST_BOUNDARY:
        if not (key := token(root.get("serviceListKey"))):
            raise bad_request("getServiceListBoundary has no serviceListKey attribute.")
        return GetServiceListBoundary(key, path, call_ids)
    if not (key := token(root.get("key"))):
        raise bad_request("getServiceBoundary has no key attribute.")
    return GetServiceBoundary(key, path, call_ids)


def _not_a_request(root: Node) -> LostError:
    name = local_name(root)
    if f"{{{LOST}}}{name}" in _ROOTS:
        return bad_request(f'{name} is not in the LoST namespace. Add xmlns="{LOST}".')
    if name == "getServiceListBoundary":
        return bad_request(f'{name} is not in its namespace. Add xmlns="{LIST_BOUNDARY}".')
    return bad_request(
        f"{quoted(name)} is not a LoST request. Send findService, getServiceBoundary, "
        "listServices or listServicesByLocation."
    )


def _choose_location(locations: list[Node]) -> tuple[Location, str]:
    """The first location whose profile is understood, and its id (RFC 5222 section 8.3.1)."""
    if not locations:
        raise bad_request("The request has no location element.")
    unknown = []
    for node in locations:
        profile = node.get("profile", "")
        if profile not in _PROFILES and (profile := token(profile).lower()) not in _PROFILES:
            unknown.append(profile)
            continue
        for child in node[:]:  # type: ignore[index]
            if (location := find_location(child)) is not None:
                location_id = node.get("id", "")
                if len(location_id) > _MAX_ID_CHARACTERS:
                    raise bad_request(f"The location's id {quoted(location_id)} is too long.")
                return location, location_id
        if profile:
            held = quoted(local_name(node[0])) if len(node) else "no element"
            needed = (
                "civicAddress" if profile == CIVIC else "Point, Circle, Ellipse, ArcBand or Polygon"
            )
            raise invalid_location(f"The {profile} location holds {held}, not a {needed}.")
    what = f"The profile {quoted(', '.join(unknown))}" if unknown else "The location's content"
    names = [name for name in unknown[:10] if re.fullmatch(r"[\w.:-]{1,80}", name, re.ASCII)]
    raise LostError(
        Problem.LOCATION_PROFILE_UNRECOGNIZED,
        f"{what} is not understood. Use the profile {GEODETIC} or {CIVIC}.",
        tuple(names) or ("unknown",),  # RFC 5222's schema needs a name here
    )


def _read_service(text: str | None, earlier: str | None) -> str | None:
    urn = text.strip() if text else ""
    if not urn:
        return earlier
    if len(urn) > _MAX_URN_CHARACTERS or not _is_urn(urn):
        raise bad_request(f"The service {quoted(urn)} is not a URN such as urn:service:sos.")
    if earlier not in (None, urn):
        raise bad_request("The request names two services. Ask for one at a time.")
    return urn


@lru_cache(maxsize=256)
def _is_urn(text: str) -> bool:
    return _URN.fullmatch(text) is not None


def _read_path(path: Node) -> tuple[str, ...]:
    if len(path) >= MAX_HOPS:
        raise LostError(Problem.LOOP, f"The request has passed through {len(path)} servers.")
    names = (token(via.get("source")) for via in path)
    # A response could not repeat any other name and stay valid.
    return tuple(name for name in names if is_server_name(name))


def _read_boolean(name: str, text: str) -> bool:
    value = _BOOLEANS.get(text if text in _BOOLEANS else text.strip().lower())
    if value is None:
        raise bad_request(f"{name} is {quoted(text)}; it must be true or false.")
    return value


def _read_wanted(text: str) -> tuple[bool, bool]:
    wanted = _WANTED.get(text.strip().lower())
    if wanted is None:
        raise bad_request(
            f"returnAdditionalLocation is {quoted(text)}; use none, similar, complete or any."
        )
    return wanted


def write_query(query: Query) -> bytes:
    namespace, attributes, content = LOST, "", ""
    if isinstance(query, GetServiceListBoundary):
        name, namespace = "getServiceListBoundary", LIST_BOUNDARY
        attributes = f' serviceListKey="{escape(query.key)}"'
    elif isinstance(query, GetServiceBoundary):
        name = "getServiceBoundary"
        attributes = f' key="{escape(query.key)}"'
    elif isinstance(query, ListServices):
        name = "listServices"
        content = _write_service(query.service) + write_path(query.path)
    else:
        name = "listServicesByLocation"
        attributes = f' recursive="{str(query.recursive).lower()}"'
        if isinstance(query, FindService):
            name = "findService"
            attributes += _write_options(query)
        profile, location = write_location(query.location)
        content = (
            f'<location id="{escape(query.location_id)}" profile="{profile}">{location}</location>'
            f"{_write_service(query.service)}{write_path(query.path)}{write_as_of(query.as_of)}"
        )
        if isinstance(query, ListServicesByLocation) and query.boundary:
            content += (
                f'<slb:serviceListBoundaryRequest xmlns:slb="{LIST_BOUNDARY}"'
                f' type="{query.boundary}"/>'
            )
    if ids := query.call_ids:
        content += (
            f'<ids:emergencyCallIncidentId xmlns:ids="{CALL_IDS}" callId="{escape(ids.call_id)}"'
            f' incidentTrackingId="{escape(ids.incident_id)}"/>'
        )
    return f'{DECLARATION}<{name} xmlns="{namespace}"{attributes}>{content}</{name}>'.encode()


def _write_options(query: FindService) -> str:
    options = f' serviceBoundary="{"value" if query.boundary_by_value else "reference"}"'
    if query.validate:
        options += ' validateLocation="true"'
    if query.want_complete or query.want_similar:
        wanted = next(
            k for k, v in _WANTED.items() if v == (query.want_complete, query.want_similar)
        )
        options += f' xmlns:rli="{RETURNED_LOCATION}" rli:returnAdditionalLocation="{wanted}"'
    return options


def _write_service(service: str | None) -> str:
    return f"<service>{escape(service)}</service>" if service else ""


@lru_cache(maxsize=256)
def write_path(path: tuple[str, ...]) -> str:
    vias = "".join(f'<via source="{escape(name)}"/>' for name in path)
    return f"<path>{vias}</path>" if path else ""


def write_as_of(as_of: float | None) -> str:
    if as_of is None:
        return ""
    return f'<pc:asOf xmlns:pc="{PLANNED_CHANGE}">{format_time(as_of)}</pc:asOf>'
