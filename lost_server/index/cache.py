"""Finds the index of a data set in the user's cache folder, building it first if need be."""

import json
import os
import secrets
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import platformdirs

from lost_server.index.arrays import ArrayReader
from lost_server.index.deliveries import Built, Delivered, Offer, Refusal
from lost_server.index.fingerprint import Fingerprints, digest_of
from lost_server.index.pruning import prune
from lost_server.index.store import MERGED, Index, is_whole_index
from lost_server.model.errors import InputError
from lost_server.settings.document import Settings
from lost_server.settings.inputs import Input, find_inputs

Progress = Callable[[str], None]

_EXIT_SECONDS = 30
_BUILDER = [sys.executable, "-P", "-m", "lost_server.index.build"]
# The builder makes many short-lived arrays, and fresh memory is slow to get, above all in huge
# pages on a virtual machine. So its threads and libraries share one heap, which is slow to shrink.
_ALLOCATION = {
    "NUMPY_MADVISE_HUGEPAGE": "0",
    "ARROW_DEFAULT_MEMORY_POOL": "system",
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(256 << 20),
}
_WINDOWS_CRASHES = 0xC0000000  # and the statuses above it


class _EndedEarly(InputError):
    source = ""  # the id of the one that it was reading


def cache_folder() -> Path:
    chosen = os.environ.get("LOST_SERVER_CACHE")
    return Path(chosen or platformdirs.user_cache_dir("lost-server", appauthor=False)).absolute()


def open_index(settings: Settings, progress: Progress | None = None) -> Index:
    return Index(build_index(settings, progress))


def build_index(settings: Settings, progress: Progress | None = None) -> Path:
    """The folder of the index of these sources as they are now. Raises InputError."""
    return take_deliveries(settings, None, (), progress).path


def take_deliveries(
    settings: Settings,
    before: list[Delivered] | None,
    busy: Container[str] = (),
    progress: Progress | None = None,
) -> Built:
    """An index of each source as it is now, or else as it was `before`. Raises InputError.

    With nothing `before`, none is judged, and one that cannot be read is an error.
    """
    with _cache() as indexes:
        fingerprints = Fingerprints(indexes.parent / "digests.json")
        offers = list(_offers(settings, fingerprints, busy, before is None, progress))
        # A file that is being replaced may be gone for a moment.
        away = {d.id: d for d in before or () if d.id in busy}
        for each in (away[id] for id in away.keys() - {offer.id for offer in offers}):
            offers.append(Offer(each.id, each.name, "", {}, (), [], False, is_busy=True))
        code = fingerprints.of_code()
        fingerprints.save()
        if before is None and (problem := next((o.problem for o in offers if o.problem), "")):
            raise InputError(problem)
        built = _found(indexes, offers, code, before)
        while built is None:
            try:
                built = _build(settings, indexes, offers, code, before, progress)
            except _EndedEarly as ending:  # a file that crashes the reader must not stop the rest
                at = [n for n, o in enumerate(offers) if o.id == ending.source and not o.problem]
                if before is None or not at:
                    raise
                offers[at[0]] = offers[at[0]]._replace(problem=str(ending))
        with suppress(OSError):
            os.utime(built.path)
        return built


@contextmanager
def _cache() -> Iterator[Path]:
    cache = cache_folder() / "indexes"
    try:
        cache.mkdir(mode=0o700, parents=True, exist_ok=True)
        yield cache
    except OSError as error:
        if error.filename and not Path(error.filename).is_relative_to(cache.parent):
            raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None
        raise InputError(
            f"Cannot write the index in {cache}: {error.strerror}. Make room there, or set "
            "LOST_SERVER_CACHE to another folder."
        ) from None


def _offers(
    settings: Settings,
    fingerprints: Fingerprints,
    busy: Container[str],
    is_strict: bool,
    progress: Progress | None,
) -> Iterator[Offer]:
    inputs = find_inputs(settings)
    has_urls = any(source.url for source in settings.source)
    looks = iter(_run_builder({"is_strict": is_strict}, settings, progress) if has_urls else ())
    names: list[str] = []
    for each in inputs:
        content = ""
        if not each.id:
            name, content, problem = next(looks)
            names.append(name)
            name += f" ({names.count(name)})" if names.count(name) > 1 else ""
            each = Input(name, name, each.entries, problem=problem)
        offer = fingerprints.offer(each, settings, each.id in busy, content)
        yield offer._replace(files={**offer.files, "": content}) if content else offer


def _found(
    indexes: Path, offers: list[Offer], code: str, before: list[Delivered] | None
) -> Built | None:
    """The index of just these offers, if there is one and it needs no judging."""
    folder = indexes / f"{digest_of([offer.digest for offer in offers])}-{code}"
    if any(offer.problem or offer.is_busy for offer in offers) or not is_whole_index(folder):
        return None
    names = ArrayReader(folder / MERGED).json("about")["deliveries"]
    if before is not None and [(d.id, d.path.name) for d in before] != [
        (offer.id, name) for offer, name in zip(offers, names, strict=True)
    ]:
        return None
    loaded = [each.loaded for each in before] if before else [time.time()] * len(offers)
    rows = zip(offers, names, loaded, strict=True)
    return Built(folder, [Delivered(*o[:4], folder / name, at) for o, name, at in rows], [])


def _build(
    settings: Settings,
    indexes: Path,
    offers: list[Offer],
    code: str,
    before: list[Delivered] | None,
    progress: Progress | None,
) -> Built:
    prune(indexes)
    # Not mkdtemp, which on Windows tries name after name in a folder that it may not write.
    draft = indexes / f"draft-{secrets.token_hex(6)}"
    draft.mkdir(mode=0o700)
    try:
        job = {"folder": draft, "code": code, "offers": offers, "before": before}
        path, delivered, refusals = _run_builder(job, settings, progress)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    served = [each._replace(path=Path(each.path)) for each in map(Delivered._make, delivered)]
    return Built(Path(path), served, [Refusal(*each) for each in refusals])


def _run_builder(job: dict[str, object], settings: Settings, progress: Progress | None) -> Any:
    """Do the job in a process of its own, which returns all its memory when it ends."""
    # The settings go through a pipe because they may hold a password.
    wanted: Any = {"source": True, "routing": True, "server": {"reload"}}
    order = {**job, "settings": settings.model_dump(mode="json", include=wanted)}
    step = source = ""
    environment = {**_ALLOCATION, **os.environ}
    with subprocess.Popen(
        _BUILDER, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8"
    ) as builder:
        assert builder.stdin
        assert builder.stdout
        try:
            with suppress(OSError):  # it has ended: EPIPE, or on Windows EINVAL
                print(json.dumps(order, default=str), file=builder.stdin, flush=True)
            for line in builder.stdout:
                if not line.endswith("\n"):
                    break
                kind, content = json.loads(line)
                if kind == "result":
                    return content
                if kind == "error":
                    raise InputError(content)
                if kind == "source":
                    source = content
                    continue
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
    ending = _EndedEarly(_early_end(status, step))
    ending.source = source
    raise ending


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
