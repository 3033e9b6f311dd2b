"""A state's server above two counties', and upstream servers that misbehave."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest

from lost_server.model.answers import Failure, Found, Mapping, Redirect
from lost_server.model.civic import CivicAddress
from lost_server.model.queries import CallIds, FindService, ListServices, ListServicesByLocation
from lost_server.model.services import SOS
from lost_server.model.shapes import Point
from lost_server.wire.requests import read_query, write_query
from lost_server.wire.responses import write_answer
from tests.client.names import dns_server, naptr
from tests.server.towns import (
    ELSEWHERE,
    QUICK,
    WEST,
    boundary,
    box,
    configure,
    layer,
    town,
    validation,
)
from tests.server.traffic import steady_load
from tests.support.servers import PATIENCE, dead_url, running, stand_in, wait_for

LAKE = Point(45.05, -90.05)
FAR = FindService(ELSEWHERE, recursive=True)
MAPPING = Mapping(SOS, ("sip:far@far.example",), "Far", "911", "far.example", "1", 0)
GOOD = write_answer(Found((MAPPING,), 4e9, ("town.example", "far.example"), "location"))
DEFAULT = '[routing]\ndefault = { "urn:service:sos" = "sip:overflow@town.example" }\n'


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    """The three servers by name. They find one another by U-NAPTR alone."""
    zone, servers = {("host.example", "A"): ["127.0.0.1"]}, {}
    folders = {name: tmp_path_factory.mktemp(name) for name in ("state", "town", "lake")}
    coverage = [
        ({"Server": "town.example"}, box(-90.1, 44, -89.9, 44.1)),
        ({"Server": "town.example", "Country": "US", "A1": "WI", "A2": "Test County"}, None),
        ({"Server": "lake.example"}, box(-90.1, 45, -89.9, 45.1)),
        ({"Server": "lake.example"}, box(-90.1, 46, -89.9, 46.1)),  # which that county denies
    ]
    (folders["state"] / "coverage.geojson").write_text(layer(coverage))
    lake = boundary("Lake", box(-90.1, 45, -89.9, 45.1), host="lake.example")
    (folders["lake"] / "boundaries.geojson").write_text(layer([lake]))
    with ExitStack() as stack:
        names, dead = stack.enter_context(dns_server(zone)), stack.enter_context(dead_url())
        top = f'[upstream]\ndns = ["{names.address}"]\ntimeout = 60\n'
        county = f'{top}parent = "state.example"\n'
        configure(folders["state"], top, ["coverage"])
        configure(folders["lake"], county, ["boundaries"])
        town(folders["town"], county)
        for name, folder in folders.items():
            name = f"{name}.example"
            servers[name] = stack.enter_context(running(folder, "--name", name))
            url = servers[name].url.replace("127.0.0.1", "host.example")
            zone[name, "NAPTR"] = [naptr(dead, 1), naptr(url, 2)]
        yield servers


def test_recursion_goes_up_and_down_the_tree_under_load(tree):
    queries = [FindService(LAKE, recursive=True), FindService(WEST, recursive=True)]
    with steady_load(tree["town.example"].url, queries) as traffic:
        traffic.wait(20)
    assert {
        (q.location, a.mappings[0].uri, a.mappings[0].source, a.path) for q, a in traffic.answers
    } == {
        (WEST, "sip:west@town.example", "town.example", ("town.example",)),
        (
            LAKE,
            "sip:lake@lake.example",
            "lake.example",
            ("town.example", "state.example", "lake.example"),
        ),
    }


def test_redirects_lead_a_client_to_the_same_answer(tree):
    name, tried = "town.example", ()
    while isinstance(answer := tree[name].ask(FindService(LAKE, path=tried)), Redirect):
        assert answer.source == name
        name, tried = answer.target, (*tried, name)
    assert answer.mappings[0].uri == "sip:lake@lake.example"
    assert answer.path == ("town.example", "state.example", "lake.example")


def test_a_civic_area_leads_to_the_county_that_validates(tree):
    answer = tree["lake.example"].ask(validation(11)._replace(recursive=True))
    assert answer.mappings[0].uri == "sip:east@town.example"
    assert answer.validation.valid == ("country", "A1", "A2", "A3", "RD", "STS", "HNO")
    assert tree["state.example"].ask(validation(11)).target == "town.example"


def test_listing_by_location_recurses_and_plain_listing_does_not(tree):
    answer = tree["town.example"].ask(ListServicesByLocation(LAKE))
    assert (SOS in answer.services, answer.path[-1]) == (True, "lake.example")
    assert tree["town.example"].ask(ListServices()).path == ("town.example",)


def test_an_error_keeps_its_source(tree):
    for location in (ELSEWHERE, CivicAddress({"country": "US", "A1": "TX", "A2": "Far County"})):
        answer = tree["town.example"].ask(FindService(location, recursive=True))
        assert (answer.name, answer.source) == ("notFound", "state.example")


def test_servers_that_send_a_call_to_each_other_detect_the_loop(tree):
    answer = tree["town.example"].ask(FindService(Point(46.05, -90), recursive=True))
    assert (answer.name, answer.source) == ("loop", "lake.example")


@contextmanager
def county(folder, urls, timeout=60, more=""):
    """The town under far.example. Any name outside `urls` goes to a DNS server of our own."""
    table = ", ".join(f'"{name}" = {json.dumps(each)}' for name, each in urls.items())
    with dns_server({}) as names:
        settings = (
            f'[upstream]\nparent = "far.example"\ndns = ["{names.address}"]\n'
            f"timeout = {timeout}\nurls = {{ {table} }}\n{more}"
        )
        with running(town(folder, settings), "--name", "town.example") as server:
            server.names = names
            yield server


@pytest.fixture(scope="module")
def scripted(tmp_path_factory):
    """The town, a parent whose `.reply` a test sets, and a second server that answers well."""
    with stand_in(lambda body: parent.reply) as parent, stand_in(lambda body: GOOD) as other:
        urls = {"far.example": [parent.url], "other.example": [other.url]}
        with county(tmp_path_factory.mktemp("town"), urls) as server:
            yield server, parent, other


def test_a_request_is_forwarded_whole_and_names_in_it_are_never_contacted(scripted):
    server, parent, other = scripted
    parent.reply, asked = GOOD, len(other.requests)
    query = FAR._replace(path=("other.example", "named.example"), call_ids=CallIds("a:1", "b:2"))
    extension = b'<x xmlns="urn:x" href="%b"/>' % other.url.encode()
    body = write_query(query).replace(b"</findService>", extension + b"</findService>")
    assert server.post(body) == GOOD
    forwarded = parent.requests[-1][1]
    assert read_query(forwarded) == query._replace(path=(*query.path, "town.example"))
    assert extension in forwarded
    assert len(other.requests) == asked
    assert "named.example" not in server.names.asked


def test_a_client_that_wants_no_recursion_gets_none(scripted):
    server, parent, _ = scripted
    asked = len(parent.requests)
    assert server.ask(FindService(ELSEWHERE))[:2] == ("far.example", "town.example")
    assert len(parent.requests) == asked


def test_a_redirect_is_followed_by_name_but_not_in_a_circle(scripted):
    server, parent, other = scripted
    parent.reply = write_answer(Redirect("other.example", "far.example"))
    assert server.ask(FAR).mappings == (MAPPING,)
    assert read_query(other.requests[-1][1]).path == ("town.example", "far.example")
    for target in ("FAR.example", "town.example"):
        parent.reply = write_answer(Redirect(target, "far.example"))
        assert server.ask(FAR).name == "loop"
    asked = len(other.requests)
    parent.reply = write_answer(Redirect(other.url, "far.example"))
    assert server.ask(FAR).name == "serverError"
    assert len(other.requests) == asked


@pytest.mark.parametrize(
    "reply",
    [b"", b"\xff\x00 garbage", GOOD[:-9], b"<html/>", (500, GOOD), (302, b""), b" " * (9 << 20)],
    ids=["empty", "bytes", "cut", "html", "500", "302", "huge"],
)
def test_garbage_is_never_passed_on(scripted, reply):
    server, parent, _ = scripted
    parent.reply = reply
    answer = server.ask(FAR)
    assert (answer.name, answer.source) == ("serverError", "town.example")
    assert "far.example gave no usable answer" in answer.message


def test_a_dead_a_slow_and_a_garbled_address_are_passed_within_one_deadline(tmp_path):
    with (
        dead_url() as dead,
        dead_url(listening=True) as slow,
        stand_in(lambda body: b"garbage") as garbled,
        stand_in(lambda body: GOOD) as good,
        # The more addresses, the smaller the slow one's share of the time.
        county(
            tmp_path, {"far.example": [dead, slow, garbled.url, *[good.url] * 18]}, 10
        ) as server,
        steady_load(server.url, [FAR]) as traffic,
    ):
        traffic.wait(20)
    assert {answer.mappings for _, answer in traffic.answers} == {(MAPPING,)}
    assert 1 <= len(garbled.requests) <= 3  # each client's first request, and then no more


def test_recursion_outlasts_a_dns_outage_and_a_reload_during_it(tmp_path):
    zone = {("host.example", "A"): ["127.0.0.1"]}
    with dns_server(zone) as names, stand_in(lambda body: GOOD) as parent:
        zone["far.example", "NAPTR"] = [naptr(parent.url.replace("127.0.0.1", "host.example"))]
        settings = (
            f'{QUICK}[upstream]\nparent = "far.example"\ndns = ["{names.address}"]\ntimeout = 5\n'
        )
        with running(town(tmp_path, settings)) as server:
            assert server.post(write_query(FAR)) == GOOD
            names.mute = True
            assert server.post(write_query(FAR)) == GOOD  # the parent closes each connection
            configure(tmp_path, f"{settings}max_queries = 9\n")
            wait_for(lambda: server.metric('lost_reloads_total{result="loaded"}'))
            assert server.post(write_query(FAR)) == GOOD


def test_no_answer_in_time_is_a_timeout(tmp_path):
    with dead_url(listening=True) as slow, county(tmp_path, {"far.example": [slow]}, 0.1) as server:
        assert server.ask(FAR).name == "serverTimeout"
        assert server.metric('lost_upstream_queries_total{result="timeout"}') == 1
        assert "far.example gave no usable answer" in server.log()


def test_the_default_route_takes_a_call_that_upstream_fails(tmp_path):
    with (
        stand_in(lambda body: parent.reply) as parent,
        county(tmp_path, {"far.example": [parent.url]}, more=DEFAULT) as server,
    ):
        for parent.reply in (b"garbage", write_answer(Failure("notFound", "No.", "far.example"))):
            answer = server.ask(FAR)
            assert answer.mappings[0].uri == "sip:overflow@town.example"
            assert [warning.name for warning in answer.warnings] == ["defaultMappingReturned"]
        parent.reply = write_answer(Failure("serviceNotImplemented", "None.", "far.example"))
        assert server.ask(FAR).name == "serviceNotImplemented"


def test_upstream_queries_are_bounded_and_local_calls_go_on(tmp_path):
    release = threading.Event()
    with (
        stand_in(lambda body: release.wait(PATIENCE) and GOOD) as parent,
        county(tmp_path, {"far.example": [parent.url]}, more="max_queries = 2\n") as server,
        ThreadPoolExecutor() as pool,
    ):
        waiting = [pool.submit(server.ask, FAR) for _ in range(2)]
        try:
            wait_for(lambda: len(parent.requests) == 2)
            assert "Too many queries" in server.ask(FAR).message
            assert server.ask(FindService(WEST)).mappings[0].display_name == "West"
        finally:
            release.set()
        assert [answer.result().mappings for answer in waiting] == [(MAPPING,)] * 2
