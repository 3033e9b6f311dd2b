"""One lost.toml as people save it, with every mistake as one plain message."""

import difflib
import logging
import re
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from lost_server.files.text_file import LEGACY_ENCODING, detect_encoding, read_text
from lost_server.model.errors import InputError
from lost_server.settings.document import Settings
from lost_server.settings.section import Section

_PATH_KEYS = "path|file|agencies|certificate|key|client_ca|signing_key|ca|keep|reports|store"
_QUOTED_PATH = re.compile(
    rf'((?:^|[{{,.])\s*(?:{_PATH_KEYS})\s*=\s*)"([^"\n]*\\[^"\n]*)"', re.I | re.M
)
_EXPECTED = {
    "string_type": 'must be text in quotes, such as "this"',
    "path_type": "must be a path in quotes",
    "int_type": "must be a whole number",
    "int_parsing": "must be a whole number",
    "int_from_float": "must be a whole number",
    "float_type": "must be a number",
    "float_parsing": "must be a number, with a decimal point and no comma",
    "bool_type": "must be true or false",
    "bool_parsing": "must be true or false",
    "list_type": "must be a list in [brackets]",
    "dict_type": "must be a table of names and values",
    "model_type": "must be a table: write its name in brackets, on a line above its keys",
    "missing": "is missing",
}


def read_settings(path: Path) -> Settings:
    """Raises InputError, whose message never repeats a value that could hold a password."""
    table = _known_keys(parse_toml(path), Settings, path, "")
    try:
        return Settings.model_validate(table, context={"folder": path.parent})
    except ValidationError as error:
        first = error.errors()[0]
        problem = _EXPECTED.get(first["type"]) or first["msg"]
        problem = problem.replace("Input should", "must").replace("Value error, ", "is wrong: ")
        problem = re.sub(r"(?<=://)[^\s'\"]*@|(?<=password=)\S+", "…", problem)
        raise InputError(f"{path}: {_key_text(first['loc'])} {problem.rstrip('.')}.") from None


def parse_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    if detect_encoding(path) == LEGACY_ENCODING:
        _note_code_page(path, text)
    # To TOML, "C:\new\roads.shp" holds a line feed and a carriage return.
    text = _QUOTED_PATH.sub(_with_plain_backslashes, text)
    text = re.sub(r"(?m)^[^\"'\n]+", lambda match: match[0].replace("\xa0", " "), text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.rpartition("\n")[2]
        raise InputError(f"{path} is not valid TOML: {error}. {_remedy(line)}".strip()) from None


def _note_code_page(path: Path, text: str) -> None:
    """Nothing tells Windows-1252 from the DOS code pages, in which a command prompt writes."""
    lines = enumerate(text.split("\n"), 1)
    doubtful = [(number, line) for number, line in lines if not line.isascii()]
    if settings := [each for each in doubtful if not each[1].lstrip().startswith("#")]:
        number, line = settings[0]
        letter = next(letter for letter in line if not letter.isascii())  # no more: passwords
        _warn_once(
            f"{path} is not UTF-8, so it was read as Windows-1252, which gives {letter!r} on "
            f"line {number}. If that is wrong, save the file as UTF-8."
        )


@cache
def _warn_once(message: str) -> None:
    logging.getLogger("lost_server").warning("%s", message)


def _with_plain_backslashes(match: re.Match[str]) -> str:
    if "\\" not in match[2].replace("\\\\", ""):
        return match[0]  # already doubled
    doubled = match[2].replace("\\", "\\\\")
    return f'{match[1]}"{doubled}"'


def _remedy(line: str) -> str:
    if re.search("[“”„‘’]", line):
        return 'That line has curly quotes. Type straight ones (") in a plain text editor.'
    if "\\" in line:
        return "Put a value that has backslashes in 'single quotes'."
    if re.search(r"=\s*(true|false)\b", line, re.I) and line != line.lower():
        return "Write true and false in lower case."
    if re.search(r"=\s*\d+,\d", line):
        return "Write numbers with a decimal point and no comma."
    if re.search(r"=\s*[^\s\"'\[{]", line):
        return 'Text needs quotes, as in name = "value".'
    if re.match(r"\s*\[source\]", line, re.I):
        return "Write [[source]], with double brackets."
    return ""


def _section_type(annotation: Any) -> type[Section] | None:
    for candidate in (annotation, *get_args(annotation)):
        if isinstance(candidate, type) and issubclass(candidate, Section):
            return candidate
    return None


def _keys(section: type[Section]) -> list[str]:
    return [key for key in section.model_fields if key != "defaults"]  # the loader sets that


def _known_keys(
    table: Mapping[str, Any], section: type[Section], path: Path, where: str
) -> dict[str, Any]:
    """The table with its keys in lower case. Field values, which are text, may be numbers."""
    result: dict[str, Any] = {}
    for written, value in table.items():
        key = written.strip().lower().replace("-", "_")
        if key not in _keys(section):
            raise InputError(f"{path}: unknown key {where}{written}. {_suggestion(key, section)}")
        if key in result:
            raise InputError(f"{path}: {where}{key} is given twice, in different letter case.")
        inner = _section_type(section.model_fields[key].annotation)
        if key == "source" and isinstance(value, dict):
            raise InputError(f"{path}: write [[source]], with double brackets.")
        if inner and isinstance(value, dict):
            value = _known_keys(value, inner, path, f"{where}{key}.")
        elif inner and isinstance(value, list):
            value = [
                _known_keys(item, inner, path, f"{key}[{n}].") if isinstance(item, dict) else item
                for n, item in enumerate(value, 1)
            ]
        elif key == "fields" and isinstance(value, dict):
            value = {name: str(v) if type(v) is int else v for name, v in value.items()}
        result[key] = value
    return result


def _suggestion(key: str, section: type[Section]) -> str:
    homes = {
        known: f"[[{name}]]" if name == "source" else f"[{name}]"
        for name, field in reversed(Settings.model_fields.items())
        if (inner := _section_type(field.annotation)) and inner is not section
        for known in _keys(inner)
    }
    if key in homes:
        return f"It belongs under {homes[key]}."
    if nearest := difflib.get_close_matches(key, _keys(section), n=1):
        return f"Did you mean {nearest[0]}?"
    return f"The keys here are {', '.join(_keys(section))}."


def _key_text(location: tuple[int | str, ...]) -> str:
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in location)
    return "".join(step for step in steps if step != ".[key]").lstrip(".")
