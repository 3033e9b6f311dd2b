"""[reports]: with whom discrepancy reports are exchanged. `i3.reports` turns them on."""

from typing import Annotated

from pydantic import AfterValidator, Field
from yarl import URL

from lost_server.settings.section import Section, ServerName
from lost_server.settings.urls import check_url


def _host_and_port(text: str) -> tuple[str, int | None]:
    """Read by the parser that the HTTP client uses, so that the two cannot disagree."""
    try:
        url = URL(f"//{text.strip()}")
        if url.raw_host and not set(text.strip()) & set("/\\@*?#, "):
            return url.raw_host.rstrip("."), url.explicit_port
    except ValueError:
        pass
    raise ValueError(
        f"{text!r} is not a host. Write one name or address, with a port if only that port is "
        "allowed, such as psap.example.org, 192.0.2.1:8443 or [2001:db8::1]"
    )


def _check_host(text: str) -> str:
    _host_and_port(text)
    return text


class ReportsSettings(Section):
    hosts: list[Annotated[str, AfterValidator(_check_host)]] = []  # all that may be contacted
    reporters: list[ServerName] | None = None  # the agencies that may report; else any
    agency: ServerName | None = None  # else log.agency_id, else the server's name
    contact_name: str = ""
    contact_email: str = ""
    contact_phone: str = ""
    resolution_uri: Annotated[str, AfterValidator(check_url)] | None = None  # in what we send
    response_days: float = Field(default=3, gt=0, le=3650)  # the estimate given to a reporter
    max_open: int = Field(default=1000, ge=1)  # from one agency
    max_megabytes: float = Field(default=100, gt=0, le=100_000)

    def allows(self, url: str) -> bool:
        try:
            address = URL(url.strip())
            host, port = (address.raw_host or "").rstrip("."), address.port
        except ValueError:
            return False
        allowed = set(map(_host_and_port, self.hosts))
        return address.scheme in ("http", "https") and bool({(host, None), (host, port)} & allowed)
