"""`check` as a steward runs it, on the sample, its flawed copy and real data."""

import json
import re
import runpy
import shutil

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
import shapely

from lost_server.gis.load import load_delivery
from lost_server.settings.load import load_settings
from lost_server.steward.check.findings_layers import write_findings_layers
from lost_server.steward.check.registry import CHECKS
from lost_server.steward.check.run import run_checks
from lost_server.steward.findings import Finding, summary_text
from tests.steward.check.town import NOW
from tests.support.command import run
from tests.support.needs import ROOT, shared

FLAWED = ROOT / "data" / "flawed"
SCRIPT = runpy.run_path(str(ROOT / "data" / "make_flawed.py"))


def findings_of(path):
    settings = load_settings([path])
    return run_checks(load_delivery(settings), settings, NOW)


def test_the_sample_has_no_findings():
    result = run("check", "--sample")
    assert (result.returncode, result.stdout) == (0, "Accepted: no findings.\n")


def test_the_flawed_copy_is_what_its_script_writes(tmp_path):
    SCRIPT["main"](tmp_path)
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == {
        p.name: p.read_text() for p in FLAWED.iterdir()
    }


def test_each_planted_fault_gives_one_finding_in_every_report(tmp_path):
    html, gpkg = tmp_path / "report.html", tmp_path / "findings.gpkg"
    result = run("check", FLAWED, "--json", "--html", html, "--gpkg", gpkg)
    document = json.loads(result.stdout)
    findings = document["findings"]
    assert (result.returncode, document["accepted"]) == (1, False)
    assert sorted(finding["check"] for finding in findings) == sorted(SCRIPT["FAULTS"])
    assert set(findings[0]) == {"check", "severity", "layer", "features", "message", "location"}
    assert "Not accepted" in html.read_text(encoding="utf-8")

    markers = gpd.read_file(gpkg, layer="findings").set_index("check_id")
    assert markers.message.tolist() == [finding["message"] for finding in findings]
    outside = markers.geometry["address-outside"]
    assert (outside.x, outside.y) == pytest.approx((-90.1553, 44.1008))
    areas = gpd.read_file(gpkg, layer="finding_areas").set_index("check_id")
    assert areas.geometry["boundary-gap"].bounds == pytest.approx((-90.14, 44.023, -90.115, 44.025))
    features = pyogrio.read_dataframe(gpkg, layer="finding_features")
    assert features.feature.tolist() == [id_ for f in findings for id_ in f["features"]]


@pytest.mark.parametrize(
    ("layer", "field", "value"),
    [
        ("RoadCenterLine", "FromAddr_L", None),
        ("RoadCenterLine", "ToAddr_R", 0),
        ("RoadCenterLine", "A2_L", None),
        ("SiteStructureAddressPoint", "A1", None),
        ("SiteStructureAddressPoint", "AddNum_Pre", None),
        ("SiteStructureAddressPoint", "St_PreDir", None),
        ("RoadCenterLine", "St_PosTyp", None),
        ("RoadCenterLine", "AdNumPre_L", None),
        ("RoadCenterLine", "A3_L", None),
        ("A3Polygon", "A3", None),
    ],
)
def test_a_column_emptied_in_the_sample_is_one_finding(tmp_path, layer, field, value):
    county = SCRIPT["County"]()
    for feature in county.layers[layer]:
        feature["properties"][field] = value
    county.write(tmp_path)
    (finding,) = findings_of(tmp_path)
    assert (finding.check, finding.layer) == ("value-missing", layer)
    assert field in finding.message


def test_no_findings_make_an_empty_geopackage(tmp_path):
    write_findings_layers(tmp_path / "none.gpkg", [])
    assert len(gpd.read_file(tmp_path / "none.gpkg", layer="findings")) == 0


def test_a_geopackage_of_data_is_never_overwritten(tmp_path):
    shutil.copy(FLAWED / "PsapPolygon.geojson", tmp_path)
    county = tmp_path / "county.gpkg"
    gpd.read_file(FLAWED / "FirePolygon.geojson").to_file(county, layer="FirePolygon")
    before = county.read_bytes()
    result = run("check", tmp_path, "--gpkg", county)
    assert result.returncode == 2
    assert "county.gpkg" in result.stderr
    assert county.read_bytes() == before


def test_the_summary_is_short_and_cannot_steer_the_terminal():
    finding = Finding("match-side", "warning", "Points", ["7"], "Main\x1b[2J Street", None)
    assert summary_text([finding] * 5000).splitlines() == [
        "warning    5,000  match-side",
        "    Points: Main [2J Street [7]",
        "",
        "Accepted: 0 critical, 5,000 warnings.",
    ]


def test_the_docs_list_every_check_at_its_severity():
    page = (ROOT / "docs" / "checks.md").read_text(encoding="utf-8")
    listed = dict(re.findall(r"(?m)^\| `([a-z]+-[a-z-]+)` \| (critical|warning|off)", page))
    assert listed == {check.id: check.severity for check in CHECKS.values()}


def test_washingtons_gaps_and_overlaps_agree_with_an_equal_area_overlay():
    path = shared("data/washington/Provisioning_layer.gpkg")
    findings = findings_of(path)
    counties = gpd.read_file(path)
    counties = counties[~(counties.Expire < "2026")].make_valid()

    def large(shapes):
        parts = gpd.GeoSeries(shapely.get_parts(shapes), crs=4326).segmentize(0.001)
        return sorted(area for area in parts.to_crs(6933).area if area > 10_000)

    def reported(check):
        messages = (f.message for f in findings if (f.check, f.severity) == (check, "critical"))
        return sorted(int(re.search(r"\(([\d,]+) sq", m)[1].replace(",", "")) for m in messages)

    shapes = counties.to_numpy()
    pairs = [a & b for at, a in enumerate(shapes) for b in shapes[:at] if a.intersects(b)]
    assert reported("boundary-overlap") == pytest.approx(large(pairs), rel=1e-3)
    rings = [ring for part in shapely.get_parts(counties.union_all()) for ring in part.interiors]
    holes, gaps = large(shapely.polygons(rings)), reported("boundary-gap")
    assert len(holes) > 30
    assert all(any(gap == pytest.approx(hole, rel=1e-3) for gap in gaps) for hole in holes)
    (lapsed,) = (f for f in findings if f.check == "date-order")
    assert "expired on 2022-06-21" in lapsed.message


def test_cambridges_findings_agree_with_its_own_columns():
    folder = shared("data/cambridge")
    findings = findings_of(folder / "lost.toml")

    def features(check):
        return {id_ for finding in findings if finding.check == check for id_ in finding.features}

    table = pd.read_csv(folder / "addresses.csv", dtype={"address_id": str})
    assert features("geometry-invalid") == set(table.address_id[table.Longitude.isna()])
    placed = table[table.Longitude.notna() & (table.street_number > 0)]
    city = gpd.read_file(folder / "BOUNDARY_CityBoundary.geojson").union_all()
    inside = shapely.intersects_xy(city, placed.Longitude, placed.Latitude)
    assert features("address-outside") == set(placed.address_id[~inside])
    yard = placed[inside & placed.full_address.str.endswith("Harvard Yard")]
    assert set() < set(yard.address_id) < features("match-street")
    roads = gpd.read_file(folder / "TRANS_Centerlines.geojson")
    falling = roads.query("L_From > L_To > 0 or R_From > R_To > 0")
    assert features("range-reversed") == set(falling.GlobalID)
