"""Puts new deliveries and settings into service, and keeps the index in use whole."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Protocol

from lost_server.index.cache import take_deliveries
from lost_server.index.deliveries import Delivered
from lost_server.index.store import Index
from lost_server.model.errors import InputError
from lost_server.server.logs import configure_logging, log
from lost_server.server.reloading.healing import InUse
from lost_server.server.reloading.keeping import keep, read_kept
from lost_server.server.reloading.servable import check_servable
from lost_server.server.reloading.snapshot import (
    FRESH,
    Snapshot,
    Status,
    credential_files,
    read_credentials,
)
from lost_server.server.reloading.sources import problem_of, source_states, told
from lost_server.server.reloading.watching import SETTINGS, Watch
from lost_server.settings.document import Settings

_FIXED_AT_START = ("host", "port", "workers", "console")
_FIRST_RETRY_SECONDS = 5.0
_LONGEST_RETRY_SECONDS = 600.0
_HEALING_SECONDS = 10.0  # between tries
_REST_PER_LOOK = 10  # times as long as the look took


class Workers(Protocol):
    def prepare(self, snapshot: Snapshot) -> None: ...
    def commit(self) -> None: ...
    def report(self, status: Status) -> None: ...
    def check(self) -> None: ...
    def stop(self) -> None: ...


class Reloader:
    """Holds the snapshot in use. `watch` runs in a thread of its own."""

    def __init__(
        self,
        read_settings: Callable[[], Settings],
        settings_files: Callable[[], list[Path]],
        progress: Callable[[str], None] | None = None,
    ) -> None:
        """Builds the first snapshot. Raises InputError."""
        self._read_settings, self._settings_files = read_settings, settings_files
        self._named = settings = read_settings()  # the latest that could be read, good data or not
        self._watch = Watch(settings, self._other_files())
        credentials = read_credentials(settings)
        folder = settings.server.reload.keep
        kept, self._lost = read_kept(folder) if folder else (None, [])
        self._in_use = InUse(take_deliveries(settings, kept or None, (), progress))
        self.snapshot = Snapshot(settings, self.index.path, credentials)
        self.status = FRESH
        self.failure = ""  # why it cannot go on
        self._asked = False
        self._retry_seconds = _FIRST_RETRY_SECONDS
        self._retries = False
        self._due = self._next_healing = 0.0  # by the monotonic clock
        self._has_kept = kept is not None

    @property
    def index(self) -> Index:
        return self._in_use.index

    def accept_first(self) -> None:
        """Raises InputError if the first snapshot is not fit to serve."""
        check_servable(self.index, self.snapshot.settings)
        configure_logging(self.snapshot.settings.log.format)
        for name in self._lost:
            log.error("The delivery of %s that was kept is damaged, and is not used.", name)
        self._note_sources(prompted=True)
        try:
            self._keep()
        except InputError as error:
            if not self._has_kept:
                raise
            self._note_failure(error, prompted=True)  # a full disk must not stop a restart

    def ask(self) -> None:
        """Reload though nothing seems to have changed. Safe in a signal handler."""
        self._asked = True

    def watch(self, workers: Workers, stopping: threading.Event) -> None:
        self._due, rest = self._next_unprompted(), 0.0
        while not stopping.wait(max(min(0.5, self._settle / 2), rest)):
            try:
                started = time.monotonic()
                is_intact = self._in_use.is_intact()
                self._look()
                rest = min(_REST_PER_LOOK * (time.monotonic() - started), 2)
                self._act(workers, is_intact)
            except Exception as error:  # or /health would say ok of data that is never renewed
                self._note_failure(error, prompted=False)
                workers.report(self.status)
                self._due, rest = 0.0, _FIRST_RETRY_SECONDS

    def _act(self, workers: Workers, is_intact: bool) -> None:
        now, busy = time.monotonic(), self._watch.busy(self._settle)
        is_wanted = (self._asked or now >= self._due) and SETTINGS not in busy
        if not is_intact and now >= self._next_healing:
            self._heal(workers)
            if not self._in_use.is_intact():
                self._next_healing = time.monotonic() + _HEALING_SECONDS
        elif is_wanted or self._watch.is_due(self._settle):
            prompted, self._asked, before = self._asked, False, self.snapshot
            self._watch.tried(busy)
            self._reload(workers, busy, prompted)
            in_vain = self.snapshot == before and not self.status.problem
            self._due = self._next_unprompted(time.monotonic() - now if in_vain else 0)

    @property
    def _settle(self) -> float:
        return self.snapshot.settings.server.reload.settle

    def _look(self) -> set[str]:
        changed = self._watch.look(self._named, self._other_files())
        if changed:
            self._retry_seconds = _FIRST_RETRY_SECONDS
            with suppress(Exception):  # the reload will say why
                self._named = self._read_settings()
            if SETTINGS in changed:  # they may name other files
                changed |= self._watch.look(self._named, self._other_files())
        return changed

    def _other_files(self) -> list[Path]:
        try:
            return [*self._settings_files(), *credential_files(self._named)]
        except (InputError, OSError):  # such as a folder that went while we looked
            return []

    def _next_unprompted(self, look_seconds: float = 0) -> float:
        """When to look again though no file has changed, after a look that found nothing new."""
        wait = float("inf")
        if self._retries:  # a full disk may have been emptied, or a share be back
            wait = self._retry_seconds
            self._retry_seconds = min(2 * wait, _LONGEST_RETRY_SECONDS)
        if any(source.url for source in self._named.source):
            wait = min(wait, poll_seconds(self._named, look_seconds))
        return time.monotonic() + wait

    def _reload(self, workers: Workers, busy: set[str], prompted: bool) -> None:
        before = self.status
        settings = self.snapshot.settings
        try:
            self._named = self._read_settings()
            settings, restart_needed = _keep_fixed(self._named, settings)
            if restart_needed and restart_needed != before.restart_needed:
                log.warning("Restart the server to apply %s.", " and ".join(restart_needed))
            self.status = self.status._replace(restart_needed=restart_needed)
            is_new = self._take(workers, settings, self._in_use.built.delivered, busy)
            self._note_sources(prompted)
            self._keep()
            if not (is_new or self.status.problem) and (prompted or before.problem):
                log.info("Serving %s, which is up to date.", self.index.digest[:12])
        except Exception as error:
            self._note_failure(error, prompted)
            # Data that cannot be built must not let a certificate expire, or hold up a setting.
            for each in (settings, self.snapshot.settings):
                with suppress(InputError, OSError):
                    self._switch(workers, each, self._in_use)
                    break
        if self.status != before:
            workers.report(self.status)

    def _take(
        self, workers: Workers, settings: Settings, before: list[Delivered], busy: set[str]
    ) -> bool:
        """Whether anything is new."""
        while True:
            built = take_deliveries(settings, before, busy)
            # A copy may have begun just as we looked. Those that have changed since must wait.
            changed, known = self._look(), {each.digest for each in before}
            read = {each.id for each in built.delivered if each.digest not in known}
            read |= {each.id for each in built.refusals if each.status != "arriving"}
            if not (changed & read) - busy:
                break
            busy = busy | changed
        with ExitStack() as unused:
            new = InUse(built)
            unused.callback(new.index.close)
            is_new = self._switch(workers, settings, new)
            unused.pop_all()
        self._in_use.index.close()
        self._in_use = new
        if is_new:
            self._count("loaded")
            counts = ", ".join(f"{n:,} {kind}" for kind, n in self.index.counts.items() if n)
            log.info("Reloaded. Serving %s: %s.", self.index.digest[:12], counts)
        return is_new

    def _switch(self, workers: Workers, settings: Settings, in_use: InUse) -> bool:
        snapshot = Snapshot(settings, in_use.index.path, read_credentials(settings))
        if snapshot == self.snapshot and not self.status.is_damaged:
            return False
        check_servable(in_use.index, settings)
        workers.prepare(snapshot)
        workers.commit()
        if snapshot.credentials != self.snapshot.credentials:
            log.info("Using the new certificates.")
        self.snapshot = snapshot
        configure_logging(settings.log.format)
        return True

    def _heal(self, workers: Workers) -> None:
        """Workers go on with files that are deleted, but a new one could not start."""
        settings = self.snapshot.settings
        if self._in_use.answers_rightly():
            log.warning("Files of the index in use are gone from the cache. Writing them again.")
        else:
            problem = "The index in use is damaged. Calls are refused until it is built again."
            log.error(problem)
            self.status = self.status._replace(is_damaged=True, problem=problem)
            workers.report(self.status)
        try:
            before = self._in_use.restore(settings.server.reload.keep)
            lost = {each.id for each in self._in_use.built.delivered} - {each.id for each in before}
            if any(refusal.id in lost for refusal in self._in_use.built.refusals):
                raise InputError("A source is held or broken, and its last good delivery is lost.")
            self._take(workers, settings, before, set())
            if names := [r.name for r in self._in_use.built.refusals if r.id in lost]:
                raise InputError(f"{names[0]} cannot be taken, and its last good delivery is lost.")
            self.status = self.status._replace(is_damaged=False)
            self._note_sources(prompted=False)
            self._keep()
        except Exception as error:
            self._note_failure(error, prompted=False)
            if self.status.is_damaged:
                self.failure = f"The index is damaged, and cannot be built again. {error}"
        workers.report(self.status)

    def _keep(self) -> None:
        if folder := self.snapshot.settings.server.reload.keep:
            keep(folder, self._in_use.built.delivered)

    def _note_sources(self, prompted: bool) -> None:
        limits = self.snapshot.settings.server.reload
        states = source_states(self._in_use.built, self.index, limits)
        news = [s for s in states if s.problem and (prompted or s not in self.status.sources)]
        for state in news:
            if state.status == "ok":
                log.warning("%s", told(state))
            else:
                log.error("Still serving %s. %s", self.index.digest[:12], told(state))
        for result in {state.status for state in news} - {"ok"}:
            self._count(result)
        held = next((state.held for state in states if state.held), "")
        self.status = self.status._replace(problem=problem_of(states), held=held, sources=states)
        self._retries = any(each.status != "held" for each in self._in_use.built.refusals)

    def _note_failure(self, error: Exception, prompted: bool) -> None:
        expected = isinstance(error, InputError | OSError)
        problem = str(error) if expected else f"Reloading failed with {type(error).__name__}."
        if problem != self.status.problem or prompted:
            trace = None if expected else error
            log.error("Still serving %s. %s", self.index.digest[:12], problem, exc_info=trace)
        self.status = self.status._replace(problem=problem)
        self._count("failed")
        self._retries = True

    def _count(self, result: str) -> None:
        reloads = self.status.reloads
        self.status = self.status._replace(reloads=reloads | {result: reloads[result] + 1})


def poll_seconds(settings: Settings, look_seconds: float) -> float:
    """A service that does not date its edits is downloaded at each look, so it is given a rest."""
    reload = settings.server.reload
    is_chosen = "database_interval" in reload.model_fields_set
    if is_chosen or not any(source.is_service for source in settings.source):
        return reload.database_interval
    return max(reload.database_interval, _REST_PER_LOOK * look_seconds)


def _keep_fixed(new: Settings, old: Settings) -> tuple[Settings, tuple[str, ...]]:
    """The new settings less the changes that need a restart, and the names of those."""
    changed = [n for n in _FIXED_AT_START if getattr(new.server, n) != getattr(old.server, n)]
    # A half-saved file must never turn off TLS, or the demand for client certificates.
    if _protection(new) != _protection(old):
        changed.append("tls")
    server = new.server.model_copy(update={name: getattr(old.server, name) for name in changed})
    return new.model_copy(update={"server": server}), tuple(f"server.{name}" for name in changed)


def _protection(settings: Settings) -> tuple[bool, bool]:
    tls = settings.server.tls
    return tls is not None, tls is not None and tls.client_ca is not None
