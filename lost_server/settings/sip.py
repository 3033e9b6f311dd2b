"""[sip]: subscriptions to the state of the server and of its data."""

from lost_server.settings.section import Section


class SipSettings(Section):
    pass
