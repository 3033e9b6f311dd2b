"""publish --mapfile, served by Debian's MapServer and read with OWSLib."""

import io
import json
import re
import shlex
import time
import zipfile
from datetime import UTC, datetime

import pytest
import shapely
from lxml import etree
from owslib import fes2
from owslib.wfs import WebFeatureService
from owslib.wms import WebMapService

from lost_server.gis.load import load_delivery
from lost_server.model.errors import InputError
from lost_server.settings.load import load_settings
from lost_server.steward.publish.mapfile import write_mapfile
from lost_server.steward.publish.run import publish
from tests.gis import town
from tests.support.command import run
from tests.support.mapserver import mapserver, picture
from tests.support.needs import ROOT
from tests.support.servers import request, wait_for

ODD_NAME = 'O\'Neil "[NGUID]" <b>&%map% Peña END'
ODD_FOLDER = 'it\'s "a" [b], $name %c% é #\\'
# Each record has ground of its own, so that a picture shows it or is blank.
NOW, RETIRED, PLANNED, NOTHING = ((-90.05, 44.01 + step / 100) for step in range(4))
POINTS, ROADS = "SiteStructureAddressPoint", "RoadCenterLine"


def published(data, out, **options):
    settings = load_settings([data])
    return publish(load_delivery(settings), settings, out, findings=[], **options)


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("map")
    soon = datetime.fromtimestamp(time.time() + 2, UTC).isoformat(timespec="seconds")
    past, future = "2020-01-01T00:00:00+00:00", "2090-01-01T00:00:00+00:00"
    lives = [{"Effective": past, "Expire": future}, {"Expire": past}, {"Effective": future}]
    places = [NOW, RETIRED, PLANNED]
    numbers = [{"Add_Number": number} for number in (9, 12, 14)]
    points = [life | number for life, number in zip(lives, numbers, strict=True)]
    points += [{"Add_Number": 100, "Site": ODD_NAME}]
    data = town.deliver(
        folder,
        PsapPolygon=town.psaps(DsplayName=[ODD_NAME, "East"], Expire=[None, past]),
        FirePolygon=town.psaps(Effective=[soon, future]),
        SiteStructureAddressPoint=town.points(
            *points, at=shapely.points([*places, (-90.02, 44.02)]).tolist()
        ),
        RoadCenterLine=town.roads(
            *lives, at=[shapely.LineString([(x - 0.002, y), (x + 0.002, y)]) for x, y in places]
        ),
    )
    (folder / "first" / ODD_FOLDER).mkdir(parents=True)
    published(data, folder / "first" / ODD_FOLDER / "c.gpkg", mapfile=folder / "first" / "c.map")
    with mapserver((folder / "first").rename(folder / "moved") / "c.map") as url:
        yield url


@pytest.fixture(scope="module")
def wms(url):
    return WebMapService(url, version="1.3.0")


@pytest.fixture(scope="module")
def wfs(url):
    return WebFeatureService(url, version="2.0.0")


def records(wfs, layer, **options):
    answer = wfs.getfeature(typename=[f"ms:{layer}"], outputFormat="geojson", **options)
    return [feature["properties"] for feature in json.load(answer)["features"]]


def test_the_services_list_the_layers_of_the_file(wms, wfs):
    tables = {"PsapPolygon", "PolicePolygon", "FirePolygon", "EmsPolygon", "ProvisioningPolygon"}
    tables |= {POINTS, ROADS}
    assert set(wfs.contents) == {f"ms:{name}" for name in tables}
    groups = {"ng911", "base", "responders"}
    assert set(wms.contents) == tables | groups | {"RoadNames", "AddressNumbers"}
    assert wms["PsapPolygon"].boundingBoxWGS84 == pytest.approx((-90.1, 44, -89.9, 44.1))


def test_each_layer_draws_what_is_in_effect(wms):
    blank = picture(wms, [POINTS], NOTHING)
    layers = [POINTS, "AddressNumbers", ROADS, "RoadNames"]
    assert len({blank, *(picture(wms, [layer], NOW) for layer in layers)}) == 5
    assert picture(wms, layers, RETIRED) == picture(wms, layers, PLANNED) == blank
    assert picture(wms, ["PsapPolygon"], (-90.05, 44.05)) != blank
    assert picture(wms, ["ng911"], (-89.95, 44.05)) == blank


