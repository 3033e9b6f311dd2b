"""What it costs to replace one county, beside building them all."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from benchmarks.figures import Figure, Plan
from benchmarks.scale import measured
from benchmarks.state import make_counties, make_county

_SERVER = [sys.executable, "-P", Path(__file__).with_name("reloading.py")]
_REPLACED = 7  # it has a neighbour on every side
_FIRST_EDITIONS = {"": 1, ", with new boundaries": 100}


class _State(NamedTuple):
    seconds: float  # to build all
    gib: float
    replace: Callable[[int], float]  # seconds to take an edition of one county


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
            yield _State(seconds, gib, replace)
