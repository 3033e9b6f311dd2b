"""One worker over HTTP, beside a handler that returns a constant and beside PostGIS."""

import re
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psycopg
import shapely

from benchmarks import counties, questions
from benchmarks.figures import Figure, Plan, agree, alternate
from benchmarks.in_process import CHECKED, check_addresses, check_shapes, uri_of
from benchmarks.load import (
    CLIENT_CORE,
    SERVER_CORE,
    latencies,
    on_core,
    one_worker,
    rate,
    write_requests,
)
from benchmarks.state import make_state
from lost_server.model.queries import FindService
from tests.support.postgis import running_postgis
from tests.support.servers import Server

_INLAND = (-115, 33, -89, 45)  # pgbench draws its own points, so both sides use a box with no sea
_IMPERFECT = (
    ("carrier", "A carrier's form", 0.6),
    ("zip", "A ZIP code alone", 0.45),
    ("slip", "A slip in the street", 0.25),
)
_ROUNDS = 15  # beside the constant, whose rate can differ by a third from one second to the next
_LEAST_RIGHT = 0.97  # made-up names are alike, so a slip often fits two streets
_QUERY = "SELECT uri FROM psap WHERE ST_Intersects(geom, ST_Point({}, {}, 4326)) LIMIT 1"


def geodetic(plan: Plan) -> Iterator[Figure]:
    boundaries = counties.united_states(plan)
    places = boundaries.spread(plan.requests)
    with one_worker(boundaries.path) as server, one_worker(None) as constant:
        _check_points(boundaries, places, server)
        check_shapes(boundaries, questions.circles(places[:200]), server.ask)
        pair = (server, constant, plan)
        yield from _beside_constant("Points", questions.points(places), 0.65, *pair)
        yield from _beside_constant(
            "Circles of 10 to 500 m", questions.circles(places), 0.45, *pair
        )


def civic(plan: Plan) -> Iterator[Figure]:
    state = make_state(plan.folder, plan.large)
    valid = questions.valid_addresses(state, plan.requests)
    with one_worker(state.path) as server, one_worker(None) as constant:
        check_addresses(state, server.ask)
        yield from _beside_constant(
            f"Validation at {plan.large:,}", valid, 0.7, server, constant, plan
        )
        invalid = [query for _, query in questions.invalid_addresses(valid)]
        files = (
            write_requests(plan.folder / name, q) for name, q in (("a", valid), ("b", invalid))
        )
        good, bad = alternate(
            plan.rounds, *(rate(server.url, file, plan.seconds) for file in files)
        )
        detail = f"{bad:,.0f} beside {good:,.0f} a second"
        yield Figure(
            "Invalid with suggestions, beside valid, over HTTP", detail, good / bad, most=10
        )


def imperfect(plan: Plan) -> Iterator[Figure]:
    state = make_state(plan.folder, plan.large)
    calls = questions.imperfect_addresses(state, plan.requests)
    with one_worker(state.path) as server, one_worker(None) as constant:
        for kind, name, goal in _IMPERFECT:
            answers = [uri_of(server.ask(query)) for query in calls[kind][:CHECKED]]
            right = np.mean(np.array(answers) == state.asked.uri[:CHECKED].to_numpy())
            if right < _LEAST_RIGHT:
                raise SystemExit(f"{name}: only {right:.1%} reach the right agency")
            yield from _beside_constant(
                f"{name} at {plan.large:,}", calls[kind], goal, server, constant, plan
            )
        varied = write_requests(plan.folder / "a", calls["carrier"], varied=True)
        yield _ratio("A carrier's form in ever new markup", varied, None, server, constant, plan)[0]


