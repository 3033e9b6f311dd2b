"""Call latency while reports flood one worker, on the sample county. Linux only, and it needs wrk.

    python -m benchmarks.report_flood [--rounds 3] [--seconds 5]

The worker has one core. The calls and the flood come from another. Each of the flood's connections
sends its next report as soon as the last is answered.
"""

import argparse
import json
import re
import signal
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.load import CLIENT_CORE, latencies, on_core, one_worker, write_requests
from benchmarks.logging_cost import processor_seconds
from benchmarks.questions import points
from lost_server.reports.store import Store
from tests.reports.examples import report, request_at
from tests.support.needs import ROOT

CALLS = 500  # a second
WARM_UP = 2  # seconds, in which the flood uses up the burst that a quiet server allows
ORDINARY = json.dumps(report("@", request=request_at(44.048, -90.16)))
FLOODS = {  # connections, and a body with @ for the id
    "None": (0, ""),
    "Reports, 16 connections": (16, ORDINARY),
    "Reports, 200 connections": (200, ORDINARY),
    "Reports of 1 MB, 16 connections": (16, ORDINARY.replace("Severe", "x" * 1_000_000)),
    "Broken JSON, 200 connections": (200, ORDINARY[:-1]),
}
_SCRIPT = """
local before, after, id = "", "", 0
function init(arguments)
  local body = io.open(arguments[1]):read("*a")
  local at = body:find("@", 1, true)
  before, after = body:sub(1, at - 1), body:sub(at + 1)
end
function request()
  id = id + 1
  return wrk.format("POST", nil, {["Content-Type"] = "application/json"}, before .. id .. after)
end
"""


@contextmanager
def flood(folder: Path, url: str, connections: int, body: str) -> Iterator[list[int]]:
    """Afterwards the list holds how many were acknowledged, and how many refused."""
    counts = [0, 0]
    if not connections:
        yield counts
        return
    (folder / "body").write_text(body, encoding="utf-8")
    (folder / "flood.lua").write_text(_SCRIPT, encoding="utf-8")
    options = ["-t1", f"-c{connections}", "-d600s", "--timeout", "60s", "-s", "flood.lua"]
    with on_core(CLIENT_CORE):
        wrk = subprocess.Popen(
            ["wrk", *options, url, "--", "body"], cwd=folder, stdout=subprocess.PIPE, text=True
        )
    try:
        yield counts
    finally:
        wrk.send_signal(signal.SIGINT)
        output = wrk.communicate()[0]
    refused = sum(map(int, re.findall(r"Non-2xx or 3xx responses: (\d+)", output)))
    counts[:] = int(re.findall(r"(\d+) requests in", output)[0]) - refused, refused


def measure(folder: Path, calls: Path, seconds: int, connections: int, body: str) -> list[float]:
    store = Store(folder / "reports.sqlite")
    store.path.unlink(missing_ok=True)
    with one_worker(folder / "lost.toml") as server:
        url = f"{server.base}/DiscrepancyReports/v1/Reports"
        with flood(folder, url, connections, body) as counts:
            time.sleep(WARM_UP)
            before = processor_seconds(server.process.pid)
            time.sleep(seconds)
            share = (processor_seconds(server.process.pid) - before) / seconds
            taken = latencies(server.port, calls, CALLS, seconds)
    if len(store.reports()) < counts[0]:
        raise SystemExit("A report was acknowledged and is not in the store.")
    return [*np.percentile(taken, [50, 90, 99]), 100 * share, *counts]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=int, default=5)
    options = parser.parse_args()
    results: dict[str, list[list[float]]] = {name: [] for name in FLOODS}
    with tempfile.TemporaryDirectory() as name:
        folder, count = Path(name), CALLS * options.seconds
        places = np.random.default_rng(8).uniform((-90.2, 44), (-90.02, 44.1), (count, 2))
        calls = write_requests(folder / "calls", points(places))
        (folder / "lost.toml").write_text(
            '[i3]\nreports = "reports.sqlite"\n'
            f"[[source]]\npath = {json.dumps(str(ROOT / 'data/sample'))}\n",
            encoding="utf-8",
        )
        for _ in range(options.rounds):  # in turns, so that a slow spell hits them all
            for name, case in FLOODS.items():
                results[name].append(measure(folder, calls, options.seconds, *case))
    columns = (
        f"Median ms at {CALLS} calls a second",
        "90th percentile",
        "99th",
        "Worker's processor with no calls, %",
        "Stored",
        "Refused",
    )
    print("| Flood |", " | ".join(columns), "|\n|" + " --- |" * (len(columns) + 1))
    for name, rounds in results.items():
        *times, stored, refused = map(statistics.median, zip(*rounds, strict=True))
        cells = " | ".join(f"{each:.2f}" for each in times)
        print(f"| {name} | {cells} | {stored:,.0f} | {refused:,.0f} |")


if __name__ == "__main__":
    main()
