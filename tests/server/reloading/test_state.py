"""A state's counties deliver good and bad data under steady load, through kills and an upgrade."""

import os
import shutil
import signal

import geopandas as gpd
from shapely.geometry import shape

from lost_server.model.queries import FindService, GetServiceBoundary
from lost_server.model.services import FIRE
from lost_server.model.shapes import Circle
from tests.server.towns import put
from tests.server.traffic import children, is_running, needs_linux, steady_load
from tests.support.command import COMMAND
from tests.support.counties import County
from tests.support.haproxy import haproxy
from tests.support.needs import ROOT, shared
from tests.support.servers import running, wait_for

pytestmark = needs_linux

ASH, BIRCH, CEDAR = map(County, range(3))
PSAPS = "PsapPolygon"
KEEP = '[server.reload]\nsettle = 0.05\nkeep = "kept"\n'
# In the south of each county by address, in the north by point, and for fire by circle.
CALLS = {
    (county, agency): query
    for county in (ASH, BIRCH, CEDAR)
    for agency, query in {
        "south": FindService(county.address(3), validate=True),
        "north": FindService(county.spot(30)),
        "fire": FindService(Circle(*county.spot(20), 500), FIRE),
    }.items()
}


def deliver_state(folder):
    for county in (ASH, BIRCH, CEDAR):
        county.deliver(folder)
    put(folder / "lost.toml", KEEP)
    return folder


def troubled(server):
    return {s["source"]: s["status"] for s in server.health()["sources"] if s["status"] != "ok"}


def uris(server):
    return {call: server.ask(query).mappings[0].uri for call, query in CALLS.items()}


def expected(*counties):
    return {(c, agency): counties[c.number].uri(agency) for c, agency in CALLS}


def assert_each_went_to_its_agency(traffic):
    """Only Ash may move, and only to the host of its good delivery."""
    for (county, agency), query in CALLS.items():
        hosts = ("a.example", "b.example") if county == ASH else ("a.example",)
        answers = [answer for asked, answer in traffic.answers if asked is query]
        assert answers
        for answer in answers:
            assert answer.mappings[0].uri in [county.but(host=host).uri(agency) for host in hosts]
            assert not answer.warnings


def test_good_and_bad_deliveries_at_once_then_a_kill_and_an_upgrade(tmp_path, monkeypatch):
    monkeypatch.setenv("LOST_SERVER_CACHE", str(tmp_path / "cache"))
    state, moved = deliver_state(tmp_path / "state"), ASH.but(host="b.example")
    trouble = {f"birch/{PSAPS}.geojson": "failed", f"cedar/{PSAPS}.geojson": "held"}
    shapefile = Shapefile(state / "dogwood")
    trouble[f"dogwood/{PSAPS}.shp"] = "held"
    queries = [*CALLS.values(), *shapefile.calls]

    def check(server):
        with steady_load(server.url, queries) as traffic:
            traffic.wait(len(queries))
        assert uris(server) == expected(moved, BIRCH, CEDAR)
        shapefile.check(traffic)
        assert_each_went_to_its_agency(traffic)
        assert troubled(server) == trouble
        return {
            each["source"]: (each["loaded"], each["held"]) for each in server.health()["sources"]
        }

    with running(state, command=COMMAND) as server:  # so that its builder is its child
        with steady_load(server.url, queries) as traffic:
            pieces = set(tmp_path.glob("cache/pieces/*.*"))
            moved.deliver(state)
            put(BIRCH.file(state, PSAPS), BIRCH.file(state, PSAPS).read_bytes()[:300])
            CEDAR.but(has_north=False).deliver(state)
            shapefile.copy_half()
            [builder] = wait_for(lambda: children(server.process.pid, "lost_server.index.build"))
            wait_for(lambda: set(tmp_path.glob("cache/pieces/*.*")) - pieces)
            os.kill(builder, signal.SIGKILL)
            wait_for(lambda: "SIGKILL" in server.log())
            server.process.send_signal(signal.SIGHUP)
            wait_for(lambda: troubled(server) == trouble)
            traffic.wait(len(queries))
        shapefile.check(traffic)
        assert_each_went_to_its_agency(traffic)
        before = check(server)
        assert server.metric(f'lost_source_stale{{source="cedar/{PSAPS}.geojson"}}') == 1
        assert server.metric(f'lost_source_stale{{source="ash/{PSAPS}.geojson"}}') == 0
        assert server.metric(f'lost_source_age_seconds{{source="ash/{PSAPS}.geojson"}}') > 0
        family = children(server.process.pid)
        server.process.kill()
        wait_for(lambda: not any(map(is_running, family)))

    with running(state) as server:
        assert check(server) == before

    # Another version of the code can use nothing in the cache.
    upgrade = shutil.copytree(ROOT / "lost_server", tmp_path / "upgrade/lost_server")
    with (upgrade / "index/store.py").open("a") as source:
        source.write("# another version\n")
    indexes = set(tmp_path.glob("cache/indexes/*"))
    environment = os.environ | {"PYTHONPATH": str(upgrade.parent)}
    with running(state, command=COMMAND, env=environment, cwd=tmp_path) as server:
        assert set(tmp_path.glob("cache/indexes/*")) - indexes
        assert check(server) == before


