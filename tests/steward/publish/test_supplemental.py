"""Wyoming's supplemental layers: checked, published and drawn. Columns are from its chapter 7."""

import json
import sqlite3
from contextlib import closing

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
from owslib.wfs import WebFeatureService
from owslib.wms import WebMapService
from shapely import MultiPoint, Point, box

from lost_server.gis.load import load_delivery
from lost_server.settings.load import load_settings
from lost_server.steward.check.run import run_checks
from lost_server.steward.findings import is_accepted
from lost_server.steward.publish.run import publish
from tests.gis import town
from tests.steward.check.town import COUNTY, NOW, degrees
from tests.support.coded_files import describe_geopackage
from tests.support.mapserver import mapserver, picture

DAY = pd.Timestamp("2020-01-01", tz="UTC")
COMMON = {"DiscrpAgID": "1605066", "SUBMIT": "Y", "NOTES": None}
CELL = {"DateUpdate": DAY, "Effective": DAY, "Expire": None, "State": "WY", "County": "ALBANY"}
CELL |= {"UPDATEBY": "gis"}
UTILITY = {"UTIL_NAME": "CITY", "PHONENUM": "307-555-0100"}
RIGHT = {
    "HYDRANTS": {
        **{"HYDTYPE": "FIRE HYDRANT", "PROVIDER": None},
        **{"HYDSTATUS": "IN SERVICE", "PRIVATE": "NO"},
    },
    "GATES": {
        **dict.fromkeys(("SIREN", "RF_OP", "KEYPAD", "MAN_OPEN", "GATEOPEN"), "N"),
        **{"GATE_TYPE": "Bollard", "KNOXBOX": "Y", "G_OWNER": None},
    },
    "BRIDGES": {
        **dict.fromkeys(("LPA_NAME", "STRUCT_NO")),
        **{"WEIGHT_L": 12, "OVERUNDER": "OVER", "STATUS": "OPEN"},
    },
    "CELLSITES": CELL | {"HEIGHT": "120", "TWR_TYP": "TOWER-GUYED"},
    "CELLSECTORS": {
        **(CELL | dict.fromkeys(("SITEID", "SWITCHID", "MARKETID", "C_SITEID"))),
        **{"SECTORID": "A", "SECORN": "NE", "ESRD": 3075110100.0, "LASTESRK": 3075110109.0},
    },
    "PARCELS": {},
    "UT_GAS": UTILITY,
    "UT_WATER": UTILITY,
    "AuthoritativeBoundary": {
        **(CELL | {"Agency_ID": "psap.al.wy.us", "DsplayName": "ALBANY", "ServiceNum": None}),
    },
}
IDS = ["NGHYDID", "NGGATEID", "NGBRIDGE", "NGCELLID", "NGCELLID", "NGWYPID"]
IDS = dict(zip(RIGHT, [*IDS, "NGUSERVID", "NGUSERVID", "ES_NGUID"], strict=True))
PARCEL = "0211150101018003000"


def deliver(folder, **layers):
    """Each record is right, but for what it gives. Ids count from 1."""
    for name, records in {"AuthoritativeBoundary": [{"at": COUNTY}], **layers}.items():
        usual = box(100, 100, 180, 180) if name.startswith(("PAR", "UT_")) else Point(500, 500)
        table = pd.DataFrame(
            COMMON | RIGHT[name] | {IDS[name]: str(number), "at": usual} | record
            for number, record in enumerate(records, 1)
        )
        frame = gpd.GeoDataFrame(table, geometry=degrees(table.pop("at")), crs="EPSG:4326")
        frame.to_file(folder / "county.gpkg", layer=name)
    return folder / "county.gpkg"


def findings(*data):
    settings = load_settings(data)
    return run_checks(load_delivery(settings), settings, NOW)


def found(folder, **layers):
    own = [each for each in findings(deliver(folder, **layers)) if each.layer in layers]
    assert is_accepted(own)
    return sorted(" ".join([each.layer, each.check, *each.features]) for each in own)


def published(out, *data, **options):
    settings = load_settings(data)
    return publish(load_delivery(settings), settings, out, findings=[], **options)


