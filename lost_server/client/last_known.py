"""Keeps the last answer of each DNS lookup, so that calls outlast an outage (RFC 8767)."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable
from typing import Generic, TypeVar

T = TypeVar("T")

_MAX_REMEMBERED = 1000


class LastKnown(Generic[T]):
    def __init__(self, longest_wait: float) -> None:
        """`longest_wait` is how long a lookup may delay a caller who could have its last answer."""
        self.answers: dict[Hashable, list[T]] = {}
        self._longest_wait = longest_wait
        self._lookups: dict[Hashable, asyncio.Task[None]] = {}

    async def get(
        self, key: Hashable, look_up: Callable[[], Awaitable[list[T]]], seconds: float
    ) -> list[T]:
        """Raises what `look_up` does, or TimeoutError, but only if it has never answered.

        An empty list is an answer: the name is gone. A slow lookup goes on, for the next caller.
        """
        lookup = self._lookups.get(key)
        if lookup is None or lookup.done():
            lookup = self._lookups[key] = asyncio.create_task(self._refresh(key, look_up))
            lookup.add_done_callback(lambda done: self._ended(key, done))
        is_known = bool(self.answers.get(key))
        await asyncio.wait(
            [lookup], timeout=min(seconds, self._longest_wait) if is_known else seconds
        )
        failure = lookup.exception() if lookup.done() and not lookup.cancelled() else TimeoutError()
        if failure and not self.answers.get(key):
            raise failure
        return self.answers.get(key, [])

    def close(self) -> None:
        for lookup in self._lookups.values():
            lookup.cancel()

    async def _refresh(self, key: Hashable, look_up: Callable[[], Awaitable[list[T]]]) -> None:
        answer = await look_up()
        self.answers.pop(key, None)
        if answer:
            if len(self.answers) >= _MAX_REMEMBERED:
                del self.answers[next(iter(self.answers))]  # the longest unused
            self.answers[key] = answer

    def _ended(self, key: Hashable, lookup: asyncio.Task[None]) -> None:
        if self._lookups.get(key) is lookup:
            del self._lookups[key]
        if not lookup.cancelled():
            lookup.exception()  # seen, so that asyncio does not report it
