"""The workbench's folder: what was opened and chosen, and the lost.toml that follows from it."""

import hashlib
import json
import re
import shutil
import sqlite3
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs
from pydantic import BaseModel, ValidationError

from lost_server.files.output import replacing
from lost_server.index.fingerprint import source_stamps
from lost_server.model.errors import InputError
from lost_server.settings.document import Settings
from lost_server.settings.load import load_settings
from lost_server.settings.toml_file import read_settings
from lost_server.workbench.layers import Choice, Layer
from lost_server.workbench.settings_file import chosen_sources, settings_text

FORMAT = 1
_STATE = "workbench.json"
_OURS = ("lost.toml", "edited.toml", "agencies.csv", "data", "results", "scratch")


class State(BaseModel):
    """The content of workbench.json, which docs/workbench.md describes."""

    format: int = FORMAT
    folder: str = ""  # where it was when it was saved
    data: list[str] = []
    superseded: list[str] = []  # the data whose place an edited lost.toml has taken
    choices: dict[str, Choice] = {}
    fields: dict[str, str] = {}
    reports: str = ""
    written: str = ""
    page: dict[str, Any] = {}


class Listing(BaseModel):
    stamp: str = ""
    layers: list[Layer] = []


def usual_folder(data: Sequence[str]) -> Path:
    """Each set of data has its own. With none, it is the one that was used last."""
    home = Path(platformdirs.user_data_dir("lost-server", appauthor=False), "workbench")
    if data:
        name = re.sub(r"[^\w-]+", "-", Path(data[0]).stem)[:40]
        return home / f"{name}-{digest(sorted(data))[:8]}"
    last = max(home.glob(f"*/{_STATE}"), key=lambda file: file.stat().st_mtime, default=None)
    return last.parent if last else home / "my-data"


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


def stamp_of(settings: Settings) -> str:
    """Changes when the settings or their files do."""
    return digest([settings.model_dump(mode="json"), source_stamps(settings)])


