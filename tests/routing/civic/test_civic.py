"""Validation by NENA-INF-027, and the looser routing, in a town of a few streets."""

import math

import pytest

from lost_server.address.display import address_text
from lost_server.model.civic import CivicAddress
from lost_server.model.queries import FindService
from lost_server.model.services import ADDITIONAL_DATA
from lost_server.model.shapes import Point
from lost_server.model.times import parse_time
from tests.support.towns import NOW, Town, at, box, civic, find, outcome, verdict

PLACE = "country A1 A2 A3"
CHANGE = "2040-01-01T00:00:00Z"


def build(folder, settings=""):
    """West is x below 50 and East the rest. Ash lies in both, and Elm in East."""
    town = Town(folder, settings)
    town.boundary("West", box(0, 0, 50, 100)).boundary("East", box(50, 0, 100, 100))
    ash = {"Post_Comm": "Lakeside", "Post_Code": "54001", "MSAGComm": "ASH TWP"}
    town.point(
        12, "Main Street", 10, 10, Site="Town Hall", AddDataURI="https://adr.example/12", **ash
    )
    town.point(12, "Main Street", 60, 10, AddNum_Suf="1/2", **ash)
    town.point(12, "North|Main|Street", 60, 20, **ash)
    town.point(14, "Main Street", 11, 10, **ash)
    town.point(14, "Main Street", 61, 10, UnitPreTyp="Suite", UnitValue="4B", Floor="2", **ash)
    town.point(16, "Main Street", 12, 10, Structure="A", **ash)
    town.point(16, "Main Street", 12, 11, Structure="B", **ash)
    town.point(12, "Main Street", 90, 90, A3="Elm", Post_Comm="Elm", Post_Code="54002")
    town.point(1200, "Grid Road", 10, 30, AddNum_Pre="N").point(
        1200, "Grid Road", 60, 30, AddNum_Pre="W"
    )
    town.point(2000, "Grid Road", 60, 31, AddNum_Pre="W100N")
    town.point(5, "N|Short|ST", 10, 40).point(7, "S Street", 60, 40)
    town.point(3, "Nord-Ouest|Grand|Parade", 60, 45)
    town.point(None, "Ridge Road", 60, 50, DistMarker="Milepost 12")
    town.point(9, "Renamed Lane", 60, 55, LSt_Name="OLD MILL", LSt_Typ="RD")
    town.point(1, "Farm Road", 10, 60, A3="").point(1, "Farm Road", 60, 60)
    town.point(8, "Annex Road", 10, 70, A3="", Expire=CHANGE)
    town.point(8, "Annex Road", 10, 70, Effective=CHANGE)
    town.road("Main Street", [(0, 9), (40, 9)], (2, 40, "E"), (1, 39, "O"))
    # On the border, heading north: the left side is West's.
    town.road("Border Road", [(50, 60), (50, 90)], (199, 101, "O"), (0, 0, "Z"))
    town.road("Long Road", [(40, 95), (60, 95)], (100, 200, "E"), (101, 199, "O"), Valid_R="N")
    return town.router()


@pytest.fixture(scope="module")
def router(tmp_path_factory):
    return build(tmp_path_factory.mktemp("town"))


def main(**elements):
    return civic(**{"RD": "Main", "STS": "Street", "HNO": 12} | elements)


