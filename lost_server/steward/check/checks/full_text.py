"""Columns that hold a whole street name or address, against the parts that they are made of."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from lost_server.address.text import plain_words
from lost_server.address.unit import unit_type
from lost_server.gis.layers import FIELDS, STREET_FIELDS
from lost_server.index.arrays import Array
from lost_server.steward.check.keys import derived, joined
from lost_server.steward.check.registry import Fault, check
from lost_server.steward.check.row_faults import about
from lost_server.steward.check.survey import Scope
from lost_server.steward.check.tables import Table
from lost_server.steward.check.wording import counted, listed, quoted

_SHORT_STREET = ("St_PreDir", "St_Name", "St_PosTyp", "St_PosDir")  # CAPCOG 2.2
_NUMBER = ("AddNum_Pre", "Add_Number", "AddNum_Suf")


@check("road-full-text", "warning")
def road_text(data: Scope) -> Iterator[Fault]:
    """A road's full street name is not its parts put together."""
    for table in data.all.tables:
        if table.kind in ("roads", "aliases"):
            yield from _street_names(data, table)


@check("address-full-text", "warning")
def address_text(data: Scope) -> Iterator[Fault]:
    """A point's full address or full street name is not its parts put together."""
    for table in data.all.tables:
        if table.kind == "addresses":
            yield from _street_names(data, table)
            yield from _addresses(data, table)


def _street_names(data: Scope, table: Table) -> Iterator[Fault]:
    rows = _comparable(data, table, "FullStreetName")
    if not len(rows):
        return
    whole = _text(table, rows, ["FullStreetName"], _squeezed)
    for fields in (STREET_FIELDS, _SHORT_STREET):
        differs = whole != _text(table, rows, fields, _squeezed)
        rows, whole = rows[differs], whole[differs]
    parts = _text(table, rows, STREET_FIELDS, joined)
    yield from _faults(data, table, "FullStreetName", rows, parts)


def _addresses(data: Scope, table: Table) -> Iterator[Fault]:
    rows = _comparable(data, table, "FullAddress")
    if not len(rows):
        return
    rows = rows[_text(table, rows, ["Add_Number"], joined) != ""]
    whole = table.mapped("FullAddress").iloc[rows].to_numpy(object)
    number = _text(table, rows, _NUMBER, lambda prefix, *rest: prefix + joined(*rest))
    parts = number + " " + _text(table, rows, STREET_FIELDS, joined)
    plain = [pd.Series(texts, dtype="str").str.lower() for texts in (whole, parts)]
    differs = (plain[0] != plain[1]).to_numpy()
    rows, whole, parts, number = rows[differs], whole[differs], parts[differs], number[differs]

    short = number + " " + _text(table, rows, _SHORT_STREET, joined)
    others = [f for f in FIELDS["addresses"][5:] if f not in (*_NUMBER, *STREET_FIELDS)]
    others = [f for f in others if not f.startswith(("LSt_", "Lon", "Lat"))]
    words = _text(table, rows, others, lambda *values: frozenset(plain_words(joined(*values))))
    agrees = np.fromiter(map(_agrees, whole, parts, short, words), bool, len(rows))
    yield from _faults(data, table, "FullAddress", rows[~agrees], parts[~agrees])


def _agrees(whole: str, parts: str, short: str, other_words: frozenset[str]) -> bool:
    """After the number and the street there may be a unit or a town that the record also has."""
    words, starts, start = plain_words(whole), (_squeezed(parts), _squeezed(short)), ""
    for at, word in enumerate(words, 1):
        start += word
        if start in starts and all(rest in other_words or unit_type(rest) for rest in words[at:]):
            return True
    return False


def _comparable(data: Scope, table: Table, field: str) -> Array:
    """Where the parts are empty, they are made from the whole."""
    if field not in table.delivered.mapped:
        return np.empty(0, int)
    filled = (table.mapped(field) != "") & (table.mapped("St_Name") != "")
    return data.subject_rows(table, np.flatnonzero(filled.to_numpy() & table.submitted()))


def _faults(data: Scope, table: Table, field: str, rows: Array, parts: Array) -> Iterator[Fault]:
    whole = table.mapped(field).iloc[rows].to_numpy(object)
    column = listed(table.sources(field))
    everywhere = len(rows) > 10 and len(rows) > table.submitted().sum() / 2
    causes = pd.DataFrame({"whole": whole, "parts": parts, "all": 0})
    for found in causes.groupby(["all"] if everywhere else ["whole", "parts"]).indices.values():
        count = f" in {counted(len(found), 'record')}, such as" if everywhere else ":"
        message = (
            f"{column} differs from its parts{count} {quoted(whole[found[0]])} against "
            f"{quoted(parts[found[0]])}. Correct the parts, or calculate {column} again."
        )
        yield about(data, table, rows[found], message)._replace(rule=field)


def _text(table: Table, rows: Array, fields: Sequence[str], make: Callable[..., object]) -> Array:
    return derived([table.mapped(field).iloc[rows] for field in fields], make)


def _squeezed(*parts: str) -> str:
    return "".join(plain_words(joined(*parts)))
