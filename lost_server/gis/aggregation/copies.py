"""Records that only repeat those of another layer."""

import base64
import re
import time
import zlib
from collections import Counter
from itertools import compress

import numpy as np
import pandas as pd
import shapely

from lost_server.address.text import fold
from lost_server.gis.aggregation.border_roads import SAME_ROAD
from lost_server.gis.aggregation.extents import UNPLACED, boxes, near, places
from lost_server.gis.aggregation.parts import Conflict, Part
from lost_server.gis.aggregation.references import GLOBAL_ID
from lost_server.gis.cleaning.records import Records
from lost_server.gis.layers import STREET_FIELDS
from lost_server.gis.models.fields import KIND_FIELDS
from lost_server.gis.text import Array, Text, combined, groups
from lost_server.model import civic
from lost_server.model.services import family

_ADDRESS_PARTS = (civic.Part.NUMBER, civic.Part.SUBADDRESS, civic.Part.LANDMARK)
_ADDRESS_FIELDS = (
    *("A1", "A2", "A3", "A4", *STREET_FIELDS),
    *(element.point_field for element in civic.ELEMENTS if element.part in _ADDRESS_PARTS),
)
_SAME_PLACE = 1e-7  # degrees; formats round coordinates differently
_SLIVER = 5e-6  # degrees, about half a metre
_COMPARED = 200  # records
_REPEATED = 0.8  # of those, for a layer to be a version of another


def withhold_copies(parts: list[Part]) -> None:
    """A zip is often left beside its contents, and last month's delivery beside this month's."""
    if len(parts) < 2:
        return
    extents = np.nan_to_num(boxes(parts))
    by_west = np.argsort(extents[:, 0], kind="stable")
    reach = extents[:, :1] + (-3 * _SAME_PLACE, 3 * _SAME_PLACE)
    spans = extents[by_west, 0].searchsorted(reach).tolist()
    for at, (second, (start, end)) in enumerate(zip(parts, spans, strict=True)):
        near_by = by_west[start:end].tolist()
        if earlier := sorted(n for n in near_by if n < at and parts[n].size == second.size):
            is_alike = (abs(extents[earlier] - extents[at]) <= 2 * _SAME_PLACE).all(axis=1)
            for first in (parts[n] for n in compress(earlier, is_alike)):
                if first.table is not second.table:
                    second.apply(_withhold_copy, first)
    facts = [part.fact(_id_checksums) for part in parts]
    checksums = [np.frombuffer(base64.b64decode(coded), "<u4") for _, coded in facts]
    every = np.sort(np.concatenate(checksums))
    repeated = set(every[1:][every[1:] == every[:-1]].tolist())
    owners: dict[int, Part] = {}
    for part, (count, _), each in zip(parts, facts, checksums, strict=True):
        if not (own := repeated and repeated.intersection(each.tolist())):
            continue
        known = Counter(map(owners.get, owners.keys() & own))
        if known.total() > count / 2:
            other = max(filter(None, known), key=lambda each: (known[each], parts.index(each)))
            if other.table.path != part.table.path:
                _refuse_versions(part, other)
        owners |= dict.fromkeys(own, part)


def withhold_twins(parts: list[Part]) -> None:
    """An address polygon or an access point stands in only where the address has no better."""
    for part in parts:
        if part.fact(_has_spares):
            own = set(part.fact(_county_names))
            others = (p for p in parts if p is not part and own.intersection(p.fact(_county_names)))
            part.apply(_withhold_twins, *others)


def yield_to_own_layers(parts: list[Part]) -> None:
    """Wyoming asks for a layer for each service, and recommends a combined one beside them.

    A combined polygon that only repeats them is not a second claim. One that differs stays.
    """
    several = [part for part in parts if part.table.several_services]
    single = [part for part in parts if not part.table.several_services]
    for part, others in zip(several, near(several, single), strict=True):
        if others:
            part.apply(_yield_to, *others)


def _withhold_copy(second: Records, first: Records) -> None:
    if _is_copy(first, second):
        reason = f"a copy of {first.table.source}, layer {first.table.layer}"
        second.withhold(second.kept, "duplicate", reason)


def _is_copy(first: Records, second: Records) -> bool:
    if len(first) != len(second) or not first.kept.any() or (first.kept != second.kept).any():
        return False
    rows = np.flatnonzero(first.kept)
    for name, ours in first.arrays.items():
        ours, theirs = ours[rows], second.arrays[name][rows]
        if name == "geometry":
            ours, theirs = (np.c_[shapely.bounds(g), shapely.length(g)] for g in (ours, theirs))
        if name != "DateUpdate" and not np.allclose(ours, theirs, 0, _SAME_PLACE, equal_nan=True):
            return False
    own_ids = "NGUID" in first.table.fields
    names = (name for name in KIND_FIELDS[first.kind] if own_ids or name != "NGUID")
    return all(first[n].take(rows).arrow().equals(second[n].take(rows).arrow()) for n in names)


