"""How long `diff` takes on a made-up state, and what using the console costs its calls.

python -m benchmarks.steward_scale FOLDER --addresses 1000000
"""

import argparse
import http.client
import shutil
import statistics
import threading
import time
from collections import Counter
from itertools import cycle
from pathlib import Path

import pyogrio

from benchmarks.state import make_state
from lost_server.cli.target import open_router
from lost_server.model.queries import FindService
from lost_server.model.shapes import Point
from lost_server.steward.diff.compare import compare
from lost_server.wire.requests import write_query
from tests.support.servers import Server, request, running


def next_delivery(old: Path) -> Path:
    """One PSAP takes over another, and one address point in a hundred is gone."""
    new = old.with_stem(f"{old.stem}-next")
    if not new.exists():
        shutil.copy(old, new)
        psaps = pyogrio.read_dataframe(old, layer="PsapPolygon")
        psaps.loc[1, ["DsplayName", "ServiceURI"]] = psaps.loc[0, ["DsplayName", "ServiceURI"]]
        pyogrio.write_dataframe(psaps, new, layer="PsapPolygon")
        points = pyogrio.read_dataframe(old, layer="SiteStructureAddressPoint", use_arrow=True)
        kept = points[points.index % 100 != 0]
        pyogrio.write_dataframe(kept, new, layer="SiteStructureAddressPoint", use_arrow=True)
    return new


def time_diff(old: Path) -> None:
    before, after = open_router([old]), open_router([next_delivery(old)])
    started, now = time.process_time(), time.time()
    changes = compare(before, now, after, now).changes
    kinds = dict(Counter(change.kind for change in changes))
    print(f"diff, both indexes built: {time.process_time() - started:.1f} s of CPU, {kinds}")


def view(server: Server, at: Point, zoom: int) -> float:
    """Milliseconds for a view of 1,500 by 1,000 pixels."""
    pixel = 360 / (256 << zoom)
    dx, dy = 750 * pixel, 370 * pixel
    box = f"{at.longitude - dx},{at.latitude - dy},{at.longitude + dx},{at.latitude + dy}"
    started = time.perf_counter()
    query = f"box={box}&zoom={zoom}&service=urn:emergency:service:responder.fire"
    request(f"{server.base}/console/map?{query}")
    return (time.perf_counter() - started) * 1000


def calls(server: Server, at: Point) -> str:
    connection, body = http.client.HTTPConnection("127.0.0.1", server.port), FindService(at)
    waits = []
    for _ in range(2000):
        started = time.perf_counter()
        connection.request("POST", "/lost", write_query(body))
        connection.getresponse().read()
        waits.append((time.perf_counter() - started) * 1000)
        time.sleep(0.002)
    p99 = statistics.quantiles(waits, n=100)[-1]
    return f"median {statistics.median(waits):.1f} ms, p99 {p99:.1f} ms, worst {max(waits):.0f} ms"


def time_console(path: Path) -> None:
    points = open_router([path]).index.points
    at, zooms = Point(*reversed(points.position(len(points) // 2))), range(7, 19)
    with running(path) as server:
        print("first view, ms by zoom:", {zoom: round(view(server, at, zoom)) for zoom in zooms})
        print("calls alone:", calls(server, at))
        done = threading.Event()

        def browse() -> None:
            for zoom in cycle(zooms):
                if done.is_set():
                    return
                view(server, at, zoom)

        browser = threading.Thread(target=browse)
        browser.start()
        print("calls while views are drawn without pause:", calls(server, at))
        done.set()
        browser.join()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="keeps the made-up data between runs")
    parser.add_argument("--addresses", type=int, default=1_000_000)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    path = make_state(arguments.folder, arguments.addresses).path
    time_diff(path)
    time_console(path)


if __name__ == "__main__":
    main()
