"""Posts a resolution to its reporter, or a report to its receiver, and notes how that went."""

import asyncio
import json
import ssl
import time
from contextlib import suppress
from typing import NamedTuple

import aiohttp

from lost_server.client.http import explain, parse_url
from lost_server.model.errors import InputError
from lost_server.reports.messages import (
    RECEIPT,
    RESOLUTION,
    UNAUTHORIZED_RESPONDER,
    UNKNOWN_ID,
    Members,
    Refused,
    read_object,
)
from lost_server.reports.store import DELIVERED, FAILED, SENT, Event, Report, Store
from lost_server.settings.document import Settings
from lost_server.wire.document import token

TIMEOUT = 10.0  # seconds
_FIRST_WAIT, _LONGEST_WAIT = 2, 3600  # seconds; each wait is twice the last
_MOST_ATTEMPTS = 180  # about a week
_MAX_REPLY_BYTES = 65_536
_HEADERS = {
    "Accept": "application/json",
    "Accept-Encoding": "identity",
    "User-Agent": "lost-server",
}


class NoReply(InputError):
    """The other side was not asked, or did not answer."""


class Reply(NamedTuple):
    url: str  # without any password
    status: int
    body: bytes

    @property
    def text(self) -> str:
        return self.body.decode(errors="replace")

    @property
    def refusal(self) -> str:
        cause = "Redirects are not followed." if 300 <= self.status < 400 else token(self.text)
        return f"{self.url} answered HTTP {self.status}. {cause[:300]}".strip()


async def exchange(
    settings: Settings, tls: ssl.SSLContext, url: str, text: str | None = None
) -> Reply:
    """A POST of the text, or else a GET. Every request goes through here. Raises NoReply."""
    check_allowed(settings, url)
    address = parse_url(url)
    shown = str(address.with_user(None))
    try:
        async with (
            asyncio.timeout(TIMEOUT),
            aiohttp.ClientSession(headers=_HEADERS, auto_decompress=False) as session,
            session.request(
                "GET" if text is None else "POST",
                address,
                data=text and text.encode(),
                headers=None if text is None else {"Content-Type": "application/json"},
                allow_redirects=False,
                ssl=tls,
            ) as response,
        ):
            body = b""
            while chunk := await response.content.read(_MAX_REPLY_BYTES - len(body)):
                body += chunk
            return Reply(shown, response.status, body)
    except TimeoutError:
        raise NoReply(f"{shown} did not answer within {TIMEOUT:g} s.") from None
    except (aiohttp.ClientError, OSError, ValueError) as error:
        raise NoReply(f"{shown} {explain(error, address)}") from None


def check_allowed(settings: Settings, url: str) -> None:
    if not settings.reports.allows(url):
        try:
            address = parse_url(url)
        except InputError as error:
            raise NoReply(str(error)) from None
        host = f"{address.host_subcomponent}:{address.port}"
        raise NoReply(f'To contact "{host}", add it to hosts under [reports] in lost.toml.')


async def deliver(settings: Settings, tls: ssl.SSLContext, store: Store, report: Report) -> Report:
    """One attempt, for a report that `Store.claim` gave. Returns it as it now stands."""
    is_sent = report.direction == SENT
    text = json.dumps(report.members if is_sent else report.resolution, ensure_ascii=False)
    kind = report.members["reportType"] if is_sent else RESOLUTION
    events, started = [], time.time()
    try:
        reply = await exchange(settings, tls, report.url, text)
    except NoReply as error:
        report = _failed(report, str(error), is_final=False)
    else:
        events.append(Event(started, "outgoing", kind, text))
        if 200 <= reply.status < 300:
            report = report._replace(
                delivery=DELIVERED, due=None, attempts=report.attempts + 1, failure=""
            )
            if is_sent:
                report = report._replace(receipt=_receipt(reply))
                events.append(Event(time.time(), "incoming", RECEIPT, reply.text))
        else:
            report = _failed(report, reply.refusal, _is_final(reply.status, is_sent))
    await asyncio.to_thread(store.attempted, report, events if keeps_log(settings) else ())
    return report


def keeps_log(settings: Settings) -> bool:
    return bool(settings.log.file or settings.log.services)


def _receipt(reply: Reply) -> Members | None:
    with suppress(Refused):  # the status has said that the report was taken
        return read_object(reply.body)
    return None


def _is_final(status: int, is_sent: bool) -> bool:
    """Whoever sends a report is there to read its refusal. No one waits on a call back."""
    if is_sent:
        return 300 <= status < 500 and status not in (408, 429)
    return 300 <= status < 400 or status in (UNAUTHORIZED_RESPONDER, UNKNOWN_ID)


def _failed(report: Report, failure: str, is_final: bool) -> Report:
    wait = min(_FIRST_WAIT * 2**report.attempts, _LONGEST_WAIT)
    report = report._replace(attempts=report.attempts + 1, failure=failure)
    if is_final or report.attempts >= _MOST_ATTEMPTS:
        return report._replace(delivery=FAILED, due=None)
    return report._replace(due=time.time() + wait)
