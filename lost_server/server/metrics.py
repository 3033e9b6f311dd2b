"""Counts kept in shared memory: each worker adds to its own row, and any can sum them all."""

import ctypes
import multiprocessing
import threading
from bisect import bisect_left
from collections.abc import Iterator
from itertools import accumulate, count

from prometheus_client import generate_latest
from prometheus_client.core import (
    CollectorRegistry,
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)

from lost_server.index.store import Index
from lost_server.model.answers import Answer, Failure, Found, Redirect
from lost_server.model.errors import Problem
from lost_server.model.queries import (
    FindService,
    GetServiceBoundary,
    GetServiceListBoundary,
    ListServices,
    ListServicesByLocation,
    Query,
)
from lost_server.server.reloading.health import data_metrics
from lost_server.server.reloading.snapshot import Status
from lost_server.settings.log import MAX_LOGGING_SERVICES

LOG_FILE = 0  # as a destination of log events; the logging services are numbered from 1

_REQUESTS = {
    FindService: "findService",
    GetServiceBoundary: "getServiceBoundary",
    GetServiceListBoundary: "getServiceListBoundary",
    ListServices: "listServices",
    ListServicesByLocation: "listServicesByLocation",
    type(None): "unreadable",
}
_BUCKETS = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1.0, 2.5, 4.0)
_REFUSALS = "connections slow_client too_large large_bodies costly validations upstream damaged"
_CLIENTS_FAULTS = ("slow_client", "too_large")

# Where each count is in a row.
_cells = count()
_OUTCOMES = {
    kind: {outcome: next(_cells) for outcome in ("ok", "redirect", "other", *map(str, Problem))}
    for kind in _REQUESTS
}
_WARNINGS = {name: next(_cells) for name in ("other", *map(str, Problem))}
_VALIDATIONS = {result: next(_cells) for result in ("valid", "invalid")}
_REFUSED = {reason: next(_cells) for reason in _REFUSALS.split()}
_UPSTREAM = {result: next(_cells) for result in ("answered", "timeout", "failed")}
_LOGGED = [
    {result: next(_cells) for result in ("logged", "dropped", "refused")}
    for _ in range(1 + MAX_LOGGING_SERVICES)
]
_SUBSCRIBES = {result: next(_cells) for result in ("accepted", "refused")}
_LATENCY = [next(_cells) for _ in range(len(_BUCKETS) + 1)]
_SECONDS, _FALLBACKS, _CONNECTIONS, _SUBSCRIPTIONS, _ROW = (next(_cells) for _ in range(5))


class Counts:
    """The table itself, which can be handed to a new process."""

    def __init__(self, workers: int) -> None:
        self._cells = multiprocessing.RawArray(ctypes.c_double, workers * _ROW)

    def row(self, worker: int) -> "memoryview[float]":
        return memoryview(self._cells).cast("B").cast("d")[worker * _ROW : (worker + 1) * _ROW]

    def totals(self) -> list[float]:
        return [sum(self._cells[cell::_ROW]) for cell in range(_ROW)]

    def overloads(self) -> dict[str, float]:
        """By limit, how much has been refused for want of capacity."""
        limits = (limit for limit in _REFUSED if limit not in _CLIENTS_FAULTS)
        return {limit: sum(self._cells[_REFUSED[limit] :: _ROW]) for limit in limits}


