"""Finds the index of a data set in the user's cache folder, building it first if need be."""

import json
import os
import secrets
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs

from lost_server.index.arrays import is_whole
from lost_server.index.claims import remove_unclaimed
from lost_server.index.fingerprint import Fingerprints, source_stamp
from lost_server.index.store import Index
from lost_server.model.errors import InputError
from lost_server.settings.document import Settings

__all__ = ["build_index", "cache_folder", "open_index", "source_stamp"]

Progress = Callable[[str], None]

_KEEP = 4  # indexes, besides those that are open or were used a moment ago
_A_MOMENT = 120
_ABANDONED_AFTER = 6 * 3600  # seconds; a killed build leaves its folder behind
_EXIT_SECONDS = 30
_BUILDER = [sys.executable, "-P", "-m", "lost_server.index.build"]
_WINDOWS_CRASHES = 0xC0000000  # and the statuses above it


def cache_folder() -> Path:
    chosen = os.environ.get("LOST_SERVER_CACHE")
    return Path(chosen or platformdirs.user_cache_dir("lost-server", appauthor=False)).absolute()


def open_index(settings: Settings, progress: Progress | None = None) -> Index:
    return Index(build_index(settings, progress))


def build_index(settings: Settings, progress: Progress | None = None) -> Path:
    """The folder of the index of these sources as they are now. Raises InputError."""
    cache = cache_folder() / "indexes"
    try:
        cache.mkdir(mode=0o700, parents=True, exist_ok=True)
        return _find_or_build(settings, cache, progress)
    except OSError as error:
        if error.filename and not Path(error.filename).is_relative_to(cache.parent):
            raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None
        raise InputError(
            f"Cannot write the index in {cache}: {error.strerror}. Make room there, or set "
            "LOST_SERVER_CACHE to another folder."
        ) from None


def _find_or_build(settings: Settings, cache: Path, progress: Progress | None) -> Path:
    stamp = source_stamp(settings)
    databases = _database_digests(settings, progress)
    fingerprints = Fingerprints(cache.parent / "digests.json")
    digest = fingerprints.of_data(settings, databases)
    folder = cache / f"{digest}-{fingerprints.of_code()[:12]}"
    fingerprints.save()
    if is_whole(folder):
        with suppress(OSError):
            os.utime(folder)
        return folder
    if folder.exists() and not is_whole(folder):
        shutil.rmtree(folder, ignore_errors=True)
    _prune(cache)
    # Not mkdtemp, which on Windows tries name after name in a folder that it may not write.
    draft = cache / f"draft-{secrets.token_hex(6)}"
    draft.mkdir(mode=0o700)
    try:
        _run_builder({"folder": str(draft), "digest": digest}, settings, progress)
        if (source_stamp(settings), _database_digests(settings, progress)) != (stamp, databases):
            raise InputError(
                "The data changed while it was being read. Try again once it is whole."
            )
        try:
            draft.rename(folder)
        except OSError:
            if not is_whole(folder):  # else another process built it first
                raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return folder


def _database_digests(settings: Settings, progress: Progress | None) -> list[str]:
    if not any(source.url for source in settings.source):
        return []
    digests: list[str] = _run_builder({}, settings, progress)
    return digests


def _run_builder(job: dict[str, str], settings: Settings, progress: Progress | None) -> Any:
    """Do the job in a process of its own, which returns all its memory when it ends."""
    # The settings go through a pipe because they may hold a password.
    order = {**job, "settings": settings.model_dump(mode="json", include={"source", "routing"})}
    step = ""
    with subprocess.Popen(
        _BUILDER, stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8"
    ) as builder:
        assert builder.stdin
        assert builder.stdout
        try:
            with suppress(OSError):  # it has ended: EPIPE, or on Windows EINVAL
                print(json.dumps(order), file=builder.stdin, flush=True)
            for line in builder.stdout:
                if not line.endswith("\n"):
                    break
                kind, content = json.loads(line)
                if kind == "result":
                    return content
                if kind == "error":
                    raise InputError(content)
                step = content
                if progress:
                    progress(content)
            # Its pipe closes before it exits, and killing it now would hide why it ended.
            with suppress(subprocess.TimeoutExpired):
                builder.wait(_EXIT_SECONDS)
            status = builder.returncode
        finally:
            builder.kill()
            with suppress(OSError):
                builder.stdin.close()
    raise InputError(_early_end(status, step))


def _early_end(status: int | None, step: str) -> str:
    advice = "If it happens again with a fresh copy of the data, report it as a fault."
    if status is None:
        how = "stopped answering"
    elif status >= _WINDOWS_CRASHES:
        how = f"crashed with code 0x{status:X}"
    elif status >= 0:
        how = f"failed with status {status}"
    else:
        name = next((each.name for each in signal.Signals if each == -status), f"signal {-status}")
        how = f"crashed with {name}"
        if name in ("SIGKILL", "SIGTERM", "SIGHUP", "SIGINT"):
            how = f"was ended by {name}"
            advice = "The machine may be out of memory." if name == "SIGKILL" else "Try again."
    where = f' at the step "{step}"' if step else ""
    return f"The process that builds the index {how}{where}. {advice}"


def _prune(cache: Path) -> None:
    ages = {}
    for folder in cache.iterdir():
        with suppress(FileNotFoundError):
            ages[folder] = time.time() - folder.stat().st_mtime
    drafts = {folder for folder in ages if folder.name.startswith("draft-")}
    old = sorted(ages.keys() - drafts, key=ages.__getitem__)[_KEEP:]
    for folder in (*old, *drafts):
        if ages[folder] > (_ABANDONED_AFTER if folder in drafts else _A_MOMENT):
            remove_unclaimed(folder)
