"""Requests as the RFCs, Kamailio and the TAMU suite write them, and as nobody should."""

import math

import pytest

from lost_server.model.civic import CivicAddress
from lost_server.model.errors import LostError
from lost_server.model.queries import (
    CallIds,
    FindService,
    GetServiceBoundary,
    ListServices,
    ListServicesByLocation,
)
from lost_server.model.shapes import ArcBand, Circle, Ellipse, Point, Polygon
from lost_server.wire.pidf import read_location
from lost_server.wire.requests import read_query, write_query
from tests.support.needs import shared
from tests.support.schemas import assert_valid, example_requests, message

SOS = "<service>urn:service:sos</service>"
POINT = "<gml:Point><gml:pos>43.5 -89.25</gml:pos></gml:Point>"
CENTRE = "<gml:pos>43.5 -89.25</gml:pos>"
TRIANGLE = Polygon(((1, 2), (1, 3), (2, 3), (1, 2)))


def document(content, attributes="", root="findService"):
    return (
        f'<{root} xmlns="urn:ietf:params:xml:ns:lost1" xmlns:gml="http://www.opengis.net/gml" '
        'xmlns:gs="http://www.opengis.net/pidflo/1.0" '
        f'xmlns:ca="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr" {attributes}>'
        f"{content}</{root}>"
    ).encode()


def find(location, after=SOS, attributes="", profile="geodetic-2d"):
    held = f'<location id="a" profile="{profile}">{location}</location>'
    return document(held + after, attributes)


def civic(elements):
    return find(f"<ca:civicAddress>{elements}</ca:civicAddress>", profile="civic")


def ring(content, attributes=""):
    return (
        f"<gml:Polygon {attributes}><gml:exterior><gml:LinearRing>{content}</gml:LinearRing>"
        "</gml:exterior></gml:Polygon>"
    )


def circle(radius, unit="9001"):
    measure = f'<gs:radius uom="urn:ogc:def:uom:EPSG::{unit}">{radius}</gs:radius>'
    return f"<gs:Circle>{CENTRE}{measure}</gs:Circle>"


def arc_band(opening, unit):
    return (
        f"<gs:ArcBand>{CENTRE}<gs:innerRadius>1</gs:innerRadius><gs:outerRadius>2</gs:outerRadius>"
        "<gs:startAngle>3</gs:startAngle>"
        f'<gs:openingAngle uom="urn:ogc:def:uom:EPSG::{unit}">{opening}</gs:openingAngle>'
        "</gs:ArcBand>"
    )


def polygon_of(vertices):
    positions = " ".join(f"{n / 1000} {n % 2}" for n in range(vertices))
    return ring(f"<gml:posList>{positions}</gml:posList>")


def nested(depth):
    return find(POINT, SOS + "<x>" * (depth - 1) + "</x>" * (depth - 1))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "rfc5222/fig01-findService.xml",
            FindService(
                Point(37.775, -122.422),
                "urn:service:sos.police",
                "6020688f1ce1896d",
                recursive=True,
                boundary_by_value=True,
            ),
        ),
        (
            "rfc5222/fig09-getServiceBoundary.xml",
            GetServiceBoundary("7214148E0433AFE2FA2D48003D31172E"),
        ),
        ("rfc5222/fig11-listServices.xml", ListServices("urn:service:sos")),
        (
            "rfc5222/fig13-listServicesByLocation.xml",
            ListServicesByLocation(Point(-34.407, 150.883), "urn:service:sos", "3e19dfb3b9828c3"),
        ),
    ],
)
def test_the_examples_of_rfc_5222(name, expected):
    assert read_query(message(name)) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("kamailio/point_3d.http", Point(43.0747, -89.3841)),
        ("kamailio/point_no_srs.http", Point(43.0747, -89.3841)),
        ("kamailio/point_pidflo_namespace.http", Point(43.0747, -89.3841)),
        (
            "kamailio/point_rfc4119.http",
            Point(43 + 4 / 60 + 29 / 3600, -(89 + 23 / 60 + 3 / 3600)),
        ),
        ("kamailio/circle.http", Circle(43.0747, -89.3841, 85.5)),
        (
            "kamailio/civic_old_namespace.http",
            CivicAddress({"country": "US", "A1": "WI", "A6": "Main", "HNO": "100"}),
        ),
        (
            "tamu/findService_geodetic_ellipse.xml",
            Ellipse(39.09659644585462, -76.85609359348999, 123, 200, 40),
        ),
        (
            "tamu/findService_geodetic_arc-band.xml",
            ArcBand(39.09659644585462, -76.85609359348999, 123.12, 900, 20, 20),
        ),
    ],
)
def test_locations_as_real_clients_send_them(name, expected):
    location = read_query(message(name)).location
    assert (type(location), location) == (type(expected), expected)


