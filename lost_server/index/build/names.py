"""Writes what lost_server.index.names reads: primary names, aliases and legacy names."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from lost_server.address.forms import loose_form
from lost_server.address.street import is_street_type, street_words
from lost_server.gis.layers import LEGACY_STREET_FIELDS
from lost_server.index.arrays import ArrayWriter
from lost_server.index.build.columns import texts_at
from lost_server.index.build.grouping import group, starts_by
from lost_server.index.build.records import Streets, Table
from lost_server.index.names import affix_words, name_key
from lost_server.index.records import NO_NUMBER
from lost_server.model.civic import STREET_ORDER

_EVERY_NUMBER = (NO_NUMBER, np.iinfo(np.int32).max)


class Name(NamedTuple):
    """Canonical words."""

    before: str
    key: str
    after: str


Identity = tuple[str, str, Name]
Aliases = dict[Identity, set[tuple[Name, int, int]]]

_words = cache(street_words)
_loose_form = cache(loose_form)


@cache
def street_name(*parts: str) -> Name:
    """From a street's elements in STREET_ORDER."""
    proper = STREET_ORDER.index("RD")
    before, words = _words(" ".join(parts[:proper])), _words(parts[proper])
    after = _words(" ".join(parts[proper + 1 :]))
    # One county files "Highway" as a pre-type and the next as part of the name.
    while len(words) > 1 and is_street_type(words[0]) and _is_route_number(words[-1]):
        before, words = (*before, words[0]), words[1:]
    key = name_key(words) if words else ""
    return Name(" ".join(affix_words(before)), key, " ".join(affix_words(after)))


@cache
def _run_together(*parts: str) -> Name | None:
    """The name as it reads whole, if that differs: in Bay State Road, State Road is one word."""
    whole = _words(" ".join(parts))
    own = street_name(*parts)
    if not own.key or affix_words(whole) == affix_words(" ".join(own).split()):
        return None
    kept = len(own.before.split())
    if kept < len(whole) and " ".join(affix_words(whole[:kept])) == own.before:
        return Name(own.before, name_key(whole[kept:]), "")
    return Name("", name_key(whole), "")


def street_identity(county: str, town: str, name: Name) -> Identity:
    """Equal for one street in the road layer and in the point layer."""
    town = _loose_form("A3", town)
    return _loose_form("A2", county), "" if town == "unincorporated" else town, name


def write_names(out: ArrayWriter, table: Table, streets: Streets, aliases: Aliases) -> None:
    columns = table.columns
    elements = texts_at(map(columns.__getitem__, STREET_ORDER), streets.record)
    own = [street_name(*row) for row in elements]
    rows = [(*name, street, False, *_EVERY_NUMBER) for street, name in enumerate(own)]
    for street, row in enumerate(elements):
        if whole := _run_together(*row):
            rows.append((*whole, street, False, *_EVERY_NUMBER))
    if aliases:
        places = texts_at((columns["A2"], columns["A3"]), streets.record)
        for street, (county, town) in enumerate(places):
            identity = street_identity(county, town, own[street])
            for alias, low, high in sorted(aliases.get(identity, ())):
                rows.append((*alias, street, True, low, high))
    for street, name, low, high in _legacy_names(table, streets):
        if name != own[street]:
            rows.append((*name, street, True, low, high))

    names = pd.DataFrame(rows, columns=[*Name._fields, "street", "alias", "low", "high"])
    key, keys = pd.factorize(names.key, sort=True)
    affix, affixes = pd.factorize(pd.concat([names.before, names.after]))
    street = names.street.to_numpy(np.int32)
    order = np.lexsort((streets.place[street], key))
    prefix = f"{table.name}.names"
    out.json(f"{prefix}.keys", keys.tolist())
    out.json(f"{prefix}.affixes", affixes.tolist())
    out.array(f"{prefix}.starts", starts_by(key, len(keys)))
    out.array(f"{prefix}.key_of_street", key[: len(own)].astype(np.int32))
    out.array(f"{prefix}.alias", names.alias.to_numpy(bool)[order])
    numbers = {
        "place": streets.place[street],
        "street": street,
        "before": affix[: len(names)],
        "after": affix[len(names) :],
        "low": names.low.to_numpy(),
        "high": names.high.to_numpy(),
    }
    for column, values in numbers.items():
        out.array(f"{prefix}.{column}", values[order].astype(np.int32))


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
            yield street, street_name("", before, "", "", proper, kind, after, ""), least, greatest


def _is_route_number(word: str) -> bool:
    return word[0].isdigit() or (len(word) <= 2 and not is_street_type(word))
