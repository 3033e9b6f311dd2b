"""Points and roads against the polygons around them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import shapely

from lost_server.steward.check.crossings import crossings
from lost_server.steward.check.lifetimes import groups
from lost_server.steward.check.misplacement import ZONE_FIELDS, misplaced_points, misplaced_sides
from lost_server.steward.check.plane import TOLERANCE, gathered
from lost_server.steward.check.registry import Fault, check
from lost_server.steward.check.survey import Scope
from lost_server.steward.check.wording import SIDE_NAMES, amount, listed, quoted
from lost_server.steward.findings import Severity

_ZONE_KINDS = {field: kind for kind, field in ZONE_FIELDS.items()}
_FAR_AWAY = 50_000  # metres: no slip of the mouse, but a wrong coordinate system


@check("address-outside", "critical", "misroute")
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


@check("road-crosses-boundary", "critical", "misroute")
def road_crosses_boundary(data: Scope) -> Iterator[Fault]:
    """A road that runs from one agency's area or municipality into another without a split."""
    if not data.all.polygon_sets:
        return
    found = data.subject(
        pd.concat(crossings(data, polygon_set) for polygon_set in data.all.polygon_sets)
    )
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
        fault = Fault(road.table, [road.id], message, line, road.at, severity, spot, road.backdrop)
        keys = sorted({row.backdrop for row in borders})
        routes = not set(keys) <= {*ZONE_FIELDS, "provisioning"}
        yield fault._replace(harm=None if routes else "", rule=" ".join(keys))


@check("address-zone", "warning", "invalidate")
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
            harm="" if first.field == "ESN" else None,
            rule=first.field,
        )


@check("road-zone", "warning", "invalidate")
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
            harm="" if first.field == "ESN" else None,
            rule=" ".join([first.field, *(row.side for row in rows)]),
        )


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
