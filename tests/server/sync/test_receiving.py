"""What a parent takes from its peers, and what it refuses."""

import base64
import hashlib
import json
import re
import sqlite3
import ssl
from contextlib import closing

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.padding import PKCS1v15
from cryptography.hazmat.primitives.hashes import SHA256
from lxml import etree

from lost_server.model.errors import LostError
from lost_server.model.times import parse_time
from lost_server.wire.sync import Fingerprint, read_reply, write_get, write_message
from tests.server.sync.peers import (
    URL,
    WHOLE_AREA,
    address,
    assert_valid,
    credentials,
    guide,
    mapping,
    peer,
    polygon,
    sign,
)
from tests.support.towns import at, civic, outcome

SQUARE, LARGER = polygon(0, 0, 10, 10), polygon(0, 0, 20, 20)
HELD = [("a.example", 0, 0, 10, 10)]


@pytest.fixture
def signed(tmp_path):
    return lambda *content, by="a.example", **options: sign(
        tmp_path, by, mapping(*content, **options)
    )


@pytest.fixture
def parent(tmp_path, signed):
    only_ash = 'area.civic = [{ A1 = "WI", A2 = "Lake", A3 = "Ash" }]'
    pulled = f'url = "{URL}"\n{WHOLE_AREA}'
    peers = peer(tmp_path, "a.example", pulled), peer(tmp_path, "rsa.example", only_ash)
    node = guide(tmp_path / "guide", *peers)
    assert node.push(signed(SQUARE)) == {}
    return node


def test_only_a_later_version_replaces_a_mapping(parent, signed):
    assert parent.push(signed(LARGER, year=2019), signed(LARGER)) == {}
    assert parent.covered() == HELD
    assert parent.push(signed(LARGER, year=2021), signed(polygon(50, 0, 60, 5), id="2")) == {}
    assert parent.covered() == [("a.example", 0, 0, 20, 20), ("a.example", 50, 0, 60, 5)]


def test_a_peer_speaks_only_for_its_area(parent, signed):
    county = address(country="US", A1="WI", A2="Lake County")
    assert not parent.push(
        signed(polygon(90, 0, 110, 10), year=2021),
        signed(county + address(A1="MN"), id="2"),
        signed(county + SQUARE, "rsa.example", by="rsa.example"),
    )
    router = parent.router()
    assert [outcome(router, at(x, 5)) for x in (5, 95, 105)] == [
        "notFound",
        "to a.example",
        "notFound",
    ]
    assert outcome(router, civic()) == "to rsa.example"
    assert outcome(router, civic(A3="Birch")) == "to a.example"
    assert outcome(router, civic(A1="MN")) == "notFound"
    first, second = parent.problems()
    # 0.01 degree each way, at 44 degrees north: 802 m by 1,111 m
    assert re.search(r"a.example claims more .* Left out: 891,\d+ m²; MN\.", first)
    assert "part of Lake County, WI, US" in second


def test_the_settings_of_today_bound_what_was_taken_before(parent, tmp_path):
    outline = {"type": "Polygon", "coordinates": [[[-90, 44], [-89.995, 44], [-90, 44.005]]]}
    (tmp_path / "a.geojson").write_text(json.dumps(outline), "utf-16")
    guide(parent.folder, peer(tmp_path, "a.example", 'area.file = "../a.geojson"'))
    assert parent.covered() == [("a.example", 0, 0, 5, 5)]
    (tmp_path / "a.geojson").write_text('{"type": "Poly')
    assert "a.geojson is not GeoJSON" in parent.problems()[0]
    assert parent.covered() == [("a.example", 0, 0, 5, 5)]
    guide(parent.folder, peer(tmp_path, "b.example"))
    assert parent.covered() == []


def test_two_claims_to_one_place_are_reported(tmp_path, signed):
    node = guide(tmp_path / "g", peer(tmp_path, "a.example"), peer(tmp_path, "b.example"))
    assert node.push(signed(SQUARE), signed(LARGER, "b.example", by="b.example")) == {}
    assert "a.example and b.example both claim 891," in node.problems()[0]


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"source": "c.example", "by": "c.example"}, "forbidden", "not a peer"),
        ({"by": "rsa.example"}, "forbidden", "signature does not hold"),
        ({"by": "c.example"}, "forbidden", "signature does not hold"),
        ({"boundary": polygon(200, 0, 210, 10)}, "forbidden", "area.box"),
        ({"boundary": address(A1="MN")}, "forbidden", "area.civic"),
        ({"boundary": address(A1="WI", PC="54999")}, "badRequest", "'PC'"),
        ({"boundary": address()}, "badRequest", "empty"),
        ({"boundary": LARGER + "<uri>sip:a@b.example</uri>"}, "badRequest", "has a uri"),
        ({"boundary": LARGER.replace("44.0 -90.0", "-190 44")}, "badRequest", "Latitude"),
        ({"boundary": LARGER.replace("-89.98", "179")}, "badRequest", "180th"),
        ({"boundary": LARGER.replace("Polygon", "Curve")}, "badRequest", "'Curve'"),
        ({"boundary": LARGER.replace("44.02", "x")}, "badRequest", "not a number"),
        ({"boundary": "<serviceNumber>911</serviceNumber>"}, "badRequest", "no serviceBoundary"),
        ({"year": 2999}, "badRequest", "clocks"),
        ({"expires": "2021-06-01T00:00:00Z"}, "badRequest", "expired"),
        ({"expires": "NO-CACHE"}, "badRequest", "expires 'NO-CACHE'"),
    ],
)
def test_a_bad_mapping_is_told_the_cause_and_changes_nothing(parent, signed, options, error, cause):
    options = {"boundary": LARGER, "year": 2021} | options
    errors = parent.push(signed(options.pop("boundary"), **options))
    assert list(errors) == [error]
    assert cause in errors[error]
    assert parent.covered() == HELD


