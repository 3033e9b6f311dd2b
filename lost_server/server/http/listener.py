"""Accepts connections, bounds what each may cost, and hands their requests on."""

import asyncio
import math
import socket
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import cast

from aiohttp import HttpVersion11, web

from lost_server.model.limits import MAX_BODY_BYTES
from lost_server.server.http.connection import Connection, Connections
from lost_server.server.http.framing import LOST_PATHS
from lost_server.server.http.handler import Handler, LostResponse
from lost_server.server.http.routes import make_application
from lost_server.server.http.tls_transport import TlsTransport
from lost_server.server.logs import Throttle, log
from lost_server.server.scheduling import LARGE_BODY_BYTES, Overloaded
from lost_server.server.service import Service

_IDLE_SECONDS = 75.0  # longer than a proxy keeps an idle connection, so the proxy closes first
_LAST_REQUEST_SECONDS = 0.5
_MAX_LARGE_BODIES = 32
_MAX_UNSENT_BYTES = 64 << 20
_ACCEPTS_IN_A_TURN = 16  # enough for a busy loop, and few enough to leave some for other workers

_TOO_MANY_CONNECTIONS = (
    b"HTTP/1.1 503 Service Unavailable\r\nRetry-After: 1\r\nConnection: close\r\n"
    b"Content-Type: text/plain\r\nContent-Length: 31\r\n\r\nToo many connections are open.\n"
)


