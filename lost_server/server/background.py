"""Work on the data that is not call routing, and so is kept off the event loop."""

import asyncio
from collections.abc import Callable
from typing import Generic, TypeVar

from lost_server.index.store import Index
from lost_server.routing.router import Router
from lost_server.server.scheduling import JobThread

D = TypeVar("D")
T = TypeVar("T")

_CHECK_SECONDS = 30


class BackgroundRouter(Generic[D]):
    """One thread, started at the first job, with its own router and the state made from that."""

    def __init__(self, current_router: Callable[[], Router], state: Callable[[Router], D]) -> None:
        self._current_router = current_router
        self._make_state = state
        self._thread: JobThread | None = None
        self._own: tuple[Router, D] | None = None

    async def run(self, job: Callable[[D], T]) -> T:
        """Raises Overloaded."""
        if self._thread is None:
            self._thread = JobThread()
            self._let_go_of_old_data(self._thread)
        serving = self._current_router()
        return await self._thread.run(lambda: job(self._state_for(serving)))

    def _let_go_of_old_data(self, thread: JobThread) -> None:
        """An index that is open is not pruned from the cache."""
        serving = self._current_router()
        thread.submit(lambda: self._close_unless(serving))
        asyncio.get_running_loop().call_later(_CHECK_SECONDS, self._let_go_of_old_data, thread)

    def _state_for(self, serving: Router) -> D:
        self._close_unless(serving)
        if self._own is None:
            router = Router(Index(serving.index.path), serving.settings)
            self._own = router, self._make_state(router)
        return self._own[1]

    def _close_unless(self, serving: Router) -> None:
        if self._own:
            own = self._own[0]
            if own.index.path != serving.index.path or own.settings is not serving.settings:
                self._own = None
                own.index.close()
