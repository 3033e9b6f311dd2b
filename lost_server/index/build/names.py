"""Writes what lost_server.index.names reads: primary names, aliases and legacy names."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd

from lost_server.address.forms import loose_form
from lost_server.address.street_names import Name, stored_names
from lost_server.gis.layers import LEGACY_STREET_FIELDS
from lost_server.index.arrays import ArrayWriter
from lost_server.index.build.columns import texts_at
from lost_server.index.build.grouping import group, starts_by
from lost_server.index.build.records import Streets, Table
from lost_server.index.records import NO_NUMBER
from lost_server.model.civic import STREET_ORDER

_EVERY_NUMBER = (NO_NUMBER, np.iinfo(np.int32).max)


Identity = tuple[str, str, Name]
Aliases = dict[Identity, set[tuple[Name, int, int]]]

names_of = cache(stored_names)
_loose_form = cache(loose_form)


def street_identity(county: str, town: str, name: Name) -> Identity:
    """Equal for one street in the road layer and in the point layer."""
    town = _loose_form("A3", town)
    return _loose_form("A2", county), "" if town == "unincorporated" else town, name


def write_names(
    out: ArrayWriter, table: Table, streets: Streets, aliases: Aliases
) -> list[Identity]:
    """Gives each street's identity."""
    columns = table.columns
    elements = texts_at(map(columns.__getitem__, STREET_ORDER), streets.record)
    own = [names_of(*row) for row in elements]
    places = texts_at((columns["A2"], columns["A3"]), streets.record)
    identities = [
        street_identity(county, town, each[0])
        for (county, town), each in zip(places, own, strict=True)
    ]
    entries = [(name, s, False, *_EVERY_NUMBER) for s, each in enumerate(own) for name in each]
    for street, identity in enumerate(identities):
        for alias, low, high in sorted(aliases.get(identity, ())):
            entries.append((alias, street, True, low, high))
    for street, name, low, high in _legacy_names(table, streets):
        if name not in own[street]:
            entries.append((name, street, True, low, high))

    rows = [(" ".join(n.before), n.key, " ".join(n.after), *rest) for n, *rest in entries]
    names = pd.DataFrame(rows, columns=[*Name._fields, "street", "alias", "low", "high"])
    key, keys = pd.factorize(names.key, sort=True)
    affix, affixes = pd.factorize(pd.concat([names.before, names.after]))
    street = names.street.to_numpy(np.int32)
    order = np.lexsort((streets.place[street], key))
    prefix = f"{table.name}.names"
    out.json(f"{prefix}.keys", keys.tolist())
    out.json(f"{prefix}.affixes", affixes.tolist())
    out.array(f"{prefix}.starts", starts_by(key, len(keys)))
    place = streets.place[street]
    _, first = group([place, key])
    starts = starts_by(place[first], int(place.max(initial=-1)) + 1)
    out.runs(f"{prefix}.place.keys", starts, key[first].astype(np.int32))
    out.array(f"{prefix}.place", place[order].astype(np.int32))
    entry = (street, affix[: len(names)], affix[len(names) :], names.alias, names.low, names.high)
    out.array(f"{prefix}.entries", np.column_stack(entry).astype(np.int32)[order].ravel())
    return identities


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
            for name in names_of("", before, "", "", proper, kind, after, ""):
                yield street, name, least, greatest
