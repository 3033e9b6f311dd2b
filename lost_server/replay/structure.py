"""The form that every response must have, whatever it says."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import shapely

from lost_server.client.http import Reply
from lost_server.model.civic import ELEMENT, NAMESPACES
from lost_server.model.errors import LostError, Problem
from lost_server.model.shapes import Polygon
from lost_server.model.uris import SERVER_NAME
from lost_server.wire.document import (
    LOST,
    MEDIA_TYPE,
    XML,
    Node,
    local_name,
    parse,
    quoted,
    split_name,
    token,
)
from lost_server.wire.gml import read_shape

_SCHEMA, _HTTP = "RFC 5222 §15", "RFC 5222 §14"
_PROFILES, _ENCODINGS, _URIS = "RFC 5222 §12.1", "RFC 5222 §16", "RFC 5222 §5.8"
_USED, _QNAMES, _CIVIC, _RINGS = "RFC 5222 §7", "RFC 6848 §6", "RFC 5139 §4", "RFC 5491 §5.1"
# What a response must hold for each rule to have been put to the test.
_SUBJECTS = {
    _SCHEMA: ".",
    _HTTP: ".",
    _ENCODINGS: ".",
    _PROFILES: "//lost:serviceBoundary",
    _URIS: "//lost:uri",
    _USED: "//lost:locationUsed",
    _QNAMES: "//lost:locationValidation/lost:*[normalize-space()]",
    _CIVIC: "//ca:civicAddress",
    _RINGS: "//lost:serviceBoundary/*[local-name() = 'Polygon']",
}

_ENDING = "warnings* path extension*"
_PROBLEMS = f"({'|'.join(Problem)})* extension*"
# Where the prose and the schema differ, either reading passes.
_CHILDREN = {
    "findServiceResponse": f"mapping+ locationValidation? {_ENDING} locationUsed?",
    "getServiceBoundaryResponse": f"serviceBoundary+ {_ENDING}",
    "listServicesResponse": f"serviceList {_ENDING}",
    "listServicesByLocationResponse": f"serviceList {_ENDING} locationUsed?",
    "errors": _PROBLEMS,
    "warnings": _PROBLEMS,
    "redirect": "extension*",
    "mapping": "displayName* service (serviceBoundary+|serviceBoundaryReference)? uri* "
    "serviceNumber? extension*",
    "locationValidation": "valid? invalid? unchecked? extension*",
    "serviceBoundary": "extension+",
    "path": "via+",
}
_ORDER = {
    name: re.compile(re.sub(r"\w+", r"(?:\g<0>,)", model).replace(" ", ""))
    for name, model in _CHILDREN.items()
}

_LANG = f"{{{XML}}}lang"
_TIME = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z"
_NAME = (SERVER_NAME.pattern, "a server name, such as ecrf.example.org")
_ANY = (".+", "a value")
_ATTRIBUTES = {
    "mapping": {
        "source": _NAME,
        "sourceId": _ANY,
        "lastUpdated": (_TIME, "a time in UTC that ends in Z"),
        "expires": (f"{_TIME}|NO-CACHE|NO-EXPIRATION", "a time in UTC that ends in Z"),
    },
    "displayName": {_LANG: _ANY},
    "serviceBoundaryReference": {"source": _NAME, "key": _ANY},
    "serviceBoundary": {"profile": _ANY},
    "via": {"source": _NAME},
    "locationUsed": {"id": _ANY},
    "errors": {"source": _NAME},
    "warnings": {"source": _NAME},
    "redirect": {"source": _NAME, "target": _NAME},
}


class Fault(NamedTuple):
    clause: str
    message: str


def faults(reply: Reply, root: Node, request: bytes) -> list[Fault]:
    found = [*_transport(reply, root), *_against_request(root, request)]
    for node in root.iter(f"{{{LOST}}}*"):
        found += _element(node)
    for node in root.iter(f"{{{NAMESPACES['ca']}}}civicAddress"):
        found += _address(node)
    return list(dict.fromkeys(found))


def tested(root: Node) -> set[str]:
    """The clauses that this response could have broken."""
    prefixes = {"lost": LOST, "ca": NAMESPACES["ca"]}
    return {clause for clause, path in _SUBJECTS.items() if root.xpath(path, namespaces=prefixes)}


def _transport(reply: Reply, root: Node) -> Iterator[Fault]:
    if not 200 <= reply.status < 300:
        yield Fault(
            _HTTP, f"The HTTP status is {reply.status}. Even a LoST error travels in a 2xx."
        )
    if reply.media_type != MEDIA_TYPE:
        yield Fault(_HTTP, f"The media type is {quoted(reply.media_type)}, not {MEDIA_TYPE}.")
    encoding = root.getroottree().docinfo.encoding or "UTF-8"
    if not encoding.upper().startswith(("UTF-8", "UTF-16")):
        yield Fault(_ENCODINGS, f"The encoding is {encoding}, not UTF-8 or UTF-16.")


def _against_request(root: Node, request: bytes) -> Iterator[Fault]:
    name = local_name(root)
    try:
        asked = parse(request)
    except LostError:
        return
    if name not in ("errors", "redirect", f"{local_name(asked)}Response"):
        yield Fault(_SCHEMA, f"{name} does not answer {local_name(asked)}.")
    profiles = {token(n.get("id")): n.get("profile") for n in asked.findall("{*}location")}
    used = root.find(f"{{{LOST}}}locationUsed")
    if used is not None and token(used.get("id")) not in profiles:
        yield Fault(_USED, f"locationUsed names {quoted(used.get('id', ''))}, which was not sent.")
    if used is not None:
        profiles = {key: value for key, value in profiles.items() if key == token(used.get("id"))}
    for mapping in root.findall(f"{{{LOST}}}mapping"):
        given = {node.get("profile") for node in mapping.findall(f"{{{LOST}}}serviceBoundary")}
        if given and profiles and all(profiles.values()) and given.isdisjoint(profiles.values()):
            yield Fault(_PROFILES, "serviceBoundary is not in the profile of the location used.")


def _element(node: Node) -> Iterator[Fault]:
    name = local_name(node)
    children = [local_name(c) if split_name(c.tag)[0] == LOST else "extension" for c in node]
    if name in _ORDER and not _ORDER[name].fullmatch("".join(f"{child}," for child in children)):
        held = quoted(" ".join(children))
        yield Fault(_SCHEMA, f"{name} holds {held}. Its order is: {_CHILDREN[name]}.")
    for attribute, (pattern, what) in _ATTRIBUTES.get(name, {}).items():
        label, value = attribute.replace(_LANG, "xml:lang"), node.get(attribute)
        if value is None:
            yield Fault(_SCHEMA, f"{name} has no {label} attribute.")
        elif not re.fullmatch(pattern, token(value)):
            yield Fault(_SCHEMA, f"{name} has {label} {quoted(value)}. It needs {what}.")
    if name != "displayName" and (node.get("message") is None) != (node.get(_LANG) is None):
        yield Fault(_SCHEMA, f"{name} must have both message and xml:lang, or neither.")
    if name in ("errors", "warnings"):
        for problem in Problem:
            if children.count(problem) > 1:
                yield Fault(_SCHEMA, f"{name} holds {problem} twice.")
    elif name == "serviceNumber" and not re.fullmatch("[0-9*#]+", token(node.text)):
        yield Fault(_SCHEMA, f"serviceNumber {quoted(node.text or '')} is not digits, * and #.")
    elif name == "mapping":
        yield from _uris(node)
    elif name == "locationValidation":
        yield from _tokens(node)
    elif name == "serviceBoundary":
        yield from _rings(node)


def _uris(mapping: Node) -> Iterator[Fault]:
    schemes = []
    for node in mapping.findall(f"{{{LOST}}}uri"):
        if absolute := re.fullmatch(r"([A-Za-z][A-Za-z0-9+.-]*):\S+", token(node.text)):
            schemes.append(absolute[1].lower())
        else:
            yield Fault(_URIS, f"The uri {quoted(node.text or '')} is not absolute.")
    if len(set(schemes)) < len(schemes):
        yield Fault(_URIS, "A mapping has two URIs of one scheme.")


def _tokens(validation: Node) -> Iterator[Fault]:
    seen = set()
    for node in validation.findall(f"{{{LOST}}}*"):
        for qname in (node.text or "").split():
            prefix, _, local = qname.rpartition(":")
            namespace = node.nsmap.get(prefix or None)
            home = NAMESPACES[ELEMENT[local].prefix] if local in ELEMENT else None
            where = f"{local_name(node)} lists"
            if namespace in (None, LOST):
                lack = "an undeclared prefix" if prefix else "no prefix"
                yield Fault(_QNAMES, f"{where} a name with {lack}, not a QName such as ca:A1.")
            elif namespace in NAMESPACES.values() and home not in (None, namespace):
                yield Fault(_QNAMES, f"{where} {quoted(qname)}, whose namespace is {home}.")
            elif (namespace, local) in seen:
                yield Fault(_QNAMES, f"{quoted(qname)} is listed twice.")
            seen.add((namespace, local))


def _rings(boundary: Node) -> Iterator[Fault]:
    for node in boundary:
        if local_name(node) == "Point":
            yield Fault(_PROFILES, "A serviceBoundary cannot be a Point.")
        try:
            shape = read_shape(node)
        except LostError as error:
            yield Fault(_RINGS, error.message)
            continue
        # These are latitude first, which mirrors them.
        ring = shape.exterior if isinstance(shape, Polygon) else ()
        if len(ring) > 3 and shapely.LinearRing(ring).is_ccw:
            yield Fault(_RINGS, "A polygon's exterior runs clockwise.")


def _address(address: Node) -> Iterator[Fault]:
    last = 99  # the rank of every extension
    ranks = []
    for node in address:
        namespace, name = split_name(node.tag)
        if namespace != NAMESPACES["ca"]:
            ranks.append(last)
        elif name in ELEMENT and ELEMENT[name].prefix == "ca":
            ranks.append(ELEMENT[name].schema_rank)
        else:
            yield Fault(_CIVIC, f"civicAddress holds {quoted(name)}, which is not in its schema.")
    if ranks != sorted(ranks):
        yield Fault(_CIVIC, "The elements of a civicAddress are not in the schema's order.")
