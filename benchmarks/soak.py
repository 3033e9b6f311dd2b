"""Whether a server's memory stays flat over many mixed requests, good and bad. Linux only.

It serves the sample county, with a second server as its parent. Every request differs, and some
name made-up services, paths, elements, places and streets. Those fill bounded caches so slowly that
it would look like a leak, so a burst of nothing else comes first. It fails if a request gets no
LoST answer or an internalError. Memory may grow by 5% in the second half.
"""

import random
import socket
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO

from benchmarks.figures import Figure, Plan
from lost_server.model.civic import CivicAddress
from lost_server.model.queries import (
    FindService,
    GetServiceBoundary,
    ListServices,
    ListServicesByLocation,
    Location,
)
from lost_server.model.services import EMS, FIRE, POLICE, SOS
from lost_server.model.shapes import ArcBand, Circle, Ellipse, Point, Polygon
from lost_server.settings.packaged import SAMPLE
from lost_server.wire.requests import write_query
from tests.server.towns import disc
from tests.server.traffic import megabytes
from tests.support.servers import request, running

REQUESTS = 300_000
REQUESTS_A_CONNECTION = 20
FILLING_REQUESTS = 60_000
ALLOWED_GROWTH = 0.05
PLACE = {"country": "US", "A1": "WI", "A2": "Sample County", "A3": "Alder"}
MAIN_STREET = PLACE | {"RD": "Main", "STS": "Street", "HNO": "450"}


def made_up(rng: random.Random) -> str:
    return f"x{rng.getrandbits(48):x}"


def location(rng: random.Random) -> Location:
    centre = rng.uniform(43.99, 44.11), rng.uniform(-90.21, -89.99)
    kind = rng.random()
    if kind < 0.45:
        return Point(*centre)
    if kind < 0.60:
        return Circle(*centre, rng.uniform(10, 500 if kind < 0.598 else 50_000))
    if kind < 0.62:
        return Ellipse(*centre, 900, 200, rng.uniform(0, 180))
    if kind < 0.64:
        return ArcBand(*centre, 300, 900, rng.uniform(0, 360), 120)
    if kind < 0.66:
        return Polygon(disc(centre, 0.005, 6 if kind < 0.659 else 600))
    values = MAIN_STREET | {"HNO": str(rng.randrange(1000))}
    if kind < 0.76:
        values[rng.choice(["A2", "A3", "RD", "STS", "HNO", "UNIT", "A6"])] = made_up(rng)
    elif kind < 0.78:
        values[f"{{urn:{made_up(rng)}}}{made_up(rng)}"] = "1"
    return CivicAddress(values)


def body(rng: random.Random) -> bytes:
    def sometimes(share: float) -> bool:
        return rng.random() < share

    service = rng.choice([SOS, SOS, FIRE, POLICE, EMS])
    service += f".{made_up(rng)}" if sometimes(0.05) else ""
    path = (f"{made_up(rng)}.example",) if sometimes(0.05) else ()
    if sometimes(0.01):
        return write_query(rng.choice([GetServiceBoundary(made_up(rng)), ListServices(service)]))
    if sometimes(0.02):
        return write_query(ListServicesByLocation(location(rng), None, made_up(rng), False))
    flags = [sometimes(share) for share in (0.1, 0.6, 0.05, 0.3, 0.3)]
    as_of = rng.uniform(2e9, 3e9) if sometimes(0.03) else None
    text = write_query(FindService(location(rng), service, made_up(rng), *flags, as_of, path))
    if sometimes(0.05):
        at = rng.randrange(len(text))
        return text[:at] + rng.randbytes(2) + text[at + rng.randrange(20) :]
    return text


def filling_body(rng: random.Random) -> bytes:
    address = CivicAddress(MAIN_STREET | {rng.choice(["A2", "A3", "RD"]): made_up(rng)})
    service = rng.choice([SOS, f"{SOS}.{made_up(rng)}"])
    return write_query(FindService(address, service, validate=True, want_similar=True))


def read_response(reader: BinaryIO) -> bytes:
    status, length = reader.readline(), 0
    while (line := reader.readline()).strip():
        if line.lower().startswith(b"content-length:"):
            length = int(line.partition(b":")[2])
    content = reader.read(length)
    if b" 200 " not in status or b"<internalError" in content:
        sys.exit(f"A request failed: {status!r} {content!r}")
    return content


def soak(port: int, requests: int, next_body: Callable[[], bytes]) -> None:
    head = b"POST /lost HTTP/1.1\r\nHost: a\r\nContent-Length: %d\r\n\r\n%b"
    for _ in range(requests // REQUESTS_A_CONNECTION):
        with socket.create_connection(("127.0.0.1", port), 60) as client:
            bodies = [next_body() for _ in range(REQUESTS_A_CONNECTION)]
            client.sendall(b"".join(head % (len(text), text) for text in bodies))
            with client.makefile("rb") as reader:
                for _ in bodies:
                    read_response(reader)


def memory(plan: Plan) -> Iterator[Figure]:
    filling, tenth = (100, 100) if plan.is_tiny else (FILLING_REQUESTS, REQUESTS // 10)
    rng, sizes = random.Random(911), []
    with (
        tempfile.TemporaryDirectory() as folder,
        running("--sample", "--name", "parent.example") as parent,
    ):
        settings = Path(folder, "lost.toml")
        urls = f'urls = {{ "parent.example" = ["{parent.url}"] }}'
        source = f'[[source]]\npath = "{SAMPLE}"'
        settings.write_text(f'[upstream]\nparent = "parent.example"\n{urls}\n{source}\n')
        with running(settings) as server:
            pid = server.process.pid
            yield Figure("Private memory at the start", "", megabytes(pid, "RssAnon"), "MB")
            soak(server.port, filling, partial(filling_body, rng))
            detail = f"after {filling:,} made-up names"
            yield Figure("With full caches", detail, megabytes(pid, "RssAnon"), "MB")
            for _ in range(10):
                soak(server.port, tenth, partial(body, rng))
                request(f"{server.base}/metrics")
                sizes.append(megabytes(pid, "RssAnon"))
    yield Figure(
        f"Growth from {5 * tenth:,} mixed requests to {10 * tenth:,}",
        f"from {sizes[4]:.0f} to {sizes[-1]:.0f} MB; none failed",
        sizes[-1] / sizes[4] - 1,
        "%",
        most=ALLOWED_GROWTH,
    )
