"""What log events cost a worker, on the sample county. Linux only, and it needs wrk.

    python -m benchmarks.logging_cost [--rounds 3] [--seconds 3]

The worker and the process that posts its events share one core, which is the worst case. The load
and the logging services, which take every event, have another.
"""

import argparse
import json
import multiprocessing
import os
import socket
import statistics
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from aiohttp import web

from benchmarks.load import CLIENT_CORE, latencies, on_core, one_worker, rate, write_requests
from benchmarks.questions import points
from tests.i3.events import counted, signing_files
from tests.server.traffic import children
from tests.support.needs import ROOT
from tests.support.servers import Server, dead_url, wait_for

STEADY_RATE = 200  # requests a second
ANSWERED = 'lost_requests_total{outcome="ok",request="findService"}'
COLUMNS = (
    "Worker's µs a request",
    "Requests a second",
    f"Median ms at {STEADY_RATE} a second",
    "99th percentile",
    "Posting, µs a request",
)


def take_events(listening: socket.socket) -> None:
    async def take(request: web.Request) -> web.Response:
        await request.read()
        return web.json_response("urn:emergency:uid:logid:1:log.example", status=201)

    app = web.Application()
    app.router.add_post("/{name}/Logging/v1/LogEvents", take)
    web.run_app(app, sock=listening, print=None, access_log=None)


@contextmanager
def logging_services() -> Iterator[list[str]]:
    with socket.create_server(("127.0.0.1", 0)) as listening:
        process = multiprocessing.get_context("spawn").Process(target=take_events, args=[listening])
        with on_core(CLIENT_CORE):
            process.start()
        try:
            yield [f"http://127.0.0.1:{listening.getsockname()[1]}/{name}" for name in "ab"]
        finally:
            process.kill()


def processor_seconds(*pids: int) -> float:
    fields = [Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids]
    return sum(int(each[11]) + int(each[12]) for each in fields) / os.sysconf("SC_CLK_TCK")


def measure(server: Server, requests: Path, seconds: int, is_posting: bool) -> list[float]:
    """Steady load comes first, as the flood leaves a backlog."""
    worker = server.process.pid
    if is_posting:
        wait_for(lambda: counted(server, "service2", "logged"), "the first event")
    posters = children(worker, "posting_process") if is_posting else []
    before = processor_seconds(*posters)
    taken = latencies(server.port, requests, STEADY_RATE, seconds)
    if is_posting:
        wait_for(lambda: counted(server, "service2", "logged") > 2 * len(taken), "every event")
    posting = (processor_seconds(*posters) - before) / len(taken)
    before, answered = processor_seconds(worker), server.metric(ANSWERED)
    flood = rate(server.url, requests, seconds)()
    each = (processor_seconds(worker) - before) / (server.metric(ANSWERED) - answered)
    if counted(server, "file", "dropped"):
        raise SystemExit("The file did not keep up.")
    return [each * 1e6, flood, *np.percentile(taken, [50, 99]), posting * 1e6]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=int, default=3)
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        signing_files(folder)
        places = np.random.default_rng(8).uniform((-90.2, 44), (-90.02, 44.1), (20_000, 2))
        requests = write_requests(folder / "requests", points(places))
        live = f"services = {json.dumps(stack.enter_context(logging_services()))}\n"
        silent = [stack.enter_context(dead_url(listening=True)) for _ in range(2)]
        signed = 'signing_key = "signing.key"\ncertificate = "signing.pem"\n'
        cases = {
            "Off": "",
            "The file": 'file = "lost.jsonl"\n',
            "Two services, unsigned": live,
            "Two services, signed": live + signed,
            "Two that never answer": f"services = {json.dumps(silent)}\n{signed}",
        }
        source = f"[[source]]\npath = {json.dumps(str(ROOT / 'data/sample'))}\n"
        results: dict[str, list[list[float]]] = {name: [] for name in cases}
        for _ in range(options.rounds):  # in turns, so that a slow spell hits them all
            for name, settings in cases.items():
                (folder / "lost.toml").write_text(f"[log]\n{settings}{source}", encoding="utf-8")
                with one_worker(folder / "lost.toml") as server:
                    results[name].append(
                        measure(server, requests, options.seconds, settings.startswith(live))
                    )
                (folder / "lost.jsonl").unlink(missing_ok=True)
    print("| Logging |", " | ".join(COLUMNS), "|\n|" + " --- |" * (len(COLUMNS) + 1))
    for name, rounds in results.items():
        each, flood, median, tail, posting = map(statistics.median, zip(*rounds, strict=True))
        cells = f"{each:.0f} | {flood:,.0f} | {median:.2f} | {tail:.1f}"
        print(f"| {name} | {cells} | {f'{posting:,.0f}' if posting else ''} |")


if __name__ == "__main__":
    main()
