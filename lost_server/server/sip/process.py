"""The notifier's process. It has low priority, and shares no interpreter lock with any call."""

import asyncio
import os
import socket
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection

from lost_server.model.errors import InputError
from lost_server.server.events.log import EventLog
from lost_server.server.http.tls import contexts
from lost_server.server.logs import configure_logging, log
from lost_server.server.metrics import Counts, Metrics
from lost_server.server.reloading.snapshot import Snapshot
from lost_server.server.signals import ignore_signals
from lost_server.server.sip.gaps import Gaps
from lost_server.server.sip.notifier import Notifier
from lost_server.server.sip.states import GAP_OVERLAP, Condition, Overload, Topic, Update
from lost_server.server.sip.transport import Transports

_NICENESS = 10
_POLL_SECONDS = 0.25  # between two looks at the workers' counts
_GATHER_SECONDS = 0.05  # a reload tells its snapshot and then its status, which are one change
_LAST_NOTIFY_SECONDS = 1.0  # for subscribers to hear GoingDown, and again for Down


def run(pipe: Connection, tcp: socket.socket, udp: socket.socket, counts: Counts, row: int) -> None:
    """Until the supervisor closes the pipe, or dies."""
    ignore_signals("SIGINT", "SIGTERM", "SIGHUP")  # it must outlast the workers, to say so
    _lower_priority()
    try:
        update: Update = pipe.recv()
    except (EOFError, OSError):
        return

    async def serve() -> None:
        await _Process(Transports(tcp, udp), update, counts, row).serve(pipe)

    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(serve())


def _lower_priority() -> None:
    if sys.platform == "win32":
        import ctypes
        from subprocess import BELOW_NORMAL_PRIORITY_CLASS

        this_process = ctypes.c_void_p(-1)
        ctypes.windll.kernel32.SetPriorityClass(this_process, BELOW_NORMAL_PRIORITY_CLASS)
    else:
        os.nice(_NICENESS)
    if sys.platform == "linux":
        with suppress(OSError):  # so that waking for a message does not interrupt a worker
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


class _Process:
    def __init__(self, transports: Transports, update: Update, counts: Counts, row: int) -> None:
        self._transports, self._update, self._counts = transports, update, counts
        self._loop = asyncio.get_running_loop()
        metrics = Metrics(counts, row)
        metrics.set_subscriptions(0)  # those of a notifier that died
        self._log = EventLog(metrics, announces=False)
        self._notifier = notifier = Notifier(
            self._loop, transports, metrics, update.snapshot.settings
        )
        transports.notifier = notifier
        self._gaps = Gaps(lambda documents: notifier.publish(Topic(GAP_OVERLAP), documents))
        self._overload = Overload(counts.overloads())
        self._applied: tuple[Snapshot | None, Condition] = None, Condition()
        self._updated = asyncio.Event()
        self._is_stopped = False

    async def serve(self, pipe: Connection) -> None:
        self._apply()
        await self._transports.start()
        searching = asyncio.create_task(self._gaps.run())
        threading.Thread(target=self._listen, args=(pipe,), daemon=True).start()
        while not self._is_stopped:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._updated.wait(), _POLL_SECONDS)
                await asyncio.sleep(_GATHER_SECONDS)
            self._updated.clear()
            self._apply()
        self._apply()
        searching.cancel()
        await self._wait_for_subscribers()
        self._notifier.update(
            self._update.snapshot.settings, Condition(stopping=True, stopped=True)
        )
        self._notifier.terminate_all()
        await self._wait_for_subscribers()
        self._log.close()

    def _listen(self, pipe: Connection) -> None:
        with suppress(EOFError, OSError):
            while True:
                self._update = pipe.recv()
                self._loop.call_soon_threadsafe(self._updated.set)
        self._is_stopped = True

    def _apply(self) -> None:
        snapshot, problem, stopping, is_damaged = self._update
        limits = self._overload.limits(self._counts.overloads(), self._loop.time())
        condition = Condition(problem, limits, stopping or self._is_stopped, is_damaged=is_damaged)
        if snapshot is not self._applied[0]:
            self._configure(snapshot)
        elif condition == self._applied[1]:
            return
        self._applied = snapshot, condition
        self._notifier.update(snapshot.settings, condition)

    def _configure(self, snapshot: Snapshot) -> None:
        settings, transports, events = snapshot.settings, self._transports, self._notifier.events
        configure_logging(settings.log.format)
        transports.settings = settings.server
        transports.server_tls, transports.client_tls = contexts(snapshot)
        events.name = settings.server.name
        try:
            events.recorder = self._log.recorder_for(snapshot)
        except InputError as error:  # the workers could, a moment ago
            log.error("The SIP notifier's events may not be logged. %s", error)
        self._log.take(snapshot, events.recorder)
        self._gaps.follow(snapshot.index_path, settings.routing.gap_area)

    async def _wait_for_subscribers(self) -> None:
        deadline = self._loop.time() + _LAST_NOTIFY_SECONDS
        while not self._notifier.is_idle and self._loop.time() < deadline:
            await asyncio.sleep(0.02)
