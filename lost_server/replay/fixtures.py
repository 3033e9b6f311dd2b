"""Finds fixture files and reads their cases. What cannot be read becomes a case that fails."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lost_server.files.date_text import DateReader
from lost_server.files.table_file import WORKBOOK_SUFFIXES
from lost_server.files.text_file import read_text
from lost_server.files.workbook import is_workbook
from lost_server.model.errors import InputError, LostError
from lost_server.model.queries import FindService
from lost_server.replay.case import Case, unreadable, xml_bytes
from lost_server.replay.event_log import read_log
from lost_server.replay.keys import read_case
from lost_server.replay.messages import HTTP_POST, INVITE, invites, read_invite, read_xml
from lost_server.replay.tables import fixture_tables, table_keys
from lost_server.settings.sources import is_passed_over, matching_paths
from lost_server.settings.toml_file import parse_toml

_KINDS = dict.fromkeys((".csv", ".tsv", *WORKBOOK_SUFFIXES), "table") | {
    ".toml": "toml",
    ".xml": "xml",
    ".pidf": "xml",
    ".sip": "sip",
    ".jsonl": "log",
}
_MISTAKES = (ValueError, LostError, InputError)


@dataclass
class Fixtures:
    encoding: str | None = None
    sheet: str | None = None
    cases: list[Case] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _named_by_cases: set[Path] = field(default_factory=set)

    def add(self, paths: Sequence[Path]) -> None:
        """Files in the order given, and a folder's by name. Raises InputError for a wrong path."""
        for given in paths:
            if not (matches := matching_paths(given)):  # Windows leaves *.xml to the program
                raise InputError(f"{given} does not exist.")
            for path in matches:
                if path.is_dir():
                    self._add_folder(path)
                else:
                    self.cases += self._read(path, path.name, in_folder=False)

    def _add_folder(self, folder: Path) -> None:
        read = [
            (file, self._read(file, file.relative_to(folder).as_posix(), in_folder=True))
            for file in sorted(_files(folder), key=lambda file: file.parts)
        ]
        for file, cases in read:
            if file.resolve() not in self._named_by_cases:
                self.cases += cases

    def _read(self, path: Path, name: str, in_folder: bool) -> list[Case]:
        try:
            kind = self._kind(path)
            if kind is None and in_folder:
                self.notes.append(f"Skipped {path}, which is no kind of fixture.")
                return []
            self.files.append(path)
            cases = list(self._cases(path, name, kind or "table"))
        except _MISTAKES as error:
            return [unreadable(name, str(path), error)]
        except OSError as error:
            return [unreadable(name, str(path), f"It cannot be opened: {error.strerror}.")]
        if not cases:
            self.notes.append(f"{path} holds no cases.")
        return cases

    def _kind(self, path: Path) -> str | None:
        """By content where that tells, as fixtures are saved under every suffix and none."""
        name = path.name.lower().removesuffix(".txt")
        if name == "lost.toml" or name.endswith((".md", ".html", ".htm")):
            return None
        by_name = _KINDS.get(Path(name).suffix)
        if by_name in ("table", "toml", "log"):
            return by_name
        with path.open("rb") as file:
            head = file.read(1 << 16).replace(b"\0", b"").decode("ascii", "ignore")
        head = re.sub("\r+\n?", "\n", head).lstrip()
        if head.startswith("{") and '"logEventType"' in head:
            return "log"
        if INVITE.search(head):
            return "sip"
        if head.startswith("<") or HTTP_POST.match(head):
            return "xml"
        if re.search(r"^\s*\[\[case\]\]", head, re.MULTILINE):
            return "toml"
        is_table = not is_workbook(path) and re.search("(?i)expect[_ ]", head[:2000])
        return by_name or ("table" if is_table and path.suffix.lower() == ".txt" else None)

    def _cases(self, path: Path, name: str, kind: str) -> Iterator[Case]:
        if kind == "table":
            yield from self._table(path, name)
        elif kind == "toml":
            yield from self._case_file(path, name)
        elif kind == "log":
            yield from read_log(read_text(path), name, str(path))
        elif kind == "xml":
            yield Case(name, str(path), _xml_file(path))
        else:
            texts = _invite_texts(path)
            for number, text in enumerate(texts, 1):
                own = f"{name}#{number}" if len(texts) > 1 else name
                try:
                    yield Case(own, str(path), read_invite(text))
                except _MISTAKES as error:
                    yield unreadable(own, str(path), error)

    def _table(self, path: Path, name: str) -> Iterator[Case]:
        tables = fixture_tables(path, self.encoding, self.sheet)
        for table in tables:
            place = f"#{table.sheet}" if len(tables) > 1 else ""
            try:
                rows = list(table_keys(table, self.notes))
            except InputError as error:
                yield unreadable(f"{name}{place}", f"{path}{place}", error)
                continue
            dates = DateReader(str(keys.get("as_of", "")) for keys in rows)
            for line, keys in zip(table.lines, rows, strict=True):
                yield _case(keys, f"{name}{place}:{line}", f"{path}{place}:{line}", dates)
            self.notes += (f"{path}{place}: {note}" for note in dates.notes)

    def _case_file(self, path: Path, name: str) -> Iterator[Case]:
        document = _lowered(parse_toml(path))
        defaults, cases = document.pop("defaults", {}), document.pop("case", [])
        shaped = isinstance(defaults, dict) and isinstance(cases, list)
        if document or not shaped or not all(isinstance(case, dict) for case in cases):
            found = f", not {next(iter(document))}" if document else ""
            raise InputError(f"A case file holds [defaults] and [[case]] tables{found}.")
        every = [_with_defaults(_lowered(own), _lowered(defaults)) for own in cases]
        dates = DateReader(str(keys.get("as_of", "")) for keys in every)
        for number, keys in enumerate(every, 1):
            try:
                if "file" in keys:
                    keys["file"] = self._question(
                        path.parent / str(keys["file"]).replace("\\", "/")
                    )
            except (*_MISTAKES, OSError) as error:
                yield unreadable(str(keys.get("id", f"{name}#{number}")), str(path), error)
            else:
                yield _case(keys, f"{name}#{number}", str(path), dates)
        self.notes += (f"{path}: {note}" for note in dates.notes)

    def _question(self, path: Path) -> FindService | bytes:
        if not path.is_file():
            raise InputError(f"file: {path} does not exist.")
        self._named_by_cases.add(path.resolve())
        self.files.append(path)
        if self._kind(path) != "sip":
            return _xml_file(path)
        if len(texts := _invite_texts(path)) > 1:
            raise InputError(f"file: {path} holds {len(texts)} INVITEs, and a case takes one.")
        return read_invite(texts[0])