def test_features_are_those_in_effect_whatever_the_filter(wfs):
    assert [record["Add_Number"] for record in records(wfs, POINTS)] == [9, 100]
    either = fes2.Or([fes2.PropertyIsEqualTo("Add_Number", str(n)) for n in (12, 9, 14)])
    above = fes2.PropertyIsGreaterThan("Add_Number", "10")
    for condition, numbers in ((either, [9]), (above, [100])):
        text = etree.tostring(fes2.Filter(condition).toXML(), encoding="unicode")
        assert [
            r["Add_Number"] for r in records(wfs, POINTS, filter=text, method="Post")
        ] == numbers
    assert records(wfs, POINTS, featureid=[f"{POINTS}.2"]) == []


def test_features_are_counted_sorted_paged_and_trimmed(url, wfs):
    page = records(
        wfs, POINTS, sortby=["Add_Number"], startindex=1, maxfeatures=1, propertyname=["Add_Number"]
    )
    assert page == [{"Add_Number": 100}]
    hits = request(
        f"{url}&service=WFS&version=2.0.0&request=GetFeature&typenames={POINTS}&resulttype=hits"
    )
    assert etree.fromstring(hits.body).get("numberMatched") == "2"


def test_a_click_names_the_agency_and_its_name_stays_text(wms, wfs):
    answer = wms.getfeatureinfo(
        layers=["PsapPolygon"],
        srs="CRS:84",
        bbox=(-90.1, 44, -89.9, 44.1),
        size=(200, 100),
        format="image/png",
        info_format="geojson",
        xy=(50, 50),
    )
    assert [f["properties"]["DsplayName"] for f in json.load(answer)["features"]] == [ODD_NAME]
    gml = etree.parse(io.BytesIO(wfs.getfeature(typename=["ms:PsapPolygon"]).read()))
    assert [name.text for name in gml.iter("{*}DsplayName")] == [ODD_NAME]


def test_a_planned_change_appears_when_its_time_comes(wfs):
    found = wait_for(lambda: records(wfs, "FirePolygon"), "the boundary to take effect")
    assert [record["DsplayName"] for record in found] == ["West"]


def test_a_file_of_the_first_release_is_served(tmp_path):
    with zipfile.ZipFile(ROOT / "tests/gis/format-1.gpkg.zip") as archive:
        archive.extractall(tmp_path)
    write_mapfile(next(tmp_path.glob("*.gpkg")), tmp_path / "old.map")
    with mapserver(tmp_path / "old.map") as url:
        wms = WebMapService(url, version="1.1.1")
        assert {"EszPolygon", "CoveragePolygon", "ServiceBoundaryPolygon"} < set(wms.contents)
        assert picture(wms, ["ng911"], (-90, 44.015)) != picture(wms, ["ng911"], (-80, 40))


def test_the_command_in_the_docs_writes_both_files(tmp_path):
    page = (ROOT / "docs/mapping-service.md").read_text("utf-8")
    command = re.search(r"^lost-server (publish .*)", page, re.M)[1]
    done = run(*shlex.split(command.replace("county.gdb", "--sample")), cwd=tmp_path)
    assert (done.returncode, "county.map" in done.stdout) == (0, True)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["county.gpkg", "county.map"]


def test_only_its_own_mapfile_is_replaced_and_a_refusal_writes_nothing(tmp_path):
    data, out, mapfile = town.deliver(tmp_path), tmp_path / "out.gpkg", tmp_path / "out.map"
    settings = load_settings([data])
    assert not publish(load_delivery(settings), settings, out, mapfile=mapfile).written
    mapfile.write_text("MAP END")
    with pytest.raises(InputError, match="not written by publish"):
        published(data, out, mapfile=mapfile)
    with pytest.raises(InputError, match=r"must end in \.map"):
        published(data, out, mapfile=out)
    assert (out.exists(), mapfile.read_text()) == (False, "MAP END")
    mapfile.unlink()
    for _ in range(2):
        assert published(data, out, mapfile=mapfile).written
