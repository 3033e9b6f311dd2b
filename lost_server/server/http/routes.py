"""Every route but LoST itself, which the listener answers without an application."""

from ipaddress import ip_address

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_LATEST

from lost_server.model.limits import MAX_BODY_BYTES
from lost_server.model.times import format_time
from lost_server.server.console.routes import add_routes
from lost_server.server.i3 import routes as i3
from lost_server.server.reloading.health import source_health
from lost_server.server.reports import routes as reports
from lost_server.server.service import Service
from lost_server.server.sync import routes as sync

_NO_CACHE = {"Cache-Control": "no-cache"}


def make_application(service: Service, address: str) -> web.Application:
    """`address` is the IP address being listened on."""

    async def health(request: web.Request) -> web.Response:
        status = 503 if service.draining or service.status.is_damaged else 200
        return web.json_response(_health(service), status=status, headers=_NO_CACHE)

    async def metrics(request: web.Request) -> web.Response:
        body = service.metrics.exposition(service.serving.index, service.status)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def explain_lost(request: web.Request) -> web.Response:
        text = "This is a LoST server (RFC 5222). POST a request to /lost.\n"
        raise web.HTTPMethodNotAllowed(request.method, ["POST"], text=text)

    @web.middleware
    async def unless_damaged(request: web.Request, handler: Handler) -> web.StreamResponse:
        if service.status.is_damaged and request.path not in ("/health", "/metrics"):
            text = f"{service.status.problem}\n"
            raise web.HTTPServiceUnavailable(text=text, headers={"Retry-After": "1"})
        return await handler(request)

    app = web.Application(client_max_size=MAX_BODY_BYTES, middlewares=[unless_damaged])
    app.router.add_get("/health", health)
    app.router.add_get("/metrics", metrics)
    app.router.add_get("/lost", explain_lost)
    app.router.add_get("/LoST", explain_lost)
    i3.add_routes(app, service.current_router)
    reports.add_routes(app, service)
    sync.add_routes(app, service)
    if has_console(service.serving.settings.server.console, address):
        add_routes(app, service.current_router)
    return app


def has_console(setting: bool | None, address: str) -> bool:
    """The console shows addresses, so by default only this machine may see it."""
    return ip_address(address).is_loopback if setting is None else setting


def _health(service: Service) -> dict[str, object]:
    serving, status = service.serving, service.status
    state = "damaged" if status.is_damaged else "stale" if status.problem else "ok"
    return {
        "status": "draining" if service.draining else state,
        "dataset": serving.index.digest,
        "counts": serving.index.counts,
        "name": serving.name,
        "role": serving.settings.server.role,
        "built": format_time(serving.index.built // 1),
        "loaded": format_time(serving.loaded // 1),
        "problem": status.problem or None,
        "held": status.held or None,
        "restart_needed": status.restart_needed,
        "sources": source_health(status),
    }
