"""Responses: ours against the schemas, and other servers' as they are read and relayed."""

import pytest
from lxml import etree

from lost_server.model.answers import (
    NO_CACHE,
    NO_EXPIRATION,
    BoundaryReference,
    Failure,
    Found,
    GeodeticBoundary,
    Mapping,
    Notice,
    Redirect,
    ServiceBoundary,
    ServiceList,
    Validation,
)
from lost_server.model.civic import CivicAddress
from lost_server.model.errors import LostError, Problem
from lost_server.model.queries import FindService, ListServicesByLocation
from lost_server.model.shapes import Point, Polygon
from lost_server.wire.relay import forward_request, relay_response
from lost_server.wire.responses import read_answer, write_answer
from tests.support.schemas import assert_valid, message

NAME = "ecrf.example.org"
ADDRESS = CivicAddress({"HNP": "N", "HNO": "12", "RD": "Elm & Oak", "country": "US"})
AREA = GeodeticBoundary(
    (Polygon(((0, 0), (0, 9), (9, 9), (0, 0)), (((1, 2), (7, 8), (1, 8), (1, 2)),)),)
)
MAPPING = Mapping(
    "urn:service:sos", ("sip:sos@lake.example", "tel:+15550100"), "Lake <PSAP>", "911", NAME, "7", 0
)
FOUND = Found((MAPPING,), 86_400, (NAME,), "a 1")
QUERY = FindService(Point(1, 2))


def with_mapping(**changes):
    return FOUND._replace(mappings=(MAPPING._replace(**changes),))


@pytest.mark.parametrize(
    "answer",
    [
        FOUND,
        FOUND._replace(expires=NO_EXPIRATION, mappings=(MAPPING, MAPPING)),
        FOUND._replace(expires=NO_CACHE, as_of=2_000_000_000.5, path=("a.example", NAME)),
        FOUND._replace(warnings=(Notice("defaultMappingReturned", "Far away."),)),
        with_mapping(boundary=BoundaryReference(NAME, "9b1f")),
        with_mapping(boundary=AREA),
        with_mapping(boundary=ADDRESS),
        FOUND._replace(validation=Validation(("RD", "STP"), (), ("{urn:x}y",), ADDRESS)),
        FOUND._replace(validation=Validation((), ("HNO",), (), None, (ADDRESS,) * 2, 3, 86_400)),
        ServiceList((), (NAME,)),
        ServiceList(("urn:service:sos", "urn:service:counseling"), (NAME,), True, "a"),
        ServiceBoundary(AREA, (NAME,)),
        Redirect("state.example.org", NAME, 'Ask "the state".'),
        Failure("locationProfileUnrecognized", "No.", NAME, ("a", "b")),
        *(Failure(name, "Why.", NAME) for name in Problem),
    ],
)
def test_an_answer_is_valid_and_reads_back(answer):
    body = write_answer(answer)
    assert_valid(body)
    assert read_answer(body) == answer


def test_the_text_of_a_mapping():
    assert write_answer(FOUND._replace(expires=86_400.9)).decode() == (
        '<?xml version="1.0" encoding="UTF-8"?>'
        '<findServiceResponse xmlns="urn:ietf:params:xml:ns:lost1">'
        '<mapping expires="1970-01-02T00:00:00Z" lastUpdated="1970-01-01T00:00:00Z" '
        'source="ecrf.example.org" sourceId="7">'
        '<displayName xml:lang="en">Lake &lt;PSAP&gt;</displayName>'
        "<service>urn:service:sos</service><uri>sip:sos@lake.example</uri><uri>tel:+15550100</uri>"
        "<serviceNumber>911</serviceNumber></mapping>"
        '<path><via source="ecrf.example.org"/></path><locationUsed id="a 1"/>'
        "</findServiceResponse>"
    )


def test_validation_lists_hold_qnames_whose_prefixes_are_declared():
    answer = FOUND._replace(validation=Validation(("A1", "STP", "STPS"), (), ()))
    valid = etree.fromstring(write_answer(answer)).find(".//{*}valid")
    assert valid.text == "ca:A1 cae:STP cdx1:STPS"
    assert valid.nsmap["cae"] == "urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr:ext"
    assert valid.nsmap["cdx1"] == "urn:nena:xml:ns:pidf:nenaCivicAddr"