def format_of(path):
    with closing(sqlite3.connect(path)) as database:
        (text,) = database.execute("SELECT metadata FROM gpkg_metadata").fetchone()
    return text.partition('"LOST_SERVER_FORMAT">')[2][0]


def test_what_the_standard_allows_is_no_finding(tmp_path):
    assert not found(
        tmp_path,
        HYDRANTS=[{}, {"HYDSTATUS": "OUT OF SER"}, {"SUBMIT": "N", "at": Point(-500, 0)}],
        GATES=[{}, {"GATE_TYPE": "SR", "SIREN": "U"}],
        BRIDGES=[{"STATUS": "EMERGENCY ONLY"}, {"STATUS": None, "WEIGHT_L": None}],
        CELLSITES=[
            {"Expire": DAY.replace(2040)},
            {"NGCELLID": "1", "Effective": DAY.replace(2040)},
        ],
        CELLSECTORS=[{}, {"LASTESRK": None}],
        PARCELS=[{"NGWYPID": PARCEL}],
        UT_GAS=[{"at": COUNTY}],
    )


def test_each_broken_clause_is_a_warning(tmp_path):
    assert found(
        tmp_path,
        HYDRANTS=[{"HYDTYPE": "WET"}, {"PRIVATE": None}, {"at": Point(-50, 0)}, {"NGHYDID": "1"}],
        GATES=[{"GATE_TYPE": "Drawbridge"}, {"KEYPAD": "X"}, {"at": None}],
        BRIDGES=[{"WEIGHT_L": 2.5}, {"STATUS": "SHUT"}, {"at": MultiPoint([(5, 5), (9, 9)])}],
        CELLSITES=[{"County": "Albany"}, {"Expire": DAY.replace(2019)}],
        CELLSECTORS=[{"LASTESRK": 3075110099.0}, {"ESRD": None}, {"ESRD": 5110100.0}],
        PARCELS=[{"NGWYPID": "021-115"}],
        UT_GAS=[{"at": box(1900, 0, 2100, 100)}, {"PHONENUM": None}],
    ) == [
        "BRIDGES field-format 1",
        "BRIDGES geometry-invalid 3",
        "BRIDGES value-domain 2",
        "CELLSECTORS field-format 3",
        "CELLSECTORS sector-range 1",
        "CELLSECTORS sector-range 2",
        "CELLSITES date-order 2",
        "CELLSITES field-format 1",
        "GATES geometry-invalid 3",
        "GATES value-domain 1",
        "GATES value-domain 2",
        "HYDRANTS id-duplicate 1",
        "HYDRANTS supplemental-outside 3",
        "HYDRANTS value-domain 1",
        "HYDRANTS value-missing 2",
        "PARCELS id-format 021-115",
        "UT_GAS supplemental-outside 1",
        "UT_GAS value-missing 2",
    ]


def test_another_states_parcels_are_not_held_to_wyomings_rules(tmp_path):
    parcels = gpd.GeoDataFrame({"OWNER": ["x"]}, geometry=[degrees(COUNTY)], crs="EPSG:4326")
    data = town.deliver(tmp_path, Parcels=parcels)
    assert "Parcels" not in {finding.layer for finding in findings(data)}
    result = published(tmp_path / "out.gpkg", data)
    assert any("left out" in text and "Parcels" in text for text in result.omissions)
    assert format_of(tmp_path / "out.gpkg") == "1"


def test_a_profile_of_ones_own_publishes_a_table_of_hydrants(tmp_path):
    (tmp_path / "plugs.csv").write_text("PLUG,KIND,Longitude,Latitude\n7,Dry,-90.01,44.02\n")
    (tmp_path / "ours.toml").write_text(
        'title = "Ours"\n[layers.plugs]\nkind = "unused"\ngeometry = "point"\nnames = ["plugs"]\n'
        'published_as = "HydrantPoint"\ncolumns = { PLUG = {}, KIND = {} }\n'
        'fields = { NGUID = "{PLUG}", HYDTYPE = "{KIND}" }\n'
    )
    (tmp_path / "lost.toml").write_text('[[source]]\npath = "plugs.csv"\nprofile = "ours.toml"\n')
    published(tmp_path / "out.gpkg", tmp_path / "lost.toml")
    (hydrant,) = pyogrio.read_dataframe(tmp_path / "out.gpkg", layer="HydrantPoint").itertuples()
    assert (hydrant.HYDTYPE, hydrant.geometry) == ("Dry", Point(-90.01, 44.02))


