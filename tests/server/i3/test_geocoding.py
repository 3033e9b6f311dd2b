"""The geocode service and additional data, over HTTP. data/README.md has the expected places."""

import json
import ssl

import pytest
import trustme
from lxml import etree

from lost_server.model.answers import Failure
from lost_server.model.civic import CivicAddress
from lost_server.model.queries import FindService, ListServices
from lost_server.model.services import ADDITIONAL_DATA
from lost_server.model.shapes import Circle, Point, Polygon
from lost_server.wire.pidf import read_location, write_location
from tests.server.towns import QUICK
from tests.support import towns
from tests.support.needs import shared
from tests.support.servers import request, running, wait_for

GEOCODE, REVERSE = "/Gcs/v1/Geocode", "/Gcs/v1/ReverseGeocode"
TO_MSAG, FROM_MSAG = "/Mcs/v1/PidfloToMsag", "/Mcs/v1/MsagToPidfLo"
JSON = {"Accept": "application/json", "Content-Type": "application/json"}


def at(x, y):
    return Point(44 + y / 1000, -90.2 + x / 1000)


def address(**elements):
    return CivicAddress({"country": "US", "A1": "WI", "A2": "Sample County"} | elements)


COURTHOUSE = address(A3="Alder", RD="Main", STS="Street", HNO="450")


def pidf(*locations):
    infos = "".join(write_location(location)[1] for location in locations)
    return (
        '<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="pres:a&amp;b@example.org"'
        ' xmlns:g="urn:ietf:params:xml:ns:pidf:geopriv10"><tuple id="t"><status><g:geopriv>'
        f"<g:location-info>{infos}</g:location-info><g:usage-rules><retransmission-allowed"
        ' xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:basicPolicy">false</retransmission-allowed>'
        "</g:usage-rules></g:geopriv></status></tuple></presence>"
    )


def post(server, path, text):
    return request(server.base + path, json.dumps(text).encode(), JSON, server.context)


def convert(server, path, text, member):
    response = post(server, path, text)
    assert response.status == 200, response.body
    return json.loads(response.body)[member]


def geocode(server, *locations):
    return convert(server, GEOCODE, pidf(*locations), "pidfLoGeo").encode()


def reverse(server, *locations):
    return convert(server, REVERSE, pidf(*locations), "pidfLoAddress").encode()


@pytest.mark.parametrize(
    ("asked", "expected", "note"),
    [
        (COURTHOUSE, at(37.5, 49.7), "At address point"),
        (address(A3="BIRCH", A6="main st", HNO="451"), at(147.5, 50.3), "At address point"),
        # Halfway along, and 10 m to the left.
        (address(RD="Forest", STS="Road", HNO="599"), at(125, 80.09), "Interpolated along"),
    ],
)
def test_an_address_becomes_a_point(sample, asked, expected, note):
    document = geocode(sample, asked)
    assert read_location(document) == pytest.approx(
        expected, abs=1.1e-4 if "along" in note else 1e-7
    )
    assert etree.fromstring(document).findtext(".//{*}note").startswith(note)


@pytest.mark.parametrize(
    ("asked", "expected"),
    [
        (at(37.5, 49.6), "450 Main"),
        (Circle(*at(37.5, 50.4), 500), "451 Main"),
        (Polygon((at(37, 49), at(38, 49), at(38, 50), at(37, 50), at(37, 49))), "450 Main"),
        (at(112.525, 80.2), "349|351 Forest"),
        (at(112.525, 79.8), "350|352 Forest"),
    ],
)
def test_a_shape_becomes_the_nearest_address_which_validates(sample, asked, expected):
    found = read_location(reverse(sample, asked))
    numbers, street = expected.split()
    assert found.values["HNO"] in numbers.split("|")
    assert found.values["RD"] == street
    assert not sample.ask(FindService(found, validate=True)).validation.invalid


