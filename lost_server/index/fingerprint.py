"""Names the content of a data set, reading a file only when its size or time has changed."""

import hashlib
import json
import os
import time
from contextlib import suppress
from pathlib import Path

from lost_server.settings.document import Settings
from lost_server.settings.sources import input_files, is_never_read

_PACKAGE = Path(__file__).resolve().parent.parent
_BUILDING_PACKAGES = ("address", "gis", "index", "model", "settings")
_CLOCK_TICK = 2.0  # seconds; a file written twice within one may show the same time

Stamp = tuple[tuple[str, int, int, int], ...]


def source_stamp(settings: Settings) -> Stamp:
    """Changes when any source file does. It reads none of them."""
    return tuple(_stamp(file) for files in _files(settings) for file in files)


class Fingerprints:
    def __init__(self, memory: Path) -> None:
        self._memory = memory
        self._known: dict[str, list[object]] = {}
        self._learned = False
        with suppress(OSError, ValueError):
            self._known = json.loads(memory.read_bytes())

    def of_data(self, settings: Settings, databases: list[str]) -> str:
        """The same on every machine that has the same files and source settings."""
        place = {"path", "url", "token_env"}
        sources = [source.model_dump(mode="json", exclude=place) for source in settings.source]
        files = [[(file.name, self._of_file(file)) for file in each] for each in _files(settings)]
        return _digest([sources, files, databases])

    def of_code(self) -> str:
        files = (f for name in _BUILDING_PACKAGES for f in sorted((_PACKAGE / name).rglob("*.*")))
        return _digest([self._of_file(file) for file in files if file.suffix != ".pyc"])

    def save(self) -> None:
        if self._learned:
            known = {name: entry for name, entry in self._known.items() if Path(name).exists()}
            draft = self._memory.with_suffix(f".{os.getpid()}")
            with suppress(OSError):  # it only saves time
                draft.write_text(json.dumps(known), encoding="utf-8")
                draft.replace(self._memory)

    def _of_file(self, file: Path) -> str:
        name, *stamp = _stamp(file)
        entry = self._known.get(str(name))
        if entry and entry[1:] == stamp:
            return str(entry[0])
        with file.open("rb") as content:
            digest = hashlib.file_digest(content, "sha256").hexdigest()
        if time.time() - file.stat().st_mtime > _CLOCK_TICK:
            self._known[str(name)] = [digest, *stamp]
            self._learned = True
        return digest


def _files(settings: Settings) -> list[list[Path]]:
    log = settings.log.file

    def is_data(file: Path) -> bool:  # a log kept beside the data, rotated or not, is none
        is_log = log and file.parent == log.parent and file.name.startswith(log.name)
        return not (is_log or is_never_read(file) or (_is_journal(file) and _stamp(file)[1] <= 0))

    agencies = settings.routing.agencies
    return [
        *([file for file in input_files(source) if is_data(file)] for source in settings.source),
        [agencies] if agencies and agencies.is_file() else [],
    ]


def _stamp(file: Path) -> tuple[str, int, int, int]:
    try:
        status = file.stat()
    except FileNotFoundError:
        return str(file), -1, 0, 0
    changed = 0 if _is_journal(file) else status.st_ctime_ns
    return str(file), status.st_size, status.st_mtime_ns, changed


def _is_journal(file: Path) -> bool:
    """SQLite's log of edits. A mere reader makes an empty one, or sets its owner."""
    return file.name.endswith("-wal")


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]
