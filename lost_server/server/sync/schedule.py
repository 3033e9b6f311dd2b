"""What only the leading worker does: push, pull, and keep the coverage file current."""

import asyncio
import ssl
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial

from lost_server.client.http import parse_url
from lost_server.model.errors import InputError, LostError
from lost_server.server.http.tls import contexts
from lost_server.server.logs import log
from lost_server.server.reloading.snapshot import Snapshot
from lost_server.server.sync.announcer import Announcer
from lost_server.server.sync.coverage_file import CoverageFile
from lost_server.server.sync.exchange import take_pulled
from lost_server.server.sync.node import Node
from lost_server.server.sync.store import open_store
from lost_server.server.sync.transport import post
from lost_server.settings.sync import SyncSettings
from lost_server.wire.sync import Fingerprint, read_reply, write_get, write_message

_PULLS_TO_A_WHOLE_ONE = 12
_FIRST_RETRY_SECONDS = 1.0

_Problems = list[str]


@dataclass
class _Chore:
    """Something that is done again and again."""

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
        self._chores: dict[tuple[str, str], _Chore] = {}
        self._own: list[Fingerprint] = []
        self._tls: tuple[Snapshot, ssl.SSLContext] | None = None

    def tick(self) -> None:
        """Starts whatever is due. No peer waits for another."""
        sync = self._node.service.serving.settings.sync
        wanted: dict[tuple[str, str], tuple[Callable[[_Chore], Awaitable[_Problems]], object]] = {}
        if sync.peer:
            wanted["Keeping the peers' coverage", ""] = self._write_coverage, None
        if sync.certificate:
            wanted["Signing our coverage", ""] = self._announce, None
        for url in {peer.url for peer in sync.peer if peer.url}:
            wanted["Pulling from", url] = partial(self._pull, url, sync), sync
        for url in sync.push if self._own else ():
            wanted["Pushing to", url] = partial(self._push, url, sync), self._own
        for key in self._chores.keys() - wanted.keys():
            if task := self._chores.pop(key).task:
                task.cancel()
        for key, (work, basis) in wanted.items():
            chore = self._chores.setdefault(key, _Chore(basis))
            if chore.task and not chore.task.done():
                continue
            if chore.basis != basis:
                chore = self._chores[key] = _Chore(basis, problems=chore.problems)
            if time.monotonic() >= chore.due:
                interval = sync.interval if key[1] else 0
                chore.task = asyncio.create_task(self._do(key, chore, work, interval))

    def stop(self) -> None:
        for chore in self._chores.values():
            if chore.task:
                chore.task.cancel()

    async def _do(
        self,
        key: tuple[str, str],
        chore: _Chore,
        work: Callable[[_Chore], Awaitable[_Problems]],
        interval: float,
    ) -> None:
        """A problem is logged when it begins, and not at every try."""
        title, trace = " ".join(filter(None, (key[0], _shown(key[1])))), None
        try:
            problems = await work(chore)
            chore.retry = _FIRST_RETRY_SECONDS
        except Exception as error:
            trace = None if isinstance(error, LostError | InputError) else error
            problems = [f"It failed with {type(error).__name__}." if trace else str(error)]
            interval, chore.retry = min(chore.retry, interval or 30), min(2 * chore.retry, 60)
        chore.due = time.monotonic() + interval
        for problem in problems:
            if problem not in chore.problems:
                log.warning("LoST-Sync: %s: %s", title, problem, exc_info=trace)
        if chore.problems and not problems:
            log.info("LoST-Sync: %s: All is well again.", title)
        chore.problems = tuple(problems)

    async def _write_coverage(self, chore: _Chore) -> _Problems:
        settings = self._node.service.serving.settings
        return await self._node.run(partial(self._file.refresh, settings))

    async def _announce(self, chore: _Chore) -> _Problems:
        serving = self._node.service.serving
        job = partial(self._announcer.refresh, serving.index.path, serving.settings, time.time())
        self._own = await self._node.run(job)
        return []

    async def _pull(self, url: str, sync: SyncSettings, chore: _Chore) -> _Problems:
        is_whole = chore.rounds % _PULLS_TO_A_WHOLE_ONE == 0
        names = {peer.name.lower() for peer in sync.peer if peer.url == url}

        def request() -> bytes:
            assert sync.store
            with open_store(sync.store) as store:
                return write_get([m for m in store.held() if m.source in names and not is_whole])

        whole_at = time.time() if is_whole else None
        reply = await self._post(url, await self._node.run(request))
        job = partial(take_pulled, reply, url, whole_at, sync, self._node.peers)
        outcome = await self._node.run(job)
        self._node.record(outcome.changes)
        chore.rounds += not outcome.problems
        return outcome.problems

    async def _push(self, url: str, sync: SyncSettings, chore: _Chore) -> _Problems:
        """Again at every interval, since a parent that does not pull may have lost its store."""

        def documents() -> list[bytes]:
            assert sync.store
            with open_store(sync.store) as store:
                return [own.document for own in store.own().values() if own.document]

        if not (mappings := await self._node.run(documents)):
            return [] if sync.peer else ["The data has no PSAP boundary or address to announce."]
        reply = await self._post(url, write_message("pushMappings", mappings))
        await self._node.run(partial(read_reply, reply, "pushMappingsResponse"))
        if not chore.rounds:
            self._node.record([f"Pushed our coverage to {_shown(url)}."])
        chore.rounds += 1
        return []

    async def _post(self, url: str, body: bytes) -> bytes:
        snapshot = self._node.service.serving.snapshot

        def context() -> ssl.SSLContext:
            if self._tls is None or self._tls[0] is not snapshot:
                self._tls = snapshot, contexts(snapshot)[1]
            return self._tls[1]

        return await post(url, body, await self._node.run(context))


def _shown(url: str) -> str:
    """Without any password."""
    return url and str(parse_url(url).with_user(None))
