"""Reads an MSAG or ALI export. Only its address columns are kept, never names or phone numbers."""

from pathlib import Path
from typing import NamedTuple

from lost_server.address.line import readings
from lost_server.address.number import number_text, split_number, ungrouped
from lost_server.model.errors import InputError
from lost_server.settings.table_file import Table, read_table

# By column_key, the most telling name first.
_COLUMNS = {
    "low": "LowHouseNumber Low LowRange LowNumber LowNum LowAddress LowAddr RangeLow From FromAddr",
    "high": "HighHouseNumber High HighRange HighNumber HighNum HighAddress HighAddr RangeHigh To "
    "ToAddr",
    "parity": "OddEvenIndicator OddEven OddEvenBoth OEB OE EO EvenOdd Parity",
    "number": "HouseNumber HouseNum HouseNo House AddNumber AddressNumber StreetNumber HNO Number",
    "prefix": "HouseNumberPrefix HouseNumPrefix HousePrefix AddNumPre NumberPrefix HNP",
    "suffix": "HouseNumberSuffix HouseNumSuffix HouseSuffix HouseSfx AddNumSuf NumberSuffix "
    "StreetNumberSuffix HNS",
    "pre_direction": "StreetPrefixDirectional PrefixDirectional PreDirectional PreDirection "
    "PrefixDir PreDir LStPreDir StPreDir PRD Directional Direction Dir",
    "street": "StreetName Street LStName StName STN RD RoadName Road",
    "type": "StreetSuffix StreetType LStTyp LStType StPosTyp STS",
    "post_direction": "StreetPostDirectional PostDirectional PostDirection PostDir LStPosDir "
    "StPosDir SuffixDirectional POD",
    "bare_suffix": "Suffix",
    "community": "MSAGCommunityName MSAGCommunity MSAGComm CommunityName Community Comm MCN City "
    "Town Municipality",
    "esn": "ESN EmergencyServiceNumber ESZ",
    "address": "ServiceAddress StreetAddress FullAddress Address",
}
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
    path: Path, is_msag: bool, encoding: str | None = None, sheet: str | None = None
) -> LegacyTable:
    known = " ".join(_COLUMNS.values()).split()
    table = read_table(path, encoding=encoding, sheet=sheet, known=known)
    found = {role: table.column(*names.split()) for role, names in _COLUMNS.items()}
    columns = {role: at for role, at in found.items() if at is not None}
    _check_columns(table, set(columns), is_msag)
    if (at := columns.pop("bare_suffix", None)) is not None:
        # As in an address, a suffix before the street is the number's.
        columns.setdefault("suffix" if at < columns.get("street", 0) else "type", at)
    records = []
    for line, row in zip(table.lines, table.rows, strict=True):
        cells = dict.fromkeys(_COLUMNS, "") | {role: _cell(row[at]) for role, at in columns.items()}
        parts = (cells[role] for role in ("pre_direction", "street", "type", "post_direction"))
        record = LegacyRecord(line, " ".join(filter(None, parts)), cells["community"], cells["esn"])
        records.append(_with_range(record, cells) if is_msag else _with_number(record, cells))
    notes = table.notes()
    if "community" not in columns and not any(record.community for record in records):
        notes.append(f"{path.name} has no COMMUNITY_NAME column, so zones were not compared.")
    if "esn" not in columns:
        notes.append(f"{path.name} has no ESN column, so ESNs were not compared.")
    return LegacyTable(is_msag, records, notes)


def _check_columns(table: Table, roles: set[str], is_msag: bool) -> None:
    # The header is not quoted back: in a file that lacks one, it is a subscriber's record.
    if is_msag and not roles >= {"street", "low", "high"}:
        hint = " For a table of single addresses, use --ali." if "number" in roles else ""
        raise InputError(
            f"{table.path} needs columns named LOW_HOUSE_NUMBER, HIGH_HOUSE_NUMBER and "
            f"STREET_NAME, in a row above its records.{hint}"
        )
    if not is_msag and not roles >= {"street", "number"} and "address" not in roles:
        hint = " For a table of ranges, use --msag." if "low" in roles else ""
        raise InputError(
            f"{table.path} needs columns named HOUSE_NUMBER and STREET_NAME, or one named "
            f"ADDRESS, in a row above its records.{hint}"
        )
    if not table.rows:
        raise InputError(f"{table.path} has column names but no records.")


def _cell(text: str) -> str:
    return "" if text.lower() in ("<null>", "null") else " ".join(text.split())


def _with_number(record: LegacyRecord, cells: dict[str, str]) -> LegacyRecord:
    if cells["address"] and not (record.street and cells["number"]):
        values = next((reading.values for reading in readings(cells["address"])), {})
        town = record.community or values.get("A3", "")
        record = record._replace(street=values.get("A6", ""), community=town)
        cells = {"prefix": "", "suffix": ""} | {
            "number": number_text(*(values.get(name, "") for name in ("HNP", "HNO", "HNS")))
        }
    if not (number := split_number(ungrouped(cells["number"]))):
        fault = "is not an address number" if cells["number"] else "is empty"
        return record._replace(fault=f"The house number {fault}.")
    prefix, value, suffix = number
    return record._replace(
        low=value, high=value, prefix=cells["prefix"] or prefix, suffix=cells["suffix"] or suffix
    )


def _with_range(record: LegacyRecord, cells: dict[str, str]) -> LegacyRecord:
    ends = [ungrouped(cells["low"]), ungrouped(cells["high"])]
    if all(end.removesuffix(".0").strip("0") in ("", "-1", "-9") for end in ends):
        return record
    low, high = map(split_number, ends)
    if not low or not high:
        return record._replace(fault="The low or the high number is empty or not a number.")
    if low[0] and high[0] and low[0].lower() != high[0].lower():
        return record._replace(fault="The low and the high number have different prefixes.")
    if (parity := _PARITIES.get(cells["parity"].lower())) is None:
        return record._replace(fault="The odd/even indicator is not O, E or B.")
    return record._replace(
        low=min(low[1], high[1]),
        high=max(low[1], high[1]),
        parity=parity,
        prefix=cells["prefix"] or low[0] or high[0],
    )
