"""Discrepancy reports over HTTP. A reload can turn them on or off."""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Callable
from functools import partial

from aiohttp import web

from lost_server.model.limits import MAX_BODY_BYTES
from lost_server.reports import messages
from lost_server.reports.database import StoreError
from lost_server.reports.messages import Refused
from lost_server.reports.store import Event, Full
from lost_server.routing.router import Router
from lost_server.server.background import BackgroundRouter
from lost_server.server.i3.replies import HEADERS, Refusal, versions
from lost_server.server.logs import Throttle, log
from lost_server.server.reports import entry_points
from lost_server.server.reports.entry_points import Request, Result
from lost_server.server.reports.events import record
from lost_server.server.reports.pacing import RateLimit
from lost_server.server.reports.sending import Sender
from lost_server.server.service import Service

_EntryPoint = Callable[[Router, Request], Result]

_BASE = "/DiscrepancyReports"
_REFUSED_BYTES = 16_384  # that are logged, so that junk cannot crowd out the events of calls
# About what the event loop spends on a request, which the thread's clock does not see.
_LOOP_SECONDS, _LOOP_SECONDS_A_BYTE = 0.0005, 1e-8


def add_routes(app: web.Application, service: Service) -> None:
    handlers = _Handlers(service)
    app.router.add_get(f"{_BASE}/Versions", handlers.versions)
    for method, name, entry_point in (
        ("POST", "Reports", entry_points.post_report),
        ("GET", "StatusUpdates", entry_points.get_status),
        ("GET", "Resolutions", entry_points.get_resolution),
        ("POST", "Resolutions", entry_points.post_resolution),
    ):
        app.router.add_route(method, f"{_BASE}/v1/{name}", partial(handlers.handle, entry_point))

    async def sending(app: web.Application) -> AsyncIterator[None]:
        task = asyncio.create_task(Sender(service).run())
        yield
        task.cancel()
        await asyncio.wait([task])

    if service.leads:
        app.cleanup_ctx.append(sending)


class _Handlers:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._background = BackgroundRouter(service.current_router, lambda router: router)
        self._limit = RateLimit()
        self._throttle = Throttle()

    async def versions(self, request: web.Request) -> web.Response:
        if self._service.serving.settings.i3.reports is None:
            return _refusal(_off())
        response = await versions(request)
        response.headers.update(HEADERS)
        return response

    async def handle(self, entry_point: _EntryPoint, request: web.Request) -> web.Response:
        """Raises Overloaded, which the listener answers."""
        settings, arrived = self._service.serving.settings, time.time()
        if settings.i3.reports is None:
            return _refusal(_off())
        peer, body = request.get_extra_info("peername"), b""
        certificate_names = _certificate_names(request)
        try:
            async with self._limit.place(settings.server.max_connections):
                body = await _read(request)
                result = await self._run(
                    entry_point, Request(body, request.query, certificate_names)
                )
        except Refused as error:
            if body:
                is_report = entry_point is entry_points.post_report
                kind = "DiscrepancyReport" if is_report else messages.RESOLUTION
                self._record(Event(arrived, "incoming", kind, _text(body[:_REFUSED_BYTES])), peer)
            return _refusal(error)
        if result.received:
            self._record(Event(arrived, "incoming", result.received, _text(body)), peer)
        if result.reply is None:
            return web.Response(status=result.status, headers=HEADERS)
        text = json.dumps(result.reply)
        self._record(Event(time.time(), "outgoing", result.sent, text), peer)
        return web.json_response(text=text, status=result.status, headers=HEADERS)

    async def _run(self, entry_point: _EntryPoint, request: Request) -> Result:
        spent = _LOOP_SECONDS + _LOOP_SECONDS_A_BYTE * len(request.body)

        def timed(router: Router) -> Result:
            nonlocal spent
            if router.settings.i3.reports is None:  # since the request came
                raise _off()
            started = time.thread_time()
            try:
                return entry_point(router, request)
            finally:
                spent += time.thread_time() - started

        async with self._limit.turn():
            try:
                return await self._background.run(timed)
            except Full as error:
                if self._throttle.ready():
                    log.warning("A discrepancy report was refused: %s", error)
                raise
            except StoreError as error:
                if self._throttle.ready():
                    log.error("%s", error)
                message = "The store of reports cannot be used now. The server's log says why."
                raise Refused(message) from None
            finally:
                self._limit.spend(spent)

    def _record(self, event: Event, peer: object) -> None:
        record(self._service.serving.recorder, event, peer)


async def _read(request: web.Request) -> bytes:
    try:
        return await request.read()
    except web.HTTPRequestEntityTooLarge:
        raise Refused(f"The message is larger than {MAX_BODY_BYTES:,} bytes.") from None
    except (OSError, web.RequestPayloadError):
        raise Refused("The message is broken or cut short.") from None


def _certificate_names(request: web.Request) -> tuple[str, ...] | None:
    if not (certificate := request.get_extra_info("peercert")):
        return None
    return tuple(name for kind, name in certificate.get("subjectAltName", ()) if kind == "DNS")


def _text(body: bytes) -> str:
    return body.decode(json.detect_encoding(body), "replace")


def _off() -> Refused:
    return Refused("Discrepancy reports are off on this server (i3.reports is not set).", 404)


def _refusal(error: Refused) -> web.Response:
    return Refusal(error.status, str(error)).response()
