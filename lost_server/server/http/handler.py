"""aiohttp's part of a connection: every request that is not answered on the spot."""

import asyncio
from collections.abc import Callable
from time import time
from typing import cast

from aiohttp import HttpVersion11, StreamReader, web
from aiohttp.http_exceptions import BadHttpMessage, LineTooLong
from aiohttp.web_protocol import RequestHandler

from lost_server.server.http.connection import Connection
from lost_server.server.http.framing import response_head
from lost_server.server.scheduling import LARGE_BODY_BYTES

_MAX_HEADERS = 64
_MAX_HEADER_BYTES = 4096
_MAX_URL_BYTES = 8190
_PART_BYTES = 1 << 16


class Handler(RequestHandler):
    __slots__ = ("_answered", "_has_ended", "_last_body", "_too_large", "connection")

    def __init__(
        self, server: web.Server, too_large: Callable[[], None], connection: Connection
    ) -> None:
        super().__init__(
            server,
            loop=asyncio.get_running_loop(),
            access_log=None,  # type: ignore[arg-type]
            auto_decompress=False,  # a small body could unpack to any size
            read_bufsize=LARGE_BODY_BYTES,
            max_headers=_MAX_HEADERS,
            max_field_size=_MAX_HEADER_BYTES,
            max_line_size=_MAX_URL_BYTES,
            lingering_time=2,
            tcp_keepalive=False,  # the listener closes idle connections
            keepalive_timeout=1e9,
        )
        self.connection = connection
        self._too_large = too_large
        self._answered = 0
        self._has_ended = False
        self._last_body: StreamReader | None = None

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        if self._messages:
            self._last_body = self._messages[-1][1]

    def eof_received(self) -> bool:  # type: ignore[override]
        """Whether there are answers to send yet."""
        if self._last_body is not None and not self._last_body.is_eof():
            self._last_body.set_exception(ConnectionResetError("The body is cut short."))
        self._has_ended = True
        request = self._current_request
        # The console's browser hangs up on a map that it no longer wants drawn.
        is_unwanted = request is not None and request.path.startswith("/console/")
        return self._answered < self._request_count and not is_unwanted

    async def finish_response(
        self, request: web.BaseRequest, resp: web.StreamResponse, start_time: float | None
    ) -> tuple[web.StreamResponse, bool]:
        finished = await super().finish_response(request, resp, start_time)
        self._answered += 1
        if self._has_ended and self._answered == self._request_count:
            self.force_close()
        return finished

    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        if isinstance(exc, LineTooLong) and exc.args[1] == _MAX_URL_BYTES:
            status, message = 414, f"The URL is longer than {_MAX_URL_BYTES:,} bytes."
        elif isinstance(exc, LineTooLong):
            status, message = 431, f"A header is longer than {_MAX_HEADER_BYTES:,} bytes."
        elif isinstance(exc, BadHttpMessage) and exc.message.startswith("Too many headers"):
            status, message = 431, f"The request has more than {_MAX_HEADERS} headers."
        else:
            return super().handle_error(request, status, exc, message)
        self._too_large()
        response = web.Response(status=status, text=f"{message}\n")
        response.force_close()
        return response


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
        handler = cast(Handler, request.protocol)
        connection = handler.connection
        if connection.transport.is_closing():
            raise ConnectionResetError
        head = response_head(int(time()), self._stays_open, request.version < HttpVersion11)
        document, self._document = self._document, b""  # aiohttp keeps us until the next request
        connection.transport.write(head % (len(document), document[:_PART_BYTES]))
        if len(document) > _PART_BYTES or handler.writing_paused:
            await _send_the_rest(document, connection, request)
        if self._stays_open:
            connection.response_sent()

    async def write_eof(self, data: bytes = b"") -> None:
        """All has been written."""


async def _send_the_rest(document: bytes, connection: Connection, request: web.BaseRequest) -> None:
    """As fast as the client reads, so that the document is never copied or encrypted whole."""
    connection.holding = len(document)
    try:
        await request.writer.drain()
        for start in range(_PART_BYTES, len(document), _PART_BYTES):
            if connection.transport.is_closing():
                raise ConnectionResetError
            connection.transport.write(document[start : start + _PART_BYTES])
            await request.writer.drain()
    finally:
        connection.holding = 0
