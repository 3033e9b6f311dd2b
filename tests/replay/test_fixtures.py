import json

import openpyxl
import pytest

from lost_server.model.civic import CivicAddress
from lost_server.model.errors import InputError
from lost_server.model.shapes import Circle, Point
from lost_server.replay.fixtures import Fixtures
from lost_server.wire.requests import read_query
from tests.support.needs import shared

FIRE = "urn:emergency:service:responder.fire"
LOST = 'xmlns="urn:ietf:params:xml:ns:lost1"'
REQUEST = f"<listServices {LOST}/>"
YEAR_2040 = 2208988800


def pidf(position):
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10">
<tuple id="t"><status><gp:geopriv><gp:location-info>
<Point xmlns="http://www.opengis.net/gml"><pos>{position}</pos></Point>
</gp:location-info></gp:geopriv></status></tuple></presence>"""


INVITE = f"""INVITE {FIRE} SIP/2.0
Via: SIP/2.0/UDP phone.example
Geolocation: <https://lis.example/1>,
  <cid:second%40phone.example>
c: multipart/mixed;boundary=part

--part
Content-Type: application/sdp

v=0
--part
Content-Type: application/pidf+xml
Content-ID: <first@phone.example>

{pidf("1 2")}
--part
Content-Type: application/pidf+xml
Content-ID: <second@phone.example>

