"""What it costs to replace one county, beside building them all."""

import os
import shutil
import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figures import Figure, Plan
from benchmarks.scale import measured
from benchmarks.state import make_county

# As the server does it: judged against what is kept, and kept in turn. The workers' part is apart.
_TAKE = """
import sys
from pathlib import Path
from lost_server.index.cache import take_deliveries
from lost_server.server.reloading.keeping import keep, read_kept
from lost_server.settings.load import load_settings
data, kept = map(Path, sys.argv[1:])
built = take_deliveries(load_settings([data]), read_kept(kept)[0])
assert not built.refusals, built.refusals
keep(kept, built.delivered)
"""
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
        data, kept, cache = (Path(scratch, name) for name in ("data", "kept", "cache"))
        data.mkdir()
        for number in range(count):
            os.link(make_county(made, number, size), data / f"{number}.gpkg")

        def take() -> tuple[float, float]:
            return measured([sys.executable, "-c", _TAKE, data, kept], cache)

        def replace(edition: int) -> float:
            number = min(_REPLACED, count - 1)
            shutil.copy(make_county(made, number, size, edition), data / ".draft")
            (data / ".draft").replace(data / f"{number}.gpkg")
            return take()[0]

        whole, rounds = take(), min(plan.rounds, 3)
        records = statistics.median(replace(1 + n) for n in range(rounds))
        return whole, records, statistics.median(replace(100 + n) for n in range(rounds))
