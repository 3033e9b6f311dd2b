"""lost-server publish, and the format that it promises."""

import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import pyogrio
import pytest

from lost_server.gis.load import load_delivery
from lost_server.gis.publish import write_published
from lost_server.model.civic import CivicAddress
from lost_server.model.errors import InputError
from lost_server.model.queries import FindService
from lost_server.model.services import FIRE
from lost_server.model.shapes import Point
from lost_server.model.times import parse_time
from lost_server.settings.load import load_settings
from lost_server.settings.packaged import SAMPLE
from tests.gis import county, town
from tests.gis.answers import NOW, civic, uri
from tests.support import gis_files as files
from tests.support.command import run
from tests.support.needs import shared
from tests.support.routers import open_router


def publish(data, path):
    write_published(load_delivery(load_settings([data])), path, print)
    return path


def test_format_1_still_serves():
    """Never write this file again: it is what the first release published."""
    router = open_router(Path(__file__).with_name("format-1.gpkg.zip"))
    main = {"RD": "Main", "STS": "Street"}
    assert uri(router, Point(44.05, -90.05)) == town.WEST
    assert uri(router, Point(44.05, -89.95), FIRE) == "sip:fire@east.example"
    assert (
        uri(router, Point(44.05, -89.95), FIRE, parse_time("2040-01-01")) != "sip:fire@east.example"
    )
    assert uri(router, Point(44.05, -90.05), f"{FIRE}.forest") == "sip:forest@west.example"
    assert uri(router, civic(**main, HNO="151")) == town.WEST
    assert uri(router, civic(RD="Old Stage", STS="Road", HNO="150")) == town.EAST
    for name in ("Union Hall", "Town Offices", "Old Armory"):
        assert uri(router, civic(LMK=name)) == town.EAST
    assert (
        router.validate(civic(**main, HNO="10", HNS="1/2", UNIT="Apartment 4"), NOW).invalid == ()
    )
    assert router.validate(civic(**main, HNO="150"), NOW).invalid == ("HNO",)  # Valid_R is N
    for elsewhere in (Point(45.05, -90.05), CivicAddress({"country": "US", "A1": "MN"})):
        assert router.answer(FindService(elsewhere), NOW).target == "north.example.org"
    assert all(layer.kind and not layer.left_out for layer in router.index.summary)


def test_a_later_format_is_refused(tmp_path):
    path = publish(town.deliver(tmp_path), tmp_path / "published.gpkg")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE gpkg_metadata SET metadata = replace(metadata, '>1<', '>3<')")
    with pytest.raises(InputError, match=r"format 3.*Upgrade"):
        files.loaded(path)


def test_values_are_spelled_out_in_wgs_84_with_nguids(tmp_path):
    data = files.geopackage(files.projected(county.wyoming(), 3071), tmp_path)
    path = publish(data, tmp_path / "published.gpkg")
    roads = gpd.read_file(path, layer="RoadCenterLine")
    center = roads[roads.St_Name == "CENTER"].iloc[0]
    assert (center.St_PreDir, center.St_PosTyp, center.RoadClass) == ("North", "Avenue", "LOCAL")
    assert roads.crs == "EPSG:4326"
    assert roads.NGUID[0] == "urn:emergency:uid:gis:RCL:1-1:1605066.invalid"
    assert set(gpd.read_file(path, layer=county.ALIASES).RCL_NGUID) <= set(roads.NGUID)


def test_nguids_of_zones_are_distinct_and_keep_their_agency(tmp_path):
    path = publish(files.geopackage(county.minnesota(), tmp_path), tmp_path / "published.gpkg")
    ids = list(files.loaded(path).boundaries.NGUID)
    assert len(set(ids)) == len(ids)
    assert all(re.fullmatch(r"urn:emergency:uid:gis:\w+:\d+:\w+:sample\.example", i) for i in ids)


def test_it_has_the_layers_and_fields_of_nenas_template(tmp_path):
    template = shared("data/nena-templates/NG911_GISDataModelTemplate_v3.0.gpkg")
    path = publish(SAMPLE, tmp_path / "published.gpkg")
    for name in {name for name, _ in pyogrio.list_layers(path)} - {county.ALIASES}:
        ours, theirs = (pyogrio.read_info(file, layer=name) for file in (path, template))
        assert set(ours["fields"]) - {"LandmkName"} == {f.strip("_") for f in theirs["fields"]}
        assert ours["geometry_type"] == theirs["geometry_type"].removesuffix(" Z")


def test_critical_findings_stop_it_unless_it_is_forced(tmp_path):
    layers = county.nena_3()
    layers["PsapPolygon"] = layers["PsapPolygon"][layers["PsapPolygon"].DsplayName != "Alder 911"]
    data, out = files.geopackage(layers, tmp_path), tmp_path / "published.gpkg"
    last_months = publish(SAMPLE, out).read_bytes()
    refused = run("publish", data, "--out", out)
    assert (refused.returncode, out.read_bytes()) == (1, last_months)
    assert "--force" in refused.stderr
    assert run("publish", data, "--out", out, "--force").returncode == 0
    assert len(files.loaded(out).addresses) == 367
    assert sorted(file.name for file in tmp_path.iterdir()) == ["county.gpkg", "published.gpkg"]


def test_outputs_left_in_the_data_folder_change_nothing(tmp_path):
    data = shutil.copytree(SAMPLE, tmp_path / "data")
    out = data / "published.gpkg"
    assert (
        run("check", data, "--gpkg", data / "findings.gpkg", "--html", data / "r.html").returncode
        == 0
    )
    for _ in range(2):
        assert run("publish", data, "--out", out).returncode == 0
    layers = files.loaded(data)
    assert (len(layers.addresses), len(layers.boundaries)) == (367, 18)
    assert "published copy" in layers.summary[-1].notes[0]
    assert run("check", out).returncode == 0


def test_it_never_overwrites_an_input(tmp_path):
    data = files.geopackage(county.nena_3(), tmp_path)
    before = data.read_bytes()
    done = run("publish", tmp_path, "--out", data, "--force")
    assert (done.returncode, "also an input" in done.stderr) == (2, True)
    assert data.read_bytes() == before


def test_it_never_overwrites_other_data(tmp_path):
    other = town.deliver(tmp_path)
    before = other.read_bytes()
    done = run("publish", "--sample", "--out", other)
    assert (done.returncode, "holds other data" in done.stderr) == (2, True)
    assert other.read_bytes() == before


def test_a_folder_whose_name_starts_with_an_exclamation_mark_is_written_to(tmp_path):
    (folder := tmp_path / "!Current").mkdir()
    assert run("publish", "--sample", "--out", folder / "county.gpkg").returncode == 0
    assert [path.name for path in folder.iterdir()] == ["county.gpkg"]
    assert len(files.loaded(folder / "county.gpkg").addresses) == 367
