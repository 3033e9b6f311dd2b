"""Work on the data that is not call routing, and so is kept off the event loop and its lanes."""

import asyncio
from collections.abc import Callable
from typing import Generic, TypeVar

from lost_server.index.store import Index
from lost_server.routing.router import Router
from lost_server.server.scheduling import CostlyLane

D = TypeVar("D")
T = TypeVar("T")

_CHECK_SECONDS = 30


class Sideline(Generic[D]):
    """One thread, started at the first job, with its own router and a desk made from that."""

    def __init__(self, current_router: Callable[[], Router], desk: Callable[[Router], D]) -> None:
        self._current_router = current_router
        self._make_desk = desk
        self._lane: CostlyLane | None = None
        self._own: tuple[Router, D] | None = None

    async def run(self, job: Callable[[D], T]) -> T:
        """Raises Overloaded."""
        if self._lane is None:
            self._lane = CostlyLane()
            self._let_go_of_old_data(self._lane)
        serving = self._current_router()
        return await self._lane.run(lambda: job(self._desk_for(serving)))

    def _let_go_of_old_data(self, lane: CostlyLane) -> None:
        """An index that is open is not pruned from the cache."""
        serving = self._current_router()
        lane.submit(lambda: self._close_unless(serving))
        asyncio.get_running_loop().call_later(_CHECK_SECONDS, self._let_go_of_old_data, lane)

    def _desk_for(self, serving: Router) -> D:
        self._close_unless(serving)
        if self._own is None:
            router = Router(Index(serving.index.path), serving.settings)
            self._own = router, self._make_desk(router)
        return self._own[1]

    def _close_unless(self, serving: Router) -> None:
        if self._own:
            own = self._own[0]
            if own.index.path != serving.index.path or own.settings is not serving.settings:
                self._own = None
                own.index.close()
