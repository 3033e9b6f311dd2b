"""The worker's end of log.services: hands events to the posting process, and counts results."""

import pickle
import subprocess
import sys
from contextlib import suppress
from typing import NamedTuple

from lost_server.server.events.event_queue import EventQueue
from lost_server.server.metrics import Metrics
from lost_server.server.reloading.snapshot import Snapshot

LAST_SECONDS = 1.5  # that the posting process has for what it holds when the server stops

_PRIORITY = getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0)


class Batch(NamedTuple):
    lines: list[bytes]
    snapshot: Snapshot | None  # when it has changed


class Progress(NamedTuple):
    """The reply to a batch has one for each service."""

    results: dict[str, int]  # since the last report
    held: int


class ServicesQueue(EventQueue):
    def __init__(self, metrics: Metrics, snapshot: Snapshot) -> None:
        super().__init__("log.services")
        self.snapshot = snapshot
        self._metrics = metrics
        self._process: subprocess.Popen[bytes] | None = None
        self._told: Snapshot | None = None
        self._held: dict[str, int] = {}  # by URL

    def _deliver(self, lines: list[bytes]) -> None:
        snapshot = self.snapshot
        changed = None if snapshot is self._told else snapshot
        if not (lines or changed or any(self._held.values())):
            return
        try:
            progress = self._exchange(Batch(lines, changed))
        except (OSError, EOFError, pickle.UnpicklingError):
            self._finish()
            raise OSError("the process that posts them ended, and is being replaced") from None
        urls = snapshot.settings.log.services
        self._count_as_dropped(set(self._held) - set(urls))
        self._told = snapshot
        for number, (url, each) in enumerate(zip(urls, progress, strict=True), 1):
            self._held[url] = each.held
            for result, count in each.results.items():
                self._metrics.logged(number, result, count)

    def _exchange(self, batch: Batch) -> list[Progress]:
        self._process = process = self._process or subprocess.Popen(
            [sys.executable, "-P", "-m", "lost_server.server.events.posting_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            creationflags=_PRIORITY,
        )
        assert process.stdin
        assert process.stdout
        pickle.dump(batch, process.stdin)
        process.stdin.flush()
        progress: list[Progress] = pickle.load(process.stdout)
        return progress

    def _count_dropped(self, number: int) -> None:
        for service, _ in enumerate(self.snapshot.settings.log.services, 1):
            self._metrics.logged(service, "dropped", number)

    def _count_as_dropped(self, urls: set[str]) -> None:
        for number, url in enumerate(self._told.settings.log.services if self._told else (), 1):
            if url in urls:
                self._metrics.logged(number, "dropped", self._held.pop(url, 0))

    def _finish(self) -> None:
        if process := self._process:
            with suppress(OSError, subprocess.TimeoutExpired):
                process.communicate(timeout=LAST_SECONDS + 1)
            process.kill()
            process.wait()
        self._count_as_dropped(set(self._held))
        self._process = self._told = None
