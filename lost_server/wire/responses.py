"""LoST responses: ours written strictly, anyone's read leniently.

A response is one line with no comments and always has a displayName, because Kamailio hangs or
crashes otherwise.
"""

import math
import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import cast

from lost_server.model.answers import (
    NO_CACHE,
    NO_EXPIRATION,
    Answer,
    Boundary,
    BoundaryReference,
    Failure,
    Found,
    GeodeticBoundary,
    Mapping,
    Notice,
    Redirect,
    ServiceBoundary,
    ServiceList,
    Validation,
)
from lost_server.model.civic import CivicAddress
from lost_server.model.errors import LostError, Problem
from lost_server.model.shapes import Polygon
from lost_server.model.times import format_time, parse_time
from lost_server.wire.civic import qualify, read_address, read_names, write_address
from lost_server.wire.document import (
    DECLARATION,
    LIST_BOUNDARY,
    LOST,
    PLANNED_CHANGE,
    RETURNED_LOCATION,
    Node,
    escape,
    local_name,
    parse,
    quoted,
    token,
)
from lost_server.wire.gml import read_shape, write_shape
from lost_server.wire.pidf import CIVIC, GEODETIC
from lost_server.wire.requests import write_as_of, write_path

MAX_RESPONSE_BYTES = 32 << 20

_FOUND = f'{DECLARATION}<findServiceResponse xmlns="{LOST}">'
_SLB = f' xmlns:slb="{LIST_BOUNDARY}"'
_SPECIAL_TIMES = {"NO-CACHE": NO_CACHE, "NO-EXPIRATION": NO_EXPIRATION}
_IN_LOST = {None: LOST}


def write_answer(answer: Answer) -> bytes:
    if isinstance(answer, Found):
        return _write_found(answer).encode()
    attributes = content = ""
    if isinstance(answer, Failure):
        name = "errors"
        attributes = f' source="{escape(answer.source)}"'
        profiles = escape(" ".join(answer.unsupported_profiles))
        profiles = profiles and f' unsupportedProfiles="{profiles}"'
        content = f"<{answer.name}{profiles}{_write_message(answer.message)}/>"
    elif isinstance(answer, Redirect):
        name = "redirect"
        attributes = f' target="{escape(answer.target)}" source="{escape(answer.source)}"'
        attributes += _write_message(answer.message)
    elif isinstance(answer, ServiceBoundary) and answer.of_list:
        name, attributes = "slb:getServiceListBoundaryResponse", _SLB
        content = _write_list_boundary(answer.boundary, answer.expires) + write_path(answer.path)
    elif isinstance(answer, ServiceBoundary):
        name = "getServiceBoundaryResponse"
        content = _write_boundary(answer.boundary) + write_path(answer.path)
    else:
        name = "listServicesByLocationResponse" if answer.by_location else "listServicesResponse"
        content = f"<serviceList>{escape(' '.join(answer.services))}</serviceList>"
        if answer.boundary is None:
            content += _write_ending(answer)
        else:
            # RFC 6197 shows it after locationUsed. Before that, both RFCs' schemas allow it.
            attributes = _SLB
            content += _write_ending(answer, _write_list_boundary(answer.boundary, answer.expires))
    return f'{DECLARATION}<{name} xmlns="{LOST}"{attributes}>{content}</{name}>'.encode()


def _write_found(found: Found) -> str:
    expiry = _write_expiry(found.expires)
    mappings = ""
    for mapping in found.mappings:
        boundary = mapping.boundary
        by_reference = boundary is None or type(boundary) is BoundaryReference
        rest = _remembered_mapping(mapping) if by_reference else _write_mapping(mapping)
        mappings += f'<mapping expires="{expiry}"{rest}'
    validation = _write_validation(found.validation) if found.validation else ""
    return f"{_FOUND}{mappings}{validation}{_write_ending(found)}</findServiceResponse>"


def _write_ending(answer: Found | ServiceList, extension: str = "") -> str:
    ending = write_path(answer.path) + extension
    if answer.warnings:
        # The schema allows each kind of warning once.
        messages: dict[str, str] = {}
        for name, message in answer.warnings:
            messages[name] = f"{messages.get(name, '')} {message}".strip()
        warnings = "".join(f"<{name}{_write_message(text)}/>" for name, text in messages.items())
        ending = f'<warnings source="{escape(answer.path[-1])}">{warnings}</warnings>{ending}'
    if answer.as_of is not None:
        ending += write_as_of(answer.as_of)
    if answer.location_id:
        return f'{ending}<locationUsed id="{escape(answer.location_id)}"/>'
    return ending


def _write_message(message: str) -> str:
    return f' message="{escape(message)}" xml:lang="en"' if message else ""


