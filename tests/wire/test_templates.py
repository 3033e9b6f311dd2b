"""A request that is read by its template must mean just what the XML parser makes of it."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lost_server.model.civic import CivicAddress
from lost_server.model.errors import LostError
from lost_server.model.queries import CallIds, FindService
from lost_server.wire import document, requests
from lost_server.wire.requests import read_query
from lost_server.wire.templates import read_by_template
from tests.support.schemas import message


def find(address, location_id="a", before="", after=""):
    return (
        f'{before}<findService xmlns="urn:ietf:params:xml:ns:lost1" validateLocation="true">'
        f'<location id="{location_id}" profile="civic"><civicAddress>{address}</civicAddress>'
        f"</location><service>urn:service:sos</service>{after}</findService>"
    ).encode()


def outcome(read, body):
    try:
        query = read(body)
    except LostError as error:
        return error.name, error.message
    return query, repr(query)  # which shows the order of the elements too


@pytest.fixture
def parsed(monkeypatch):
    """The documents that reach the XML parser."""
    bodies = []

    def parse(body):
        bodies.append(body)
        return document.parse(body)

    monkeypatch.setattr(requests, "parse", parse)
    return bodies


def test_another_call_from_the_same_client_is_not_parsed_again(parsed):
    def call(number, street, name):
        ids = f'callId="urn:call:{name}@a.example" incidentTrackingId="urn:incident:{name}"'
        address = f"<A3>Ca&#xF1;on</A3><RD>{street}</RD><PRD/><HNO>{number}</HNO>"
        return find(address, name, after=f"<emergencyCallIncidentId {ids}/>")

    read_by_template(call(12, "Main", "first"))
    parsed.clear()
    assert read_by_template(call("14 1/2", "St. John's", "second")) == FindService(
        CivicAddress({"A3": "Cañon", "RD": "St. John's", "PRD": "", "HNO": "14 1/2"}),
        location_id="second",
        validate=True,
        call_ids=CallIds("urn:call:second@a.example", "urn:incident:second"),
    )
    assert not parsed


@pytest.mark.parametrize("name", ["kamailio/civic.http", "tamu/findService_civic_address.xml"])
def test_real_clients_requests_have_templates(name, parsed):
    body = message(name)
    read_by_template(body)
    other = body.replace(b">US<", b">CA<").replace(b' id="', b' id="next-')
    parsed.clear()
    query = read_by_template(other)
    assert not parsed
    assert query.location.values["country"] == "CA"
    assert query == read_query(other)


@pytest.mark.parametrize(
    ("address", "values"),
    [
        ("<RD>Main<!-- >Oak</ --></RD>", {"RD": "Main"}),
        ("<RD>North <!-- -->Main</RD>", {"RD": "North Main"}),
        ("<RD><![CDATA[>Oak</]]></RD>", {"RD": ">Oak</"}),
        ("<RD>North  Main </RD>", {"RD": "North Main"}),
        ("<RD>Main</RD><RD>Main</RD>", {"RD": "Main"}),
        ("<LOC>side</LOC><LOC>door</LOC>", {"LOC": "side door"}),
        ('<NAM>id="7"</NAM>', {"NAM": 'id="7"'}),
        ("<RD>A > B</RD>", {"RD": "A > B"}),
    ],
)
def test_what_only_looks_like_a_plain_value_is_read_as_xml(address, values):
    assert read_by_template(find(address)).location.values == values


def test_an_encoding_that_gives_a_character_another_meaning_is_respected():
    before = '<?xml version="1.0" encoding="UTF-7"?>'
    for unit, meant in (("+AKM-4", "£4"), ("4", "4")):
        body = find(f"<UNIT>{unit}</UNIT>", before=before)
        assert read_by_template(body).location.values == {"UNIT": meant}


PLAIN = st.text("Ab7 #./'-", max_size=5)
TRICKY = st.sampled_from(
    [
        *("<!--", "-->", "<![CDATA[", "]]>", "<?a ", "?>", ">", "</", '"', "'", "&amp;", "\n", "é"),
        *(' id="', 'Id="', 'd=""', "<RD>", "</RD>", "<x>", "</x>", ":", "x" * 201),
    ]
)
TEXTS = PLAIN | PLAIN | st.lists(PLAIN | TRICKY, max_size=4).map("".join)
ELEMENTS = st.lists(st.sampled_from(["RD", "HNO", "A3", "LOC", "PC", "Other"]), max_size=4)


@settings(max_examples=400)
@given(ELEMENTS, st.booleans(), st.data())
def test_any_values_in_one_markup_are_read_as_the_parser_reads_them(names, has_ids, data):
    for _ in range(3):
        address = "".join(f"<{name}>{data.draw(TEXTS)}</{name}>" for name in names)
        ids = f'<nenaCallIncidentId callId="{data.draw(TEXTS)}" incidentTrackingId="1"/>'
        body = find(address, data.draw(TEXTS), after=ids * has_ids)
        assert outcome(read_by_template, body) == outcome(read_query, body)