def postgis(plan: Plan) -> Iterator[Figure]:
    boundaries = counties.united_states(plan)
    frame = shapely.box(*shapely.total_bounds(boundaries.polygons)) & shapely.box(*_INLAND)
    west, south, east, north = frame.bounds
    places = np.random.default_rng(7).uniform((west, south), (east, north), (plan.requests, 2))
    requests = write_requests(plan.folder / "a", questions.points(places))
    script = plan.folder / "lookup.sql"
    script.write_text(
        f"\\set x random({west * 1e6:.0f}, {east * 1e6:.0f}) / 1e6\n"
        f"\\set y random({south * 1e6:.0f}, {north * 1e6:.0f}) / 1e6\n"
        f"{_QUERY.format(':x', ':y')};\n",
        encoding="utf-8",
    )
    with ExitStack() as stack:
        server = stack.enter_context(one_worker(boundaries.path))
        with on_core(SERVER_CORE):
            url = stack.enter_context(running_postgis())
        _store(url, boundaries, places[:200])
        _check_points(boundaries, places, server)
        ours, theirs = alternate(
            plan.rounds,
            rate(server.url, requests, plan.seconds),
            lambda: _pgbench(url, script, plan.seconds),
        )
    detail = f"{ours:,.0f} beside {theirs:,.0f} a second"
    yield Figure("Points over HTTP, beside the PostGIS query alone", detail, ours / theirs, least=1)


def _beside_constant(
    name: str, queries: list[FindService], goal: float, server: Server, constant: Server, plan: Plan
) -> Iterator[Figure]:
    requests = write_requests(plan.folder / "a", queries)
    figure, ours = _ratio(name, requests, goal, server, constant, plan)
    yield figure
    taken = latencies(server.port, requests, ours / 2, min(plan.rounds, 3) * plan.seconds)
    p50, p99, p999 = np.percentile(taken, [50, 99, 99.9])
    yield Figure(
        "Their latency at half that load", f"p50 {p50:.2f}, p99 {p99:.2f}, p99.9 {p999:.2f} ms"
    )


def _ratio(
    name: str, requests: Path, goal: float | None, server: Server, constant: Server, plan: Plan
) -> tuple[Figure, float]:
    """With our own rate."""
    sides = (rate(each.url, requests, plan.seconds) for each in (server, constant))
    ours, theirs = alternate(1 if plan.is_tiny else _ROUNDS, *sides)
    detail = f"{ours:,.0f} beside {theirs:,.0f} a second"
    measure = f"{name} over HTTP, beside a constant"
    return Figure(measure, detail, ours / theirs, "%", least=goal), ours


def _check_points(boundaries: counties.Boundaries, places: np.ndarray, server: Server) -> None:
    pairs = zip(
        questions.points(places[:CHECKED]), boundaries.holding(places[:CHECKED]), strict=True
    )
    clear = [(query, uris[0]) for query, uris in pairs if len(uris) == 1]
    agree("Points", [uri_of(server.ask(query)) for query, _ in clear], [uri for _, uri in clear])


def _store(url: str, boundaries: counties.Boundaries, places: np.ndarray) -> None:
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("CREATE TABLE psap (uri text, geom geometry(Geometry, 4326))")
        connection.execute("ALTER TABLE psap ALTER geom SET STORAGE EXTERNAL")  # not compressed
        rows = zip(boundaries.uris, shapely.to_wkb(boundaries.polygons), strict=True)
        connection.cursor().executemany(
            "INSERT INTO psap VALUES (%s, ST_GeomFromWKB(%s, 4326))", rows
        )
        connection.execute("CREATE INDEX ON psap USING gist (geom)")
        connection.execute("VACUUM ANALYZE psap")
        query = _QUERY.format("%s", "%s")
        found = [[uri for (uri,) in connection.execute(query, each)] for each in places.tolist()]
    agree("PostGIS", found, boundaries.holding(places))


def _pgbench(url: str, script: Path, seconds: int) -> float:
    command = ["pgbench", "-n", "-M", "prepared", "-c4", f"-T{seconds}", "-f", script, url]
    with on_core(CLIENT_CORE):
        report = subprocess.check_output(command, text=True)
    return float(re.findall(r"tps = (\S+)", report)[0])
