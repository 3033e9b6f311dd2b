"""LoST-Sync over HTTP. A reload can turn it on or off, and while it is off none of it is loaded."""

import asyncio
from collections.abc import AsyncIterator
from importlib import import_module
from typing import TYPE_CHECKING

from aiohttp import web

from lost_server.server.scheduling import Overloaded
from lost_server.server.service import Service
from lost_server.server.sync.transport import read_body
from lost_server.wire.sync import MAX_BYTES, MEDIA_TYPE

if TYPE_CHECKING:
    from lost_server.server.sync.node import Node

_TICK_SECONDS = 0.5
_MAX_REQUESTS = 4
_HEADERS = {"Content-Type": f"{MEDIA_TYPE};charset=utf-8", "Cache-Control": "no-cache"}


def add_routes(app: web.Application, service: Service) -> None:
    sync = _Sync(service)
    app.router.add_post("/sync", sync.handle)
    if service.leads:
        app.cleanup_ctx.append(sync.leading)


class _Sync:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._node: Node | None = None
        self._requests = 0

    async def handle(self, request: web.Request) -> web.Response:
        if self._requests >= _MAX_REQUESTS:
            raise Overloaded("costly", "Too many LoST-Sync requests are waiting.")
        self._requests += 1
        try:
            self._check_on()
            node, client = await self._started(), _client_certificate(request)
            body = await _body(request)
            self._check_on()
            return web.Response(body=await node.respond(body, client), headers=_HEADERS)
        finally:
            self._requests -= 1

    async def leading(self, app: web.Application) -> AsyncIterator[None]:
        task = asyncio.create_task(self._lead())
        yield
        task.cancel()
        await asyncio.wait([task])

    async def _lead(self) -> None:
        while not self._service.serving.settings.sync.is_on:
            await asyncio.sleep(_TICK_SECONDS)
        node = await self._started()
        from lost_server.server.sync.schedule import Schedule

        schedule = Schedule(node)
        try:
            while True:
                schedule.tick()
                await asyncio.sleep(_TICK_SECONDS)
        finally:
            schedule.stop()

    def _check_on(self) -> None:
        if not self._service.serving.settings.sync.is_on:
            raise web.HTTPNotFound(text="LoST-Sync is off on this server, which has no [sync].\n")

    async def _started(self) -> "Node":
        if self._node is None:  # importing signxml would hold up calls
            await asyncio.to_thread(import_module, "lost_server.server.sync.schedule")
        from lost_server.server.sync.node import Node

        self._node = self._node or Node(self._service)
        return self._node


async def _body(request: web.Request) -> bytes:
    """A county's outline may be larger than any LoST request."""
    size = request.content_length or 0
    try:
        if size <= MAX_BYTES and (body := await read_body(request.content)) is not None:
            return body
    except (OSError, web.RequestPayloadError):
        raise web.HTTPBadRequest(text="The request's body is broken or cut short.\n") from None
    text = f"The request is larger than {MAX_BYTES:,} bytes.\n"
    raise web.HTTPRequestEntityTooLarge(MAX_BYTES, size, text=text)


def _client_certificate(request: web.Request) -> bytes | None:
    tls = request.get_extra_info("ssl_object")
    return tls.getpeercert(binary_form=True) if tls else None
