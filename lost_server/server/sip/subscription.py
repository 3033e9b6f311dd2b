"""One subscription: its dialog, and the NOTIFY requests in it (RFC 6665, RFC 3261 section 17.1.2).

A topic's state is a list of documents, which has one member for a state and one for each gap.
Each NOTIFY carries the document that has gone untold the longest, and waits for its answer
before the next is sent, so that they arrive in order and a slow subscriber holds no backlog.
"""

import math
import secrets
from asyncio import TimerHandle
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Protocol

from lost_server.server.sip.access import Access
from lost_server.server.sip.messages import (
    Message,
    Peer,
    read_parameters,
    read_uri,
    write_message,
)
from lost_server.server.sip.rates import RateControl, Rates, read_rates
from lost_server.server.sip.requests import WATCHERS, Subscribe, media_type
from lost_server.server.sip.states import Topic
from lost_server.server.sip.watchers import WATCHERS_RATE, watcher_info
from lost_server.settings.sip import SipSettings

_T1, _T2 = 0.5, 4.0
TRANSACTION_SECONDS = 64 * _T1
_MOST_BY_UDP = 1300  # bytes (RFC 3261 section 18.1.1)
_RETRY_SECONDS = 10
# RFC 6665 section 4.2.2, and a proxy's way to say that the request timed out.
_FATAL = frozenset({404, 405, 408, 410, 416, *range(480, 486), 489, 501, 604})

Failed = Callable[[OSError], None]


class Clock(Protocol):
    """As an event loop is."""

    def time(self) -> float: ...
    def call_at(self, when: float, callback: Callable[[], object]) -> TimerHandle: ...


class Network(Protocol):
    def send(self, peer: Peer, data: bytes) -> None:
        """By UDP, or on a connection that is open."""

    def dial(self, peer: Peer, name: str, data: bytes, failed: Failed) -> None:
        """Open a connection, whose certificate must have this name, and send."""

    def is_open(self, peer: Peer) -> bool: ...
    def own_address(self, peer: Peer) -> str:
        """Our host and port, as that peer reaches them."""


class Owner(Protocol):
    clock: Clock
    network: Network
    access: Access
    sip: SipSettings

    def documents(self, subscription: "Subscription") -> Sequence[str]: ...
    def ended(self, subscription: "Subscription") -> None: ...
    def forget(self, subscription: "Subscription", cause: str) -> None: ...


