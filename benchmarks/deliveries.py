"""What it costs to replace one county, beside building them all."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import questions
from benchmarks.figures import Figure, Plan
from benchmarks.load import latencies, write_requests
from benchmarks.scale import measured, private_megabytes
from benchmarks.state import make_counties, make_county
from tests.support.command import COMMAND
from tests.support.servers import running

_SERVER = [sys.executable, "-P", Path(__file__).with_name("reloading.py")]
_REPLACED = 7  # it has a neighbour on every side
_FIRST_EDITIONS = {"": 1, ", with new boundaries": 100}


class _State(NamedTuple):
    seconds: float  # to build all
    gib: float
    replace: Callable[[int], float]  # seconds to take an edition of one county
    stop: Callable[[], object]  # which leaves its folder to a whole server
    folder: Path


def replacing(plan: Plan) -> Iterator[Figure]:
    count, size = (20, 100_000) if plan.counties is None else (2, 1000)
    with _serving(plan, count, size) as state:
        for what, first in _FIRST_EDITIONS.items():
            (seconds,) = _medians(plan, first, state)
            yield Figure(
                f"One county of {size:,} replaced{what}, beside building all of {count * size:,}",
                f"{seconds:.1f} s beside {state.seconds:.1f} s",
                seconds / state.seconds,
                "%",
                most=0.2,
            )


def many_counties(plan: Plan) -> Iterator[Figure]:
    with _serving(plan, 300, 100_000) as large, _serving(plan, 30, 100_000) as small:
        for what, first in _FIRST_EDITIONS.items():
            few, many = _medians(plan, first, small, large)
            yield Figure(
                f"That county replaced in 30,000,000{what}, beside in 3,000,000",
                f"{many:.1f} s beside {few:.1f} s",
                many / few,
                most=2,
            )
        detail = f"in {large.seconds:.0f} s"
        yield Figure("Building 30,000,000 from 300 files", detail, large.gib, "GiB", most=4)
        small.stop(), large.stop()
        yield from _under_calls(plan, small.folder, "3,000,000")
        yield from _under_calls(plan, large.folder, "30,000,000")


def _under_calls(plan: Plan, folder: Path, size: str) -> Iterator[Figure]:
    """A whole server takes three editions, while calls come from the first thirty counties."""
    places = np.random.default_rng(9).uniform((-104, 36), (-101, 38.5), (10_000, 2))
    requests = write_requests(plan.folder / "a", questions.points(places))
    data, waits = folder / "data", []
    environment = os.environ | {"LOST_SERVER_CACHE": str(folder / "cache")}
    started = time.perf_counter()
    with running(data, command=COMMAND, env=environment) as server:
        server.health()
        seconds, before = time.perf_counter() - started, private_megabytes(server.process.pid)
        for edition in (1, 2, 3):
            shutil.copy(
                make_county(plan.folder / "counties", _REPLACED, 100_000, edition), data / ".draft"
            )
            (data / ".draft").replace(data / f"{_REPLACED}.gpkg")
            waits.append(latencies(server.port, requests, 200, 30))
            if server.metric('lost_reloads_total{result="loaded"}') != edition:
                raise SystemExit(f"Edition {edition} was not served in time:\n{server.log()}")
        after = private_megabytes(server.process.pid)
    p50, p99, longest = np.percentile(np.concatenate(waits), [50, 99, 100])
    yield Figure(f"A restart at {size}", "with its index built", seconds, "s")
    detail = f"p50 {p50:.2f}, p99 {p99:.0f} ms"
    yield Figure(f"A call's longest wait during deliveries at {size}", detail, longest / 1000, "s")
    detail = f"after three deliveries; {before:,.0f} MB before them"
    yield Figure(f"Private memory of the server at {size}", detail, after, "MB")


def make_editions(plan: Plan) -> None:
    for first in _FIRST_EDITIONS.values():
        for edition in range(first, first + plan.rounds):
            make_county(plan.folder / "counties", _REPLACED, 100_000, edition)


def _medians(plan: Plan, first: int, *states: _State) -> list[float]:
    """The states take turns, so that a slow minute of the machine's falls on all alike."""
    rounds = [[state.replace(first + n) for state in states] for n in range(plan.rounds)]
    return [statistics.median(each) for each in zip(*rounds, strict=True)]


@contextmanager
def _serving(plan: Plan, count: int, size: int) -> Iterator[_State]:
    made, number = plan.folder / "counties", min(_REPLACED, count - 1)
    made.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=plan.folder) as scratch:
        data, cache = Path(scratch, "data"), Path(scratch, "cache")
        data.mkdir()
        (data / "lost.toml").write_text('[server.reload]\nkeep = "../kept"\n', encoding="utf-8")
        for at, path in enumerate(make_counties(made, count, size)):
            os.link(path, data / f"{at}.gpkg")
        command, pipe = [*_SERVER, data, f"{number}.gpkg"], subprocess.PIPE
        seconds, gib = measured(command, cache)
        environment = os.environ | {"LOST_SERVER_CACHE": str(cache)}
        with subprocess.Popen(
            command, stdin=pipe, stdout=pipe, env=environment, text=True
        ) as server:

            def replace(edition: int) -> float:
                print(make_county(made, number, size, edition), file=server.stdin, flush=True)
                return float(server.stdout.readline())

            server.stdout.readline()
            yield _State(seconds, gib, replace, server.communicate, Path(scratch))
