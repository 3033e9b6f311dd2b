"""SIP messages (RFC 3261) from bytes and back. No I/O.

Whatever goes back to a peer is its own text, never what sipmessage made of it: that decodes
%0D%0A, and encodes what a Via must keep.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import sipmessage
from sipmessage.message import Headers

from lost_server.server.endpoints import host_and_port

MAX_HEAD_BYTES = 16_384
MAX_BODY_BYTES = 32_768
_MAX_LINES = 128
_MAX_LINE = 2048  # some of sipmessage's patterns take time by the square of it

_PHRASES = {
    200: "OK",
    400: "Bad Request",
    403: "Forbidden",
    404: "Not Found",
    405: "Method Not Allowed",
    406: "Not Acceptable",
    415: "Unsupported Media Type",
    416: "Unsupported URI Scheme",
    420: "Bad Extension",
    423: "Interval Too Brief",
    481: "Call/Transaction Does Not Exist",
    488: "Not Acceptable Here",
    489: "Bad Event",
    500: "Server Internal Error",
    503: "Service Unavailable",
    505: "Version Not Supported",
    513: "Message Too Large",
}
TOKEN = r"[A-Za-z0-9.!%*_+`'~-]+"
_REQUEST_LINE = re.compile(rf"({TOKEN}) +(.*) (?i:SIP)/([0-9]+\.[0-9]+)")
_STATUS_LINE = re.compile(r"(?i:SIP)/2\.0 ([1-6][0-9][0-9])(?: .*)?")
_HEADER_LINE = re.compile(rf"({TOKEN})[ \t]*:([^\x00-\x08\x0a-\x1f\x7f]*)")
_END_OF_HEAD = re.compile(rb"\n\r?\n")
_QUOTED = re.compile(r'"(?:\\.|[^"\\])*"')
_PING, _PONG = b"\r\n\r\n", b"\r\n"  # RFC 5626 section 3.5.1

Fields = Iterable[tuple[str, object]]


class Peer(NamedTuple):
    transport: str  # UDP, TCP or TLS
    address: str
    port: int
    certified: bool = False  # it showed a certificate that we trust

    def __str__(self) -> str:
        return host_and_port(self.address, self.port)


class Refusal(Exception):
    """A request gets this status, with the cause in a Warning."""

    def __init__(self, status: int, cause: str, *fields: tuple[str, object]) -> None:
        super().__init__(cause)
        self.status, self.fields = status, fields


@dataclass
class Message:
    method: str  # empty in a response
    uri: str
    status: int
    headers: Headers
    length: int | None = None  # as Content-Length has it
    body: bytes = b""
    fault: Refusal | None = None  # the rest is then as much as could be read
    is_framed: bool = True  # its end is known, and so where the next one begins

    def get(self, name: str) -> str:
        return self.headers.get(name) or ""

    def listed(self, name: str) -> list[str]:
        """The items of a header that is a list of plain words."""
        items = ",".join(self.headers.getlist(name)).split(",")
        return [item.strip() for item in items if item.strip()]


class Via(NamedTuple):
    host: str
    port: int | None
    parameters: dict[str, str]


class Address(NamedTuple):
    uri: str
    tag: str


def read_datagram(data: bytes) -> Message | None:
    """None if it is not SIP."""
    head, *rest = _END_OF_HEAD.split(data.lstrip(b"\r\n"), 1)
    if message := _read_head(head):
        message.body = b"".join(rest)[: message.length]
        if not rest or len(message.body) < (message.length or 0):
            message.fault = message.fault or Refusal(400, "The message is cut short.")
    return message


class Stream:
    """Cuts what arrives on one connection into messages."""

    def __init__(self) -> None:
        self.is_broken = False  # nothing more can be read from it
        self._buffer = bytearray()
        self._message: Message | None = None  # whose body has not all come

    @property
    def is_midway(self) -> bool:
        return bool(self._message or self._buffer.strip(b"\r\n"))

    def feed(self, data: bytes) -> Iterator[Message | bytes]:
        """Each whole message, and the bytes that answer a keep-alive."""
        buffer = self._buffer
        buffer += data
        while not self.is_broken:
            if self._message is None:
                while buffer.startswith((b"\r", b"\n")) and not _PING[:-1].startswith(buffer):
                    is_ping = buffer.startswith(_PING)
                    del buffer[: len(_PING) if is_ping else 1]
                    if is_ping:
                        yield _PONG
                end = _END_OF_HEAD.search(buffer, 0, MAX_HEAD_BYTES + 3)
                if end is None and len(buffer) < MAX_HEAD_BYTES + 3:
                    return
                self._message = _read_head(bytes(buffer[: end.start() if end else None]))
                del buffer[: end.end() if end else None]
            message = self._message
            if message is None or not message.is_framed:
                self.is_broken = True
            elif len(buffer) < (length := message.length or 0):
                return
            else:
                message.body, self._message = bytes(buffer[:length]), None
                del buffer[:length]
            if message:
                yield message


def _read_head(head: bytes) -> Message | None:
    text = head[:MAX_HEAD_BYTES].decode(errors="replace").replace("\r\n", "\n").rstrip("\r\n")
    first, *lines = re.sub(r"\n[ \t]+", " ", text).split("\n")
    request, response = _REQUEST_LINE.fullmatch(first[:_MAX_LINE]), _STATUS_LINE.fullmatch(first)
    if not (request or response):
        return None
    fields = [_HEADER_LINE.fullmatch(line) for line in lines[:_MAX_LINES] if len(line) <= _MAX_LINE]
    sound = "".join(f"{field[1]}:{field[2]}\r\n" for field in fields if field)
    # A start line of our own, so that a request with a bad URI can still be answered.
    headers = sipmessage.Message.parse(f"SIP/2.0 200 OK\r\n{sound}\r\n".encode()).headers
    method, uri, version = request.groups() if request else ("", "", "2.0")
    message = Message(method, uri.strip(), int(response[1]) if response else 0, headers)
    lengths = set(headers.getlist("Content-Length"))
    if len(head) > MAX_HEAD_BYTES or len(fields) < len(lines):
        limits = f"{MAX_HEAD_BYTES} bytes, {_MAX_LINES} lines, or {_MAX_LINE} characters in a line"
        message.fault = Refusal(513, f"The headers exceed {limits}.")
    elif len(lengths) > 1 or not all(map(is_number, lengths)):
        message.fault = Refusal(400, "Content-Length must be one number.")
    elif lengths:
        message.length = int(lengths.pop())
        if message.length > MAX_BODY_BYTES:
            message.fault = Refusal(513, f"The body exceeds {MAX_BODY_BYTES} bytes.")
    if message.fault:
        message.is_framed = False
    elif version != "2.0":
        message.fault = Refusal(505, "Only SIP/2.0 is spoken here.")
    elif None in fields:
        number = fields.index(None) + 1
        message.fault = Refusal(400, f"Header {number} is not a name, a colon and plain text.")
    return message


def is_number(text: str) -> bool:
    return text.isascii() and text.isdecimal()


def read_parameters(text: str) -> tuple[str, dict[str, str]]:
    """What precedes the first semicolon, and the rest by lower-case name. Raises ValueError."""
    value, semicolon, rest = _QUOTED.sub('""', text).partition(";")
    try:
        parameters = sipmessage.Parameters.parse(semicolon + rest)
    except TypeError:  # it passes them on as keywords, so one named "self" clashes
        raise ValueError(text) from None
    return value.strip(), {name.lower(): each or "" for name, each in parameters.items()}


def read_uri(text: str) -> sipmessage.URI:
    """A sip or sips URI. Raises ValueError."""
    parts = re.fullmatch(r"(?ai)(sips?:)([^@]*@|)([\w.-]*)([^?]*)(?:\?.*)?", text)
    if not parts or not re.fullmatch(r"[!#-;=?-~]+", text):
        raise ValueError(text)
    scheme, user, name, rest = parts.groups()
    try:  # it takes no name that ends as esrp1 does, so it is shown another
        uri = sipmessage.URI.parse(f"{scheme.lower()}{user}{name and 'host'}{rest}")
    except TypeError:
        raise ValueError(text) from None
    _check_port(uri.port)
    return replace(uri, host=name or uri.host.strip("[]"))


def read_address(text: str) -> Address:
    """From, To or Contact. Raises ValueError."""
    found = re.fullmatch(r"[^<]*<([^<>]*)>(.*)|([^<>;]*)(.*)", _QUOTED.sub('""', text))
    assert found
    uri = (found[1] or found[3] or "").strip()
    before, parameters = read_parameters(found[2] or found[4] or "")
    if before or not re.fullmatch(r"[A-Za-z][A-Za-z0-9+.-]*:[!#-~]+", uri):
        raise ValueError(text)
    return Address(uri, parameters.get("tag", ""))


def read_routes(message: Message) -> list[str]:
    """The URIs of Record-Route. Raises ValueError."""
    text = _QUOTED.sub('""', ",".join(message.headers.getlist("Record-Route")))
    routes: list[str] = re.findall(r"<([^<>]*)>", text)
    if len(routes) != text.count("<") or (text and not routes):
        raise ValueError(text)
    for route in routes:
        read_uri(route)
    return routes


def read_via(message: Message) -> Via:
    """The first. Raises ValueError."""
    sender, parameters = read_parameters(_split_via(message.get("Via"))[0])
    name = re.search(r"(?a)[ \t]([\w.-]+)(?::[0-9]+)?$", sender)
    if name:  # as in `read_uri`
        sender = f"{sender[: name.start(1)]}host{sender[name.end(1) :]}"
    via = sipmessage.Via.parse(sender)
    _check_port(via.port)
    return Via(name[1] if name else via.host.strip("[]"), via.port, parameters)


def _split_via(text: str) -> tuple[str, str]:
    unquoted = _QUOTED.sub(lambda quoted: "x" * len(quoted[0]), text)
    end = f"{unquoted},".index(",")
    return text[:end].strip(), text[end:]


def _check_port(port: int | None) -> None:
    if port is not None and not 0 < port < 65_536:
        raise ValueError(port)


def reply_address(request: Message, source: Peer) -> Peer:
    """RFC 3261 section 18.2.2 and RFC 3581. It is never another host than the sender."""
    try:
        via = read_via(request)
    except ValueError:
        return source
    is_exact = source.transport != "UDP" or "rport" in via.parameters
    return source if is_exact else source._replace(port=via.port or 5060)


def write_response(request: Message, source: Peer, status: int, tag: str, fields: Fields) -> bytes:
    vias = [*request.headers.getlist("Via")]
    to = request.get("To")
    try:
        via = read_via(request)
        first, others = _split_via(vias[0])
        first = re.sub(r"(?i);\s*rport\s*(?=;|$)", f";rport={source.port}", first)
        if via.host != source.address or "rport" in via.parameters:
            first += f";received={source.address}" * ("received" not in via.parameters)
        vias[0] = first + others
        to += "" if read_address(to).tag else f";tag={tag}"
    except ValueError:
        pass  # which is what the response says
    copied = [("From", request.get("From")), ("To", to)]
    copied += [(name, request.get(name)) for name in ("Call-ID", "CSeq")]
    echoes = [*(("Via", via) for via in vias), *(field for field in copied if field[1])]
    return write_message(f"SIP/2.0 {status} {_PHRASES[status]}", [*echoes, *fields])


def write_message(start: str, fields: Fields, body: bytes = b"") -> bytes:
    lines = "".join(f"{name}: {value}\r\n" for name, value in fields)
    return f"{start}\r\n{lines}Content-Length: {len(body)}\r\n\r\n".encode() + body


def warning(agent: str, text: str) -> tuple[str, str]:
    """The header that tells a person why (RFC 3261 section 20.43)."""
    plain = re.sub(r'[^ -~]|["\\]', "?", text)
    return "Warning", f'399 {agent} "{plain}"'
