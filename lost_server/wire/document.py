"""The one place where XML is parsed, and the one place where text is escaped."""

import re
import threading

from lxml import etree

from lost_server.model.errors import LostError, Problem
from lost_server.model.limits import MAX_BODY_BYTES, MAX_DEPTH
from lost_server.model.times import parse_time

Node = etree._Element

MEDIA_TYPE = "application/lost+xml"
DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'

LOST = "urn:ietf:params:xml:ns:lost1"
GML = "http://www.opengis.net/gml"
GEO_SHAPE = "http://www.opengis.net/pidflo/1.0"
RETURNED_LOCATION = "urn:ietf:params:xml:ns:lost-rli1"
PLANNED_CHANGE = "urn:ietf:params:xml:ns:lostPlannedChange1"
LIST_BOUNDARY = "urn:ietf:params:xml:ns:lost1:slb"
CALL_IDS = "urn:emergency:xml:ns:lostExt:Ids"
XML = "http://www.w3.org/XML/1998/namespace"


_TOO_DEEP = etree.XPath("boolean(" + "/*" * (MAX_DEPTH + 1) + ")")
_NO_DTD = "A document type declaration (DTD) is not allowed."
_TOO_DEEP_MESSAGE = f"Elements are nested more than {MAX_DEPTH} deep."
# .NET declares UTF-16 in any document that it writes to a string, however that is then sent.
_FALSE_UTF16 = re.compile(rb"\A(\xef\xbb\xbf)?<\?xml[^>]*utf-16[^>]*>", re.IGNORECASE)
_ANY_DECLARATION = re.compile(r"\A[\ufeff\s]*<\?xml[^>]*>")

_UNSAFE = re.compile('[&<>"\x00-\x1f\x85\u2028\u2029\ud800-\udfff\ufffe\uffff]')
_REPLACEMENTS = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"} | dict.fromkeys(
    "\t\n\r\x85\u2028\u2029", " "
)


class _Parsers(threading.local):
    """A parser takes one document at a time, so each thread has its own."""

    def __init__(self) -> None:
        self.parser = etree.XMLParser(
            resolve_entities=False,
            no_network=True,
            remove_comments=True,
            remove_pis=True,
            collect_ids=False,
        )


_parsers = _Parsers()


def parse(body: bytes, max_bytes: int = MAX_BODY_BYTES) -> Node:
    """The root element, in a tree that holds nothing but elements and text. Raises badRequest."""
    if len(body) > max_bytes:
        raise bad_request(f"The document is larger than {max_bytes:,} bytes.")
    try:
        root = _parse_strictly(body)
    except etree.XMLSyntaxError as error:
        root = _parse_mended(body, error)
    if root.getroottree().docinfo.internalDTD is not None:
        raise bad_request(_NO_DTD)
    # Each level takes two tags, so most documents are too short to need the search.
    if body.count(b"<") > 2 * MAX_DEPTH and _TOO_DEEP(root):
        raise bad_request(_TOO_DEEP_MESSAGE)
    return root


def _parse_strictly(body: bytes) -> Node:
    parser = _parsers.parser
    root = etree.fromstring(body, parser)
    # lxml overlooks a namespace error that a warning follows, and we would then write it back.
    if (faults := parser.error_log) and (errors := faults.filter_from_errors()):
        first = errors[0]
        raise _ill_formed(f"{first.message}, line {first.line}")
    return root


def _parse_mended(body: bytes, error: etree.XMLSyntaxError) -> Node:
    """Forgive space before the declaration, and a false claim of UTF-16."""
    mended = _FALSE_UTF16.sub(b"", body.lstrip())
    if not mended:
        raise bad_request("The document is empty.")
    if mended != body:
        try:
            return _parse_strictly(mended)
        except etree.XMLSyntaxError as second:
            error = second
    if b"<!DOCTYPE" in body:
        raise bad_request(_NO_DTD)
    if "Excessive depth" in error.msg:
        raise bad_request(_TOO_DEEP_MESSAGE)
    raise _ill_formed(error.msg)


def _ill_formed(fault: str) -> LostError:
    return bad_request(f"The document is not well-formed XML: {token(fault)[:200]}.")


def xml_text(body: bytes) -> str:
    """A document as text, whatever its encoding, and whether or not it is well-formed."""
    encoding = "utf-8"
    if b"\0" in body[:8]:
        encoding = "utf-16-be" if body.startswith((b"\0", b"\xfe")) else "utf-16-le"
    try:
        return body.decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError:
        try:
            return etree.tostring(parse(body), encoding="unicode")
        except LostError:
            return body.decode(encoding, "replace")


def xml_from_json(text: str) -> bytes:
    """A document that came as a JSON string, and so has lost the encoding that it declares."""
    return _ANY_DECLARATION.sub("", text).encode()


def parser_is_full() -> bool:
    """Whether this thread should hand its work to a new one.

    libxml2 keeps every name that a thread has parsed until the thread ends, so requests with
    made-up names would otherwise fill memory. LoST and all its extensions have a few hundred.
    """
    names: int = etree.memory_debugger.dict_size()
    return names > 2000


def local_name(node: Node) -> str:
    return node.tag.rpartition("}")[2]


def split_name(name: str) -> tuple[str, str]:
    """The namespace and the local part of "{namespace}local"."""
    namespace, _, local = name.rpartition("}")
    return namespace[1:], local


def location_text(node: Node) -> str:
    """The text of a coordinate or civic value. An element inside it would hide some of that."""
    if len(node):
        raise invalid_location(f"{quoted(local_name(node))} holds an element; it takes only text.")
    return node.text or ""


def read_time(text: str, name: str) -> float:
    """Raises badRequest, which names the element or attribute."""
    try:
        return parse_time(text)
    except ValueError:
        raise bad_request(
            f"{name} {quoted(text)} is not a time such as 2040-01-01T00:00:00Z."
        ) from None


def token(text: str | None) -> str:
    """Trimmed, with each run of whitespace as one space."""
    return " ".join(text.split()) if text else ""


def quoted(text: str) -> str:
    """A sender's text, short enough for a message."""
    text = token(text)
    return f"'{text}'" if len(text) <= 80 else f"'{text[:77]}...'"


def escape(text: str) -> str:
    """Text that is safe on one line, in an element or between double quotes."""
    if text.isalnum():
        return text
    return _UNSAFE.sub(_replacement, text)


def _replacement(match: re.Match[str]) -> str:
    return _REPLACEMENTS.get(match[0], "\ufffd")


def bad_request(message: str) -> LostError:
    return LostError(Problem.BAD_REQUEST, message)


def invalid_location(message: str) -> LostError:
    return LostError(Problem.LOCATION_INVALID, message)
