"""Fixtures that are saved messages: LoST requests, PIDF-LO documents and SIP INVITEs."""

import re
from collections.abc import Iterator
from email import message_from_bytes
from email.message import Message
from urllib.parse import unquote

from lost_server.model.errors import LostError
from lost_server.model.queries import FindService
from lost_server.model.services import SOS
from lost_server.replay.case import xml_bytes
from lost_server.wire.document import local_name, parse
from lost_server.wire.pidf import read_location
from lost_server.wire.requests import REQUEST_NAMES

INVITE = re.compile(r"^[ \t]*INVITE +(\S+) +SIP/2\.0[ \t]*$", re.MULTILINE | re.IGNORECASE)
HTTP_POST = re.compile(r"\A\s*POST \S+ HTTP/[\d.]+[ \t]*\n(?:.*\S.*\n)*\s*\n")
_ANY_SIP = re.compile(r"^[ \t]*(?:[A-Z]+ +\S+ +SIP/2\.0[ \t]*$|SIP/2\.0 \d{3} )", re.MULTILINE)
_SERVICE = re.compile(r"urn:(?:service|emergency:service|nena:service):[\w.-]+", re.IGNORECASE)


def read_xml(body: bytes) -> FindService | bytes:
    """A request is kept as it is, faults and all. Raises ValueError or LostError."""
    name = local_name(parse(body))
    if name in REQUEST_NAMES:
        return body
    if name.removesuffix("Response") in (*REQUEST_NAMES, "errors", "redirect"):
        raise ValueError("It is a LoST response. A fixture is a request or a location.")
    return FindService(read_location(body), SOS, recursive=True)


def invites(text: str) -> Iterator[str]:
    """Each INVITE of a trace, which may hold other messages too."""
    for start in INVITE.finditer(text):
        following = _ANY_SIP.search(text, start.end())
        yield text[start.start() : following.start() if following else None].strip()


def read_invite(text: str) -> FindService:
    """Raises ValueError or LostError."""
    request_line, _, rest = re.sub(r"(?m)^[ \t]+$", "", text).partition("\n")
    head, _, body = rest.partition("\n\n")
    # SIP allows compact header names, and space before the colon.
    head = re.sub(r"(?m)^([\w-]+)[ \t]+:", r"\1:", head)
    head = re.sub(r"(?im)^t:", "To:", re.sub(r"(?im)^c:", "Content-Type:", head))
    message = message_from_bytes(f"{head}\n\n{body}\n".encode())
    service = _SERVICE.search(f"{request_line} {message.get('To', '')}")
    errors = []
    for part in _location_parts(message):
        content = part.get_payload(decode=True)
        assert isinstance(content, bytes)
        try:
            location = read_location(xml_bytes(_trimmed(content.decode(errors="replace"))))
        except LostError as error:
            errors.append(error)
        else:
            return FindService(location, service[0] if service else SOS, recursive=True)
    raise errors[0]


def _trimmed(document: str) -> str:
    """Less what a capture tool printed between this message and the next."""
    end = re.search(r"</(?:\w+:)?presence\s*>", document)
    return document[: end.end()] if end else document


def _location_parts(message: Message) -> list[Message]:
    """Those that the Geolocation header names (RFC 6442), or else each PIDF-LO."""
    parts = [part for part in message.walk() if not part.is_multipart()]
    by_id = {str(part.get("Content-ID", "")).strip("<> \t"): part for part in parts}
    header = ",".join(map(str, message.get_all("Geolocation", [])))
    named = [unquote(cid) for cid in re.findall(r"cid:([^>,;\s]+)", header, re.IGNORECASE)]
    documents = [part for part in parts if part.get_content_type() == "application/pidf+xml"]
    if chosen := [by_id[cid] for cid in named if cid in by_id]:
        return chosen
    if named and len(documents) > 1:
        raise ValueError(f"Its Geolocation header names {named[0]}, but no part has that id.")
    if documents:
        return documents
    if header and not named:
        raise ValueError("Its location is by reference. Save the PIDF-LO as the fixture instead.")
    raise ValueError("The INVITE has no application/pidf+xml part. It may be cut off.")
