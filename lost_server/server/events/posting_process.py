"""The process that signs and posts a worker's events.

That is many times the work of answering a call. In a thread it would share the worker's
interpreter lock; a process of low priority takes only the processor time that calls leave.
"""

import asyncio
import os
import pickle
import sys
from contextlib import suppress

import aiohttp

from lost_server.server.events.jws import Signer
from lost_server.server.events.posting import LoggingService
from lost_server.server.events.services import LAST_SECONDS, Batch, Progress
from lost_server.server.http.tls import contexts
from lost_server.server.logs import configure_logging
from lost_server.server.reloading.snapshot import Snapshot
from lost_server.server.signals import ignore_signals

_NICENESS = 15


async def _post_batches(session: aiohttp.ClientSession) -> None:
    """Until the worker closes the pipe, or dies."""
    services: dict[str, LoggingService] = {}
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            batch: Batch = await asyncio.to_thread(pickle.load, sys.stdin.buffer)
            if batch.snapshot:
                services = _configured(services, batch.snapshot, session)
            progress = []
            for service in services.values():
                service.offer(batch.lines)
                progress.append(Progress(dict(service.results), service.held))
                service.results.clear()
            pickle.dump(progress, sys.stdout.buffer)
            sys.stdout.buffer.flush()
    with suppress(TimeoutError):
        async with asyncio.timeout(LAST_SECONDS):
            while any(service.held for service in services.values()):
                await asyncio.sleep(0.01)
    for service in services.values():
        service.abandon()


def _configured(
    old: dict[str, LoggingService], snapshot: Snapshot, session: aiohttp.ClientSession
) -> dict[str, LoggingService]:
    """A service that stays in the settings keeps its queue."""
    settings = snapshot.settings.log
    configure_logging(settings.format)
    signer, (_, tls) = Signer(snapshot), contexts(snapshot)
    new = {url: old.get(url) or LoggingService(url, session) for url in settings.services}
    for service in new.values():
        service.configure(signer, tls, settings.queue_megabytes * 1e6)
    for url in old.keys() - new.keys():
        old[url].abandon()
    return new


async def _main() -> None:
    async with aiohttp.ClientSession(cookie_jar=aiohttp.DummyCookieJar()) as session:
        await _post_batches(session)


if __name__ == "__main__":
    ignore_signals("SIGINT", "SIGTERM", "SIGHUP")  # it must outlast the worker's last request
    if sys.platform != "win32":
        os.nice(_NICENESS)
    asyncio.run(_main())
