"""Addresses as carriers and people send them, against towns made to trip a router.

The reference towns are in Elm County, VT. Ashby is ZIP 05001 and Brill 05002, and each has a PSAP.
"""

from functools import cache

import pytest

from lost_server.address.display import address_text
from lost_server.model.civic import CivicAddress
from lost_server.model.queries import FindService
from lost_server.model.services import FIRE, SOS
from lost_server.model.shapes import Circle
from lost_server.settings.packaged import SAMPLE
from lost_server.wire.requests import read_query
from tests.support.needs import shared
from tests.support.routers import open_router
from tests.support.towns import NOW, find, outcome

GUESS = "defaultMappingReturned"


@pytest.fixture(scope="module")
def towns():
    return cache(lambda name: open_router(shared(f"faults/routing/{name}")))


@pytest.fixture(scope="module")
def cambridge():
    return open_router(shared("data/cambridge/lost.toml"))


def sent(street, **place):
    number, *name, kind = street.split()
    values = {"country": "US", "A1": "VT", "HNO": number, "RD": " ".join(name), "STS": kind}
    return CivicAddress(values | place)


def typed(router, line, service=SOS):
    return outcome(router, router.read_line(line, NOW), service)


@pytest.mark.parametrize(
    ("data", "street", "town", "code", "expected"),
    [
        ("1-no-postal-column", "500 Quarry Road", "Ashby", "05001", "Brill"),
        ("2-postal-town", "500 Quary Road", "Ashby", "05001", f"Brill {GUESS}"),
        ("2-postal-town", "910 Ridge Road", "Ashby", "05001", f"Brill {GUESS}"),
        ("3-town-next-door", "149 Main Street", "Dunmore", "", f"Brill {GUESS}"),
        ("3-town-next-door", "149 Main Street", "Dunmore", "05777", "notFound"),
        ("5-twins", "40 Loop Road", "Ashby", "05003", "Brill"),
        ("5-twins", "60 Gore Road", "Ashby", "", f"Brill {GUESS}"),
        ("6-needless-notfound", "7 Mill Lane", "Brillville", "05002", "Brill"),
        ("6-needless-notfound", "7 Mill Lane", "Brill", "05002", "Brill"),
        ("7-suggestions", "5 Quinsy Street", "Ashby", "", f"Brill {GUESS}"),
        ("7-suggestions", "5 Quincy Avenue", "Ashby", "", f"Brill {GUESS}"),
        ("9-valid-outside", "16 Main Street", "Ashby", "", f"Ashby {GUESS}"),
        ("10-zip-ignored", "11 Main Street", "", "05002", "Brill"),
        ("11-wrong-type", "73 Highland Street", "Ashby", "", f"Brill {GUESS}"),
    ],
)
def test_elements_and_their_line_reach_the_same_agency(towns, data, street, town, code, expected):
    router = towns(data)
    place = {name: value for name, value in (("A3", town), ("PC", code)) if value}
    assert outcome(router, sent(street, **place)) == expected
    assert typed(router, ", ".join(filter(None, (street, town, f"VT {code}")))) == expected


def test_a_zip_code_counts_beside_a_county(towns):
    address = sent("12 Main Street", A2="Elm County", PC="05002")
    assert outcome(towns("10-zip-ignored"), address).split()[0] == "Brill"


def test_a_range_that_makes_an_address_valid_does_not_hide_a_point_mailed_there(towns):
    address = sent("60 Gore Road", A2="Elm County", A3="Ashby")
    assert outcome(towns("5-twins"), address) == f"Ashby {GUESS}"


def test_a_town_is_not_filled_in_from_the_street(towns):
    router = towns("4-line-with-zip")
    elements = CivicAddress({"HNO": "7", "RD": "Mill", "STS": "Lane", "PC": "90210"})
    assert router.read_line("7 Mill Lane 90210", NOW) == elements
    assert outcome(router, elements) == "notFound"


def test_a_warning_says_what_was_assumed(towns):
    found = find(towns("2-postal-town"), sent("500 Quary Road", A3="Ashby", PC="05001"))
    assert found.warnings[0].message.startswith(
        "Assumed 500 Quarry Road, Brill, VT 05001: the name is one letter off."
    )