class Metrics:
    """One process's view. Only its event loop may count, so nothing needs a lock."""

    def __init__(self, counts: Counts, worker: int) -> None:
        self._counts = counts
        self._row = counts.row(worker)
        self._destinations = range(0)
        self._logging = threading.Lock()

    def answered(self, query: Query | None, answer: Answer, seconds: float) -> None:
        row = self._row
        outcome = "ok"
        if isinstance(answer, Found):
            if answer.warnings:
                names = [warning.name for warning in answer.warnings]
                row[_FALLBACKS] += Problem.DEFAULT_MAPPING_RETURNED in names
                for name in names:
                    row[_WARNINGS.get(name, _WARNINGS["other"])] += 1
            if answer.validation:
                row[_VALIDATIONS["invalid" if answer.validation.invalid else "valid"]] += 1
        elif isinstance(answer, Failure):
            outcome = answer.name if answer.name in _WARNINGS else "other"
        elif isinstance(answer, Redirect):
            outcome = "redirect"
        row[_OUTCOMES[type(query)][outcome]] += 1
        row[_LATENCY[bisect_left(_BUCKETS, seconds)]] += 1
        row[_SECONDS] += seconds

    def refused(self, reason: str) -> None:
        self._row[_REFUSED[reason]] += 1

    def asked_upstream(self, result: str) -> None:
        self._row[_UPSTREAM[result]] += 1

    def logged(self, destination: int, result: str, events: int) -> None:
        """The exception: the threads that deliver events count too."""
        with self._logging:
            self._row[_LOGGED[destination][result]] += events

    def log_destinations(self, has_file: bool, services: int) -> None:
        self._destinations = range(0 if has_file else 1, 1 + services)

    def set_connections(self, connections: int) -> None:
        self._row[_CONNECTIONS] = connections

    def asked_to_subscribe(self, accepted: bool) -> None:
        self._row[_SUBSCRIBES["accepted" if accepted else "refused"]] += 1

    def set_subscriptions(self, subscriptions: int) -> None:
        self._row[_SUBSCRIPTIONS] = subscriptions

    def exposition(self, index: Index, status: Status) -> bytes:
        """Prometheus's text format, summed over all workers."""
        registry = CollectorRegistry()
        collector = _Collector(self._counts.totals(), index, status, self._destinations)
        registry.register(collector)
        return generate_latest(registry)


class _Collector:
    def __init__(self, totals: list[float], index: Index, status: Status, logs: range) -> None:
        self._totals, self._index, self._status, self._logs = totals, index, status, logs

    def collect(self) -> Iterator[Metric]:
        yield from self._traffic()
        yield from data_metrics(self._index, self._status)

    def _traffic(self) -> Iterator[Metric]:
        totals = self._totals
        requests = CounterMetricFamily(
            "lost_requests", "LoST requests answered.", labels=["request", "outcome"]
        )
        for kind, outcomes in _OUTCOMES.items():
            for outcome, cell in outcomes.items():
                if totals[cell] or (kind, outcome) == (FindService, "ok"):
                    requests.add_metric([_REQUESTS[kind], outcome], totals[cell])
        yield requests
        running = accumulate(totals[cell] for cell in _LATENCY)
        yield HistogramMetricFamily(
            "lost_request_duration_seconds",
            "From a whole request to its response.",
            list(zip([*map(str, _BUCKETS), "+Inf"], running, strict=True)),
            totals[_SECONDS],
        )
        yield CounterMetricFamily(
            "lost_fallbacks", "Answers with a defaultMappingReturned warning.", totals[_FALLBACKS]
        )
        sent = {name: cell for name, cell in _WARNINGS.items() if totals[cell]}
        for name, about, label, cells in (
            ("lost_warnings", "Warnings sent with mappings.", "warning", sent),
            ("lost_validations", "Addresses validated.", "result", _VALIDATIONS),
            ("lost_refused", "Requests and connections refused at a limit.", "limit", _REFUSED),
            ("lost_upstream_queries", "Queries to other LoST servers.", "result", _UPSTREAM),
            ("lost_sip_subscribes", "SIP SUBSCRIBE requests.", "result", _SUBSCRIBES),
        ):
            family = CounterMetricFamily(name, about, labels=[label])
            for value, cell in cells.items():
                family.add_metric([value], totals[cell])
            yield family
        yield GaugeMetricFamily("lost_connections", "Open connections.", totals[_CONNECTIONS])
        yield GaugeMetricFamily(
            "lost_sip_subscriptions", "Active SIP subscriptions.", totals[_SUBSCRIPTIONS]
        )
        events = CounterMetricFamily(
            "lost_log_events", "What became of log events.", labels=["destination", "result"]
        )
        for number in self._logs:
            for result, cell in _LOGGED[number].items():
                events.add_metric([f"service{number}" if number else "file", result], totals[cell])
        yield events
