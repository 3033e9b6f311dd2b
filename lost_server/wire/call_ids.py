"""The call and the incident that a request belongs to (NENA i3)."""

from lost_server.model.errors import LostError
from lost_server.model.queries import CallIds
from lost_server.wire.document import Node, local_name, parse, token

CALL_ID_ELEMENTS = ("emergencyCallIncidentId", "nenaCallIncidentId")


def read_call_ids(node: Node) -> CallIds:
    call_id = node.get("callId") or node.get("callID")
    return CallIds(token(call_id), token(node.get("incidentTrackingId")))


def find_call_ids(body: bytes) -> CallIds | None:
    """Those of a request that is XML, whatever else is wrong with it."""
    try:
        nodes = [child for child in parse(body) if local_name(child) in CALL_ID_ELEMENTS]
    except LostError:
        return None
    return read_call_ids(nodes[-1]) if nodes else None