def test_what_the_schema_or_kamailio_would_refuse_is_mended():
    answer = with_mapping(display_name=" ", service_number="9-1-1")._replace(
        warnings=(
            Notice("defaultMappingReturned", "One."),
            Notice("defaultMappingReturned", "Two."),
        )
    )
    root = assert_valid(write_answer(answer))
    assert root.findtext(".//{*}displayName") == "sip:sos@lake.example"
    assert root.find(".//{*}defaultMappingReturned").get("message") == "One. Two."


def test_the_examples_of_rfc_5222():
    def example(name):
        return read_answer(message(f"rfc5222/responses/{name}.xml"))

    found = example("fig02-findServiceResponse")
    assert found.mappings[0].uris == ("sip:nypd@example.com", "xmpp:nypd@example.com")
    assert found.mappings[0].display_name == "New York City Police Department"
    assert found.path == ("resolver.example", "authoritative.example")
    assert example("fig06-findServiceResponse").validation[:3] == (
        ("country", "A1", "A3", "A6"),
        ("PC",),
        ("HNO",),
    )
    assert example("fig17-errors").name == "internalError"
    assert example("fig19-redirect").target == "eastpsap.example"


def test_forwarding_keeps_extensions_and_extends_the_path():
    body = forward_request(message("tamu/findService_geodetic_point.xml"), ("a.example", NAME))
    root = etree.fromstring(body)
    assert [etree.QName(child).localname for child in root] == [
        *("location", "service", "path", "emergencyCallIncidentId")
    ]
    assert [via.get("source") for via in root[2]] == ["a.example", NAME]
    assert root[3].get("callId").endswith("Cdefg12:test.com")


def test_relaying_keeps_all_but_comments_and_line_breaks():
    answer = FOUND._replace(validation=Validation(("STP",), (), ()))
    sent = write_answer(answer).replace(b"</path>", b'</path>\r\n<!-- a -->\n<x xmlns="urn:x"/>')
    relayed = relay_response(sent, QUERY)[1]
    assert assert_valid(relayed).find("{urn:x}x") is not None
    assert read_answer(relayed) == answer


def test_relaying_gives_a_mapping_a_display_name():
    sent = write_answer(FOUND).replace(b"Lake &lt;PSAP&gt;", b"")
    root = assert_valid(relay_response(sent, QUERY)[1])
    assert root.findtext(".//{*}displayName") == "sip:sos@lake.example"


def test_relaying_puts_the_sip_uri_first():
    sent = write_answer(with_mapping(uris=("tel:+15550100", "sip:sos@lake.example")))
    root = assert_valid(relay_response(sent, QUERY)[1])
    assert root.findtext(".//{*}uri") == "sip:sos@lake.example"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"</findServiceResponse>", b""),
        (b"ns:lost1", b"ns:lost2"),
        (b' sourceId="7"', b""),
        (b"1970-01-02T00:00:00Z", b"tomorrow"),
        (b"sip:sos@lake.example", b"the lake"),
        (b"<uri>sip:sos@lake.example</uri><uri>tel:+15550100</uri>", b""),
        (b"<service>urn:service:sos</service>", b""),
        (b'<via source="ecrf.example.org"/>', b""),
        (b'via source="ecrf.example.org"', b'via source="http://ecrf"'),
    ],
)
def test_a_malformed_reply_is_not_relayed(old, new):
    with pytest.raises(LostError) as raised:
        relay_response(write_answer(FOUND).replace(old, new), QUERY)
    assert raised.value.name == "serverError"


@pytest.mark.parametrize("name", ["malformed", "malformed_xml_body"])
def test_the_malformed_replies_of_the_tamu_suite_are_not_relayed(name):
    with pytest.raises(LostError):
        relay_response(message(f"tamu/responses/findServiceResponse_{name}.xml"), QUERY)


def test_a_reply_to_another_question_is_not_relayed():
    with pytest.raises(LostError, match="another kind"):
        relay_response(write_answer(FOUND), ListServicesByLocation(Point(1, 2)))
    with pytest.raises(LostError, match="another kind"):
        relay_response(write_answer(ServiceList((), (NAME,))), QUERY)
