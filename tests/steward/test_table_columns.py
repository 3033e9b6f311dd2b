"""Address lists, MSAG tables and fixtures find their columns alike, and leave none out unsaid."""

import json

import pytest

from lost_server.address.columns.tables import ESN, HIGH, LINE, LOW, MSAG, PARITY, AddressColumns
from lost_server.model.civic import ELEMENT, ELEMENTS, Part
from lost_server.model.errors import InputError
from lost_server.replay.fixtures import Fixtures
from lost_server.steward.sync.legacy_table import read_legacy_table
from lost_server.steward.validate.address_table import read_address_table
from tests.support.command import run

ALIASES = (
    "Address Number,Street Name Pre Directional,Street Name,Street Name Post Type,"
    "Incorporated Municipality (A3)\n410,South,Maple,Street,Alder\n"
)
# Every header that a released version reads, with a value of its kind.
LIST_HEADERS = {
    (LINE, "4 Elm St"): "Address FullAddress FullAddr StreetAddress SiteAddress ServiceAddress "
    "PhysicalAddress PropertyAddress SitusAddress CivicAddress Address1 AddressLine1 Addr",
    ("A1", "WI"): "State Province",
    ("A2", "Dane"): "County CountyName",
    ("A3", "Alder"): "IncMuni Municipality City Town Community CommunityName",
    ("A4", "Alder"): "UnincComm",
    ("A5", "Alder"): "NbrhdComm",
    ("RD", "Elm"): "StreetName Street RoadName Road",
    ("PRD", "N"): "PreDirectional PreDirection PreDir PrefixDirectional PrefixDir DirPrefix "
    "Direction Dir Prefix",
    ("STP", "Avenue"): "PreType",
    ("STS", "St"): "StreetType StreetSuffix PostType RoadType Suffix",
    ("POD", "N"): "PostDirectional PostDirection PostDir SuffixDirectional SuffixDir DirSuffix",
    ("HNO", "4"): "HouseNumber HouseNum HouseNo AddressNumber StreetNumber StreetNo House Number",
    ("HNP", "N"): "HouseNumberPrefix AddressNumberPrefix NumberPrefix",
    ("HNS", "A"): "HouseNumberSuffix AddressNumberSuffix StreetNumberSuffix NumberSuffix",
    ("MP", "12"): "Milepost MileMarker",
    ("BLD", "2"): "Building",
    ("UNIT", "2"): "UnitNumber Apartment Apt Suite Address2 AddressLine2",
    ("PCN", "Alder"): "PostalCommunity PostalCity",
    ("PC", "54998"): "ZipCode Zip PostalCode Zip5",
    ("PCE", "0401"): "PostCode4",
    ("LMK", "Town Hall"): "Landmark",
}
MSAG_HEADERS = {
    (LOW, "1"): "LowHouseNumber Low LowRange LowNumber LowNum LowAddress LowAddr RangeLow From "
    "FromAddr",
    (HIGH, "9"): "HighHouseNumber High HighRange HighNumber HighNum HighAddress HighAddr "
    "RangeHigh To ToAddr",
    (PARITY, "B"): "OddEvenIndicator OddEven OddEvenBoth OEB OE EO EvenOdd Parity",
    ("HNO", "4"): "AddNumber",
    ("HNP", "N"): "HouseNumPrefix HousePrefix AddNumPre",
    ("HNS", "A"): "HouseNumSuffix HouseSuffix HouseSfx AddNumSuf",
    ("PRD", "N"): "StreetPrefixDirectional LStPreDir StPreDir Directional",
    ("RD", "ELM"): "LStName StName STN",
    ("STS", "ST"): "LStTyp LStType StPosTyp",
    ("POD", "N"): "StreetPostDirectional LStPosDir StPosDir",
    (MSAG, "ALDER"): "MSAGCommunityName MSAGCommunity MSAGComm CommunityName Community Comm MCN",
    (ESN, "1"): "ESN EmergencyServiceNumber ESZ",
}


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return saved


def cases(path):
    fixtures = Fixtures()
    fixtures.add([path])
    return fixtures.cases


