"""Holds reports to a small share of a worker's time.

A thread alone would not spare calls, since it takes the interpreter from the event loop.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from time import monotonic

from lost_server.server.scheduling import Overloaded

_SHARE = 0.02
_BURST_SECONDS = 0.1  # of work, which is done with no wait after a quiet spell
_MOST_WAITING = 32
_LONGEST_WAIT = 5.0  # seconds
_LONGEST_PAUSE = 4.0  # so that one slow replay does not turn the next report away
_REFUSAL_SECONDS = 1.0


class RateLimit:
    """A bounded queue of requests, with a pause after each in proportion to its cost."""

    def __init__(self) -> None:
        self._turn = asyncio.Lock()
        self._inside = 0
        self._next = 0.0  # when work may go on

    @asynccontextmanager
    async def place(self, max_connections: int) -> AsyncIterator[None]:
        """In the queue, which also bounds the bodies in memory. Raises Overloaded."""
        most = max_connections // 4 + 1  # the rest are for calls
        self._inside += 1
        try:
            if self._inside > min(most, _MOST_WAITING):
                if self._inside <= most:  # or a client would ask again as fast as we can refuse
                    await asyncio.sleep(_REFUSAL_SECONDS)
                raise _busy()
            yield
        finally:
            self._inside -= 1

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """One at a time, in order. Raises Overloaded."""
        try:
            async with asyncio.timeout(_LONGEST_WAIT) as waiting, self._turn:
                await asyncio.sleep(self._next - monotonic())
                waiting.reschedule(None)
                yield
        except TimeoutError:
            raise _busy() from None

    def spend(self, seconds: float) -> None:
        """Of processor time."""
        now = monotonic()
        due = max(self._next, now - _BURST_SECONDS / _SHARE) + seconds / _SHARE
        self._next = min(due, now + _LONGEST_PAUSE)


def _busy() -> Overloaded:
    return Overloaded("costly", "Too many discrepancy reports are waiting. Send this again.")
