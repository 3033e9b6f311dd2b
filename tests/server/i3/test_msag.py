"""MSAG conversion, and that it agrees with sync."""

import csv
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lost_server.address.display import address_text
from lost_server.address.msag import read_msag
from lost_server.model.errors import InputError, LostError
from lost_server.routing.msag import from_msag, to_msag
from lost_server.wire.document import xml_text
from tests.support.command import run
from tests.support.needs import ROOT
from tests.support.routers import open_router
from tests.support.towns import NOW, Town, box, civic


def legacy(name, kind="ST", before="", community="ASH", esn="007", sides=("",)):
    zone = {"MSAGComm": community, "ESN": esn}
    street = {"LSt_PreDir": before, "LSt_Name": name, "LSt_Typ": kind}
    return street | {field + side: value for field, value in zone.items() for side in sides}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    town = Town(tmp_path_factory.mktemp("msag")).boundary("Ash", box(0, 0, 100, 100))
    sides = ("_L", "_R")
    town.road(
        "Main Street", [(0, 1), (9, 1)], (1, 99, "O"), (2, 98, "E"), **legacy("MAIN", sides=sides)
    )
    town.point(12, "Main Street", 1, 1, **legacy("MAIN", esn="008"))
    town.point(12, "Main Street", 1, 1, AddNum_Suf="1/2", **legacy("MAIN", esn="009"))
    town.point(14, "Main Street", 2, 1, AddNum_Suf="Rear", **legacy("MAIN"))
    town.point(16, "Main Street", 3, 1, ESN="007")
    for unit in "12":
        town.point(18, "Main Street", 4, 1, UnitValue=unit, **legacy("MAIN"))
    town.point(5, "North|Center|Avenue", 5, 5, **legacy("CENTER", "AV", "N"))
    town.point(5, "King Boulevard", 6, 6, **legacy("2ND", community="ASH, CITY OF"))
    town.point(5, "Heritage Road", 7, 7, **legacy("OLD COUNTY", "RD"))
    town.point(5, "A Street", 8, 8, **legacy("A"))
    town.point(5, "Plain Lane", 9, 9)
    town.point(5, "Future Street", 9, 9, Effective="2040-01-01", **legacy("FUTURE"))
    for prefix in "NW":
        town.point(1200, "Grid Road", 9, 20, AddNum_Pre=prefix, **legacy("GRID", "RD"))
    for county, esn in (("Lake County", "001"), ("Pine County", "002")):
        town.point(5, "Twin Road", 50, int(esn), A2=county, **legacy("TWIN", "RD", esn=esn))
    return town


@pytest.fixture(scope="module")
def router(town):
    return town.router()


BOTH_WAYS = [
    ("11 MAIN ST, ASH, WI, ESN 007", civic(RD="Main", STS="Street", HNO=11)),
    ("11B MAIN ST, ASH, WI, ESN 007", civic(RD="Main", STS="Street", HNO=11, HNS="B")),
    ("12 MAIN ST, ASH, WI, ESN 008", civic(RD="Main", STS="Street", HNO=12)),
    ("12 1/2 MAIN ST, ASH, WI, ESN 009", civic(RD="Main", STS="Street", HNO=12, HNS="1/2")),
    ("14 REAR MAIN ST, ASH, WI, ESN 007", civic(RD="Main", STS="Street", HNO=14, HNS="Rear")),
    ("16 MAIN ST, ASH, WI, ESN 007", civic(RD="Main", STS="Street", HNO=16)),
    ("18 MAIN ST, ASH, WI, ESN 007", civic(RD="Main", STS="Street", HNO=18)),
    ("5 N CENTER AV, ASH, WI, ESN 007", civic(PRD="North", RD="Center", STS="Avenue", HNO=5)),
    ("5 2ND ST, ASH, CITY OF, WI, ESN 007", civic(RD="King", STS="Boulevard", HNO=5)),
    ("5 OLD COUNTY RD, ASH, WI, ESN 007", civic(RD="Heritage", STS="Road", HNO=5)),
    ("5 A ST, ASH, WI, ESN 007", civic(RD="A", STS="Street", HNO=5)),
    ("W1200 GRID RD, ASH, WI, ESN 007", civic(RD="Grid", STS="Road", HNP="W", HNO=1200)),
    ("5 TWIN RD, ASH, WI, ESN 002", civic(A2="Pine County", RD="Twin", STS="Road", HNO=5)),
]


