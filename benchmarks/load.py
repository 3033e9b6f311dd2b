"""Load on loopback: the server has one core, and whatever makes the load has another."""

import gc
import os
import re
import select
import socket
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import cycle
from pathlib import Path

import numpy as np

from lost_server.model.queries import FindService
from lost_server.wire.requests import write_query
from tests.support.servers import Server, running

CONNECTIONS = 32
_CORES = sorted(os.sched_getaffinity(0))
SERVER_CORE, CLIENT_CORE = _CORES[0], _CORES[-1]

_HEAD = b"POST /lost HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n"
_SCRIPT = """
local requests, last = {}, 0
function init(arguments)
  local headers = {["Content-Type"] = "application/lost+xml", ["Connection"] = arguments[2]}
  for body in io.lines(arguments[1]) do
    requests[#requests + 1] = wrk.format("POST", nil, headers, body)
  end
end
function request()
  last = last % #requests + 1
  return requests[last]
end
"""


@contextmanager
def on_core(core: int) -> Iterator[None]:
    """Holds for this process, and for good for those that it starts meanwhile."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {core})
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


@contextmanager
def one_worker(data: Path | None, *options: str) -> Iterator[Server]:
    """Our server on the data, or with None the one that returns a constant."""
    constant = {"command": [sys.executable, "-m", "benchmarks.constant"]}
    with ExitStack() as stack:
        with on_core(SERVER_CORE):
            server = stack.enter_context(
                running(data, *options) if data else running(*options, **constant)
            )
        yield server


def write_requests(path: Path, queries: Sequence[FindService], varied: bool = False) -> Path:
    """Each has a location id of its own, as Kamailio's do. With `varied`, a comment too."""
    own = (query._replace(location_id=f"{at:016x}") for at, query in enumerate(queries))
    endings = (b"<!--%d-->\n" % at if varied else b"\n" for at in range(len(queries)))
    path.write_bytes(b"".join(map(bytes.__add__, map(write_query, own), endings)))
    return path


def rate(url: str, requests: Path, seconds: int) -> Callable[[], float]:
    """Measures requests a second under wrk."""
    return lambda: wrk(url, requests, seconds)[1]


def wrk(url: str, requests: Path, seconds: int, closing: bool = False) -> tuple[int, float]:
    """The requests answered, in all and each second. With `closing`, each asks to be the last."""
    script = requests.with_name("requests.lua")
    script.write_text(_SCRIPT, encoding="utf-8")
    command = ["wrk", "-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "--timeout", "60s", "-s", script]
    with on_core(CLIENT_CORE):
        report = subprocess.check_output(
            [*command, url, "--", requests, *["close"] * closing], text=True
        )
    if "Non-2xx" in report or "Socket errors" in report:
        raise SystemExit(f"Some requests failed:\n{report}")
    count, per_second = re.findall(r"(\d+) requests in.*Requests/sec:\s*(\S+)", report, re.DOTALL)[
        0
    ]
    return int(count), float(per_second)


def ask_and_hang_up(port: int, requests: Path, seconds: int) -> int:
    """As a SIP proxy that keeps no connection, which wrk cannot be. The requests answered."""
    messages = cycle([_HEAD % len(body) + body for body in requests.read_bytes().splitlines()])
    waiting: deque[socket.socket] = deque()
    answered, end = 0, time.perf_counter() + seconds
    with on_core(CLIENT_CORE):
        while (goes_on := time.perf_counter() < end) or waiting:
            if goes_on and len(waiting) < CONNECTIONS:
                waiting.append(connection := socket.socket())
                connection.connect(("127.0.0.1", port))
                connection.sendall(next(messages))
                continue
            with waiting.popleft() as connection:
                if not connection.recv(65_536).startswith(b"HTTP/1.1 200"):
                    raise SystemExit("A request failed.")
            answered += 1
    return answered


def latencies(port: int, requests: Path, per_second: float, seconds: int) -> np.ndarray:
    """Milliseconds from when each request was due, so that a stall counts against all it delays."""
    bodies = requests.read_bytes().splitlines()[: int(per_second * seconds)]
    messages = [_HEAD % len(body) + body for body in bodies]
    with ExitStack() as stack, on_core(CLIENT_CORE):
        idle = deque(
            stack.enter_context(socket.create_connection(("127.0.0.1", port)))
            for _ in range(2 * CONNECTIONS)
        )
        gaps = np.random.default_rng(6).exponential(1 / per_second, len(messages))
        due = (time.perf_counter() + 0.2 + np.cumsum(gaps)).tolist()
        waiting: dict[socket.socket, float] = {}
        taken: list[float] = []
        sent = 0
        gc.disable()  # our own pauses would count against the server
        stack.callback(gc.enable)
        while len(taken) < len(messages):
            if sent < len(messages) and idle and due[sent] <= time.perf_counter():
                connection = idle.popleft()
                connection.sendall(messages[sent])
                waiting[connection] = due[sent]
                sent += 1
            for connection in select.select(list(waiting), [], [], 0)[0]:
                reply = connection.recv(65_536)
                if not reply:
                    raise SystemExit("The server closed a connection.")
                if reply.endswith((b"</findServiceResponse>", b"</errors>")):
                    taken.append(time.perf_counter() - waiting.pop(connection))
                    idle.append(connection)
    return np.array(taken) * 1000
