"""[reports]: with whom discrepancy reports are exchanged."""

from lost_server.settings.section import Section


class ReportsSettings(Section):
    pass
