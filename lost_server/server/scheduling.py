"""Keeps other work out of the way of call routing."""

import asyncio
import re
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from time import perf_counter, time
from typing import Any, TypeVar

from lost_server.model.answers import Answer, Found, GeodeticBoundary, ServiceBoundary, ServiceList
from lost_server.model.civic import CivicAddress
from lost_server.model.queries import Location
from lost_server.model.shapes import ArcBand, Circle, Ellipse, Polygon
from lost_server.routing.router import Router
from lost_server.wire.document import parser_is_full

T = TypeVar("T")

# Work beyond these can take milliseconds.
LARGE_BODY_BYTES = 16_384
_COSTLY_METRES = 20_000
_COSTLY_DEGREES = 0.4
_COSTLY_VERTICES = 32
_COSTLY_RECORDS = 300_000
_COSTLY_WORDS = 6
_LARGE_BOUNDARY_VERTICES = 300
_DIGIT = re.compile("[0-9]")

_MAX_COSTLY_JOBS = 64
_MAX_COSTLY_WAIT = 3.0  # seconds; a SIP proxy has given up soon after
_TURN_SECONDS = 0.005


class Overloaded(Exception):
    """A limit is reached. The client gets HTTP 503, and can ask another replica."""

    def __init__(self, limit: str, message: str) -> None:
        super().__init__(message)
        self.limit = limit


def is_costly(location: Location, router: Router) -> bool:
    if isinstance(location, CivicAddress):
        counts = router.index.counts
        if counts["addresses"] + counts["roads"] <= _COSTLY_RECORDS:
            return False
        # A state has thousands of Main Streets, and of landmarks. A crossing takes geometry.
        get = location.values.get
        number, street = get("HNO", ""), get("RD", "")
        if not (number.isdecimal() or _DIGIT.search(number)) or street.count(" ") >= _COSTLY_WORDS:
            return True
        return get("A2") not in router.counties and router.is_wide(location, time())
    if isinstance(location, Circle):
        return location.radius > _COSTLY_METRES
    if isinstance(location, Ellipse):
        return max(location.semi_major, location.semi_minor) > _COSTLY_METRES
    if isinstance(location, ArcBand):
        return location.outer_radius > _COSTLY_METRES
    if isinstance(location, Polygon):
        rings = (location.exterior, *location.holes)
        return sum(map(len, rings)) > _COSTLY_VERTICES or any(
            max(axis) - min(axis) > _COSTLY_DEGREES for axis in zip(*rings[0], strict=True)
        )
    return False


def is_large(answer: Answer) -> bool:
    """Whether writing this answer's boundaries is costly."""
    holders = answer.mappings if isinstance(answer, Found) else ()
    boundaries = [mapping.boundary for mapping in holders]
    if isinstance(answer, (ServiceBoundary, ServiceList)):
        boundaries.append(answer.boundary)
    vertices = sum(
        len(polygon.exterior) + sum(map(len, polygon.holes))
        for boundary in boundaries
        if isinstance(boundary, GeodeticBoundary)
        for polygon in boundary.polygons
    )
    return vertices > _LARGE_BOUNDARY_VERTICES


class JobThread:
    """One thread that takes large shapes and documents in turn, behind a short queue."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[tuple[Future[Any], Callable[[], Any]]] = SimpleQueue()
        self._start_thread()

    async def run(self, job: Callable[[], T]) -> T:
        busy = Overloaded("costly", "Too many large requests are waiting.")
        if self._jobs.qsize() >= _MAX_COSTLY_JOBS:
            raise busy
        too_late = perf_counter() + _MAX_COSTLY_WAIT

        def unless_late() -> T:
            if perf_counter() > too_late:
                raise busy
            return job()

        return await asyncio.wrap_future(self.submit(unless_late))

    def submit(self, job: Callable[[], T]) -> Future[T]:
        """Queue a job that no limit applies to."""
        future: Future[T] = Future()
        self._jobs.put((future, job))
        return future

    def _start_thread(self) -> None:
        threading.Thread(target=self._work, name="costly", daemon=True).start()

    def _work(self) -> None:
        while not parser_is_full():
            self._run_one(*self._jobs.get())
        self._start_thread()

    @staticmethod
    def _run_one(future: Future[T], job: Callable[[], T]) -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(job())
            except Exception as error:
                future.set_exception(error)


class ValidationQueue:
    """Gives validations a slice of each turn of the event loop. Calls get all the rest.

    A validation runs at once while the slice lasts, so without a flood none ever waits.
    """

    def __init__(self) -> None:
        self._waiting: deque[tuple[asyncio.Future[Any], Callable[[], Any]]] = deque()
        self._spent = 0.0  # seconds, in this turn

    def is_free(self) -> bool:
        return self._spent < _TURN_SECONDS

    def run(self, job: Callable[..., T], *arguments: object) -> T:
        """For when the queue is free."""
        if not self._spent:
            asyncio.get_running_loop().call_soon(self._next_turn)
        started = perf_counter()
        try:
            return job(*arguments)
        finally:
            self._spent += perf_counter() - started

    async def queue(self, job: Callable[[], T], most: int) -> T:
        """For when the queue is not free."""
        if len(self._waiting) >= most:
            raise Overloaded("validations", "Too many validations are waiting.")
        future: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._waiting.append((future, job))
        return await future

    def _next_turn(self) -> None:
        self._spent = 0.0
        while self._waiting and self.is_free():
            future, job = self._waiting.popleft()
            if not future.cancelled():
                try:
                    future.set_result(self.run(job))
                except Exception as error:
                    future.set_exception(error)
