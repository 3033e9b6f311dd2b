"""Knows the commonest thing that a client sends: one small, plain POST, arriving whole.

Whatever is in any doubt is left to aiohttp's parser.
"""

import re
from functools import lru_cache

from lost_server.server.scheduling import LARGE_BODY_BYTES

LOST_PATHS = frozenset({"/lost", "/LoST", "/"})

_MAX_HEAD_BYTES = 1024
_HEAD = re.compile(r"POST (\S+) HTTP/1\.1((?:\r\n[A-Za-z0-9-]+:[ -~]*){2,32})", re.ASCII)
_SPECIAL = frozenset({"content-encoding", "expect", "transfer-encoding", "upgrade"})


def whole_request_body(data: bytes) -> bytes | None:
    """The body, if `data` is exactly one LoST request that keeps its connection open."""
    head, blank_line, body = data.partition(b"\r\n\r\n")
    if blank_line and len(head) <= _MAX_HEAD_BYTES and _body_length(head) == len(body):
        return body
    return None


@lru_cache(maxsize=1024)  # a client's heads differ only in this number
def _body_length(head: bytes) -> int | None:
    match = _HEAD.fullmatch(head.decode("latin-1"))
    if not match or match[1] not in LOST_PATHS:
        return None
    lines = [line.partition(":") for line in match[2].lower().split("\r\n")[1:]]
    fields = {name: value.strip() for name, _, value in lines}
    length = fields.get("content-length", "")
    is_plain = (
        len(fields) == len(lines)
        and _SPECIAL.isdisjoint(fields)
        and "host" in fields
        and fields.get("connection", "keep-alive") == "keep-alive"
        and length.isdigit()
        and int(length) <= LARGE_BODY_BYTES
    )
    return int(length) if is_plain else None