def test_every_example_survives_being_written_strictly():
    examples = example_requests()
    del examples["tamu/findService_geodetic_point_incorrect_asOf.xml"]
    assert len(examples) >= 38
    for body in examples.values():
        query = read_query(body)
        assert_valid(write_query(query))
        assert read_query(write_query(query)) == query


def test_extensions():
    body = message("tamu/findService_geodetic_point.xml")
    unique = "123ABCdefg123ABCdefg123ABCdefg12:test.com"
    assert read_query(body).call_ids == CallIds(
        f"urn:emergency:uid:callid:{unique}", f"urn:emergency:uid:incidentid:{unique}"
    )
    # date -d 2035-08-21T12:58:03-05:00 +%s
    assert read_query(message("tamu/findService_geodetic_point_asOf.xml")).as_of == 2071331883.01


def test_a_request_for_the_service_list_boundary_is_read():
    location = f'<location id="a" profile="geodetic-2d">{POINT}</location>'
    wish = '<serviceListBoundaryRequest xmlns="urn:ietf:params:xml:ns:lost1:slb" type="value"/>'
    assert read_query(document(location + wish, root="listServicesByLocation")) == (
        ListServicesByLocation(Point(43.5, -89.25), None, "a", recursive=True, boundary="value")
    )


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ("<gml:Point><gml:pos>\n 4.35e1\n\t-89.25 </gml:pos></gml:Point>", Point(43.5, -89.25)),
        ("<gml:Point><gml:pos>43<!-- -->.5 -89.25</gml:pos></gml:Point>", Point(43.5, -89.25)),
        (circle(1000, "9002"), Circle(43.5, -89.25, 304.8)),
        (circle(500_000), Circle(43.5, -89.25, 500_000)),
        (circle(7).replace("Circle", "Sphere"), Circle(43.5, -89.25, 7)),
        (arc_band(math.pi / 2, "9101"), ArcBand(43.5, -89.25, 1, 2, 3, 90)),
        (ring("<gml:posList>1 2 1 3 2 3</gml:posList>"), TRIANGLE),
        (ring("<gml:coordinates>1,2 1,3 2,3 1,2</gml:coordinates>"), TRIANGLE),
        (
            '<gs:Prism srsName="urn:ogc:def:crs:EPSG::4979"><gs:base>'
            + ring("<gml:posList>1 2 9 1 3 9 2 3 9 1 2 9</gml:posList>")
            + "</gs:base></gs:Prism>",
            TRIANGLE,
        ),
    ],
)
def test_shapes(shape, expected):
    assert read_query(find(shape)).location == expected


def test_civic_values_are_tokens_and_empty_is_not_omitted():
    body = civic('<ca:RD>\n Old \t Mill\n</ca:RD><ca:UNIT/><x xmlns="urn:example">1</x>')
    assert read_query(body).location.values == {"RD": "Old Mill", "UNIT": "", "{urn:example}x": "1"}


def test_the_first_location_that_is_understood_is_used():
    locations = (
        '<location id="1" profile="three-words"><words/></location>'
        f'<location id="2">{POINT}</location>'
        '<location id="3" profile="civic"><ca:civicAddress/></location>'
    )
    assert read_query(document(locations + SOS)) == FindService(
        Point(43.5, -89.25), location_id="2"
    )


@pytest.mark.parametrize(
    ("declared", "codec"),
    [
        ("UTF-8", "utf-8-sig"),
        ("UTF-16", "utf-16"),
        ("UTF-16", "utf-16-be"),
        ("UTF-16", "utf-8"),  # as .NET writes it
        ("ISO-8859-1", "latin-1"),
    ],
)
def test_encodings(declared, codec):
    text = f'<?xml version="1.0" encoding="{declared}"?>' + civic("<ca:A3>Cañon</ca:A3>").decode()
    assert read_query(text.encode(codec)).location.values == {"A3": "Cañon"}


