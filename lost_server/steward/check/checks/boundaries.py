"""Polygons that do not fit together."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely

from lost_server.index.arrays import Array
from lost_server.steward.check.lifetimes import alive, contemporaries, groups, meeting
from lost_server.steward.check.plane import gathered, near
from lost_server.steward.check.polygon_sets import PolygonSet
from lost_server.steward.check.registry import Fault, check
from lost_server.steward.check.survey import Scope
from lost_server.steward.check.uncovered import HAIRLINE, pieces_of, uncovered
from lost_server.steward.check.wording import amount, counted, listed
from lost_server.steward.findings import Severity


@check("boundary-gap", "critical", "misroute")
def gaps(data: Scope) -> Iterator[Fault]:
    """Ground between the polygons of one layer that none of them holds."""
    for polygon_set, at, pieces, enclosed in data.once(uncovered):
        for neighbours, shapes in _by_neighbours(data, polygon_set, at, pieces[enclosed]):
            # A provider may surround a city or a base that submits its own data.
            if polygon_set.kind == "provisioning" and len(neighbours) == 1:
                continue
            where = "between" if neighbours.owner.nunique() > 1 else "in"
            text = f"{where} {listed(neighbours.name)}. Extend or snap the polygons to close"
            yield from _by_size(data, polygon_set, neighbours, shapes, at, "gap", text)


@check("boundary-coverage", "critical", "misroute")
def coverage(data: Scope) -> Iterator[Fault]:
    """A part of the provisioning boundary that a layer does not reach."""
    extent = data.all.extent
    for polygon_set, at, pieces, enclosed in data.once(uncovered):
        for neighbours, shapes in _by_neighbours(data, polygon_set, at, pieces[~enclosed]):
            assert extent is not None
            beside = f", beside {listed(neighbours.name)}" if len(neighbours) else ""
            text = (
                f"of the {extent.label} boundary with no {polygon_set.label} polygon{beside}. "
                "Extend a polygon to cover"
            )
            for fault in _by_size(data, polygon_set, neighbours, shapes, at, "piece", text):
                yield fault if extent.kind == "provisioning" else fault._replace(severity="warning")


@check("boundary-overlap", "critical", "misroute")
def overlaps(data: Scope) -> Iterator[Fault]:
    """Ground that two polygons of one service hold at the same time."""
    for polygon_set in data.all.distinct_polygon_sets:
        polygons = data.subject(polygon_set.polygons)
        shapes = polygons["shape"].to_numpy()
        first, second = shapely.STRtree(shapes).query(shapes, "intersects")
        times = meeting(polygons.iloc[first], polygons.iloc[second])
        kept = (first < second) & ~np.isnan(times)
        for one, other, at in zip(first[kept], second[kept], times[kept], strict=True):
            pieces = pieces_of(shapely.intersection(shapes[one], shapes[other]))
            if not len(pieces):
                continue
            pair = polygons.iloc[[one, other]]
            names = (
                listed(pair.name)
                if pair.name.nunique() > 1
                else f"two polygons of {pair.name.iloc[0]}"
            )
            text = f"of {names}. Trim one of the polygons to remove"
            for fault in _by_size(data, polygon_set, pair, pieces, at, "overlap", text):
                fault = fault if pair.owner.nunique() > 1 else fault._replace(harm="")
                minor = polygon_set.kind == "municipalities"
                yield fault._replace(severity="warning") if minor else fault


@check("boundary-unmerged", "off")
def unmerged(data: Scope) -> Iterator[Fault]:
    """Polygons with the same attributes that are not one multipart polygon."""
    for polygon_set in data.all.distinct_polygon_sets:
        for number, polygons in data.subject(polygon_set.polygons).groupby("table"):
            if polygons.owner.is_unique:
                continue
            twin = data.all.tables[number].attribute_groups[polygons.row.to_numpy()]
            together = contemporaries(polygons.assign(twin=twin), ["twin"])
            for rows in groups(together, ["twin", "at"]):
                if len(rows) > 1:
                    message = (
                        f"{len(rows)} polygons of {rows[0].name} have the same attributes. "
                        "Merge them into one multipart polygon."
                    )
                    shape = gathered(row.shape for row in rows)
                    yield Fault(number, [row.id for row in rows], message, shape, rows[0].at)


@check("boundary-no-uri", "warning", "misroute")
def no_uri(data: Scope) -> Iterator[Fault]:
    """An agency with no ServiceURI, to which no call can be routed."""
    services = [
        polygon_set.polygons
        for polygon_set in data.all.polygon_sets
        if polygon_set.kind == "boundaries"
    ]
    if not services:
        return
    polygons = data.subject(pd.concat(services))
    # One that is there but malformed is a fault of its format.
    lacking = (polygons.uri == "") & (data.all.mapped(polygons, "ServiceURI") == "")
    lacking &= polygons.name.str.upper() != "NO FIRE SERVICE"  # Wyoming 5.2.1: no agency is there
    for rows in groups(polygons[lacking], ["table"]):
        table = data.all.tables[rows[0].table]
        message = (
            f"No call can be routed to {listed((row.name for row in rows), 8)}: there is no "
            "ServiceURI. Fill it in, or supply it with routing.agencies in lost.toml."
        )
        shapes = {row.row: row.shape for row in rows}
        severity: Severity | None = "critical" if table.requires("ServiceURI") else None
        ids, at = [row.id for row in rows], min(row.start for row in rows)
        yield Fault(rows[0].table, ids, message, gathered(shapes.values()), at, severity)


def _by_neighbours(
    data: Scope, polygon_set: PolygonSet, at: float, pieces: Array
) -> Iterator[tuple[pd.DataFrame, Array]]:
    """Pieces that lie among the same polygons, unless one of those is excused."""
    polygons = polygon_set.polygons[alive(polygon_set.polygons, at)]
    polygon, piece = near(polygons["shape"], shapely.STRtree(pieces), HAIRLINE)
    around: list[list[int]] = [[] for _ in pieces]
    for one, other in zip(piece.tolist(), polygon.tolist(), strict=True):
        around[one].append(other)
    members: dict[tuple[int, ...], list[int]] = {}
    for number, neighbours in enumerate(around):
        members.setdefault(tuple(neighbours), []).append(number)
    for key, numbers in members.items():
        among = polygons.iloc[list(key)]
        if len(data.subject(among)) == len(among):
            yield among, pieces[numbers]


def _by_size(
    data: Scope,
    polygon_set: PolygonSet,
    polygons: pd.DataFrame,
    pieces: Array,
    at: float,
    noun: str,
    text: str,
) -> Iterator[Fault]:
    """A fault for each piece over routing.gap_area, and one warning for all the slivers."""
    limit = data.all.settings.routing.gap_area
    areas = data.all.plane.square_metres(pieces)
    table = (polygons if len(polygons) else polygon_set.polygons).table.iloc[0]
    choices: list[Array] = [*np.flatnonzero(areas > limit)[:, None], np.flatnonzero(areas <= limit)]
    for chosen in choices:
        if not len(chosen):
            continue
        total, many, large = areas[chosen].sum(), len(chosen) > 1, areas[chosen[0]] > limit
        size = f"{amount(total)} square metres"
        subject = f"{counted(len(chosen), f'small {noun}')} ({size} in all)"
        subject = subject if many else f"{'An' if noun[0] == 'o' else 'A'} {noun} ({size})"
        message = f"{subject} {text} {'them' if many else 'it'}."
        spot = shapely.point_on_surface(pieces[chosen[np.argmax(areas[chosen])]])
        # A piece that outlasts a planned change of its neighbours is still one fault.
        cause = (round(spot.x), round(spot.y), round(total))
        severity: Severity | None = None if large else "warning"
        shape = gathered(pieces[chosen])
        yield Fault(
            table, polygons.id.tolist(), message, shape, at, severity, spot, polygon_set.key, cause
        )
