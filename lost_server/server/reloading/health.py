"""The state of the data in use, for /health and /metrics."""

import time
from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from lost_server.index.store import Index
from lost_server.model.times import format_time
from lost_server.server.reloading.snapshot import Status


def source_health(status: Status) -> list[dict[str, object]]:
    return [
        {
            "source": state.source,
            "status": state.status,
            "loaded": state.loaded and format_time(state.loaded // 1),
            "problem": state.problem or None,
            "held": state.held or None,
        }
        for state in status.sources
    ]


def data_metrics(index: Index, status: Status) -> Iterator[Metric]:
    dataset = GaugeMetricFamily("lost_dataset_info", "The data in use.", labels=["dataset"])
    dataset.add_metric([index.digest], 1)
    yield dataset
    records = GaugeMetricFamily("lost_records", "Records in use.", labels=["kind"])
    for kind, number in index.counts.items():
        records.add_metric([kind], number)
    yield records
    yield GaugeMetricFamily(
        "lost_data_age_seconds", "Since the data in use was built.", time.time() - index.built
    )
    yield GaugeMetricFamily(
        "lost_data_stale", "1 while a delivery is not being served.", int(bool(status.problem))
    )
    stale, ages = (
        GaugeMetricFamily(name, about, labels=["source"])
        for name, about in (
            ("lost_source_stale", "1 while this source's delivery is not being served."),
            ("lost_source_age_seconds", "Since its delivery in use was first served."),
        )
    )
    for state in status.sources:
        stale.add_metric([state.source], int(state.status != "ok"))
        if state.loaded is not None:
            ages.add_metric([state.source], time.time() - state.loaded)
    yield from (stale, ages)
    reloads = CounterMetricFamily("lost_reloads", "Reloads tried.", labels=["result"])
    for result, number in status.reloads.items():
        reloads.add_metric([result], number)
    yield reloads
    yield CounterMetricFamily("lost_worker_restarts", "Workers replaced.", status.restarts)
