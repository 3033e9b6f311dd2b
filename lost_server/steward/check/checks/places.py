"""Points and roads against the polygons around them."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely

from lost_server.address.forms import loose_form
from lost_server.index.arrays import Array
from lost_server.steward.check.keys import derived, place_key
from lost_server.steward.check.lifetimes import alive, groups, meeting
from lost_server.steward.check.plane import TOLERANCE, beside, gathered, near
from lost_server.steward.check.polygon_sets import Sheet
from lost_server.steward.check.registry import Fault, check
from lost_server.steward.check.survey import Scope
from lost_server.steward.check.wording import SIDE_NAMES, amount, listed, quoted
from lost_server.steward.findings import Severity

_ZONE_FIELDS = {"municipalities": "A3", "zones": "ESN"}
_ZONE_KINDS = {field: kind for kind, field in _ZONE_FIELDS.items()}
_ZONE_BUFFER = 10  # metres by which a record may miss the polygon that it names
_FRONTAGE = 15  # metres from a centerline to the properties that a side describes
_FAR_AWAY = 50_000  # metres: no slip of the mouse, but a wrong coordinate system


@check("address-outside", "critical")
def address_outside(data: Scope) -> Iterator[Fault]:
    """An address point outside the provisioning boundary."""
    if (extent := data.all.extent) is None:
        return
    probes = data.subject(data.all.probes)
    outside = probes[data.all.holders(extent)[probes.index] < 0].drop_duplicates("record")
    subjects = [f"{data.all.address_text(record)} lies" for record in outside.record]
    yield from _outside(data, outside, subjects, "address points", "Move it or remove it.")


@check("road-outside", "critical")
def road_outside(data: Scope) -> Iterator[Fault]:
    """A road that lies, wholly or in part, outside the provisioning boundary."""
    if (extent := data.all.extent) is None:
        return
    roads = data.roads
    for start, end in extent.periods(data.all.now):
        area = shapely.buffer(extent.union(start), TOLERANCE, quad_segs=2)
        shapely.prepare(area)
        present = roads[(roads.start < end) & (roads.end > start)]
        outside = present[~shapely.covers(area, present["shape"].to_numpy())]
        stray = outside["shape"].to_numpy().copy()
        crossing = shapely.intersects(area, stray)
        stray[crossing] = shapely.difference(stray[crossing], area)
        subjects = [
            f"{amount(metres + TOLERANCE)} m of {name} lie" if partly else f"{name} lies"
            for name, partly, metres in zip(
                outside.name, crossing, shapely.length(stray), strict=True
            )
        ]
        outside = outside.assign(shape=stray, at=np.maximum(outside.start, start))
        remedy = "End the road at the boundary, or flag it as an exception."
        for fault in _outside(data, outside, subjects, "roads", remedy):
            yield fault if extent.kind == "provisioning" else fault._replace(severity="warning")


@check("road-crosses-boundary", "critical")
def road_crosses_boundary(data: Scope) -> Iterator[Fault]:
    """A road that runs from one agency's area or municipality into another without a split."""
    if not data.all.sheets:
        return
    found = data.subject(pd.concat(data.once(crossings).values()))
    found = found.sort_values(["critical", "at"], ascending=[False, True])
    for rows in groups(found, ["record"]):
        road = rows[0]
        borders = [row for row in rows if row.at == road.at]
        message = (
            f"{road.name} crosses {listed((f'the {row.border}' for row in borders), 5)}. "
            "Split it there, or align it with the boundary if it should follow it."
        )
        line = road.shape
        spot = shapely.shortest_line(line, road.edge).interpolate(0)
        severity: Severity | None = None if road.critical else "warning"
        yield Fault(road.table, [road.id], message, line, road.at, severity, spot, road.backdrop)


@check("address-zone", "warning")
def address_zone(data: Scope) -> Iterator[Fault]:
    """An address point that names another municipality or ESN than the polygon it lies in."""
    wrong = data.subject(data.once(misplaced_points))
    for rows in groups(wrong, ["table", "field", "claimed", "actual", "street", "at"]):
        first = rows[0]
        message = _zone_message(data.all.some_addresses(rows), len(rows), first)
        shape = gathered(row.shape for row in rows)
        ids = [row.id for row in rows]
        yield Fault(
            first.table,
            ids,
            message,
            shape,
            first.at,
            backdrop=_ZONE_KINDS[first.field],
            cause=(first.field, *ids),
        )


