"""One client's connection, and the response that most requests on it get."""

import asyncio
from collections.abc import Awaitable, Callable
from email.utils import formatdate
from functools import lru_cache
from time import monotonic, time
from typing import cast

from aiohttp import HttpVersion11, web
from aiohttp.web_protocol import RequestHandler

from lost_server.server.http.framing import whole_request_body
from lost_server.server.scheduling import LARGE_BODY_BYTES
from lost_server.wire.document import MEDIA_TYPE

Later = Callable[[], Awaitable[bytes]]  # the rest of the work on a request that must wait

_KEY_BITS = 256
_NEVER = 1e9  # seconds
_PART_BYTES = 1 << 16


class Connection(RequestHandler):
    """Notes what it is waiting for. One sweep checks them all, so a request sets no timer.

    Most requests arrive whole and are answered on the spot, without the task, request and
    response that aiohttp would make for each. That is safe only while aiohttp has no part of a
    request in hand: `_in_step`. A connection that cannot be sure of it stays with aiohttp.
    """

    __slots__ = (
        *("_in_step", "_ready", "_respond", "_will_be_in_step"),
        *("begun", "holding", "idle", "is_new", "peers", "since", "wire"),
    )

    def __init__(
        self,
        server: web.Server,
        peers: set["Connection"],
        respond: Callable[[bytes, "Connection"], bytes | Later],
    ) -> None:
        super().__init__(
            server,
            loop=asyncio.get_running_loop(),
            access_log=None,  # type: ignore[arg-type]
            auto_decompress=False,  # a small body could unpack to any size
            read_bufsize=LARGE_BODY_BYTES,
            max_headers=64,
            max_field_size=4096,
            lingering_time=2,
            keepalive_timeout=_NEVER,  # aiohttp does not see every request
        )
        self._respond = respond
        self._ready = b""
        self._in_step = self._will_be_in_step = True
        self.begun: Later | None = None  # for the request that aiohttp hands on next
        self.peers = peers
        self.idle = self.is_new = True
        self.holding = 0  # the bytes of a response that is being sent in parts
        self.since = monotonic()  # infinite while it is the client that waits

    @property
    def unsent(self) -> int:
        """Bytes held for the client to take."""
        return self.holding or self.wire.get_write_buffer_size()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.wire = cast(asyncio.Transport, transport)  # aiohttp forgets it before it has closed
        self.peers.add(self)
        super().connection_made(transport)
        # Python cannot take AES-128 out of TLS 1.3, though it is only ever the last choice.
        cipher = transport.get_extra_info("cipher")
        if cipher and cipher[2] < _KEY_BITS:
            self.leave_to_aiohttp()
            self.force_close()

    def connection_lost(self, exc: BaseException | None) -> None:
        self.peers.discard(self)
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if data:
            if self._ready:  # responses keep the order of their requests
                self._send_ready()
            self.is_new = False
            body = whole_request_body(data) if self._in_step and not self.writing_paused else None
            if body is not None:
                response = self._respond(body, self)
                if type(response) is bytes:
                    self._ready = _head(int(time()), True, False) % (len(response), response)
                    self._loop.call_soon(self._send_ready)
                    self.idle, self.since = True, monotonic()
                    return
                self.begun = cast(Later, response)
            self._in_step, self._will_be_in_step = False, body is not None
            if self.idle:
                self.idle, self.since = False, monotonic()
        super().data_received(data)

    def eof_received(self) -> None:
        self._send_ready()
        super().eof_received()

    def _send_ready(self) -> None:
        """At the end of the loop's turn: sending between two requests slows the second."""
        ready, self._ready = self._ready, b""
        if ready and not self.wire.is_closing():
            self.wire.write(ready)

    def response_sent(self) -> None:
        self._in_step = self._will_be_in_step

    def leave_to_aiohttp(self) -> None:
        self._in_step = self._will_be_in_step = False


class LostResponse(web.StreamResponse):
    """A 200 with a LoST document. Its head is ready-made, which saves much of the work."""

    def __init__(self, document: bytes, request: web.BaseRequest) -> None:
        super().__init__()
        self._document = document
        self._stays_open = request.keep_alive

    @property
    def keep_alive(self) -> bool:
        return self._stays_open

    def force_close(self) -> None:
        self._stays_open = False

    async def prepare(self, request: web.BaseRequest) -> None:
        connection = cast(Connection, request.protocol)
        if connection.wire.is_closing():
            raise ConnectionResetError
        head = _head(int(time()), self._stays_open, request.version < HttpVersion11)
        document, self._document = self._document, b""  # aiohttp keeps us until the next request
        connection.wire.write(head % (len(document), document[:_PART_BYTES]))
        if len(document) > _PART_BYTES or connection.writing_paused:
            await _send_the_rest(document, connection, request)
        if self._stays_open:
            connection.response_sent()

    async def write_eof(self, data: bytes = b"") -> None:
        """All has been written."""


async def _send_the_rest(document: bytes, connection: Connection, request: web.BaseRequest) -> None:
    """As fast as the client reads, since TLS would hide from us how much is still held."""
    connection.holding = len(document)
    try:
        await request.writer.drain()
        for start in range(_PART_BYTES, len(document), _PART_BYTES):
            if connection.wire.is_closing():
                raise ConnectionResetError
            connection.wire.write(document[start : start + _PART_BYTES])
            await request.writer.drain()
    finally:
        connection.holding = 0


@lru_cache(maxsize=4)
def _head(second: int, stays_open: bool, old_client: bool) -> bytes:
    """With places for the length and the document."""
    lines = [
        "HTTP/1.1 200 OK",
        f"Content-Type: {MEDIA_TYPE}",
        "Cache-Control: no-cache",
        f"Date: {formatdate(second, usegmt=True)}",
    ]
    if old_client or not stays_open:
        lines.append(f"Connection: {'keep-alive' if stays_open else 'close'}")
    return "\r\n".join([*lines, "Content-Length: %d", "", "%b"]).encode()
