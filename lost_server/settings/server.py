"""[server]: how the service listens."""

from typing import Literal

from pydantic import Field

from lost_server.settings.section import Section, ServerName, SettingsPath


class TlsSettings(Section):
    certificate: SettingsPath
    key: SettingsPath
    client_ca: SettingsPath | None = None


class ServerSettings(Section):
    name: ServerName = "lost-server.example"
    host: str = "127.0.0.1"
    port: int = Field(default=8080, ge=0, le=65_535)
    workers: int = Field(default=1, ge=1)
    console: bool | None = None  # None: on only on a loopback address
    role: Literal["both", "ecrf", "lvf"] = "both"
    tls: TlsSettings | None = None
