"""What is delivered and replaced by itself: a file with its companions, a geodatabase, or a URL.

A [[source]] that is a folder or a pattern has many such inputs. Users call each one a source.
"""

import os
from collections import defaultdict
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple

from lost_server.model.errors import InputError
from lost_server.settings.document import Settings
from lost_server.settings.sources import input_files, is_never_read, is_passed_over, matching_paths

SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg", ".sbn", ".sbx", ".qix")
# Parts of a layer that is listed by its main file, and what lost-server itself reads or writes.
COMPANIONS = (
    *SHAPEFILE_PARTS,
    *(".ain", ".aih", ".atx", ".ixs", ".mxs", ".fbn", ".fbx", ".qpj", ".qmd", ".idx", ".aux"),
    *(".dat", ".id", ".map", ".ind", ".mid", ".xsd", ".gfs", ".tfw", ".ovr", ".xml"),
    *(".gpkg-wal", ".gpkg-journal", ".sqlite-wal", ".geodatabase-wal", ".geodatabase-shm"),
    *(".toml", ".json", ".jsonl", ".txt"),
)


class Entry(NamedTuple):
    """A file or a geodatabase that a source leads to."""

    path: Path
    label: str  # for messages
    named: bool  # the user named it, rather than a folder or a pattern


@dataclass
class Input:
    id: str  # the same from one delivery to the next
    name: str
    entries: list[tuple[int, Entry | None]] = field(default_factory=list)  # by [[source]]
    files: list[Path] = field(default_factory=list)
    has_agencies: bool = False
    problem: str = ""  # why it cannot even be found


@dataclass
class OwnFiles:
    """What the server writes, which may lie beside the data and is none."""

    folders: set[Path]
    files: list[Path]  # with whatever else starts with their names: rotated logs, journals

    def __contains__(self, path: object) -> bool:
        assert isinstance(path, Path)
        path = path.absolute()
        return path in self.folders or any(
            path.name.startswith(own.name) and path.parent == own.parent for own in self.files
        )


def own_files(settings: Settings) -> OwnFiles:
    cache = os.environ.get("LOST_SERVER_CACHE")
    folders = (settings.server.reload.keep, settings.sync.store, cache and Path(cache))
    files = (settings.log.file, settings.i3.reports)
    return OwnFiles({f.absolute() for f in folders if f}, [f.absolute() for f in files if f])


def data_files(settings: Settings) -> list[Path]:
    """The files that these settings read, which no result may replace."""
    files = [file for source in settings.source for file in input_files(source)]
    return [*files, *filter(None, [settings.routing.agencies])]


def entries(path: Path, ours: Container[Path] = ()) -> list[Entry]:
    """Those of a file, a folder or a pattern."""
    paths = matching_paths(path)
    if not paths:
        raise InputError(f"{path} does not exist, and matches no file.")
    named = paths == [path]
    wanted = (p for p in paths if named or not (p in ours or p.suffix.lower() == ".toml"))
    return [entry for each in wanted for entry in entries_in(each, each.name, named, ours)]


def entries_in(path: Path, label: str, named: bool, ours: Container[Path] = ()) -> Iterator[Entry]:
    if not path.is_dir() or is_geodatabase(path):
        yield Entry(path, label, named)
        return
    for inner in sorted(path.iterdir()):
        linked_up = inner.is_symlink() and path.resolve().is_relative_to(inner.resolve())
        # A county's own lost.toml does not apply here, and its steward must be told.
        is_settings = inner.suffix.lower() == ".toml" and (named or inner.stem.lower() != "lost")
        if not (is_passed_over(inner.name) or linked_up or is_settings or inner in ours):
            inner_label = inner.name if named else f"{label}/{inner.name}"
            yield from entries_in(inner, inner_label, False, ours)


def is_geodatabase(path: Path) -> bool:
    return path.suffix.lower() == ".gdb" and not any(path.glob("*.gdb"))


def find_inputs(settings: Settings) -> list[Input]:
    """In the order of the settings. It opens no file, and leaves a URL to be named."""
    found: dict[str, Input] = {}
    ours, beside = own_files(settings), cache(_by_stem)

    def input_at(path: Path, label: str) -> Input:
        key = str(path.absolute().with_name(_stem(path.name))) if path.name else str(path)
        if key not in found:
            same = beside(path.parent).get(_stem(path.name), ())
            files = (file for each in same if each not in ours for file in _files_of(each))
            found[key] = Input(key, label, files=[file for file in files if _is_read(file)])
        elif _is_companion(found[key].name) and not _is_companion(label):
            found[key].name = label
        return found[key]

    for number, source in enumerate(settings.source):
        if source.path is None:
            found[str(number)] = Input("", "", [(number, None)])
            continue
        try:
            for entry in entries(source.path, ours):
                if entry.named or not is_never_read(entry.path):
                    input_at(entry.path, entry.label).entries.append((number, entry))
        except (InputError, OSError) as error:
            input_at(source.path, source.path.name).problem = why_unread(error)
    if path := settings.routing.agencies:
        input_at(path, path.name).has_agencies = True
    return [each for each in found.values() if each.files or _is_wanted(each)]


def why_unread(error: InputError | OSError) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"Cannot read {error.filename}: {error.strerror}."
    return str(error)


def _is_wanted(empty: Input) -> bool:
    """A journal or a lock alone is no input."""
    is_named = any(
        entry is None or entry.named or entry.path.is_dir() for _, entry in empty.entries
    )
    return is_named or empty.has_agencies or bool(empty.problem)


def _by_stem(folder: Path) -> dict[str, list[Path]]:
    found = defaultdict(list)
    try:
        names = sorted(os.listdir(folder))  # noqa: PTH208
    except OSError:
        names = []
    for name in names:
        found[_stem(name)].append(folder / name)
    return found


def _stem(name: str) -> str:
    """roads for roads.shp and for roads.shp.xml."""
    if name.lower().endswith((".shp.xml", ".aux.xml")):
        name = name[:-4]
    return name.rpartition(".")[0] or name


def _files_of(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(f for f in path.rglob("*") if f.is_file()) if is_geodatabase(path) else []
    return [path]


def _is_read(file: Path) -> bool:
    if file.name.endswith("-wal"):  # SQLite's log of edits. A mere reader makes an empty one
        try:
            return file.stat().st_size > 0
        except OSError:
            return False
    is_settings = file.suffix.lower() == ".toml" and file.stem.lower() != "lost"
    return not (is_never_read(file) or is_passed_over(file.name) or is_settings)


def _is_companion(label: str) -> bool:
    return label.lower().endswith(COMPANIONS)
