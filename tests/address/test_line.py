import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from lost_server.address.display import address_text
from lost_server.address.equality import loose_form
from lost_server.address.forms import standard_form
from lost_server.address.line import parse_line, readings
from lost_server.model.civic import ELEMENT, CivicAddress


def values(text):
    return dict(part.split("=") for part in text.split("|"))


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        # The Wisconsin NG9-1-1 GIS Data Standard's table 12-1
        ("2 E Main St", "HNO=2|PRD=East|RD=Main|STS=Street"),
        ("45A East Lakeview Road", "HNO=45|HNS=A|PRD=East|RD=Lakeview|STS=Road"),
        ("142 1/2 Main Street", "HNO=142|HNS=1/2|RD=Main|STS=Street"),
        ("798 A 26th Street", "HNO=798|HNS=A|RD=26th|STS=Street"),
        ("N2554 Johnson Street", "HNP=N|HNO=2554|RD=Johnson|STS=Street"),
        ("W180 N8085 Town Hall Rd", "HNP=W180N|HNO=8085|RD=Town Hall|STS=Road"),
        ("N54W16164 W Becker Ln", "HNP=N54W|HNO=16164|PRD=West|RD=Becker|STS=Lane"),
        # Others
        ("12 A St", "HNO=12|RD=A|STS=Street"),
        ("753 14 1/2 ST", "HNO=753|RD=14 1/2|STS=Street"),
        ("58-H1 Garden St", "HNO=58|HNS=-H1|RD=Garden|STS=Street"),
        ("3 Reed Street Ct", "HNO=3|RD=Reed Street|STS=Court"),
        ("9 County Road A Mount Horeb", "HNO=9|STP=County Road|RD=A|A3=Mount Horeb"),
        ("12 Oak Ct", "HNO=12|RD=Oak|STS=Court"),
        ("12 Main St NE", "HNO=12|RD=Main|STS=Street|POD=Northeast"),
        ("12 Avenue of the Arts", "HNO=12|STP=Avenue|STPS=of the|RD=Arts"),
        ("12 Pier 4 Blvd", "HNO=12|RD=Pier 4|STS=Boulevard"),
        ("12 Oak Ct Hartford CT 06101", "HNO=12|RD=Oak|STS=Court|A3=Hartford|A1=CT|PC=06101"),
        ("12 Main St St Paul Minnesota", "HNO=12|RD=Main|STS=Street|A3=St Paul|A1=MN"),
        ("12 Main St West Bend", "HNO=12|RD=Main|STS=Street|A3=West Bend"),
        ("100 N 200 E Provo UT", "HNO=100|PRD=North|RD=200|POD=East|A3=Provo|A1=UT"),
        ("9 Elm St, Miami, FL 33101", "HNO=9|RD=Elm|STS=Street|A3=Miami|A1=FL|PC=33101"),
        ("9 Elm St Fl 2, Miami", "HNO=9|RD=Elm|STS=Street|FLR=Floor 2|A3=Miami"),
        ("9 Elm St B, Alder, WI", "HNO=9|RD=Elm|STS=Street|UNIT=B|A3=Alder|A1=WI"),
        ("9 Elm St LOWR, Alder", "HNO=9|RD=Elm|STS=Street|UNIT=Lower|A3=Alder"),
        ("Apt 4, 9 Elm St\nAlder", "HNO=9|RD=Elm|STS=Street|UNIT=Apartment 4|A3=Alder"),
        ("9 Elm St # 4 Alder", "HNO=9|RD=Elm|STS=Street|UNIT=#4|A3=Alder"),
        (
            "N 1200 CTH N, Alder, Dane County, WI 53711-1234, USA",
            "HNP=N|HNO=1200|STP=County Highway|RD=N|A3=Alder|A2=Dane County|A1=WI|PC=53711"
            "|PCE=1234|country=US",
        ),
        ("I-90 MM 12.5", "MP=MM 12.5|STP=Interstate|RD=90"),
        ("Milepost 12 on US 12", "MP=Milepost 12|STP=United States Highway|RD=12"),
        ("City Hall", "LMK=City Hall"),
        ("City Hall, 9 Elm St", "LMK=City Hall|HNO=9|RD=Elm|STS=Street"),
    ],
)
def test_parse_line(line, expected):
    assert parse_line(line).values == values(expected)


@pytest.mark.parametrize(
    ("line", "alternative"),
    [
        ("12 Oak CT", "HNO=12|A6=Oak|A1=CT"),
        ("N 1200 Main St", "HNO=1200|A6=N Main St"),
        ("12 A Main St", "HNO=12|A6=A Main St"),
        ("12 Main St West Bend", "HNO=12|A6=Main St West|A3=Bend"),
        ("12 Main St, Washington", "HNO=12|A6=Main St|A3=Washington"),
        ("12 Main St, Washington", "HNO=12|A6=Main St|A1=Washington"),
        ("12 Broadway Lake Mills WI", "HNO=12|A6=Broadway|A3=Lake Mills|A1=WI"),
        ("194-03 50th Ave", "HNP=194-0|HNO=3|A6=50th Ave"),
        ("Alder High School Alder", "LMK=Alder High School|A3=Alder"),
    ],
)
def test_readings_offer_what_grammar_cannot_rule_out(line, alternative):
    assert CivicAddress(values(alternative)) in readings(line)


@pytest.mark.parametrize(
    ("address", "line"),
    [
        ("HNO=12|HNS=1/2|RD=Main|STS=Street|A3=Alder|A1=WI", "12 1/2 Main Street, Alder, WI"),
        ("HNP=N|HNO=12|A6=CTH A|UNIT=4|FLR=2", "N12 CTH A, Floor 2, Unit 4"),
        ("MP=12|STP=Interstate|RD=90|A2=Dane County", "Milepost 12 Interstate 90, Dane County"),
    ],
)
def test_address_text(address, line):
    assert address_text(CivicAddress(values(address))) == line


PIECES = "12|N|1/2|½|St|Apt|#|,|MM|WI|53711|County|of|Fl|-|.|USA|I-90|²|٣|Rear|2nd|&|_"


@example("W100N2000 County Highway \0 K 2nd Floor Alder Wisconsin")
@given(st.text() | st.lists(st.sampled_from(PIECES.split("|"))).map(" ".join))
def test_no_text_raises(text):
    assert len(readings(text)) <= 12
    assert set(parse_line(text).values) <= set(ELEMENT)
    for element in ELEMENT:
        address_text(CivicAddress({element: standard_form(element, text)}))
        assert isinstance(loose_form(element, text), str)
