"""From a server's name to its URLs (RFC 5222 section 4, RFC 4848, RFC 8917)."""

import asyncio
import socket
import sys
from contextlib import suppress

import pytest

from lost_server.client.discovery import VALIDATION_TAG, Directory
from lost_server.model.errors import LostError
from lost_server.settings.upstream import UpstreamSettings
from tests.client.names import FAILS, HANGS, dns_server, naptr
from tests.support.servers import wait_for

ZONE = {
    ("state.example", "NAPTR"): [
        naptr("http://third.example/", 20, 1),
        naptr("https://second.example/", 10, 20),
        naptr("https://first.example/lost", 10, 10),
        naptr("https://lvf.example/", service="LoST-Validation:https"),
        naptr("https://held.example/", service="LIS:HELD"),
        naptr("http://downgraded.example/", service="LoST:https"),
        naptr("file:///nothing", service="LoST:file"),
    ],
    ("county.example", "NAPTR"): ['10 10 "" "LoST:https" "" host.example.'],
    ("host.example", "NAPTR"): [naptr("https://host.example/county")],
    ("round.example", "NAPTR"): ['10 10 "" "LoST:https" "" round.example.'],
    ("failing.example", "NAPTR"): FAILS,
    ("hanging.example", "NAPTR"): HANGS,
    ("both.example", "NAPTR"): [
        naptr("http://both.example/", 1),
        naptr("https://both.example/", 2),
    ],
}


@pytest.fixture
def names():
    with dns_server(ZONE) as server:
        yield server


def urls(names, *question, **settings):
    directory = Directory(UpstreamSettings(dns=[names.address], timeout=60, **settings))
    return asyncio.run(directory.urls(*question))


def test_lost_records_are_taken_by_order_and_then_preference(names):
    assert urls(names, "State.Example") == [
        *("https://first.example/lost", "https://second.example/", "http://third.example/")
    ]


def test_validation_has_its_own_tag_or_else_shares_the_routing_one(names):
    assert urls(names, "state.example", VALIDATION_TAG) == ["https://lvf.example/"]
    assert urls(names, "county.example", VALIDATION_TAG) == ["https://host.example/county"]


def test_the_table_comes_before_dns(names):
    table = {"STATE.example": ["http://table.example/"]}
    assert urls(names, "state.example", urls=table) == ["http://table.example/"]
    assert not names.asked


@pytest.mark.parametrize("name", ["nowhere.example", "round.example"])
def test_a_name_with_no_url_is_an_error(names, name):
    with pytest.raises(LostError, match=f"{name} is not in upstream.urls"):
        urls(names, name)


def delegation(name, order, service="LoST:https"):
    return f'{order} 10 "" "{service}" "" {name}.example.'


OWN, HOSTED = "https://own.example/", "https://host.example/county"


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        ([naptr(OWN, 1), delegation("failing", 2)], [OWN]),
        ([delegation("failing", 1), delegation("nowhere", 2), naptr(OWN, 3)], [OWN]),
        ([delegation("round", 1), delegation("host", 2), naptr(OWN, 3)], [HOSTED, OWN]),
        ([delegation("host", 1, service="")], [HOSTED]),
        ([delegation("host", 1, service="LoST"), naptr(OWN, 2, service="LoST")], [HOSTED, OWN]),
        ([delegation("host", 1, service="LIS:HELD"), naptr(OWN, 2)], [OWN]),
        ([delegation("both", 1)], ["https://both.example/"]),  # RFC 3958 2.2.5
    ],
)
def test_each_record_is_tried_in_order(records, expected):
    with dns_server(ZONE | {("a.example", "NAPTR"): records}) as names:
        assert urls(names, "a.example") == expected


def test_a_delegation_that_hangs_leaves_time_for_the_next():
    records = [delegation("hanging", 1), delegation("host", 2)]
    with dns_server(ZONE | {("a.example", "NAPTR"): records}) as names:
        directory = Directory(UpstreamSettings(dns=[names.address], timeout=0.5))

        def found():
            with suppress(LostError):  # a busy machine may miss so short a deadline
                return asyncio.run(directory.urls("a.example"))

        assert wait_for(found) == [HOSTED]


def test_the_systems_last_address_outlasts_an_outage_but_not_the_name(monkeypatch):
    outcomes = ["127.0.0.2", socket.EAI_AGAIN, "127.0.0.3", socket.EAI_AGAIN, socket.EAI_NONAME]

    def getaddrinfo(host, port, *arguments):
        if isinstance(outcome := outcomes.pop(0), int):
            raise socket.gaierror(outcome, "no")
        return [(socket.AF_INET, socket.SOCK_STREAM, 0, "", (outcome, port))]

    async def scene():
        directory = Directory(UpstreamSettings(timeout=60))
        found = [(await directory.resolve("a.example", 80))[0]["host"] for _ in range(4)]
        assert found == ["127.0.0.2", "127.0.0.2", "127.0.0.3", "127.0.0.3"]
        if sys.platform == "linux":
            with pytest.raises(socket.gaierror, match="not in DNS"):
                await directory.resolve("a.example", 80)

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    asyncio.run(scene())


def test_known_urls_outlast_a_dns_outage(names):
    directory = Directory(UpstreamSettings(dns=[names.address], timeout=0.5))

    def known():
        with suppress(LostError):  # a busy machine may miss so short a deadline
            return asyncio.run(directory.urls("host.example"))

    wait_for(known)
    names.mute = True
    assert known() == ["https://host.example/county"]
    with pytest.raises(LostError, match="DNS gave no answer"):
        asyncio.run(directory.urls("state.example"))
