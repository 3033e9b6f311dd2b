"""The forms of a URI and of a LoST server's name, for settings, data and messages alike."""

import re

SERVER_NAME = re.compile(r"([a-zA-Z0-9-]+\.)+[a-zA-Z0-9]+")  # appUniqueString in RFC 5222
_URI = re.compile(r'[A-Za-z][A-Za-z0-9+.-]*:[^\s<>"]+')


def is_uri(text: str) -> bool:
    return _URI.fullmatch(text) is not None


def is_server_name(name: str) -> bool:
    return len(name) <= 253 and SERVER_NAME.fullmatch(name) is not None
