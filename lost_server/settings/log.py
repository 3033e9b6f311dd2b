"""[log]: where events go."""

from lost_server.settings.section import Section, SettingsPath


class LogSettings(Section):
    file: SettingsPath | None = None
