"""The statuses of NENA's web services, and the forms in which they reply."""

import re
from functools import cache
from importlib.metadata import version

from aiohttp import web

from lost_server.reports import messages
from lost_server.wire.document import DECLARATION, escape

UNSPECIFIED_ERROR, NO_ADDRESS_FOUND, UNKNOWN_SERVICE = 454, 468, 469

HEADERS = {"Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff"}

_REASONS = {
    UNSPECIFIED_ERROR: "Unspecified Error",
    NO_ADDRESS_FOUND: "No Address Found",
    UNKNOWN_SERVICE: "Unknown MCS/GCS",
    messages.NOT_OURS: "Unknown Service/Database",
    messages.UNAUTHORIZED_REPORTER: "Unauthorized Reporter",
    messages.UNAUTHORIZED_RESPONDER: "Unauthorized Responder",
    messages.UNKNOWN_ID: "Unknown ReportId",
    messages.ALREADY_RESOLVED: "Resolution already provided",
    messages.NOT_RESOLVED: "Response not available yet",
}
_XML, _JSON = "application/xml", "application/json"
_WEIGHT = re.compile(r";\s*q\s*=\s*([01](?:\.\d*)?)")


class Refusal(Exception):
    """The reply is this status, with a sentence that names the cause."""

    def __init__(self, status: int, message: str, location: str = "") -> None:
        super().__init__(message)
        self._status = status
        self._headers = HEADERS | ({"Location": location} if location else {})

    def response(self) -> web.Response:
        body = f"{self}\n".encode(errors="replace")
        return web.Response(
            status=self._status,
            reason=_REASONS.get(self._status),
            body=body,
            headers=self._headers,
            content_type="text/plain",
            charset="utf-8",
        )


async def versions(request: web.Request) -> web.Response:
    """The entry point that each service has above its /v1."""
    document = {"fingerprint": _fingerprint(), "versions": [{"major": 1, "minor": 0}]}
    return web.json_response(document)


@cache
def _fingerprint() -> str:
    return f"lost-server {version('lost-server')}"


def one_member(accept: str, schema: str, member: str, value: str, own_type: str) -> web.Response:
    """The API's object of one string: in XML as it declares, in JSON, or the string alone."""
    chosen = _preferred(accept, (_XML, _JSON, own_type))
    if chosen == _JSON:
        return web.json_response({member: value})
    if chosen == _XML:
        value = f"{DECLARATION}<{schema}><{member}>{escape(value)}</{member}></{schema}>"
    return web.Response(text=value, content_type=chosen)


def _preferred(accept: str, offers: tuple[str, ...]) -> str:
    """The offer named with the most weight, or else the first. A wildcard names none."""
    best, most = offers[0], 0.0
    for item in accept.lower().split(","):
        name = item.partition(";")[0].strip()
        weight = float(found[1]) if (found := _WEIGHT.search(item)) else 1.0
        if name in offers and weight > most:
            best, most = name, weight
    return best
