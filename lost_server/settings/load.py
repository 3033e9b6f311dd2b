"""Turns the DATA arguments of a command into one Settings."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from lost_server.model.errors import InputError
from lost_server.settings.document import Settings
from lost_server.settings.section import Section
from lost_server.settings.service_url import is_web_url, parse_service_url
from lost_server.settings.sources import (
    Source,
    input_files,
    is_never_read,
    matching_paths,
)
from lost_server.settings.sync import SyncSettings, coverage_file, coverage_text
from lost_server.settings.toml_file import read_settings

_S = TypeVar("_S", bound=Section)


def settings_files(data: Sequence[Path]) -> list[Path]:
    """The lost.toml files among the DATA arguments. A folder that has one stands for it."""
    return [file for path in data if (file := _settings_file(path))]


def load_settings(data: Sequence[Path]) -> Settings:
    """Merge GIS files, folders, ArcGIS URLs and lost.toml files. Raises InputError."""
    documents = {file.resolve(): (file, read_settings(file)) for file in settings_files(data)}
    files = dict(documents.values())
    bare = [path for path in data if not _settings_file(path)]
    has_data = bare or any(path.is_dir() for path in data)
    alone = not has_data and not any(document.source for document in files.values())
    # Each county's file may give its own A2. They conflict only over a source that both govern.
    fields = _merged_table(_fields(files), "fields") if bare else {}
    merged = _merged_section(Settings(), files, "", skip={"source", "fields"})
    sources: list[Source] = []
    for path in data:
        if file := _settings_file(path):
            document = documents[file.resolve()][1]
            own = document.source
            if not own and (alone or path.is_dir()) and not _only_guides(file, merged):
                own = [Source(path=file.parent)]
            sources += [source.model_copy(update={"defaults": document.fields}) for source in own]
        elif url := _service_url(path):
            sources.append(Source(url=url, defaults=fields))
        elif matching_paths(path):  # Windows leaves *.shp to the program
            sources.append(Source(path=path, defaults=fields))
        else:
            raise InputError(f"{path} does not exist.")
    if len(files) == 1:
        fields = next(iter(files.values())).fields
    distinct = [source for at, source in enumerate(sources) if source not in sources[:at]]
    distinct += _received_coverage(merged.sync)
    return merged.model_copy(update={"source": distinct, "fields": fields})


def _only_guides(file: Path, settings: Settings) -> bool:
    """Whether a folder has nothing but what LoST-Sync needs, as that of a forest guide has."""
    sync, log = settings.sync, settings.log.file
    if not (sync.peer and sync.store):
        return False
    known = {file.absolute(), sync.certificate, sync.key}
    known |= {path for peer in sync.peer for path in (peer.certificate, peer.area.file)}
    return all(
        each in known
        or is_never_read(each)
        or each.is_relative_to(sync.store)
        or (log and str(each).startswith(str(log)))
        for each in input_files(Source(path=file.parent))
    )


def _received_coverage(sync: SyncSettings) -> list[Source]:
    """What LoST-Sync brings is one more source."""
    if not (sync.peer and sync.store):
        return []
    path = coverage_file(sync.store)
    with suppress(OSError):  # it exists, or else the server will say what is wrong with the store
        sync.store.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:  # a reload watches only the sources that it has
            file.write(coverage_text([]).encode())
    return [Source(path=path, kind="coverage")] if path.is_file() else []


def _service_url(path: Path) -> str | None:
    # A Path has made one slash of the two, and on Windows has turned them all round.
    match = re.fullmatch(r"(?is)(https?|postgres|postgresql):[/\\]+(.*)", str(path))
    if not match:
        return None
    url = f"{match[1]}://{match[2]}".replace("\\", "/")
    if not is_web_url(url):
        raise InputError("Give a database as the url of a [[source]] in lost.toml, and name that.")
    try:
        return str(parse_service_url(url))
    except ValueError as error:
        raise InputError(f"DATA is wrong: {error}.") from None


def _settings_file(path: Path) -> Path | None:
    if _service_url(path):
        return None
    # Notepad adds .txt, and Explorer hides it.
    if path.name.lower().endswith((".toml", ".toml.txt")):
        return path
    if not path.is_dir():
        return None
    names = ("lost.toml", "lost.toml.txt")
    return min((file for file in path.iterdir() if file.name.lower() in names), default=None)


def _fields(files: dict[Path, Settings]) -> dict[Path, dict[str, str]]:
    return {file: document.fields for file, document in files.items()}


def _merged_section(base: _S, sections: dict[Path, _S], where: str, skip: set[str]) -> _S:
    update = {}
    for key in type(base).model_fields.keys() - skip:
        given = {f: getattr(s, key) for f, s in sections.items() if key in s.model_fields_set}
        if given:
            update[key] = _merged_value(given, f"{where}{key}")
    return base.model_copy(update=update)


def _merged_table(tables: dict[Path, dict[str, Any]], where: str) -> dict[str, Any]:
    keys = dict.fromkeys(key for table in tables.values() for key in table)
    return {
        key: _merged_value({f: t[key] for f, t in tables.items() if key in t}, f"{where}.{key}")
        for key in keys
    }


def _merged_value(given: dict[Path, Any], where: str) -> Any:
    (first_file, first), *others = given.items()
    if isinstance(first, Section):
        return _merged_section(first, given, f"{where}.", skip=set())
    if isinstance(first, dict):
        return _merged_table(given, where)
    for file, value in others:
        if value != first:
            raise InputError(
                f"{first_file} and {file} give different values for {where}. "
                "Set it in one of them only, or make them agree."
            )
    return first
