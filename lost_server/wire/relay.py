"""Passes documents between servers whole, so that extensions we do not know survive the trip."""

from lxml import etree

from lost_server.model.answers import Answer, Failure, Found, Redirect, ServiceList
from lost_server.model.errors import LostError, Problem
from lost_server.model.queries import FindService, ListServicesByLocation, Query
from lost_server.model.uris import is_server_name, is_uri
from lost_server.wire.document import (
    DECLARATION,
    LOST,
    XML,
    Node,
    parse,
    token,
)
from lost_server.wire.responses import read_response, sip_first

# Kamailio runs out of memory on a response much larger than this.
MAX_ROUTING_BYTES = 3_000_000

_PATH = f"{{{LOST}}}path"
_BEFORE_PATH = (f"{{{LOST}}}location", f"{{{LOST}}}service")


def forward_request(body: bytes, path: tuple[str, ...]) -> bytes:
    """A request that read_query has accepted, as it was sent but with this path."""
    root = parse(body)
    for old in root.findall(_PATH):
        root.remove(old)
    node = etree.SubElement(root, _PATH)
    for name in path:
        etree.SubElement(node, f"{{{LOST}}}via", source=name)
    root.insert(max(i for i, child in enumerate(root) if child.tag in _BEFORE_PATH) + 1, node)
    root.set("recursive", "true")
    return _one_line(root)


def relay_response(body: bytes, query: Query) -> tuple[Answer, bytes]:
    """Another server's answer to `query`, and its document made safe for any client.

    Raises LostError (serverError) if it is malformed, or answers another kind of question.
    """
    root, answer = read_response(body)
    if isinstance(answer, Failure):
        _check_names(answer.source)
    elif isinstance(answer, Redirect):
        _check_names(answer.source, answer.target)
    elif isinstance(answer, Found) and isinstance(query, FindService):
        _check_names(*answer.path or [""])
        for mapping in root.findall(f"{{{LOST}}}mapping"):
            _check_mapping(mapping, query)
            _mend_mapping(mapping, len(body) > MAX_ROUTING_BYTES)
    elif (
        isinstance(answer, ServiceList)
        and answer.by_location
        and isinstance(query, ListServicesByLocation)
    ):
        _check_names(*answer.path or [""])
    else:
        raise _malformed("it answers another kind of request")
    for warnings in root.findall(f"{{{LOST}}}warnings"):
        _check_names(token(warnings.get("source")))
    return answer, _one_line(root)


def _check_mapping(mapping: Node, query: FindService) -> None:
    for name in ("source", "sourceId", "lastUpdated", "expires"):
        if not token(mapping.get(name)):
            raise _malformed(f"a mapping has no {name}")
    _check_names(token(mapping.get("source")))
    if not token(mapping.findtext(f"{{{LOST}}}service")):
        raise _malformed("a mapping has no service")
    uris = [token(uri.text) for uri in mapping.findall(f"{{{LOST}}}uri")]
    if not all(map(is_uri, uris)):
        raise _malformed("a mapping's uri is not a URI")
    if not uris and not query.validate:
        raise _malformed("a mapping has no uri to send the call to")


def _mend_mapping(mapping: Node, too_large: bool) -> None:
    nodes = mapping.findall(f"{{{LOST}}}uri")
    uris = sip_first(token(node.text) for node in nodes)
    for node, uri in zip(nodes, uris, strict=True):  # Kamailio takes the first
        node.text = uri
    if not token(mapping.findtext(f"{{{LOST}}}displayName")):  # Kamailio would crash
        for empty in mapping.findall(f"{{{LOST}}}displayName"):
            mapping.remove(empty)
        label = etree.SubElement(mapping, f"{{{LOST}}}displayName", {f"{{{XML}}}lang": "en"})
        label.text = uris[0] if uris else token(mapping.get("source"))
        mapping.insert(0, label)
    if too_large:  # a boundary is only ever a preference
        for boundary in mapping.findall(f"{{{LOST}}}serviceBoundary"):
            mapping.remove(boundary)


def _check_names(*names: str) -> None:
    if not all(map(is_server_name, names)):
        raise _malformed("a source, target or via is missing, or is not a server's name")


def _one_line(root: Node) -> bytes:
    return (DECLARATION + etree.tostring(root, encoding="unicode").replace("\n", " ")).encode()


def _malformed(reason: str) -> LostError:
    return LostError(Problem.SERVER_ERROR, f"The reply is malformed: {reason}.")
