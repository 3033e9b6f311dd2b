"""What can only be settled once every layer is read, as when several counties are one data set."""

import re
import time
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from lost_server.address.forms import loose_form
from lost_server.address.text import fold
from lost_server.gis.cleaning.parity_sides import orient
from lost_server.gis.cleaning.records import Records
from lost_server.gis.cleaning.roads import blank_side
from lost_server.gis.layers import SIDES, STREET_FIELDS
from lost_server.gis.models.plan import KIND_FIELDS
from lost_server.gis.templates import slug
from lost_server.gis.text import STRING, Array, Text, combined, groups, joined
from lost_server.model.civic import ELEMENTS, Part
from lost_server.model.errors import InputError
from lost_server.model.services import family

_REFERENCES = (("aliases", "RCL_NGUID", "roads"), ("landmarks", "SSAP_NGUID", "addresses"))
_ADDRESS_FIELDS = (
    *("A1", "A2", "A3", "A4", *STREET_FIELDS),
    *(e.point_field for e in ELEMENTS if e.part in (Part.NUMBER, Part.SUBADDRESS, Part.LANDMARK)),
)
_GLOBAL_ID = "(?i)@|^urn:"
_SAME_PLACE = 1e-7  # degrees; formats round coordinates differently
_SAME_ROAD = 2e-4  # degrees, about 20 m: two counties' drawings of one road
_SLIVER = 5e-6  # degrees, about half a metre
_REPEATED = 0.8  # of a layer's records, for it to be a version of another
_FAR = 1.0  # degrees


def reconcile(parts: list[Records]) -> None:
    def of(kind: str) -> list[Records]:
        return [part for part in parts if part.kind == kind]

    _find_strays(parts)
    for kind in KIND_FIELDS:
        _withhold_copies(of(kind))
    _withhold_twins(of("addresses"))
    _yield_to_own_layers(of("boundaries"))
    for part in of("roads"):
        orient(part, of("addresses"), of("boundaries"))
    _keep_own_sides([part for part in of("roads") if part.kept.any()])
    for kind, field, target in _REFERENCES:
        _separate_ids([part for part in of(target) if part.kept.any()], of(kind), field)
        for part in of(kind):
            _follow(part, field, of(target))


