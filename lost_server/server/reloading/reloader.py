"""Notices new data and settings, and puts them into service only if they are fit."""

import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Protocol

from lost_server.index.cache import build_index, source_stamp
from lost_server.index.store import Index
from lost_server.model.errors import InputError
from lost_server.server.logs import configure_logging, log
from lost_server.server.reloading.holds import check_servable, delivery_code, losses
from lost_server.server.reloading.snapshot import (
    FRESH,
    Snapshot,
    Status,
    credential_files,
    read_credentials,
)
from lost_server.settings.document import Settings

_FIXED_AT_START = ("host", "port", "workers", "console")
_FIRST_RETRY_SECONDS = 5.0
_LONGEST_RETRY_SECONDS = 600.0
_REST_PER_LOOK = 10  # times as long as the look took


class Workers(Protocol):
    def prepare(self, snapshot: Snapshot) -> None: ...
    def commit(self) -> None: ...
    def report(self, status: Status) -> None: ...
    def check(self) -> None: ...
    def stop(self) -> None: ...


class _Held(InputError):
    def __init__(self, code: str, lost: list[str]) -> None:
        self.code = code
        super().__init__(
            f"The new data loses {' and '.join(lost)}. If that is right, set "
            f'allow = "{code}" under [server.reload] in lost.toml, or restart the server.'
        )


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
        self._tried = self._stamp()
        credentials = read_credentials(settings)
        self.snapshot = Snapshot(settings, build_index(settings, progress), credentials)
        self.index = Index(self.snapshot.index_path)  # while it is open it is not pruned
        self._asked = False
        self._status = FRESH
        self._retry_seconds = _FIRST_RETRY_SECONDS

    def ask(self) -> None:
        """Reload though nothing seems to have changed. Safe in a signal handler."""
        self._asked = True

    def watch(self, workers: Workers, stopping: threading.Event) -> None:
        seen, steady_since = self._tried, time.monotonic()
        due = self._next_unprompted()
        while not stopping.wait(min(0.5, self.snapshot.settings.server.reload.settle / 2)):
            stamp, now = self._stamp(), time.monotonic()
            if stamp != seen:
                seen, steady_since = stamp, now
                self._retry_seconds = _FIRST_RETRY_SECONDS
                with suppress(Exception):  # the reload will say why
                    self._named = self._read_settings()
            steady = now - steady_since >= self.snapshot.settings.server.reload.settle
            if steady and (self._asked or stamp != self._tried or now >= due):
                prompted, self._asked, self._tried = self._asked, False, stamp
                before = self.snapshot
                self._reload(workers, stamp, prompted)
                in_vain = self.snapshot == before and not self._status.problem
                due = self._next_unprompted(time.monotonic() - now if in_vain else 0)

    def _next_unprompted(self, look_seconds: float = 0) -> float:
        """When to look again though no file has changed, after a look that found nothing new."""
        wait = float("inf")
        if self._status.problem and not self._status.held:  # a full disk may have been emptied
            wait = self._retry_seconds
            self._retry_seconds = min(2 * wait, _LONGEST_RETRY_SECONDS)
        if any(source.url for source in self._named.source):
            wait = min(wait, poll_seconds(self._named, look_seconds))
        return time.monotonic() + wait

    def _stamp(self) -> object:
        """Changes whenever a source, a setting or a certificate does."""
        try:
            files = [*self._settings_files(), *credential_files(self._named)]
            return source_stamp(self._named), [_file_stamp(file) for file in files]
        except (InputError, OSError) as error:  # such as a file that went while we looked
            return str(error)

    def _reload(self, workers: Workers, stamp: object, prompted: bool) -> None:
        before = self._status
        try:
            self._take(workers, stamp, prompted)
        except Exception as error:
            expected = isinstance(error, InputError | OSError)
            problem = str(error) if expected else f"Reloading failed with {type(error).__name__}."
            held = error.code if isinstance(error, _Held) else ""
            self._status = self._status._replace(problem=problem, held=held)
            self._count("held" if held else "failed")
            if problem != before.problem or prompted:
                trace = None if expected else error
                log.error("Still serving %s. %s", self.index.digest[:12], problem, exc_info=trace)
            with suppress(InputError, OSError):
                self._renew_certificates(workers)
        if self._status != before:
            workers.report(self._status)

    def _take(self, workers: Workers, stamp: object, prompted: bool) -> None:
        self._named = self._read_settings()
        settings, restart_needed = _keep_fixed(self._named, self.snapshot.settings)
        credentials = read_credentials(settings)
        snapshot = Snapshot(settings, build_index(settings), credentials)
        if self._stamp() != stamp:
            self._tried = None  # files changed under the build, so it may hold parts of both
            return
        if snapshot != self.snapshot:
            with closing(Index(snapshot.index_path)) as index:
                self._check(index, settings)
                workers.prepare(snapshot)
                workers.commit()
                self.index.close()
                self.snapshot, self.index = snapshot, Index(snapshot.index_path)
            self._count("loaded")
            configure_logging(settings.log.format)
            counts = ", ".join(f"{n:,} {kind}" for kind, n in self.index.counts.items() if n)
            log.info("Reloaded. Serving %s: %s.", self.index.digest[:12], counts)
        elif prompted or self._status.problem:
            log.info("Serving %s, which is up to date.", self.index.digest[:12])
        if restart_needed and restart_needed != self._status.restart_needed:
            log.warning("Restart the server to apply %s.", " and ".join(restart_needed))
        self._status = Status(self._status.reloads, restart_needed=restart_needed)

    def _check(self, index: Index, settings: Settings) -> None:
        check_servable(index, settings)
        lost, code = losses(self.index, index, settings.server), delivery_code(index)
        if lost and settings.server.reload.allow != code:
            raise _Held(code, lost)

    def _renew_certificates(self, workers: Workers) -> None:
        """A bad delivery of data must not let a certificate expire."""
        snapshot = self.snapshot._replace(credentials=read_credentials(self.snapshot.settings))
        if snapshot != self.snapshot:
            workers.prepare(snapshot)
            workers.commit()
            self.snapshot = snapshot
            log.info("Using the new certificates.")

    def _count(self, result: str) -> None:
        reloads = self._status.reloads
        self._status = self._status._replace(reloads=reloads | {result: reloads[result] + 1})


def poll_seconds(settings: Settings, look_seconds: float) -> float:
    """A service that does not date its edits is downloaded at each look, so it is given a rest."""
    reload = settings.server.reload
    is_chosen = "database_interval" in reload.model_fields_set
    if is_chosen or not any(source.is_service for source in settings.source):
        return reload.database_interval
    return max(reload.database_interval, _REST_PER_LOOK * look_seconds)


def _file_stamp(path: Path) -> tuple[int, ...]:
    try:
        stat = path.stat()
    except OSError:
        return ()
    return stat.st_size, stat.st_mtime_ns, stat.st_ino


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
