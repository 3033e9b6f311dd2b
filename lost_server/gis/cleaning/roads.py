"""Road centerlines with their ranges, and the other names of roads and landmarks."""

import numpy as np
import pyarrow as pa

from lost_server.gis.cleaning.addresses import (
    UNREADABLE,
    empty_field_note,
    leave_out_unnamed,
    read_codes,
    read_numbers,
    read_street,
    street_parts,
)
from lost_server.gis.cleaning.records import Records
from lost_server.gis.layers import FIELDS, SIDES
from lost_server.gis.text import STRING, Array, Text, joined
from lost_server.model.civic import NO_NUMBER

_PARITIES = ("E", "O", "B", "Z")
_EVEN, _ODD, _BOTH, _ZERO, _ABSENT, _UNKNOWN = range(6)
_PARITY_WORDS = {"": _ABSENT, "EVEN": _EVEN, "ODD": _ODD, "BOTH": _BOTH, "ZERO": _ZERO}
_YES, _NO = ("", "Y", "YES", "T", "TRUE", "1"), ("N", "NO", "F", "FALSE", "0")


def read_roads(records: Records) -> list[Records]:
    """Returns the aliases that the roads themselves carry."""
    read_street(records)
    leave_out_unnamed(records, records.kept)
    for side in SIDES:
        _read_range(records, side)
        read_codes(records, f"PostCode_{side}", f"ESN_{side}", f"Country_{side}")
        valid = records[name := f"Valid_{side}"].map(str.upper)
        unknown = valid.apply(lambda text: text not in (*_YES, *_NO))
        records.repaired(unknown, "value", "Valid is neither Y nor N, and is taken as Y", name)
        records[name] = valid.map(lambda text: "N" if text in _NO else "Y")
    if records.kept.any() and all((records.arrays[f"ToAddr_{s}"] < 0).all() for s in SIDES):
        records.note(empty_field_note(records, "The address range"))
    return _carried_aliases(records)


def blank_side(records: Records, side: str, where: Array) -> None:
    for name in (name for name in FIELDS["roads"] if name.endswith(f"_{side}")):
        if name in records.arrays:
            records.arrays[name] = np.where(where, NO_NUMBER, records.arrays[name])
        elif name in records.texts:
            value = {"Parity": "Z", "Valid": "Y"}.get(name[:-2], "")
            records[name] = records[name].put(np.flatnonzero(where), Text.constant(value, 1))


def read_aliases(records: Records) -> None:
    read_street(records)
    leave_out_unnamed(records, records.kept)


def read_landmarks(records: Records) -> None:
    """A name given in parts, one a record, goes to the record of its first part."""
    if "LMNamePart" in records.texts:
        order = read_numbers(records["LMNP_Order"])[1]
        keys = joined(records["SSAP_NGUID"], " ", records["CLNA_NGUID"]).tolist()
        parts, names = records["LMNamePart"].tolist(), [""] * len(records)
        first: dict[str, int] = {}
        for row in np.argsort(order, kind="stable").tolist():
            if records.kept[row]:
                at = first.setdefault(keys[row], row)
                names[at] = f"{names[at]} {parts[row]}".strip()
        records["LandmkName"] = Text.of(names)
        # The alias table gives the whole of a name whose parts point to it.
        merged = ~records["LandmkName"].filled() | records["CLNA_NGUID"].filled()
        records.withhold(merged, "duplicate", "part of a name that another record gives")
    records.leave_out(~records["LandmkName"].filled(), "value", "no name", "LandmkName")


def _read_range(records: Records, side: str) -> None:
    names = (f"FromAddr_{side}", f"ToAddr_{side}")
    (prefix, start, after), (other_prefix, end, other_after) = (
        read_numbers(records[name]) for name in names
    )
    hyphenated = [text.apply(lambda suffix: suffix[:1] == "-") for text in (after, other_after)]
    bad = (start == UNREADABLE) | (end == UNREADABLE) | hyphenated[0] | hyphenated[1]
    if (prefixed := prefix.filled() & other_prefix.filled()).any():
        bad |= prefixed & (prefix.strings() != other_prefix.strings()).to_numpy()
    records.repaired(bad, "range", "a range is not two numbers, and is ignored", names[0])
    lettered = ~bad & (after.filled() | other_after.filled())
    records.repaired(lettered, "range", "a range has a suffix, which is ignored", names[0])
    none = bad | ((start <= 0) & (end <= 0))
    single = ~none & ((start < 0) | (end < 0))
    records.repaired(single, "range", "a range has one end, which is taken for both", names[0])
    start, end = np.where(start < 0, end, start), np.where(end < 0, start, end)
    for name, values in zip(names, (start, end), strict=True):
        records.arrays[name] = np.where(none, NO_NUMBER, values)
        records.texts.pop(name, None)
    own = f"AdNumPre_{side}"
    records[own] = records[own].otherwise(prefix.otherwise(other_prefix))

    name = f"Parity_{side}"
    stated = records[name].apply(_parity, np.int8)
    # A range may start at 0 on either side of the road.
    first, last = np.where(start == 0, end, start) % 2, np.where(end == 0, start, end) % 2
    shown = np.where(first == last, first, _BOTH)
    allowed = (stated == _BOTH) | (stated == start % 2) | (stated == end % 2)
    if records[name].filled().any():
        missing = ~none & (stated == _ABSENT)
        records.repaired(missing, "parity", "no parity, so the range gives it", name)
    against = ~none & ~allowed & (stated != _ABSENT)
    records.repaired(against, "parity", "parity contradicts the range, which is kept", name)
    codes = np.where(none, _ZERO, np.where(allowed, stated, shown)).astype(np.int8)
    records[name] = Text(codes, pa.array(_PARITIES, STRING))


def _parity(text: str) -> int:
    text = text.upper()
    return _PARITIES.index(text) if text in _PARITIES else _PARITY_WORDS.get(text, _UNKNOWN)


def _carried_aliases(records: Records) -> list[Records]:
    lists = records["FullAlias"].distinct()
    longest = max((text.count(";") + 1 for text in lists.values.to_pylist() if text), default=0)
    found = []
    if longest:
        _tell_apart(records, lists.filled())
    for at in range(longest):
        whole = lists.map(lambda text: "".join(text.split(";")[at : at + 1]).strip())  # noqa: B023
        ids = records["NGUID"]
        texts = {"NGUID": joined(ids, f":alias{at + 1}"), "RCL_NGUID": ids, **street_parts(whole)}
        aliases = records.offshoot("aliases", {**texts, "DiscrpAgID": records["DiscrpAgID"]})
        aliases.kept &= whole.filled()
        found.append(aliases)
    return found


def _tell_apart(records: Records, aliased: Array) -> None:
    """An alias finds its road by id, so a shared id would lend the name to another road."""
    ids = records["NGUID"].strings()
    is_shared = ids.where(records.kept).duplicated(keep=False).to_numpy()
    rows = np.flatnonzero(aliased & records.kept & is_shared)
    own = joined(records["NGUID"].take(rows), "#", Text.plain(pa.array(rows + 1))).tidy()
    if len(rows):
        records["NGUID"] = records["NGUID"].put(rows, own)
