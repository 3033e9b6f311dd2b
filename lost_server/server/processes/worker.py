"""One event loop that answers requests, and the few things that a supervisor can tell it."""

import asyncio
import gc
import socket
import sys
import threading
from collections.abc import Coroutine
from typing import Any

from lost_server.model.errors import InputError
from lost_server.server.events.log import EventLog
from lost_server.server.http.listener import Listener
from lost_server.server.logs import configure_logging
from lost_server.server.metrics import Counts, Metrics
from lost_server.server.open_snapshot import OpenSnapshot
from lost_server.server.reloading.snapshot import Snapshot, Status
from lost_server.server.service import Service
from lost_server.wire.document import parser_is_full

DRAIN_SECONDS = 10.0
CHECK_SECONDS = 0.1  # between two calls of `check`
_STUCK_SECONDS = 60


class Worker:
    """Its methods block, and are called from outside its event loop."""

    def __init__(
        self, listening: socket.socket, snapshot: Snapshot, counts: Counts, number: int
    ) -> None:
        # Or full collections would walk every imported module. What is frozen is never freed, so
        # this comes before the first index, which a reload retires.
        gc.freeze()
        # By default one batch of requests sets off a collection. Full ones keep their usual pace.
        gc.set_threshold(5000, 3, 3)
        self._metrics = Metrics(counts, number)
        self._prepared: OpenSnapshot | None = None
        self._events = EventLog(self._metrics, announces=number == 0)
        first = OpenSnapshot(snapshot, self._metrics, self._events)
        self._events.take(snapshot, first.recorder)
        self._events.note_load(first.index)
        self._service = Service(first, self._metrics, leads=number == 0)
        self._listener = Listener(self._service, listening)
        self._unanswered_checks = 0  # counted, not timed: a suspended machine is not stuck
        self._loop = _new_event_loop()
        # The loop waits this long for the interpreter each time that another thread has it.
        sys.setswitchinterval(0.0005)
        self._start_thread()
        self._call(self._listener.start())

    def prepare(self, snapshot: Snapshot) -> None:
        """Open a snapshot beside the one in use. Raises InputError."""
        self.abandon()
        self._prepared = OpenSnapshot(snapshot, self._metrics, self._events)

    def abandon(self) -> None:
        if self._prepared:
            self._prepared.close_indexes()
        self._prepared = None

    def commit(self) -> None:
        """Answer from the prepared snapshot from now on."""
        serving, self._prepared = self._prepared, None

        async def swap() -> None:
            assert serving is not None
            self._service.swap(serving)
            self._events.take(serving.snapshot, serving.recorder)
            self._events.note_load(serving.index)
            configure_logging(serving.settings.log.format)

        self._call(swap())

    def report(self, status: Status) -> None:
        self._service.status = status
        self._loop.call_soon_threadsafe(self._events.note, status)

    def check(self) -> None:
        """Raises InputError if it has long been unable to answer."""
        self._unanswered_checks += 1
        if self._unanswered_checks * CHECK_SECONDS > _STUCK_SECONDS:
            raise InputError(f"The server has answered nothing for {_STUCK_SECONDS} seconds.")

    def stop(self) -> None:
        if self._unanswered_checks * CHECK_SECONDS > _STUCK_SECONDS:
            return
        self._call(self._listener.drain(DRAIN_SECONDS))
        self._call(self._service.close())
        self._events.close()

    def _call(self, coroutine: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    def _start_thread(self) -> None:
        threading.Thread(target=self._run_loop, name="serving", daemon=True).start()

    def _run_loop(self) -> None:
        """The loop pauses and moves to a new thread whenever this one is worn."""
        self._check_thread()
        self._loop.run_forever()
        self._start_thread()

    def _check_thread(self) -> None:
        self._unanswered_checks = 0
        if parser_is_full():
            self._loop.stop()
        else:
            self._loop.call_later(0.25, self._check_thread)


def _new_event_loop() -> asyncio.AbstractEventLoop:
    if sys.platform == "win32":
        return asyncio.new_event_loop()
    import uvloop

    return uvloop.new_event_loop()