@pytest.fixture(scope="module")
def publication(tmp_path_factory):
    folder = tmp_path_factory.mktemp("supplemental")
    data = deliver(
        folder,
        HYDRANTS=[
            {"NOTES": "Behind the wall"},
            {"HYDSTATUS": "OUT OF SER", "at": Point(800, 500)},
            {"HYDTYPE": "DRAFTING HYDRANT", "at": Point(1100, 500)},
            {"SUBMIT": "N", "at": Point(1400, 500)},
        ],
        GATES=[{"GATE_TYPE": "B"}],
        BRIDGES=[{}, {"STATUS": "CLOSED", "at": Point(800, 500)}],
        CELLSITES=[{}, {"Effective": DAY.replace(2090), "at": Point(1400, 500)}],
        CELLSECTORS=[{}],
        PARCELS=[{"NGWYPID": PARCEL}],
        UT_GAS=[{}],
        UT_WATER=[{}],
    )
    describe_geopackage(data, "GATES", {"GATE_TYPE": {"B": "Bollard", "K": "Kissing"}})
    return folder, published(folder / "out.gpkg", data, mapfile=folder / "out.map")


def test_they_are_published_as_format_2_and_survive_publishing_again(publication):
    folder, result = publication
    assert result.omissions == ["Left out of HYDRANTS: 1, SUBMIT is N."]
    assert format_of(folder / "out.gpkg") == "2"
    assert not published(folder / "again.gpkg", folder / "out.gpkg").omissions
    counts = {"HydrantPoint": 3, "GatePoint": 1, "BridgePoint": 2, "CellSitePoint": 2}
    counts |= {"CellSectorCentroid": 1, "ParcelPolygon": 1, "UtilityPolygon": 2}
    layers = {name: pyogrio.read_dataframe(folder / "out.gpkg", layer=name) for name in counts}
    assert {name: len(layer) for name, layer in layers.items()} == counts
    for name, layer in layers.items():
        assert layer.equals(pyogrio.read_dataframe(folder / "again.gpkg", layer=name)), name
    hydrant = layers["HydrantPoint"].iloc[0]
    assert hydrant.NGUID == "urn:emergency:uid:gis:Hyd:1:1605066.invalid"
    assert (hydrant.NOTES, hydrant.geometry) == ("Behind the wall", degrees(Point(500, 500)))
    assert layers["CellSectorCentroid"].LASTESRK[0] == "3075110109"
    assert layers["GatePoint"].GATE_TYPE[0] == "Bollard"
    assert layers["ParcelPolygon"].PARCEL_ID[0] == PARCEL
    assert list(layers["UtilityPolygon"].UTILITY) == ["GAS", "WATER"]
    assert not {each.layer for each in findings(folder / "out.gpkg")} & counts.keys()


def test_mapserver_draws_each_kind_its_own_way(publication):
    with mapserver(publication[0] / "out.map") as url:
        wms = WebMapService(url, version="1.3.0")

        def drawn(layer, x, y=500):
            return picture(wms, [layer], degrees(Point(x, y)).coords[0])

        points = ["HydrantPoint", "GatePoint", "BridgePoint", "CellSitePoint", "CellSectorCentroid"]
        pictures = [drawn(layer, 500) for layer in (*points, "GateAccess", "BridgeLimits")]
        pictures += [drawn("HydrantPoint", 800), drawn("HydrantPoint", 1100)]
        pictures += [drawn("BridgePoint", 800)]
        pictures += [drawn(layer, 140, 140) for layer in ("ParcelPolygon", "UtilityPolygon")]
        blank = drawn("HydrantPoint", 1700)
        assert len({blank, *pictures}) == len(pictures) + 1
        assert drawn("supplemental", 1400) == blank  # withheld, and planned
        wfs = WebFeatureService(url, version="2.0.0")
        (gate,) = json.load(wfs.getfeature(["ms:GatePoint"], outputFormat="geojson"))["features"]
        assert (gate["properties"]["KNOXBOX"], gate["properties"]["SIREN"]) == ("Y", "N")
