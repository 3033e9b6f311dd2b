"""The worker's end of log.services: it hands events to a courier, and counts the results."""

import pickle
import subprocess
import sys
from contextlib import suppress
from typing import NamedTuple

from lost_server.server.events.event_queue import Outlet
from lost_server.server.metrics import Metrics
from lost_server.server.reloading.snapshot import Release

LAST_SECONDS = 1.5  # that a courier has for what it holds when the server stops

_PRIORITY = getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0)


class Order(NamedTuple):
    lines: list[bytes]
    release: Release | None  # when it has changed


class Report(NamedTuple):
    """The reply to an order has one for each service."""

    results: dict[str, int]  # since the last report
    held: int


class ServicesOutlet(Outlet):
    def __init__(self, metrics: Metrics, release: Release) -> None:
        super().__init__("log.services")
        self.release = release
        self._metrics = metrics
        self._courier: subprocess.Popen[bytes] | None = None
        self._told: Release | None = None
        self._held: dict[str, int] = {}  # by URL

    def _deliver(self, lines: list[bytes]) -> None:
        release = self.release
        news = None if release is self._told else release
        if not (lines or news or any(self._held.values())):
            return
        try:
            reports = self._exchange(Order(lines, news))
        except (OSError, EOFError, pickle.UnpicklingError):
            self._finish()
            raise OSError("the process that posts them ended, and is being replaced") from None
        urls = release.settings.log.services
        self._write_off(set(self._held) - set(urls))
        self._told = release
        for number, (url, report) in enumerate(zip(urls, reports, strict=True), 1):
            self._held[url] = report.held
            for result, count in report.results.items():
                self._metrics.logged(number, result, count)

    def _exchange(self, order: Order) -> list[Report]:
        self._courier = courier = self._courier or subprocess.Popen(
            [sys.executable, "-P", "-m", "lost_server.server.events.posting_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            creationflags=_PRIORITY,
        )
        assert courier.stdin
        assert courier.stdout
        pickle.dump(order, courier.stdin)
        courier.stdin.flush()
        reports: list[Report] = pickle.load(courier.stdout)
        return reports

    def _count_dropped(self, number: int) -> None:
        for service, _ in enumerate(self.release.settings.log.services, 1):
            self._metrics.logged(service, "dropped", number)

    def _write_off(self, urls: set[str]) -> None:
        for number, url in enumerate(self._told.settings.log.services if self._told else (), 1):
            if url in urls:
                self._metrics.logged(number, "dropped", self._held.pop(url, 0))

    def _finish(self) -> None:
        if courier := self._courier:
            with suppress(OSError, subprocess.TimeoutExpired):
                courier.communicate(timeout=LAST_SECONDS + 1)
            courier.kill()
            courier.wait()
        self._write_off(set(self._held))
        self._courier = self._told = None
