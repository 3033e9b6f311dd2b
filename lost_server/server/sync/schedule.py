"""What only the leading worker does: push, pull, and keep the coverage file current."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial

from lost_server.client.http import parse_url
from lost_server.model.errors import InputError, LostError
from lost_server.server.logs import log
from lost_server.server.sync.announcer import Announcer
from lost_server.server.sync.coverage_file import CoverageFile
from lost_server.server.sync.exchange import take_pulled
from lost_server.server.sync.node import Node
from lost_server.server.sync.store import open_store
from lost_server.server.sync.transport import post
from lost_server.settings.sync import SyncSettings
from lost_server.wire.sync import Fingerprint, read_reply, write_get, write_message

_FULL_PULL_EVERY = 12  # pulls; only one that asks for everything shows what was deleted
_FIRST_RETRY_SECONDS = 1.0

_Problems = list[str]


@dataclass
class _Job:
    """A pull, a push or another task that is repeated."""

    basis: object  # it is due at once when this changes
    due: float = 0.0
    retry: float = _FIRST_RETRY_SECONDS
    rounds: int = 0
    problems: tuple[str, ...] = ()
    task: asyncio.Task[None] | None = None


class Schedule:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._announcer = Announcer()
        self._file = CoverageFile(node.peers)
        self._jobs: dict[tuple[str, str], _Job] = {}
        self._own: list[Fingerprint] = []

    def tick(self) -> None:
        """Starts whatever is due. No peer waits for another."""
        sync = self._node.service.serving.settings.sync
        wanted: dict[tuple[str, str], tuple[Callable[[_Job], Awaitable[_Problems]], object]] = {}
        if sync.peer:
            wanted["Keeping the peers' coverage", ""] = self._write_coverage, None
        if sync.certificate:
            wanted["Signing our coverage", ""] = self._announce, None
        for url in {peer.url for peer in sync.peer if peer.url}:
            wanted["Pulling from", url] = partial(self._pull, url, sync), sync
        for url in sync.push if self._own else ():
            wanted["Pushing to", url] = partial(self._push, url, sync), self._own
        for key in self._jobs.keys() - wanted.keys():
            if task := self._jobs.pop(key).task:
                task.cancel()
        for key, (work, basis) in wanted.items():
            job = self._jobs.setdefault(key, _Job(basis))
            if job.task and not job.task.done():
                continue
            if job.basis != basis:
                job = self._jobs[key] = _Job(basis, problems=job.problems)
            if time.monotonic() >= job.due:
                interval = sync.interval if key[1] else 0
                job.task = asyncio.create_task(self._do(key, job, work, interval))

    def stop(self) -> None:
        for job in self._jobs.values():
            if job.task:
                job.task.cancel()

    async def _do(
        self,
        key: tuple[str, str],
        job: _Job,
        work: Callable[[_Job], Awaitable[_Problems]],
        interval: float,
    ) -> None:
        """A problem is logged when it begins, and not at every try."""
        title, trace = " ".join(filter(None, (key[0], _shown(key[1])))), None
        try:
            problems = await work(job)
            job.retry = _FIRST_RETRY_SECONDS
        except Exception as error:
            trace = None if isinstance(error, LostError | InputError) else error
            problems = [f"It failed with {type(error).__name__}." if trace else str(error)]
            interval, job.retry = min(job.retry, interval or 30), min(2 * job.retry, 60)
        job.due = time.monotonic() + interval
        for problem in problems:
            if problem not in job.problems:
                log.warning("LoST-Sync: %s: %s", title, problem, exc_info=trace)
        if job.problems and not problems:
            log.info("LoST-Sync: %s: All is well again.", title)
        job.problems = tuple(problems)

    async def _write_coverage(self, job: _Job) -> _Problems:
        settings = self._node.service.serving.settings
        return await self._node.run(partial(self._file.refresh, settings))

    async def _announce(self, job: _Job) -> _Problems:
        if self._node.service.status.is_damaged:  # or we might sign ground that is not ours
            return []
        serving = self._node.service.serving
        refresh = partial(
            self._announcer.refresh, serving.index.path, serving.settings, time.time()
        )
        self._own = await self._node.run(refresh)
        return []

    async def _pull(self, url: str, sync: SyncSettings, job: _Job) -> _Problems:
        is_whole = job.rounds % _FULL_PULL_EVERY == 0
        names = {peer.name.lower() for peer in sync.peer if peer.url == url}

        def request() -> bytes:
            assert sync.store
            with open_store(sync.store) as store:
                return write_get([m for m in store.held() if m.source in names and not is_whole])

        whole_at = time.time() if is_whole else None
        reply = await self._post(url, await self._node.run(request))
        take = partial(take_pulled, reply, url, whole_at, sync, self._node.peers)
        outcome = await self._node.run(take)
        self._node.record(outcome.changes)
        job.rounds += not outcome.problems
        return outcome.problems

    async def _push(self, url: str, sync: SyncSettings, job: _Job) -> _Problems:
        """Again at every interval, since a parent that does not pull may have lost its store."""

        def documents() -> list[bytes]:
            assert sync.store
            with open_store(sync.store) as store:
                return [own.document for own in store.own().values() if own.document]

        if not (mappings := await self._node.run(documents)):
            return [] if sync.peer else ["The data has no PSAP boundary or address to announce."]
        reply = await self._post(url, write_message("pushMappings", mappings))
        await self._node.run(partial(read_reply, reply, "pushMappingsResponse"))
        if not job.rounds:
            self._node.record([f"Pushed our coverage to {_shown(url)}."])
        job.rounds += 1
        return []

    async def _post(self, url: str, body: bytes) -> bytes:
        return await post(url, body, self._node.service.serving.client_tls)


def _shown(url: str) -> str:
    """Without any password."""
    return url and str(parse_url(url).with_user(None))
