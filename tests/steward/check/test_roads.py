from random import Random

import pytest
from shapely import LineString, Point

from tests.steward.check.town import PLANNED, ROADS, brief, degrees


def test_range_overlap(town):
    town["main1"].update(ToAddr_L=211, ToAddr_R=210)
    finding = town.only()
    assert brief(finding) == "range-overlap critical main1 main2"
    assert "both hold 200 to 210" in finding.message


def test_range_overlap_of_the_two_sides_of_one_road(town):
    town["oak1"]["Parity_L"] = "B"
    assert town.found() == ["range-overlap critical oak1"]


def test_range_overlap_as_of_a_planned_road(town):
    town.road("new", "Oak Avenue", [(200, 200), (200, 300)], 200, Effective=PLANNED)
    finding = town.only()
    assert brief(finding) == "range-overlap critical new oak2"
    assert finding.message.startswith("From 2030-01-01: ")


def test_range_overlap_but_for_other_towns_prefixes_and_lifetimes(town):
    town.road("far", "Main Street", [(1600, 300), (1900, 300)], 100, town="")
    town.road("grid", "Oak Avenue", [(200, 200), (200, 300)], 100, AdNumPre_L="N", AdNumPre_R="N")
    town.road("ramp1", "Exit Ramp", [(1600, 100), (1700, 100)], 0, town="")
    town.road("ramp2", "Exit Ramp", [(1700, 100), (1800, 100)], 0, town="")
    town.succeed("main2")
    assert town.found() == []


def test_range_overlap_names_the_roads_that_share_a_number_when_all_are_listed(town):
    random, claims = Random(7), {}
    for at in range(60):
        low, parity = random.randrange(1, 1500), random.choice("OEB")
        high = low + 2 * random.randrange(30)
        start, end = sorted(random.sample([2020, 2030, 2035, 2040], 2))
        fields = {
            "FromAddr_L": low,
            "ToAddr_L": high,
            "Parity_L": "B" if parity == "B" else "EO"[low % 2],
        }
        fields |= {"Effective": f"{start}-01-01T00:00:00Z", "Expire": f"{end}-01-01T00:00:00Z"}
        line = [(1100 + 14 * at, 100), (1100 + 14 * at, 200)]
        town.road(f"r{at}", "Random Road", line, 0, town="", **fields)
        numbers = range(low, high + 1, 1 if parity == "B" else 2)
        claims[f"r{at}"] = {(number, year) for number in numbers for year in range(start, end)}
    pairs = {(a, b) for a in claims for b in claims if a < b and claims[a] & claims[b]}
    reported = {tuple(text.split()[2:]) for text in town.found() if "range-overlap" in text}
    assert len(pairs) > 10
    assert reported <= pairs
    assert {road for pair in reported for road in pair} == {road for pair in pairs for road in pair}


def test_range_reversed(town):
    town["oak1"].update(FromAddr_L=199, ToAddr_L=101, FromAddr_R=198, ToAddr_R=100)
    assert town.found() == ["range-reversed warning oak1"]


def test_range_reversed_but_for_a_single_number(town):
    town["oak2"].update(FromAddr_L=201, ToAddr_L=201)
    assert town.found() == []


def test_range_gap(town):
    town["main3"].update(FromAddr_L=341, FromAddr_R=340)
    finding = town.only()
    assert brief(finding) == "range-gap warning main2 main3"
    assert "300 to 338" in finding.message


def test_range_gap_but_in_a_county_of_actual_ranges(town):
    for road in town.layers[ROADS].values():
        road.update(ToAddr_L=road["ToAddr_L"] - 20, ToAddr_R=road["ToAddr_R"] - 20)
    assert town.found() == []


def test_range_gap_but_for_a_change_of_grid_or_a_break_in_the_street(town):
    town["main3"].update(FromAddr_L=34801, ToAddr_L=34899, FromAddr_R=34800, ToAddr_R=34898)
    town.road("oak3", "Oak Avenue", [(200, 200), (200, 300)], 600)
    assert town.found() == []


@pytest.mark.parametrize(
    "changes",
    [{"ToAddr_L": 298}, {"Parity_L": "E", "Parity_R": "O"}, {"Parity_L": "Z"}],
    ids=["mixed", "swapped", "zero"],
)
def test_range_parity(town, changes):
    town["oak2"].update(changes)
    assert town.found() == ["range-parity warning oak2"]


def test_range_parity_but_for_both_on_one_side(town):
    town["oak2"].update(FromAddr_L=200, Parity_L="B", FromAddr_R=0, ToAddr_R=0, Parity_R="Z")
    assert town.found() == []


def test_range_zero(town):
    town["oak1"]["FromAddr_L"] = 0
    assert town.found() == ["range-zero warning oak1"]


def test_range_zero_but_for_an_address_below_one(town):
    town["oak1"]["FromAddr_R"] = 0
    town.point("half", "0 Oak Avenue", 420, 205, AddNum_Suf="1/2")
    assert town.found() == []


