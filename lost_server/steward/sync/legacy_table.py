"""Reads an MSAG or ALI export. Only its address columns are kept, never names or phone numbers."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from lost_server.address.columns.tables import (
    ESN,
    HIGH,
    LINE,
    LOW,
    MSAG,
    NUMBER,
    PARITY,
    STREET,
    AddressColumns,
    cell_text,
    is_address_column,
    words,
)
from lost_server.address.line import readings
from lost_server.address.number import number_text, split_number, ungrouped
from lost_server.files.table_file import Table, read_table
from lost_server.model.civic import STREET_ORDER
from lost_server.model.errors import InputError
from lost_server.steward.unread_columns import has_addresses, ignored_columns, unread_notes

_COMMUNITIES = (MSAG, "A3", "PCN")  # the first that the table has is compared
_PARTS = {LINE, LOW, HIGH, PARITY, ESN, *_COMMUNITIES, *STREET, *NUMBER}
_OF_RANGE = {LOW, HIGH, PARITY, "HNP", ESN, *STREET}
_OF_ADDRESS = {LINE, ESN, *STREET, *NUMBER}
_PARITIES = {"o": "O", "odd": "O", "e": "E", "even": "E", "b": "B", "both": "B", "": "B"}


class LegacyRecord(NamedTuple):
    """An ALI address, whose low and high are equal, or an MSAG range, which may have neither."""

    line: int
    street: str
    community: str
    esn: str
    low: int | None = None
    high: int | None = None
    parity: str = "B"
    prefix: str = ""
    suffix: str = ""
    fault: str = ""  # why its numbers cannot be read

    def numbers(self) -> str:
        if self.low is None:
            return ""
        low = number_text(self.prefix, str(self.low), self.suffix)
        side = {"O": " odd", "E": " even", "B": ""}[self.parity]
        return low if self.low == self.high else f"{low} to {self.prefix}{self.high}{side}"

    def text(self) -> str:
        return ", ".join(filter(None, (f"{self.numbers()} {self.street}".strip(), self.community)))


class LegacyTable(NamedTuple):
    is_msag: bool
    records: list[LegacyRecord]
    notes: list[str]


def read_legacy_table(
    path: Path,
    is_msag: bool,
    encoding: str | None = None,
    sheet: str | None = None,
    ignore: Sequence[str] = (),
) -> LegacyTable:
    table = read_table(
        path, encoding=encoding, sheet=sheet, known=is_address_column, usable=has_addresses
    )
    columns = AddressColumns(table.header, table.rows, _PARTS, None, ignored_columns(table, ignore))
    found = columns.found
    _check_columns(table, set(found), is_msag)
    community = next((part for part in _COMMUNITIES if part in found), "")
    vital = {
        *(_OF_RANGE if is_msag else _OF_ADDRESS),
        *([community] if community else _COMMUNITIES),
    }
    used = {part: at for part, at in found.items() if part in vital}
    notes = [*table.notes(), *unread_notes(table, columns, used, vital - {community})]
    records = []
    for line, row in zip(table.lines, table.rows, strict=True):
        cells = dict.fromkeys(_PARTS, "") | {part: cell_text(row[at]) for part, at in used.items()}
        record = LegacyRecord(line, _street(cells), cells.get(community, ""), cells[ESN])
        records.append(_with_range(record, cells) if is_msag else _with_number(record, cells))
    if not community and not any(record.community for record in records):
        notes.append(f"{path.name} has no COMMUNITY_NAME column, so zones were not compared.")
    if ESN not in used:
        notes.append(f"{path.name} has no ESN column, so ESNs were not compared.")
    return LegacyTable(is_msag, records, notes)


def _street(cells: dict[str, str]) -> str:
    whole = cells["A6"]
    parts = " ".join(filter(None, (cells[name] for name in STREET_ORDER)))
    if whole and words(whole) > words(parts):
        return whole
    named = cells | {"RD": cells["RD"] or whole}
    return " ".join(filter(None, (named[name] for name in STREET_ORDER)))


def _check_columns(table: Table, parts: set[str], is_msag: bool) -> None:
    # The header is not quoted back: in a file that lacks one, it is a subscriber's record.
    has_street = bool(parts & {"RD", "A6"})
    if is_msag and not (has_street and parts >= {LOW, HIGH}):
        hint = " For a table of single addresses, use --ali." if "HNO" in parts else ""
        raise InputError(
            f"{table.path} needs columns named LOW_HOUSE_NUMBER, HIGH_HOUSE_NUMBER and "
            f"STREET_NAME, in a row above its records.{hint}"
        )
    if not is_msag and not (has_street and "HNO" in parts) and LINE not in parts:
        hint = " For a table of ranges, use --msag." if LOW in parts else ""
        raise InputError(
            f"{table.path} needs columns named HOUSE_NUMBER and STREET_NAME, or one named "
            f"ADDRESS, in a row above its records.{hint}"
        )
    if not table.rows:
        raise InputError(f"{table.path} has column names but no records.")


def _with_number(record: LegacyRecord, cells: dict[str, str]) -> LegacyRecord:
    if cells[LINE] and not (record.street and cells["HNO"]):
        values = next((reading.values for reading in readings(cells[LINE])), {})
        town = record.community or values.get("A3", "")
        record = record._replace(street=values.get("A6", ""), community=town)
        cells = {"HNP": "", "HNS": ""} | {
            "HNO": number_text(*(values.get(name, "") for name in ("HNP", "HNO", "HNS")))
        }
    if not (number := split_number(ungrouped(cells["HNO"]))):
        fault = "is not an address number" if cells["HNO"] else "is empty"
        return record._replace(fault=f"The house number {fault}.")
    prefix, value, suffix = number
    return record._replace(
        low=value, high=value, prefix=cells["HNP"] or prefix, suffix=cells["HNS"] or suffix
    )


def _with_range(record: LegacyRecord, cells: dict[str, str]) -> LegacyRecord:
    ends = [ungrouped(cells[LOW]), ungrouped(cells[HIGH])]
    if all(end.removesuffix(".0").strip("0") in ("", "-1", "-9") for end in ends):
        return record
    low, high = map(split_number, ends)
    if not low or not high:
        return record._replace(fault="The low or the high number is empty or not a number.")
    if low[0] and high[0] and low[0].lower() != high[0].lower():
        return record._replace(fault="The low and the high number have different prefixes.")
    if (parity := _PARITIES.get(cells[PARITY].lower())) is None:
        return record._replace(fault="The odd/even indicator is not O, E or B.")
    return record._replace(
        low=min(low[1], high[1]),
        high=max(low[1], high[1]),
        parity=parity,
        prefix=cells["HNP"] or low[0] or high[0],
    )