def test_requests_at_the_limits_are_read():
    assert len(read_query(find(polygon_of(10_000))).location.exterior) == 10_001
    assert read_query(nested(32)).location == Point(43.5, -89.25)
    assert read_query(civic(f"<ca:LOC>{'x' * 1000}</ca:LOC>")).location.values["LOC"] == "x" * 1000


ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
FAULTS = {
    "empty": (b" ", "badRequest", "empty"),
    "not XML": (b"{}", "badRequest", "not well-formed"),
    "cut short": (find(POINT)[:-5], "badRequest", "not well-formed"),
    "no prefix": (civic('<p:x/><y xmlns="relative"/>'), "badRequest", "prefix p"),
    "no namespace": (b"<findService/>", "badRequest", "LoST namespace"),
    "a response": (document("", root="errors"), "badRequest", "not a LoST request"),
    "no location": (document(SOS), "badRequest", "no location"),
    "no service": (find(POINT, ""), "badRequest", "no service"),
    "bad service": (find(POINT, "<service>fire</service>"), "badRequest", "'fire' is not a URN"),
    "two services": (find(POINT, f"{SOS}<service>a:b</service>"), "badRequest", "two services"),
    "no key": (document("", root="getServiceBoundary"), "badRequest", "no key"),
    "boolean": (find(POINT, attributes='recursive="yes"'), "badRequest", "recursive is 'yes'"),
    "asOf": (find(POINT, f"{SOS}<asOf>soon</asOf>"), "badRequest", "asOf 'soon'"),
    "DTD": (b"<!DOCTYPE findService>" + find(POINT), "badRequest", "DTD"),
    "DTD in UTF-16": (f"<!DOCTYPE a>{find(POINT).decode()}".encode("utf-16"), "badRequest", "DTD"),
    "entities": (
        f'<!DOCTYPE a [<!ENTITY e0 "ha">{ENTITIES}]><a b="&e9;">&e9;</a>'.encode(),
        "badRequest",
        "DTD",
    ),
    "deep": (nested(33), "badRequest", "32 deep"),
    "very deep": (nested(5000), "badRequest", "32 deep"),
    "large": (find(POINT) + b" " * (1 << 20), "badRequest", "1,048,576 bytes"),
    "hops": (find(POINT, f"{SOS}<path>{'<via/>' * 16}</path>"), "loop", "16 servers"),
    "profile": (find(POINT, profile="mars"), "locationProfileUnrecognized", "'mars'"),
    "SRS": (find(ring("", 'srsName="EPSG:3463"')), "SRSInvalid", "EPSG:3463"),
    "bare text": (find("<gml:Point>43 -89</gml:Point>"), "locationInvalid", "no pos"),
    "latitude": (find(POINT.replace("43.5", "95")), "locationInvalid", "Latitude 95"),
    "NaN": (find(POINT.replace("43.5", "NaN")), "locationInvalid", "Latitude nan"),
    "INF": (find(circle("INF")), "locationInvalid", "radius is inf"),
    "underscore": (find(POINT.replace("43.5", "4_3")), "locationInvalid", "not a number"),
    "commas": (find(POINT.replace(".", ",")), "locationInvalid", "decimal points"),
    "one comma": (find(POINT.replace("43.5", "43,5")), "locationInvalid", "decimal points"),
    "split number": (find(POINT.replace(".25", "<b/>.25")), "locationInvalid", "holds an element"),
    "split value": (civic("<ca:HNO>1<b/>2</ca:HNO>"), "locationInvalid", "holds an element"),
    "radius": (find(circle(500_001)), "locationInvalid", "500,000"),
    "unit": (find(circle(1, "9102")), "locationInvalid", "uom"),
    "radians": (find(arc_band(60, "9101")), "locationInvalid", "radians"),
    "vertices": (find(polygon_of(10_001)), "locationInvalid", "10,000 vertices"),
    "line": (find(polygon_of(2)), "locationInvalid", "three different"),
    "altitudes": (
        find(ring("<gml:posList>1 2 9 1 3 9 2 3 9 1 2 9</gml:posList>")),
        "locationInvalid",
        "altitudes",
    ),
    "multi": (find(f"<gml:MultiPoint>{POINT}</gml:MultiPoint>"), "locationInvalid", "MultiPoint"),
    "long value": (civic(f"<ca:RD>{'x' * 1001}</ca:RD>"), "locationInvalid", "1,000 characters"),
    "two numbers": (civic("<ca:HNO>1</ca:HNO><ca:HNO>2</ca:HNO>"), "locationInvalid", "HNO twice"),
}


@pytest.mark.parametrize(("body", "name", "cause"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_named(body, name, cause):
    with pytest.raises(LostError) as raised:
        read_query(body)
    assert raised.value.name == name
    assert cause in raised.value.message


def test_an_external_entity_is_not_read(tmp_path):
    (tmp_path / "secret").write_text("hidden")
    head = f'<!DOCTYPE a [<!ENTITY e SYSTEM "{(tmp_path / "secret").as_uri()}">]>'
    with pytest.raises(LostError, match="DTD"):
        read_query(head.encode() + civic("<ca:RD>&e;</ca:RD>"))


def test_the_device_is_preferred_to_the_person():
    def holder(name, latitude):
        point = POINT.replace("43.5", latitude)
        return f"<{name}><geopriv><location-info>{point}</location-info></geopriv></{name}>"

    body = document(holder("person", "1") + holder("device", "2"), root="presence")
    assert read_location(body) == Point(2, -89.25)


def test_every_shape_of_rfc_5491_is_read():
    files = sorted(shared("messages/rfc5491").glob("*.xml"))
    kinds = {type(read_location(file.read_bytes())) for file in files}
    assert kinds >= {Point, Polygon, Circle, Ellipse, ArcBand}
