"""The names that streets go by: their own, their legacy names and their aliases."""

import hashlib
from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd

from lost_server.address.equality import loose_form
from lost_server.address.street_names import Name, stored_names
from lost_server.gis.layers import LEGACY_STREET_FIELDS, SIDES, STREET_FIELDS
from lost_server.index.arrays import Array, ArrayWriter
from lost_server.index.build.columns import texts_at
from lost_server.index.build.grouping import group, narrow_type
from lost_server.index.build.records import Streets, Table
from lost_server.index.build.strings import write_strings
from lost_server.model.civic import NO_NUMBER, STREET_ORDER

OWN, ALIAS, LEGACY = range(3)
_ENTRY = ("key", "before", "after", "street", "kind", "low", "high")
_EVERY_NUMBER = (NO_NUMBER, np.iinfo(np.int32).max)

_names_of = cache(stored_names)
_loose_form = cache(loose_form)


def write_names(out: ArrayWriter, table: Table, streets: Streets) -> None:
    columns = table.columns
    elements = texts_at(map(columns.__getitem__, STREET_ORDER), streets.record)
    own = [_names_of(*row) for row in elements]
    places = texts_at((columns["A2"], columns["A3"]), streets.record)
    identities = [_identity(a2, a3, each[0]) for (a2, a3), each in zip(places, own, strict=True)]
    out.array("street.identity", np.array(identities, np.int64))
    entries = [(name, s, OWN, *_EVERY_NUMBER) for s, each in enumerate(own) for name in each]
    for street, name, low, high in _legacy_names(table, streets):
        if name not in own[street]:
            entries.append((name, street, LEGACY, low, high))
    _write_entries(out, entries)


def write_aliases(out: ArrayWriter, aliases: pd.DataFrame, layers: list[pd.DataFrame]) -> None:
    """An alias belongs to segments, so it holds for their numbers, on points as on roads.

    Its entry has the identity of a street in place of the street's number.
    """
    entries = set()
    names = aliases[["RCL_NGUID", *STREET_FIELDS]].astype(str)
    fields = [*STREET_FIELDS, *(f"{field}_alias" for field in STREET_FIELDS)]
    half = len(STREET_FIELDS)
    for layer in layers:
        roads = pd.DataFrame(layer[layer.NGUID.isin(names.RCL_NGUID)])
        joined = roads.merge(names, left_on="NGUID", right_on="RCL_NGUID", suffixes=("", "_alias"))
        for side in SIDES:
            sided = [f"{field}_{side}" for field in ("A2", "A3", "FromAddr", "ToAddr")]
            for county, town, start, end, *both in joined[sided + fields].itertuples(index=False):
                street = _identity(county, town, _names_of(*both[:half])[0])
                for name in _names_of(*both[half:]):
                    entries.add((name, street, ALIAS, min(start, end), max(start, end)))
    _write_entries(out, sorted(entries))


def _identity(county: str, town: str, name: Name) -> int:
    """Equal for one street in the road layer and in the point layer."""
    town = _loose_form("A3", town)
    text = ascii((_loose_form("A2", county), "" if town == "unincorporated" else town, *name))
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), signed=True)


def _write_entries(out: ArrayWriter, entries: list[tuple[Name, int, int, int, int]]) -> None:
    """A row has a key, the words before and after it, a street, a kind, and two numbers."""
    keys: dict[str, int] = {}
    affixes: dict[tuple[str, ...], int] = {}
    rows = [
        (
            keys.setdefault(key, len(keys)),
            affixes.setdefault(before, len(affixes)),
            affixes.setdefault(after, len(affixes)),
            *rest,
        )
        for (before, key, after), *rest in entries
    ]
    write_strings(out, "names.keys", list(keys))
    write_strings(out, "names.affixes.keys", [" ".join(words) for words in affixes])
    for name, column in zip(_ENTRY, np.array(rows, np.int64).reshape(-1, 7).T, strict=True):
        out.column(f"names.{name}", _narrowed(column))


def _narrowed(column: Array) -> Array:
    size = max(int(column.max(initial=0)), -int(column.min(initial=0)) - 1)
    return column.astype(narrow_type(size))


def _legacy_names(table: Table, streets: Streets) -> Iterator[tuple[int, Name, int, int]]:
    """Each street's legacy names, with the least and greatest number that has them."""
    legacy = [table.columns[field] for field in LEGACY_STREET_FIELDS]
    if not table.columns["LSt_Name"].codes.any():
        return
    groups, first = group([streets.of_record, *(column.codes for column in legacy)])
    low, high = table.low[first], table.high[first]
    np.minimum.at(low, groups, np.where(table.low == NO_NUMBER, _EVERY_NUMBER[1], table.low))
    np.maximum.at(high, groups, table.high)
    found = (
        streets.of_record[first].tolist(),
        texts_at(legacy, first),
        low.tolist(),
        high.tolist(),
    )
    for street, (before, proper, kind, after), least, greatest in zip(*found, strict=True):
        if proper:
            for name in _names_of("", before, "", "", proper, kind, after, ""):
                yield street, name, least, greatest
