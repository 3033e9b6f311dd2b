"""What it costs to replace one county, beside building them all."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figures import Figure, Plan
from benchmarks.scale import measured
from benchmarks.state import make_counties, make_county

_SERVER = [sys.executable, "-P", Path(__file__).with_name("reloading.py")]
_REPLACED = 7  # it has a neighbour on every side


def replacing(plan: Plan) -> Iterator[Figure]:
    count, size = (20, 100_000) if plan.counties is None else (2, 1000)
    (whole, _), records, boundaries = _costs(plan, count, size)
    for what, seconds in (("", records), (", with new boundaries", boundaries)):
        yield Figure(
            f"One county of {size:,} replaced{what}, beside building all of {count * size:,}",
            f"{seconds:.1f} s beside {whole:.1f} s",
            seconds / whole,
            "%",
            most=0.2,
        )


def many_counties(plan: Plan) -> Iterator[Figure]:
    _, *small = _costs(plan, 30, 100_000)
    (seconds, gib), *large = _costs(plan, 300, 100_000)
    for what, few, many in zip(("", ", with new boundaries"), small, large, strict=True):
        yield Figure(
            f"That county replaced in 30,000,000{what}, beside in 3,000,000",
            f"{many:.1f} s beside {few:.1f} s",
            many / few,
            most=2,
        )
    yield Figure("Building 30,000,000 from 300 files", f"in {seconds:.0f} s", gib, "GiB", most=4)


def _costs(plan: Plan, count: int, size: int) -> tuple[tuple[float, float], float, float]:
    """Seconds and GiB to build all; seconds to replace one's records; and its boundaries too."""
    made = plan.folder / "counties"
    made.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=plan.folder) as scratch:
        data, cache = Path(scratch, "data"), Path(scratch, "cache")
        data.mkdir()
        (data / "lost.toml").write_text('[server.reload]\nkeep = "../kept"\n', encoding="utf-8")
        for number, path in enumerate(make_counties(made, count, size)):
            os.link(path, data / f"{number}.gpkg")
        number, rounds = min(_REPLACED, count - 1), min(plan.rounds, 3)
        editions = (first + n for first in (1, 100) for n in range(rounds))
        files = [make_county(made, number, size, edition) for edition in editions]

        whole = measured([*_SERVER, data], cache)
        environment = os.environ | {"LOST_SERVER_CACHE": str(cache)}
        told = subprocess.check_output([*_SERVER, data, f"{number}.gpkg", *files], env=environment)
        seconds = [*map(float, told.split())]
        return whole, statistics.median(seconds[:rounds]), statistics.median(seconds[rounds:])
