"""The console's HTTP routes. Its work is done off the event loop, which belongs to calls."""

import json
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path
from typing import Any

from aiohttp import web

from lost_server.model.errors import InputError, LostError
from lost_server.routing.router import Router
from lost_server.server.background import BackgroundRouter
from lost_server.server.console.answers import Answers
from lost_server.server.scheduling import Overloaded
from lost_server.web.assets import HEADERS, add_page

_PAGE = Path(__file__).parent / "page"

_Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
_Job = Callable[[Answers, Mapping[str, str]], dict[str, Any]]


def add_routes(app: web.Application, current_router: Callable[[], Router]) -> None:
    """Takes GET / and everything under /console/."""
    background = BackgroundRouter(current_router, Answers)
    add_page(app, _PAGE, "/", "/console/")
    app.router.add_get("/console/about", _handler(background, Answers.about))
    app.router.add_get("/console/map", _handler(background, Answers.map))
    app.router.add_post("/console/ask", _handler(background, Answers.ask))


def _handler(background: BackgroundRouter[Answers], job: _Job) -> _Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        body, query = await request.read(), dict(request.query)

        def work(answers: Answers) -> bytes:
            if request.transport is None:  # the map has moved on
                return b"{}"
            result = job(answers, _fields(body) if body else query)
            return json.dumps(result, separators=(",", ":"), allow_nan=False).encode()

        try:
            content = await background.run(work)
        except (InputError, LostError) as error:
            return web.json_response({"error": str(error)}, status=400, headers=HEADERS)
        except Overloaded:
            busy = {"error": "The console is busy. Try again."}
            return web.json_response(busy, status=503, headers=HEADERS)
        return web.Response(body=content, content_type="application/json", headers=HEADERS)

    return handle


def _fields(body: bytes) -> dict[str, str]:
    try:
        fields = json.loads(body)
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict) or not all(isinstance(v, str) for v in fields.values()):
        raise InputError("The body must be a JSON object of strings.")
    return fields