def _refuse_versions(part: Part, other: Part) -> None:
    if part.fact(_is_version, other):
        raise Conflict(
            f"{other.table.source} and {part.table.source} are two versions of the layer "
            f"{part.table.layer}: they have the same ids, and differ. Move the older one "
            "out of the folder, or name only the newer. lost-server diff compares them.",
            part.table,
            other.table,
        )
    part.apply(
        Records.note,
        f"It repeats ids of {other.table.source}, layer {other.table.layer}, and both were "
        "loaded. If one is an older copy, remove it.",
    )


def _first_ids(records: Records) -> tuple[int, dict[str, int]]:
    """How many of its first live rows are compared, and those of them that have a global id."""
    times, now = records.arrays, time.time()
    rows = np.flatnonzero(records.kept & (times["Effective"] <= now) & (now < times["Expire"]))
    rows = rows[:_COMPARED]
    urns, ids = (records[name].take(rows).tolist() for name in ("ServiceURN", "NGUID"))
    found = zip(urns, ids, rows.tolist(), strict=True)
    return len(rows), {f"{urn} {own}": row for urn, own, row in found if re.search(GLOBAL_ID, own)}


def _id_checksums(records: Records) -> tuple[int, str]:
    count, ids = _first_ids(records)
    checksums = np.array([zlib.crc32(key.encode()) for key in ids], "<u4")
    return count, base64.b64encode(checksums.tobytes()).decode()


def _is_version(records: Records, other: Records) -> bool:
    (count, own), (_, known) = _first_ids(records), _first_ids(other)
    pairs = np.array([(row, known[key]) for key, row in own.items() if key in known])
    if records.kind in UNPLACED or not len(pairs):
        return False
    ours, theirs = places(records, pairs[:, 0]), places(other, pairs[:, 1])
    shared = np.minimum(ours[:, 2:], theirs[:, 2:]) - np.maximum(ours[:, :2], theirs[:, :2])
    smaller = np.minimum(ours[:, 2:] - ours[:, :2], theirs[:, 2:] - theirs[:, :2])
    return bool((shared >= smaller / 2 - SAME_ROAD).all(axis=1).sum() >= _REPEATED * count)


def _spares(records: Records) -> Array:
    return records.kept & (records.spare if records.spare is not None else False)


def _has_spares(records: Records) -> bool:
    return bool(_spares(records).any())


def _county_names(records: Records) -> list[str]:
    return sorted(map(fold, records["A2"].values_besides()))


def _withhold_twins(*parts: Records) -> None:
    """Those of the first part."""

    def array(name: str) -> Array:
        return np.concatenate([part.arrays[name] for part in parts])

    texts = (Text.concat([part[name] for part in parts]) for name in _ADDRESS_FIELDS)
    key = groups([array("Add_Number"), *(t.distinct().map(fold).distinct().codes for t in texts)])
    spare = np.concatenate([_spares(part) for part in parts])
    effective, expire = array("Effective"), array("Expire")
    better = np.concatenate([part.kept for part in parts]) & ~spare & (effective <= time.time())
    lasts = np.full(key.max() + 1, -np.inf)
    np.maximum.at(lasts, key[better], expire[better])
    covered = spare & (lasts[key] >= expire)
    parts[0].withhold(covered[: len(parts[0])], "duplicate", parts[0].spare_reason)


def _yield_to(part: Records, *single: Records) -> None:
    own = dict(iter(pd.concat(map(_polygons, single)).groupby("agency")))
    for row, one in _polygons(part).iterrows():
        if (same := own.get(one.agency)) is None:
            continue
        lasts = (same.Effective <= max(one.Effective, time.time())) & (same.Expire >= one.Expire)
        same = same[lasts & ((same.uri == one.uri) | (not one.uri))]
        meeting = same.geometry[shapely.intersects(same.geometry.to_numpy(), one.geometry)]
        rest = shapely.difference(one.geometry, shapely.union_all(meeting.to_numpy()))
        if len(meeting) and shapely.buffer(rest, -_SLIVER).is_empty:
            part.kept[row] = False
            part.note("Where a service's own layer says the same, that layer is used.")


def _polygons(part: Records) -> pd.DataFrame:
    names = combined(
        lambda urn, name: f"{family(urn)} {fold(name)}", part["ServiceURN"], part["DsplayName"]
    )
    columns = {name: part.arrays[name] for name in ("geometry", "Effective", "Expire")}
    frame = pd.DataFrame({"agency": names.tolist(), "uri": part["ServiceURI"].tolist()})
    return frame.assign(**columns)[part.kept]
