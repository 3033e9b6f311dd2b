"""[routing] and [validation]: the choices that the standards leave to local policy."""

from pydantic import Field

from lost_server.settings.section import Section, SettingsPath, Uri


class RoutingSettings(Section):
    gap_area: float = Field(default=10_000, ge=0, le=1e12)  # square metres
    ttl: int = Field(default=3600, ge=0, le=366 * 86_400)  # seconds
    agencies: SettingsPath | None = None
    default: dict[Uri, Uri] = {}
    aliases: dict[Uri, Uri] = {}
    additional_data_radius: float = Field(default=60, ge=0, le=10_000)  # metres


class ValidationSettings(Section):
    accept_abbreviations: bool = False
