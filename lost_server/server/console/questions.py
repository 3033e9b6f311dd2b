"""From what was typed or pasted in the console to the LoST request that asks it."""

import re
from typing import NamedTuple

from lost_server.model.civic import CivicAddress
from lost_server.model.errors import InputError, LostError
from lost_server.model.limits import MAX_CIVIC_CHARACTERS
from lost_server.model.queries import FindService, Location, Query
from lost_server.model.shapes import Circle, Point, check_shape
from lost_server.routing.router import Router
from lost_server.wire.document import local_name, parse
from lost_server.wire.pidf import read_location
from lost_server.wire.requests import REQUEST_PREFIXES, read_query, write_query

_POSITION = re.compile(
    r"\(?([-+]?\d+(?:\.\d*)?)°?[,; ]+([-+]?\d+(?:\.\d*)?)°?\)?(?:[,; ]+(\d+(?:\.\d*)?) ?m?)?"
)
_DECLARED_ENCODING = re.compile(r"""\A(<\?xml[^>]*\bencoding\s*=\s*["'])[^"']*""")


class Question(NamedTuple):
    request: str
    query: Query | None  # None for a request that the server will refuse
    is_whole: bool = False  # pasted as a request, with its own service and time


def typed(text: str, service: str, as_of: float | None, router: Router, time: float) -> Question:
    text = " ".join(text.replace("\u2212", "-").split())
    if len(text) > MAX_CIVIC_CHARACTERS:
        raise InputError("That is too long for an address.")
    location: Location
    if match := _POSITION.fullmatch(text):
        point = Point(float(match[1]), float(match[2]))
        location = Circle(*point, float(match[3])) if match[3] else point
        check_shape(location)
    elif not (location := router.read_line(text, time)).values:
        raise InputError("Type an address, or a latitude and a longitude.")
    # As a call would be placed. A line is validated apart, since LoST would miss its county.
    return _asking(FindService(location, service, recursive=True, as_of=as_of))


def pasted(xml: str, service: str, as_of: float | None) -> Question:
    if not xml.strip():
        raise InputError("Paste some XML first.")
    # Whatever the text was saved as, the browser sends it as UTF-8.
    xml = _DECLARED_ENCODING.sub(r"\1UTF-8", xml.lstrip("\ufeff \t\r\n"))
    body = xml.encode(errors="replace")
    try:
        is_request = local_name(parse(body)).startswith(REQUEST_PREFIXES)
        query = read_query(body) if is_request else None
    except LostError:
        return Question(xml, None, is_whole=True)  # the server's own error is the answer
    if query:
        return Question(xml, query, is_whole=True)
    return _about(read_location(body), service, as_of)


def _about(location: Location, service: str, as_of: float | None) -> Question:
    query = FindService(location, service, recursive=True, as_of=as_of)
    if isinstance(location, CivicAddress):
        query = query._replace(validate=True, want_complete=True, want_similar=True)
    return _asking(query)


def _asking(query: FindService) -> Question:
    return Question(write_query(query).decode(), query)
