"""The notifier's events for the i3 log (NENA's Logging Service API, version 1)."""

import time
from contextlib import suppress
from typing import Any

from lost_server.server.events.recorder import Recorder
from lost_server.server.sip.messages import Message, Peer, is_number, read_address, read_parameters
from lost_server.server.sip.states import ELEMENT_STATE, Topic, as_json


class LogEvents:
    def __init__(self) -> None:
        self.recorder: Recorder | None = None
        self.name = ""

    def changed(self, documents: dict[Topic, dict[str, Any]]) -> None:
        """Once, however many are told. The ECRF and the LVF have one name, and so one event."""
        services = []
        for topic, document in documents.items():
            if topic.package == ELEMENT_STATE:
                members = {
                    "notificationContents": as_json(document),
                    "affectedElementId": self.name,
                }
                self._record("ElementStateChangeLogEvent", "outgoing", members)
                continue
            members = {
                "newState": document["serviceState"]["state"],
                "affectedServiceIdentifier": self.name,
            }
            if posture := document.get("securityPosture"):
                members["newSecurityPosture"] = posture["posture"]
            if members not in services:
                services.append(members)
                self._record("ServiceStateChangeLogEvent", "outgoing", members)

    def subscribed(
        self, request: Message, source: Peer, status: int, tag: str, expires: int
    ) -> None:
        """Also for a request that was refused, of which as much is logged as can be read."""
        if not self.recorder:
            return
        package, peer, own_tag = request.get("Event"), request.get("From"), ""
        parameters: dict[str, str] = {}
        with suppress(ValueError):
            package, parameters = read_parameters(package)
        with suppress(ValueError):
            peer, own_tag = read_address(peer).uri, read_address(request.get("To")).tag
        asked = request.get("Expires")
        is_last = own_tag and is_number(asked) and not int(asked)
        members = {
            "ipAddressPort": str(source),
            "callIdSip": request.get("Call-ID"),
            "package": package,
            "peer": peer,
            "parameter": [{"type": name, "value": value} for name, value in parameters.items()],
            "expiration": expires,
            "response": str(status),
            "purpose": "terminate" if is_last else "refresh" if own_tag else "initial",
            "subscriptionId": f"urn:emergency:uid:subid:{tag}:{self.name}",
        }
        self._record("SubscribeLogEvent", "incoming", members)

    def _record(self, kind: str, direction: str, members: dict[str, Any]) -> None:
        if self.recorder:
            self.recorder.record(kind, time.time(), direction, as_json(members)[1:-1])
