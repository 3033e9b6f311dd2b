"""Call latency with and without a flood of SIP subscriptions, on the sample county. Linux only.

    python -m benchmarks.subscriptions [--rounds 5] [--seconds 5]

The flood holds 900 subscriptions that each want a NOTIFY a second, and fetches the state 1,000
times a second besides, by UDP on loopback. The worker and the notifier share one core, which is
the worst case. So does the flood, at idle priority, to leave the other core to the timing of calls.
"""

import argparse
import json
import multiprocessing
import os
import re
import socket
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.load import SERVER_CORE, latencies, on_core, one_worker, write_requests
from benchmarks.questions import points
from tests.sip.messages import SERVICE, subscribe
from tests.sip.subscriber import HOST, sip_port, wait_for_gaps
from tests.support.needs import ROOT
from tests.support.servers import Server, wait_for

CALLS, FETCHES = 1000, 1000  # a second
HELD = 900
ACCEPTED = 'lost_sip_subscribes_total{result="accepted"}'
REFUSED = 'lost_sip_subscribes_total{result="refused"}'
COPIED = re.compile(rb"(?m)^(?:Via|From|To|Call-ID|CSeq):.*\n")


def flood(port: int, ending: Any, notified: Any) -> None:
    """Once it is `ending` it only answers, with the 481 that ends each subscription."""
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.connect((HOST, port))
        udp.settimeout(0.001)
        at = f"{HOST}:{udp.getsockname()[1]}"
        due, sent = time.monotonic(), 0
        while True:
            if not ending.value and time.monotonic() > due:
                event, expires = (f"{SERVICE};min-rate=1", 600) if sent < HELD else (SERVICE, 0)
                udp.send(subscribe(event, at, Expires=expires, Call_ID=f"{at}-{sent}"))
                due, sent = max(due + 1 / FETCHES, time.monotonic() - 0.02), sent + 1
            with suppress(TimeoutError):
                if (message := udp.recv(65_536)).startswith(b"NOTIFY"):
                    notified.value += 1
                    status = b"481 Gone" if ending.value else b"200 OK"
                    udp.send(b"SIP/2.0 %b\r\n%b\r\n" % (status, b"".join(COPIED.findall(message))))


@contextmanager
def flooded(server: Server, notified: Any) -> Iterator[None]:
    context = multiprocessing.get_context("spawn")
    ending = context.RawValue("b", False)
    process = context.Process(target=flood, args=(sip_port(server), ending, notified))
    with on_core(SERVER_CORE):
        process.start()
    try:
        goal = server.metric(ACCEPTED) + HELD
        wait_for(lambda: server.metric(ACCEPTED) >= goal, "the subscriptions")
        yield
        ending.value = True
        wait_for(lambda: not server.metric("lost_sip_subscriptions"), "the subscriptions to end")
    finally:
        process.kill()


def measure(server: Server, requests: Path, seconds: int, is_flooded: bool) -> list[float]:
    notified = multiprocessing.RawValue("q", 0)

    def counts() -> np.ndarray:
        return np.array([server.metric(ACCEPTED) + server.metric(REFUSED), notified.value])

    with flooded(server, notified) if is_flooded else nullcontext():
        before, started = counts(), time.monotonic()
        taken = latencies(server.port, requests, CALLS, seconds)
        rates = (counts() - before) / (time.monotonic() - started)
    return [*np.percentile(taken, [50, 99]), *rates]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=int, default=5)
    options = parser.parse_args()
    results: dict[str, list[list[float]]] = {"None": [], "A flood": []}
    with tempfile.TemporaryDirectory() as name:
        folder, count = Path(name), CALLS * options.seconds
        places = np.random.default_rng(8).uniform((-90.2, 44), (-90.02, 44.1), (count, 2))
        requests = write_requests(folder / "requests", points(places))
        source = f"[[source]]\npath = {json.dumps(str(ROOT / 'data/sample'))}\n"
        (folder / "lost.toml").write_text(f"[sip]\nport = 0\n{source}", encoding="utf-8")
        with one_worker(folder / "lost.toml") as server:
            wait_for_gaps(server)
            for _ in range(options.rounds):  # in turns, so that a slow spell hits both
                for case, rounds in results.items():
                    rounds.append(measure(server, requests, options.seconds, case != "None"))
    print(
        f"| Subscriptions | Median ms at {CALLS:,} calls a second | 99th percentile "
        "| SUBSCRIBEs a second | NOTIFYs a second |\n|" + " --- |" * 5
    )
    for case, rounds in results.items():
        median, tail, asked, told = map(statistics.median, zip(*rounds, strict=True))
        print(f"| {case} | {median:.2f} | {tail:.2f} | {asked:,.0f} | {told:,.0f} |")


if __name__ == "__main__":
    main()
