"""Other people's data, requests and client, over real HTTP."""

import csv
import re

import pytest

from lost_server.model.civic import ELEMENT, CivicAddress
from lost_server.model.queries import FindService
from lost_server.model.services import FIRE
from lost_server.model.shapes import Circle, Point
from lost_server.wire.pidf import write_location
from lost_server.wire.requests import write_query
from lost_server.wire.responses import read_answer
from tests.server.towns import EAST, ELSEWHERE, WEST, address, town
from tests.support.kamailio import kamailio, udp_socket
from tests.support.needs import shared
from tests.support.schemas import assert_valid, example_requests, message
from tests.support.servers import running


def query_of(row):
    if not row["lat"]:
        values = {name: value for name, value in row.items() if name in ELEMENT and value}
        return FindService(CivicAddress(values), row["service"], validate=True)
    centre = float(row["lat"]), float(row["lon"])
    shape = Circle(*centre, float(row["radius"])) if row["radius"] else Point(*centre)
    return FindService(shape, row["service"])


def test_cambridge():
    with shared("data/cambridge/expected.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 740
    wrong = []
    with running(shared("data/cambridge/lost.toml")) as server:
        for row in rows:
            body = server.post(write_query(query_of(row)))
            assert_valid(body)
            answer = read_answer(body)
            got = {"expect_uri": answer.mappings[0].uri if hasattr(answer, "mappings") else answer}
            if verdict := getattr(answer, "validation", None):
                got["expect_invalid"] = " ".join(verdict.invalid) or "-"
                got["expect_unchecked"] = " ".join(verdict.unchecked) or "-"
            wrong += [
                (row["id"], column, expected, got.get(column))
                for column, expected in row.items()
                if column.startswith("expect_") and expected and got.get(column) != expected
            ]
    assert not wrong


@pytest.fixture(scope="module")
def tamu():
    with running(shared("messages/tamu/boundaries-003.geojson")) as server:
        yield server


def test_every_example_request_gets_a_valid_response(tamu):
    for name, body in example_requests().items():
        root = assert_valid(tamu.post(body))
        assert root.find("{*}internalError") is None, name
        assert (root.find("{*}badRequest") is not None) == ("incorrect" in name), name


def test_every_example_request_gets_a_valid_mapping_from_a_default_route(tmp_path):
    settings = '[routing]\ndefault = { "urn:service:sos" = "sip:overflow@town.example" }\n'
    with running(town(tmp_path, settings)) as server:
        for name, body in example_requests().items():
            root = assert_valid(server.post(body))
            if b"<findService" in body and "incorrect" not in name:
                assert root.find("{*}warnings/{*}defaultMappingReturned") is not None, name


def test_tamu_003_picks_the_boundary_with_the_greatest_overlap(tamu):
    name = "tamu/findService_polygon_covering_fully_one_and_partially_another_boundary.xml"
    answer = read_answer(tamu.post(message(name)))
    assert [mapping.display_name for mapping in answer.mappings] == ["Boundary1"]


def pidf(location):
    return (
        '<?xml version="1.0"?><presence xmlns="urn:ietf:params:xml:ns:pidf" '
        'xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" entity="pres:caller@example.com">'
        '<tuple id="a"><status><gp:geopriv>'
        f"<gp:location-info>{write_location(location)[1]}</gp:location-info>"
        "<gp:usage-rules/></gp:geopriv></status></tuple></presence>"
    )


def test_kamailio_sends_calls_to_the_right_psap(tmp_path):
    with udp_socket() as psap:
        host = f"127.0.0.1:{psap.getsockname()[1]}"
        aliases = f'[routing]\naliases = {{ "urn:service:sos.fire" = "{FIRE}" }}\n'
        with (
            running(town(tmp_path / "town", aliases, host)) as server,
            kamailio(tmp_path, server.url, psap) as call,
        ):

            def route(location, urn="urn:service:sos"):
                invite = call(pidf(location), urn)
                assert invite.startswith(f"INVITE {urn} ")
                return re.search(rf"^Route: <sip:(\w+)@{host};lr>", invite, re.MULTILINE)[1]

            assert [route(WEST), route(EAST)] == ["west", "east"]
            assert route(Circle(44.05, -89.999, 500)) == "east"
            # Its centre is in neither, so only the circle itself can give this.
            assert route(Circle(44.101, -90.05, 500)) == "west"
            assert [route(address(10)), route(address(11))] == ["west", "east"]
            assert route(WEST, "urn:service:sos.fire") == "fire"
            assert route(ELSEWHERE) == "overflow"
            assert "500 notFound" in (tmp_path / "kamailio.log").read_text()
            server.process.kill()
            server.process.wait()
            assert route(WEST) == "overflow"
