"""Aliases and landmark names, and the records that they name by id."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lost_server.gis.aggregation.extents import kept
from lost_server.gis.aggregation.parts import Part
from lost_server.gis.cleaning.addresses import lacking_address, require_address
from lost_server.gis.cleaning.records import Records
from lost_server.gis.templates import slug
from lost_server.gis.text import STRING, Array, Text, joined

GLOBAL_ID = "(?i)@|^urn:"


def require_addresses(addresses: list[Part], landmarks: list[Part]) -> None:
    wanted = [table.array(_ids, "SSAP_NGUID") for table in landmarks]
    for part in addresses:
        lacking = part.array(_ids_lacking_address) if landmarks else np.empty(0)
        naming = (t for t, ids in zip(landmarks, wanted, strict=True) if _in(lacking, ids).any())
        part.apply(require_address, *naming)


def follow_references(referrers: list[Part], field: str, targets: list[Part]) -> None:
    _separate_ids([part for part in targets if part.fact(kept)], referrers, field)
    for part, named in zip(referrers, named_by(referrers, field, targets), strict=True):
        part.apply(_follow, field, *named)


def named_by(referrers: list[Part], field: str, targets: list[Part]) -> list[list[Part]]:
    """For each referrer, the targets that have an id which it gives."""
    if len(targets) < 2 or not referrers:
        return [targets for _ in referrers]
    each = [part.array(_ids, field) for part in referrers]
    order = np.argsort(wanted := np.concatenate(each))
    owner, wanted = np.repeat(np.arange(len(each)), list(map(len, each)))[order], wanted[order]
    found = defaultdict(list)
    for target in targets:
        for at in np.unique(owner[_in(wanted, target.array(_ids, "NGUID"))]).tolist():
            found[at].append(target)
    return [found[at] for at in range(len(referrers))]


def _separate_ids(parts: list[Part], referrers: list[Part], field: str) -> None:
    """Two counties both have a road 1. Each one's aliases belong to the layer stored nearest."""
    local = [part for part in parts if part.fact(_has_local_ids)] if parts[1:] else []
    if len(local) < 2:
        return
    every = np.concatenate([part.array(_local_ids, "NGUID") for part in local])
    every.sort()
    shared = every[1:][every[1:] == every[:-1]]
    del every

    def rename(part: Part, name: str, owner: Part) -> None:
        own = part.array(_local_ids, name)
        if len(own := own[_in(own, shared)]):
            part.apply(_prefix, name, own, slug(f"{owner.table.source} {owner.table.layer}"))

    for part in local:
        rename(part, "NGUID", part)
    folders = {part: _path_and_folders(part) for part in (*parts, *referrers)}
    for referrer in referrers:
        nearness = [(p.table is referrer.table, len(folders[p] & folders[referrer])) for p in parts]
        rename(referrer, field, parts[nearness.index(max(nearness))])


def _path_and_folders(part: Part) -> set[str]:
    path = part.table.path or Path(part.table.source)
    return set(map(str, (path, *path.parents)))


def _prefix(records: Records, name: str, shared: Array, prefix: str) -> None:
    ids = records[name]
    rows = np.flatnonzero(ids.spread(_in(_hashes(ids.values), shared)))
    records[name] = ids.put(rows, joined(f"{prefix}/", ids.take(rows)))


def _follow(part: Records, field: str, *targets: Records) -> None:
    wanted = part[field]
    known, loaded = np.zeros(len(part), bool), np.zeros(len(part), bool)
    for target in targets:
        rows = np.flatnonzero(_among(target["NGUID"], wanted.values))
        known |= _among(wanted, target["NGUID"].take(rows).arrow())
        loaded |= _among(wanted, target["NGUID"].take(rows[target.kept[rows]]).arrow())
    part.leave_out(~known, "reference", f"its {field} is the id of no record", field)
    part.withhold(~loaded, "reference", "the record that it names was left out")


def _among(text: Text, values: pa.Array) -> Array:
    found = pc.is_in(text.values, values.cast(STRING))
    return text.spread(found.to_numpy(zero_copy_only=False))


def _ids(records: Records, name: str) -> Array:
    """As sorted hashes, which a state's worth of can be compared."""
    return np.unique(_hashes(records[name].arrow()))


def _ids_lacking_address(records: Records) -> Array:
    rows = np.flatnonzero(lacking_address(records))
    return np.unique(_hashes(records["NGUID"].take(rows).arrow()))


def _local(ids: pa.Array) -> pa.Array:
    return ids.filter(pc.invert(pc.match_substring_regex(ids, GLOBAL_ID)))


def _has_local_ids(records: Records) -> bool:
    return len(_local(records["NGUID"].arrow())) > 0


def _local_ids(records: Records, name: str) -> Array:
    return np.unique(_hashes(_local(records[name].arrow())))


def _hashes(ids: pa.Array) -> Array:
    hashes: Array = pd.util.hash_array(ids.to_numpy(zero_copy_only=False), categorize=False)
    return hashes


def _in(wanted: Array, among: Array) -> Array:
    """`among` is sorted."""
    if not len(among):
        return np.zeros(len(wanted), bool)
    found: Array = among[np.minimum(among.searchsorted(wanted), len(among) - 1)] == wanted
    return found