@pytest.mark.parametrize(("text", "address"), BOTH_WAYS, ids=[text for text, _ in BOTH_WAYS])
def test_both_ways(router, text, address):
    assert to_msag(router, address, NOW).text() == text
    assert from_msag(router, read_msag(text), NOW) == address


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" 11  main st ,ash\r\n", "11 Main Street"),
        ("11 MAIN ST, ASH\0\0", "11 Main Street"),
        ("11 MAIN ST, ASH, 7", "11 Main Street"),
        ("12½ MAIN ST, ASH, WI,", "12 1/2 Main Street"),
        ("W 1200 GRID RD, ASH", "W1200 Grid Road"),
        ("5 PLAIN LN, CITY OF ASH", "5 Plain Lane"),  # it has no legacy fields
    ],
)
def test_forms_that_are_forgiven(router, text, expected):
    assert address_text(from_msag(router, read_msag(text), NOW)).startswith(f"{expected}, Ash")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("101 MAIN ST, ASH", "No address point or road"),
        ("11 N MAIN ST, ASH", "No address point or road"),
        ("11 OLD MAIN ST, ASH", "No address point or road"),
        ("5 CENTER AV, ASH", "No address point or road"),
        ("5 KING BLVD, ASH", "No address point or road"),
        ("1200 GRID RD, ASH", "No address point or road"),
        ("5 FUTURE ST, ASH", "No address point or road"),
        ("11 MAIN ST, ELM", "is not in ELM, but in ASH, WI"),
        ("11 MAIN ST, ASH, MN", "is not in ASH, MN"),
        ("12 MAIN ST, ASH, ESN 7", "has ESN 008, not 7"),
        ("5 TWIN RD, ASH", "Its ESN may tell them apart"),
    ],
)
def test_nothing_is_guessed_from_an_msag_address(router, text, cause):
    with pytest.raises(LostError, match=cause):
        from_msag(router, read_msag(text), NOW)


def test_a_callers_suffix_cannot_pass_for_a_community(router):
    address = civic(RD="Main", STS="Street", HNO=11, HNS="X, ELM,")
    assert to_msag(router, address, NOW).text() == "11X ELM MAIN ST, ASH, WI, ESN 007"


def test_text_in_a_code_page_is_refused():
    with pytest.raises(InputError, match="not in UTF-8"):
        read_msag(xml_text("12½ MAIN ST, ASH".encode("cp1252")))


def test_no_msag_address_is_made_up(router):
    with pytest.raises(LostError, match="lacks LSt_Name or MSAGComm"):
        to_msag(router, civic(RD="Plain", STS="Lane", HNO=5), NOW)


WORDS = ["12", "1/2", "N", "A", "MAIN", "ST", ",", "ASH", "WI", "ESN", "½", "٣", "-", "0", "ß"]


@given(st.lists(st.sampled_from(WORDS)))
def test_any_text_is_converted_or_refused(router, words):
    try:
        assert from_msag(router, read_msag(" ".join(words)), NOW).values["A3"] == "Ash"
    except (InputError, LostError) as error:
        assert str(error).endswith(".")


def test_sync_matches_every_address_that_we_give(town, router, tmp_path):
    with (tmp_path / "ali.csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["HNP", "HOUSE_NUMBER", "HNS", "STREET_NAME", "COMMUNITY_NAME", "ESN"])
        for _, address in BOTH_WAYS[:-1]:  # sync cannot tell the two Twin Roads apart
            given = to_msag(router, address, NOW)
            table.writerow([*given[:5], given.esn])
    result = json.loads(run("sync", "--data", town.folder, "--ali", file.name, "--json").stdout)
    assert (result["records"], result["failures"]) == (len(BOTH_WAYS) - 1, [])


def test_both_ends_of_every_range_in_the_samples_msag_go_there_and_back():
    router = open_router(ROOT / "data/sample")
    with (ROOT / "data/examples/msag.csv").open() as file:
        *rows, _unknown = list(csv.reader(file))[1:]
    for low, high, _, direction, street, community, esn in rows:
        for number in (low, high):
            text = " ".join(f"{number} {direction} {street}, {community}, WI, ESN {esn}".split())
            assert to_msag(router, from_msag(router, read_msag(text), NOW), NOW).text() == text