@pytest.mark.parametrize(
    ("address", "expected", "routed"),
    [
        (main(), f"{PLACE} RD STS HNO / - / -", "West"),
        (main(RD="MAIN", A3="ash", STS=None), f"{PLACE} RD HNO / - / -", "West"),
        (main(HNS="1/2"), f"{PLACE} RD STS HNO HNS / - / -", "East"),
        (main(HNS="½"), f"{PLACE} RD STS HNO HNS / - / -", "East"),
        (main(HNS=""), f"{PLACE} RD STS HNO HNS / - / -", "West"),
        (main(PRD="North"), f"{PLACE} RD PRD STS HNO / - / -", "East"),
        (main(PRD="South"), f"{PLACE} RD / PRD / STS HNO", "West defaultMappingReturned"),
        (main(A3="Elm"), f"{PLACE} RD STS HNO / - / -", "East"),
        (main(A3=None), "country A1 A2 / A3 / RD STS HNO", "East defaultMappingReturned"),
        (main(A3=None, PC="54002"), "country A1 A2 RD STS HNO PC / - / -", "East"),
        (main(A2=None), "country A1 / A2 / A3 RD STS HNO", "West"),
        (main(country=None), "- / country / A1 A2 A3 RD STS HNO", "West"),
        (main(HNO=None), f"{PLACE} RD STS / HNO / -", "West defaultMappingReturned"),
        (main(HNS="1/2", PC="99999"), f"{PLACE} RD STS / - / HNO HNS PC", "East"),
        (main(PC="99999"), f"{PLACE} RD STS / - / HNO PC", "West"),
        (
            main(LOC="by the door", NAM="Kim", SEAT="4"),
            f"{PLACE} RD STS HNO / - / LOC SEAT NAM",
            "West",
        ),
        # Forgiven for routing only.
        (main(STS="St"), f"{PLACE} RD / STS / HNO", "West"),
        (main(A1="Wisconsin"), "country / A1 / A2 A3 RD STS HNO", "West"),
        (main(A2="Lake"), "country A1 / A2 / A3 RD STS HNO", "West"),
        (main(A3="Lakeside"), "country A1 A2 / A3 / RD STS HNO", "West"),
        (main(A3="Ash Twp", PRD="N"), "country A1 A2 / A3 / RD PRD STS HNO", "East"),
        (main(RD="N Main St", STS=None), f"{PLACE} / RD / HNO", "East"),
        (main(HNO="12 1/2"), f"{PLACE} RD STS / HNO / -", "East"),
        (civic(RD="Old Mill", STS="Road", HNO=9), f"{PLACE} / RD / STS HNO", "East"),
        (civic(A6="North Main Street", HNO=12), f"{PLACE} A6 HNO / - / -", "East"),
        (civic(A6="N Main St", HNO=12), f"{PLACE} / A6 / HNO", "East"),
        # What is stored short also matches spelled out, but a name is never expanded.
        (
            civic(PRD="North", RD="Short", STS="Street", HNO=5),
            f"{PLACE} RD PRD STS HNO / - / -",
            "West",
        ),
        (civic(PRD="N", RD="Short", STS="st", HNO=5), f"{PLACE} RD PRD STS HNO / - / -", "West"),
        (
            civic(RD="South", STS="Street", HNO=7),
            f"{PLACE} / RD / STS HNO",
            "West defaultMappingReturned",
        ),
        (
            civic(PRD="Nord-Ouest", RD="Grand", STS="Parade", HNO=3),
            f"{PLACE} RD PRD STS HNO / - / -",
            "East",
        ),
        # Subaddresses.
        (main(HNO=14), f"{PLACE} RD STS HNO / - / -", "West"),
        (main(HNO=14, UNIT="Suite 4B"), f"{PLACE} RD STS HNO UNIT / - / -", "East"),
        (main(HNO=14, UNIT_VALUE="4b"), f"{PLACE} RD STS HNO UNIT_VALUE / - / -", "East"),
        (main(HNO=14, UNIT="#4-B"), f"{PLACE} RD STS / - / HNO UNIT", "East"),
        (main(HNO=14, UNIT="Suite 9"), f"{PLACE} RD STS / - / HNO UNIT", "West"),
        (main(A3="Elm", UNIT="9"), f"{PLACE} RD STS HNO / UNIT / -", "East"),
        (main(HNO=16, BLD="B"), f"{PLACE} RD STS HNO BLD / - / -", "West"),
        (main(HNO=16), f"{PLACE} RD STS / - / HNO", "West"),
        # Grid numbers.
        (civic(RD="Grid", HNP="N", HNO=1200), f"{PLACE} RD HNO HNP / - / -", "West"),
        (civic(RD="Grid", HNP="W", HNO=1200), f"{PLACE} RD HNO HNP / - / -", "East"),
        (civic(RD="Grid", HNO=1200), f"{PLACE} RD HNO / HNP / -", "East defaultMappingReturned"),
        (civic(RD="Grid", HNP="W100N", HNO=2000), f"{PLACE} RD HNO HNP / - / -", "East"),
        (civic(RD="Grid", HNP="W100 N", HNO=2000), f"{PLACE} RD HNO / HNP / -", "East"),
        (civic(RD="Grid", HNO="W100N2000"), f"{PLACE} RD / HNO / -", "East"),
        # Landmarks and mileposts.
        (civic(LMK="Town Hall"), f"{PLACE} LMK / - / -", "West"),
        (civic(SITE="town hall"), f"{PLACE} SITE / - / -", "West"),
        (civic(LMK="Town Mall"), f"{PLACE} / LMK / -", "West defaultMappingReturned"),
        (civic(RD="Ridge", MP="12"), f"{PLACE} RD MP / - / -", "East"),
        (civic(RD="Ridge", MP="13"), f"{PLACE} RD / MP / -", "East"),
        (main(MP="99"), f"{PLACE} RD STS HNO / - / MP", "West"),
        # Ranges.
        (civic(RD="Border", HNO=151), f"{PLACE} RD / - / HNO", "West"),
        (civic(RD="Border", HNO=150), f"{PLACE} RD / HNO / -", "West defaultMappingReturned"),
        (civic(RD="Border", HNO=0), f"{PLACE} RD / HNO / -", "West defaultMappingReturned"),
        (civic(RD="Long", HNO=140), f"{PLACE} RD / - / HNO", "West"),
        (civic(RD="Long", HNO=160), f"{PLACE} RD / - / HNO", "East"),
        (civic(RD="Long", HNO=161), f"{PLACE} RD / HNO / -", "East"),
        # Unincorporated land.
        (civic(A3="Unincorporated", RD="Farm", HNO=1), f"{PLACE} RD HNO / - / -", "West"),
        (civic(A3="", RD="Farm", HNO=1), f"{PLACE} RD HNO / - / -", "West"),
        (civic(RD="Farm", HNO=1), f"{PLACE} RD HNO / - / -", "East"),
        # What is left when the address is unknown.
        (main(A3="Elm", RD="Nowhere"), f"{PLACE} / RD / STS HNO", "East"),
        (
            civic(A3="Asj", RD="Renamed", HNO=9),
            "country A1 A2 / A3 / RD HNO",
            "East defaultMappingReturned",
        ),
        # No element has a veto: the town, street and number outweigh a wrong county.
        (main(A2="Pine County"), "country A1 / A2 / A3 RD STS HNO", "West defaultMappingReturned"),
        (main(A2="Pine County", A3="Yew"), "country A1 / A2 / A3 RD STS HNO", "notFound"),
        (main(A2="Pine County", RD="Yew"), "country A1 / A2 / A3 RD STS HNO", "notFound"),
        (main(A1="MN"), "country / A1 / A2 A3 RD STS HNO", "notFound"),
        (main(A2=None, A3="Madison"), "country A1 / A2 / A3 RD STS HNO", "notFound"),
        (
            main(A2=None, A3=None, PCN="Madison", PRD="N"),
            "country A1 / A2 / RD PRD STS HNO PCN",
            "notFound",
        ),
        (CivicAddress({}), "- / country / -", "notFound"),
    ],
    ids=lambda value: " ".join(value.values.values()) if isinstance(value, CivicAddress) else "",
)
def test_verdict_and_route(router, address, expected, routed):
    assert verdict(router, address) == expected
    got = outcome(router, address)
    # A guess between the two is only held to saying that it is one.
    assert got == routed or (" " in routed and got.partition(" ")[2] == routed.partition(" ")[2])