def _files(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise error

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not is_passed_over(name)]
        for name in names:
            if not is_passed_over(name) and not name.upper().startswith(("README", "LICENSE")):
                yield Path(parent, name)


def _xml_file(path: Path) -> FindService | bytes:
    body = path.read_bytes()
    if b"POST" in body[:64].replace(b"\0", b""):
        body = xml_bytes(HTTP_POST.sub("", read_text(path)))
    return read_xml(body)


def _invite_texts(path: Path) -> list[str]:
    if not (texts := list(invites(read_text(path)))):
        raise InputError("It has no line such as INVITE urn:service:sos SIP/2.0.")
    return texts


def _lowered(table: dict[str, Any]) -> dict[str, Any]:
    lowered = {key.strip().lower().replace("-", "_"): value for key, value in table.items()}
    if len(lowered) < len(table):
        raise InputError(f"A key is given twice, in different spellings: {', '.join(table)}.")
    return lowered


def _with_defaults(own: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """Default civic elements go only under a civic location."""
    keys = {key: value for key, value in defaults.items() if key != "civic"} | own
    shared, civic = defaults.get("civic"), own.get("civic", {} if "address" in own else None)
    if isinstance(shared, dict) and isinstance(civic, dict):
        keys["civic"] = shared | civic
    return keys


def _case(keys: dict[str, Any], fallback_name: str, origin: str, dates: DateReader) -> Case:
    name = str(keys.get("id") or fallback_name)
    try:
        return read_case(keys, name, origin, dates)
    except _MISTAKES as error:
        return unreadable(name, origin, error)
