"""The routes of the i3 services. A reload can turn any of them on or off."""

from collections.abc import Awaitable, Callable

from aiohttp import web

from lost_server.routing.router import Router
from lost_server.server.background import BackgroundRouter
from lost_server.server.i3 import conversions
from lost_server.server.i3.changes import PlannedChanges
from lost_server.server.i3.replies import HEADERS, Refusal, versions

_Handler = Callable[[web.Request], Awaitable[web.Response]]


def add_routes(app: web.Application, current_router: Callable[[], Router]) -> None:
    def add(method: str, path: str, handler: _Handler, *switches: str) -> None:
        async def handle(request: web.Request) -> web.Response:
            try:
                for switch in switches:
                    if not getattr(current_router().settings.i3, switch):
                        raise Refusal(404, f"{path} is off on this server (i3.{switch} is false).")
                response = await handler(request)
            except Refusal as refusal:
                response = refusal.response()
            response.headers.update(HEADERS)
            return response

        app.router.add_route(method, path, handle)

    # Apart from the conversions, which would otherwise wait while a state's plan is worked out.
    changes = PlannedChanges(current_router)
    add("GET", "/LoST/Versions", versions, "planned_changes")
    for name, handler in (
        ("PlannedChangePoll", changes.poll),
        ("GetChangeSet", changes.change_set),
    ):
        add("GET", f"/LoST/v1/{name}", handler, "planned_changes")
        add("GET", f"/{name}", handler, "planned_changes", "tamu")

    background = BackgroundRouter(current_router, lambda router: router)
    for base, switch, entry_points in (
        ("/Gcs", "geocode", conversions.GEOCODING),
        ("/Mcs", "msag", conversions.MSAG),
    ):
        add("GET", f"{base}/Versions", versions, switch)
        for name, conversion in entry_points.items():
            add("POST", f"{base}/v1/{name}", conversions.handler(conversion, background), switch)
