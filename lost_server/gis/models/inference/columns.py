"""A column as evidence: what its name suggests, and what its values could be."""

import re
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from lost_server.address.columns.names import is_mailing, meanings
from lost_server.address.columns.values import Look, looks
from lost_server.address.columns.words import ideas
from lost_server.gis.models.in_use import IN_USE, NOT_IN_USE, status_key
from lost_server.gis.sources.source_layer import SourceLayer
from lost_server.gis.text import Array, Text

_SAMPLE = 400
_MOST = 0.8
_LAST_LINE = re.compile(r"\D{3,}(, ?[A-Z]{2}|,? [A-Za-z]{2},? \d{5}(-?\d{4})?)")
_COUNTY = re.compile(r".* (county|parish)", re.IGNORECASE)


class Column:
    def __init__(self, name: str, alias: str, text: Text) -> None:
        self.name = name
        self.text = text
        self.template = f"{{{name}}}"
        self.hints = meanings(name)
        for field, strength in meanings(alias).items() if alias else ():
            self.hints[field] = max(strength, self.hints.get(field, 0))
        self.ideas = ideas(name) | ideas(alias)
        self.is_mailing = is_mailing(name) or is_mailing(alias)
        filled = np.flatnonzero(text.filled())
        self.filled = len(filled) / max(len(text), 1)
        self.rows: Array = filled[:: len(filled) // _SAMPLE + 1]
        self.sample = self.at(self.rows)

    def at(self, rows: Array) -> list[str]:
        return self.text.take(rows).tolist()

    @cached_property
    def looks(self) -> dict[Look, float]:
        return looks(self.sample)

    @cached_property
    def distinct(self) -> int:
        return len(self.text.distinct().values) - (self.filled < 1)

    @cached_property
    def length(self) -> float:
        return sum(map(len, self.sample)) / len(self.sample)

    @property
    def is_unique(self) -> bool:
        return self.distinct == len(self.text)

    @cached_property
    def is_unexplained(self) -> bool:
        """Whether its name tells nothing, so that only its values can."""
        is_named = any(self.could_be(without_side(field)) for field in self.hints)
        return not is_named and self.ideas.isdisjoint(("other", "id", "parcel", "date", "alias"))

    def is_mostly(self, *any_of: Look, share: float = _MOST) -> bool:
        return sum(self.looks[look] for look in any_of) >= share

    def share(self, test: Callable[[str], object]) -> float:
        return sum(bool(test(value)) for value in self.sample) / len(self.sample)

    def could_be(self, field: str) -> bool:
        """Whether its values allow it. A road's field is given without its side."""
        test = _TESTS.get(field)
        return test is None or test(self)


def columns_of(layer: SourceLayer, texts: Mapping[str, Text]) -> list[Column]:
    """Those that hold something, and that a template can name."""
    found = (Column(name, layer.aliases.get(name, ""), text) for name, text in texts.items())
    return [
        each
        for each in found
        if each.filled
        and not {"{", "}"} & set(each.name)
        and (each.distinct > 1 or each.sample[0] != "0" or "Submit" in each.hints)
    ]


def without_side(field: str) -> str:
    return field[:-2] if field[-2:] in ("_L", "_R", "_O", "_E") else field


def _is_directional(column: Column) -> bool:
    is_no = column.filled > 0.8 and column.is_mostly(Look.FLAG, share=0.99) and len(column.text) > 5
    return column.is_mostly(Look.DIRECTIONAL) and not is_no


def _is_type(column: Column) -> bool:
    return column.is_mostly(Look.STREET_TYPE, share=0.6)


def _is_modifier(column: Column) -> bool:
    is_named = max(column.hints.get(field, 0) for field in ("St_PreMod", "St_PosMod")) >= 1
    return is_named or column.is_mostly(Look.MODIFIER, share=0.5)


def _is_street(column: Column) -> bool:
    """Streets may be called 5 or North, but not all of them."""
    is_varied = column.distinct > 3
    return (
        column.is_mostly(Look.WORDS, share=0.2)
        and not column.is_mostly(Look.ADDRESS, share=0.6)
        and not (column.is_mostly(Look.DIRECTIONAL) or (_is_type(column) and column.length < 4))
        and not (is_varied and column.is_mostly(Look.STREET_TYPE, share=0.9))
    )


def _is_place(column: Column) -> bool:
    """A name, and not a code for one."""
    return (
        column.is_mostly(Look.WORDS)
        and column.length > (3 if column.sample[0].isupper() else 2)
        and column.share(lambda value: re.search(r"\d{3}", value)) < 0.5
        and not (column.is_mostly(Look.FLAG, Look.ADDRESS) or _is_last_line(column))
    )


def is_county(column: Column) -> bool:
    return column.share(_COUNTY.fullmatch) >= 0.5


def _is_zip_code(column: Column) -> bool:
    """As a number, one has lost its zero or gained a comma."""
    is_number = column.share(lambda v: re.fullmatch(r"\d{1,2},\d{3}|\d{3,4}|\d{8}|0", v))
    return column.looks[Look.ZIP_CODE] + is_number >= _MOST


def _is_time(column: Column) -> bool:
    is_number = column.share(lambda v: re.fullmatch(r"(19|20|99)\d{6}|-?\d{12,13}", v))
    return column.looks[Look.DATE] + is_number >= _MOST


def _is_submit(column: Column) -> bool:
    values = set(map(status_key, column.sample))
    if "submit" not in column.ideas:  # a status of 0 or 1 is a code of the county's own
        values -= {"0", "1"}
    return not values.isdisjoint((*NOT_IN_USE, *IN_USE))


def _is_number(column: Column) -> bool:
    return column.is_mostly(Look.NUMBER, Look.INTEGER, share=0.7) and column.length < 9


def _is_subaddress(column: Column) -> bool:
    """Not a flag, a count or the value of a building."""
    is_flag = column.distinct < 3 and column.looks[Look.FLAG]
    is_amount = column.share(lambda value: value.isdecimal() and not 0 < int(value) < 20_000) > 0.3
    return column.is_mostly(Look.UNIT, share=0.5) and not (is_flag or is_amount)


def _is_last_line(column: Column) -> bool:
    return column.share(_LAST_LINE.fullmatch) >= _MOST


def _is_coordinate(column: Column) -> bool:
    return column.share(lambda value: re.fullmatch(r"-?[\d,]+([.,]\d+)?", value)) >= _MOST


_TESTS: dict[str, Callable[[Column], bool]] = {
    **dict.fromkeys(("Add_Number", "FromAddr", "ToAddr"), _is_number),
    "AddNum_Pre": lambda c: c.is_mostly(Look.AFFIX),
    "AddNum_Suf": lambda c: c.is_mostly(Look.AFFIX, Look.UNIT, share=0.6) and c.length < 5,
    **dict.fromkeys(("St_PreDir", "St_PosDir", "LSt_PreDir", "LSt_PosDir"), _is_directional),
    **dict.fromkeys(("St_PreTyp", "St_PosTyp", "LSt_Typ"), _is_type),
    **dict.fromkeys(("St_PreMod", "St_PosMod"), _is_modifier),
    "St_PreSep": lambda c: c.is_mostly(Look.SEPARATOR, share=0.5),
    **dict.fromkeys(("St_Name", "LSt_Name", "FullStreetName"), _is_street),
    "FullAlias": lambda c: c.is_mostly(Look.STREET, share=0.4),
    "FullAddress": lambda c: c.is_mostly(Look.ADDRESS, share=0.6),
    **dict.fromkeys(("Unit", "Structure", "Floor", "Room"), _is_subaddress),
    "UnitPreTyp": lambda c: c.is_mostly(Look.UNIT_TYPE, share=0.5),
    "LandmkName": lambda c: c.is_mostly(Look.WORDS) and not c.is_mostly(Look.FLAG),
    "DistMarker": lambda c: c.filled < 0.5,
    "Country": lambda c: c.is_mostly(Look.COUNTRY),
    "A1": lambda c: c.is_mostly(Look.STATE),
    "A2": _is_place,
    **dict.fromkeys(
        ("A3", "A4", "A5", "Post_Comm", "MSAGComm"), lambda c: _is_place(c) and not is_county(c)
    ),
    "Post_Code": _is_zip_code,
    "PostCodeEx": lambda c: c.share(lambda value: re.fullmatch(r"\d{1,4}", value)) >= _MOST,
    "LastLine": _is_last_line,
    "ESN": lambda c: c.is_mostly(Look.INTEGER),
    "Parity": lambda c: c.is_mostly(Look.PARITY),
    "Valid": lambda c: c.is_mostly(Look.FLAG),
    "NGUID": lambda c: c.is_unique,
    **dict.fromkeys(("Effective", "Expire", "DateUpdate"), _is_time),
    "Submit": _is_submit,
    **dict.fromkeys(("Longitude", "Latitude"), _is_coordinate),
}