def test_the_reply_keeps_whose_location_it_is_and_its_rules(sample):
    both = (at(147.5, 50.3), COURTHOUSE)
    for locations in (both, both[::-1]):
        assert read_location(geocode(sample, *locations)) == pytest.approx(at(37.5, 49.7))
        root = etree.fromstring(reverse(sample, *locations))
        assert root.findtext(".//{*}A3") == "Birch"
    assert root.get("entity") == "pres:a&b@example.org"
    assert root.findtext(".//{*}usage-rules/{*}retransmission-allowed") == "false"
    schema = etree.XMLSchema(etree.parse(shared("schemas/civicAddr.xsd")))
    schema.assertValid(root.find(".//{*}location-info/{*}civicAddress"))


@pytest.mark.parametrize(
    "body",
    [
        pidf(COURTHOUSE).encode(),
        pidf(COURTHOUSE).encode("utf-16"),
        write_location(COURTHOUSE)[1].encode(),
        json.dumps(f'<?xml version="1.0" encoding="UTF-16"?>{pidf(COURTHOUSE)}').encode(
            "utf-8-sig"
        ),
    ],
    ids=["xml", "utf-16", "bare", "json"],
)
@pytest.mark.parametrize(
    ("accept", "media_type"),
    [
        ("*/*", "application/xml"),
        ("application/xml;q=0.5, application/json", "application/json"),
        ("application/json;q=0, text/html", "application/xml"),
        ("application/pidf+xml", "application/pidf+xml"),
    ],
)
def test_forms_of_request_and_reply(sample, body, accept, media_type):
    response = request(sample.base + GEOCODE, body, {"Accept": accept})
    assert response.headers.get_content_type() == media_type
    document = response.body
    if media_type == "application/json":
        document = json.loads(document)["pidfLoGeo"].encode()
    elif media_type == "application/xml":
        document = etree.fromstring(document).xpath("/GeodeticData/pidfLoGeo")[0].text.encode()
    assert read_location(document) == pytest.approx(at(37.5, 49.7))


