"""Asking a server that may be down, slow or not speaking LoST."""

import asyncio

import pytest

from lost_server.client.failover import Failover
from lost_server.client.http import LostClient, ask
from lost_server.model.answers import Failure
from lost_server.model.errors import InputError, LostError
from lost_server.model.queries import ListServices
from lost_server.wire.requests import read_query
from lost_server.wire.responses import write_answer
from tests.support.servers import PATIENCE, dead_url, stand_in

QUERY = ListServices("urn:service:sos")
NOT_FOUND = Failure("notFound", "No.", "a.example")


def test_a_lost_error_is_an_answer_and_the_request_is_as_rfc_5222_asks():
    with stand_in(lambda body: write_answer(NOT_FOUND)) as server:
        assert ask(server.url, QUERY) == NOT_FOUND
    ((headers, body),) = server.requests
    assert read_query(body) == QUERY
    assert headers["Content-Type"].startswith("application/lost+xml")
    assert headers["Cache-Control"] == "no-cache"


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ((404, b""), "Check the URL's path"),
        ((307, b""), "does not follow HTTP redirects"),
        (b"<html/>", "not a LoST response"),
    ],
)
def test_a_reply_that_is_not_lost_is_explained(reply, cause):
    with stand_in(lambda body: reply) as server, pytest.raises(LostError, match=cause):
        ask(server.url, QUERY)
    assert len(server.requests) == 1


def test_a_dead_server_is_named_without_its_password():
    with dead_url() as url, pytest.raises(LostError, match="cannot be reached") as raised:
        ask(url.replace("//", "//user:secret@"), QUERY)
    assert raised.value.message.startswith(url)


def test_a_silent_server_times_out():
    with dead_url(listening=True) as url, pytest.raises(LostError) as raised:
        ask(url, QUERY, timeout=0.05)
    assert raised.value.name == "serverTimeout"


def test_a_reply_is_bounded():
    async def scene(url):
        async with LostClient(max_bytes=1000) as client:
            await client.ask(url, QUERY)

    with stand_in(lambda body: b" " * 1001) as server, pytest.raises(LostError, match="1,000"):
        asyncio.run(scene(server.url))


def test_what_is_no_url_is_the_users_mistake():
    with pytest.raises(InputError, match="not an HTTP URL"):
        ask("ecrf.example", QUERY)


def first(failover, urls, seconds=PATIENCE):
    """The URL that answered, and those tried in order."""
    tried = []

    async def attempt(url):
        tried.append(url)
        if url == "dead":
            raise LostError("serverError", "It is dead.")
        if url == "silent":
            await asyncio.Event().wait()
        while url == "slow" and len(tried) < len(urls):
            await asyncio.sleep(0.001)
        return url

    async def scene():
        return await failover.first(urls, attempt, asyncio.get_running_loop().time() + seconds)

    return asyncio.run(scene()), tried


def test_a_url_that_failed_is_tried_last_next_time():
    failover = Failover()
    assert first(failover, ["dead", "good", "spare"]) == ("good", ["dead", "good"])
    assert first(failover, ["dead", "good", "spare"]) == ("good", ["good"])


def test_a_silent_url_gets_only_its_share_of_the_time():
    assert first(Failover(), ["silent", "good", *["spare"] * 98], 10)[0] == "good"


def test_a_slow_url_can_still_answer_after_the_next_is_tried():
    assert first(Failover(), ["slow", "dead"], 1.5) == ("slow", ["slow", "dead"])


@pytest.mark.parametrize(
    ("urls", "seconds", "name"),
    [(["dead"], PATIENCE, "serverError"), (["dead", "silent"], 0.05, "serverTimeout")],
)
def test_no_answer_from_any(urls, seconds, name):
    with pytest.raises(LostError) as raised:
        first(Failover(), urls, seconds)
    assert raised.value.name == name
