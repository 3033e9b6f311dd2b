import csv
import json
import random

import pytest

from lost_server.model.civic import CivicAddress
from lost_server.model.queries import FindService
from lost_server.model.services import FIRE, POLICE, SOS
from lost_server.model.times import parse_time
from lost_server.settings.packaged import SAMPLE
from lost_server.steward.diff.compare import compare
from tests.support.browser import browser, page  # noqa: F401
from tests.support.command import run
from tests.support.deliveries import POINTS, PSAPS, ROADS, County, position, rectangle
from tests.support.routers import open_router

NOW, LATER = parse_time("2030-01-01"), parse_time("2040-01-01")
ALDER, COUNTY, BIRCH = (f"sip:{name}@psap.sample.example" for name in ("alder", "county", "birch"))


@pytest.fixture(scope="module")
def sample():
    return open_router(SAMPLE)


def differences(sample, county, tmp_path):
    return compare(sample, NOW, open_router(county.write(tmp_path / "new")), NOW)


def addresses(document, key, record="point", service=None):
    chosen = (e for e in document[key] if e["record"] == record and e.get("service") == service)
    return sorted(entry["address"].partition(",")[0] for entry in chosen)


def test_the_annexation_moves_the_orchard(sample):
    document = compare(sample, NOW, sample, LATER).document()
    orchard = [f"{number} Orchard Lane" for number in (110, 111, 150, 151)]
    highway = ["W13250 State Highway 99", "W13750 State Highway 99"]
    for service in (SOS, POLICE):
        assert addresses(document, "rerouted", service=service) == orchard + highway
    assert addresses(document, "rerouted", "range", SOS) == [
        "100 to 198 (even) Orchard Lane",
        "101 to 199 (odd) Orchard Lane",
        "W13000 to W13498 (even) State Highway 99",
        "W13001 to W13499 (odd) State Highway 99",
        "W13500 to W13998 (even) State Highway 99",
        "W13501 to W13999 (odd) State Highway 99",
    ]
    assert {(e["old"], e["new"]) for e in document["rerouted"] if e["service"] == SOS} == {
        (COUNTY, ALDER)
    }
    assert addresses(document, "amended") == orchard + highway
    assert document["invalidated"] == document["added"] == document["removed"] == []
    # 10 by 12 steps, each 80.1 m by 111.1 m at that latitude.
    assert [(area["service"], area["square_metres"]) for area in document["areas"]] == [
        (service, pytest.approx(120 * 80.13 * 111.11, rel=1e-3)) for service in (SOS, POLICE)
    ]


def test_the_same_facts_in_another_form_are_no_change(sample, tmp_path):
    county = County()
    for name, features in county.layers.items():
        random.Random(1).shuffle(features)
        if name in (POINTS, PSAPS):
            for number, feature in enumerate(features):
                feature["properties"]["NGUID"] = f"{name}-{number}"
    county.update(POINTS, {"St_Name": "Oak"}, St_Name="OAK", St_PosTyp="ST")
    county.update(PSAPS, {"ServiceURI": BIRCH}, DsplayName="Birch Communications Center")
    county.update(POINTS, {}, A5="Downtown")
    [road] = county.find(ROADS, St_Name="Orchard", A3_L="Alder")
    [road] = [each for each in county.find(ROADS, St_Name="Orchard") if each is not road]
    half = {"type": "LineString", "coordinates": [position(75, 52.5), position(75, 55)]}
    county.copy(ROADS, road, half, FromAddr_L=151, FromAddr_R=150)
    road["properties"].update(ToAddr_L=149, ToAddr_R=148)
    road["geometry"]["coordinates"] = [position(75, 50), position(75, 52.5)]
    assert differences(sample, county, tmp_path).changes == []


def test_edits_to_addresses(sample, tmp_path):
    county = County()
    county.remove(POINTS, St_Name="Lake", Add_Number=310)  # its range still covers it
    county.layers[POINTS].remove(county.find(POINTS, St_Name="Oak", Add_Number=210)[0])  # not 1/2
    for layer in (POINTS, ROADS):
        county.remove(layer, St_Name="School")
    county.update(POINTS, {"St_Name": "Mill", "Add_Number": 110}, Add_Number=112)
    [crossing] = county.find(POINTS, St_Name="Division", Add_Number=1050)
    crossing["geometry"]["coordinates"][0] = position(99.7, 0)[0]
    for road in county.find(ROADS, St_Name="Shore"):
        road["properties"]["ToAddr_L"] += 20 * (road["properties"]["ToAddr_L"] == 399)
    for road in county.find(ROADS, St_Name="Forest", ToAddr_R=1098):
        road["properties"]["ToAddr_R"] = 1090
    county.update(ROADS, {"St_Name": "Third"}, Valid_L="N")
    document = differences(sample, county, tmp_path).document()

    assert addresses(document, "removed") == [
        "110 Mill Street",
        "210 Oak Street",
        "310 Lake Street",
    ]
    assert document["amended"] == []
    assert addresses(document, "invalidated") == [f"{n} School Road" for n in (110, 111, 150, 151)]
    ranges = addresses(document, "invalidated", "range")
    assert [each for each in ranges if "Third" not in each] == [
        "100 to 198 (even) School Road",
        "101 to 199 (odd) School Road",
        "1092 to 1098 (even) Forest Road",
    ]
    assert {"(odd)" in each for each in ranges if "Third" in each} == {True}
    assert addresses(document, "added") == ["112 Mill Street"]
    assert addresses(document, "added", "range") == ["401 to 419 (odd) Shore Drive"]
    assert [
        (e["address"][:13], e["service"], e["old"], e["new"]) for e in document["rerouted"]
    ] == [
        ("1050 Division", SOS, BIRCH, COUNTY),
        ("1050 Division", FIRE, "sip:birch@fire.sample.example", "sip:alder@fire.sample.example"),
    ]
    assert document["areas"] == []


