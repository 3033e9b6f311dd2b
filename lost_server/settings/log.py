"""[log]: where events go."""

from typing import Literal

from lost_server.settings.section import Section, SettingsPath


class LogSettings(Section):
    format: Literal["plain", "json"] = "plain"  # of the running log on standard error
    file: SettingsPath | None = None
