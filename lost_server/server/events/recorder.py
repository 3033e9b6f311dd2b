"""Writes each log event as one line of JSON (NENA's Logging Service API, version 1)."""

import json
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from ipaddress import ip_address
from itertools import count
from json.encoder import encode_basestring_ascii as _string

from lost_server.client.http import parse_url
from lost_server.model.errors import InputError
from lost_server.model.queries import CallIds, Query
from lost_server.model.times import format_time
from lost_server.server.endpoints import host_and_port
from lost_server.server.http.connection import Connection
from lost_server.settings.document import Settings
from lost_server.wire.document import xml_text

_QUERY_ID, _RESPONSE_ID = "urn:emergency:uid:queryid:", "urn:emergency:uid:responseid:"


class Recorder:
    """For the event loop. Lines are built as text, since json.dumps is much slower."""

    def __init__(self, settings: Settings, emit: Callable[[bytes], None]) -> None:
        self._name = name = settings.server.name
        self._emit = emit
        agency = settings.log.agency_id or name
        self._identity = f'"elementId":{_string(name)},"agencyId":{_string(agency)}'
        self._run = secrets.token_hex(10)
        self._numbers = count(1)
        self.response_prefix = _RESPONSE_ID if settings.i3.tamu else _QUERY_ID

    def incoming(self, body: bytes, connection: Connection) -> "Exchange":
        return Exchange(self, body, connection.peer, "incoming", "outgoing")

    def outgoing(self, body: bytes, url: str) -> "Exchange":
        return Exchange(self, body, _server_at(url), "outgoing", "incoming")

    def data_state(self, reason: str) -> None:
        """The API has no event for provisioning, and a service refuses a type of our own."""
        contents = json.dumps({"elementId": self._name, "state": "Normal", "reason": reason})
        members = f'"notificationContents":{_string(contents)}'
        self.record("ElementStateChangeLogEvent", time.time(), "outgoing", members)

    def new_id(self) -> str:
        return f"{self._run}{next(self._numbers):x}:{self._name}"

    def record(self, kind: str, moment: float, direction: str, members: str) -> None:
        second = int(moment)
        self._emit(
            f'{{"logEventType":"{kind}",'
            f'"timestamp":"{_date_and_time(second)}.{int((moment - second) * 1e6):06d}+00:00",'
            f'{self._identity},"direction":"{direction}",{members}}}\n'.encode()
        )


class Exchange:
    """One LoST query and its response, in either direction."""

    __slots__ = (
        "_body",
        "_context",
        "_id",
        "_moment",
        "_query_direction",
        "_recorder",
        "_response_direction",
    )

    def __init__(
        self,
        recorder: Recorder,
        body: bytes,
        peer: str,
        query_direction: str,
        response_direction: str,
    ) -> None:
        self._recorder = recorder
        self._body = body
        self._query_direction, self._response_direction = query_direction, response_direction
        self._moment = time.time()
        self._context = f'"ipAddressPort":{_string(peer)},' if peer else ""
        self._id = ""

    def asked(self, query: Query) -> None:
        if query.call_ids:
            self.belongs_to(query.call_ids)
        self._record_query(malformed=False)

    def belongs_to(self, ids: CallIds) -> None:
        for name, value in (("callId", ids.call_id), ("incidentId", ids.incident_id)):
            self._context += f'"{name}":{_string(value)},' if value else ""

    def answered(self, response: bytes) -> None:
        if not self._id:
            self._record_query(malformed=True)
        self._record_response(f'"responseAdapter":{_string(xml_text(response))}')

    def failed(self, status: int, response: bytes = b"") -> None:
        """No response came or went, or one came that is not a LoST answer."""
        if not self._id:
            self._record_query(malformed=False)
        text = _string(xml_text(response))
        malformed = f',"malformedResponse":{text}' if response else ""
        self._record_response(f'"responseStatus":"{status}","responseAdapter":{text}{malformed}')

    def _record_query(self, malformed: bool) -> None:
        self._id = self._recorder.new_id()
        text = _string(xml_text(self._body))
        members = f'{self._context}"queryId":"{_QUERY_ID}{self._id}","queryAdapter":{text}'
        if malformed:
            members += f',"malformedQuery":{text}'
        self._recorder.record("LostQueryLogEvent", self._moment, self._query_direction, members)

    def _record_response(self, members: str) -> None:
        recorder = self._recorder
        members = f'{self._context}"responseId":"{recorder.response_prefix}{self._id}",{members}'
        recorder.record("LostResponseLogEvent", time.time(), self._response_direction, members)


@lru_cache(maxsize=256)
def _server_at(url: str) -> str:
    """An IP address with its port, or a name alone."""
    host = ""
    with suppress(InputError, ValueError):
        address = parse_url(url)
        host = address.host or ""
        return host_and_port(str(ip_address(host)), address.port or 0)
    return host


@lru_cache(maxsize=4)
def _date_and_time(second: int) -> str:
    return format_time(second).removesuffix("Z")
