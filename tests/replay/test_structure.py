import pytest

from lost_server.client.http import Reply
from lost_server.replay.structure import faults
from lost_server.wire.document import parse
from tests.support.needs import shared

CIVIC = "urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr"
REQUEST = b"""<findService xmlns="urn:ietf:params:xml:ns:lost1">
<location id="a" profile="civic"/></findService>"""
URI = "<uri>sip:a@example.org</uri>"
PATH = '<path><via source="ecrf.example"/></path>'
GOOD = f"""<findServiceResponse xmlns="urn:ietf:params:xml:ns:lost1" xmlns:c="{CIVIC}">
<mapping source="ecrf.example" sourceId="7" lastUpdated="2026-01-01T00:00:00Z" expires="NO-CACHE">
<displayName xml:lang="en">A</displayName><service>urn:service:sos</service>
<serviceBoundary profile="civic"><c:civicAddress><c:A1>WI</c:A1><c:RD>Oak</c:RD></c:civicAddress>
</serviceBoundary>{URI}<serviceNumber>911</serviceNumber></mapping>
<locationValidation><valid>c:A1</valid><invalid>c:RD</invalid></locationValidation>
<warnings source="a.example"><serviceSubstitution message="m" xml:lang="en"/></warnings>
{PATH}<x:more xmlns:x="urn:example:x"/><locationUsed id="a"/></findServiceResponse>"""
CLOCKWISE = """<Polygon xmlns="http://www.opengis.net/gml"><exterior><LinearRing>
<posList>0 0 1 0 1 1 0 1 0 0</posList></LinearRing></exterior></Polygon>"""


def found(text, status=200, media_type="application/lost+xml", request=REQUEST):
    body = text.encode()
    return faults(Reply("url", status, media_type, body, {}), parse(body), request)


def test_a_right_response_has_no_faults():
    assert found(GOOD) == []
    assert found(GOOD, status=203) == []


def test_status_and_media_type():
    assert "400" in found(GOOD, status=400)[0].message
    assert "text/xml" in found(GOOD, media_type="text/xml")[0].message


@pytest.mark.parametrize(
    ("old", "new", "clause", "words"),
    [
        (PATH, "", "5222 §15", "findServiceResponse holds"),
        ("<service>", f"{URI.replace('sip', 'tel')}<service>", "5222 §15", "mapping holds"),
        (' sourceId="7"', "", "5222 §15", "no sourceId"),
        ("00:00Z", "00:00-06:00", "5222 §15", "lastUpdated"),
        ('<via source="ecrf.example"', '<via source="http://ecrf"', "5222 §15", "server name"),
        ('<displayName xml:lang="en"', "<displayName", "5222 §15", "no xml:lang"),
        ('"m" xml:lang="en"', '"m"', "5222 §15", "both message and xml:lang"),
        ("<serviceSubstitution", "<tooManyMappings", "5222 §15", "warnings holds"),
        ("</warnings>", "<serviceSubstitution/></warnings>", "5222 §15", "twice"),
        (">911<", ">9-1-1<", "5222 §15", "serviceNumber"),
        (URI, URI * 2, "5222 §5.8", "one scheme"),
        ("sip:a@", "a@", "5222 §5.8", "not absolute"),
        ('Used id="a"', 'Used id="b"', "5222 §7", "not sent"),
        ('profile="civic"', 'profile="geodetic-2d"', "5222 §12.1", "profile"),
        ("<valid>c:A1", "<valid>A1", "6848 §6", "no prefix"),
        ("<valid>c:A1", "<valid>ca:A1", "6848 §6", "undeclared"),
        ("<valid>c:A1", "<valid>c:STP", "6848 §6", "namespace is"),
        ("<valid>c:A1", "<valid>c:RD", "6848 §6", "twice"),
        ("</c:RD>", "</c:RD><c:A3>Alder</c:A3>", "5139 §4", "order"),
        ("</c:civicAddress>", f"</c:civicAddress>{CLOCKWISE}", "5491 §5.1", "clockwise"),
        ("<findS", '<?xml version="1.0" encoding="ISO-8859-1"?><findS', "5222 §16", "ISO-8859-1"),
    ],
)
def test_each_fault_is_named_alone(old, new, clause, words):
    assert old in GOOD
    (fault,) = found(GOOD.replace(old, new))
    assert fault.clause == f"RFC {clause}"
    assert words in fault.message


@pytest.mark.parametrize("figure", ["04", "08", "12", "14", "17", "19"])
def test_the_rfcs_own_examples_pass(figure):
    (file,) = shared("messages/rfc5222/responses").glob(f"fig{figure}-*")
    assert found(file.read_text(), request=b"") == []