class Listener:
    def __init__(self, service: Service, listening: socket.socket) -> None:
        self._service = service
        self._socket = listening
        self._opening: set[asyncio.Task[None]] = set()
        self._large_bodies = 0
        self._throttle = Throttle()

    async def start(self) -> None:
        self._runner = web.AppRunner(make_application(self._service, self._socket.getsockname()[0]))
        await self._runner.setup()
        server = self._runner.server
        assert server is not None
        self._application, server.request_handler = server.request_handler, self._handle
        make_handler = partial(Handler, server, partial(self._refused, "too_large"))
        self._connections = Connections(self._service.respond, make_handler)
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # clients inherit it
        self._accepting = asyncio.create_task(self._accept())
        self._sweeping = asyncio.create_task(self._sweep())

    async def drain(self, seconds: float) -> None:
        """Take no more connections, and finish what has begun."""
        self._service.draining = True
        self._connections.stay_open = False
        self._accepting.cancel()
        await asyncio.wait([self._accepting])
        self._socket.close()
        started = monotonic()
        while (self._connections or self._opening) and monotonic() < started + seconds:
            for connection in list(self._idle()):
                connection.transport.close()
            await asyncio.sleep(0.02)
        for task in (self._sweeping, *self._opening):
            task.cancel()
        for connection in list(self._connections):
            connection.transport.abort()
        await self._runner.cleanup()

    async def _accept(self) -> None:
        """Our own loop, as the event loops' take one client in a turn, or stop at an error."""
        loop = asyncio.get_running_loop()
        while True:
            try:
                self._admit((await loop.sock_accept(self._socket))[0])
                for _ in range(_ACCEPTS_IN_A_TURN - 1):
                    self._admit(self._socket.accept()[0])
                await asyncio.sleep(0)  # accepting need not yield, and calls must not starve
            except (BlockingIOError, ConnectionAbortedError):
                pass
            except OSError as error:
                if self._throttle.ready():
                    log.error("A connection could not be accepted: %s.", error.strerror)
                await asyncio.sleep(0.05)

    def _admit(self, client: socket.socket) -> None:
        most = self._service.serving.settings.server.max_connections
        if len(self._connections) + len(self._opening) >= most and not self._close_an_idle_one():
            self._turn_away(client)
            return
        task = asyncio.create_task(self._open(client))
        self._opening.add(task)
        task.add_done_callback(self._opening.discard)

    def _close_an_idle_one(self) -> bool:
        """A connection that is only being kept for later must not shut out a call."""
        for connection in self._idle():
            self._connections.discard(connection)
            connection.transport.abort()
            return True
        return False

    def _idle(self) -> Iterator[Connection]:
        """Less those just answered, whose next request is likely on its way."""
        quiet_since = monotonic() - _LAST_REQUEST_SECONDS
        return (c for c in self._connections if c.idle and c.since < quiet_since and not c.unsent)

    def _turn_away(self, client: socket.socket) -> None:
        self._refused("connections")
        with client, suppress(OSError):
            client.setblocking(False)
            if self._service.serving.tls is None:
                client.send(_TOO_MANY_CONNECTIONS)
                client.recv(LARGE_BODY_BYTES)  # or closing would reset, and lose what we sent

    async def _open(self, client: socket.socket) -> None:
        try:
            await asyncio.get_running_loop().connect_accepted_socket(self._make_protocol, client)
        except OSError:
            client.close()

    def _make_protocol(self) -> asyncio.Protocol:
        connection = Connection(self._connections)
        tls = self._service.serving.tls
        return TlsTransport(tls, connection, self._failed_handshake) if tls else connection

    def _failed_handshake(self, reason: str) -> None:
        if self._throttle.ready():
            log.warning("A client failed the TLS handshake: %s.", reason)

    async def _sweep(self) -> None:
        while True:
            timeout = self._service.serving.settings.server.client_timeout
            await asyncio.sleep(min(0.5, timeout / 4))
            now = monotonic()
            for connection in [c for c in self._connections if now > c.since + timeout]:
                if not connection.idle or connection.unsent:
                    self._drop_slow(connection)
                elif connection.is_new or now > connection.since + _IDLE_SECONDS:
                    connection.transport.close()
            self._service.metrics.set_connections(len(self._connections))

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        connection = cast(Handler, request.protocol).connection
        connection.idle = False
        content = request.content
        response: web.StreamResponse
        try:
            _check_encodings(request)
            if request.method != "POST" or request.rel_url.path not in LOST_PATHS:
                if content.is_eof():
                    connection.since = math.inf
                response = await self._application(request)
            else:
                if content.is_eof() and content.total_bytes <= LARGE_BODY_BYTES:
                    body = await self._respond(content.read_nowait(), connection)
                else:
                    body = await self._respond_in_parts(request, connection)
                if len(body) > LARGE_BODY_BYTES:
                    self._make_room_to_send(len(body))
                response = LostResponse(body, request)
        except Overloaded as error:
            self._refused(error.limit)
            response = web.Response(status=503, text=f"{error}\n", headers={"Retry-After": "1"})
        finally:
            connection.idle = True
            connection.since = monotonic()
        if self._service.draining:
            response.force_close()
        return response

    async def _respond(self, body: bytes, connection: Connection) -> bytes:
        connection.since = math.inf
        response = connection.begun or self._service.respond([(body, connection)])[0]
        connection.begun = None
        return response if isinstance(response, bytes) else await response()

    async def _respond_in_parts(self, request: web.BaseRequest, connection: Connection) -> bytes:
        """For a body that is large, or has not all arrived."""
        self._check_size(request.content_length or 0)
        expects = request.headers.get("Expect", "").lower() == "100-continue"
        if expects and request.version >= HttpVersion11:
            connection.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        body = bytearray()
        large = False
        try:
            while chunk := await _next_chunk(request):
                body += chunk
                self._check_size(len(body))
                if len(body) > LARGE_BODY_BYTES and not large:
                    if self._large_bodies >= _MAX_LARGE_BODIES:
                        raise Overloaded("large_bodies", "Too many large requests are arriving.")
                    self._large_bodies += 1
                    large = True
            return await self._respond(bytes(body), connection)
        finally:
            self._large_bodies -= large

    def _make_room_to_send(self, size: int) -> None:
        """Drop the clients that have been longest in taking their responses, if they hold much."""
        lagging = [connection for connection in self._connections if connection.unsent]
        for connection in sorted(lagging, key=lambda connection: -connection.since):
            size += connection.unsent
            if size > _MAX_UNSENT_BYTES:
                self._drop_slow(connection)

    def _drop_slow(self, connection: Connection) -> None:
        self._refused("slow_client")
        self._connections.discard(connection)
        connection.transport.abort()

    def _check_size(self, size: int) -> None:
        if size > MAX_BODY_BYTES:
            self._refused("too_large")
            text = f"The request is larger than {MAX_BODY_BYTES:,} bytes.\n"
            raise web.HTTPRequestEntityTooLarge(MAX_BODY_BYTES, size, text=text)

    def _refused(self, limit: str) -> None:
        self._service.metrics.refused(limit)
        if self._throttle.ready():
            log.warning("Refusing clients at the limit %r; lost_refused_total counts them.", limit)


def _check_encodings(request: web.BaseRequest) -> None:
    """A packed body would otherwise be taken for a malformed one."""
    headers = request.headers
    if any(c.lower() not in ("", "identity") for c in headers.getall("Content-Encoding", ())):
        text = "The request has a Content-Encoding. Send its body uncompressed.\n"
        raise web.HTTPUnsupportedMediaType(text=text, headers={"Accept-Encoding": "identity"})
    if any(c.lower() != "chunked" for c in headers.getall("Transfer-Encoding", ())):
        raise web.HTTPNotImplemented(text="The only Transfer-Encoding understood is chunked.\n")


async def _next_chunk(request: web.BaseRequest) -> bytes:
    try:
        return await request.content.readany()
    except (OSError, web.RequestPayloadError):
        raise web.HTTPBadRequest(text="The request's body is broken or cut short.\n") from None
