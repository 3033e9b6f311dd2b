"""What a SUBSCRIBE asks for (RFC 6665), or why it cannot be had."""

import re
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import sipmessage

from lost_server.model.errors import LostError
from lost_server.server.sip.messages import (
    TOKEN,
    Address,
    Message,
    Refusal,
    is_number,
    read_address,
    read_parameters,
    read_routes,
    read_uri,
    read_via,
)
from lost_server.server.sip.rates import Rates, read_rates
from lost_server.server.sip.states import MEDIA_TYPES
from lost_server.wire.document import parse

T = TypeVar("T")

SHORTEST, USUAL, LONGEST = 60, 3600, 86_400  # seconds
WATCHERS = ".winfo"
FILTER = "application/simple-filter+xml"
ALLOW = ("Allow", "SUBSCRIBE, OPTIONS")
ALLOW_EVENTS = ("Allow-Events", ", ".join(MEDIA_TYPES))

_FILTER_SET = "{urn:ietf:params:xml:ns:simple-filter}filter-set"
_PACKAGES = {name.lower(): name for name in MEDIA_TYPES}


class Subscribe(NamedTuple):
    user: str  # of the Request-URI, in lower case
    call_id: str
    sequence: int
    subscriber: Address
    tag: str  # ours, in a refresh
    package: str
    event: str  # as each NOTIFY must repeat it: in the subscriber's spelling, with its id
    expires: int
    rates: Rates
    contact: str  # a refresh may leave it out
    routes: list[str]
    has_filter: bool


def media_type(package: str) -> str:
    return "application/watcherinfo+xml" if package.endswith(WATCHERS) else MEDIA_TYPES[package]


def check_request(request: Message) -> None:
    """What RFC 3261 section 8.2 asks of any request. Raises Refusal."""
    if request.fault:
        raise request.fault
    for name in ("Via", "From", "To", "Call-ID", "CSeq"):
        if not request.get(name):
            raise Refusal(400, f"The {name} header is missing.")
    for name in ("From", "To", "Call-ID", "CSeq", "Event", "Expires", "Content-Type"):
        if len(request.headers.getlist(name)) > 1:
            raise Refusal(400, f"There is more than one {name} header.")
    _read("Via", lambda: read_via(request))
    _read("From", lambda: read_address(request.get("From")))
    _read("To", lambda: read_address(request.get("To")))
    cseq = _read("CSeq", lambda: sipmessage.CSeq.parse(request.get("CSeq")))
    if cseq.method != request.method or cseq.sequence >= 2**31:
        raise Refusal(400, "CSeq must be a number below 2^31, and the method of the request.")
    if request.method == "CANCEL":
        raise Refusal(481, "No request is waiting for an answer.")
    if request.method not in ("SUBSCRIBE", "OPTIONS"):
        raise Refusal(405, "This server takes only subscriptions. Ask for routes by LoST.", ALLOW)
    if not request.uri.lower().startswith(("sip:", "sips:")):
        raise Refusal(416, "The Request-URI must begin with sip: or sips:.")
    _read("The Request-URI", lambda: read_uri(request.uri))
    if required := request.listed("Require"):
        raise Refusal(420, "No extension can be required.", ("Unsupported", ", ".join(required)))


def read_subscribe(request: Message) -> Subscribe:
    """For a request that has passed `check_request`. Raises Refusal."""
    name, parameters = _read("Event", lambda: read_parameters(request.get("Event")))
    watched = name.lower().removesuffix(WATCHERS)
    if watched not in _PACKAGES:
        raise Refusal(489, f"Event must be one of {ALLOW_EVENTS[1]}.", ALLOW_EVENTS)
    package = _PACKAGES[watched] + name[len(watched) :].lower()
    if "id" in parameters and not re.fullmatch(TOKEN, parameters["id"]):
        raise Refusal(400, "The id of Event must be one word.")
    try:
        rates = read_rates(parameters)
    except ValueError as error:
        raise Refusal(400, str(error)) from None
    _check_accept(request, media_type(package))
    tag = read_address(request.get("To")).tag
    return Subscribe(
        user=(read_uri(request.uri).user or "").lower(),
        call_id=request.get("Call-ID"),
        sequence=sipmessage.CSeq.parse(request.get("CSeq")).sequence,
        subscriber=read_address(request.get("From")),
        tag=tag,
        package=package,
        event=f"{name};id={parameters['id']}" if "id" in parameters else name,
        expires=_expires(request),
        rates=rates,
        contact=_contact(request, is_needed=not tag),
        routes=_read("Record-Route", lambda: read_routes(request)),
        has_filter=_has_filter(request),
    )


def _read(name: str, reader: Callable[[], T]) -> T:
    try:
        return reader()
    except ValueError:
        raise Refusal(400, f"{name} is not written as RFC 3261 asks.") from None


def _check_accept(request: Message, ours: str) -> None:
    if request.headers.get("Accept") is None:
        return
    for item in request.listed("Accept"):
        kind, _, parameters = item.lower().replace(" ", "").partition(";")
        is_unwanted = re.search(r"(^|;)q=0(\.0*)?(;|$)", parameters)
        if kind in (ours.lower(), "application/*", "*/*") and not is_unwanted:
            return
    raise Refusal(406, f"Accept must allow {ours}.", ("Accept", ours))


def _expires(request: Message) -> int:
    text = request.headers.get("Expires")
    if text is None:
        return USUAL
    if not is_number(text):
        raise Refusal(400, "Expires must be a whole number of seconds.")
    if 0 < int(text) < SHORTEST:
        raise Refusal(423, f"Expires must be at least {SHORTEST}.", ("Min-Expires", SHORTEST))
    return min(int(text), LONGEST)


def _contact(request: Message, is_needed: bool) -> str:
    contacts = request.headers.getlist("Contact")
    if not (contacts or is_needed):
        return ""
    try:
        (contact,) = contacts
        read_uri(uri := read_address(contact).uri)
    except ValueError:
        raise Refusal(400, "Contact must be one sip: or sips: URI, for the NOTIFY.") from None
    return uri


def _has_filter(request: Message) -> bool:
    if not request.body.strip():
        return False
    if request.get("Content-Type").partition(";")[0].strip().lower() != FILTER:
        raise Refusal(415, f"A body must be of the type {FILTER}.", ("Accept", FILTER))
    try:
        if parse(request.body).tag != _FILTER_SET:
            raise Refusal(488, "The body is not the filter-set of RFC 4661.")
    except LostError as error:
        raise Refusal(488, f"The filter cannot be read. {error.message}") from None
    return True
