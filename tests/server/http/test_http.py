"""What a client and a monitor see, and how the command starts and refuses to."""

import gzip
import http.client
import json
import random
import re
import shlex
import socket
import subprocess
import sys
from contextlib import closing

import pytest
from prometheus_client.parser import text_string_to_metric_families

from lost_server.model.queries import FindService, GetServiceBoundary, ListServices
from lost_server.model.shapes import Point
from lost_server.wire.requests import write_query
from lost_server.wire.responses import read_answer
from tests.server.towns import (
    EAST,
    ELSEWHERE,
    WEST,
    boundary,
    box,
    configure,
    layer,
    town,
    uri,
    validation,
)
from tests.support.command import run
from tests.support.needs import program
from tests.support.servers import PATIENCE, request, running, wait_for

CALL = write_query(FindService(WEST))
BY_VALUE = write_query(FindService(WEST, boundary_by_value=True))  # not answered on the spot
DEFAULT = '[routing]\ndefault = { "urn:service:sos" = "sip:overflow@town.example" }\n'


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    settings = town(tmp_path_factory.mktemp("town"), DEFAULT)
    with running(settings, "--name", "ecrf.town.example") as server:
        yield server


def exchange(server, data):
    """All that the server sends until it closes the connection."""
    with socket.create_connection(("127.0.0.1", server.port), PATIENCE) as client:
        client.sendall(data)
        return client.makefile("rb").read()


def post(head=b"", version=b"1.1", body=CALL):
    start = b"POST /lost HTTP/%b\r\nHost: a\r\n" % version
    return b"%b%bContent-Length: %d\r\n\r\n%b" % (start, head, len(body), body)


@pytest.mark.parametrize("path", ["/lost", "/LoST", "/", "/lost?x=1"])
@pytest.mark.parametrize("media_type", ["application/lost+xml;charset=utf-8", "text/plain"])
def test_lost_is_answered_at_each_path_whatever_the_type(server, path, media_type):
    response = request(server.base + path, CALL, {"Content-Type": media_type})
    assert response.status == 200
    assert response.headers["Content-Type"] == "application/lost+xml"
    assert response.headers["Cache-Control"] == "no-cache"
    assert response.headers["Date"].endswith(" GMT")
    answer = read_answer(response.body)
    assert (answer.mappings[0].uri, answer.path) == (
        "sip:west@town.example",
        ("ecrf.town.example",),
    )


def test_other_paths_and_methods(server):
    assert request(f"{server.base}/nothing", CALL).status == 404
    response = request(server.url)
    assert (response.status, response.headers["Allow"]) == (405, "POST")


def test_an_error_travels_in_a_200_and_the_connection_goes_on(server):
    with closing(http.client.HTTPConnection("127.0.0.1", server.port, PATIENCE)) as link:
        link.request("POST", "/lost", b"<findService")
        first = link.sock
        failure = read_answer(link.getresponse().read())
        assert (failure.name, failure.source) == ("badRequest", "ecrf.town.example")
        link.request("POST", "/lost", [CALL[:50], CALL[50:]])  # chunked
        assert b"sip:west@" in link.getresponse().read()
        assert link.sock is first


def test_pipelining_and_the_ends_of_connections(server):
    both = exchange(server, post() + post(b"Connection: close\r\n"))
    assert (both.count(b"sip:west@"), both.count(b"Connection: close")) == (2, 1)
    old = exchange(server, post(b"Connection: keep-alive\r\n", b"1.0") + post(version=b"1.0"))
    assert re.findall(rb"Connection: (\S+)", old) == [b"keep-alive", b"close"]


def test_a_whole_request_that_asks_to_close_is_answered_and_closed(server):
    for body in (CALL, BY_VALUE):
        response = exchange(server, post(b"Connection: close\r\n", body=body))
        assert (response.count(b"sip:west@"), response.count(b"Connection: close")) == (1, 1)


@pytest.mark.parametrize(
    ("data", "statuses"),
    [
        (post(), [200]),
        (post(body=BY_VALUE), [200]),
        (post(body=CALL.ljust(200_000)), [200]),
        (post(body=BY_VALUE) * 70, [200] * 70),
        (b"GET /health HTTP/1.1\r\nHost: a\r\n\r\n", [200]),
        (post(body=BY_VALUE) + post()[:-1], [200, 400]),
        (post(body=BY_VALUE) + post()[:20], [200]),
        (b"", []),
    ],
    ids=["at once", "later", "large", "pipelined", "health", "half a body", "half a head", "none"],
)
def test_a_client_that_shuts_its_side_after_asking_is_answered(server, data, statuses):
    for _ in range(5):
        with socket.create_connection(("127.0.0.1", server.port), PATIENCE) as client:
            client.sendall(data)
            client.shutdown(socket.SHUT_WR)
            received = client.makefile("rb").read()
        assert [int(n) for n in re.findall(rb"HTTP/1.1 (\d+)", received)] == statuses
    assert "error" not in server.log()