def _write_expiry(seconds: float) -> str:
    if math.isinf(seconds):
        return "NO-CACHE" if seconds == NO_CACHE else "NO-EXPIRATION"
    return _remembered_time(seconds // 1)


_remembered_time = lru_cache(maxsize=256)(format_time)


def _write_mapping(mapping: Mapping) -> str:
    """All of the element that follows its expires attribute."""
    boundary = ""
    if isinstance(mapping.boundary, BoundaryReference):
        source, key = map(escape, mapping.boundary)
        boundary = f'<serviceBoundaryReference source="{source}" key="{key}"/>'
    elif mapping.boundary is not None:
        boundary = _write_boundary(mapping.boundary)
    uris = "".join(f"<uri>{escape(uri)}</uri>" for uri in mapping.uris)
    number = mapping.service_number
    number = f"<serviceNumber>{number}</serviceNumber>" if re.fullmatch("[0-9*#]+", number) else ""
    name = mapping.display_name.strip() or mapping.uri or mapping.service
    return (
        f' lastUpdated="{format_time(mapping.last_updated // 1)}" source="{escape(mapping.source)}"'
        f' sourceId="{escape(mapping.source_id)}">'
        f'<displayName xml:lang="en">{escape(name)}</displayName>'
        f"<service>{escape(mapping.service)}</service>{boundary}{uris}{number}</mapping>"
    )


# Only for a mapping with no boundary by value: any other is large, and may not be hashable.
_remembered_mapping = cast(Callable[[Mapping], str], lru_cache(maxsize=16_384)(_write_mapping))


def _write_boundary(boundary: Boundary, name: str = "serviceBoundary", attributes: str = "") -> str:
    if isinstance(boundary, CivicAddress):
        profile, content = CIVIC, write_address(boundary)
    else:
        profile, content = GEODETIC, "".join(map(write_shape, boundary.polygons))
    return f'<{name} profile="{profile}"{attributes}>{content}</{name}>'


def _write_list_boundary(boundary: Boundary | BoundaryReference, expires: float | None) -> str:
    if isinstance(boundary, BoundaryReference):
        source, key = map(escape, boundary)
        return f'<slb:serviceListBoundaryReference source="{source}" serviceListKey="{key}"/>'
    expiry = ""
    if expires is not None:
        expiry = f' expires="{_write_expiry(expires)}"'
    return _write_boundary(boundary, "slb:serviceListBoundary", expiry)


def _write_validation(validation: Validation) -> str:
    # Clients can make up elements, which end up unchecked. Long lists of them are not kept.
    valid, invalid, unchecked, complete, similar, omitted, after, _ = validation
    write = _write_verdict if len(unchecked) > 10 else _remembered_verdict
    declarations, content = write(valid, invalid, unchecked)
    for address in similar:
        content += _write_returned("similarLocation", address)
    if complete is not None:
        content += _write_returned("completeLocation", complete)
    if similar or complete is not None or omitted:
        declarations += f' xmlns:rli="{RETURNED_LOCATION}"'
    if omitted:
        declarations += f' rli:similarLocationsOmitted="{omitted}"'
    if after is not None:
        text = _write_expiry(after)
        content += f'<pc:revalidateAfter xmlns:pc="{PLANNED_CHANGE}">{text}</pc:revalidateAfter>'
    return f"<locationValidation{declarations}>{content}</locationValidation>"


def _write_returned(name: str, address: CivicAddress) -> str:
    return f'<rli:{name} profile="{CIVIC}">{write_address(address)}</rli:{name}>'


def _write_verdict(*lists: tuple[str, ...]) -> tuple[str, str]:
    declarations, qnames = qualify(name for names in lists for name in names)
    return declarations, "".join(
        f"<{verdict}>{' '.join(qnames[name] for name in names)}</{verdict}>"
        for verdict, names in zip(("valid", "invalid", "unchecked"), lists, strict=True)
        if names
    )


_remembered_verdict = lru_cache(maxsize=128)(_write_verdict)


def read_answer(body: bytes) -> Answer:
    """Any server's response. Raises LostError (serverError) if it is not a LoST response."""
    return read_response(body)[1]


def read_response(body: bytes) -> tuple[Node, Answer]:
    """As read_answer, with the parsed document."""
    try:
        root = parse(body, MAX_RESPONSE_BYTES)
        return root, _read_root(root)
    except LostError as error:
        raise _unreadable(f"The reply is not a LoST response. {error.message}") from None


def _read_root(root: Node) -> Answer:
    name = local_name(root)
    path = tuple(token(via.get("source")) for via in _all(root, "path/via"))
    if root.tag == f"{{{LIST_BOUNDARY}}}getServiceListBoundaryResponse":
        region, expiry = _read_list_boundary(root)
        if region is None or isinstance(region, BoundaryReference):
            raise _unreadable("It holds no polygon or civicAddress as a serviceListBoundary.")
        return ServiceBoundary(region, path, True, expiry)
    if root.tag != f"{{{LOST}}}{name}":
        raise _unreadable(f"Its root, {quoted(name)}, is not in the namespace {LOST}.")
    source = token(root.get("source"))
    if name == "errors":
        if not len(root):
            raise _unreadable("Its errors element is empty.")
        error = root[0]
        profiles = tuple(error.get("unsupportedProfiles", "").split())
        return Failure(local_name(error), token(error.get("message")), source, profiles)
    if name == "redirect":
        if not (target := token(root.get("target"))):
            raise _unreadable("Its redirect has no target.")
        return Redirect(target, source, token(root.get("message")))

    if name == "getServiceBoundaryResponse":
        if (boundary := _read_boundary(root)) is None:
            raise _unreadable("It holds no polygon or civicAddress as a serviceBoundary.")
        return ServiceBoundary(boundary, path)

    location_id = next((used.get("id") for used in _all(root, "locationUsed")), None)
    warnings = tuple(
        Notice(local_name(warning), token(warning.get("message")))
        for container in _all(root, "warnings")
        for warning in container
    )
    as_of = _read_time(root.findtext("{*}asOf"), "asOf")
    if name in ("listServicesResponse", "listServicesByLocationResponse"):
        if not _all(root, "serviceList"):
            raise _unreadable("It has no serviceList.")
        services = tuple(_text(root, "serviceList").split())
        return ServiceList(
            services,
            path,
            "ByLocation" in name,
            location_id,
            warnings,
            as_of,
            *_read_list_boundary(root),
        )
    if name != "findServiceResponse":
        raise _unreadable(f"Its root is {quoted(name)}.")
    if not (nodes := _all(root, "mapping")):
        raise _unreadable("It has no mapping.")
    expiries = [_read_time(node.get("expires"), "expires") for node in nodes]
    expires = min(NO_CACHE if expiry is None else expiry for expiry in expiries)
    validation = next(map(_read_validation, _all(root, "locationValidation")), None)
    mappings = tuple(map(_read_mapping, nodes))
    return Found(mappings, expires, path, location_id, warnings, validation, as_of)


def sip_first(uris: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(uris, key=lambda uri: not uri.lower().startswith(("sip:", "sips:"))))


def _read_mapping(node: Node) -> Mapping:
    references = [
        BoundaryReference(token(reference.get("source")), token(reference.get("key")))
        for reference in _all(node, "serviceBoundaryReference")
    ]
    return Mapping(
        _text(node, "service"),
        sip_first(uri for child in _all(node, "uri") if (uri := token(child.text))),
        _text(node, "displayName"),
        _text(node, "serviceNumber"),
        token(node.get("source")),
        token(node.get("sourceId")),
        _read_time(node.get("lastUpdated"), "lastUpdated") or 0.0,
        references[0] if references else _read_boundary(node),
    )


def _read_list_boundary(root: Node) -> tuple[Boundary | BoundaryReference | None, float | None]:
    """The boundary of a list, and when that expires."""
    name = f"{{{LIST_BOUNDARY}}}serviceListBoundary"
    if (reference := root.find(f"{name}Reference")) is not None:
        source, key = token(reference.get("source")), token(reference.get("serviceListKey"))
        return BoundaryReference(source, key), None
    expires = next((node.get("expires") for node in root.findall(name)), None)
    return _read_boundary(root, name), _read_time(expires, "expires")


def _read_boundary(parent: Node, name: str = "serviceBoundary") -> Boundary | None:
    nodes = [node for boundary in _all(parent, name) for node in boundary]
    if polygons := [shape for shape in map(read_shape, nodes) if isinstance(shape, Polygon)]:
        return GeodeticBoundary(tuple(polygons))
    return next((read_address(n) for n in nodes if local_name(n) == "civicAddress"), None)


def _read_validation(node: Node) -> Validation:
    def addresses(name: str) -> tuple[CivicAddress, ...]:
        return tuple(map(read_address, node.findall(f"{{*}}{name}/{{*}}civicAddress")))

    omitted = token(
        node.get(f"{{{RETURNED_LOCATION}}}similarLocationsOmitted")
        or node.get("similarLocationsOmitted")
    )
    return Validation(
        read_names(node.find(f"{{{LOST}}}valid")),
        read_names(node.find(f"{{{LOST}}}invalid")),
        read_names(node.find(f"{{{LOST}}}unchecked")),
        next(iter(addresses("completeLocation")), None),
        addresses("similarLocation"),
        int(omitted) if re.fullmatch("[0-9]{1,18}", omitted) else 0,
        _read_time(node.findtext("{*}revalidateAfter"), "revalidateAfter"),
    )


def _read_time(text: str | None, name: str) -> float | None:
    if not (text := token(text)):
        return None
    if name in ("expires", "revalidateAfter") and text in _SPECIAL_TIMES:
        return _SPECIAL_TIMES[text]
    try:
        return parse_time(text)
    except ValueError:
        raise _unreadable(f"Its {name}, {quoted(text)}, is not a time.") from None


def _all(node: Node, path: str) -> list[Node]:
    return node.findall(path, _IN_LOST)  # type: ignore[arg-type]


def _text(node: Node, name: str) -> str:
    return token(node.findtext(f"{{{LOST}}}{name}"))


def _unreadable(message: str) -> LostError:
    return LostError(Problem.SERVER_ERROR, message)
