"""log.file: whole lines, from any number of workers, for the owner's eyes only."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lost_server.model.errors import InputError
from lost_server.server.events.event_queue import EventQueue
from lost_server.server.metrics import LOG_FILE, Metrics
from lost_server.server.reloading.snapshot import credential_files
from lost_server.settings.document import Settings

# Reading too, to see how the file ends.
_FLAGS = os.O_RDWR | os.O_APPEND | os.O_CREAT | getattr(os, "O_BINARY", 0)


class FileQueue(EventQueue):
    """Opens the file for each batch, so it can be renamed, removed or emptied at any time."""

    def __init__(self, metrics: Metrics) -> None:
        super().__init__("log.file")
        self.path = Path()
        self._metrics = metrics

    def _deliver(self, lines: list[bytes]) -> None:
        if lines:
            with _opened(self.path) as file:
                _append(file, b"".join(lines))
            self._metrics.logged(LOG_FILE, "logged", len(lines))

    def _count_dropped(self, number: int) -> None:
        self._metrics.logged(LOG_FILE, "dropped", number)

    def _finish(self) -> None:
        """Nothing is held open."""


def check_file(path: Path, settings: Settings) -> None:
    """Creates it if need be. Raises InputError."""
    inputs = [source.path for source in settings.source]
    inputs += [settings.routing.agencies, *credential_files(settings)]
    try:
        is_input = path.resolve() in {each.resolve() for each in inputs if each}
        if is_input or (path.is_file() and not _looks_like_a_log(path)):
            raise InputError(
                f"log.file is {path}, which holds something other than log events. "
                "Name a file of its own, such as lost.jsonl."
            )
        with _opened(path):
            pass
    except OSError as error:
        raise InputError(
            f"log.file {path} cannot be written: {error.strerror}. Its folder must exist, and the "
            "file belong to the user who runs the server."
        ) from None


def _looks_like_a_log(path: Path) -> bool:
    if ".jsonl" in path.suffixes or ".log" in path.suffixes:
        return True
    with path.open("rb") as file:
        start = file.read(1024)
    return not start.strip() or b'"logEventType"' in start


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    file = os.open(path, _FLAGS, 0o600)
    try:
        mode = os.fstat(file).st_mode
        if sys.platform != "win32" and stat.S_ISREG(mode) and mode & 0o077:
            os.fchmod(file, 0o600)  # as when logrotate made it
        yield file
    finally:
        os.close(file)


def _append(file: int, lines: bytes) -> None:
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX)  # until it is closed
    status = os.fstat(file)
    is_regular = stat.S_ISREG(status.st_mode)
    if is_regular and status.st_size:
        os.lseek(file, status.st_size - 1, os.SEEK_SET)
        if os.read(file, 1) not in (b"\n", b""):  # a power cut left half a line
            lines = b"\n" + lines
    written = 0
    try:
        while written < len(lines):
            written += os.write(file, memoryview(lines)[written:])
    except OSError:
        if written and is_regular:  # a full disk must not leave half a line
            os.ftruncate(file, max(os.fstat(file).st_size - written, 0))
        raise
