"""What a state's size costs: building, starting and memory."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import questions
from benchmarks.figures import Figure, Plan, alternate
from benchmarks.in_process import check_addresses
from benchmarks.load import rate, write_requests
from benchmarks.state import make_state
from tests.support.command import COMMAND
from tests.support.servers import running

_BUILD = "import sys, lost_server; lost_server.open_data(sys.argv[1])"
_READ = (
    "import sys, geopandas as g; path = sys.argv[1];"
    "layers = [g.read_file(path, layer=name) for name in g.list_layers(path).name]"
)
# A child's peak starts from its parent's size, so a small process stands between.
_MEASURE = (
    "import resource, subprocess, sys;"
    "status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode;"
    "print(status, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def building(plan: Plan) -> Iterator[Figure]:
    small, large = (make_state(plan.folder, size).path for size in (plan.small, plan.large))
    seconds, gib = _run(_BUILD, large, plan)
    read, read_gib = _run(_READ, large, plan)
    small_seconds, small_gib = _run(_BUILD, small, plan)
    at, beside = f"Building at {plan.large:,}", f"beside {plan.small:,}"
    yield Figure(
        f"{at}, beside read_file", f"{seconds:.1f} s beside {read:.1f} s", seconds / read, most=4
    )
    detail = f"in {seconds:.0f} s; `geopandas.read_file` takes {read_gib:.1f} GiB"
    yield Figure(f"{at}, peak memory", detail, gib, "GiB", most=4)
    detail = f"{seconds:.1f} s beside {small_seconds:.1f} s"
    yield Figure(f"{at}, time {beside}", detail, seconds / small_seconds, most=12)
    detail = f"{gib:.2f} GiB beside {small_gib:.2f} GiB"
    yield Figure(f"{at}, memory {beside}", detail, gib / small_gib, most=12)


def starting(plan: Plan) -> Iterator[Figure]:
    state = make_state(plan.folder, plan.large)
    _start(state.path), _start("--sample")
    large, sample = alternate(plan.rounds, lambda: _start(state.path), lambda: _start("--sample"))
    detail = f"{large:.2f} s beside {sample:.2f} s"
    yield Figure(f"Start at {plan.large:,}, beside the sample", detail, large / sample, most=2)

    row = state.asked.iloc[0]
    asking = ["query", "--data", state.path, "--address", f"{row.HNO} {row.RD} {row.STS}, {row.A3}"]
    help_, query = alternate(plan.rounds, lambda: _command("--help"), lambda: _command(*asking))
    yield Figure("`--help`", "the whole command", help_, "s")
    yield Figure(f"`query --address` at {plan.large:,}", "the whole command", query, "s")

    valid = questions.valid_addresses(state, plan.requests)
    invalid = [query for _, query in questions.invalid_addresses(valid[::10])]
    mixed = [query for n, wrong in enumerate(invalid) for query in (wrong, *valid[n * 10 :][:9])]
    with running(state.path, "--workers", 2) as server:
        check_addresses(state, server.ask)
        rate(server.url, write_requests(plan.folder / "a", mixed), 3 * plan.seconds)()
        private = max(map(private_megabytes, _children(server.process.pid)))
    detail = "the larger of two workers, after load"
    yield Figure(f"Private memory of a worker at {plan.large:,}", detail, private, "MB", most=200)


def _run(code: str, path: Path, plan: Plan) -> tuple[float, float]:
    """Seconds and peak GiB of a process of its own, with nothing built yet."""
    with tempfile.TemporaryDirectory(dir=plan.folder) as cache:
        return measured([sys.executable, "-c", code, path], Path(cache))


def measured(
    command: list[object], cache: Path, statuses: tuple[int, ...] = (0,)
) -> tuple[float, float]:
    """Seconds and peak GiB of a command that must end with one of the exit statuses."""
    start, environment = time.perf_counter(), os.environ | {"LOST_SERVER_CACHE": str(cache)}
    measuring = [sys.executable, "-c", _MEASURE, *command]
    output = subprocess.check_output(measuring, stdin=subprocess.DEVNULL, env=environment)
    status, peak = map(int, output.split())
    if status not in statuses:
        raise SystemExit(f"Exit status {status} from {command}")
    return time.perf_counter() - start, peak / 2**20


def _start(data: Path | str) -> float:
    start = time.perf_counter()
    with running(data) as server:
        server.health()
        return time.perf_counter() - start


def _command(*arguments: object) -> float:
    start = time.perf_counter()
    subprocess.run([*COMMAND, *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - start


def _children(pid: int) -> list[int]:
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return [int(child) for task in tasks for child in (task / "children").read_text().split()]


def private_megabytes(pid: int) -> float:
    rollup = Path(f"/proc/{pid}/smaps_rollup").read_text()
    return sum(map(int, re.findall(r"Private_(?:Clean|Dirty):\s+(\d+)", rollup))) * 1024 / 1e6