def test_every_number_agrees_with_the_router(sample, tmp_path):
    county = County()
    psap = county.find(PSAPS, ServiceURI=BIRCH)[0]
    # A small enclave between two of the places at which each side is first sampled.
    new = {"DsplayName": "Forest 911", "ServiceURI": "sip:forest@psap.sample.example"}
    county.copy(PSAPS, psap, rectangle(103.03, 79, 105.03, 81), **new)
    router = open_router(county.write(tmp_path / "new"))
    document = compare(sample, NOW, router, NOW).document()

    def psap_of(router, number):
        place = {"country": "US", "A1": "WI", "A2": "Sample County"}
        address = CivicAddress(place | {"RD": "Forest", "STS": "Road", "HNO": str(number)})
        return router.answer(FindService(address), NOW).mappings[0].uri

    moved = [n for n in range(100, 1100) if psap_of(sample, n) != psap_of(router, n)]
    listed = []
    for text in addresses(document, "rerouted", "range", SOS):
        first, _, last, *_ = text.split()
        listed += range(int(first), int(last) + 1, 2)
    assert sorted(listed) == moved
    assert len(moved) == pytest.approx(40, abs=2)  # 2 of the road's 50 steps
    [area] = document["areas"]
    assert (area["old"], area["new"]) == (BIRCH, new["ServiceURI"])


def test_a_new_point_can_take_its_number_from_the_range(sample, tmp_path):
    county = County()
    [point] = county.find(POINTS, St_Name="Division", Add_Number=1050)
    west = {"type": "Point", "coordinates": position(99.7, 48)}
    county.copy(POINTS, point, west, Add_Number=1060)
    document = differences(sample, county, tmp_path).document()
    assert addresses(document, "added") == ["1060 Division Road"]
    assert addresses(document, "rerouted", service=SOS) == ["1060 Division Road"]


def test_a_hole_is_reported_though_the_nearest_agency_takes_its_calls(sample, tmp_path):
    county = County()
    [psap] = county.find(PSAPS, ServiceURI=BIRCH)
    rings = psap["geometry"]["coordinates"]
    rings = rings if psap["geometry"]["type"] == "Polygon" else rings[0]
    rings += rectangle(180, 10, 190, 20)["coordinates"]
    difference = differences(sample, county, tmp_path)
    assert [(each["old"], each["new"]) for each in difference.document()["areas"]] == [
        (BIRCH, None)
    ]
    assert difference.is_disruptive


def test_a_lost_layer_is_one_change_and_agencies_need_no_uris(sample, tmp_path):
    county = County()
    del county.layers["FirePolygon"]
    county.update(PSAPS, {}, ServiceURI=None)
    difference = differences(sample, county, tmp_path)
    assert (difference.changes, difference.services_removed) == ([], [FIRE])
    assert difference.is_disruptive


@pytest.mark.parametrize("kept", [[PSAPS], [POINTS], [ROADS], [PSAPS, ROADS], [PSAPS, POINTS]])
def test_whole_layers_come_and_go(sample, tmp_path, kept):
    county = County()
    live = [point for point in county.layers[POINTS] if not point["properties"].get("Effective")]
    county.layers = {name: county.layers[name] for name in kept}
    part = open_router(county.write(tmp_path / "part"))
    lost, gained = compare(sample, NOW, part, NOW).document(), compare(part, NOW, sample, NOW)
    gone = addresses(lost, "invalidated") + addresses(lost, "removed")
    assert (
        len(gone) == len(addresses(gained.document(), "added")) == len(live) * (POINTS not in kept)
    )
    assert bool(addresses(lost, "invalidated", "range")) == (ROADS not in kept)
    assert (SOS in lost["services_removed"]) == (PSAPS not in kept)
    assert lost["rerouted"] == []


def test_boundaries_alone_can_be_compared(tmp_path):
    county = County()
    county.layers = {PSAPS: county.layers[PSAPS]}
    router = open_router(county.write(tmp_path / "new"))
    [change] = compare(router, NOW, router, LATER).changes
    assert (change.kind, change.old[0].uri, change.new[0].uri) == ("area", COUNTY, ALDER)


def test_no_change_is_status_0():
    result = run("diff", SAMPLE, SAMPLE, "--json")
    document = json.loads(result.stdout)
    assert result.returncode == 0
    assert document["rerouted"] == document["invalidated"] == document["added"] == []
    assert "add --to 2040-01-01" in result.stderr


def test_one_delivery_needs_a_date():
    result = run("diff", SAMPLE)
    assert result.returncode == 2
    assert "--to" in result.stderr


def test_reports(tmp_path, page):  # noqa: F811
    html, out = tmp_path / "changes.html", tmp_path / "changes.csv"
    result = run("diff", "--sample", "--to", "2040-01-01", "--html", html, "--out", out)
    assert result.returncode == 1
    assert "Rerouted: 6 addresses and 6 ranges" in result.stdout
    rows = list(csv.DictReader(out.read_text(encoding="utf-8-sig").splitlines()))
    assert sum(row["change"] == "rerouted" for row in rows) == 2 * 12  # PSAP and police
    page.goto(html.as_uri())
    assert "6 addresses and 6 ranges rerouted" in page.inner_text("#verdict")
    assert "110 Orchard Lane" in page.inner_text("#list")
