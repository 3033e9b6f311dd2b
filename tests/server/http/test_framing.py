"""Which requests may go round aiohttp's parser."""

import asyncio
from unittest.mock import Mock

import pytest

from lost_server.server.http.connection import Connection, Connections
from lost_server.server.http.framing import whole_request

PLAIN = b"POST /lost HTTP/1.1\r\nHost: a\r\nAccept: */*\r\nContent-Length: 4\r\n\r\nbody"


def test_a_plain_request_is_taken():
    assert whole_request(PLAIN) == (b"body", True)
    for header, stays_open in ((b"connection:Keep-Alive", True), (b"Connection: close", False)):
        assert whole_request(PLAIN.replace(b"Accept: */*", header)) == (b"body", stays_open)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"body", b"bod"),
        (b"body", b"body" + PLAIN),
        (b"4\r\n\r\nbody", b"0"),
        (b"POST", b"PUT"),
        (b"/lost", b"/health"),
        (b"1.1", b"1.0"),
        (b"Host", b"Most"),
        (b": 4", b": +4"),
        (b": 4", b" : 4"),
        (b"Accept: */*", b"Content-Length: 4"),
        (b"Accept: */*", b"Transfer-Encoding: chunked"),
        (b"Accept: */*", b"A: b\nTransfer-Encoding: chunked"),
        (b"Accept: */*", b" folded: line"),
        (b"Accept: */*", b"Connection: close, upgrade"),
        (b"Accept: */*", b"Content-Encoding: gzip"),
        (b"Accept: */*", b"Expect: 100-continue"),
        (b"Accept: */*", b"Upgrade: h2c"),
        (b"4\r\n\r\nbody", b"20000\r\n\r\n" + b" " * 20_000),
    ],
    ids=lambda value: repr(value[:30]),
)
def test_any_other_is_not(old, new):
    assert whole_request(PLAIN.replace(old, new)) is None


def test_requests_of_one_turn_each_get_their_own_answer_even_from_windows_bytearrays():
    async def scene():
        peers = Connections(lambda arrivals: [body.upper() for body, _ in arrivals], Mock())
        wires = [Mock(asyncio.Transport, is_closing=lambda: False) for _ in range(2)]
        one, other = (Connection(peers) for _ in wires)
        one.connection_made(wires[0])
        other.connection_made(wires[1])
        for connection, body in ((one, b"aaaa"), (other, b"bbbb"), (one, b"cccc")):
            connection.data_received(bytearray(PLAIN.replace(b"body", body)))
        await asyncio.sleep(0)
        return [[call.args[0][-4:] for call in wire.write.call_args_list] for wire in wires]

    assert asyncio.run(scene()) == [[b"AAAA", b"CCCC"], [b"BBBB"]]
