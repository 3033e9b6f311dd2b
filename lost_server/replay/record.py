"""Today's answers as fixtures that expect them."""

import json
from collections.abc import Iterable
from typing import Any

from lost_server.model.civic import ELEMENT, CivicAddress
from lost_server.model.shapes import Circle, Point
from lost_server.model.times import format_time
from lost_server.replay.expectations import recorded
from lost_server.replay.keys import TABLE_KEYS
from lost_server.replay.run import Result
from lost_server.wire.document import xml_text


def case_file(results: Iterable[Result]) -> str:
    blocks = (
        "".join(f"{key} = {_toml(value)}\n" for key, value in _keys(result, False).items())
        for result in results
    )
    return "\n".join(["# Recorded by lost-server replay.\n", *(f"[[case]]\n{b}" for b in blocks)])


def table(results: Iterable[Result]) -> list[list[str]]:
    """The first row is the header."""
    rows = [keys | keys.pop("civic", {}) for keys in (_keys(result, True) for result in results)]
    used = {key for row in rows for key in row}
    order = sorted([*TABLE_KEYS, *ELEMENT], key=lambda key: key.startswith("expect_"))
    header = [key for key in order if key in used]
    return [header, *([_cell(row.get(key, "")) for key in header] for row in rows)]


def _keys(result: Result, for_table: bool) -> dict[str, Any]:
    assert result.found is not None
    expected = {f"expect_{name}": values for name, values in recorded(result.found).items()}
    question = _question(result, for_table) or {"request": xml_text(result.request).strip()}
    return {"id": result.case.id} | question | expected


def _question(result: Result, for_table: bool) -> dict[str, Any] | None:
    """In keys, where they can say all of it."""
    query = result.case.question
    if isinstance(query, bytes):
        return None
    keys: dict[str, Any] = {"service": query.service}
    if query.as_of is not None:
        keys["as_of"] = format_time(query.as_of)
    location = query.location
    if isinstance(location, Point | Circle):
        return keys | dict(zip(("lat", "lon", "radius"), location, strict=False))
    if not isinstance(location, CivicAddress) or not location.values.keys() <= ELEMENT.keys():
        return None
    texts = [*location.values.values(), *filter(None, [result.case.line])]
    # A cell can hold neither an empty element nor text that looks like a formula.
    if not texts or (for_table and not all(text[:1].isalnum() for text in texts)):
        return None
    if result.case.line:
        keys["address"] = result.case.line
    if location.values:
        keys["civic"] = dict(location.values)
    return keys | {"validate": query.validate}


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(value) or "-"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(item)}' for key, item in value.items())} }}"
    if isinstance(value, list):
        return _toml(value[0]) if len(value) == 1 else f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str) and value.startswith("<"):
        value = value.replace("\r\n", "\n")
        if "'''" not in value and value.replace("\n", "").replace("\t", "").isprintable():
            return f"'''\n{value}\n'''"
    # JSON's strings, numbers and booleans are TOML's too.
    return json.dumps(value, ensure_ascii=isinstance(value, str) and not value.isprintable())
