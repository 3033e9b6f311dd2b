"""A table of fixtures: what its columns hold, and each row as the keys of a case."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lost_server.address.columns.names import meanings
from lost_server.address.columns.tables import (
    LINE,
    NUMBER,
    STREET,
    AddressColumns,
    cell_text,
    is_address_column,
)
from lost_server.address.columns.values import Look
from lost_server.files.table_file import Table, column_key, read_tables
from lost_server.model.civic import ELEMENTS, Part
from lost_server.model.errors import InputError
from lost_server.replay.keys import ELEMENT_BY_KEY, TABLE_KEYS, nearest

_KEYS = {column_key(key): key for key in TABLE_KEYS} | ELEMENT_BY_KEY
_COORDINATES = {"Latitude": "lat", "Longitude": "lon"}
_PARTS = {LINE, *(element.name for element in ELEMENTS if element.part is not Part.NOTE)}
_VITAL = {*STREET, *NUMBER, "UNIT", "A1", "A2", "A3", "PC"}
_NOT_CIVIC = {"lat", "lon", "request"}
_LOCATIONS = {*_NOT_CIVIC, "address", *ELEMENT_BY_KEY.values()}
_WHOLE = {"HNO", "PC", "FLR"}


def fixture_tables(path: Path, encoding: str | None, sheet: str | None) -> list[Table]:
    """One for each visible sheet of cases."""
    return read_tables(path, encoding=encoding, sheet=sheet, known=_is_known, usable=_has_cases)


def table_keys(table: Table, notes: list[str]) -> Iterator[dict[str, Any]]:
    """Adds to `notes` what was assumed or left unread. Raises InputError."""
    notes += table.notes()
    own = _own_columns(table)
    elsewhere = [own[key] for key in _NOT_CIVIC if key in own]
    # Beside a position or a request, a Street or a Town is only a remark.
    civic_rows = [row for row in table.rows if not any(row[at] for at in elsewhere)]
    others = _other_columns(table, civic_rows, own) if civic_rows else {}
    if _LOCATIONS.isdisjoint([*own, *others]):
        raise InputError(
            "It is not a LoST request, PIDF-LO, INVITE, log or case file, nor a table with "
            "the columns lat and lon, address, or civic elements such as RD and HNO."
        )
    if others:
        taken = ", ".join(f"{table.header[at]} as {key}" for key, at in others.items())
        notes.append(f"{table.path}: read {taken}.")
    used = {*own.values(), *others.values()}
    if unused := [name for at, name in enumerate(table.header) if name and at not in used]:
        notes.append(f"{table.path}: these columns are not used: {', '.join(unused)}.")
    for row in table.rows:
        cells = {key: row[at] for key, at in own.items() if row[at]}
        if _NOT_CIVIC.isdisjoint(cells):
            cells |= {key: text for key, at in others.items() if (text := cell_text(row[at]))}
        keys: dict[str, Any] = {k: v for k, v in cells.items() if k in TABLE_KEYS}
        if civic := {k: v for k, v in cells.items() if k not in TABLE_KEYS}:
            # An export writes a column of numbers that has blanks as 210.0.
            numbers = {k: re.sub(r"^(\d+)[.,]0$", r"\1", civic[k]) for k in {*civic} & _WHOLE}
            keys["civic"] = civic | numbers
        yield keys


def _key(name: str) -> str | None:
    return _KEYS.get(column_key(name))


def _coordinate(name: str) -> str | None:
    """X and Y are not taken, as they are seldom degrees."""
    return next(
        (key for field, key in _COORDINATES.items() if meanings(name).get(field) == 1), None
    )


def _is_known(name: str) -> bool:
    return bool(_key(name) or _coordinate(name)) or is_address_column(name)


def _has_cases(sheet: Table) -> bool:
    names = sheet.header
    return any(column_key(name).startswith("expect") for name in names) or any(
        _key(name) in _LOCATIONS or _coordinate(name) or is_address_column(name) for name in names
    )


def _own_columns(table: Table) -> dict[str, int]:
    """Those that have a key's own name, or a coordinate's."""
    columns: dict[str, int] = {}
    for at, written in enumerate(table.header):
        key = _key(written) or _coordinate(written)
        if key in columns:
            raise InputError(f"It has two columns for {key}. Rename or remove one.")
        if key:
            columns[key] = at
        elif column_key(written).startswith("expect"):
            raise InputError(f"Unknown column {written}.{nearest(written, TABLE_KEYS)}")
    return columns


def _other_columns(table: Table, rows: list[list[str]], own: dict[str, int]) -> dict[str, int]:
    """The parts of an address that go by the names that people and GIS software give them."""
    apart = [at for key, at in own.items() if key not in _PARTS and key != "address"]
    apart += (at for at, name in enumerate(table.header) if column_key(name).startswith("note"))
    columns = AddressColumns(table.header, rows, _PARTS, None, apart)
    given = {LINE if key == "address" else key: at for key, at in own.items() if at not in apart}
    found = {p: at for p, at in columns.found.items() if p not in given and at not in own.values()}
    if not given and found.keys().isdisjoint({LINE, "RD", "A6", "LMK"}):
        return {}
    if "RD" in found and not (found | given).keys() & {"STS", "STP", "A6"}:
        whole = columns.share(found["RD"], Look.ADDRESS) > 0.5 and "HNO" not in found | given
        if whole and LINE not in found | given:
            found[LINE] = found.pop("RD")
        elif columns.share(found["RD"], Look.STREET) > 0.5:  # Main Street is no value of RD
            found["A6"] = found.pop("RD")
    if "RD" in found | given:
        found.pop("A6", None)
    columns.check(given | found, _VITAL, "To go on without it, put Note before its name.")
    return {"address" if part == LINE else part: at for part, at in found.items()}
