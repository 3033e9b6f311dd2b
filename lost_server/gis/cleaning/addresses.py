"""Address points, and the street names and codes that they share with roads."""

import re
from functools import cache

import numpy as np

from lost_server.address.number import split_number
from lost_server.address.street import split_street
from lost_server.address.street_parts import with_parts
from lost_server.address.unit import unit_type
from lost_server.address.vocabulary import STATES
from lost_server.gis.cleaning.records import Records
from lost_server.gis.layers import LEGACY_STREET_FIELDS, STREET_FIELDS
from lost_server.gis.text import Array, Text, combined
from lost_server.model.civic import NO_NUMBER, STREET_ORDER

UNREADABLE = -2
EMPTY_FIELD = "is empty in every record"
_FRACTIONS = {".5": "1/2", ".25": "1/4", ".75": "3/4"}
_LANDMARKS = ("LandmkName", "Site")


def read_addresses(records: Records) -> None:
    _split_full_address(records)
    _split_last_line(records)
    read_street(records)
    _read_number(records)
    buildings = {text.lower() for text in records["Structure"].values_besides("")}
    if buildings & {"y", "yes"} and buildings <= {"y", "yes", "n", "no"}:
        records.note("Its Structure is a yes or no, not the name of a building, and is ignored.")
        del records.texts["Structure"]
    read_codes(records, "Post_Code", "ESN", "Country")
    if len(records) and (_is_unnumbered(records) & ~records.any_filled(*_LANDMARKS)).all():
        records.note(empty_field_note(records, "Add_Number"))


def lacking_address(records: Records) -> Array:
    """The points that only a landmark table could make of use."""
    return records.kept & (_is_unnumbered(records) | ~records["St_Name"].filled())


def require_address(records: Records, *landmarks: Records) -> None:
    """Leaves out the points with no address, but for those that are landmarks."""
    landmark = records.any_filled(*_LANDMARKS)
    for table in landmarks:
        named = table["SSAP_NGUID"].tolist()
        landmark |= records["NGUID"].strings().isin(named).to_numpy()
    leave_out_unnamed(records, ~landmark)
    # Such a point would answer for every address on its street that has no number.
    unnumbered = _is_unnumbered(records) & ~landmark
    records.leave_out(unnumbered, "number-missing", "no address number, or 0", "Add_Number")


def _is_unnumbered(records: Records) -> Array:
    is_placed = records.any_filled("DistMarker", "LocMarker")
    unnumbered: Array = (records.arrays["Add_Number"] == NO_NUMBER) & ~is_placed
    return unnumbered


def read_street(records: Records) -> None:
    """Where the name is empty, the parts come from the whole name, or else the legacy name."""
    rows = np.flatnonzero(~records["St_Name"].filled() & records["FullStreetName"].filled())
    if len(rows):
        _split_whole_name(records, rows)
    legacy = ~records["St_Name"].filled() & records["LSt_Name"].filled()
    if len(rows := np.flatnonzero(legacy)):
        parts = (records[name].take(rows) for name in LEGACY_STREET_FIELDS)
        whole = combined(lambda *words: " ".join(filter(None, words)), *parts)
        for name, part in street_parts(whole).items():
            records[name] = records[name].put(rows, part)
        records.repaired(legacy, "street-missing", "no St_Name, so LSt_Name is used", "St_Name")
    records.texts.pop("FullStreetName", None)


def _split_whole_name(records: Records, rows: Array) -> None:
    """Parts that are mapped fill what the whole name lacks."""
    whole = records["FullStreetName"].take(rows)
    own = [records[name].take(rows) for name in STREET_FIELDS]
    parts = street_parts(whole)
    if any(part.filled().any() for part in own):
        merged = combined(lambda text, *given: _merged(text, given), whole, *own)
        parts = {
            name: merged.map(lambda text: text.split("\t")[at])  # noqa: B023
            for at, name in enumerate(STREET_FIELDS)
        }
        is_odd = np.zeros(len(records), bool)
        is_odd[rows] = merged.apply(lambda text: text.endswith("\tunfit"))
        reason = "a part of the street does not fit its whole name, and is ignored"
        records.repaired(is_odd, "value", reason, "St_Name")
    for name, part in parts.items():
        records[name] = records[name].put(rows, part)


