"""Gets one good reply from a server that has several URLs, before a deadline."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from lost_server.model.errors import LostError, Problem

T = TypeVar("T")

_SUSPECT_SECONDS = 30
_MAX_SUSPECTS = 1000


class Failover:
    """Remembers which URLs have lately failed or lagged, and tries those last."""

    def __init__(self) -> None:
        self._suspect_until: dict[str, float] = {}

    async def first(
        self, urls: list[str], attempt: Callable[[str], Coroutine[Any, Any, T]], deadline: float
    ) -> T:
        """The first result of `attempt` that is not a LostError, by `deadline` on the loop's clock.

        The next URL is tried when one fails or has had its share of the time. A slow one is left
        running meanwhile, as it may yet be the only one that answers.
        """
        clock = asyncio.get_running_loop().time
        waiting = sorted(urls, key=lambda url: self._suspect_until.get(url, 0) > clock())
        running: dict[asyncio.Task[T], str] = {}
        failures: list[str] = []
        try:
            while (waiting or running) and (left := deadline - clock()) > 0:
                share = left / max(len(waiting), 1)
                if waiting:
                    url = waiting.pop(0)
                    running[asyncio.create_task(attempt(url))] = url
                done, _ = await asyncio.wait(running, timeout=share, return_when="FIRST_COMPLETED")
                for task in done or running:
                    self._suspect(running[task], clock())
                for task in done:
                    url = running.pop(task)
                    try:
                        result = task.result()
                    except LostError as error:
                        failures.append(error.message)
                    else:
                        self._suspect_until.pop(url, None)
                        return result
        finally:
            for task in running:
                task.cancel()
            # So that each has ended, and logged that, before the caller goes on.
            await asyncio.gather(*running, return_exceptions=True)
        if waiting or running:
            raise LostError(Problem.SERVER_TIMEOUT, " ".join(["No answer in time.", *failures]))
        raise LostError(Problem.SERVER_ERROR, " ".join(failures))

    def _suspect(self, url: str, now: float) -> None:
        if len(self._suspect_until) >= _MAX_SUSPECTS:
            self._suspect_until.clear()
        self._suspect_until[url] = now + _SUSPECT_SECONDS