@pytest.mark.parametrize(
    ("path", "body", "status", "cause"),
    [
        (GEOCODE, pidf(address(A3="Alder", RD="Mian", HNO="450")), 468, "Mian"),
        (GEOCODE, pidf(address(RD="Main", HNO="450")), 468, "more than one place"),
        (GEOCODE, pidf(address(A3="Alder", RD="Main", HNO="9999")), 468, "9999"),
        (GEOCODE, pidf(address(A3="Alder", RD="Main")), 468, "HNO"),
        (GEOCODE, pidf(address(A3="Nowhere", RD="Forest", HNO="101")), 468, "Nowhere"),
        (GEOCODE, pidf(address(A2="Other County", RD="Forest", HNO="101")), 468, "Other County"),
        (GEOCODE, pidf(at(1, 1)), 454, "holds no civicAddress"),
        (GEOCODE, "", 454, "empty"),
        (GEOCODE, "<presence", 454, "not well-formed"),
        (GEOCODE, "<!DOCTYPE a [<!ENTITY b 'c'>]><a/>", 454, "DTD"),
        (GEOCODE, '{"pidfLo": ""}', 454, "JSON object"),
        (GEOCODE, '"<a/>', 454, "not one JSON string"),
        (GEOCODE, '"\\ud800"', 454, "not one JSON string"),
        (GEOCODE, "x" * 70_000, 413, "65,536 bytes"),
        (REVERSE, pidf(Point(10, 10)), 468, "within 2,000 m"),
        (REVERSE, pidf(Point(95, 10)), 454, "95"),
        (REVERSE, pidf(COURTHOUSE), 454, "holds no shape"),
        (FROM_MSAG, "450 MAIN ST", 454, "no community"),
        (FROM_MSAG, "450 MAIN ST, CEDAR", 468, "but in ALDER, WI and BIRCH, WI"),
        (TO_MSAG, pidf(address(A3="Alder", RD="Mian", HNO="450")), 468, "Mian"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_cannot_be_converted_gets_a_status_and_its_cause(sample, path, body, status, cause):
    response = request(sample.base + path, body.encode())
    assert response.status == status
    assert cause in response.body.decode()
    assert response.headers.get_content_type() == "text/plain"


def test_other_peoples_documents_get_one_of_the_apis_statuses(sample):
    files = sorted(shared("messages").rglob("*.xml"))
    assert files
    for file in files:
        for path in (GEOCODE, REVERSE, TO_MSAG, FROM_MSAG):
            assert request(sample.base + path, file.read_bytes()).status in (454, 468), file


def test_msag_both_ways(sample):
    text = convert(sample, TO_MSAG, pidf(COURTHOUSE), "msagAddress")
    assert text == "450 MAIN ST, ALDER, WI, ESN 1111"
    back = read_location(convert(sample, FROM_MSAG, text, "pidfLoAddress").encode())
    assert back.values == COURTHOUSE.values | {"PCN": "Alder", "PC": "54998"}


@pytest.mark.parametrize("base", ["LoST", "Gcs", "Mcs"])
def test_versions(sample, base):
    response = request(f"{sample.base}/{base}/Versions")
    document = json.loads(response.body)
    assert document.pop("fingerprint").startswith("lost-server ")
    assert document == {"versions": [{"major": 1, "minor": 0}]}


def test_additional_data_by_address_or_nearest_point(sample):
    for location in (COURTHOUSE, at(37.5, 49.6), Circle(*at(37.5, 49.6), 30)):
        (mapping,) = sample.ask(FindService(location, ADDITIONAL_DATA)).mappings
        assert mapping.service == ADDITIONAL_DATA
        assert mapping.uris == ("https://adr.sample.example/courthouse",)
    for neighbour in (at(37.5, 50.3), CivicAddress(COURTHOUSE.values | {"HNO": "451"})):
        assert sample.ask(FindService(neighbour, ADDITIONAL_DATA)).name == "notFound"


def test_referrals_client_certificates_and_turning_each_service_off(tmp_path):
    authority = trustme.CA()
    base = (
        f'{QUICK}[server.tls]\ncertificate = "a.pem"\nkey = "a.pem"\nclient_ca = "pca.pem"\n'
        '[upstream]\nparent = "state.example"\n'
        '[i3]\nreferrals = { "child.example" = "https://gcs.child.example/" }\n'
    )
    town = towns.Town(tmp_path, base).boundary("Ash", towns.box(0, 0, 10, 10))
    town.coverage("child.example", towns.box(10, 0, 20, 10))
    town.point(1, "Main Street", 9, 5, AddDataURI="https://adr.example/1")
    authority.cert_pem.write_to_path(town.folder / "pca.pem")
    leaf = authority.issue_cert("127.0.0.1")
    leaf.private_key_and_cert_chain_pem.write_to_path(town.folder / "a.pem")
    known, anonymous = (ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT) for _ in range(2))
    for context in (known, anonymous):
        authority.configure_trust(context)
    leaf.configure_cert(known)
    home = towns.civic(RD="Main", STS="Street", HNO=1)
    probes = {
        "planned_changes": ("/LoST/v1/PlannedChangePoll", None),
        "geocode": (GEOCODE, pidf(home).encode()),
        "msag": (FROM_MSAG, b"1 MAIN ST, ASH"),
    }

    def working():
        on = {name for name, (path, body) in probes.items() if status(path, body) == 200}
        answer = server.ask(FindService(home, ADDITIONAL_DATA))
        return on | (set() if isinstance(answer, Failure) else {"additional_data"})

    def status(path, body, context=known):
        return request(server.base + path, body, context=context).status

    with running(town.write()) as server:
        server.context = known
        referred = post(server, REVERSE, pidf(towns.at(11, 5)))
        assert referred.status == 307
        assert referred.headers["Location"] == f"https://gcs.child.example{REVERSE}"
        elsewhere = towns.civic(A2="Other County", A3="Yew", RD="Main", HNO=1)
        unknown = post(server, GEOCODE, pidf(elsewhere))
        assert (unknown.status, b"state.example" in unknown.body) == (469, True)
        for path, body in probes.values():
            with pytest.raises(OSError):
                status(path, body, anonymous)
        everything = {*probes, "additional_data"}
        assert working() == everything
        settings = (town.folder / "lost.toml").read_text()
        for name in everything:
            edited = settings.replace("[i3]\n", f"[i3]\n{name} = false\n")
            (town.folder / "lost.toml").write_text(edited)
            wait_for(lambda name=name: working() == everything - {name}, f"{name} to go off")
            listed = server.ask(ListServices()).services
            assert (ADDITIONAL_DATA in listed) == (name != "additional_data")
            if name in probes:
                assert status(*probes[name]) == 404