@pytest.mark.parametrize("path", ["/lost", "/Gcs/v1/Geocode"])
def test_a_packed_body_is_not_called_malformed(server, path):
    response = request(server.base + path, gzip.compress(CALL), {"Content-Encoding": "gzip"})
    assert (response.status, response.headers["Accept-Encoding"]) == (415, "identity")
    assert b"uncompressed" in response.body


def test_other_encodings(server):
    assert request(server.url, CALL, {"Content-Encoding": "identity"}).status == 200
    assert request(server.url, b"0\r\n\r\n", {"Transfer-Encoding": "gzip, chunked"}).status == 501


def test_a_head_over_a_limit_is_told_the_limit(server):
    assert request(server.url, CALL, {"A": "b" * 4000}).status == 200
    for url, headers, status, limit in (
        (server.url, {"A": "b" * 4097}, 431, b"4,096 bytes"),
        (server.url, {f"A{n}": "b" for n in range(65)}, 431, b"64 headers"),
        (f"{server.url}?{'a' * 8190}", {}, 414, b"8,190 bytes"),
    ):
        response = request(url, None, headers)
        assert (response.status, limit in response.body) == (status, True)


def test_each_request_on_a_connection_gets_its_own_answer_however_it_arrives(server):
    def whole(number, **options):
        body = write_query(FindService(WEST, location_id=str(number), **options))
        return b"POST /lost HTTP/1.1\r\nHost: a\r\nContent-Length: %d\r\n\r\n%b" % (len(body), body)

    rng = random.Random(5222)
    for _ in range(40):
        # One by value must wait for a task, and the next may arrive meanwhile.
        requests = [whole(n, boundary_by_value=rng.random() < 0.4) for n in range(8)]
        with socket.create_connection(("127.0.0.1", server.port), PATIENCE) as client:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            received = b""
            for count, data in enumerate(requests, 1):
                cut = rng.randrange(len(data)) if rng.random() < 0.1 else 0
                client.sendall(data[:cut])
                client.sendall(data[cut:])
                if count == len(requests) or rng.random() < 0.7:
                    while received.count(b"</findServiceResponse>") < count:
                        part = client.recv(65_536)
                        assert part
                        received += part
        assert re.findall(rb'locationUsed id="(\d)"', received) == [b"%d" % n for n in range(8)]


def test_a_request_inside_a_body_is_not_answered(server):
    with socket.create_connection(("127.0.0.1", server.port), PATIENCE) as client:
        head = b"POST /lost HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nConnection: close\r\n"
        client.sendall(head + b"Content-Length: %d\r\n\r\n" % len(post()))
        reader = client.makefile("rb")
        assert b"100 Continue" in reader.readline()
        client.sendall(post())
        response = reader.read()
    assert (b"<badRequest" in response, b"sip:west@" in response) == (True, False)


def test_a_client_that_expects_100_continue_gets_it(server):
    with socket.create_connection(("127.0.0.1", server.port), PATIENCE) as client:
        client.sendall(post(b"Expect: 100-continue\r\nConnection: close\r\n").removesuffix(CALL))
        reader = client.makefile("rb")
        assert reader.readline() == b"HTTP/1.1 100 Continue\r\n"
        client.sendall(CALL)
        assert b"sip:west@" in reader.read()


def test_a_boundary_by_reference_is_the_boundary_by_value(server):
    reference = server.ask(FindService(EAST)).mappings[0].boundary
    value = server.ask(FindService(EAST, boundary_by_value=True)).mappings[0].boundary
    assert server.ask(GetServiceBoundary(reference.key)).boundary == value
    corners = {(44, -90), (44, -89.9), (44.1, -89.9), (44.1, -90)}
    assert set(value.polygons[0].exterior) == corners
    assert "urn:service:sos" in server.ask(ListServices()).services


def test_a_request_that_has_been_here_before_is_a_loop(server):
    assert server.ask(FindService(WEST, path=("ECRF.town.example",))).name == "loop"


def test_health(server):
    health = server.health()
    assert (health["status"], health["problem"]) == ("ok", None)
    assert (health["counts"]["boundaries"], health["counts"]["addresses"]) == (3, 20)
    assert server.metric(f'lost_dataset_info{{dataset="{health["dataset"]}"}}') == 1


