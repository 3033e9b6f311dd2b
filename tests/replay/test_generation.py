"""Generated fixtures are right about the data, leave out ties, and catch a wrong server."""

import csv
import json
import shutil
from itertools import pairwise

import pytest
import shapely
from pyproj import Geod
from typer.testing import CliRunner

from lost_server.cli.app import app
from lost_server.files.output import write_table
from lost_server.gis.load import load
from lost_server.model.civic import CivicAddress
from lost_server.model.errors import InputError
from lost_server.model.services import POLICE, SOS
from lost_server.model.shapes import Point
from lost_server.replay.fixtures import Fixtures
from lost_server.replay.generation.fixture_set import KINDS, generate
from lost_server.replay.run import Replay
from lost_server.replay.targets import LocalTarget
from lost_server.settings.load import load_settings
from lost_server.settings.packaged import SAMPLE
from lost_server.wire.requests import read_query, write_query
from tests.support.towns import NOW, Town, box


def command(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)


def made(folder, count=None, seed=1):
    settings = load_settings([folder])
    return generate(load(settings), settings, NOW, count, seed)


def cases_of(path):
    fixtures = Fixtures()
    fixtures.add([path])
    assert fixtures.notes == []
    return fixtures.cases


def failures(cases, target):
    return [result.case.id for result in Replay(target).run(cases) if result.failed]


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("fixtures") / "sample.csv"
    assert (
        "Wrote 240 fixtures"
        in command("fixtures", "--sample", "--out", path, "--count", 240).stdout
    )
    return path


@pytest.fixture(scope="module")
def rows(table):
    by_kind = {kind: [] for kind in KINDS}
    for row in csv.DictReader(table.read_text("utf-8-sig").splitlines()):
        by_kind[row["id"].partition("-")[0]].append(row)
    return by_kind


def test_our_server_passes_every_kind_over_http(table, rows, sample_url):
    assert all(rows.values())
    report = json.loads(command("replay", table, "--url", sample_url, "--json").stdout)
    assert (report["passed"], report["failures"]) == (240, [])


def test_every_agency_gets_a_call_that_lies_in_it(rows):
    grounds = {}
    for layer in ("Psap", "Police", "Fire", "Ems"):
        for feature in json.loads((SAMPLE / f"{layer}Polygon.geojson").read_text())["features"]:
            if "Effective" not in feature["properties"]:
                grounds[feature["properties"]["ServiceURI"]] = shapely.geometry.shape(
                    feature["geometry"]
                )
    uris = {"urn:emergency:servicenotimplemented"}
    for row in rows["agency"] + rows["border"]:
        uri = row["expect_uri"] or "urn:emergency:servicenotimplemented"
        assert bool(row["expect_uri"]) != (row["expect_error"] == "serviceNotImplemented")
        assert grounds[uri].contains(shapely.Point(float(row["lon"]), float(row["lat"]))), row
    assert uris | {row["expect_uri"] for row in rows["agency"]} - {""} == set(grounds)


def test_every_border_gets_a_pair(rows):
    pairs = set()
    for first, second in pairwise(rows["border"]):
        ends = (float(row[axis]) for row in (first, second) for axis in ("lon", "lat"))
        if 7.9 < Geod(ellps="WGS84").inv(*ends)[2] < 8.1:
            names = sorted(row["expect_uri"][4:].partition(".")[0] for row in (first, second))
            pairs.add(" ".join(names).strip())
    # From the map in data/README.md.
    assert pairs == {
        "alder@psap county@psap",
        "birch@psap county@psap",
        "alder@police sheriff@police",
        "birch@police sheriff@police",
        "alder@fire birch@fire",
        "alder@fire south@fire",
        "birch@fire south@fire",
        "birch@ems county@ems",
        "air@ems",
    }


def test_the_annexation_is_asked_before_and_after(rows):
    psap = [row for row in rows["planned"] if row["service"] == SOS]
    assert {(row["as_of"][:10], bool(row["RD"]), row["expect_uri"][4:9]) for row in psap} == {
        ("2039-12-31", False, "count"),
        ("2040-01-02", False, "alder"),
        ("2040-01-02", True, "alder"),
    }


def shifted(query):
    """Ten metres east, as with the wrong datum."""
    spot = query.location
    is_point = isinstance(spot, Point)
    return query._replace(location=Point(spot[0], spot[1] + 0.000125)) if is_point else query


def by_centre(query):
    spot = query.location
    return query if isinstance(spot, CivicAddress) else query._replace(location=Point(*spot[:2]))