def _merged(text: str, given: tuple[str, ...]) -> str:
    found, fits = with_parts(text, dict(zip(STREET_ORDER, given, strict=True)))
    return "\t".join([*(found.get(name, "") for name in STREET_ORDER), "" if fits else "unfit"])


def street_parts(whole: Text) -> dict[str, Text]:
    whole, split = whole.distinct(), cache(split_street)
    return {
        name: whole.map(lambda text: split(text).get(element, ""))  # noqa: B023
        for element, name in zip(STREET_ORDER, STREET_FIELDS, strict=True)
    }


def leave_out_unnamed(records: Records, where: Array) -> None:
    unnamed = ~records["St_Name"].filled()
    if len(records) and unnamed.all() and where.any():
        records.note(empty_field_note(records, "St_Name"))
    records.leave_out(unnamed & where, "street-missing", "no street name", "St_Name")


def empty_field_note(records: Records, name: str) -> str:
    return (
        f"{name} {EMPTY_FIELD}. If the values are in another column, name it under "
        "[source.fields] in lost.toml. inspect with --write-config proposes one."
    )


def read_numbers(column: Text) -> tuple[Text, Array, Text]:
    """Prefix, number and suffix. The number is NO_NUMBER when empty or negative, or UNREADABLE."""
    column, split = column.distinct(), cache(_split_number)
    return (
        column.map(lambda text: split(text)[0]),
        column.apply(lambda text: split(text)[1], np.int32),
        column.map(lambda text: split(text)[2]),
    )


def read_codes(records: Records, postal: str, esn: str, country: str) -> None:
    """Undo what a numeric column does to ZIP codes and ESNs."""
    records[esn] = records[esn].map(_esn)
    code = records[postal].map(lambda text: re.sub(r"^(\d\d?),(\d{3})$", r"\1\2", text))
    code = code.map(lambda text: re.sub(r"[.,]0+$", "", text))
    code = code.map(lambda text: "" if re.fullmatch(r"0+|-\d+", text) else text)
    abroad = records[country].apply(lambda text: text.upper()[:1] not in ("", "U"))
    short = code.apply(lambda text: text.isdecimal() and len(text) in (3, 4, 7, 8)) & ~abroad
    rows = np.flatnonzero(short)
    code = code.put(rows, code.take(rows).map(lambda text: text.zfill(5 if len(text) < 5 else 9)))
    records.repaired(short, "value", "ZIP code lost its leading zero", postal)
    long = re.compile(r"(\d{5})[ -]?(\d{4})")
    records[postal] = code.map(lambda text: m[1] if (m := long.fullmatch(text)) else text)
    if records.kind == "addresses":
        plus = code.map(lambda text: m[2] if (m := long.fullmatch(text)) else "")
        own = records["PostCodeEx"].map(lambda t: t.zfill(4) if t.strip("0") else "")
        records["PostCodeEx"] = own.otherwise(plus)


def _esn(text: str) -> str:
    digits = re.fullmatch(r"0*(\d*)(?:[.,]0+)?", text)
    return text if not digits else digits[1] and digits[1].zfill(3)


def _split_number(text: str) -> tuple[str, int, str]:
    if not text or re.fullmatch(r"-\d+([.,]0+)?", text):
        return "", NO_NUMBER, ""
    if re.fullmatch(r"[1-9]\d{0,2}[.,]000|[1-9]\d{0,2}\.\d{3}", text):  # 1.200 may be 1200
        return "", UNREADABLE, ""
    if re.fullmatch(r"[1-9]\d{0,2}[, ]\d{3}", text):
        text = re.sub("[, ]", "", text)
    prefix, number, suffix = split_number(text.replace(",", ".")) or ("", UNREADABLE, "")
    return prefix, number, _FRACTIONS.get(suffix, suffix)


