"""From the bytes of a LoST request to the bytes of its response."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from time import perf_counter, time

from lost_server.model.answers import Answer, Failure, Found, Notice, Redirect
from lost_server.model.errors import LostError, Problem
from lost_server.model.queries import (
    FindService,
    GetServiceBoundary,
    GetServiceListBoundary,
    ListServicesByLocation,
    Query,
    is_validation,
)
from lost_server.model.shapes import Point
from lost_server.routing.router import Router
from lost_server.server.events.recorder import Exchange
from lost_server.server.http.connection import Connection, Later
from lost_server.server.i3 import tamu
from lost_server.server.logs import Throttle, log
from lost_server.server.metrics import Metrics
from lost_server.server.open_snapshot import OpenSnapshot
from lost_server.server.reloading.snapshot import FRESH
from lost_server.server.scheduling import (
    LARGE_BODY_BYTES,
    JobThread,
    Overloaded,
    ValidationQueue,
    is_costly,
    is_large,
)
from lost_server.wire.call_ids import find_call_ids
from lost_server.wire.relay import MAX_ROUTING_BYTES
from lost_server.wire.requests import read_query
from lost_server.wire.responses import write_answer
from lost_server.wire.templates import read_by_template

# Beyond the wait for upstream servers, no request holds a snapshot this long.
_RETIREMENT_SECONDS = 15

_NOT_VALIDATED = Notice(
    Problem.LOCATION_VALIDATION_UNAVAILABLE, "This server routes calls and does not validate."
)


def _is_costly(query: Query, serving: OpenSnapshot) -> bool:
    if type(query) is ListServicesByLocation and query.boundary:
        return True
    if isinstance(query, (FindService, ListServicesByLocation)):
        return is_costly(query.location, serving.router)
    return isinstance(query, (GetServiceBoundary, GetServiceListBoundary))


def _in_role(serving: OpenSnapshot, router: Router, query: Query) -> Answer:
    if serving.validates or not is_validation(query):
        return router.answer(query, time())
    answer = router.answer(query._replace(validate=False), time())
    if isinstance(answer, Found):
        return answer._replace(warnings=(*answer.warnings, _NOT_VALIDATED))
    return answer


@dataclass(slots=True)
class _Request:
    """How far one has got."""

    body: bytes
    exchange: Exchange | None
    query: Query | None = None
    answer: Answer | None = None


class Service:
    """One worker's state. All of it belongs to the event loop."""

    def __init__(self, serving: OpenSnapshot, metrics: Metrics, leads: bool) -> None:
        self.leads = leads  # true of one worker, which does what must be done only once
        self.serving = serving
        self.metrics = metrics
        self.status = FRESH
        self.draining = False
        self._costly = JobThread()
        self._validations = ValidationQueue()
        self._throttle = Throttle()
        self._retiring: set[asyncio.Task[None]] = set()

    def current_router(self) -> Router:
        """For use on the event loop only, and not to be kept: a reload replaces it."""
        return self.serving.router

    def swap(self, serving: OpenSnapshot) -> None:
        old, self.serving = self.serving, serving
        serving.upstream.inherit(old.upstream)
        task = asyncio.create_task(self._retire(old))
        self._retiring.add(task)
        task.add_done_callback(self._retiring.discard)

    async def _retire(self, old: OpenSnapshot) -> None:
        try:
            await asyncio.sleep(_RETIREMENT_SECONDS + old.settings.upstream.timeout)
        finally:
            await old.upstream.close()
        self._costly.submit(old.close_indexes)  # after any job that still needs them

    async def close(self) -> None:
        for task in self._retiring:
            task.cancel()
        await asyncio.gather(*self._retiring, return_exceptions=True)
        await self.serving.upstream.close()

    def respond(self, arrivals: Iterable[tuple[bytes, Connection]]) -> list[bytes | Later]:
        """Every LoST request comes through here. Most are answered with no wait, and no task.

        Those that arrive together go through each stage together. That keeps the stage's code in
        the processor's cache, and saves about a fifth of the time.
        """
        started, serving = perf_counter(), self.serving
        recorder = serving.recorder
        requests = [
            _Request(body, recorder.incoming(body, connection) if recorder else None)
            for body, connection in arrivals
        ]
        for request in requests:
            if len(request.body) <= LARGE_BODY_BYTES:
                try:
                    request.query = read_by_template(request.body)
                except Exception as error:
                    request.answer = self._failure(error, serving)
        for request in requests:
            if (query := request.query) is not None:
                try:
                    if request.exchange:
                        request.exchange.asked(query)
                    request.answer = self._answer_now(query, serving)
                except Exception as error:
                    request.answer = self._failure(error, serving)
        return [
            self._write_now(request, started) or partial(self._finish, request, serving, started)
            for request in requests
        ]

    def _write_now(self, request: _Request, started: float) -> bytes | None:
        """None for a response that must wait, or may be large."""
        query, answer = request.query, request.answer
        is_small = type(query) is FindService and not query.boundary_by_value
        if not (is_small and isinstance(answer, (Found, Failure))):
            return None
        try:
            response = write_answer(answer)
            self.metrics.answered(query, answer, perf_counter() - started)
            if request.exchange:
                request.exchange.answered(response)
        except Exception as error:
            request.answer = self._failure(error, self.serving)
            return None
        return response

    async def _finish(self, request: _Request, serving: OpenSnapshot, started: float) -> bytes:
        """Goes on from where `respond` got to. Raises only Overloaded, or a status for TAMU."""
        body, exchange = request.body, request.exchange
        query, answer = request.query, request.answer
        try:
            if answer is None:
                if query is None:
                    query = await self._costly.run(partial(read_query, body))
                    if exchange:
                        exchange.asked(query)
                answer = await self._answer(query, serving)
            if query is None:
                response = write_answer(answer)
            elif type(answer) is Redirect:
                answer, response = await self._refer(query, answer, body, serving)
            else:
                response = await self._write(query, answer, serving)
        except Overloaded:
            if exchange:
                exchange.failed(503)
            raise
        except Exception as error:
            answer = self._failure(error, serving)
            response = write_answer(answer)
        self.metrics.answered(query, answer, perf_counter() - started)
        if exchange:
            if query is None:
                await self._identify(exchange, body)
            exchange.answered(response)
        if serving.tamu:
            await tamu.raise_status(answer, response, serving)
        return response

    async def _identify(self, exchange: Exchange, body: bytes) -> None:
        """A request that was not understood is the one that its call's log needs most."""
        find = partial(find_call_ids, body)
        with suppress(Overloaded):
            if ids := find() if len(body) <= LARGE_BODY_BYTES else await self._costly.run(find):
                exchange.belongs_to(ids)

    def _answer_now(self, query: Query, serving: OpenSnapshot) -> Answer | None:
        """None for a query that must wait its turn."""
        if self.status.is_damaged:
            return None
        router = serving.router
        if type(query) is not FindService:
            return None if _is_costly(query, serving) else router.answer(query, time())
        if type(query.location) is not Point and is_costly(query.location, router):
            return None
        if not is_validation(query):
            return router.answer(query, time())
        if not serving.validates:
            return _in_role(serving, router, query)
        if self._validations.is_free():
            return self._validations.run(router.answer, query, time())
        return None

    async def _answer(self, query: Query, serving: OpenSnapshot) -> Answer:
        if self.status.is_damaged:
            raise Overloaded("damaged", self.status.problem)
        if answer := self._answer_now(query, serving):
            return answer
        if _is_costly(query, serving):
            router = serving.costly_router
            return await self._costly.run(partial(_in_role, serving, router, query))
        most = serving.settings.server.max_connections // 2 + 1  # leave room for calls
        return await self._validations.queue(partial(serving.router.answer, query, time()), most)

    async def _write(self, query: Query, answer: Answer, serving: OpenSnapshot) -> bytes:
        if not is_large(answer):
            return write_answer(answer)
        if not isinstance(query, FindService):
            return await self._costly.run(partial(write_answer, answer))
        try:
            response = await self._costly.run(partial(write_answer, answer))
            if len(response) <= MAX_ROUTING_BYTES:
                return response
        except Overloaded:
            pass
        # The route matters more than the boundary, which is only a preference.
        query = query._replace(boundary_by_value=False)
        return write_answer(await self._answer(query, serving))

    async def _refer(
        self, query: Query, redirect: Redirect, body: bytes, serving: OpenSnapshot
    ) -> tuple[Answer, bytes]:
        """Another server answers here: ask it or name it, as the client wishes."""
        if not (isinstance(query, FindService | ListServicesByLocation) and query.recursive):
            return redirect, write_answer(redirect)
        path = (*query.path, serving.name)
        try:
            answer, response = await serving.upstream.ask(
                redirect.target, query, body, path, self._costly
            )
        except LostError:
            if redirect.fallback is None:
                raise
        else:
            # An area that has no such responder has its answer; a default route would be wrong.
            failed = isinstance(answer, Failure) and answer.name != Problem.SERVICE_NOT_IMPLEMENTED
            if not failed or redirect.fallback is None:
                return answer, response
        return redirect.fallback, write_answer(redirect.fallback)

    def _failure(self, error: Exception, serving: OpenSnapshot) -> Failure:
        if isinstance(error, LostError):
            return Failure(error.name, error.message, serving.name, error.unsupported_profiles)
        if self._throttle.ready():
            log.error("A request could not be answered.", exc_info=error)
        message = f"The server failed with {type(error).__name__}. Its log has the details."
        return Failure(Problem.INTERNAL_ERROR, message, serving.name)