class Shapefile:
    """Two PSAPs, which the next delivery lists in the other order."""

    def __init__(self, folder):
        self._folder, self._next = folder, folder.parent.with_name("next")
        self._county = county = County(3)
        psaps = county.layers()[PSAPS]
        for target, features in ((folder, psaps), (self._next, psaps[::-1])):
            target.mkdir()
            rows = [
                {"NGUID": fields["DsplayName"], **fields, "geometry": shape(geometry)}
                for fields, geometry in features
            ]
            gpd.GeoDataFrame(rows, crs=4326).to_file(target / f"{PSAPS}.shp")
        self.calls = [FindService(county.spot(1)), FindService(county.spot(40))]

    def copy_half(self):
        put(self._folder / f"{PSAPS}.dbf", (self._next / f"{PSAPS}.dbf").read_bytes())

    def check(self, traffic):
        for query, agency in zip(self.calls, ("south", "north"), strict=True):
            found = {answer.mappings[0].uri for asked, answer in traffic.answers if asked is query}
            assert found == {self._county.uri(agency)}


def test_replicas_agree_whatever_deliveries_each_has_seen(tmp_path, monkeypatch):
    moved = ASH.but(host="b.example", divide=44.049)
    monkeypatch.setenv("LOST_SERVER_CACHE", str(tmp_path / "cache one"))
    with running(deliver_state(tmp_path / "one")) as one:
        moved.deliver(tmp_path / "one")
        wait_for(lambda: uris(one) == expected(moved, BIRCH, CEDAR))
        monkeypatch.setenv("LOST_SERVER_CACHE", str(tmp_path / "cache two"))
        moved.deliver(deliver_state(tmp_path / "two"))
        with running(tmp_path / "two") as two, haproxy(tmp_path, [one, two]) as base:
            with steady_load(f"{base}/lost", list(CALLS.values())) as traffic:
                for folder in ("one", "two"):
                    CEDAR.but(has_north=False).deliver(tmp_path / folder)
                wait_for(lambda: troubled(one) and troubled(two))
                traffic.wait(len(CALLS))
            series = 'lost_requests_total{outcome="ok",request="findService"}'
            assert min(one.metric(series), two.metric(series)) >= len(CALLS)
            assert_each_went_to_its_agency(traffic)
            for query in CALLS.values():
                answers = [answer for asked, answer in traffic.answers if asked is query]
                [mapping] = {answer.mappings[0] for answer in answers}
                if mapping.boundary:
                    drawn = GetServiceBoundary(mapping.boundary.key)
                    assert one.ask(drawn).boundary == two.ask(drawn).boundary
            for field in ("dataset", "held"):
                assert one.health()[field] == two.health()[field]


def test_a_row_of_the_agency_table_that_names_no_agency_is_told(tmp_path):
    fault = shutil.copytree(shared("faults/serving/agency-typo"), tmp_path / "data")
    typo = (fault / "agencies.csv").read_text()
    put(fault / "agencies.csv", typo.replace("Alder 9-1-1", "Alder 911"))
    put(fault / "lost.toml", (fault / "lost.toml").read_text() + "[server.reload]\nsettle = 0.05\n")

    def problems():
        return [each["problem"] for each in server.health()["sources"] if each["problem"]]

    with running(fault / "lost.toml") as server:
        assert not problems()
        put(fault / "agencies.csv", typo)
        [problem] = wait_for(problems)
        assert "Alder 9-1-1" in problem
        assert f"warning agencies.csv: {problem}" in server.log()
