"""Posts events to one logging service, from a bounded queue, as its API asks."""

import asyncio
import json
import ssl
from collections import Counter, deque
from contextlib import suppress

import aiohttp
from yarl import URL

from lost_server.client.http import explain
from lost_server.server.events.jws import Signer
from lost_server.server.logs import Throttle, log

_TIMEOUT = aiohttp.ClientTimeout(total=10)
_HEADERS = {"Content-Type": "application/json", "User-Agent": "lost-server"}
_MAX_REPLY_BYTES = 65_536
_MOST_SENDERS = 8
_BACKLOG_FOR_A_SENDER = 16  # with less than this waiting, events go singly and so in order
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 8.0
_MOST_TRIES = 3

_BAD_SIGNATURE, _BAD_ALGORITHM = 434, 438
_UNAVAILABLE = frozenset({408, 429, 502, 503, 504})
_FAULTS = frozenset({454, 500})  # which the event itself may cause, every time
_ADVICE = {
    404: "Check its URL in log.services.",
    _BAD_ALGORITHM: "It may need events signed: set log.signing_key and log.certificate.",
    460: "It finds the event malformed.",
    461: "It finds the event too large.",
}


class LoggingService:
    def __init__(self, url: str, session: aiohttp.ClientSession) -> None:
        self.results: Counter[str] = Counter()
        self.held = 0  # events waiting or under way
        self._url = URL(url)
        self._shown = str(self._url.with_user(None).with_query(None))
        self._session = session
        self._waiting: deque[bytes] = deque()
        self._bytes = 0
        self._senders: set[asyncio.Task[None]] = set()
        self._throttles: dict[object, Throttle] = {}

    def configure(self, signer: Signer, tls: ssl.SSLContext, most_bytes: float) -> None:
        self._signer, self._tls, self._most_bytes = signer, tls, most_bytes
        self._algorithm = signer.algorithms[0]

    def offer(self, lines: list[bytes]) -> None:
        for line in lines:
            if self._bytes + len(line) > self._most_bytes and self.held:
                self.results["dropped"] += 1
                self._warn("full", "is behind and its queue is full, so events are being dropped.")
            else:
                self._waiting.append(line)
                self._bytes += len(line)
                self.held += 1
        self._senders = {sender for sender in self._senders if not sender.done()}
        wanted = min(-(-len(self._waiting) // _BACKLOG_FOR_A_SENDER), _MOST_SENDERS)
        while len(self._senders) < wanted:
            self._senders.add(asyncio.create_task(self._send_all()))

    def abandon(self) -> None:
        for sender in self._senders:
            sender.cancel()
        if self.held:
            log.error("%s log events never reached %s.", self.held, self._shown)

    async def _send_all(self) -> None:
        while self._waiting:
            line = self._waiting.popleft()
            result = await self._send(line)
            self.results[result] += 1
            self._bytes -= len(line)
            self.held -= 1

    async def _send(self, line: bytes) -> str:
        pause, tries = _FIRST_PAUSE, 0
        while True:
            algorithm = self._algorithm
            try:
                status, _ = await self._request(
                    "POST", self._url, self._signer.wrap(line, algorithm)
                )
            except (aiohttp.ClientError, OSError, ValueError) as error:
                slow = isinstance(error, TimeoutError)
                reason = "does not answer in time." if slow else explain(error, self._url)
                self._warn("down", f"{reason} Its events are being kept.")
            else:
                if status == _BAD_SIGNATURE:
                    self._warn(status, "stores our events, but cannot verify their signature.")
                if 200 <= status < 300 or status == _BAD_SIGNATURE:
                    return "logged"
                tries += status not in _UNAVAILABLE
                if status == _BAD_ALGORITHM and tries < _MOST_TRIES:
                    await self._read_versions()
                    if self._algorithm != algorithm:
                        continue
                if status in _UNAVAILABLE:
                    self._warn("down", f"answers HTTP {status}. Its events are being kept.")
                elif status not in _FAULTS or tries >= _MOST_TRIES:
                    self._warn(status, f"refused an event with {status}. {_ADVICE.get(status, '')}")
                    return "refused"
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)

    async def _read_versions(self) -> None:
        """Take the best algorithm that the service says it accepts."""
        with suppress(aiohttp.ClientError, OSError, ValueError, LookupError, TypeError):
            _, content = await self._request("GET", self._url.parent.parent / "Versions")
            accepted = [
                name
                for version in json.loads(content)["versions"]
                if version["major"] == 1 and "serviceInfo" in version
                for name in version["serviceInfo"]["requiredAlgorithms"]
            ]
            ours = (name for name in self._signer.algorithms if name in accepted)
            self._algorithm = next(ours, self._algorithm)

    async def _request(self, method: str, url: URL, body: bytes | None = None) -> tuple[int, bytes]:
        async with self._session.request(
            method,
            url,
            data=body,
            headers=_HEADERS,
            ssl=self._tls,
            timeout=_TIMEOUT,
            allow_redirects=False,
        ) as response:
            content = b""
            # Once the status has come, a broken body must not get the event sent twice.
            with suppress(aiohttp.ClientError, OSError):
                while len(content) < _MAX_REPLY_BYTES and (
                    part := await response.content.readany()
                ):
                    content += part
            return response.status, content

    def _warn(self, topic: object, message: str) -> None:
        if self._throttles.setdefault(topic, Throttle()).ready():
            log.warning("The logging service %s %s", self._shown, message)
