"""A new address with its position, typed or in a table."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from lost_server.address.columns.tables import cell_text
from lost_server.files.table_file import parse_decimal
from lost_server.gis.sources.table_files import LATITUDE_NAMES, LONGITUDE_NAMES
from lost_server.model.civic import CivicAddress
from lost_server.model.errors import InputError
from lost_server.model.shapes import Point
from lost_server.steward.validate.address_table import AddressTable, read_address_table

_SEPARATORS = (r"\s*;\s*", r"\s*,\s+", r"\s*,\s*", r"\s+")  # a comma may also be a decimal mark
_DEGREES = re.compile(r"([NSEW]?)\s*([^°\sNSEW]+)\s*°?\s*([NSEW]?)")
_ESN_NAMES = ("ESN", "Emergency Service Number")


class NewAddress(NamedTuple):
    text: str  # on one line, as typed
    at: Point | None
    address: CivicAddress | None = None  # to take exactly as it stands, in place of the text
    esn: str = ""
    id: str = ""  # what findings call it, such as "row 5"
    problem: str = ""  # why its row cannot be judged


def parse_position(text: str) -> Point:
    """Latitude and longitude in degrees, as maps copy them. Raises InputError."""
    for separator in _SEPARATORS:
        parts = re.split(separator, text.strip(" ()"))
        if len(parts) == 2:
            return _position(*parts)
    raise InputError(
        f"{text!r} is not a position. Write latitude and longitude in degrees, "
        "such as 44.048,-90.16."
    )


def read_new_addresses(
    path: Path,
    column: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    ignore: Sequence[str] = (),
) -> tuple[AddressTable, list[NewAddress]]:
    """As `read_address_table`, with each row's Latitude, Longitude and any ESN.

    Raises InputError for the file. A bad row becomes an address with a `problem`.
    """
    own = (
        LATITUDE_NAMES,
        LONGITUDE_NAMES,
        *([] if "esn" in map(str.lower, ignore) else [_ESN_NAMES]),
    )
    source = read_address_table(path, column, encoding, sheet, ignore, own)
    table = source.table
    latitude, longitude, esn = (*(table.column(*names) for names in own), None)[:3]
    if latitude is None or longitude is None:
        raise InputError(
            f"{path} needs columns named Latitude and Longitude, in degrees, to place its new "
            f"addresses. Its columns are: {', '.join(filter(None, table.header))}."
        )
    addresses = []
    for at, (row, (text, address)) in enumerate(zip(table.rows, source.questions, strict=True)):
        position, problem = None, source.conflicts.get(at, "")
        try:
            position = _position(cell_text(row[latitude]), cell_text(row[longitude]))
        except InputError as error:
            problem = str(error)
        zone = "" if esn is None else cell_text(row[esn]).removesuffix(".0")
        name = f"row {table.lines[at]}"
        addresses.append(NewAddress(text, position, address, zone, name, problem))
    return source, addresses


def _position(latitude: str, longitude: str) -> Point:
    return Point(
        _degrees(latitude, "latitude", 90, "NS"), _degrees(longitude, "longitude", 180, "EW")
    )


def _degrees(text: str, name: str, most: int, hemispheres: str) -> float:
    if not text:
        raise InputError(f"There is no {name}. Fill it in.")
    match = _DEGREES.fullmatch(text.upper())
    try:
        # 42,375 cannot be a latitude in thousands.
        value = parse_decimal(match[2].replace(",", ".") if match else "")
    except ValueError:
        value = float("inf")
    letter = match[1] + match[3] if match else ""
    if abs(value) > most or letter not in ("", *hemispheres):
        raise InputError(
            f"{text[:40]!r} is not a {name}. Write it in decimal degrees, from -{most} to {most}."
        )
    return -abs(value) if letter == hemispheres[1] else value
