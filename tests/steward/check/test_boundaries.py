import re

import pytest
from shapely import Point, box

from tests.steward.check.town import (
    COUNTY,
    EMS,
    FIRE,
    PLANNED,
    POLICE,
    PROVISIONING,
    PSAP,
    RESPONDER,
    TOWNS,
    brief,
    degrees,
)


def area(finding):
    return float(re.search(r"([\d,.]+) square metres", finding.message)[1].replace(",", ""))


def test_boundary_gap(town):
    hole = box(1000, 100, 1150, 200)
    town["east"]["shape"] -= hole
    finding = town.only()
    assert brief(finding) == "boundary-gap critical east west"
    assert area(finding) == pytest.approx(15_000, rel=1e-3)
    assert degrees(hole).contains(Point(finding.location[::-1]))


def test_boundary_gap_up_to_gap_area_is_a_warning_and_slivers_are_one_finding(town):
    for x in range(100, 1000, 100):
        town["north"]["shape"] -= box(x, 800, x + 50, 801)
    finding = town.only()
    assert brief(finding) == "boundary-gap warning north south"
    assert area(finding) == pytest.approx(450, rel=1e-3)
    town.settings = "[routing]\ngap_area = 40"
    assert town.found() == ["boundary-gap critical north south"] * 9


@pytest.mark.parametrize("provisioned", [True, False])
def test_boundary_gap_that_is_open_at_both_ends(town, provisioned):
    town["east"]["shape"] = box(1020, 0, 2000, 1000)
    del town.layers["RoadCenterLine"]["farm2"], town.layers["SiteStructureAddressPoint"]["550"]
    if not provisioned:
        del town.layers[PROVISIONING]
    (finding,) = (f for f in town.findings() if f.check != "layer-missing")
    assert brief(finding) == "boundary-gap critical east west"
    assert area(finding) == pytest.approx(20_000, rel=0.01)


def test_boundary_gap_as_of_a_planned_change(town):
    town.succeed("north", shape=box(0, 810, 2000, 1000))
    finding = town.only()
    assert brief(finding) == "boundary-gap critical north-next south"
    assert finding.message.startswith("From 2030-01-01: ")


def test_boundary_gap_that_outlasts_a_planned_change_is_reported_once(town):
    town["north"]["shape"] = box(0, 810, 2000, 1000)
    town.succeed("south")
    assert town.found() == ["boundary-gap critical north south"]


def test_boundary_gap_but_for_an_enclave_and_rounding(town):
    base = box(1600, 100, 1900, 400)
    for name in ("county", "east", "sheriff", "south", "medic"):
        town[name]["shape"] -= base
    town["north"]["shape"] = box(0, 800.01, 2000, 1000)
    town["alder"]["shape"] -= box(600, 150, 800, 300)
    assert town.found() == []


def test_boundary_gap_is_not_repeated_for_a_polygon_that_names_no_agency(town):
    town["north"].update(DsplayName=None, Agency_ID=None, ServiceURI=None)
    assert set(town.found()) == {"value-missing critical north"}


def test_boundary_overlap(town):
    town["north"]["shape"] = box(0, 790, 2000, 1000)
    finding = town.only()
    assert brief(finding) == "boundary-overlap critical north south"
    assert area(finding) == pytest.approx(20_000, rel=1e-3)


def test_boundary_overlap_is_a_warning_when_small_or_of_municipalities(town):
    town["north"]["shape"] = box(0, 799, 2000, 1000)
    town.add(TOWNS, "birch", box(600, 0, 900, 300), Country="US", A1="WI", A3="Birch")
    assert sorted(town.found()) == [
        "boundary-overlap warning alder birch",
        "boundary-overlap warning north south",
    ]


def test_boundary_overlap_as_of_a_successor_that_comes_early(town):
    town.succeed("medic", effective="2029-06-01T00:00:00Z")
    finding = town.only()
    assert brief(finding) == "boundary-overlap critical medic medic-next"
    assert finding.message.startswith("From 2029-06-01: ")


def test_boundary_overlap_but_for_stacked_services_and_successors(town):
    town.agency(POLICE, "campus", box(0, 0, 90, 90), ServiceURN=f"{RESPONDER}.police.campus")
    town.succeed("north", shape=box(0, 750, 2000, 1000))
    town.succeed("south", shape=box(0, 0, 2000, 750))
    assert town.found() == []


def test_boundary_coverage(town):
    town["medic"]["shape"] = box(0, 0, 1900, 1000)
    finding = town.only()
    assert brief(finding) == "boundary-coverage critical medic"
    assert area(finding) == pytest.approx(100_000, rel=1e-3)


def test_boundary_coverage_when_a_polygon_retires(town):
    town["north"]["Expire"] = PLANNED
    finding = town.only()
    assert brief(finding) == "boundary-coverage critical south"
    assert finding.layer == FIRE


def test_boundary_coverage_but_for_a_larger_or_an_optional_service(town):
    town["medic"]["shape"] = COUNTY.buffer(500)
    town.agency(EMS, "air", box(1600, 0, 2000, 1000), ServiceURN=f"{RESPONDER}.ems.air")
    assert town.found() == []


def test_boundary_unmerged_is_not_nenas_rule(town):
    town["medic"]["shape"] = box(0, 0, 1200, 1000)
    town.copy("medic", "medic2", shape=box(1200, 0, 2000, 1000))
    assert town.found() == []


def test_boundary_no_uri(town):
    town["west"]["ServiceURI"] = None
    finding = town.only()
    assert brief(finding) == "boundary-no-uri critical west"
    assert "routing.agencies" in finding.message


def test_boundary_no_uri_but_for_the_agency_table(town):
    for agency in town.layers[PSAP].values():
        del agency["ServiceURI"]
    rows = "DsplayName,ServiceURI\nWest,sip:w@example.org\nEast,sip:e@example.org\n"
    (town.folder / "agencies.csv").write_text(rows)
    town.settings = '[routing]\nagencies = "agencies.csv"'
    town["medic"]["ServiceURI"] = "urn:emergency:servicenotimplemented"
    assert town.found() == []