def _read_number(records: Records) -> None:
    prefix, number, suffix = read_numbers(records["Add_Number"])
    for name, part in (("AddNum_Pre", prefix), ("AddNum_Suf", suffix)):
        if (inside := part.filled()).any():
            records[name] = combined(_with_affix, part, records[name])
            reason = f"Add_Number holds more than a number, which went to {name}"
            records.repaired(inside, "number", reason, "Add_Number")
    records.leave_out(number == UNREADABLE, "number", "Add_Number is not a number", "Add_Number")
    real_zero = records.any_filled("AddNum_Suf")  # 0 1/2
    records.arrays["Add_Number"] = np.where(
        (number > 0) | (number == 0) & real_zero, number, NO_NUMBER
    )
    records.texts.pop("Add_Number", None)


def _with_affix(inside: str, own: str) -> str:
    return own if inside.casefold() in own.casefold() else f"{inside} {own}".strip()


def _split_full_address(records: Records) -> None:
    unnamed = ~records.any_filled("St_Name", "FullStreetName")
    lacking = unnamed | ~records["Add_Number"].filled()
    rows = np.flatnonzero(lacking & records["FullAddress"].filled())
    whole = records.texts.pop("FullAddress", None)
    if whole is None or not len(rows):
        return
    whole, split = whole.take(rows).distinct(), cache(_address_parts)
    for at, name in enumerate(("AddNum_Pre", "Add_Number", "AddNum_Suf", "FullStreetName", "Unit")):
        part = whole.map(lambda text: split(text)[at])  # noqa: B023
        if name == "Unit":
            part = part.blank(records.any_filled("UnitValue", "Structure", "Floor", "Room")[rows])
        records[name] = records[name].put(rows, records[name].take(rows).otherwise(part))


def _split_last_line(records: Records) -> None:
    if (whole := records.texts.pop("LastLine", None)) is not None:
        whole, split = whole.distinct(), cache(_last_line_parts)
        for at, name in enumerate(("Post_Comm", "A1", "Post_Code")):
            records[name] = records[name].otherwise(whole.map(lambda text: split(text)[at]))  # noqa: B023


def _last_line_parts(text: str) -> tuple[str, str, str]:
    """Ash, WI 54001, alone or after the street and unit: the postal town, state and ZIP code."""
    parts = [part.split() for part in text.split(",")]
    if text[:1].isdigit() or (parts[0] and split_number(parts[0][0])):
        parts = [part for part in parts[1:] if part and not _is_unit(part)]
    words = [word for part in parts for word in part]
    code = words.pop() if words and re.fullmatch(r"\d{5}(-?\d{4})?", words[-1]) else ""
    state = words.pop() if words[1:] and words[-1].upper() in STATES.values() else ""
    return " ".join(words), state, code


def _address_parts(text: str) -> tuple[str, str, str, str, str]:
    """12 1/2 Main St Apt 4, Town: the three parts of the number, the street and the unit."""
    first, *others = (part.strip() for part in text.split(","))
    words = first.replace("#", " #").split()
    second = "".join(words[1:2])
    grid = re.fullmatch(r"[NSEW]\d+ [NSEW]\d+", " ".join(words[:2]), re.I)
    length = 2 if grid or re.fullmatch(r"\d/\d|[½¼¾]", second) else 1
    number = split_number(" ".join(words[:length]))
    words = words[length:] if number else words
    unit = next((part for part in others[:1] if _is_unit(part.split())), "")
    for at in range(len(words) - 1, 0, -1):
        if _is_unit(words[at:]):
            words, unit = words[:at], " ".join(words[at:])
    prefix, digits, suffix = number or ("", "", "")
    return prefix, str(digits), _FRACTIONS.get(suffix, suffix), " ".join(words), unit


def _is_unit(words: list[str]) -> bool:
    """Apt 4 is, but not the end of Old Pier Road."""
    if words and words[0].startswith("#"):
        return True
    identifier = "".join(words[1:]).lstrip("#")
    short = len(identifier) == 1 or any(map(str.isdecimal, identifier))
    return len(words) in (2, 3) and unit_type(words[0]) is not None and short
