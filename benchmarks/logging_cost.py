"""What log events cost a worker, on the sample county.

The worker and the process that posts its events share one core, which is the worst case. The load
and the logging services, which take every event, have another.
"""

import json
import multiprocessing
import os
import socket
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from aiohttp import web

from benchmarks.figures import Plan, Row
from benchmarks.load import CLIENT_CORE, latencies, on_core, one_worker, rate, write_requests
from benchmarks.questions import sample_points
from lost_server.settings.packaged import SAMPLE
from tests.server.events.logs import counted, signing_files
from tests.server.traffic import children
from tests.support.servers import Server, dead_url, wait_for

STEADY_RATE = 200  # requests a second
ANSWERED = 'lost_requests_total{outcome="ok",request="findService"}'
HEADING = (
    "Logging",
    "The worker, µs a request",
    "Posting, µs a request",
    f"Median ms at {STEADY_RATE} a second",
    "99th percentile",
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


def measure(server: Server, requests: Path, seconds: int, is_posting: bool) -> tuple[str, ...]:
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
    rate(server.url, requests, seconds)()
    each = (processor_seconds(worker) - before) / (server.metric(ANSWERED) - answered)
    if counted(server, "file", "dropped"):
        raise SystemExit("The file did not keep up.")
    median, tail = np.percentile(taken, [50, 99])
    posted = f"{posting * 1e6:,.0f}" if is_posting else ""
    return f"{each * 1e6:.0f}", posted, f"{median:.1f}", f"{tail:.1f}"


def logging_cost(plan: Plan) -> Iterator[Row]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        signing_files(folder)
        requests = write_requests(folder / "requests", sample_points(plan.requests))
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
        source = f"[[source]]\npath = {json.dumps(str(SAMPLE))}\n"
        seconds = min(plan.rounds, 3) * plan.seconds
        for name, settings in cases.items():
            (folder / "lost.toml").write_text(f"[log]\n{settings}{source}", encoding="utf-8")
            with one_worker(folder / "lost.toml") as server:
                cells = measure(server, requests, seconds, settings.startswith(live))
            yield Row(HEADING, (name, *cells))