def test_a_guess_goes_to_the_boundary_with_most_candidates(router):
    # Two of Grid Road's three points are in East.
    found = find(router, civic(RD="Grid", HNO=7))
    assert found.mappings[0].display_name == "East"
    assert "East 66.7%, West 33.3%" in found.warnings[0].message


def test_not_found_names_the_element(router):
    message = find(router, main(A2="Pine County", A3="Yew")).message
    assert '"Pine County" (A2)' in message
    assert '"Yew" (A3)' in message


def test_abbreviations_validate_only_when_accepted(tmp_path):
    router = build(tmp_path, "validation.accept_abbreviations = true")
    assert verdict(router, main(STS="St", PRD="N")) == f"{PLACE} RD PRD STS HNO / - / -"
    assert verdict(router, civic(RD="South", HNO=7)) == f"{PLACE} / RD / HNO"


def test_returned_locations_come_only_when_asked_for(router):
    assert find(router, main()).validation is None
    assert find(router, main(), validate=True).validation.complete is None
    assert find(router, main(RD="Mian"), validate=True).validation.similar == ()
    assert find(router, at(5, 5), validate=True).validation is None
    complete = find(router, main(STS=None), validate=True, want_complete=True).validation.complete
    assert complete == main(SITE="Town Hall", PCN="Lakeside", PC="54001")