@pytest.mark.parametrize(
    ("fault", "kind"),
    [(shifted, "border"), (by_centre, "shape"), (lambda q: q._replace(as_of=None), "planned")],
)
def test_a_wrong_server_is_caught_by_the_kind_meant_for_it(table, router, fault, kind):
    class Wrong(LocalTarget):
        async def post(self, body):
            return await super().post(write_query(fault(read_query(body))))

    failed = failures(cases_of(table), Wrong(router))
    assert {name.partition("-")[0] for name in failed} == {kind}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """West and East overlap by mistake in the north. City lies wholly on top of West."""
    town = Town(tmp_path_factory.mktemp("town"), '[server]\nname = "own.example"')
    for urn in (SOS, POLICE):
        town.boundary("West", box(0, 0, 50, 100) | box(50, 80, 55, 100), urn)
        town.boundary("East", box(50, 0, 100, 100), urn).boundary("City", box(10, 10, 20, 20), urn)
    town.boundary("Mute", box(100, 0, 110, 100), ServiceURN=SOS, ServiceURI="")
    town.coverage("child.example", box(80, 0, 100, 30))
    town.point(1, "Sure Street", 30, 50, Post_Code="54000")
    town.point(2, "Twin Street", 30, 51).point(2, "Twin Street", 70, 51)
    town.point(3, "Edge Street", 50, 52).point(4, "Overlap Street", 52, 90)
    town.point(5, "Child Street", 90, 10).point(6, "=Formula Street", 30, 53)
    town.point(7, "Main Street", 30, 54, Post_Code="54000")
    town.point(7, "Main Street", 70, 54, Post_Code="54000", A3="Elm")
    town.road("Border Road", [(50, 0), (50, 40)], (101, 199, "O"), (198, 100, "E"))
    town.road("Across Road", [(30, 60), (70, 60)], (1, 99, "O"), (2, 98, "E"))
    return town


def test_ties_and_what_is_not_ours_are_left_out(town, tmp_path):
    fixtures = made(town.write(), 150)
    rows = fixtures.rows

    def addresses(kind):
        return {(row["RD"], row["expect_uri"][4:8]) for row in rows[kind]}

    assert addresses("point") == {("Sure", "west"), ("Main", "west"), ("Main", "east")}
    assert addresses("carrier") == {("Sure", "west")}
    sides = {(row["RD"], int(row["HNO"]) % 2, row["expect_uri"][4:8]) for row in rows["range"]}
    assert sides == {("Border", 1, "west"), ("Border", 0, "east")}
    stacked = [row for row in rows["agency"] + rows["border"] if " " in row["expect_uri"]]
    assert {row["expect_uri"] for row in stacked} == {"sip:city@example.org sip:west@example.org"}
    assert all(("expect_uris" in row) == (row["service"] == POLICE) for row in stacked)
    assert fixtures.notes == ["These agencies have no ServiceURI, so they get no fixtures: Mute."]
    write_table(tmp_path / "town.xlsx", fixtures.table())
    assert failures(cases_of(tmp_path / "town.xlsx"), LocalTarget(town.router())) == []


def test_a_seed_gives_one_set_and_a_small_count_says_what_it_loses(town):
    first, again, other = (made(town.write(), 12, seed) for seed in (1, 1, 2))
    assert first.table() == again.table() != other.table()
    assert (len(first), len(first.rows["agency"])) == (12, 6)
    assert "of the borders" in first.notes[0]


def test_data_with_no_boundaries_can_only_be_validated(tmp_path):
    with pytest.raises(InputError, match="no boundary with a ServiceURI"):
        made(Town(tmp_path).point(1, "Sure Street", 0, 0).write())
    default = 'routing.default = { "urn:service:sos" = "sip:any@example.org" }'
    header, row = made(Town(tmp_path, default).point(1, "Sure Street", 0, 0).write()).table()
    assert [name for name in header if "expect" in name] == ["expect_invalid", "expect_unchecked"]
    assert "Sure" in row


def test_fixtures_replace_their_like_in_the_data_folder_but_never_data(table, tmp_path):
    folder = Town(tmp_path).boundary("Only", box(0, 0, 10, 10)).write()
    (folder / "lost.toml").unlink()
    shutil.copy(table, folder / "fixtures.csv")
    points = folder / "SiteStructureAddressPoint.csv"
    points.write_text(
        "Add_Number,St_Name,St_PosTyp,Longitude,Latitude\n1,Main,Street,-89.995,44.005\n"
    )
    assert (
        command("fixtures", folder, "--out", folder / "fixtures.csv", "--count", 9).exit_code == 0
    )
    assert len(cases_of(folder / "fixtures.csv")) == 9
    with pytest.raises(InputError, match="also an input"):
        command("fixtures", folder, "--out", points)


def test_a_cell_that_is_no_ellipse_says_how_to_write_one(tmp_path):
    (path := tmp_path / "a.csv").write_text("lat,lon,ellipse\n44,-90,400 150 45\n")
    assert "semi_major=… semi_minor=… orientation=…" in cases_of(path)[0].problem
