"""Finds the addresses in a user's table, whether on one line or in columns."""

from pathlib import Path
from typing import NamedTuple

from lost_server.address.forms import standard_form
from lost_server.address.line import address_text, parse_line
from lost_server.address.number import ungrouped
from lost_server.address.text import plain_words
from lost_server.model.civic import ELEMENT, ELEMENTS, CivicAddress, Part
from lost_server.model.errors import InputError
from lost_server.settings.table_file import Table, column_key, is_workbook, read_table
from lost_server.settings.text_file import detect_encoding, read_text

_LINE = (
    "Address FullAddress FullAddr StreetAddress SiteAddress ServiceAddress PhysicalAddress "
    "PropertyAddress SitusAddress CivicAddress Address1 AddressLine1 Addr"
)
# Names besides the element's own and its NENA field's, the most telling first.
_OTHER_NAMES = {
    "A1": "State Province",
    "A2": "County CountyName",
    "A3": "IncMuni Municipality City Town Community CommunityName",
    "A4": "UnincComm",
    "A5": "NbrhdComm",
    "RD": "StreetName Street RoadName Road",
    "PRD": "PreDirectional PreDirection PreDir PrefixDirectional PrefixDir DirPrefix Direction Dir",
    "STP": "PreType",
    "STS": "StreetType StreetSuffix PostType RoadType",
    "POD": "PostDirectional PostDirection PostDir SuffixDirectional SuffixDir DirSuffix",
    "HNO": "HouseNumber HouseNum HouseNo AddressNumber StreetNumber StreetNo House Number",
    "HNP": "HouseNumberPrefix AddressNumberPrefix NumberPrefix",
    "HNS": "HouseNumberSuffix AddressNumberSuffix StreetNumberSuffix NumberSuffix",
    "MP": "Milepost MileMarker",
    "BLD": "Building",
    "UNIT": "UnitNumber Apartment Apt Suite Address2 AddressLine2",
    "PCN": "PostalCommunity PostalCity",
    "PC": "ZipCode Zip PostalCode Zip5",
    "PCE": "PostCode4",
    "LMK": "Landmark",
}
_NAMES = {
    e.name: [e.name, *filter(None, [e.point_field]), *_OTHER_NAMES.get(e.name, "").split()]
    for e in ELEMENTS
    if e.part is not Part.NOTE
}
# A column named Row or Site is more often the user's own than the civic element.
_ONLY_IN_CAPITALS = ("ROW", "SECTION", "SITE")
_UNITS = ("BLD", "FLR", "UNIT", "ROOM")
_PLACES = ("A1", "A2", "A3", "A4", "PCN", "PC")


class Question(NamedTuple):
    text: str
    address: CivicAddress | None = None  # to validate exactly as it stands, in place of the text


class AddressTable(NamedTuple):
    table: Table
    questions: list[Question]  # one for each row
    notes: list[str]


def read_address_table(
    path: Path, column: str | None = None, encoding: str | None = None, sheet: str | None = None
) -> AddressTable:
    """`column` names the one that holds whole addresses. Raises InputError."""
    table = None if column else _bare_list(path, encoding)
    if table is None:
        every = [*_LINE.split(), *(name for names in _NAMES.values() for name in names)]
        table = read_table(
            path, encoding=encoding, sheet=sheet, known=[column] if column else every
        )
    if not column and len(table.header) == 1 and _is_address(table.header[0]):
        table = _listed(path, [(table.header_line, table.header[0]), *_first_cells(table)])
    if not table.rows:
        raise InputError(f"{path} has column names but no addresses.")

    columns = _element_columns(table)
    line = table.column(column) if column else table.column(*_LINE.split())
    if line is None and not column and len(table.header) == 1:
        line, columns = 0, {}
    in_parts = not column and bool(columns.keys() & {"RD", "A6", "LMK", "SITE"})
    if line is None and not in_parts:
        wanted = f"no column {column!r}" if column else "no column named Address or Street"
        raise InputError(
            f"{path} has {wanted}. Its columns are: {', '.join(filter(None, table.header))}. "
            "Name the one that holds the addresses with --column NAME."
        )
    if line is not None and not (in_parts and "HNO" in columns and columns.keys() & {"RD", "A6"}):
        in_parts = False
        columns = {e: at for e, at in columns.items() if e in _UNITS + _PLACES and at != line}
    exact = in_parts and _is_nena_form(table, columns)

    questions = []
    for row in table.rows:
        values = {name: value for name, at in columns.items() if (value := _value(name, row[at]))}
        text = "" if line is None else _value("", row[line])
        if text and not (in_parts and values.keys() & {"RD", "A6"}):
            questions.append(Question(_extended(text, values)))
        elif exact and values:
            questions.append(Question(address_text(CivicAddress(values)), CivicAddress(values)))
        else:
            questions.append(Question(_joined(values) if in_parts else ""))
    used = sorted(columns.values()) if in_parts or line is None else [line, *columns.values()]
    manner = "exactly as written, as an LVF would" if exact else "forgiving abbreviations"
    note = f"Validating {', '.join(table.header[at] for at in used)}, {manner}."
    return AddressTable(table, questions, [*table.notes(), note])


