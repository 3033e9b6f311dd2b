"""A server's log as fixtures: one NENA i3 log event on each line."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from lost_server.model.errors import LostError
from lost_server.replay.case import Case, unreadable, xml_bytes
from lost_server.replay.expectations import meaning, recorded
from lost_server.wire.responses import read_answer

_RESPONSE_ID, _QUERY_ID = "urn:emergency:uid:responseid:", "urn:emergency:uid:queryid:"
_LOST_EVENTS = ("LostQueryLogEvent", "LostResponseLogEvent")


def read_log(text: str, name: str, origin: str) -> Iterator[Case]:
    """Each query that came in, expecting the response that went out."""
    cases: list[Case] = []
    waiting: dict[str, int] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip():
            continue
        where = f"{origin}:{number}"
        try:
            event = json.loads(line)
            kind = _field(event, "logEventType"), _field(event, "direction").lower()
        except (ValueError, AttributeError, RecursionError):
            problem = "The line is not a whole JSON object. A log has one event on each line."
            cases.append(unreadable(f"{name}:{number}", where, problem))
            continue
        if not kind[0] or (kind[0] in _LOST_EVENTS and kind[1] not in ("incoming", "outgoing")):
            problem = "The event lacks a logEventType, or a direction of incoming or outgoing."
            cases.append(unreadable(f"{name}:{number}", where, problem))
        elif kind == ("LostQueryLogEvent", "incoming"):
            query_id = _field(event, "queryId")
            request = _field(event, "queryAdapter") or _field(event, "malformedQuery")
            waiting[query_id] = len(cases)
            cases.append(Case(query_id or f"{name}:{number}", where, xml_bytes(request)))
        elif kind == ("LostResponseLogEvent", "outgoing"):
            query_id = _field(event, "responseId").replace(_RESPONSE_ID, _QUERY_ID, 1)
            if (at := waiting.pop(query_id, None)) is not None:
                cases[at] = _expecting(cases[at], _field(event, "responseAdapter"), number)
    yield from cases


def _field(event: Any, name: str) -> str:
    value = event.get(name)
    return value.strip() if isinstance(value, str) else ""


def _expecting(case: Case, response: str, line: int) -> Case:
    if not response:  # none was sent, as when the server was overloaded
        return case
    assert isinstance(case.question, bytes)
    try:
        answer = read_answer(xml_bytes(response))
    except LostError as error:
        return replace(case, problem=f"Its response on line {line} cannot be read. {error}")
    return replace(case, expected=recorded(meaning(answer, case.question)))
