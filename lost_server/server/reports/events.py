"""DiscrepancyReportLogEvent."""

import json

from lost_server.reports.store import Event
from lost_server.server.endpoints import host_and_port
from lost_server.server.events.recorder import Recorder


def record(recorder: Recorder | None, event: Event, peer: object = None) -> None:
    """For the event loop. `peer` is a socket's peername."""
    if recorder is None:
        return
    members = {"type": event.type, "contents": event.contents}
    if isinstance(peer, tuple):
        members["ipAddressPort"] = host_and_port(*peer[:2])
    text = json.dumps(members, separators=(",", ":"))[1:-1]
    recorder.record("DiscrepancyReportLogEvent", event.time, event.direction, text)