@pytest.mark.parametrize(
    ("address", "first"),
    [
        (main(RD="Mian", HNO=14), "14 Main Street, Ash, WI 54001"),
        (main(STS="Avenue", HNO=14), "14 Main Street, Ash, WI 54001"),
        (main(A3="Elm", HNO=14), "14 Main Street, Ash, WI 54001"),
        (main(A3="Elk"), "12 Main Street, Elm, WI 54002"),
        (main(A2="Pine County", A3="Elm"), "12 Main Street, Elm, WI 54002"),
        (main(HNO=44), "40 Main Street, Ash, WI"),
        (civic(RD="Old Mill", HNO=9), "9 Renamed Lane, Ash, WI"),
        (civic(RD="Ren", HNO=9), "9 Renamed Lane, Ash, WI"),
        (civic(RD="Grid", HNO=1200), "N1200 Grid Road, Ash, WI"),
        (civic(LMK="Town Mall"), "Town Hall, 12 Main Street, Ash, WI 54001"),
        (civic(A3=None, RD="Farm", HNO=1), "1 Farm Road, Lake County, WI"),
    ],
)
def test_suggestions_are_ranked_and_themselves_valid(router, address, first):
    validation = router.validate(address, NOW)
    assert validation.reason
    assert address_text(validation.similar[0]) == first
    assert not any(router.validate(each, NOW).invalid for each in validation.similar)


def test_similar_locations_left_out_are_counted(tmp_path):
    town = Town(tmp_path).boundary("All", box(0, 0, 100, 100))
    for unit in range(12):
        town.point(1, "Tower Way", 5, 5, UnitValue=str(unit))
    validation = town.router().validate(civic(RD="Tower", HNO=1), NOW)
    assert (len(validation.similar), validation.similar_omitted) == (5, 7)


def test_records_live_from_effective_to_expire(router):
    annexed, change = civic(RD="Annex", HNO=8), parse_time(CHANGE)
    assert verdict(router, annexed, change - 1) == f"{PLACE} / RD / HNO"
    assert verdict(router, annexed, change) == f"{PLACE} RD HNO / - / -"
    for address in (annexed, civic(A3="", RD="Annex", HNO=8), civic(A6="Annex", HNO=8)):
        assert router.validate(address, NOW).revalidate_after == change
    assert router.validate(main(), NOW).revalidate_after == math.inf
    assert find(router, annexed, validate=True, as_of=change).validation.revalidate_after is None


def test_a_civic_boundary_is_sent_only_if_all_it_covers_routes_alike(router):
    def boundary(address):
        return find(router, address, boundary_by_value=True).mappings[0].boundary

    assert boundary(main(HNO=16, BLD="A")) == main(HNO=16)
    assert boundary(main()) is None  # 12 1/2 and 12 North Main are East's


