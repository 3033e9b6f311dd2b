"""[server]: how the service listens, and when it takes new data."""

from typing import Literal

from pydantic import Field

from lost_server.settings.section import Section, ServerName, SettingsPath


class TlsSettings(Section):
    certificate: SettingsPath
    key: SettingsPath
    client_ca: SettingsPath | None = None


class ReloadSettings(Section):
    settle: float = Field(default=2.0, ge=0.05, le=3600)  # seconds that files must stay unchanged
    database_interval: float = Field(default=60.0, ge=0.1, le=1e9)  # seconds
    max_address_loss: float = Field(default=0.1, ge=0, le=1)  # a share of those being served
    max_ground_loss: float = Field(default=0.1, ge=0, le=1)  # of an agency's, left to no other
    max_rerouted: float = Field(default=0.25, ge=0, le=1)  # a share of a source's addresses
    allow: str | list[str] | None = None  # the codes of deliveries to take despite what they lose
    keep: SettingsPath | None = None  # the folder of the last good deliveries


class ServerSettings(Section):
    name: ServerName = "lost-server.example"
    host: str = "127.0.0.1"
    port: int = Field(default=8080, ge=0, le=65_535)
    workers: int = Field(default=1, ge=1, le=256)
    console: bool | None = None  # None: on only on a loopback address
    role: Literal["both", "ecrf", "lvf"] = "both"
    max_connections: int = Field(default=1000, ge=1, le=1_000_000)  # for each worker
    client_timeout: float = Field(default=10.0, gt=0, le=3600)  # seconds to send or take a message
    tls: TlsSettings | None = None
    reload: ReloadSettings = Field(default_factory=ReloadSettings)
