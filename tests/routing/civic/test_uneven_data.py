"""Layers that disagree, and records that leave out what others hold. None may hide a guess."""

import pytest

from lost_server.address.display import address_text
from lost_server.api import Dataset
from lost_server.model.services import POLICE
from tests.support.towns import NOW, Town, at, box, civic, find, outcome, verdict

PLACE = "country A1 A2 A3"
GUESS = "defaultMappingReturned"
ODD, EVEN = (1, 99, "O"), (2, 98, "E")


def halves(folder, settings=""):
    town = Town(folder, settings).boundary("West", box(0, 0, 50, 100))
    return town.boundary("East", box(50, 0, 100, 100))


def blank(*fields):
    return {f"{field}_{side}": "" for field in fields for side in "LR"}


@pytest.fixture(scope="module")
def rivals(tmp_path_factory):
    """Each point is in West. Each range that has the same name and number is in East."""
    town = halves(tmp_path_factory.mktemp("rivals"))
    town.point(12, "North|Main|Street", 10, 10)
    town.road("North|Main|Street", [(5, 9), (40, 9)], EVEN, ODD)
    town.road("Main Street", [(60, 9), (90, 9)], EVEN, ODD)
    town.point(12, "North|Oak|Street", 49, 20)
    town.road("North|Oak|Street", [(50, 19), (40, 19)], ODD, EVEN)
    town.road("South|Oak|Street", [(50, 19), (60, 19)], EVEN, ODD)
    town.point(12, "Lake Street", 10, 30)
    town.road("Lake Street", [(60, 29), (90, 29)], EVEN, ODD, A3="Elm")
    town.point(12, "Grid Road", 10, 40, AddNum_Pre="N")
    town.road("Grid Road", [(60, 39), (90, 39)], EVEN, ODD, AdNumPre_L="W", AdNumPre_R="W")
    town.point(12, "Half Street", 49, 50, AddNum_Suf="1/2")
    town.road("Half Street", [(50, 49), (60, 49)], EVEN, ODD)
    # These two ranges are the points' own streets, written otherwise.
    town.point(12, "North|Pine|Street", 49, 60)
    town.road("Pine Street", [(50, 59), (60, 59)], EVEN, ODD)
    town.point(12, "Edge Road", 49, 70)
    town.road("Edge Road", [(50, 69), (60, 69)], EVEN, ODD, A3="")
    return town.router()


@pytest.mark.parametrize(
    ("address", "expected", "routed"),
    [
        (civic(RD="Main", HNO=12), f"{PLACE} RD / - / HNO", "East"),
        (civic(RD="Main", STS="St", HNO=12), f"{PLACE} RD / STS / HNO", "East"),
        (civic(RD="Main", PRD="North", HNO=12), f"{PLACE} RD PRD HNO / - / -", "West"),
        (civic(RD="Half", HNO=12), f"{PLACE} RD / - / HNO", "East"),
        (civic(RD="Half", HNO=12, HNS="1/2"), f"{PLACE} RD HNO HNS / - / -", "West"),
        (civic(RD="Oak", HNO=12), f"{PLACE} RD HNO / - / -", f"West {GUESS}"),
        (civic(RD="Oak", STS="St", HNO=12), f"{PLACE} RD / STS / HNO", f"West {GUESS}"),
        (civic(RD="Grid", HNO=12), f"{PLACE} RD HNO / - / -", f"West {GUESS}"),
        (civic(RD="Grid Rd", HNO=12), f"{PLACE} / RD / HNO", f"West {GUESS}"),
        (civic(A3=None, RD="Lake", HNO=12), "country A1 A2 RD HNO / - / -", f"West {GUESS}"),
        (civic(RD="Lake", HNO=12), f"{PLACE} RD HNO / - / -", "West"),
        (civic(RD="Pine", HNO=12), f"{PLACE} RD HNO / - / -", "West"),
        (civic(A3=None, RD="Edge", HNO=12), "country A1 A2 RD HNO / - / -", "West"),
    ],
    ids=lambda value: " ".join(value.values.values()) if hasattr(value, "values") else "",
)
def test_a_point_does_not_hide_the_range_of_another_address(rivals, address, expected, routed):
    assert (verdict(rivals, address), outcome(rivals, address)) == (expected, routed)


