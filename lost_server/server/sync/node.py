"""One worker's part in LoST-Sync. All but the waiting is done on a thread of its own."""

import asyncio
from collections.abc import Callable, Iterable
from functools import partial
from time import monotonic
from typing import TypeVar

from lost_server.model.errors import LostError, Problem
from lost_server.server.logs import Throttle, log
from lost_server.server.scheduling import JobThread
from lost_server.server.service import Service
from lost_server.server.sync.exchange import answer
from lost_server.server.sync.peers import Peers
from lost_server.wire.sync import write_errors

T = TypeVar("T")

_REST_PER_REQUEST = 9  # times as long as it took
_LONGEST_REST_SECONDS = 2.0


class Node:
    def __init__(self, service: Service) -> None:
        self.service = service
        self.peers = Peers()
        self._thread = JobThread()
        self._throttle = Throttle()
        self._turn = asyncio.Lock()
        self._rested_at = 0.0

    async def run(self, job: Callable[[], T]) -> T:
        return await asyncio.wrap_future(self._thread.submit(job))

    async def _paced(self, job: Callable[[], T]) -> T:
        """The thread shares the interpreter with calls, so a flood must not keep it busy."""
        async with self._turn:
            await asyncio.sleep(self._rested_at - monotonic())
            started = monotonic()
            try:
                return await self.run(job)
            finally:
                rest = _REST_PER_REQUEST * (monotonic() - started)
                self._rested_at = monotonic() + min(rest, _LONGEST_REST_SECONDS)

    async def respond(self, body: bytes, client: bytes | None) -> bytes:
        settings = self.service.serving.settings
        try:
            outcome = await self._paced(partial(answer, body, client, settings, self.peers))
        except Exception as error:
            if self._throttle.ready():
                log.error("A LoST-Sync request could not be answered.", exc_info=error)
            message = f"The server failed with {type(error).__name__}. Its log has the details."
            return write_errors(settings.server.name, [LostError(Problem.INTERNAL_ERROR, message)])
        self.record(outcome.changes)
        if outcome.problems and self._throttle.ready():
            log.warning("LoST-Sync: %s", " ".join(outcome.problems[:5]))
        return outcome.response

    def record(self, actions: Iterable[str]) -> None:
        """In the server's log, and as log events."""
        for action in actions:
            log.info("LoST-Sync: %s", action)
            if recorder := self.service.serving.recorder:
                recorder.data_state(f"LoST-Sync: {action}")
