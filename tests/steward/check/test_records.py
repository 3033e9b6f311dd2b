"""The checks of any layer. Each asserts all that is found, so one cause gives one finding."""

import pytest
from shapely import LineString, Point, Polygon, box

from tests.steward.check.town import (
    ALIASES,
    EMS,
    FIRE,
    LATER,
    PAST,
    PLANNED,
    POINTS,
    POLICE,
    PROVISIONING,
    PSAP,
    ROADS,
    brief,
    degrees,
    nguid,
)


def test_layer_missing(town):
    del town.layers[FIRE]
    town.layers[POINTS] = {}
    assert {(f.check, f.layer, f.message.split(".")[0]) for f in town.findings()} == {
        ("layer-missing", FIRE, "The layer is missing"),
        ("layer-missing", POINTS, "The layer has no records"),
    }


def test_layer_missing_but_for_one_layer_of_all_services(town):
    layers = [town.layers.pop(layer) for layer in (PSAP, POLICE, FIRE, EMS)]
    town.layers["ServiceBoundaryPolygon"] = {k: v for layer in layers for k, v in layer.items()}
    del town.layers[ALIASES]
    assert town.found() == []


def test_field_missing(town):
    for road in town.layers[ROADS].values():
        del road["Parity_L"], road["DateUpdate"]
    finding = town.only()
    assert brief(finding) == "field-missing critical"
    assert "DateUpdate and Parity_L" in finding.message


def test_field_missing_but_given_in_the_settings(town):
    for point in town.layers[POINTS].values():
        del point["A1"]
    town.settings = '[fields]\nA1 = "WI"'
    assert town.found() == []


@pytest.mark.parametrize(
    ("field", "value", "said"),
    [
        ("St_PosMod", "x" * 26, "over 25 characters"),
        ("SpeedLimit", 25.5, "not a whole number"),
        ("Effective", "soon", "Effective is not a date"),
    ],
)
def test_field_format(town, field, value, said):
    town["oak2"][field] = value
    finding = town.only()
    assert brief(finding) == "field-format critical oak2"
    assert said in finding.message


def test_field_format_at_the_limits(town):
    town["oak2"].update(St_PosMod="x" * 25, SpeedLimit=25.0, Effective="1899-12-30")
    assert town.found() == []


def test_value_missing(town):
    town["151"]["DiscrpAgID"] = " "
    town["oak2"]["St_Name"] = "<Null>"
    assert town.found() == ["value-missing critical oak2", "value-missing critical 151"]


def test_a_column_that_is_empty_everywhere_is_one_finding(town):
    for unit in range(500):
        town.copy("151", f"unit{unit}", Unit=str(unit))
    for point in town.layers[POINTS].values():
        point["Country"] = None
    finding = town.only()
    assert brief(finding) == "value-missing critical"
    assert "Country is mandatory, but empty in all 503 records" in finding.message


def test_value_missing_but_for_a_milepost(town):
    town.copy("550", "milepost", Add_Number=None, DistMarker="Milepost 3", Unit=None)
    assert town.found() == []


@pytest.mark.parametrize(
    ("field", "value", "severity"),
    [
        ("Parity_L", "X", "critical"),
        ("St_PreDir", "Nroth", "critical"),
        ("St_PosTyp", "Ave", "critical"),
        ("St_PosTyp", "Avenuue", "warning"),
    ],
)
def test_value_domain(town, field, value, severity):
    town["oak2"][field] = value
    finding = town.only()
    assert brief(finding) == f"value-domain {severity} oak2"
    assert f'"{value}"' in finding.message


def test_value_domain_allows_rare_values(town):
    town["oak2"].update(
        St_PreDir="Nord-Ouest", St_PosTyp="Parade", St_PreTyp="County Trunk Highway"
    )
    assert town.found() == []


def test_id_duplicate_across_layers(town):
    town["151"]["NGUID"] = nguid("oak1")
    assert town.found() == ["id-duplicate critical oak1"]


def test_id_duplicate_but_for_a_successor_that_keeps_the_id(town):
    town.succeed("151", NGUID=nguid("151"))
    assert town.found() == []


def test_id_format(town):
    town["151"]["NGUID"] = "SSAP151@county.example"
    assert town.found() == ["id-format warning SSAP151@county.example"]


def test_id_format_allows_a_guid(town):
    town["151"]["NGUID"] = nguid("{AD873541-F41C-409E-A0BE-1B0C583902A4}")
    assert town.found() == []


def test_geometry_invalid(town):
    bow_tie = Polygon([(0, 0), (100, 100), (100, 0), (0, 100)])
    town.agency(POLICE, "campus", bow_tie, ServiceURN="urn:emergency:service:responder.police.x")
    finding = town.only()
    assert brief(finding) == "geometry-invalid critical campus"
    assert finding.location[::-1] == pytest.approx(degrees(Point(50, 50)).coords[0], abs=1e-6)


def test_geometry_invalid_for_records_with_no_shape(town):
    town["151"]["shape"] = town["250"]["shape"] = None
    assert town.found() == ["geometry-invalid critical 151 250"]


def test_geometry_invalid_but_for_a_road_that_loops(town):
    loop = [(1500, 500), (1700, 500), (1700, 600), (1600, 600), (1600, 400)]
    town.road("loop", "Loop Road", loop, 0, town="")
    assert town.found() == []


def test_date_order(town):
    town["151"].update(Effective=LATER, Expire=PLANNED)
    assert town.found() == ["date-order critical 151"]


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("151", {"shape": Point(255, 520)}),
        ("main2", {"shape": LineString([(400, 500), (550, 501), (700, 500)])}),
        ("west", {"DsplayName": "New West"}),
        ("county", {}),
    ],
)
def test_date_order_finds_a_hole_in_time_and_nothing_that_follows_from_it(town, name, changes):
    town.succeed(name, effective=LATER, **changes)
    finding = town.only()
    assert brief(finding) == f"date-order critical {name} {name}-next"
    assert "2030-01-01" in finding.message
    assert "2030-02-01" in finding.message


def test_date_order_but_for_a_prompt_successor_and_a_demolition(town):
    town.succeed("west")
    town["151"]["Expire"] = PLANNED
    town["250"]["Effective"] = LATER
    town["county"]["Expire"] = "2099-12-31T00:00:00Z"
    assert town.found() == []


def test_date_order_finds_boundaries_that_lapsed(town):
    town.add(PROVISIONING, "annex", box(2000, 0, 3000, 1000), Expire=PAST)
    town["medic"]["Expire"] = PAST
    assert town.found() == ["date-order critical medic", "date-order warning annex"]


def test_alias_orphan(town):
    town["alias"]["RCL_NGUID"] = nguid("gone")
    assert town.found() == ["alias-orphan warning alias"]


def test_alias_orphan_as_of_a_planned_change(town):
    town.succeed("main1")
    finding = town.only()
    assert brief(finding) == "alias-orphan warning alias"
    assert finding.message.startswith("From 2030-01-01: ")


def test_alias_orphan_but_for_an_alias_that_follows_its_road(town):
    town.succeed("main1")
    town.succeed("alias", RCL_NGUID=nguid("main1-next"))
    assert town.found() == []
