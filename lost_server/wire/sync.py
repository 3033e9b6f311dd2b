"""The messages of LoST-Sync (RFC 6739). A mapping stays a document here, since it is signed."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from lxml import etree

from lost_server.model.errors import LostError, Problem
from lost_server.model.times import format_time
from lost_server.model.uris import is_server_name
from lost_server.wire.document import (
    DECLARATION,
    LOST,
    Node,
    bad_request,
    escape,
    local_name,
    parse,
    quoted,
    read_time,
    token,
)

MEDIA_TYPE = "application/lostsync+xml"
SYNC = "urn:ietf:params:xml:ns:lostsync1"
MAPPING = f"{{{LOST}}}mapping"
SIGNATURE = "{http://www.w3.org/2000/09/xmldsig#}Signature"

MAX_BYTES = 16 << 20
_MAX_MAPPINGS = 1000
_MAX_ID_CHARACTERS = 253


class Fingerprint(NamedTuple):
    """Which mapping, and which version of it."""

    source: str  # in lower case
    source_id: str
    updated: float


class SentMapping(NamedTuple):
    """Nothing in it can be believed until its signature is checked."""

    fingerprint: Fingerprint
    document: bytes
    is_deletion: bool


class GetMappings(NamedTuple):
    held: tuple[Fingerprint, ...] = ()


class PushMappings(NamedTuple):
    mappings: tuple[SentMapping, ...]


def read_request(body: bytes) -> GetMappings | PushMappings:
    """Raises LostError (badRequest), and nothing else."""
    root = parse(body, MAX_BYTES)
    name = local_name(root)
    # The RFC's schema has pushMappings, and its prose has both.
    if name not in ("getMappingsRequest", "pushMappings", "pushMappingsRequest"):
        raise bad_request(
            f"{quoted(name)} is not a LoST-Sync request. Send getMappingsRequest or pushMappings."
        )
    if root.tag != f"{{{SYNC}}}{name}":
        raise bad_request(f"{name} is not in the namespace {SYNC}.")
    if name == "getMappingsRequest":
        nodes = root.findall(f"{{{SYNC}}}exists/{{{SYNC}}}mapping-fingerprint")
        return GetMappings(tuple(map(read_fingerprint, nodes)))
    if not (mappings := _read_mappings(root)):
        raise bad_request(f"{name} holds no mapping.")
    return PushMappings(mappings)


def read_reply(body: bytes, name: str) -> tuple[SentMapping, ...]:
    """The mappings, if any, in a response of this name. Raises LostError (serverError)."""
    try:
        root = parse(body, MAX_BYTES)
        if root.tag == f"{{{SYNC}}}{name}":
            return _read_mappings(root)
        if root.tag != f"{{{LOST}}}errors" or not len(root):
            raise bad_request(f"Its root is {quoted(local_name(root))}, not {name}.")
    except LostError as error:
        message = f"The reply is not LoST-Sync. {error.message}"
        raise LostError(Problem.SERVER_ERROR, message) from None
    errors = [node for node in root if local_name(node) != "notDeleted"]
    if not errors and name == "pushMappingsResponse":
        return ()  # what we wanted gone is not there
    first = (errors or root)[0]
    message = f"It answered {local_name(first)[:80]}. {token(first.get('message'))[:1000]}"
    raise LostError(Problem.SERVER_ERROR, message.strip())


def _read_mappings(root: Node) -> tuple[SentMapping, ...]:
    nodes = root.findall("{*}mapping")
    if len(nodes) > _MAX_MAPPINGS:
        raise bad_request(f"There are more than {_MAX_MAPPINGS:,} mappings.")
    mappings, size = [], 0
    for node in nodes:
        if node.tag != MAPPING:
            raise bad_request(f"A mapping is not in the namespace {LOST}.")
        fingerprint = read_fingerprint(node)
        if not is_server_name(fingerprint.source):
            raise bad_request(f"The source {quoted(fingerprint.source)} is not a server's name.")
        document = etree.tostring(node, with_tail=False)
        # Each takes a copy of the root's namespaces.
        if (size := size + len(document)) > 2 * MAX_BYTES:
            raise bad_request("The mappings are too large.")
        mappings.append(SentMapping(fingerprint, document, is_deletion(node)))
    return tuple(mappings)


def is_deletion(mapping: Node) -> bool:
    return all(child.tag == SIGNATURE for child in mapping)


def read_fingerprint(node: Node) -> Fingerprint:
    values = []
    for name in ("source", "sourceId", "lastUpdated"):
        values.append(value := token(node.get(name)))
        if not value:
            raise bad_request(f"A {local_name(node)} has no {name} attribute.")
        if len(value) > _MAX_ID_CHARACTERS:
            raise bad_request(f"The {name} {quoted(value)} is too long.")
    return Fingerprint(values[0].lower(), values[1], read_time(values[2], "lastUpdated"))


def write_mapping(fingerprint: Fingerprint, content: str = "") -> bytes:
    """With no content, a deletion."""
    attributes = f'{_attributes(fingerprint)} expires="NO-EXPIRATION"'
    return f'<mapping xmlns="{LOST}"{attributes}>{content}</mapping>'.encode()


def write_get(held: Sequence[Fingerprint]) -> bytes:
    prints = "".join(f"<sync:mapping-fingerprint{_attributes(each)}/>" for each in held)
    exists = prints and f"<sync:exists>{prints}</sync:exists>"
    return write_message("getMappingsRequest", [exists.encode()])


def write_message(name: str, content: Iterable[bytes] = ()) -> bytes:
    start = f'{DECLARATION}<sync:{name} xmlns:sync="{SYNC}">'
    return b"".join([start.encode(), *content, f"</sync:{name}>".encode()])


def write_errors(
    source: str, errors: Sequence[LostError], not_deleted: Sequence[Fingerprint] = ()
) -> bytes:
    # The schema allows each kind of error once.
    messages: dict[str, list[str]] = {}
    for error in errors:
        messages.setdefault(error.name, []).append(error.message)
    content = "".join(
        f'<{name} message="{escape(" ".join(list(dict.fromkeys(texts))[:5]))}" xml:lang="en"/>'
        for name, texts in messages.items()
    )
    if not_deleted:
        mappings = b"".join(map(write_mapping, not_deleted)).decode()
        content += (
            f'<sync:notDeleted xmlns:sync="{SYNC}" xml:lang="en" message="No such mapping is held,'
            f' or a later one is.">{mappings}</sync:notDeleted>'
        )
    start = f'{DECLARATION}<errors xmlns="{LOST}" source="{escape(source)}">'
    return f"{start}{content}</errors>".encode()


def _attributes(fingerprint: Fingerprint) -> str:
    source, source_id, updated = fingerprint
    return (
        f' source="{escape(source)}" sourceId="{escape(source_id)}"'
        f' lastUpdated="{format_time(updated)}"'
    )
