"""[sync]: the LoST-Sync peers."""

from lost_server.settings.section import Section


class SyncSettings(Section):
    pass