{pidf("3 4")}
--part--
"""


@pytest.fixture
def read(tmp_path):
    def read(name, content, encoding="utf-8"):
        (tmp_path / name).write_bytes(content.encode(encoding))
        return cases_in(tmp_path / name)

    return read


def cases_in(*paths):
    fixtures = Fixtures()
    fixtures.add(paths)
    return fixtures.cases


def test_a_table_row_is_a_query(read):
    point, circle, civic, line = read(
        "t.csv",
        "id,service,as_of,lat,lon,radius,address,RD,HNO,expect_uri,expect_invalid\n"
        "p,,,44.1,-90.2,,,,,sip:a@b.example,\n"
        f",{FIRE},2040-01-01,44.1,-90.2,50,,,,,\n"
        "c,,,,,,,Oak,12.0,,-\n"
        "l,,,,,,12 Oak St,,,,ca:RD\n",
    )
    assert (point.question.location, point.question.service) == ((44.1, -90.2), "urn:service:sos")
    assert point.expected == {"uri": ["sip:a@b.example"]}
    assert (circle.id, circle.expected) == ("t.csv:3", {})
    assert circle.question[:2] == (Circle(44.1, -90.2, 50), FIRE)
    assert circle.question.as_of == YEAR_2040
    assert civic.question.location == CivicAddress({"RD": "Oak", "HNO": "12"})
    assert (civic.question.validate, civic.expected) == (True, {"invalid": []})
    assert (line.line, line.expected) == ("12 Oak St", {"invalid": ["RD"]})


def test_a_european_export(read):
    (case,) = read("t.csv", "Latitude;Longitude;Expect URI\r\n44,048;-90,160;-\r\n", "utf-16")
    assert (case.question.location, case.expected) == (Point(44.048, -90.16), {"uri": []})


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Calls"], ["id", "RD", "HNO"], [7, "Oak", 12.0]):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    (case,) = cases_in(tmp_path / "t.xlsx")
    assert (case.id, case.question.location.values) == ("7", {"RD": "Oak", "HNO": "12"})


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("north,1,,,", "lat: 'north' is not a number"),
        ("1,,,,", "both lat and lon"),
        ("-100,44,,,", "Latitude comes first"),
        ("1,2,12 Oak St,,", "both lat and address"),
        ("1,2,,31/02/2040,", "Write it as 2040-01-01"),
        ("1,2,,,fire", "not a URN"),
        (",,,2040-01-01,", "no location"),
    ],
)
def test_a_bad_row_spoils_only_itself(read, row, words):
    bad, good = read("t.csv", f"lat,lon,address,as_of,service\n{row}\n1,2,,,\n")
    assert (bad.id, good.problem) == ("t.csv:2", "")
    assert words in bad.problem


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("t.csv", "lat,lon,expect_url\n1,2,sip:a@b\n", "Did you mean expect_uri?"),
        ("t.csv", "lat,lon,expected_uri\n1,2,sip:a@b\n", "Did you mean expect_uri?"),
        ("t.csv", "lat,latitude,lon\n1,1,2\n", "two columns for lat"),
        ("t.csv", "name,phone\nAnn,1\n", "lat and lon"),
        ("t.toml", "[[case]]\nlat = 1\nlon = 2\nexpect_eror = 'x'", "Did you mean expect_error?"),
        ("t.toml", "[[cases]]\nlat = 1", "not cases"),
        ("t.toml", "[[case]\n", "not valid TOML"),
        ("t.toml", "[[case]]\ncivic = { HN = 1 }", "HN is no civic element"),
        ("t.toml", "[[case]]\nfile = 'gone.xml'", "gone.xml does not exist"),
        ("t.toml", "[[case]]\nlat = 1\nlon = 2\nexpect_xpath = '//['", "XPath"),
        (
            "t.toml",
            "[[case]]\nrequest = '<a/>'\nservice = 'urn:service:sos'",
            "cannot take service",
        ),
        ("t.jsonl", '{"logEventType": "LostQueryLogEvent"}', "direction"),
        ("t.xml", f"<errors {LOST}/>", "a LoST response"),
        ("t.xml", "<findService", "not well-formed"),
        ("t.xml", "<presence/>", "no shape or civicAddress"),
        ("t.sip", "INVITE sip:911@a SIP/2.0\nGeolocation: <https://lis.example>\n\n", "reference"),
        ("t.sip", INVITE.replace("second%40", "third%40"), "no part has that id"),
        ("t.sip", INVITE[:-150], "not well-formed"),
    ],
)
def test_a_bad_file_is_a_case_that_names_the_cause(read, name, content, words):
    (case,) = read(name, content)
    assert case.id.startswith(name)
    assert words in case.problem


def test_defaults_go_under_each_case(read):
    civic, point = read(
        "t.toml",
        f"""[defaults]
        service = "{FIRE}"
        civic = {{ country = "US", A1 = "WI" }}
        [[case]]
        civic = {{ A1 = false, RD = "Oak", HNS = "" }}
        as_of = 2039-12-31T18:00:00-06:00
        [[case]]
        lat = 1
        lon = 2""",
    )
    assert civic.question.location.values == {"country": "US", "RD": "Oak", "HNS": ""}
    assert civic.question.as_of == YEAR_2040
    assert (point.id, point.question[:2]) == ("t.toml#2", (Point(1, 2), FIRE))


@pytest.mark.parametrize(("ending", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-16")])
def test_an_invite_gives_the_part_that_geolocation_names(read, ending, encoding):
    (case,) = read("call.txt", INVITE.replace("\n", ending), encoding)
    assert case.question[:2] == (Point(3, 4), FIRE)


def test_a_trace_gives_each_invite(read):
    plain = "INVITE sip:911@a.example SIP/2.0\nContent-Type: application/pidf+xml\n\n"
    trace = f"12:00 a -> b\n{plain}{pidf('5 6')}\n12:01 b -> a\nSIP/2.0 200 OK\n\n{INVITE}"
    assert [(case.id, *case.question[:2]) for case in read("trace.log", trace)] == [
        ("trace.log#1", Point(5, 6), "urn:service:sos"),
        ("trace.log#2", Point(3, 4), FIRE),
    ]


def test_a_request_is_sent_as_it_is_but_can_take_a_time(read):
    text = f'<findService {LOST}><location id="a">{pidf("1 2").partition("?>")[2]}</location>'
    text += "<service>urn:service:sos</service></findService>"
    (case,) = read("request", text, "utf-16")
    assert case.question == text.encode("utf-16")
    assert read_query(case.at(YEAR_2040).at(0).question).as_of == YEAR_2040


def test_a_request_for_a_lists_boundary_is_a_request(read):
    text = '<getServiceListBoundary xmlns="urn:ietf:params:xml:ns:lost1:slb" serviceListKey="k"/>'
    (case,) = read("request", text)
    assert read_query(case.at(YEAR_2040).question).key == "k"


def event(kind, direction, **fields):
    return json.dumps({"logEventType": f"Lost{kind}LogEvent", "direction": direction} | fields)


@pytest.mark.parametrize("prefix", ["queryid", "responseid"])
def test_a_log_pairs_each_incoming_query_with_its_response(read, prefix):
    def error(name):
        return f'<errors {LOST} source="a.example"><{name}/></errors>'

    one, two = (f"urn:emergency:uid:queryid:{n}:a.example" for n in (1, 2))
    answered = one.replace("queryid", prefix)
    lines = [
        '{"logEventType": "ElementStateChangeLogEvent"}',
        event("Query", "incoming", queryId=one, queryAdapter=REQUEST),
        event("Query", "outgoing", queryId="up", queryAdapter=REQUEST),
        event("Query", "incoming", queryId=two, queryAdapter="", malformedQuery="<x"),
        event("Response", "incoming", responseId=answered, responseAdapter=error("loop")),
        event("Response", "outgoing", responseId=answered, responseAdapter=error("notFound")),
        '{"logEventType": "LostQ',
    ]
    first, second, cut = read("lost.jsonl.1", "\n".join(lines))
    assert (first.id, first.question) == (one, REQUEST.encode())
    assert first.expected == {"error": ["notFound"]}
    assert (second.question, second.expected) == (b"<x", {})
    assert (cut.id, bool(cut.problem)) == ("lost.jsonl.1:7", True)


def test_a_folder_is_read_in_order_and_says_what_it_skips(tmp_path):
    (tmp_path / "a").mkdir()
    files = {"b.xml": REQUEST, "a/z": pidf("1 2"), "named.xml": pidf("3 4"), "photo.png": "PNG"}
    files |= {"README.md": "# Calls", ".hidden.xml": "<", "z.toml": "[[case]]\nfile = 'named.xml'"}
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    fixtures = Fixtures()
    fixtures.add([tmp_path])
    assert [case.id for case in fixtures.cases] == ["a/z", "b.xml", "z.toml#1"]
    assert fixtures.cases[2].question.location == Point(3, 4)
    assert ["photo.png" in note for note in fixtures.notes] == [True]
    with pytest.raises(InputError, match="does not exist"):
        fixtures.add([tmp_path / "gone"])


def test_other_peoples_messages_are_read():
    cases = cases_in(shared("messages/kamailio"), shared("messages/rfc5491"))
    assert len(cases) > 35
    assert [case.id for case in cases if case.problem] == []
