"""The HTTP URLs that people give in settings and options."""

from ipaddress import ip_address
from urllib.parse import urlsplit


def check_url(url: str) -> str:
    try:
        parts = urlsplit(url.strip())
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return url.strip()
    except ValueError:
        pass
    raise ValueError(f"{url!r} is not an HTTP URL, such as https://ecrf.example.org/lost")


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def completed_path(path: str, ending: str) -> str:
    """/x/Logging/v1/LogEvents from /x, or from /x/Logging, for that `ending`."""
    steps, wanted = path.rstrip("/").split("/"), ending.split("/")
    known = wanted.index(steps[-1]) + 1 if steps[-1] in wanted else 0
    return "/".join([*steps, *wanted[known:]])
