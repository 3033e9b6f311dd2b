"""Asks other LoST servers on a client's behalf (RFC 5222 sections 6 and 13.3).

Only names from settings, from coverage data and from those servers' redirects are ever contacted.
"""

import asyncio
import re
import ssl
from collections import Counter
from functools import partial

from lost_server.client.discovery import ROUTING_TAG, VALIDATION_TAG, Directory
from lost_server.client.failover import Failover
from lost_server.client.http import LostClient, parse_url
from lost_server.model.answers import Answer, Redirect
from lost_server.model.errors import InputError, LostError, Problem
from lost_server.model.queries import FindService, Query
from lost_server.server.events.recorder import Recorder
from lost_server.server.i3.replies import UNSPECIFIED_ERROR
from lost_server.server.logs import Throttle, log
from lost_server.server.metrics import Metrics
from lost_server.server.scheduling import LARGE_BODY_BYTES, JobThread
from lost_server.settings.document import Settings
from lost_server.wire.relay import forward_request, relay_response
from lost_server.wire.requests import MAX_HOPS

_MAX_REPLY_BYTES = 8 << 20


def _check_for_loop(target: str, path: tuple[str, ...]) -> None:
    if target.lower() in map(str.lower, path):
        raise LostError(Problem.LOOP, f"{target} should answer, but has already had this request.")
    if len(path) >= MAX_HOPS:
        raise LostError(Problem.LOOP, f"The request has passed through {len(path)} servers.")


class Upstream:
    def __init__(
        self, settings: Settings, tls: ssl.SSLContext, metrics: Metrics, recorder: Recorder | None
    ) -> None:
        self._recorder = recorder
        self._settings = settings.upstream
        self._is_lvf = settings.server.role != "ecrf"
        self._metrics = metrics
        self._directory = Directory(settings.upstream)
        self._client = LostClient(
            timeout=settings.upstream.timeout + 1,  # the deadline in `ask` comes first
            tls=tls,
            max_bytes=_MAX_REPLY_BYTES,
            resolver=self._directory,
        )
        self._failover = Failover()
        self._in_flight: Counter[str] = Counter()
        self._throttle = Throttle()

    def inherit(self, earlier: "Upstream") -> None:
        self._directory.inherit(earlier._directory)

    async def close(self) -> None:
        await self._client.close()
        await self._directory.close()

    async def first_url(self, name: str) -> str | None:
        """Where a client could ask that server itself. Any password of ours is left out."""
        try:
            async with asyncio.timeout(self._settings.timeout):
                urls = await self._directory.urls(name.lower(), ROUTING_TAG)
            return str(parse_url(urls[0]).with_user(None))
        except (LostError, InputError, TimeoutError):
            return None

    async def ask(
        self, target: str, query: Query, body: bytes, path: tuple[str, ...], costly: JobThread
    ) -> tuple[Answer, bytes]:
        """The final answer and its document, after any redirects. Raises LostError."""
        deadline = asyncio.get_running_loop().time() + self._settings.timeout
        while True:
            _check_for_loop(target, path)
            forward = partial(forward_request, body, path)
            request = forward() if len(body) <= LARGE_BODY_BYTES else await costly.run(forward)
            try:
                answer, document = await self._ask_one(
                    target.lower(), query, request, costly, deadline
                )
            except LostError as error:
                raise self._failed(target, error) from None
            self._metrics.asked_upstream("answered")
            if not isinstance(answer, Redirect):
                return answer, document
            path, target = (*path, target), answer.target

    async def _ask_one(
        self,
        name: str,
        query: Query,
        request: bytes,
        costly: JobThread,
        deadline: float,
    ) -> tuple[Answer, bytes]:
        # Counted for each server, so that one that hangs cannot use up the others' share.
        if self._in_flight[name] >= self._settings.max_queries:
            self._metrics.refused("upstream")
            raise LostError(Problem.SERVER_TIMEOUT, "Too many queries are waiting for it.")
        self._in_flight[name] += 1
        try:
            validating = isinstance(query, FindService) and query.validate
            tag = VALIDATION_TAG if validating and self._is_lvf else ROUTING_TAG
            try:
                async with asyncio.timeout_at(deadline):
                    urls = await self._directory.urls(name, tag)
            except TimeoutError:
                raise LostError(Problem.SERVER_TIMEOUT, "DNS gave no answer in time.") from None
            attempt = partial(self._exchange, query, request, costly)
            return await self._failover.first(urls, attempt, deadline)
        finally:
            self._in_flight[name] -= 1
            if not self._in_flight[name]:
                del self._in_flight[name]

    async def _exchange(
        self, query: Query, request: bytes, costly: JobThread, url: str
    ) -> tuple[Answer, bytes]:
        """Every request to another server goes out here, and its reply comes in."""
        if exchange := self._recorder and self._recorder.outgoing(request, url):
            exchange.asked(query)
        body, relayed = b"", None
        try:
            reply = await self._client.post(url, request)
            body = reply.body
            reply.check_status()
            relay = partial(relay_response, body, query)
            is_small = len(body) <= LARGE_BODY_BYTES
            relayed = relay() if is_small else await asyncio.wrap_future(costly.submit(relay))
            return relayed
        except InputError as error:
            raise LostError(Problem.SERVER_ERROR, str(error)) from None
        finally:  # also when cancelled, at the deadline or because another URL has answered
            if exchange and relayed:
                exchange.answered(body)
            elif exchange:
                exchange.failed(UNSPECIFIED_ERROR, body)

    def _failed(self, target: str, error: LostError) -> LostError:
        slow = error.name == Problem.SERVER_TIMEOUT
        self._metrics.asked_upstream("timeout" if slow else "failed")
        message = f"{target} gave no usable answer. {error.message}"
        if self._throttle.ready():
            log.warning("%s", re.sub("'.*'", "'...'", message))  # a reply may quote the caller
        return LostError(error.name, message)