class Project:
    def __init__(self, folder: Path) -> None:
        """Raises InputError for a folder that is in use, or that holds somebody else's files."""
        self.folder = folder = folder.resolve()
        self.settings_file, self.agencies = folder / "lost.toml", folder / "agencies.csv"
        self.copies, self.results, self.scratch = (folder / n for n in _OURS[3:])
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not (folder / _STATE).exists() and (
            taken := [name for name in _OURS if (folder / name).exists()]
        ):
            raise InputError(
                f"{folder} has a {taken[0]} that the workbench did not make. Give --folder an "
                "empty folder, and name your own files as DATA."
            )
        self._lock = _locked(folder)
        self.state = _read_state(folder / _STATE)
        self.listing = Listing()
        with suppress(OSError, ValidationError):  # it can be made again
            self.listing = Listing.model_validate_json((self.results / "layers.json").read_bytes())
        self.save()
        shutil.rmtree(self.scratch, ignore_errors=True)
        for each in (self.copies, self.results, self.scratch):
            each.mkdir(exist_ok=True)

    def close(self) -> None:
        shutil.rmtree(self.scratch, ignore_errors=True)
        self._lock.close()

    def save(self) -> None:
        self.state.folder = str(self.folder)
        _write(self.folder / _STATE, self.state.model_dump_json(indent=1))

    def opened(self, data: Sequence[str] | None = None) -> Settings:
        """The settings of the opened data, before any choice. Raises InputError."""
        paths = [Path(each) for each in (self.state.data if data is None else data)]
        settings = load_settings(paths) if paths else Settings()
        for path in filter(None, (source.path for source in settings.source)):
            if self.folder.is_relative_to(path.resolve()):
                raise InputError(
                    f"{path} holds the workbench's own folder. Open the files in it, or start "
                    "the workbench with another --folder."
                )
            if path.resolve().is_relative_to(self.results):
                raise InputError(
                    f"{path.name} would be replaced there. Download it, and open that."
                )
        defaults = [source.defaults for source in settings.source]
        if any(each != defaults[0] for each in defaults):
            raise InputError("These lost.toml files differ in [fields]. Open one at a time.")
        return settings.model_copy(update={"fields": defaults[0] if defaults else {}})

    def fields(self) -> dict[str, str]:
        """The values for every layer that lacks the field."""
        own = {name.lower() for name in self.state.fields}
        given = {k: v for k, v in self.opened().fields.items() if k.lower() not in own}
        return given | {name: value for name, value in self.state.fields.items() if value}

    def layer(self, key: str) -> Layer:
        for layer in self.listing.layers:
            if layer.key == key:
                return layer
        raise InputError("That layer is no longer open. Reload the page.")

    def is_listed(self) -> bool:
        """Whether the list of layers is that of the files as they are now."""
        return not self.state.data or self.listing.stamp == stamp_of(self.opened())

    def set_data(self, data: list[str], listing: Listing) -> None:
        for gone in map(Path, set(self.state.data) - set(data)):
            if gone.parent == self.copies:
                remove(gone)
        self.state.data, self.listing = data, listing
        if str(self.folder / "edited.toml") not in data:
            self.state.superseded = []
        _write(self.results / "layers.json", listing.model_dump_json())
        self.write_settings()

    def write_settings(self) -> None:
        """And saves the state. With no layer in use there is no lost.toml."""
        opened = self.opened()
        sources = chosen_sources(opened.source, self.listing.layers, self.state.choices)
        update: dict[str, Any] = {"source": sources, "fields": self.fields()}
        if self.agencies.exists() and not opened.routing.agencies:
            update["routing"] = opened.routing.model_copy(update={"agencies": self.agencies})
        text = settings_text(opened.model_copy(update=update), self.folder) if sources else ""
        if text:
            _write(self.settings_file, text)
        else:
            self.settings_file.unlink(missing_ok=True)
        self.state.written = digest(text)
        self.save()

    def settings(self) -> Settings:
        """As a command would read them. Raises InputError."""
        if not self.settings_file.exists():
            raise InputError("No layer is in use yet. Open your data, and confirm its layers.")
        return load_settings([self.settings_file])

    def adopt_edits(self) -> None:
        """A lost.toml that was edited by hand becomes the opened data. Raises InputError."""
        file = self.settings_file
        if not file.exists():
            return
        text = file.read_bytes().decode(errors="replace")
        if digest(text) != self.state.written:
            read_settings(file)
            edited = shutil.copyfile(file, self.folder / "edited.toml")
            update = {"data": [str(edited)], "choices": {}, "fields": {}, "written": digest(text)}
            update["superseded"] = [*self.state.superseded, *self.state.data]
            self.state, self.listing = self.state.model_copy(update=update), Listing()
            self.save()


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _write(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_bytes(text.encode())


def _locked(folder: Path) -> sqlite3.Connection:
    """SQLite's lock works on every system, and ends with the process."""
    try:
        lock = sqlite3.connect(folder / ".lock", timeout=0, check_same_thread=False)
    except sqlite3.Error:
        raise InputError(f"Cannot write in {folder}. Choose another with --folder.") from None
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error:
        lock.close()
        raise InputError(
            f"Another workbench is using {folder}. Use its page, or end it, or give --folder."
        ) from None
    return lock


def _read_state(path: Path) -> State:
    if not path.exists():
        return State()
    try:
        table = json.loads(path.read_bytes())
        if table["format"] > FORMAT:
            raise InputError(f"{path} is from a later lost-server. Upgrade, or give --folder.")
        return State.model_validate(_rebased(table, table["folder"], path.parent))
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is damaged. Start in another --folder, with the lost.toml beside it as DATA."
        ) from None


def _rebased(value: Any, old: str, new: Path) -> Any:
    """The paths into a folder that has been moved follow it."""
    if isinstance(value, dict):
        return {key: _rebased(each, old, new) for key, each in value.items()}
    if isinstance(value, list):
        return [_rebased(each, old, new) for each in value]
    if isinstance(value, str) and value.startswith((f"{old}/", f"{old}\\")):
        return str(new.joinpath(*re.split(r"[/\\]", value[len(old) + 1 :])))
    return value