@check("road-zone", "warning")
def road_zone(data: Scope) -> Iterator[Fault]:
    """A side of a road that names another municipality or ESN than the polygon it lies in."""
    wrong = data.subject(data.once(misplaced_sides))
    for rows in groups(wrong, ["record", "field", "claimed", "actual", "at"]):
        first = rows[0]
        subject = first.name
        if len(rows) == 1:
            subject = f"The {SIDE_NAMES[first.side]} side of {subject}"
        cause = (first.record, first.field, first.side)
        message = _zone_message(subject, 1, first)
        yield Fault(
            first.table,
            [first.id],
            message,
            first.shape,
            first.at,
            backdrop=_ZONE_KINDS[first.field],
            cause=cause,
        )


def misplaced_points(data: Scope) -> pd.DataFrame:
    probes = data.all.probes
    if extent := data.all.extent:
        probes = probes[data.all.holders(extent) >= 0]
    found = [probes[:0].assign(field="", claimed="", actual="")]
    for sheet, field in _zone_sheets(data):
        claimed = data.all.point_values(field).iloc[probes.record]
        holder = data.all.holders(sheet)[probes.index]
        found.append(_misplaced(sheet, field, probes, claimed, holder))
    return pd.concat(found).drop_duplicates(["record", "field"])


def misplaced_sides(data: Scope) -> pd.DataFrame:
    sides = data.all.sides
    found = [sides[:0].assign(field="", claimed="", actual="", at=0.0)]
    for sheet, field in _zone_sheets(data):
        probes = data.all.probed(sides[sides.described], [sheet])
        # A side that is right anywhere only needs a split, which another check asks for.
        lines = probes["shape"].to_numpy()
        for fraction in (0.1, 0.9, 0.5):
            spots = beside(
                probes["shape"].to_numpy(), fraction, probes.leftward.to_numpy() * _FRONTAGE
            )
            holder = sheet.holders(shapely.STRtree(spots), probes["at"].to_numpy())
            claimed = data.all.side_values(field).iloc[probes.position]
            marked = probes.assign(shape=spots, line=lines[probes.index])
            probes = _misplaced(sheet, field, marked, claimed, holder)
            probes = probes.assign(shape=probes.line)
        found.append(probes.drop(columns="line"))
    return pd.concat(found).drop_duplicates(["position", "field"])


def _zone_sheets(data: Scope) -> list[tuple[Sheet, str]]:
    return [(s, _ZONE_FIELDS[s.kind]) for s in data.all.sheets if s.kind in _ZONE_FIELDS]


def _misplaced(
    sheet: Sheet, field: str, probes: pd.DataFrame, claimed: pd.Series, holder: Array
) -> pd.DataFrame:
    """The probes whose claim no polygon near them bears out."""
    names = sheet.polygons.name.to_numpy()
    keys = np.array([place_key(field, name) for name in names] + [""], object)
    claim = derived([claimed], partial(_named, field, set(keys)))
    # Outside every polygon, a name that no polygon has may be that of a town with none.
    wrong = (claim != keys[holder]) & ((holder >= 0) | pd.Series(claim).isin(keys).to_numpy())
    wrong &= np.append(sheet.polygons.named, True)[holder]
    if field == "ESN":
        wrong &= (claim != "") & (holder >= 0)
    wrong &= any(claimed.cat.categories)  # a field that is empty everywhere claims nothing
    suspects = np.flatnonzero(wrong)
    tree = shapely.STRtree(probes["shape"].to_numpy()[suspects])
    # The name of no polygon is borne out at the edge of the polygon that holds the probe.
    polygon, probe = near(shapely.boundary(sheet.shapes), tree, _ZONE_BUFFER)
    probe = suspects[probe]
    unnamed = ~pd.Series(claim[probe]).isin(keys[:-1]).to_numpy()
    near_enough = alive(sheet.polygons, probes["at"].to_numpy()[probe], polygon)
    wrong[probe[near_enough & (unnamed | (keys[polygon] == claim[probe]))]] = False
    actual = np.append(names, "")[holder[wrong]]
    return probes[wrong].assign(field=field, claimed=claimed.to_numpy()[wrong], actual=actual)


def _named(field: str, known: set[str], value: str) -> str:
    """Alder is the City of Alder, but the Town of Alder is not."""
    key = place_key(field, value)
    if key in known or field == "ESN":
        return key
    loose = loose_form(field, key)
    alike = [name for name in known if loose_form(field, name) == loose]
    untyped = len(alike) == 1 and not (" of " in key and " of " in alike[0])
    return alike[0] if untyped else key


