"""How long a call takes while one worker is flooded with something else.

The worker has one core. The calls and the flood come from another. Each of the flood's connections
sends its next request as soon as the last is answered.
"""

import json
import re
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

import numpy as np

from benchmarks import questions, subscriptions
from benchmarks.figures import Plan, Row
from benchmarks.load import CLIENT_CORE, latencies, on_core, one_worker, write_requests
from lost_server.model.civic import CivicAddress
from lost_server.model.queries import FindService
from lost_server.model.shapes import Polygon
from lost_server.reports.store import Store
from lost_server.settings.packaged import SAMPLE
from lost_server.wire.requests import write_query
from tests.reports.examples import report, request_at
from tests.server.sip.subscriber import wait_for_gaps
from tests.server.towns import disc
from tests.support.servers import Server

_CALLS = 200  # a second
_HEADING = ("Flood", "A call's median, ms", "99th percentile", "The flood's answers")
_ORDINARY = json.dumps(report("@", request=request_at(44.048, -90.16)))
_MISSPELT = CivicAddress({"country": "US", "A1": "WI", "A3": "Alder", "RD": "Mian", "HNO": "451"})
_VIEW = "/console/map?box=-90.23,43.99,-89.97,44.11&zoom=13&service=urn:service:sos"
# The @ in a body becomes a new number each time.
_SCRIPT = """
local before, after, id, headers = "", "", 0, {}
function init(arguments)
  local body = io.open(arguments[1]):read("*a")
  local at = body:find("@", 1, true)
  before, after = body:sub(1, at - 1), body:sub(at + 1)
  headers["Content-Type"] = body:sub(1, 1) == "{" and "application/json" or "application/lost+xml"
end
function request()
  id = id + 1
  return wrk.format("POST", nil, headers, before .. id .. after)
end
"""


def floods(plan: Plan) -> Iterator[Row]:
    with tempfile.TemporaryDirectory(dir=plan.folder) as scratch:
        folder = Path(scratch)
        calls = write_requests(folder / "calls", questions.sample_points(plan.requests))
        (folder / "lost.toml").write_text(
            '[i3]\nreports = "reports.sqlite"\n[sip]\nport = 0\n'
            f"[[source]]\npath = {json.dumps(str(SAMPLE))}\n",
            encoding="utf-8",
        )
        with one_worker(folder / "lost.toml") as server:
            wait_for_gaps(server)
            for name, flood in _floods(server, folder).items():
                with flood as counts:
                    time.sleep(plan.seconds)  # uses up the burst that a quiet server allows
                    taken = latencies(server.port, calls, _CALLS, plan.rounds * plan.seconds)
                if name.startswith("Reports"):
                    _check_stored(folder, counts["served"])
                median, tail = np.percentile(taken, [50, 99])
                answers = ", ".join(f"{count:,} {what}" for what, count in counts.items())
                yield Row(_HEADING, (name, f"{median:.1f}", f"{tail:.1f}", answers))


def _floods(server: Server, folder: Path) -> dict[str, AbstractContextManager[dict[str, int]]]:
    reports = f"{server.base}/DiscrepancyReports/v1/Reports"
    validation = FindService(_MISSPELT, location_id="@", validate=True, want_similar=True)
    polygon = FindService(Polygon(disc((44.048, -90.1), 0.03, 9999)), location_id="@")
    return {
        "None": nullcontext({}),
        "Console views, 1 connection": _flood(folder, server.base + _VIEW, 1),
        "SIP subscriptions": subscriptions.flooded(server),
        "Misspelt addresses to validate, 200 connections": _flood(
            folder, server.url, 200, write_query(validation).decode()
        ),
        "Reports, 200 connections": _flood(folder, reports, 200, _ORDINARY),
        "Broken reports, 200 connections": _flood(folder, reports, 200, _ORDINARY[:-1]),
        # Last, as it leaves a backlog.
        "Polygons of 10,000 vertices, 200 connections": _flood(
            folder, server.url, 200, write_query(polygon).decode()
        ),
    }


@contextmanager
def _flood(folder: Path, url: str, connections: int, body: str = "") -> Iterator[dict[str, int]]:
    """With no body it sends GET. The counts are filled in afterwards."""
    (folder / "body").write_text(body, encoding="utf-8")
    (folder / "flood.lua").write_text(_SCRIPT, encoding="utf-8")
    command = ["wrk", "-t1", f"-c{connections}", "-d600s", "--timeout", "60s"]
    command += ["-s", "flood.lua", url, "--", "body"] if body else [url]
    with on_core(CLIENT_CORE):
        wrk = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True)
    counts: dict[str, int] = {}
    try:
        yield counts
    finally:
        wrk.send_signal(signal.SIGINT)
        output = wrk.communicate()[0]
    refused = sum(map(int, re.findall(r"Non-2xx or 3xx responses: (\d+)", output)))
    counts.update(served=int(re.findall(r"(\d+) requests in", output)[0]) - refused)
    counts.update(refused=refused)


def _check_stored(folder: Path, acknowledged: int) -> None:
    if len(Store(folder / "reports.sqlite").reports()) < acknowledged:
        raise SystemExit("A report was acknowledged and is not in the store.")