def test_a_typed_number_is_not_taken_for_its_half(rivals):
    shown = address_text(rivals.validate_line("12 Half St, Ash", NOW).complete)
    assert shown == "12 Half Street, Ash, WI"


def test_counties_that_hold_different_elements_both_answer(tmp_path):
    town = halves(tmp_path).point(1, "Main Street", 10, 10)
    town.point(1, "Main Street", 60, 10, Country="", A1="", A2="Pine County", A3="")
    town.point(2, "Far Street", 60, 10, Country="", A1="", A2="Pine County", A3="")
    router = town.router()
    pine = civic(A2="Pine County", A3="Elm", RD="Main", HNO=1)
    assert verdict(router, pine) == "country A1 A2 RD HNO / - / A3"
    assert outcome(router, pine) == "East"
    assert outcome(router, civic(A2="Pine", A3="Elm", RD="Main St", HNO=1)) == "East"
    assert outcome(router, civic(RD="Main", HNO=1)) == "West"
    assert verdict(router, civic(A1="MN", RD="Main", HNO=1)) == "country / A1 / A2 A3 RD HNO"
    assert outcome(router, civic(A1="MN", RD="Main", HNO=1)) == "notFound"
    # Ash is in Lake County, and nothing says where Madison is.
    assert outcome(router, civic(A2=None, RD="Far", HNO=2)) == f"West {GUESS}"
    assert outcome(router, civic(A2=None, A3="Madison", RD="Far", HNO=2)) == f"East {GUESS}"


def test_a_record_with_no_county_does_not_answer_for_every_county(tmp_path):
    town = halves(tmp_path, 'upstream.parent = "state.example"').point(1, "Main Street", 10, 10)
    town.point(3, "Main Street", 60, 10, A2="").point(5, "Bare Street", 60, 20, A2="", A3="")
    router = town.router()
    elsewhere = {"A2": "Pine County", "A3": "Madison"}
    bare = civic(**elsewhere, RD="Bare", HNO=5)
    assert verdict(router, bare) == "country A1 / A2 / A3 RD HNO"
    assert outcome(router, bare) == f"East {GUESS}"
    assert outcome(router, civic(**elsewhere, RD="Other", HNO=5)) == "to state.example"
    assert outcome(router, civic(A2="Pine County", A3=None, RD="Other")) == "to state.example"
    assert outcome(router, civic(RD="Main", HNO=3)) == "East"


def test_roads_with_no_place_do_not_answer_for_every_place(tmp_path):
    town = halves(tmp_path).point(1, "Main Street", 10, 10, Post_Comm="Ash")
    town.road("Main Street", [(5, 9), (40, 9)], EVEN, ODD, **blank("Country", "A1", "A2", "A3"))
    router = town.router()
    assert verdict(router, civic(RD="Main", HNO=8)) == f"RD / - / {PLACE} HNO"
    assert outcome(router, civic(RD="Main", HNO=8)) == "West"
    texan = civic(A1="TX", A2="Harris County", A3="Houston", RD="Main", HNO=8)
    assert verdict(router, texan) == "country / A1 / A2 A3 RD HNO"
    assert outcome(router, texan) == "notFound"
    mailed = civic(A2=None, A3=None, RD="Main", HNO=1, PCN="Madison")
    assert outcome(router, mailed) == "notFound"


