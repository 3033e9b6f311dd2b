"""[upstream]: the other LoST servers that this one may ask."""

from ipaddress import ip_address
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from lost_server.settings.section import Section, ServerName, SettingsPath
from lost_server.settings.urls import check_url


def dns_server(text: str) -> tuple[str, int]:
    """The address and port in 192.0.2.1, 192.0.2.1:53, 2001:db8::1 or [2001:db8::1]:53."""
    try:
        parts = urlsplit(f"//[{text}]" if text.count(":") > 1 and "[" not in text else f"//{text}")
        return str(ip_address(parts.hostname or "")), parts.port or 53
    except ValueError:
        raise ValueError(
            f"{text!r} is not an IP address, such as 192.0.2.1 or 192.0.2.1:53"
        ) from None


def _check_dns_server(text: str) -> str:
    dns_server(text)
    return text


Urls = Annotated[list[Annotated[str, AfterValidator(check_url)]], Field(min_length=1)]


class UpstreamSettings(Section):
    parent: ServerName | None = None
    timeout: float = Field(default=2.0, gt=0, le=60)  # seconds, for all attempts together
    urls: dict[ServerName, Urls] = {}
    dns: list[Annotated[str, AfterValidator(_check_dns_server)]] = []  # else the system's
    ca: SettingsPath | None = None  # else the system's authorities
    certificate: SettingsPath | None = None
    key: SettingsPath | None = None
    max_queries: int = Field(default=100, ge=1)  # in flight to one server, for each worker
