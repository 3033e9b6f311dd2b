"""Recognises the usual request: one small, plain POST that arrives whole.

Whatever is in any doubt is left to aiohttp's parser.
"""

import re
from email.utils import formatdate
from functools import lru_cache

from lost_server.server.scheduling import LARGE_BODY_BYTES
from lost_server.wire.document import MEDIA_TYPE

LOST_PATHS = frozenset({"/lost", "/LoST", "/"})

_MAX_HEAD_BYTES = 1024
_HEAD = re.compile(r"POST (\S+) HTTP/1\.1((?:\r\n[A-Za-z0-9-]+:[ -~]*){2,32})", re.ASCII)
_SPECIAL = frozenset({"content-encoding", "expect", "transfer-encoding", "upgrade"})


def whole_request(data: bytes) -> tuple[bytes, bool] | None:
    """If `data` is exactly one LoST request: its body, and whether the connection stays open."""
    head, blank_line, body = data.partition(b"\r\n\r\n")
    if blank_line and len(head) <= _MAX_HEAD_BYTES:
        length, stays_open = _read_head(head)
        if length == len(body):
            return body, stays_open
    return None


@lru_cache(maxsize=1024)  # a client's heads differ only in their length
def _read_head(head: bytes) -> tuple[int | None, bool]:
    match = _HEAD.fullmatch(head.decode("latin-1"))
    if not match or match[1] not in LOST_PATHS:
        return None, False
    lines = [line.partition(":") for line in match[2].lower().split("\r\n")[1:]]
    fields = {name: value.strip() for name, _, value in lines}
    length = fields.get("content-length", "")
    connection = fields.get("connection", "keep-alive")
    is_plain = (
        len(fields) == len(lines)
        and _SPECIAL.isdisjoint(fields)
        and "host" in fields
        and connection in ("keep-alive", "close")
        and length.isdigit()
        and int(length) <= LARGE_BODY_BYTES
    )
    return int(length) if is_plain else None, connection == "keep-alive"


@lru_cache(maxsize=8)
def response_head(second: int, stays_open: bool, old_client: bool) -> bytes:
    """Of a 200, with places for the length and the LoST document."""
    lines = [
        "HTTP/1.1 200 OK",
        f"Content-Type: {MEDIA_TYPE}",
        "Cache-Control: no-cache",
        f"Date: {formatdate(second, usegmt=True)}",
    ]
    if old_client or not stays_open:
        lines.append(f"Connection: {'keep-alive' if stays_open else 'close'}")
    return "\r\n".join([*lines, "Content-Length: %d", "", "%b"]).encode()
