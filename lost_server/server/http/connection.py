"""One client's connection, and the fast path that most requests on it take."""

import asyncio
from collections.abc import Awaitable, Callable
from math import inf
from time import monotonic, time
from typing import TYPE_CHECKING, cast

from lost_server.server.endpoints import host_and_port
from lost_server.server.http.framing import response_head, whole_request

if TYPE_CHECKING:
    from lost_server.server.http.handler import Handler

Later = Callable[[], Awaitable[bytes]]  # the rest of the work on a request that must wait


class Connections(set["Connection"]):
    """The open connections.

    Requests that arrive in one turn of the event loop are answered as a batch, which is quicker
    than reading and sending between them.
    """

    def __init__(
        self,
        respond: Callable[[list[tuple[bytes, "Connection"]]], list[bytes | Later]],
        make_handler: Callable[["Connection"], "Handler"],
    ) -> None:
        self.make_handler = make_handler
        self.stay_open = True
        self._respond = respond
        self._call_soon = asyncio.get_running_loop().call_soon
        self._queued: list[tuple[Connection, bytes, bytes, bool]] = []

    def enqueue(self, connection: "Connection", data: bytes, body: bytes, stays_open: bool) -> None:
        if not self._queued:
            self._call_soon(self.answer)
        self._queued.append((connection, data, body, stays_open))

    def answer(self) -> None:
        queued, self._queued = self._queued, []
        responses = self._respond([(body, connection) for connection, _, body, _ in queued])
        second, now = int(time()), monotonic()
        usual_head = response_head(second, True, False)
        for (connection, data, _, stays_open), response in zip(queued, responses, strict=True):
            connection.is_queued = False
            transport = connection.transport
            if transport.is_closing():
                continue
            if not isinstance(response, bytes):
                connection.finish_later(data, response)
                continue
            connection.idle, connection.since = True, now
            if stays_open and self.stay_open:
                transport.write(usual_head % (len(response), response))
            else:
                transport.write(response_head(second, False, False) % (len(response), response))
                transport.close()


class Connection(asyncio.Protocol):
    """One client. The listener checks every connection's `since`, so a request sets no timer.

    Most requests arrive whole and are answered on the spot. aiohttp's handler, with its parser
    and its task, is made only for a connection that brings another kind. The fast path is safe
    only while the handler has no part of a request in hand: `_is_between_requests`. A connection
    that cannot be sure of it stays with the handler.
    """

    __slots__ = (
        *("_connections", "_handler", "_is_paused", "_peer"),
        *("_is_between_requests", "_will_be_between_requests"),
        *("begun", "holding", "idle", "is_queued", "is_new", "since", "transport"),
    )

    def __init__(self, connections: Connections) -> None:
        self._connections = connections
        self._peer = ""
        self._handler: Handler | None = None
        self._is_between_requests = self._will_be_between_requests = self.idle = self.is_new = True
        self._is_paused = self.is_queued = False
        self.begun: Later | None = None  # for the request that the handler hands on next
        self.holding = 0  # the bytes of a response that is being sent in parts
        self.since = monotonic()  # infinite while it is the client that waits

    @property
    def unsent(self) -> int:
        """Bytes held for the client to take."""
        return self.holding or self.transport.get_write_buffer_size()

    @property
    def peer(self) -> str:
        """The client's address and port."""
        if not self._peer and (address := self.transport.get_extra_info("peername")):
            self._peer = host_and_port(address[0], address[1])
        return self._peer

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._connections.add(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._connections.discard(self)
        if handler := self._handler:
            self._handler = None  # it holds us too
            handler.connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        data = bytes(data)  # Windows's loop gives a bytearray in Python 3.11
        if self.is_queued:  # responses keep the order of their requests
            self._connections.answer()
            if self.transport.is_closing():
                return
        if self._is_between_requests and not self._is_paused and (request := whole_request(data)):
            self.is_queued, self.is_new, self.idle, self.since = True, False, False, inf
            self._connections.enqueue(self, data, *request)
        elif data.strip(b"\r\n"):
            self.is_new = self._will_be_between_requests = False
            self._hand_over(data)
        elif not self._is_between_requests:
            # A blank line begins no request (RFC 9112 section 2.2), but it may end one.
            assert self._handler is not None
            self._handler.data_received(data)

    def eof_received(self) -> bool:
        """A client that has shut its side still gets its answers."""
        if self.is_queued:
            self._connections.answer()
        return self._handler is not None and self._handler.eof_received()

    def pause_writing(self) -> None:
        self._is_paused = True
        if self._handler:
            self._handler.pause_writing()

    def resume_writing(self) -> None:
        self._is_paused = False
        if self._handler:
            self._handler.resume_writing()

    def finish_later(self, data: bytes, rest: Later) -> None:
        self.begun, self._will_be_between_requests, self.since = rest, True, monotonic()
        self._hand_over(data)

    def response_sent(self) -> None:
        self._is_between_requests = self._will_be_between_requests

    def _hand_over(self, data: bytes) -> None:
        self._is_between_requests = False
        if self.idle:
            self.idle, self.since = False, monotonic()
        if self._handler is None:
            self._handler = self._connections.make_handler(self)
            self._handler.connection_made(self.transport)
            if self._is_paused:
                self._handler.pause_writing()
        self._handler.data_received(data)
