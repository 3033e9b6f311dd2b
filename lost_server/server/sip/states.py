"""From what the server knows to the bodies of NENA i3's event packages."""

import json
import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple

from lost_server.server.reloading.snapshot import Snapshot
from lost_server.settings.document import Settings

ELEMENT_STATE = "emergency-ElementState"
SERVICE_STATE = "emergency-ServiceState"
GAP_OVERLAP = "emergency-GapOverlap"
MEDIA_TYPES = {
    package: f"application/EmergencyCallData.{package.removeprefix('emergency-')}+json"
    for package in (ELEMENT_STATE, SERVICE_STATE, GAP_OVERLAP)
}
ECRF, LVF = "ECRF", "LVF"
SERVICES = {"both": (ECRF, LVF), "ecrf": (ECRF,), "lvf": (LVF,)}  # by role, the usual one first

_OVERLOAD_SECONDS = 10  # after the last refusal, so that the state does not flap
_REASON_LENGTH = 300  # so that a NOTIFY fits in a datagram
_SET_BY_OPERATOR = "Set by the operator."


class Update(NamedTuple):
    """What the supervisor tells the notifier."""

    snapshot: Snapshot
    problem: str = ""
    stopping: bool = False
    is_damaged: bool = False


class Condition(NamedTuple):
    problem: str = ""  # why a delivery is not being served
    limits: frozenset[str] = frozenset()  # at which requests were refused a moment ago
    stopping: bool = False
    stopped: bool = False
    is_damaged: bool = False  # the index is, so calls are refused


class Topic(NamedTuple):
    """What can be subscribed to."""

    package: str
    service: str = ""  # only for ServiceState


class Overload:
    """Turns counts of refusals into the limits that are being met now."""

    def __init__(self, counts: Mapping[str, float]) -> None:
        self._counts = counts
        self._until: dict[str, float] = {}

    def limits(self, counts: Mapping[str, float], now: float) -> frozenset[str]:
        for limit, count in counts.items():
            if count > self._counts[limit]:
                self._until[limit] = now + _OVERLOAD_SECONDS
        self._counts = counts
        return frozenset(limit for limit, until in self._until.items() if now < until)


def state_documents(settings: Settings, condition: Condition) -> dict[Topic, dict[str, Any]]:
    name, chosen = settings.server.name, settings.i3
    state, _, reason = _states_in(condition)
    if chosen.element_state:
        state, reason = chosen.element_state, _SET_BY_OPERATOR
    element = {"elementId": name, "state": state} | ({"reason": reason} if reason else {})
    documents: dict[Topic, dict[str, Any]] = {Topic(ELEMENT_STATE): element}
    for service in SERVICES[settings.server.role]:
        # Calls go before validations, so a flood of those does not touch the ECRF.
        limits = condition.limits - {"validations"} if service == ECRF else condition.limits
        _, state, reason = _states_in(condition._replace(limits=limits))
        if chosen.service_state:
            state, reason = chosen.service_state, _SET_BY_OPERATOR
        documents[Topic(SERVICE_STATE, service)] = document = {
            "service": {"name": service, "domain": name, "serviceId": name},
            "serviceState": {"state": state, "reason": reason},
        }
        if chosen.security_posture:
            document["securityPosture"] = {
                "posture": chosen.security_posture,
                "reason": _SET_BY_OPERATOR,
            }
    return documents


def _states_in(condition: Condition) -> tuple[str, str, str]:
    """The state of the element, that of its service, and the reason."""
    if condition.stopped:
        return "Down", "Down", "The server has stopped."
    if condition.stopping:
        return "GoingDown", "GoingDown", "The server is stopping."
    if condition.is_damaged:
        return "Down", "Down", "The index is damaged. Calls are refused until it is built again."
    if condition.limits:
        return "Overloaded", "Overloaded", "Some requests are being refused."
    if condition.problem:
        reason = f"A delivery is not being served. {condition.problem}"
        return "ServiceDisruption", "Partial", textwrap.shorten(reason, _REASON_LENGTH)
    return "Normal", "Normal", ""


def as_json(document: object) -> str:
    return json.dumps(document, separators=(",", ":"))
