"""Numbers, places and street names that can be written, and misread, in more than one way."""

import pytest

from lost_server.address.display import address_text
from lost_server.model.services import FIRE
from tests.support.towns import NOW, Town, box, civic, outcome, verdict

PLACE = "country A1 A2 A3"
GUESS = "defaultMappingReturned"
ODD, EVEN = (1, 99, "O"), (2, 98, "E")


def halves(folder):
    town = Town(folder).boundary("West", box(0, 0, 50, 100))
    return town.boundary("East", box(50, 0, 100, 100))


def typed(router, line):
    """The agency, and the whole address if the line is valid."""
    whole = router.validate_line(line, NOW).complete
    return outcome(router, router.read_line(line, NOW)), whole and address_text(whole)


@pytest.fixture(scope="module")
def numbers(tmp_path_factory):
    town = halves(tmp_path_factory.mktemp("numbers"))
    town.point(12, "Range Avenue", 10, 10, AddNum_Pre="45-")
    town.point(45, "Range Avenue", 60, 10, AddNum_Pre="12-")
    town.point(3, "Block Road", 60, 20, AddNum_Pre="194-0").point(194, "Block Road", 10, 20)
    town.point(123, "River Street", 10, 30).point(123, "River Street", 60, 30, AddNum_Pre="0")
    town.point(7, "Plain Street", 60, 40).point(4, "Plain Street", 10, 40)
    town.point(20, "Flat Street", 60, 50, UnitValue="4").point(4, "Flat Street", 10, 50)
    town.point(1, "Dale Avenue", 60, 60, AddNum_Suf="-13").point(113, "Dale Avenue", 10, 60)
    return town.point(19403, "Dale Avenue", 60, 70).router()


@pytest.mark.parametrize(
    ("number", "street", "agency"),
    [
        ("45-12", "Range Avenue", "West"),
        ("12-45", "Range Avenue", "East"),
        ("194-03", "Block Road", "East"),
        ("1-13", "Dale Avenue", "East"),
        ("194-03", "Dale Avenue", "East"),
        ("0123", "River Street", "East"),
        ("123", "River Street", "West"),
        ("007", "Plain Street", "East"),
        ("4-20", "Flat Street", "East"),
        ("Apt 4, 20", "Flat Street", "East"),
    ],
)
def test_every_reading_of_a_number_is_tried(numbers, number, street, agency):
    assert outcome(numbers, civic(HNO=number, RD=street)) == agency
    assert typed(numbers, f"{number} {street}, Ash")[0] == agency


def test_a_block_that_does_not_exist_is_not_valid(numbers):
    routed, whole = typed(numbers, "77-12 Range Ave")
    assert (routed.endswith(GUESS), whole) == (True, None)


@pytest.mark.parametrize("place", ["Town of Elm", "Nowhere, City of Elm"])
def test_a_place_may_be_left_out_but_never_swapped(tmp_path, place):
    town = halves(tmp_path).point(20, "Charter Street", 10, 10, A3="City of Elm")
    router = town.point(30, "Charter Street", 60, 10, A3="Town of Elm").router()
    assert typed(router, "20 Charter St") == ("West", "20 Charter Street, City of Elm, WI")
    routed, whole = typed(router, f"20 Charter St, {place}")
    assert (routed.endswith(GUESS), whole) == (True, None)


@pytest.fixture(scope="module")
def counties(tmp_path_factory):
    town = halves(tmp_path_factory.mktemp("counties"))
    town.point(1, "Broad Street", 10, 10, A1="VA", A2="Richmond", A3="Richmond")
    town.point(1, "Duke Street", 60, 10, A1="VA", A2="James City County", A3="")
    town.point(5, "York Road", 10, 20, A1="MD", A2="Baltimore City", A3="Baltimore")
    town.point(5, "York Road", 60, 20, A1="MD", A2="Baltimore County", A3="", Post_Comm="Baltimore")
    town.point(9, "Court Street", 60, 30, A1="NY", A2="Kings County", A3="New York", A4="Brooklyn")
    town.point(9, "Court Street", 10, 30, A1="NY", A2="Queens County", A3="New York", A4="Queens")
    town.point(2, "Elm Street", 60, 40, A1="CT", A2="Capitol Planning Region", A3="Hartford")
    return town.router()


@pytest.mark.parametrize(
    ("state", "county", "town", "street", "expected"),
    [
        ("VA", "Richmond City", None, "1 Broad", "West"),
        ("VA", "City of Richmond", "Richmond", "1 Broad", "West"),
        ("VA", "Richmond County", None, "1 Broad", f"West {GUESS}"),
        ("VA", "James City", None, "1 Duke", "East"),
        ("MD", "Baltimore", "Baltimore", "5 York", "West"),
        ("MD", "Baltimore County", "Baltimore", "5 York", "East"),
        ("NY", "Brooklyn", None, "9 Court", "East"),
        ("NY", None, "Brooklyn", "9 Court", "East"),
        ("CT", "Hartford County", "Hartford", "2 Elm", "East"),
    ],
)
def test_county_equivalents_route(counties, state, county, town, street, expected):
    number, name = street.split()
    assert outcome(counties, civic(A1=state, A2=county, A3=town, RD=name, HNO=number)) == expected