def _sample(part: Records, count: int = 500) -> Array:
    rows = np.flatnonzero(part.kept)
    return rows[:: len(rows) // count + 1]


def _places(part: Records, rows: Array) -> Array:
    """West, south, east and north of each row."""
    if "geometry" in part.arrays:
        return shapely.bounds(part.arrays["geometry"][rows])  # type: ignore[no-any-return]
    return np.column_stack([part.arrays[name][rows] for name in ("Longitude", "Latitude") * 2])


def _find_strays(parts: list[Records]) -> None:
    """A layer in the wrong coordinate system may land on the earth, but far from the others."""
    boxes = {}
    for part in parts:
        if part.kind not in ("aliases", "landmarks", "coverage") and part.kept.any():
            places = _places(part, _sample(part, 5000))
            box = shapely.box(*places[:, :2].min(axis=0), *places[:, 2:].max(axis=0))
            boxes[id(part.table)] = part, box
    for part, box in boxes.values():
        others = [other for owner, other in boxes.values() if owner is not part]
        if not others or shapely.distance(box, others).min() < _FAR:
            continue
        if shapely.intersects(shapely.transform(box, np.fliplr), others).any():
            raise InputError(
                f"{part.table.source} lies on the other layers only with latitude and longitude "
                "swapped. Swap them back, in it or in them."
            )
        part.note(
            f"It lies far from every other layer, at {box.centroid.y:.2f}, {box.centroid.x:.2f}. "
            "Check its coordinate system, and the sign of its longitudes."
        )


def _withhold_copies(parts: list[Records]) -> None:
    """A zip is often left beside its contents, and last month's delivery beside this month's."""
    for first, second in combinations(parts, 2):
        if first.table is not second.table and _is_copy(first, second):
            reason = f"a copy of {first.table.source}, layer {first.table.layer}"
            second.withhold(second.kept, "duplicate", reason)
    owners: dict[tuple[str, str], tuple[Records, int]] = {}
    for part in parts:
        times, now = part.arrays, time.time()
        rows = np.flatnonzero(part.kept & (times["Effective"] <= now) & (now < times["Expire"]))
        rows = rows[:200]
        keys = zip(*(part[n].take(rows).tolist() for n in ("ServiceURN", "NGUID")), strict=True)
        own = {
            key: row for key, row in zip(keys, rows, strict=True) if re.search(_GLOBAL_ID, key[1])
        }
        known = [(row, *owners[key]) for key, row in own.items() if key in owners]
        if len(known) > len(rows) / 2 and (other := known[0][1]).table.path != part.table.path:
            pairs = np.array([(row, theirs) for row, owner, theirs in known if owner is other])
            if _same_ground(part, other, pairs).sum() >= _REPEATED * len(rows):
                raise InputError(
                    f"{other.table.source} and {part.table.source} are two versions of the layer "
                    f"{part.table.layer}: they have the same ids, and differ. Move the older one "
                    "out of the folder, or name only the newer. lost-server diff compares them."
                )
            part.note(
                f"It repeats ids of {other.table.source}, layer {other.table.layer}, and both were "
                "loaded. If one is an older copy, remove it."
            )
        owners.update({key: (part, row) for key, row in own.items()})


def _same_ground(first: Records, second: Records, pairs: Array) -> Array:
    if first.kind in ("aliases", "landmarks", "coverage"):
        return np.zeros(len(pairs), bool)
    ours, theirs = _places(first, pairs[:, 0]), _places(second, pairs[:, 1])
    shared = np.minimum(ours[:, 2:], theirs[:, 2:]) - np.maximum(ours[:, :2], theirs[:, :2])
    smaller = np.minimum(ours[:, 2:] - ours[:, :2], theirs[:, 2:] - theirs[:, :2])
    same: Array = (shared >= smaller / 2 - _SAME_ROAD).all(axis=1)
    return same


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


def _withhold_twins(parts: list[Records]) -> None:
    """An address polygon or an access point stands in only where the address has no better."""
    spares = [p.kept & (p.spare if p.spare is not None else False) for p in parts]
    if not any(spare.any() for spare in spares):
        return

    def array(name: str) -> Array:
        return np.concatenate([part.arrays[name] for part in parts])

    texts = (Text.concat([part[name] for part in parts]) for name in _ADDRESS_FIELDS)
    key = groups([array("Add_Number"), *(t.distinct().map(fold).distinct().codes for t in texts)])
    spare = np.concatenate(spares)
    effective, expire = array("Effective"), array("Expire")
    better = np.concatenate([part.kept for part in parts]) & ~spare & (effective <= time.time())
    lasts = np.full(key.max() + 1, -np.inf)
    np.maximum.at(lasts, key[better], expire[better])
    covered = np.split(spare & (lasts[key] >= expire), np.cumsum([len(p) for p in parts])[:-1])
    for part, where in zip(parts, covered, strict=True):
        part.withhold(where, "duplicate", part.spare_reason)


def _yield_to_own_layers(parts: list[Records]) -> None:
    """Wyoming asks for a layer for each service, and recommends a combined one beside them.

    A combined polygon that only repeats them is not a second claim. One that differs stays.
    """

    def polygons(part: Records) -> pd.DataFrame:
        names = combined(
            lambda urn, name: f"{family(urn)} {fold(name)}", part["ServiceURN"], part["DsplayName"]
        )
        columns = {name: part.arrays[name] for name in ("geometry", "Effective", "Expire")}
        frame = pd.DataFrame({"agency": names.tolist(), "uri": part["ServiceURI"].tolist()})
        return frame.assign(**columns)[part.kept]

    several = [part for part in parts if part.table.model and part.table.model.services]
    single = [part for part in parts if not (part.table.model and part.table.model.services)]
    if not several or not single:
        return
    own = dict(iter(pd.concat(map(polygons, single)).groupby("agency")))
    for part in several:
        for row, one in polygons(part).iterrows():
            if (same := own.get(one.agency)) is None:
                continue
            lasts = (same.Effective <= max(one.Effective, time.time())) & (
                same.Expire >= one.Expire
            )
            same = same[lasts & ((same.uri == one.uri) | (not one.uri))]
            near = same.geometry[shapely.intersects(same.geometry.to_numpy(), one.geometry)]
            rest = shapely.difference(one.geometry, shapely.union_all(near.to_numpy()))
            if len(near) and shapely.buffer(rest, -_SLIVER).is_empty:
                part.kept[row] = False
                part.note("Where a service's own layer says the same, that layer is used.")


def _keep_own_sides(parts: list[Records]) -> None:
    """Where two counties both draw a border road, each side is that of the county it lies in."""
    if len(parts) < 2:
        return
    counties = [
        [combined(_county, part[f"A1_{side}"], part[f"A2_{side}"]).distinct() for side in SIDES]
        for part in parts
    ]
    homes = [_home(sides) for sides in counties]
    for owner, home, own_sides in zip(parts, homes, counties, strict=True):
        if not home:
            continue
        numbered = (owner.arrays[f"ToAddr_{side}"] >= 0 for side in SIDES)
        described = [t.apply(home.__eq__) & n for t, n in zip(own_sides, numbered, strict=True)]
        tree = None
        for part, other_home, sides in zip(parts, homes, counties, strict=True):
            for side, county in zip(SIDES, sides, strict=True):
                if other_home in ("", home) or home not in county.values.to_pylist():
                    continue
                if tree is None:
                    lines = owner.arrays["geometry"][owner.kept & np.any(described, axis=0)]
                    tree = shapely.STRtree(lines)
                where = _runs_along(part, part.kept & county.apply(home.__eq__), tree)
                reason = "one side only: the neighbouring county gives the other"
                part.report(where, "duplicate", "withheld", reason, f"FromAddr_{side}")
                blank_side(part, side, where)


def _county(state: str, county: str) -> str:
    return county and f"{loose_form('A1', state)} {loose_form('A2', county)}"


def _home(sides: list[Text]) -> str:
    """The county that most of a layer's named sides are in, if there is one."""
    counts = Text.concat(sides).strings().value_counts().drop("", errors="ignore")
    return str(counts.index[0]) if len(counts) and counts.iloc[0] > counts.sum() / 2 else ""


def _runs_along(part: Records, where: Array, tree: shapely.STRtree) -> Array:
    for fraction in (0.1, 0.5, 0.9):
        rows = np.flatnonzero(where)
        lines = part.arrays["geometry"][rows]
        points = shapely.line_interpolate_point(lines, fraction, normalized=True)
        where = np.zeros(len(part), bool)
        where[rows[tree.query(points, "dwithin", _SAME_ROAD)[0]]] = True
    return where


def _separate_ids(parts: list[Records], referrers: list[Records], field: str) -> None:
    """Two counties both have a road 1. Each one's aliases belong to the layer stored nearest."""
    if len(parts) < 2:
        return
    local = [part["NGUID"].arrow() for part in parts]
    local = [pc.unique(i.filter(pc.invert(pc.match_substring_regex(i, _GLOBAL_ID)))) for i in local]
    counts = pc.value_counts(pa.concat_arrays(local))
    shared = counts.field("values").filter(pc.greater(counts.field("counts"), 1))
    if not len(shared):
        return

    def rename(records: Records, name: str, owner: Records) -> None:
        rows = np.flatnonzero(_among(records[name], shared))
        prefix = slug(f"{owner.table.source} {owner.table.layer}")
        records[name] = records[name].put(rows, joined(f"{prefix}/", records[name].take(rows)))

    for part in parts:
        rename(part, "NGUID", part)
    for referrer in referrers:
        rename(referrer, field, max(parts, key=lambda part: _nearness(part, referrer)))


def _nearness(part: Records, referrer: Records) -> tuple[bool, int]:
    ours, theirs = (p.table.path or Path(p.table.source) for p in (part, referrer))
    shared = {ours, *ours.parents} & {theirs, *theirs.parents}
    return part.table is referrer.table, len(shared)


def _follow(part: Records, field: str, targets: list[Records]) -> None:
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
