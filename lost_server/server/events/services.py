"""The worker's end of log.services: it hands events to a poster, and counts the results."""

import pickle
import subprocess
import sys
from contextlib import suppress
from typing import NamedTuple

from lost_server.server.events.event_queue import EventQueue
from lost_server.server.metrics import Metrics
from lost_server.server.reloading.snapshot import Snapshot

LAST_SECONDS = 1.5  # that a poster has for what it holds when the server stops

_PRIORITY = getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0)


class Order(NamedTuple):
    lines: list[bytes]
    snapshot: Snapshot | None  # when it has changed


class Report(NamedTuple):
    """The reply to an order has one for each service."""

    results: dict[str, int]  # since the last report
    held: int


class ServicesQueue(EventQueue):
    def __init__(self, metrics: Metrics, snapshot: Snapshot) -> None:
        super().__init__("log.services")
        self.snapshot = snapshot
        self._metrics = metrics
        self._poster: subprocess.Popen[bytes] | None = None
        self._told: Snapshot | None = None
        self._held: dict[str, int] = {}  # by URL

    def _deliver(self, lines: list[bytes]) -> None:
        snapshot = self.snapshot
        news = None if snapshot is self._told else snapshot
        if not (lines or news or any(self._held.values())):
            return
        try:
            reports = self._exchange(Order(lines, news))
        except (OSError, EOFError, pickle.UnpicklingError):
            self._finish()
            raise OSError("the process that posts them ended, and is being replaced") from None
        urls = snapshot.settings.log.services
        self._write_off(set(self._held) - set(urls))
        self._told = snapshot
        for number, (url, report) in enumerate(zip(urls, reports, strict=True), 1):
            self._held[url] = report.held
            for result, count in report.results.items():
                self._metrics.logged(number, result, count)

    def _exchange(self, order: Order) -> list[Report]:
        self._poster = poster = self._poster or subprocess.Popen(
            [sys.executable, "-P", "-m", "lost_server.server.events.posting_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            creationflags=_PRIORITY,
        )
        assert poster.stdin
        assert poster.stdout
        pickle.dump(order, poster.stdin)
        poster.stdin.flush()
        reports: list[Report] = pickle.load(poster.stdout)
        return reports

    def _count_dropped(self, number: int) -> None:
        for service, _ in enumerate(self.snapshot.settings.log.services, 1):
            self._metrics.logged(service, "dropped", number)

    def _write_off(self, urls: set[str]) -> None:
        for number, url in enumerate(self._told.settings.log.services if self._told else (), 1):
            if url in urls:
                self._metrics.logged(number, "dropped", self._held.pop(url, 0))

    def _finish(self) -> None:
        if poster := self._poster:
            with suppress(OSError, subprocess.TimeoutExpired):
                poster.communicate(timeout=LAST_SECONDS + 1)
            poster.kill()
            poster.wait()
        self._write_off(set(self._held))
        self._poster = self._told = None