def test_metrics_count_outcomes_fallbacks_and_validations(server):
    expected = {
        'lost_requests_total{outcome="ok",request="findService"}': 4,
        'lost_requests_total{outcome="badRequest",request="unreadable"}': 1,
        'lost_request_duration_seconds_bucket{le="+Inf"}': 5,
        'lost_validations_total{result="valid"}': 1,
        'lost_validations_total{result="invalid"}': 1,
    }
    before = {series: server.metric(series) for series in expected}
    fallbacks = server.metric("lost_fallbacks_total")
    for query in (FindService(WEST), FindService(ELSEWHERE), validation(1)):
        server.ask(query)
    assert server.metric("lost_fallbacks_total") == fallbacks + 1
    server.ask(validation(99))
    server.post(b"")
    assert {series: server.metric(series) - before[series] for series in expected} == expected
    text = request(f"{server.base}/metrics").body.decode()
    names = {family.name for family in text_string_to_metric_families(text)}
    assert {"lost_data_age_seconds", "lost_reloads"} <= names


def test_the_request_that_serve_suggests_works():
    with running("--sample") as server:
        wait_for(lambda: "Ctrl+C" in server.log())
        lines = [line.strip() for line in server.log().splitlines()]
        query = shlex.split(next(line for line in lines if line.startswith("lost-server query")))
        assert "@psap.sample.example" in run(*query[1:]).stdout
        if sys.platform != "win32":
            curl = shlex.split(next(line for line in lines if line.startswith("curl")))
            output = subprocess.check_output([program("curl", "curl"), "--noproxy", "*", *curl[1:]])
            assert read_answer(output).mappings[0].uri.endswith("@psap.sample.example")


FAULTY = """
from lost_server.cli.app import main
from lost_server.routing.router import Router

def answer(self, query, now, real=Router.answer):
    if query.location_id == "fail":
        raise KeyError(query.location)
    return real(self, query, now)

Router.answer = answer
main()
"""


def test_a_fault_in_the_handler_is_a_lost_error_and_no_log_holds_a_location(tmp_path):
    settings = town(tmp_path, '[log]\nformat = "json"\n')
    with running(settings, command=[sys.executable, "-c", FAULTY]) as server:
        failure = server.ask(FindService(Point(44.0123, -90.0456), location_id="fail"))
        assert (failure.name, "KeyError" in failure.message) == ("internalError", True)
        assert uri(server, WEST) == "sip:west@town.example"
        assert b" 400 " in exchange(server, b"POST /lost HTTP/1.1\r\n44.0123 -90.0456\r\n\r\n")
        wait_for(lambda: "not HTTP" in server.log())
        entries = [json.loads(line) for line in server.log().splitlines() if line.startswith("{")]
        assert entries[0]["level"] == "error"
        assert entries[0]["trace"].endswith("KeyError")
        assert "44.0123" not in server.log()


def test_an_ecrf_alone_routes_and_says_that_it_does_not_validate(tmp_path):
    with running(town(tmp_path, '[server]\nrole = "ecrf"\nconsole = false\n')) as server:
        answer = server.ask(validation(11))
        assert (answer.mappings[0].uri, answer.validation) == ("sip:east@town.example", None)
        assert [warning.name for warning in answer.warnings] == ["locationValidationUnavailable"]
        assert request(f"{server.base}/").status == 404


def test_an_lvf_alone_validates_with_a_default_route_in_place_of_uris(tmp_path):
    settings = town(tmp_path, f'[server]\nrole = "lvf"\n{DEFAULT}')
    file = tmp_path / "boundaries.geojson"
    file.write_text(re.sub(r"sip:\w+@town.example", "", file.read_text()))
    with running(settings) as server:
        assert server.ask(validation(99)).validation.invalid == ("HNO",)
        assert server.ask(validation(11)).validation.invalid == ()


def test_data_without_uris_is_refused_with_the_agencies_named(tmp_path):
    fields, shape = boundary("Lakeside", box(0, 0, 1, 1))
    (tmp_path / "boundaries.geojson").write_text(layer([(fields | {"ServiceURI": ""}, shape)]))
    result = run("serve", configure(tmp_path, kinds=["boundaries"]), "--port", 0)
    assert result.returncode == 2
    assert "Lakeside" in result.stderr
    assert "No boundary has a ServiceURI" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "--sample"),
        (["--sample", "--name", "localhost"], "--name 'localhost' is not a LoST server name"),
        (["--sample", "--workers", "0"], "--workers should be greater than or equal to 1"),
    ],
)
def test_a_mistake_gets_one_plain_message(arguments, cause):
    result = run("serve", *arguments)
    assert result.returncode == 2
    assert cause in result.stderr
    assert len(result.stderr.splitlines()) == 1


def test_a_port_in_use_is_named(server):
    result = run("serve", "--sample", "--port", server.port)
    assert result.returncode == 2
    assert f"Port {server.port} is in use" in result.stderr