def _zone_message(subject: str, count: int, row: Any) -> str:
    noun = "ESN" if row.field == "ESN" else "municipality"
    claimed = f"the {noun} {quoted(row.claimed)}" if row.claimed else f"no {noun}"
    actual = f"in {quoted(row.actual)}" if row.actual else "outside it"
    has, lies = ("has", "lies") if count == 1 else ("have", "lie")
    return f"{subject} {has} {claimed} but {lies} {actual}. Correct the {noun} or the boundary."


def _outside(
    data: Scope, records: pd.DataFrame, subjects: list[str], noun: str, remedy: str
) -> Iterator[Fault]:
    extent = data.all.extent
    assert extent is not None
    where = f"outside the {extent.label} boundary"
    shapes = records["shape"].to_numpy()
    frame = shapely.box(*shapely.total_bounds(extent.shapes))
    retiring = extent.polygons[extent.polygons.end < np.inf]
    orphaned = np.zeros(len(records), bool)
    polygon, record = shapely.STRtree(shapes).query(retiring["shape"].to_numpy(), "intersects")
    orphaned[record[retiring.end.to_numpy()[polygon] <= records["at"].to_numpy()[record]]] = True
    cause = np.select([shapely.distance(frame, shapes) > _FAR_AWAY, orphaned], [-1, -2], 0)
    cause = np.where(cause == 0, np.arange(len(records)), cause)
    for rows in groups(records.assign(subject=subjects, cause=cause), ["table", "cause", "at"]):
        first = rows[0]
        message = f"{first.subject} {where}. {remedy}"
        if len(rows) > 1 and first.cause == -1:
            message = f"{len(rows):,} {noun} lie far {where}. Check their coordinate system."
        elif len(rows) > 1:
            message = f"{len(rows):,} {noun} outlive their boundary. Give it a successor."
        shape = gathered(row.shape for row in rows)
        yield Fault(
            first.table, [row.id for row in rows], message, shape, first.at, backdrop=extent.key
        )


def crossings(data: Scope) -> dict[int, pd.DataFrame]:
    """By the id of each sheet: roads that are well inside an owner's area and well outside it."""
    return {id(sheet): _crossings(data, sheet) for sheet in data.all.sheets}


def _crossings(data: Scope, sheet: Sheet) -> pd.DataFrame:
    roads, tree = data.all.roads, data.all.road_tree
    merged = [
        (rows[0].owner, rows[0].name, rows[0].start, rows[0].end, [row.shape for row in rows])
        for rows in groups(sheet.polygons, ["owner", "start", "end"])
    ]
    areas = pd.DataFrame(merged, columns=["owner", "name", "start", "end", "parts"])
    shapes = np.array([shapely.union_all(parts) for parts in areas.parts], object)
    grown = shapely.buffer(shapes, TOLERANCE, quad_segs=2)
    shapely.prepare(grown)
    area, road = tree.query(shapely.buffer(shapes, -TOLERANCE, quad_segs=2), "intersects")
    at = meeting(areas.iloc[area], roads.iloc[road])
    leaves = ~np.isnan(at) & ~shapely.covers(grown[area], roads["shape"].to_numpy()[road])
    if not leaves.any():
        return roads[:0].assign(at=0.0, border="", edge=None, critical=False, backdrop="")
    found = areas.iloc[area[leaves]].assign(area=area[leaves], road=road[leaves], at=at[leaves])
    pairs = found.merge(found, on="road", suffixes=("", "_beyond"))
    at = np.maximum(pairs["at"], pairs.at_beyond)
    other = (pairs.owner < pairs.owner_beyond) & (at < np.minimum(pairs.end, pairs.end_beyond))
    pairs = pairs.assign(at=at)[other]
    # Where a layer need not fill the county, its edge is a border too, but for the county's own.
    if sheet.fills or sheet.kind == "provisioning":
        found = pairs
    else:
        if extent := data.all.extent:
            county = shapely.buffer(extent.union(data.all.now), TOLERANCE, quad_segs=2)
            shapely.prepare(county)
            found = found[shapely.covers(county, roads["shape"].to_numpy()[found.road])]
        found = pd.concat([pairs, found.assign(name_beyond="")])
    found = found.sort_values("at", kind="stable").drop_duplicates("road")
    borders = [
        f"{sheet.label} boundary " + (f"between {one} and {two}" if two else f"of {one}")
        for one, two in zip(found.name, found.name_beyond, strict=True)
    ]
    return roads.iloc[found.road].assign(
        at=found["at"].to_numpy(),
        border=borders,
        backdrop=sheet.key,
        edge=shapely.boundary(shapes)[found.area],
        critical=sheet.kind == "provisioning" or sheet.routes_calls,
    )
