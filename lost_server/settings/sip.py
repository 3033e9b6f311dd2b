"""[sip]: subscriptions to the state of the server and of its data."""

import re
from ipaddress import ip_network
from typing import Annotated

from pydantic import AfterValidator, Field

from lost_server.settings.section import Section


def _check_network(text: str) -> str:
    try:
        network = ip_network(text.strip().strip("[]"), strict=False)
    except ValueError:
        raise ValueError(
            f"{text!r} is not an IP address or a network, such as 192.0.2.7 or 192.0.2.0/24"
        ) from None
    return str(network)


def _check_host(text: str) -> str:
    if not re.fullmatch(r"([A-Za-z0-9.-]+|\[[0-9A-Fa-f:.]+\])(:[0-9]{1,5})?", text):
        raise ValueError(f"{text!r} is not a host and port, such as ecrf1.example.org:5060")
    return text


class SipSettings(Section):
    port: int | None = Field(default=None, ge=0, le=65_535)
    # Who needs no certificate. None: this machine, or with server.tls.client_ca nobody.
    allow: list[Annotated[str, AfterValidator(_check_network)]] | None = None
    advertise: Annotated[str, AfterValidator(_check_host)] | None = None
    max_subscriptions: int = Field(default=1000, ge=1, le=100_000)
    max_rate: float = Field(default=5, ge=0.01, le=99)  # notifications a second, for each
