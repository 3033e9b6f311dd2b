"""Serves the workbench on this machine only, until it is cancelled."""

import asyncio
import secrets
import socket
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, closing
from pathlib import Path

from aiohttp import web

from lost_server.model.errors import InputError, message_of
from lost_server.workbench.guard import guard
from lost_server.workbench.project import Project
from lost_server.workbench.routes import add_routes
from lost_server.workbench.session import Session

_MOST_BODY_BYTES = 4 << 20  # of a request that is no upload


@asynccontextmanager
async def serving(folder: Path, data: Sequence[str], port: int) -> AsyncIterator[str]:
    """Yields the page's URL. `data` replaces what is open, unless it is all open already."""
    with closing(Project(folder)) as project, _listening(port) as listener:
        session, secret = Session(project), secrets.token_urlsafe(24)
        port = listener.getsockname()[1]
        middlewares = [guard(secret, port, session.plain)]
        app = web.Application(middlewares=middlewares, client_max_size=_MOST_BODY_BYTES)
        add_routes(app, f"/{secret}", session)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        await runner.setup()
        await session.jobs.start()
        opening = asyncio.ensure_future(_open(session, data))
        try:
            await web.SockSite(runner, listener).start()
            yield f"http://127.0.0.1:{port}/{secret}/"
        finally:
            await session.close()
            await opening
            await runner.cleanup()


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError:
        raise InputError(
            f"Cannot listen on port {port}. Leave --port out, or give another."
        ) from None


async def _open(session: Session, data: Sequence[str]) -> None:
    project = session.project

    async def work() -> None:
        try:
            project.adopt_edits()
            known = (*project.state.data, *project.state.superseded)
            if any(each not in known for each in data):
                await session.open(list(data))
        except (InputError, OSError) as error:
            session.failure = message_of(error)

    await session.jobs.run("Reading your data", work)
