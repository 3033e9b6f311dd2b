"""Names the content of each source, reading a file only when its size or time has changed."""

import hashlib
import json
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from lost_server.index.deliveries import Offer, Stamp
from lost_server.settings.document import Settings
from lost_server.settings.inputs import Input, find_inputs, why_unread

_PACKAGE = Path(__file__).resolve().parent.parent
_BUILDING_PACKAGES = ("address", "files", "gis", "index", "model", "settings")
_CLOCK_TICK = 2.0  # seconds; a file written twice within one may show the same time
_PLACE = {"path", "url", "token_env", "profile"}


def source_stamps(settings: Settings) -> dict[str, Stamp]:
    """By source. One changes when any of its files does. It reads none of them."""
    inputs = (each for each in find_inputs(settings) if each.id)
    return {each.id: stamp_of(_files(each, settings)) for each in inputs}


def stamp_of(files: Iterable[Path]) -> Stamp:
    return tuple(map(_stamp, files))


def digest_of(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


class Fingerprints:
    def __init__(self, memory: Path) -> None:
        self._memory = memory
        self._known: dict[str, list[object]] = {}
        self._learned = False
        with suppress(OSError, ValueError):
            self._known = json.loads(memory.read_bytes())

    def offer(self, given: Input, settings: Settings, is_busy: bool, content: str = "") -> Offer:
        """`content` is the digest of what a URL holds."""
        files, problem, digests = _files(given, settings), given.problem, {}
        stamp = stamp_of(files)
        try:
            digests = {} if is_busy else {file.name: self._of_file(file) for file in files}
        except OSError as error:
            problem = why_unread(error)
        sources = [settings.source[n] for n in dict.fromkeys(n for n, _ in given.entries)]
        how = [
            [s.model_dump(mode="json", exclude=_PLACE), s.profile and Path(s.profile).name]
            for s in sources
        ]
        named = [entry and entry.named for _, entry in given.entries]
        digest = digest_of([how, named, digests, content, given.has_agencies])
        store = settings.sync.store
        is_trusted = bool(store and Path(given.id).is_relative_to(store.absolute()))
        described = (given.entries, given.has_agencies, problem, is_busy, is_trusted)
        return Offer(given.id, given.name, digest, digests, stamp, *described)

    def of_code(self) -> str:
        files = (f for name in _BUILDING_PACKAGES for f in sorted((_PACKAGE / name).rglob("*.*")))
        return digest_of([self._of_file(file) for file in files if file.suffix != ".pyc"])[:12]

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


def _files(given: Input, settings: Settings) -> list[Path]:
    profiles = {settings.source[number].profile_file for number, _ in given.entries}
    return [*given.files, *filter(Path.exists, sorted(filter(None, profiles), key=str))]


def _stamp(file: Path) -> tuple[str, int, int, int]:
    try:
        status = file.stat()
    except OSError:
        return str(file), -1, 0, 0
    # A mere reader of a GeoPackage may set the owner of SQLite's log of edits.
    changed = 0 if file.name.endswith("-wal") else status.st_ctime_ns
    return str(file), status.st_size, status.st_mtime_ns, changed