def test_road_outside(town):
    town["farm2"]["shape"] = LineString([(1000, 500), (2100, 500)])
    finding = town.only()
    assert brief(finding) == "road-outside critical farm2"
    assert finding.message.startswith("100 m of Farm Road")


def test_road_outside_but_along_the_county_line(town):
    town.road("line", "Line Road", [(1100, 0), (1400, -1), (1900, 0)], 100, town="")
    assert town.found() == []


@pytest.mark.parametrize(
    ("line", "severity", "border"),
    [
        ([(950, 50), (1100, 50)], "critical", "PSAP boundary between West and East"),
        ([(1600, 700), (1600, 900)], "warning", "Fire boundary between South and North"),
        ([(50, 300), (200, 300)], "warning", "municipal boundary of Alder"),
    ],
)
def test_road_crosses_boundary(town, line, severity, border):
    town.road("new", "New Road", line, 100, town="")
    finding = town.only()
    assert brief(finding) == f"road-crosses-boundary {severity} new"
    assert border in finding.message


def test_road_crosses_boundary_but_follows_it(town):
    town.road("line", "Line Road", [(1000, 100), (1001, 200), (999, 300), (1000, 500)], 0, town="")
    assert town.found() == []


def test_road_full_text(town):
    town["oak1"]["FullStreetName"] = "Oak Street"
    assert town.found() == ["road-full-text warning oak1"]


def test_road_full_text_but_for_case_and_spacing(town):
    town["oak1"]["FullStreetName"] = "OAK  AVENUE"
    assert town.found() == []


@pytest.mark.parametrize("end", [497, 502], ids=["short", "over"])
def test_road_unsnapped(town, end):
    town.road("new", "New Road", [(600, 300), (600, end)], 0)
    finding = town.only()
    assert brief(finding) == "road-unsnapped warning main2 new"
    assert finding.location[::-1] == pytest.approx(degrees(Point(600, end)).coords[0], abs=1e-7)


def test_road_unsnapped_from_its_own_street_is_one_finding(town):
    town["main3"]["shape"] = LineString([(710, 500), (900, 500)])
    assert town.found() == ["road-unsnapped warning main2 main3"]


def test_road_unsnapped_but_for_a_dead_end_a_stub_and_a_drive(town):
    town.road("dead", "Dead End", [(600, 300), (600, 490)], 0)
    town.road("stub", "Stub Lane", [(700, 500), (700, 504)], 0)
    town.road("drive", "Long Drive", [(200, 300), (200, 500)], 0)
    assert town.found() == []


def test_road_stacked(town):
    town.road("new", "New Road", [(400, 150), (400, 240)], 0)
    finding = town.only()
    assert brief(finding) == "road-stacked warning new oak1"
    assert "40 m" in finding.message


def test_road_stacked_but_for_a_fork_a_crossing_and_a_successor(town):
    town.road("fork", "Fork Road", [(1000, 500), (1400, 530)], 0, town="")
    town.road("over", "Over Pass", [(550, 400), (550, 600)], 0)
    town.succeed("oak1")
    assert town.found() == []


def test_road_direction_and_not_the_side_of_its_points(town):
    town["main2"]["shape"] = town["main2"]["shape"].reverse()
    assert town.found() == ["road-direction warning main2"]


def test_road_direction_by_the_points_of_a_lone_segment(town):
    town.road("new", "New Road", [(1900, 300), (1600, 300)], 100, town="")
    for number in (111, 151, 191):
        town.point(f"new{number}", f"{number} New Road", 1300 + 3 * number, 320, town="")
    assert town.found() == ["road-direction warning new"]


def test_road_direction_but_for_streets_numbered_away_from_each_other(town):
    town["oak1"].update(shape=town["oak1"]["shape"].reverse(), St_PreDir="South")
    town["oak2"]["St_PreDir"] = "North"
    assert town.found() == []


def test_road_one_way(town):
    for name, way in (("main1", "FT"), ("main2", "TF"), ("main3", "FT")):
        town[name]["OneWay"] = way
    assert town.found() == ["road-one-way warning main2"]


def test_road_one_way_that_ends_at_no_junction(town):
    town["main3"]["OneWay"] = "TF"
    assert town.found() == ["road-one-way warning main2 main3"]


def test_road_one_way_but_from_a_junction_on(town):
    town["main2"]["OneWay"] = town["main3"]["OneWay"] = "FT"
    assert town.found() == []


def test_road_zone_and_not_its_points(town):
    town["main1"]["A3_L"] = "Birch"
    finding = town.only()
    assert brief(finding) == "road-zone warning main1"
    assert 'left side of Main Street has the municipality "Birch"' in finding.message


def test_road_zone_with_the_sides_of_a_border_road_swapped(town):
    town.road("edge", "Edge Road", [(200, 100), (800, 100)], 100, A3_L="")
    assert town.found() == ["road-zone warning edge"] * 2


def test_road_zone_but_for_a_border_road(town):
    town.road("edge", "Edge Road", [(200, 100), (800, 100)], 100, A3_R="")
    town.road("near", "Near Road", [(200, 720), (380, 720)], 100, A3_L="")
    assert town.found() == []