def test_a_city_is_not_the_county_of_its_name(counties):
    address = civic(A1="VA", A2="Richmond County", A3=None, RD="Broad", HNO=1)
    assert verdict(counties, address) == "country A1 / A2 / RD HNO"


@pytest.fixture(scope="module")
def names(tmp_path_factory):
    """The streets that are asked for are in East. Most of the town is in West."""
    town = halves(tmp_path_factory.mktemp("names"))
    for number in range(1, 30):
        town.point(number, "Main Street", 10, number, Post_Code="54001")
    for street in ("McCarroll Lane", "Hillcrest Road", "High Point Road", "La Salle Street"):
        town.point(8, street, 60, 10, Post_Code="54001")
    town.point(8, "|6|", 60, 20, St_PreTyp="State Highway", Post_Code="54001")
    town.point(8, "|1110|", 60, 30, St_PreTyp="Farm to Market Road", Post_Code="54001")
    town.point(195, "North|500|", 60, 40, St_PosDir="West", Post_Code="54001")
    town.point(8, "First Street", 60, 50).point(8, "1st Street", 10, 50)
    town.point(24, "Park Avenue", 10, 60).point(21, "Cottage Park Avenue", 60, 60)
    town.road("Cottage Park Avenue", [(55, 59), (65, 59)], EVEN, ODD)
    town.point(12, "Oak Street", 49, 70).road("North|Oak|Street", [(51, 69), (60, 69)], EVEN, ODD)
    return town.router()


@pytest.mark.parametrize(
    "line",
    [
        *("8 MC CARROLL LN", "8 HILL CREST RD", "8 HIGHPOINT RD", "8 LASALLE ST"),
        *("8 WI-6", "8 WI Hwy 6", "8 Wisconsin Route 6", "8 FM 1110 Rd", "195N 500W"),
    ],
)
def test_spacing_and_the_form_of_a_highway_are_not_spelling(names, line):
    number, street = line.split(" ", 1)
    assert outcome(names, civic(HNO=number, RD=street)) == "East"
    routed, whole = typed(names, f"{line}, Ash 54001 WI")
    assert (routed, bool(whole)) == ("East", True)


def test_a_remark_after_the_street_does_not_hide_it(names):
    address = civic(RD="Hillcrest Rd side entrance by the gate", HNO=8)
    assert outcome(names, address) == f"East {GUESS}"


def test_streets_too_many_to_weigh_one_by_one_still_count(tmp_path):
    town = halves(tmp_path)
    for n in range(40):
        town.point(1, "Main Street", 10 if n < 30 else 60, n, A3=f"Town {n + 10}")
    assert outcome(town.router(), civic(A3=None, RD="Main St", HNO=9001)) == f"West {GUESS}"


def test_between_equal_readings_all_services_answer_for_one_house(tmp_path):
    town = Town(tmp_path).boundary("West", box(40, 0, 50, 9)).boundary("East", box(50, 0, 99, 9))
    town.boundary("West", box(0, 0, 50, 9), FIRE).boundary("East", box(50, 0, 60, 9), FIRE)
    router = town.point(1, "Main Street", 45, 5).point(1, "Main Street", 55, 5, A3="Elm").router()
    address = router.read_line("1 Mian St", NOW)
    assert outcome(router, address) == outcome(router, address, FIRE)
    assert router.validate_line("1 Mian St", NOW).reason.endswith('"Mian" (RD) in Lake County.')


@pytest.mark.parametrize(("street", "agency"), [("First", "East"), ("1st", "West")])
def test_the_exact_form_wins(names, street, agency):
    assert typed(names, f"8 {street} St") == (agency, f"8 {street} Street, Ash, WI")


@pytest.mark.parametrize(
    "address",
    [
        civic(RD="Cottage Park", STS="Avenue", HNO=24),
        civic(RD="Cottage Park", STS="Ave", HNO=24),
        civic(PRD="North", RD="Oak", STS="Street", HNO=12),
    ],
)
def test_a_range_that_fits_every_word_beats_a_point_that_does_not(names, address):
    assert outcome(names, address) == "East"


@pytest.fixture(scope="module")
def codes(tmp_path_factory):
    town = halves(tmp_path_factory.mktemp("codes"))
    town.point(1, "Main Street", 10, 10, Post_Code="53703-0401", Post_Comm="Ash")
    town.point(2, "Main Street", 10, 10, Post_Code="53703", PostCodeEx="0401", Post_Comm="Ash")
    return town.point(3, "Main Street", 10, 10).router()


@pytest.mark.parametrize(
    ("number", "postal", "expected"),
    [
        (1, {"PC": "53703-0401"}, f"{PLACE} RD HNO PC / - / -"),
        (2, {"PC": "53703-0401"}, f"{PLACE} RD HNO PC / - / -"),
        (2, {"PC": "53703-0999"}, f"{PLACE} RD HNO / PC / -"),
        # NENA-INF-027 2.5.2: what the record has no value for is unchecked.
        (3, {"PC": "53703"}, f"{PLACE} RD HNO / - / PC"),
        (3, {"PCN": "Ash"}, f"{PLACE} RD HNO / - / PCN"),
    ],
)
def test_postal_elements_validate(codes, number, postal, expected):
    assert verdict(codes, civic(RD="Main", HNO=number, **postal)) == expected