class Subscription:
    def __init__(
        self, owner: Owner, topic: Topic, tag: str, request: Message, asked: Subscribe, source: Peer
    ) -> None:
        self.topic, self.tag, self.source = topic, tag, source
        self.asked = asked  # the latest
        self.watcher = asked.subscriber.uri, source.address
        self.reason = ""  # why it was terminated
        self._owner = owner
        self._routes, self._target = asked.routes, asked.contact
        self._dialog = [
            ("From", f"{request.get('To')};tag={tag}"),
            ("To", request.get("From")),
            ("Call-ID", asked.call_id),
        ]
        self._rate_control = RateControl()
        self._ends = 0.0
        self._sequence = 0
        self._told: dict[str, int] = {}  # the sequence number with which each document last went
        self._refreshed = 0  # what went up to this number is owed again
        self._is_behind = False
        self._unanswered = ""  # the branch of the NOTIFY that is on its way
        self._carried: tuple[Peer, str] | None = None  # by which older connection, and what
        self._timers: dict[str, TimerHandle] = {}

    @property
    def is_up_to_date(self) -> bool:
        return not (self._is_behind or self._unanswered)

    def contact(self) -> tuple[str, str]:
        """Ours. Its user part keeps a later request to the same service."""
        user = self.topic.service.lower() or "state"
        transport, own = self.source.transport, self._own_address(self.source)
        if transport == "TLS":
            return "Contact", f"<sips:{user}@{own}>"
        return "Contact", f"<sip:{user}@{own};transport={transport.lower()}>"

    def renew(self, asked: Subscribe, source: Peer) -> None:
        """Take a SUBSCRIBE, the first included. `notify_now` must follow its response."""
        self.asked, self.source = asked, source
        self._target = asked.contact or self._target
        self._ends = self._owner.clock.time() + asked.expires
        self._refreshed = self._sequence
        self._agree(asked.rates)
        self._at("expiry", self._ends, lambda: self.terminate("timeout"))

    def notify_now(self) -> None:
        if self.asked.expires:
            self._notify(is_needed=True)
        else:
            self.terminate("timeout")

    def changed(self) -> None:
        if not self._is_behind:
            self._is_behind = True
            self._schedule()

    def terminate(self, reason: str) -> None:
        if not self.reason:
            self.reason = reason
            self._cancel(*self._timers)
            self._owner.ended(self)
            self._notify(is_needed=True)

    def answered(self, branch: str, response: Message) -> None:
        if not branch or branch != self._unanswered or response.status < 200:
            return
        self._unanswered = ""
        self._cancel("again", "timeout")
        if self.reason or response.status in _FATAL:
            self.drop(f"it answered a NOTIFY with {response.status}")
            return
        if response.status >= 300:
            retry = self._owner.clock.time() + _RETRY_SECONDS
            self._at("retry", retry, self._tell_again)
        else:
            with suppress(ValueError):  # a response cannot be refused, so the old rates stay
                name, parameters = read_parameters(response.get("Event"))
                if name.lower() == self.topic.package.lower():
                    self._agree(read_rates(parameters))
        self._schedule()

    def connection_closed(self, peer: Peer) -> None:
        """A proxy may close an idle connection just as we write to it."""
        if self._unanswered and self._carried and self._carried[0] == peer:
            self._transmit(self._carried[1])

    def _tell_again(self) -> None:
        self._refreshed = self._sequence
        self.changed()

    def _agree(self, rates: Rates) -> None:
        now, limit = self._owner.clock.time(), self._owner.sip.max_rate
        if self.topic.package.endswith(WATCHERS):
            limit = min(limit, WATCHERS_RATE)
        self._rate_control.agree(rates, limit, self._ends - now, now)

    def _schedule(self) -> None:
        if self._unanswered or self.reason:
            return
        is_change = self._is_behind
        due = self._rate_control.earliest if is_change else self._rate_control.latest
        if due < self._ends:
            self._at("next", due, lambda: self._notify(is_needed=not is_change))
        else:
            self._cancel("next")

    def _notify(self, is_needed: bool) -> None:
        documents = self._owner.documents(self) or [""]
        self._told = told = {document: self._told.get(document, 0) for document in documents}
        owed = sum(number <= self._refreshed for number in told.values())
        self._is_behind = owed > 1
        if not (owed or is_needed):  # it changed, and changed back
            self._schedule()
            return
        document = min(told, key=told.__getitem__)
        told[document] = self._sequence = self._sequence + 1
        now = self._owner.clock.time()
        self._rate_control.note_sent(now)
        self._cancel("next", "again")
        self._unanswered = f"z9hG4bK{secrets.token_hex(8)}"
        self._at("timeout", now + TRANSACTION_SECONDS, lambda: self.drop("it does not answer"))
        self._transmit(document)

    def _transmit(self, document: str) -> None:
        branch, self._carried = self._unanswered, None
        network, target = self._owner.network, (self._routes or [self._target])[0]
        is_open = network.is_open(self.source)
        hop = self.source if is_open else self._owner.access.next_hop(target, self.source)
        request = datagram = self._request(document, hop)
        is_too_large = hop.transport == "UDP" and len(request) > _MOST_BY_UDP
        stream = hop._replace(transport="TCP") if is_too_large else hop
        if is_too_large:
            request = self._request(document, stream)

        def failed(error: OSError) -> None:
            if self._unanswered != branch:
                return
            is_refused = isinstance(error, ConnectionRefusedError)
            if is_too_large and is_refused:
                self._repeat(hop, datagram, _T1)  # as section 18.1.1 advises
            else:
                cause = getattr(error, "verify_message", None) or error.strerror or "no answer"
                cause = "it refuses the connection" if is_refused else cause
                self.drop(f"{stream} cannot be reached by {stream.transport}: {cause}")

        if stream.transport == "UDP":
            self._repeat(hop, datagram, _T1)
        elif network.is_open(stream):
            self._carried = stream, document
            network.send(stream, request)
        else:
            network.dial(stream, read_uri(target).host, request, failed)

    def _repeat(self, hop: Peer, datagram: bytes, pause: float) -> None:
        self._owner.network.send(hop, datagram)
        due = self._owner.clock.time() + pause
        self._at("again", due, lambda: self._repeat(hop, datagram, min(2 * pause, _T2)))

    def _request(self, body: str, hop: Peer) -> bytes:
        uri, routes, branch = self._target, self._routes, self._unanswered
        if routes and "lr" not in map(str.lower, read_uri(routes[0]).parameters):
            uri, *routes = *routes, uri  # a strict router (RFC 3261 section 12.2.1.1)
        if body and self.topic.package.endswith(WATCHERS):
            body = watcher_info(body, version=self._sequence - 1)
        left = math.ceil(self._ends - self._owner.clock.time())
        state = f"terminated;reason={self.reason}" if self.reason else f"active;expires={left}"
        fields = [
            ("Via", f"SIP/2.0/{hop.transport} {self._own_address(hop)};branch={branch};rport"),
            *(("Route", f"<{route}>") for route in routes),
            ("Max-Forwards", "70"),
            *self._dialog,
            ("CSeq", f"{self._sequence} NOTIFY"),
            self.contact(),
            ("Event", self.asked.event),
            ("Subscription-State", f"{state}{self._rate_control}"),
            *([("Content-Type", media_type(self.topic.package))] if body else []),
        ]
        return write_message(f"NOTIFY {uri} SIP/2.0", fields, body.encode())

    def _own_address(self, peer: Peer) -> str:
        return self._owner.sip.advertise or self._owner.network.own_address(peer)

    def drop(self, cause: str) -> None:
        """End it with no further word to the subscriber."""
        self._cancel(*self._timers)
        self._unanswered = ""
        if self.reason:
            cause = ""  # it was over anyway
        else:
            self.reason = "timeout"
            self._owner.ended(self)
        self._owner.forget(self, cause)

    def _at(self, name: str, when: float, action: Callable[[], None]) -> None:
        self._cancel(name)
        self._timers[name] = self._owner.clock.call_at(when, action)

    def _cancel(self, *names: str) -> None:
        for name in names:
            if timer := self._timers.pop(name, None):
                timer.cancel()