@pytest.mark.parametrize("spell", [str, str.upper, str.lower])
def test_released_headers_keep_their_meaning(spell):
    wrong = []
    for headers, parts in ((LIST_HEADERS, {LINE}), (MSAG_HEADERS, {p for p, _ in MSAG_HEADERS})):
        for (part, value), names in headers.items():
            for name in map(spell, names.split()):
                found = AddressColumns([name], [[value]], {*parts, *ELEMENT}).found
                wrong += [] if found == {part: 0} else [(name, found)]
    for element in (each for each in ELEMENTS if each.part is not Part.NOTE):
        if element.name not in ("ROW", "SECTION", "SITE"):
            for name in map(spell, filter(None, (element.name, element.point_field))):
                found = AddressColumns([name], [["1"]], ELEMENT).found
                wrong += [] if found == {element.name: 0} else [(name, found)]
    assert wrong == []


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (ALIASES, "410 South Maple Street, Alder"),
        ("ADDRNUM,RD_NAME,SUFFIX,MUNI\n4,Elm St,NW,Lynn\n", "4 Elm St NW, Lynn"),
        ("Number,Suffix,Street\n4,St,Elm\n", "4 Elm St"),
        ("Address,Street\n4,Elm St\n", "4 Elm St"),
        ("Number,Address\n4,Elm St\n", "4 Elm St"),
        ("No,Address\n1,4 Elm St\n", "4 Elm St"),
        ("Address,Unit Type,Unit\n4 Elm St,Suite,2\n", "4 Elm St, Suite 2"),
        ("Full Address,Number,Street\n4 N Elm St,4,Elm\n", "4 N Elm St"),
        ("Number,Street Name,Full Street Name\n4,Elm,N Elm St\n", "4 N Elm St"),
        ("Number,St_Name,St_PosTyp,LSt_Name,LSt_Typ\n4,First,Street,1ST,ST\n", "4 First Street"),
        ("Address,Street Name,Paid,County FIPS\n4 Elm St,Elm,N,55025\n", "4 Elm St"),
        ("Address,Owner\n4 Elm St,Town\nElm St,Unit 1\n", "4 Elm St"),
        # The other cells are added, wherever the line ends.
        (
            'Address,Unit,County,State\n"350 Oak St, Alder",Apt 99,Sample,WI\n',
            "350 Oak St, Alder, Apt 99, Sample County, WI",
        ),
        (
            'Address,Apt,County\n"4 Elm St, Lynn, MA 01901",2,Essex\n',
            "4 Elm St, Lynn, Unit 2, Essex County, MA 01901",
        ),
        ("Address,City\n4 Elm St 01901,Lynn\n", "4 Elm St, Lynn, 01901"),
        ('Address,City\n"4 Elm St, Lynn",Salem\n', "4 Elm St, Lynn, Salem"),
        ('Address,Apt,State\n"4 Elm St #2, Lynn, MA",Apt 2,ma\n', "4 Elm St #2, Lynn, MA"),
        # An owner's address stays apart.
        (
            "Owner,Mailing Address,City,State,Zip,Site Address,Site City\n"
            "A,1 Elm,Birch,WI,54999,450 Main St,Alder\n",
            "450 Main St, Alder",
        ),
        ("Site Address,Mailing Address,City\n4 Elm St,PO Box 1,Birch\n", "4 Elm St"),
        ("Address,City,Owner Address,Owner City\n4 Elm St,Lynn,1 Oak St,Birch\n", "4 Elm St, Lynn"),
        ("Address,City,Situs Address\n1 Oak St,Birch,4 Elm St\n", "4 Elm St"),
        ("Address,Owner City,Owner State\n4 Elm St,Birch,IL\n", "4 Elm St"),
        ("Address,Mail City\n4 Elm St,Lynn\n", "4 Elm St, Lynn"),
    ],
)
def test_a_row_of_a_list(saved, text, line):
    found = read_address_table(saved(text))
    assert (found.questions[0].text, found.conflicts) == (line, {})


