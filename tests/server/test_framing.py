"""Which requests may go round aiohttp's parser."""

import pytest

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
