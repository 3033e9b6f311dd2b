"""From a server's name to its URLs (RFC 5222 section 4, RFC 4848, RFC 8917)."""

import asyncio
from contextlib import suppress

import pytest

from lost_server.client.discovery import VALIDATION_TAG, Directory
from lost_server.model.errors import LostError
from lost_server.settings.upstream import UpstreamSettings
from tests.client.names import dns_server, naptr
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