def test_data_with_no_place_at_all_forgives_as_any_other(tmp_path):
    town = halves(tmp_path)
    town.road("Main Street", [(5, 9), (40, 9)], EVEN, ODD, **blank("Country", "A1", "A2", "A3"))
    router = town.router()
    for kind in ("Street", "St"):
        assert outcome(router, civic(RD="Main", STS=kind, HNO=8)) == "West"
    assert not router.validate_line("8 Main St, Ash, WI", NOW).invalid
    assert outcome(router, civic(RD="Other", HNO=8)) == f"West {GUESS}"


def test_a_place_of_one_layer_is_not_taken_for_a_place_of_the_other(tmp_path):
    town = halves(tmp_path).point(1, "Main Street", 10, 10)
    router = town.road("Oak Street", [(60, 9), (90, 9)], EVEN, ODD, A3="Elm").router()
    assert outcome(router, civic(RD="Other")) == "West"
    assert outcome(router, civic(A3="Elm", RD="Other")) == "East"


def test_the_narrowest_place_named_is_tried_first(tmp_path):
    town = halves(tmp_path).point(1, "Farm Road", 60, 10, A3="", A4="Dell")
    town.point(2, "Farm Road", 10, 10, A3="").point(3, "Farm Road", 11, 10, A3="")
    town.point(1, "Main Street", 10, 20, A3="City of Elm")
    router = town.point(1, "Main Street", 60, 20, A3="Town of Elm").router()
    assert outcome(router, civic(A3="Unincorporated", A4="Dell", RD="Other")) == "East"
    assert outcome(router, civic(A3="Town of Elm", RD="Main St", HNO=1)) == "East"
    assert outcome(router, civic(A3="City of Elm", RD="Main St", HNO=1)) == "West"
    assert outcome(router, civic(A3="Elm", RD="Main St", HNO=1)).endswith(GUESS)
    # Every county has unincorporated land, so only the unknown community says where this is.
    far = civic(A2=None, A3="Unincorporated", A4="Far", RD="Farm", HNO=9)
    assert outcome(router, far) == "notFound"


def test_a_postal_code_picks_the_street_and_the_point_still_places_it(tmp_path):
    town = halves(tmp_path).point(12, "Main Street", 49, 10)
    town.point(12, "Oak Street", 10, 20, Post_Code="54001")
    codes = {"PostCode_L": "54002", "PostCode_R": "54002"}
    town.road("Main Street", [(50, 9), (60, 9)], EVEN, ODD, **codes)
    router = town.road("Oak Street", [(80, 19), (90, 19)], EVEN, ODD, **codes).router()
    for kind in ("Street", "St"):
        assert outcome(router, civic(RD="Main", STS=kind, HNO=12, PC="54002")) == "West"
        # Two Oak Streets in one town, 5 km apart.
        assert outcome(router, civic(RD="Oak", STS=kind, HNO=12, PC="54001")) == "West"
        assert outcome(router, civic(RD="Oak", STS=kind, HNO=12, PC="54002")) == "East"


def test_a_name_that_runs_into_its_type_is_still_forgiven(tmp_path):
    town = halves(tmp_path).point(1, "Bay State Road", 10, 10).point(2, "North|Farm|Road", 10, 20)
    router = town.point(3, "County Road", 10, 30).point(1, "Main Street", 60, 10).router()
    for number, street in enumerate(("Bay State Rd", "N Farm Rd", "County Rd"), 1):
        assert outcome(router, civic(RD=street, HNO=number)) == "West"
        assert not router.validate_line(f"{number} {street}", NOW).invalid


def test_boundaries_that_are_not_in_effect_are_said_to_be_so(tmp_path):
    town = Town(tmp_path).boundary("Psap", box(0, 0, 9, 9))
    router = town.boundary("Sheriff", box(0, 0, 9, 9), POLICE, Effective="2040-01-01").router()
    assert "in effect" in find(router, at(5, 5), POLICE).message


def test_the_api_takes_none_for_an_omitted_element(rivals):
    elements = civic(RD="Lake", HNO=12).values | {"PRD": None, "HNO": 12}
    assert Dataset(rivals).validate(elements).is_valid
