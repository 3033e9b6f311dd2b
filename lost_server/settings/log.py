"""[log]: where events go."""

from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from lost_server.settings.section import Section, ServerName, SettingsPath
from lost_server.settings.urls import check_url, completed_path

MAX_LOGGING_SERVICES = 8


def _events_url(url: str) -> str:
    """Where to post, given any beginning of .../Logging/v1/LogEvents."""
    parts = urlsplit(check_url(url))
    return parts._replace(path=completed_path(parts.path, "Logging/v1/LogEvents")).geturl()


def _check_services(urls: list[str]) -> list[str]:
    if len(urls) > MAX_LOGGING_SERVICES:
        raise ValueError(f"list at most {MAX_LOGGING_SERVICES} logging services")
    if len(set(urls)) < len(urls):
        raise ValueError("a logging service is listed twice")
    return urls


Services = Annotated[
    list[Annotated[str, AfterValidator(_events_url)]], AfterValidator(_check_services)
]


class LogSettings(Section):
    format: Literal["plain", "json"] = "plain"  # of the server's log on standard error
    file: SettingsPath | None = None
    services: Services = Field(default=[], repr=False)  # may hold passwords
    signing_key: SettingsPath | None = None
    certificate: SettingsPath | None = None
    agency_id: ServerName | None = None  # else the server's name
    queue_megabytes: float = Field(default=32, gt=0, le=4096)  # for each destination and worker

    @model_validator(mode="after")
    def _key_with_certificate(self) -> Self:
        if (self.signing_key is None) != (self.certificate is None):
            raise ValueError(
                "give both signing_key and certificate, as a signed event carries its certificate"
            )
        return self
