"""Points on their own, and against their roads."""

from shapely import LineString, MultiPoint, Point, box

from tests.steward.check.town import PLANNED, POINTS, ROADS, brief


def test_the_town_has_no_findings(town):
    assert town.found() == []


def test_address_duplicate(town):
    town["151"]["Unit"] = "Apartment 2"
    town.copy("151", "twin", St_Name="MAIN", Unit=None, UnitPreTyp="Apt", UnitValue="2")
    town.copy("151", "triplet", shape=Point(280, 520))
    finding = town.only()
    assert brief(finding) == "address-duplicate critical 151 triplet twin"
    assert "30 m apart" in finding.message


def test_address_duplicate_as_of_a_planned_change(town):
    town.copy("151", "twin", Effective=PLANNED)
    assert town.only().message.startswith("From 2030-01-01: 151 Main Street is on 2 points")


def test_address_duplicate_but_for_units_halves_other_towns_and_successors(town):
    town.copy("151", "unit", Unit="2")
    town.copy("151", "half", AddNum_Suf="1/2")
    town.road("far", "Main Street", [(1600, 300), (1900, 300)], 100, town="")
    town.point("far151", "151 Main Street", 1750, 320, town="")
    town.succeed("250")
    assert town.found() == []


def test_address_outside(town):
    town["550"]["shape"] = Point(1250, -5)
    assert town.found() == ["address-outside critical 550"]


def test_address_outside_for_one_reason_is_one_finding(town):
    town["550"]["shape"] = town["151"]["shape"] = Point(900_000, 0)
    finding = town.only()
    assert brief(finding) == "address-outside critical 151 550"
    assert "coordinate system" in finding.message


def test_address_outside_as_of_a_planned_change(town):
    town["550"]["shape"] = Point(1250, 50)
    town.succeed("county", shape=box(0, 80, 2000, 1000))
    finding = town.only()
    assert brief(finding) == "address-outside critical 550"
    assert finding.message.startswith("From 2030-01-01: ")


def test_address_outside_but_on_the_edge_or_flagged(town):
    town["550"]["shape"] = Point(1250, 0)
    town.point("552", "552 Farm Road", 1260, -50, town="", Exception="address-outside")
    assert town.found() == []


def test_address_multipart(town):
    town["151"]["shape"] = MultiPoint([(250, 520), (260, 520)])
    assert town.found() == ["address-multipart critical 151"]


def test_address_multipart_but_for_a_multipoint_of_one(town):
    town["151"]["shape"] = MultiPoint([(250, 520)])
    assert town.found() == []


def test_address_full_text(town):
    town["151"]["FullAddress"] = "15 Main Street"
    town["250"]["FullAddress"] = "250 Main Street West"
    assert town.found() == ["address-full-text warning 151", "address-full-text warning 250"]


def test_address_full_text_but_for_case_a_unit_and_the_town(town):
    town["151"].update(FullAddress="151 MAIN STREET, Apt. 2, Alder", UnitValue="2")
    town["250"].update(FullAddress="250½ Main Street", AddNum_Suf="1/2")
    assert town.found() == []


def test_address_zone(town):
    town["151"]["A3"] = "Birch"
    town["550"]["A3"] = "Alder"
    assert town.found() == ["address-zone warning 151", "address-zone warning 550"]


def test_address_zone_as_of_an_annexation_that_forgot_the_points(town):
    town.succeed("alder", shape=box(100, 100, 900, 700) | box(1200, 400, 1300, 499))
    (finding,) = (f for f in town.findings() if f.check.startswith("address"))
    assert brief(finding) == "address-zone warning 550"
    assert finding.message.startswith("From 2030-01-01: 550 Farm Road has no municipality")


def test_address_zone_but_near_the_line_or_for_the_towns_title(town):
    town["alder"]["A3"] = "City of Alder"
    town["151"]["shape"] = Point(250, 705)
    assert town.found() == []


def test_match_street(town):
    town["151"]["St_PosTyp"] = town["250"]["St_PosTyp"] = "Streets"
    finding = town.only()
    assert brief(finding) == "match-street warning 151 250"
    assert '"Main Street" is near' in finding.message


def test_match_street_as_of_a_renaming(town):
    town.succeed("farm2", St_Name="Ranch")
    town.succeed("farm1", St_Name="Ranch")
    finding = town.only()
    assert brief(finding) == "match-street warning 550"
    assert finding.message.startswith("From 2030-01-01: ")


def test_match_street_but_for_letter_case_and_landmarks(town):
    town["151"]["St_Name"] = "MAIN"
    town.copy("250", "park", Add_Number=None, St_Name=None, St_PosTyp=None, Site="Alder Park")
    assert town.found() == []


def test_match_zone(town):
    town["550"]["A2"] = "Elm County"
    finding = town.only()
    assert brief(finding) == "match-zone warning 550 farm2"
    assert "Elm County" in finding.message


def test_match_zone_but_for_a_field_that_only_the_points_have(town):
    for road in town.layers[ROADS].values():
        road["A2_L"] = road["A2_R"] = None
    town["550"]["A3"] = "Unincorporated"
    assert town.found() == []


def test_match_range(town):
    town["151"]["Add_Number"] = 951
    finding = town.only()
    assert brief(finding) == "match-range warning 151 main1"
    assert "101 to 199 and 100 to 198" in finding.message


def test_match_range_heeds_the_number_prefix(town):
    town["151"]["AddNum_Pre"] = "W"
    assert town.found() == ["match-range warning 151 main1"]


def test_match_range_but_at_the_ends(town):
    town.point("101", "101 Main Street", 105, 520)
    town.point("398", "398 Main Street", 895, 480)
    assert town.found() == []


def test_match_block(town):
    town["151"]["shape"] = Point(600, 520)
    finding = town.only()
    assert brief(finding) == "match-block warning 151 main1"
    assert "200 m past" in finding.message


def test_match_block_but_for_a_corner_lot_and_a_long_drive(town):
    town["151"]["shape"] = Point(415, 520)
    town["550"]["shape"] = Point(1800, 300)
    assert town.found() == []


def test_match_side(town):
    town["151"]["shape"] = Point(250, 480)
    assert town.found() == ["match-side warning 151 main1"]


def test_match_side_but_on_the_line_or_inside_a_bend(town):
    town["151"]["shape"] = Point(250, 499.5)
    bend = [(1000, 500), (1500, 500), (1500, 300), (1100, 300)]
    town["farm2"]["shape"] = LineString(bend)
    town["550"]["shape"] = Point(1250, 320)
    assert town.found() == []


def test_match_route(town):
    town["east"]["shape"] -= box(1200, 400, 1300, 485)
    town["west"]["shape"] |= box(1200, 400, 1300, 485)
    finding = town.only()
    assert brief(finding) == "match-route warning 550 farm2"
    assert "West but its range to East" in finding.message


def test_match_route_but_for_a_border_road_and_the_ends_of_a_range(town):
    town.road("line", "Line Road", [(1000, 100), (1000, 500)], 100, town="")
    town.point("odd", "151 Line Road", 980, 300, town="")
    town.point("even", "150 Line Road", 1020, 300, town="")
    town.point("500", "500 Farm Road", 1005, 480, town="")
    town.point("499", "499 Farm Road", 995, 520, town="")
    assert town.found() == []


def test_points_alone_are_not_matched(town):
    del town.layers[ROADS]
    assert [(f.check, f.layer) for f in town.findings()] == [("layer-missing", ROADS)]


def test_roads_alone(town):
    del town.layers[POINTS]
    assert [(f.check, f.layer) for f in town.findings()] == [("layer-missing", POINTS)]