def test_the_mailing_address_can_be_asked_for(saved):
    path = saved("Site Address,Site City,Mailing Address,Mail City\n4 Elm St,Lynn,1 Oak St,Birch\n")
    found = read_address_table(path, "Mailing Address")
    assert found.questions[0].text == "1 Oak St, Birch"
    assert found.notes[-1] == "Not read: Site Address, Site City."


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("Number,QQ,Street\n4,SW,Elm St\n", "QQ", "pre directional.* rename it St_PreDir"),
        ("Number,Street,Kind\n4,Elm,Ave\n", "Kind", "street type.* rename it St_PosTyp"),
        ("Huisnr,Street\n4,Elm St\n", "Huisnr", "address number"),
        ("Address,Extra\n4 Elm St,Apt 4\n", "Extra", "unit"),
        ("Address,Ship City\n4 Elm St,Lynn\n", "Ship City", "municipality"),
        ("Address,Dir\n4 Elm St,N\n", "Dir", "join it into Address"),
        ("Address,Zip,Postal Code\n4 Elm St,01901,01902\n", "Postal Code", "both Zip and Postal"),
        ("Address,Addr\n4 Elm St,6 Elm St\n", "Addr", "both Address and Addr"),
        ("Number,,Street\n4,SW,Elm St\n", "#2", "directional"),
    ],
)
def test_an_unread_part_stops_the_run(saved, text, column, words):
    with pytest.raises(InputError, match=rf'table\.csv: .*{words}.* --ignore "{column}"'):
        read_address_table(saved(text))
    assert read_address_table(saved(text), ignore=[column]).notes[-1] == f"Not read: {column}."


@pytest.mark.parametrize(
    ("text", "record"),
    [
        ("From Address,To Address,Street Name Pre Directional,Road,MSAG Community Name", "N ELM"),
        ("LO_RANGE,HI_RANGE,DIR,STREET,COMM", "N ELM"),
        ("Low,High,Suffix Dir,Street,City", "ELM N"),
    ],
)
def test_an_msag(saved, text, record):
    [found] = read_legacy_table(saved(f"{text}\n1,9,N,ELM,LYNN\n"), is_msag=True).records
    assert found.text() == f"1 to 9 {record}, LYNN"


def test_an_ali_is_compared_by_its_legacy_names(saved):
    path = saved("Add_Number,St_Name,St_PosTyp,LSt_Name,LSt_Typ\n4,First,Street,1ST,ST\n")
    assert read_legacy_table(path, is_msag=False).records[0].text() == "4 1ST ST"


def test_an_unread_part_of_an_msag_stops_the_run(saved):
    path = saved("Low,High,QQ,Street\n1,9,SW,ELM ST\n")
    with pytest.raises(InputError, match=r'QQ looks like .* --ignore "QQ"'):
        read_legacy_table(path, is_msag=True)
    assert "Not read: QQ." in read_legacy_table(path, True, ignore=["qq"]).notes


@pytest.mark.parametrize(
    ("text", "line", "values"),
    [
        (
            ALIASES,
            "",
            {"HNO": "410", "PRD": "South", "RD": "Maple", "STS": "Street", "A3": "Alder"},
        ),
        ("House Number,Street\n4,Elm Street\n", "", {"HNO": "4", "A6": "Elm Street"}),
        ("address,City,ZIP\n4 Elm St,Lynn,01901\n", "4 Elm St", {"A3": "Lynn", "PC": "01901"}),
        ("Site Address,expect_uri\n4 Elm St,-\n", "4 Elm St", {}),
        ("RD,HNO,Note QQ\nElm,4,SW\n", "", {"RD": "Elm", "HNO": "4"}),
    ],
)
def test_a_fixture(saved, text, line, values):
    [case] = cases(saved(text))
    assert (case.problem, case.line, case.question.location.values) == ("", line, values)


def test_a_street_beside_a_position_is_a_remark(saved):
    [case] = cases(saved("Latitude,Lng,Street,Town\n44,-90,Elm St,Lynn\n"))
    assert case.question.location == (44, -90)


def test_an_unread_part_of_a_fixture_fails_it(saved):
    [case] = cases(saved("RD,HNO,QQ\nElm,4,SW\n"))
    assert "QQ looks like the street pre directional" in case.problem


def test_cells_that_contradict_are_not_valid(saved):
    path = saved(
        'Address,Unit,State,QQ\n"350 Oak St, Alder",Apt 3,WI,SW\n"450 Main St, Alder, WI",,IL,SW\n'
    )
    result = run("validate", "--sample", "--file", path, "--ignore", "QQ", "--json")
    good, bad = map(json.loads, result.stdout.splitlines())
    assert (result.returncode, good["is_valid"], bad["is_valid"]) == (1, True, False)
    assert "UNIT" in good["valid"] or "UNIT_VALUE" in good["valid"]
    assert bad["reason"] == 'The address has the state "WI", and its row "IL".'
