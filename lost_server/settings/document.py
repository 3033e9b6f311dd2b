"""The whole of lost.toml."""

from pydantic import Field

from lost_server.settings.i3 import I3Settings
from lost_server.settings.log import LogSettings
from lost_server.settings.reports import ReportsSettings
from lost_server.settings.routing import RoutingSettings, ValidationSettings
from lost_server.settings.section import Section
from lost_server.settings.server import ServerSettings
from lost_server.settings.sip import SipSettings
from lost_server.settings.sources import Source
from lost_server.settings.sync import SyncSettings
from lost_server.settings.upstream import UpstreamSettings


class Settings(Section):
    server: ServerSettings = Field(default_factory=ServerSettings)
    routing: RoutingSettings = Field(default_factory=RoutingSettings)
    validation: ValidationSettings = Field(default_factory=ValidationSettings)
    upstream: UpstreamSettings = Field(default_factory=UpstreamSettings)
    log: LogSettings = Field(default_factory=LogSettings)
    i3: I3Settings = Field(default_factory=I3Settings)
    sip: SipSettings = Field(default_factory=SipSettings)
    sync: SyncSettings = Field(default_factory=SyncSettings)
    reports: ReportsSettings = Field(default_factory=ReportsSettings)
    fields: dict[str, str] = {}
    source: list[Source] = []
