"""NENA's Geocode Conversion Service and MSAG Conversion Service, version 1 of each."""

import json
import time
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from aiohttp import web

from lost_server.address.msag import read_msag
from lost_server.model.civic import CivicAddress
from lost_server.model.errors import InputError, LostError, Problem
from lost_server.model.shapes import Point
from lost_server.routing.civic.gazetteer import Located
from lost_server.routing.geocoding import Elsewhere, record_at
from lost_server.routing.msag import from_msag, to_msag
from lost_server.routing.router import Router
from lost_server.server.background import BackgroundRouter
from lost_server.server.i3.replies import (
    NO_ADDRESS_FOUND,
    UNKNOWN_SERVICE,
    UNSPECIFIED_ERROR,
    Refusal,
    one_member,
)
from lost_server.wire.document import xml_from_json, xml_text
from lost_server.wire.presence import Subject, read_presence, write_presence

_MAX_BODY_BYTES = 65_536
_PIDF = "application/pidf+xml"
_PLACES = 7  # of a degree: about a centimetre
_STATUSES: dict[str, int] = {
    Problem.NOT_FOUND: NO_ADDRESS_FOUND,
    Problem.SERVICE_NOT_IMPLEMENTED: UNKNOWN_SERVICE,
}


class Conversion(NamedTuple):
    convert: Callable[[Router, bytes, float], str]
    schema: str  # the API's names for the reply and its member
    member: str
    media_type: str = _PIDF


def _geocode(router: Router, body: bytes, now: float) -> str:
    address, subject = read_presence(body, civic=True)
    found = record_at(router, address, now)
    point = Point(*(round(degrees, _PLACES) for degrees in found.point))
    return write_presence(point, subject, f"{_origin(found)}.", now)


def _reverse_geocode(router: Router, body: bytes, now: float) -> str:
    shape, subject = read_presence(body, civic=False)
    found = record_at(router, shape, now)
    note = f"{_origin(found)}, {found.metres:.0f} m from the location."
    return write_presence(found.address, subject, note, now)


def _pidf_to_msag(router: Router, body: bytes, now: float) -> str:
    address, _ = read_presence(body, civic=True)
    assert isinstance(address, CivicAddress)
    return to_msag(router, address, now).text()


def _msag_to_pidf(router: Router, body: bytes, now: float) -> str:
    wanted = read_msag(xml_text(body))
    return write_presence(from_msag(router, wanted, now), Subject(), "From an MSAG address.", now)


def _origin(found: Located) -> str:
    record = found.candidate.records.describe(found.candidate.row)
    return f"Interpolated along {record}" if found.interpolated else f"At {record}"


GEOCODING = {
    "Geocode": Conversion(_geocode, "GeodeticData", "pidfLoGeo"),
    "ReverseGeocode": Conversion(_reverse_geocode, "CivicAddress", "pidfLoAddress"),
}
MSAG = {
    "PidfloToMsag": Conversion(_pidf_to_msag, "MsagData", "msagAddress", "text/plain"),
    "MsagToPidfLo": Conversion(_msag_to_pidf, "PidfLoData", "pidfLoAddress"),
}


def handler(
    conversion: Conversion, background: BackgroundRouter[Router]
) -> Callable[[web.Request], Awaitable[web.Response]]:
    async def handle(request: web.Request) -> web.Response:
        body = await _read(request)
        path = request.path

        def job(router: Router) -> str:
            try:
                return conversion.convert(router, _unquoted(body), time.time())
            except InputError as error:
                raise Refusal(UNSPECIFIED_ERROR, str(error)) from None
            except LostError as error:
                raise Refusal(_STATUSES.get(error.name, UNSPECIFIED_ERROR), str(error)) from None
            except Elsewhere as error:
                raise _referral(error.server, router, path) from None

        value = await background.run(job)
        accept = request.headers.get("Accept", "")
        return one_member(
            accept, conversion.schema, conversion.member, value, conversion.media_type
        )

    return handle


async def _read(request: web.Request) -> bytes:
    try:
        return await request.clone(client_max_size=_MAX_BODY_BYTES).read()
    except web.HTTPRequestEntityTooLarge:
        raise Refusal(413, f"The request is larger than {_MAX_BODY_BYTES:,} bytes.") from None
    except (OSError, web.RequestPayloadError):
        raise Refusal(400, "The request's body is broken or cut short.") from None


def _unquoted(body: bytes) -> bytes:
    """The API sends a JSON string. Anything else is taken to be the document itself."""
    text = xml_text(body).strip()
    if text.startswith(("{", "[")):
        raise InputError("The body is a JSON object or array. Send one JSON string, or bare text.")
    if not text.startswith('"'):
        return body
    try:
        return xml_from_json(json.loads(text, strict=False))
    except ValueError as error:
        raise InputError(f"The body is not one JSON string: {error}.") from None


def _referral(server: str, router: Router, path: str) -> Refusal:
    message = f"The location is in the area of {server}"
    for name, url in router.settings.i3.referrals.items():
        if name.lower() == server.lower():
            return Refusal(307, f"{message}.", url.rstrip("/") + path)
    return Refusal(UNKNOWN_SERVICE, f"{message}, for which no conversion service is known.")