def test_only_what_the_signature_covers_counts(parent, signed):
    good = signed(SQUARE, year=2021)
    signature = re.search(rb"<ds:Signature.*</ds:Signature>", good, re.S)[0]
    for altered in (
        mapping(LARGER, year=2021).encode(),
        good.replace(b"44.01 ", b"44.02 "),
        good.replace(b"2021-", b"2022-"),
        good.replace(b"</mapping>", LARGER.encode() + b"</mapping>"),
        mapping(LARGER, year=2021).encode().replace(b"<uri/>", good),
        mapping(LARGER, year=2021).encode().replace(b"<uri/>", signature + good),
        re.sub(rb"<ds:SignatureValue>.*</ds:SignatureValue>", b"<ds:SignatureValue/>", good),
    ):
        assert list(parent.push(altered)) == ["forbidden"]
    unsigned = f"<ds:Object>{LARGER}</ds:Object></ds:Signature>".encode()
    assert parent.push(good.replace(b"</ds:Signature>", unsigned)) == {}
    assert parent.covered() == HELD


def test_our_signature_holds_when_checked_without_signxml(signed):
    message = etree.fromstring(write_message("pushMappings", [signed(SQUARE, by="rsa.example")]))

    def canonical(node):
        return etree.tostring(node, method="c14n", exclusive=True)

    def value(name):
        return base64.b64decode(message.findtext(f".//{{*}}{name}"))

    pem = credentials("rsa.example").cert_chain_pems[0].bytes()
    key = x509.load_pem_x509_certificate(pem).public_key()
    info = canonical(message.find(".//{*}SignedInfo"))
    key.verify(value("SignatureValue"), info, PKCS1v15(), SHA256())
    assert (
        value("DigestValue")
        == hashlib.sha256(canonical(etree.fromstring(mapping(SQUARE)))).digest()
    )


def test_a_good_mapping_is_taken_beside_a_bad_one(parent, signed):
    errors = parent.push(
        signed(address(A1="MN"), id="2"), signed(LARGER, year=2021), signed("", id="3")
    )
    assert list(errors) == ["forbidden", "notDeleted"]
    assert parent.covered() == [("a.example", 0, 0, 20, 20)]


def test_only_its_peer_can_delete_a_mapping_and_no_old_copy_brings_it_back(parent, signed):
    def certificate(name):
        return ssl.PEM_cert_to_DER_cert(credentials(name).cert_chain_pems[0].bytes().decode())

    bare = mapping("").encode()
    assert list(parent.push(bare)) == ["forbidden"]
    assert list(parent.push(bare, client=certificate("rsa.example"))) == ["forbidden"]
    assert list(parent.push(signed("", year=2019))) == ["notDeleted"]
    assert parent.covered() == HELD
    assert parent.push(bare, client=certificate("a.example")) == {}
    assert parent.push(signed(SQUARE)) == {}
    assert parent.covered() == []
    assert parent.push(signed(SQUARE, year=2021)) == {}
    assert parent.covered() == HELD
    assert parent.push(signed("", year=2022)) == {}
    assert outcome(parent.router(), at(5, 5)) == "notFound"


def test_only_a_whole_pull_shows_what_is_gone(parent, signed):
    def reply(*documents):
        return write_message("getMappingsResponse", documents)

    parent.pull(reply(), whole=False)
    assert "none of a.example" in parent.pull(reply(signed(SQUARE, "c.example"))).problems[0]
    assert "no XML signature" in parent.pull(reply(mapping(LARGER).encode())).problems[0]
    with pytest.raises(LostError, match="is not LoST-Sync"):
        parent.pull(b"<html/>")
    assert parent.covered() == HELD
    parent.pull(reply())
    assert parent.covered() == []
    parent.pull(reply(signed(SQUARE)))
    assert parent.covered() == HELD


def test_a_forest_guide_passes_on_what_is_news_with_its_signature(parent, tmp_path):
    def pulled(*years):
        request = write_get(
            [Fingerprint("A.example", "1", parse_time(f"{y}-01-01")) for y in years]
        )
        assert_valid(request)
        return parent.post(request)

    assert read_reply(pulled(2020), "getMappingsResponse") == ()
    assert pulled(2019) == pulled()
    assert_valid(pulled())
    other = guide(tmp_path / "other", peer(tmp_path, "a.example", f'url = "{URL}"\n{WHOLE_AREA}'))
    assert other.pull(pulled()).problems == []
    assert other.covered() == HELD


def test_a_region_ends_when_its_mapping_expires(parent, signed):
    assert parent.push(signed(SQUARE, year=2021, expires="2040-01-01T00:00:00Z")) == {}
    router, end = parent.router(), parse_time("2040-01-01")
    assert outcome(router, at(5, 5), now=end - 1) == "to a.example"
    assert outcome(router, at(5, 5), now=end) == "notFound"


def test_our_own_faults_are_internal_errors(parent, signed, tmp_path):
    (tmp_path / "a.example.pem").unlink()
    assert list(parent.push(signed(LARGER, year=2021))) == ["internalError"]
    assert "a.example.pem" in parent.problems()[0]
    assert parent.covered() == HELD
    with closing(sqlite3.connect(parent.folder / "sync/mappings.sqlite")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (1,)
        database.execute("PRAGMA user_version = 2")
    assert b"<internalError" in parent.post(write_get([]))