def _bare_list(path: Path, encoding: str | None) -> Table | None:
    """A text file with an address on each line, whose commas do not mark columns."""
    if is_workbook(path):
        return None
    numbered = enumerate(read_text(path, encoding).split("\n"), 1)
    lines = [(number, text) for number, raw in numbered if (text := raw.strip(' \t",'))]
    if not lines or not _is_address(lines[0][1]):
        return None
    known = {column_key(name) for names in (_LINE.split(), *_NAMES.values()) for name in names}
    cells = (cell for _, text in lines[:20] for cell in _cells(text))
    if any(column_key(cell) in known for cell in cells):  # a title such as "2026 Address List"
        return None
    return _listed(path, lines, detect_encoding(path, encoding))


def _cells(text: str) -> list[str]:
    return text.translate(str.maketrans(";\t|", ",,,")).split(",")


def _first_cells(table: Table) -> list[tuple[int, str]]:
    return [(line, row[0]) for line, row in zip(table.lines, table.rows, strict=True)]


def _listed(path: Path, lines: list[tuple[int, str]], encoding: str = "") -> Table:
    rows = [[text] for _, text in lines]
    return Table(path, ["address"], rows, [line for line, _ in lines], 0, encoding)


def _is_address(text: str) -> bool:
    values = parse_line(text).values
    return "RD" in values and "LMK" not in values and ("HNO" in values or "MP" in values)


def _element_columns(table: Table) -> dict[str, int]:
    found = {
        element: table.column(*names)
        for element, names in _NAMES.items()
        if element not in _ONLY_IN_CAPITALS or element in table.header
    }
    columns = {element: at for element, at in found.items() if at is not None}
    for name, before, after in (("Prefix", "HNP", "PRD"), ("Suffix", "HNS", "STS")):
        # As in an address, its place in the row tells what it belongs to.
        if (at := table.column(name)) is not None and "HNO" in columns and "RD" in columns:
            follows = columns["HNO" if name == "Prefix" else "RD"]
            columns.setdefault(before if at < follows else after, at)
    return columns


def _is_nena_form(table: Table, columns: dict[str, int]) -> bool:
    """Whether the columns are those of a location record, rather than of a mailing list."""
    street = [table.header[columns[element]] for element in ("RD", "A6") if element in columns]
    named = {column_key(name) for name in ("RD", "A6", ELEMENT["RD"].point_field)}
    return columns.keys() >= {"country", "A1", "A2"} and bool(named & set(map(column_key, street)))


def _value(element: str, cell: str) -> str:
    value = "" if cell.lower() in ("<null>", "null") else " ".join(cell.split())
    if element in ("HNO", "PC"):
        value = ungrouped(value)
    if element in ("HNO", "PC") and value.removesuffix(".0").isdecimal():
        value = value.removesuffix(".0")
        if element == "PC":  # a spreadsheet drops its leading zero
            return value.zfill(5) if value.strip("0") else ""
    return value


def _joined(values: dict[str, str]) -> str:
    front = address_text(CivicAddress({e: v for e, v in values.items() if e not in _PLACES}))
    return front and ", ".join([front, *_place_parts(values)])


def _extended(text: str, values: dict[str, str]) -> str:
    """The line, and whatever the other columns add to it."""
    if not values:
        return text
    own = parse_line(text).values
    # Without a comma, what looks like a town or a state may be the street's last word.
    town = plain_words(own.get("A3", ""))
    if town and ("," in text or "PC" in own or town == plain_words(_town(values))):
        return text
    units = {e: values[e] for e in _UNITS if e in values and e not in own}
    return ", ".join(filter(None, (text, address_text(CivicAddress(units)), *_place_parts(values))))


def _town(values: dict[str, str]) -> str:
    names = (values.get(element, "") for element in ("A3", "A4", "PCN"))
    return next((name for name in names if name.lower() not in ("", "unincorporated")), "")


def _place_parts(values: dict[str, str]) -> list[str]:
    county = standard_form("A2", values.get("A2", ""), values.get("A1", ""))
    state = " ".join(values[element] for element in ("A1", "PC") if element in values)
    return list(filter(None, (_town(values), county, state)))
