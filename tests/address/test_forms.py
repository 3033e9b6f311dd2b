import pytest

from lost_server.address.equality import loose_form
from lost_server.address.forms import milepost_number, standard_form
from lost_server.address.number import split_number
from lost_server.address.unit import split_unit


@pytest.mark.parametrize(
    ("element", "stored", "state", "standard"),
    [
        ("STS", "ST", "", "Street"),
        ("STS", "Parade", "", "Parade"),
        ("STS", "ST RD", "", "Street Road"),
        ("STP", "CTH", "", "County Highway"),
        ("STP", "CO RD", "", "County Road"),
        ("PRD", "N", "", "North"),
        ("POD", "Nord-Ouest", "", "Nord-Ouest"),
        ("POM", "EXT", "", "Extension"),
        ("A2", "ALBANY", "WY", "ALBANY County"),
        ("A2", "Orleans", "Louisiana", "Orleans Parish"),
        ("A2", "Kenai Peninsula", "AK", "Kenai Peninsula"),
        ("A2", "Dane County", "WI", "Dane County"),
        ("A2", "Baltimore City", "MD", "Baltimore City"),
        ("A2", "", "WI", ""),
        ("A1", "Wyoming", "", "WY"),
        ("country", "U.S.A.", "", "US"),
        ("UNIT_PRETYPE", "APT", "", "Apartment"),
        ("UNIT", "APT 4B", "", "Apartment 4B"),
        ("UNIT", "PH2", "", "PH2"),
        ("RD", "S", "", "S"),
        ("RD", "ST PAUL", "", "ST PAUL"),
    ],
)
def test_standard_form(element, stored, state, standard):
    assert standard_form(element, stored, state) == standard


@pytest.mark.parametrize(
    ("element", "same", "other"),
    [
        ("A1", ("WY", "wyoming"), "WI"),
        ("A2", ("Baltimore", "BALTIMORE COUNTY", "Baltimore Co."), "Baltimore City"),
        ("A3", ("City of St. Paul", "Saint Paul", "Town of St Paul"), "Paul"),
        ("A3", ("Mt Horeb", "Mount Horeb"), "Horeb"),
        ("A3", ("Cañon City", "CANON CITY"), "Canon"),
        ("HNP", ("W100 N", "w100n"), "W100S"),
        ("HNS", ("½", "1/2", ".5"), "12"),
        ("MP", ("Milepost 12", "MM 12", "12", "mile marker 12.0"), "12.5"),
        ("UNIT", ("Apt 4B", "#4B", "4-B", "Unit #4 b"), "4"),
        ("UNIT", ("1-2", "Apt 1-2"), "12"),
        ("UNIT", ("Rear 2", "REAR #2"), "Front 2"),
        ("FLR", ("2nd Floor", "Floor 2", "second", "FL 2"), "-2"),
        ("PC", ("02139-4307", "02139", "2139", "021394307"), "02138"),
    ],
)
def test_loose_form(element, same, other):
    keys = {loose_form(element, value) for value in same}
    assert len(keys) == 1
    assert loose_form(element, other) not in keys


def test_milepost_number():
    assert [milepost_number(text) for text in ("MP 120", "Mile 12.50", "0.5")] == [
        *("120", "12.5", "0.5")
    ]


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("1200", ("", 1200, "")),
        ("W100N2000", ("W100N", 2000, "")),
        ("N54 W16164", ("N54W", 16164, "")),
        ("N 1200", ("N", 1200, "")),
        ("12A", ("", 12, "A")),
        ("12-A", ("", 12, "A")),
        ("12 1/2", ("", 12, "1/2")),
        ("12½", ("", 12, "½")),
        ("14.5", ("", 14, ".5")),
        ("2855.0", ("", 2855, "")),
        *((text, None) for text in ("", "5th", "Main", "1/2", "121/2", "-1", "9" * 5000)),
    ],
    ids=lambda value: str(value)[:20],
)
def test_split_number(text, parts):
    assert split_number(text) == parts


def test_split_unit():
    assert [split_unit(text) for text in ("Apt. #4B", "#4B", "Rear", "B12")] == [
        *(("Apt", "4B"), ("", "4B"), ("", "Rear"), ("", "B12"))
    ]
