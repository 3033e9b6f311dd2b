"""One process's event log. It outlasts reloads, so that what is queued is not lost to one."""

import time

from lost_server.index.store import Index
from lost_server.server.events.event_queue import EventQueue
from lost_server.server.events.file import FileQueue, check_file
from lost_server.server.events.recorder import Recorder
from lost_server.server.events.services import LAST_SECONDS, ServicesQueue
from lost_server.server.metrics import Metrics
from lost_server.server.reloading.snapshot import Snapshot, Status


class EventLog:
    def __init__(self, metrics: Metrics, announces: bool) -> None:
        """Of several workers only one `announces` data loads, so that each is logged once."""
        self._metrics = metrics
        self._announces = announces
        self._file: FileQueue | None = None
        self._services: ServicesQueue | None = None
        self._queues: list[EventQueue] = []
        self._recorder: Recorder | None = None
        self._dataset = self._problem = ""

    def recorder_for(self, snapshot: Snapshot) -> Recorder | None:
        """None if it logs nothing. It is of use after `take`. Raises InputError."""
        settings = snapshot.settings.log
        if settings.signing_key:
            from lost_server.server.events.jws import Signer

            Signer(snapshot)
        if settings.file:
            check_file(settings.file, snapshot.settings)
        return (
            Recorder(snapshot.settings, self._emit) if settings.file or settings.services else None
        )

    def take(self, snapshot: Snapshot, recorder: Recorder | None) -> None:
        """Log as this snapshot says from now on. For the event loop."""
        settings = snapshot.settings.log
        if settings.file:
            self._file = self._file or FileQueue(self._metrics)
            self._file.path = settings.file
        else:
            self._file = None
        if settings.services:
            self._services = self._services or ServicesQueue(self._metrics, snapshot)
            self._services.snapshot = snapshot
        else:
            self._services = None
        old, self._queues = self._queues, [each for each in (self._file, self._services) if each]
        for queue in self._queues:
            queue.most_bytes = settings.queue_megabytes * 1e6
            if queue not in old:
                queue.start()
        for queue in set(old) - set(self._queues):
            queue.close()
        self._metrics.log_destinations(bool(settings.file), len(settings.services))
        self._recorder = recorder

    def note_load(self, index: Index) -> None:
        """Log the data in use, if it is new. For the event loop."""
        if self._recorder and index.digest != self._dataset:
            self._dataset = index.digest
            counts = ", ".join(f"{n} {kind}" for kind, n in index.counts.items() if n)
            self._announce(f"Loaded dataset {index.digest}: {counts}.")

    def note(self, status: Status) -> None:
        """Log a delivery that was not taken. For the event loop."""
        if status.problem and status.problem != self._problem:
            self._announce(f"Still serving dataset {self._dataset}. {status.problem}")
        self._problem = status.problem

    def close(self) -> None:
        """Blocks while what is queued gets its last chance."""
        deadline = time.monotonic() + LAST_SECONDS + 1.5
        for queue in self._queues:
            queue.close()
        for queue in self._queues:
            queue.join(deadline - time.monotonic())

    def _announce(self, reason: str) -> None:
        if self._recorder and self._announces:
            self._recorder.data_state(reason)

    def _emit(self, line: bytes) -> None:
        for queue in self._queues:
            queue.offer(line)