def test_data_with_no_addresses_says_so(tmp_path):
    default = 'routing.default = { "urn:service:sos" = "sip:overflow@example.org" }'
    router = Town(tmp_path, default).boundary("All", box(0, 0, 9, 9)).router()
    assert outcome(router, main(), validate=True) == (
        "Default route defaultMappingReturned locationValidationUnavailable"
    )


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("14 main st, ash", "14 Main Street, Ash, WI 54001"),
        ("12 N Main", "12 North Main Street, Ash, WI 54001"),
        ("12½ Main St Ash WI 54001-1234", "12 1/2 Main Street, Ash, WI 54001"),
        ("14 Main St #4b, Lakeside", "14 Main Street, Floor 2, Suite 4B, Ash, WI 54001"),
        ("12 Main St 54002", "12 Main Street, Elm, WI 54002"),
        ("W100 N2000 Grid Rd", "W100N2000 Grid Road, Ash, WI"),
        ("town hall", "Town Hall, 12 Main Street, Ash, WI 54001"),
        ("MP 12 Ridge Rd", "Milepost 12 Ridge Road, Ash, WI"),
        ("151 Border Rd", "151 Border Road, Ash, WI"),
        ("12 Main St", "A3"),
        ("1200 Grid Rd", "HNP"),
        ("14 Mian St, Ash", "RD"),
        ("9 Old Mill Rd, Ash", "RD"),
        ("150 Border Rd", "HNO"),
        ("14 Main St, Madison", "A3"),
        ("14 Main St, Ash, MN", "A1"),
    ],
)
def test_a_line_is_valid_when_exactly_one_address_fits(router, line, expected):
    validation = router.validate_line(line, NOW)
    shown = " ".join(validation.invalid) or address_text(validation.complete)
    assert shown == expected


@pytest.mark.parametrize("number", [9, 11])
def test_a_line_with_an_alias_is_wrong_only_in_its_street(router, number):
    address = router.read_line(f"{number} Old Mill Rd", NOW)
    assert address.values == {"RD": "Old Mill", "STS": "Rd", "HNO": str(number)}
    assert router.validate_line(f"{number} Old Mill Rd", NOW).invalid == ("RD",)
    assert outcome(router, address) == "East"


def test_a_line_that_names_nothing_known_is_not_routed(router):
    assert outcome(router, router.read_line("12 Nowhere Road", NOW)) == "notFound"


def test_the_nearest_address_is_a_point_or_an_interpolated_number(router):
    near = router.nearest(at(11, 10.1), NOW)
    assert (address_text(near.address), near.interpolated) == (
        "14 Main Street, Ash, WI 54001",
        False,
    )
    assert near.metres == pytest.approx(11.1, abs=0.1)
    # A quarter of the way along, on the north side, which is the left.
    near = router.nearest(at(45, 95.2), NOW)
    assert (near.address.values["HNO"], near.interpolated) == ("124", True)
    assert router.nearest(at(45, 94.8), NOW).address.values["HNO"] == "125"
    assert router.nearest(Point(0, 0), NOW) is None


def test_locating_an_address_never_picks_among_several(router):
    assert router.locate(main(STS="St", HNO=14), NOW).point == pytest.approx(at(11, 10))
    assert router.locate(civic(RD="Grid", HNO=1200), NOW) is None
    assert router.locate(main(RD="Mian"), NOW) is None


def test_additional_data_is_the_address_own(router):
    for location in (main(), at(10, 10.3)):
        assert find(router, location, ADDITIONAL_DATA).mappings[0].uri == "https://adr.example/12"
    for location in (main(HNO=14), at(10.9, 10), at(10, 12)):
        assert outcome(router, location, ADDITIONAL_DATA) == "notFound"


def test_the_explanation_names_the_record_and_the_rule(router):
    trace = []
    router.answer(FindService(civic(RD="Border", STS="Rd", HNO=151)), NOW, trace)
    assert "For: street, town, county, state. Against: only a range has the number" in trace[0]
    assert "the left side, 101 to 199, of road centerline RoadCenterLine-2" in trace[0]
    assert "Each agency's share: West" in trace[-2]
    assert "West (ServiceBoundaryPolygon-1" in trace[-1]