@pytest.mark.parametrize(
    ("street", "meant"),
    [
        ("Centur Road", "Center Road"),
        ("Mountian View Drive", "Mountain View Drive"),
        ("Frist Place", "First Place"),
        ("Hail Farm Road", "Hale Farm Road"),
        ("Lake View Avenue", "Lakeview Avenue"),
        ("VT 14", "VT Route 14"),
        ("State Route 14", "VT Route 14"),
    ],
)
def test_the_street_that_was_meant_is_suggested(towns, street, meant):
    router = towns("7-suggestions")
    values = {"country": "US", "A1": "VT", "A2": "Elm County", "A3": "Ashby", "HNO": "5"}
    validation = router.validate(CivicAddress(values | {"RD": street}), NOW)
    assert validation.invalid == ("RD",)
    assert address_text(validation.similar[0]) == f"5 {meant}, Ashby, VT 05001"


def test_under_stacked_boundaries_only_the_ground_that_is_answered_counts(towns):
    assert outcome(towns("8-stacked"), Circle(44.05, -72.14881, 100)) == "City"


def test_a_valid_address_just_outside_is_routed(towns):
    address = sent("16 Main Street", A2="Elm County", A3="Ashby")
    found = find(towns("9-valid-outside"), address, validate=True)
    assert (found.validation.invalid, found.mappings[0].display_name) == ((), "Ashby")
    assert "2 m away" in found.warnings[0].message


@pytest.mark.parametrize(
    ("data", "line", "whole"),
    [
        ("12-word-swallowed", "10 Elm Street Loop", None),
        ("12-word-swallowed", "10 Elm Street", "10 Elm Street, Test County, WI"),
        ("13-postal-town-typed", "5 Elm St, Westby", "5 Elm Street, Westby, WI"),
        ("14-unit-with-a-space", "10 Elm St #2 A", "10 Elm Street, 2 A, Alder, WI"),
        ("14-unit-with-a-space", "9 7th St", "9 07TH Street, Alder, WI"),
    ],
)
def test_a_line_is_valid_only_if_every_word_fits(towns, data, line, whole):
    validation = towns(data).validate_line(line, NOW)
    assert bool(validation.invalid) == (whole is None)
    assert (validation.complete and address_text(validation.complete)) == whole


def test_a_typed_postal_town_routes(towns):
    assert typed(towns("13-postal-town-typed"), "5 Elm St, Westby") == "West PSAP"


def test_ground_that_a_polygon_encloses_twice_is_in_it():
    query = read_query(shared("faults/routing/star.xml").read_bytes())
    assert open_router(SAMPLE).answer(query, NOW).mappings


def test_a_crossing_routes_and_is_no_address(cambridge):
    line = "Massachusetts Ave & Prospect St"
    corner = Circle(42.36549, -71.10385, 30)  # Central Square
    assert typed(cambridge, line, FIRE) == outcome(cambridge, corner, FIRE)
    assert "crossing" in cambridge.validate_line(line, NOW).reason


@pytest.mark.parametrize(
    ("line", "number", "named"),
    [
        ("77 Massachusetts Ave, side entrance", 77, "side entrance"),
        ("77 Massachusetts Ave, Cambridge, side entrance", 77, "side entrance"),
        ("77 Massachusetts Ave, Cambridge, MA 02139, rear door", 77, "rear door"),
        ("795 mass ave", 795, "mass"),
    ],
)
def test_words_that_fit_nothing_are_named_and_hide_nothing(cambridge, line, number, named):
    true = f"{number} Massachusetts Avenue, Cambridge, MA"
    assert typed(cambridge, line, FIRE).startswith(typed(cambridge, true, FIRE))
    validation = cambridge.validate_line(line, NOW)
    assert named in validation.reason
    assert address_text(validation.similar[0]).lower().startswith(true.lower())


def test_the_explanation_gives_readings_faults_and_shares(towns):
    trace = []
    query = FindService(sent("73 Highland Street", A3="Ashby"))
    towns("11-wrong-type").answer(query, NOW, trace)
    first, second, *rest = trace
    assert "73 Highland Avenue, Ashby" in first
    assert "For: number, town, state. Against: the street type is another (×0.005)." in first
    assert "on Highland Street" in second
    assert any(line.startswith("Each agency's share: Brill") for line in rest)
