"""One client's connection, and the short way that most requests on it take."""

import asyncio
from collections.abc import Awaitable, Callable
from math import inf
from time import monotonic, time
from typing import TYPE_CHECKING, cast

from lost_server.server.http.framing import response_head, whole_request

if TYPE_CHECKING:
    from lost_server.server.http.handler import Handler

Later = Callable[[], Awaitable[bytes]]  # the rest of the work on a request that must wait


class Connections(set["Connection"]):
    """Those that are open. The whole requests that one turn of the loop brings are answered
    together, as reading or sending between two of them slows the second.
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
        self._asking: list[tuple[Connection, bytes, bytes, bool]] = []

    def ask(self, connection: "Connection", data: bytes, body: bytes, stays_open: bool) -> None:
        if not self._asking:
            self._call_soon(self.answer)
        self._asking.append((connection, data, body, stays_open))

    def answer(self) -> None:
        asking, self._asking = self._asking, []
        responses = self._respond([(body, connection) for connection, _, body, _ in asking])
        second, now = int(time()), monotonic()
        usual_head = response_head(second, True, False)
        for (connection, data, _, stays_open), response in zip(asking, responses, strict=True):
            connection.is_asking = False
            wire = connection.wire
            if wire.is_closing():
                continue
            if not isinstance(response, bytes):
                connection.finish_later(data, response)
                continue
            connection.idle, connection.since = True, now
            if stays_open and self.stay_open:
                wire.write(usual_head % (len(response), response))
            else:
                wire.write(response_head(second, False, False) % (len(response), response))
                wire.close()


class Connection(asyncio.Protocol):
    """Notes what it is waiting for. One sweep checks them all, so a request sets no timer.

    Most requests arrive whole and are answered on the spot. aiohttp's handler, with its parser
    and its task, is made only for a connection that brings another kind. The short way is safe
    only while the handler has no part of a request in hand: `_in_step`. A connection that cannot
    be sure of it stays with the handler.
    """

    __slots__ = (
        *("_handler", "_in_step", "_is_paused", "_peer", "_peers", "_will_be_in_step"),
        *("begun", "holding", "idle", "is_asking", "is_new", "since", "wire"),
    )

    def __init__(self, peers: Connections) -> None:
        self._peers = peers
        self._peer = ""
        self._handler: Handler | None = None
        self._in_step = self._will_be_in_step = self.idle = self.is_new = True
        self._is_paused = self.is_asking = False
        self.begun: Later | None = None  # for the request that the handler hands on next
        self.holding = 0  # the bytes of a response that is being sent in parts
        self.since = monotonic()  # infinite while it is the client that waits

    @property
    def unsent(self) -> int:
        """Bytes held for the client to take."""
        return self.holding or self.wire.get_write_buffer_size()

    @property
    def peer(self) -> str:
        """The client's address and port."""
        if not self._peer and (address := self.wire.get_extra_info("peername")):
            self._peer = address_text(address[0], address[1])
        return self._peer

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.wire = cast(asyncio.Transport, transport)
        self._peers.add(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._peers.discard(self)
        if handler := self._handler:
            self._handler = None  # it holds us too
            handler.connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        data = bytes(data)  # Windows's loop gives a bytearray in Python 3.11
        if self.is_asking:  # responses keep the order of their requests
            self._peers.answer()
            if self.wire.is_closing():
                return
        if self._in_step and not self._is_paused and (request := whole_request(data)):
            self.is_asking, self.is_new, self.idle, self.since = True, False, False, inf
            self._peers.ask(self, data, *request)
        elif data.strip(b"\r\n"):
            self.is_new = self._will_be_in_step = False
            self._hand_over(data)
        elif not self._in_step:
            # A blank line begins no request (RFC 9112 section 2.2), but it may end one.
            assert self._handler is not None
            self._handler.data_received(data)

    def eof_received(self) -> bool:
        """A client that has shut its side still gets its answers."""
        if self.is_asking:
            self._peers.answer()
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
        self.begun, self._will_be_in_step, self.since = rest, True, monotonic()
        self._hand_over(data)

    def response_sent(self) -> None:
        self._in_step = self._will_be_in_step

    def _hand_over(self, data: bytes) -> None:
        self._in_step = False
        if self.idle:
            self.idle, self.since = False, monotonic()
        if self._handler is None:
            self._handler = self._peers.make_handler(self)
            self._handler.connection_made(self.wire)
            if self._is_paused:
                self._handler.pause_writing()
        self._handler.data_received(data)


def address_text(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
