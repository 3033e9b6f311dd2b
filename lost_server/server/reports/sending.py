"""The leading worker delivers what waits in the store, and logs what commands have exchanged."""

import asyncio
import time
from pathlib import Path

from lost_server.model.errors import InputError
from lost_server.reports.delivery import deliver
from lost_server.reports.store import DELIVERED, FAILED, SENT, Report, Store
from lost_server.server.logs import log
from lost_server.server.open_snapshot import OpenSnapshot
from lost_server.server.reports.events import record
from lost_server.server.service import Service

_POLL_SECONDS = 1.0
_AT_ONCE = 8  # attempts


class Sender:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._created: Path | None = None
        self._attempts: set[asyncio.Task[None]] = set()
        self._problem = ""

    async def run(self) -> None:
        """Until it is cancelled. An attempt that is cut short is made again by the next server."""
        try:
            while True:
                try:
                    await self._poll(self._service.serving)
                    self._problem = ""
                except Exception as error:
                    self._log_failure(error)
                await asyncio.sleep(_POLL_SECONDS)
        finally:
            for attempt in self._attempts:
                attempt.cancel()
            await asyncio.gather(*self._attempts, return_exceptions=True)

    async def _poll(self, serving: OpenSnapshot) -> None:
        if (path := serving.settings.i3.reports) is None:
            return
        store = Store(path)
        if path != self._created:  # so that a wrong path shows now, not at the first report
            await asyncio.to_thread(store.create)
            self._created = path
        for event in await asyncio.to_thread(store.take_events, 2 * _AT_ONCE):
            record(self._service.serving.recorder, event)
        if room := _AT_ONCE - len(self._attempts):
            for report in await asyncio.to_thread(store.claim, time.time(), room):
                attempt = asyncio.create_task(self._attempt(serving, store, report))
                self._attempts.add(attempt)
                attempt.add_done_callback(self._attempts.discard)

    async def _attempt(self, serving: OpenSnapshot, store: Store, report: Report) -> None:
        try:
            after = await deliver(serving.settings, serving.client_tls, store, report)
        except Exception as error:
            self._log_failure(error)
            return
        if after.delivery == FAILED or (after.delivery != DELIVERED and after.attempts == 1):
            log.warning(
                "%s %r of %s was not delivered, and %s. lost-server reports show has the cause.",
                "Report" if report.direction == SENT else "The resolution of report",
                report.id,
                report.agency,
                "is given up" if after.delivery == FAILED else "will be tried again",
            )

    def _log_failure(self, error: Exception) -> None:
        """Once, and not every second."""
        if repr(error) == self._problem:
            return
        self._problem = repr(error)
        if isinstance(error, InputError):
            log.error("%s", error)
        else:
            log.error("Discrepancy reports could not be delivered.", exc_info=error)
