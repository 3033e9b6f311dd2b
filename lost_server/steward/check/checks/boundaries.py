"""Polygons that do not fit together."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import shapely

from lost_server.index.arrays import Array
from lost_server.model.services import family, service_label
from lost_server.steward.check.keys import derived
from lost_server.steward.check.lifetimes import HORIZON, alive, contemporaries, groups, meeting
from lost_server.steward.check.plane import gathered, near
from lost_server.steward.check.polygon_sets import PRIMARY_SERVICES, Sheet
from lost_server.steward.check.registry import Fault, check
from lost_server.steward.check.survey import Scope
from lost_server.steward.check.wording import amount, counted, day, listed
from lost_server.steward.findings import Severity

_HAIRLINE = 0.05  # metres: anything thinner comes from rounding coordinates
_WIDEST_CRACK = 100  # metres between neighbours, where no outline tells what should be covered
_OPEN_SHARE = 0.25  # of its edge: with more on the outline, a piece is not between polygons


@check("boundary-gap", "critical")
def gaps(data: Scope) -> Iterator[Fault]:
    """Ground between the polygons of one layer that none of them holds."""
    for sheet, at, pieces, enclosed in data.once(_uncovered):
        for neighbours, shapes in _by_neighbours(data, sheet, at, pieces[enclosed]):
            # A provider may surround a city or a base that submits its own data.
            if sheet.kind == "provisioning" and len(neighbours) == 1:
                continue
            where = "between" if neighbours.owner.nunique() > 1 else "in"
            text = f"{where} {listed(neighbours.name)}. Extend or snap the polygons to close"
            yield from _by_size(data, sheet, neighbours, shapes, at, "gap", text)


@check("boundary-coverage", "critical")
def coverage(data: Scope) -> Iterator[Fault]:
    """A part of the provisioning boundary that a layer does not reach."""
    extent = data.all.extent
    for sheet, at, pieces, enclosed in data.once(_uncovered):
        for neighbours, shapes in _by_neighbours(data, sheet, at, pieces[~enclosed]):
            assert extent is not None
            beside = f", beside {listed(neighbours.name)}" if len(neighbours) else ""
            text = (
                f"of the {extent.label} boundary with no {sheet.label} polygon{beside}. "
                "Extend a polygon to cover"
            )
            for fault in _by_size(data, sheet, neighbours, shapes, at, "piece", text):
                yield fault if extent.kind == "provisioning" else fault._replace(severity="warning")


@check("boundary-overlap", "critical")
def overlaps(data: Scope) -> Iterator[Fault]:
    """Ground that two polygons of one service hold at the same time."""
    for sheet in data.all.distinct_sheets:
        polygons = data.subject(sheet.polygons)
        shapes = polygons["shape"].to_numpy()
        first, second = shapely.STRtree(shapes).query(shapes, "intersects")
        times = meeting(polygons.iloc[first], polygons.iloc[second])
        kept = (first < second) & ~np.isnan(times)
        for one, other, at in zip(first[kept], second[kept], times[kept], strict=True):
            pieces = _pieces(shapely.intersection(shapes[one], shapes[other]))
            if not len(pieces):
                continue
            pair = polygons.iloc[[one, other]]
            names = (
                listed(pair.name)
                if pair.name.nunique() > 1
                else f"two polygons of {pair.name.iloc[0]}"
            )
            text = f"of {names}. Trim one of the polygons to remove"
            for fault in _by_size(data, sheet, pair, pieces, at, "overlap", text):
                minor = sheet.kind == "municipalities"
                yield fault._replace(severity="warning") if minor else fault


@check("boundary-unmerged", "off")
def unmerged(data: Scope) -> Iterator[Fault]:
    """Polygons with the same attributes that are not one multipart polygon."""
    for sheet in data.all.distinct_sheets:
        for number, polygons in data.subject(sheet.polygons).groupby("table"):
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


@check("boundary-no-uri", "warning")
def no_uri(data: Scope) -> Iterator[Fault]:
    """An agency with no ServiceURI, to which no call can be routed."""
    services = [sheet.polygons for sheet in data.all.sheets if sheet.kind == "boundaries"]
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


def lapsed(data: Scope) -> Iterator[Fault]:
    """Polygons that expire with no successor, where nothing is left to show it as a gap."""
    survey, layers = data.all, data.all.layers
    services = derived([layers.boundaries.ServiceURN], family)
    kinds = [(layers.provisioning, "")]
    kinds += [(layers.boundaries[services == service], service) for service in PRIMARY_SERVICES]
    gaps = shapely.STRtree(np.concatenate([[], *(found[2] for found in data.once(_uncovered))]))
    for layer, service in kinds:
        kind = "boundaries" if service else "provisioning"
        sheet = next((s for s in survey.sheets if (s.kind, s.service) == (kind, service)), None)
        if sheet is not None and sheet is not survey.extent:
            continue
        polygons = data.subject(survey.shaped(layer))
        ending = (polygons.start < polygons.end) & (polygons.end < survey.now + HORIZON)
        for row in polygons[ending].itertuples():
            covered = sheet.union(max(row.end, survey.now)) if sheet else shapely.Polygon()
            bare = shapely.difference(row.shape, covered)
            spot = bare.point_on_surface()
            if bare.area > row.shape.area / 2 and not len(gaps.query(spot, "intersects")):
                tense = "expires" if row.end > survey.now else "expired"
                message = (
                    f"A polygon {tense} on {day(row.end)} and none takes its place, which leaves "
                    f"{amount(survey.plane.square_metres(bare))} square metres without a "
                    f"{service_label(service) if service else kind} boundary. "
                    "Clear Expire, or add a successor."
                )
                severity: Severity | None = (
                    "warning" if sheet else None
                )  # the area may have been handed over
                yield Fault(
                    row.table,
                    [row.id],
                    message,
                    bare,
                    severity=severity,
                    spot=spot,
                    backdrop=service or kind,
                )


def _uncovered(data: Scope) -> list[tuple[Sheet, float, Array, Array]]:
    """For each layer and date: the pieces left out, and which of them lie between polygons."""
    extent, now = data.all.extent, data.all.now
    found = []
    for sheet in data.all.distinct_sheets:
        if not sheet.fills and sheet.kind != "provisioning":
            continue
        bounded = extent is not None and sheet is not extent
        instants = {*sheet.instants(now), *(extent.instants(now) if extent else [])}
        tables = [data.all.tables[number] for number in sheet.polygons.table.unique()]
        unloaded = [shape for table in tables for shape in table.left_out_shapes()]
        unloaded = [shapely.make_valid(data.all.plane.from_degrees(shape)) for shape in unloaded]
        for at in sorted(instants):
            covered = (
                shapely.union_all([sheet.union(at), *unloaded]) if unloaded else sheet.union(at)
            )
            outline = extent.union(at) if extent and bounded else _closed(covered)
            pieces = _pieces(shapely.difference(outline, covered))
            rim = shapely.boundary(outline)
            shapely.prepare(rim)
            enclosed = ~shapely.dwithin(rim, pieces, _HAIRLINE)
            for number in np.flatnonzero(~enclosed):
                piece = pieces[number]
                shared = _edge_along(piece.boundary, covered).length
                between = shared > (1 - _OPEN_SHARE) * piece.length
                enclosed[number] = between and (bounded or not _is_inlet(sheet, at, piece))
            if not bounded:
                pieces, enclosed = pieces[enclosed], enclosed[enclosed]
            found.append((sheet, at, pieces, enclosed))
    return found


def _closed(area: Any) -> Any:
    """The area with its holes and narrow cracks filled."""
    if area.is_empty:
        return area
    radius = _WIDEST_CRACK / 2
    coarse = shapely.simplify(area, 1)
    bridged = coarse.buffer(radius, join_style="mitre").buffer(-radius - 2, join_style="mitre")
    parts = shapely.get_parts(shapely.union(shapely.make_valid(bridged), area))
    parts = parts[shapely.get_dimensions(parts) == 2]
    return shapely.union_all(shapely.polygons(shapely.get_exterior_ring(parts)))


def _is_inlet(sheet: Sheet, at: float, piece: Any) -> bool:
    """Whether a piece is a creek or a notch in one polygon, and no crack between neighbours."""
    shapes = sheet.shapes[alive(sheet.polygons, at)]
    shapes = shapes[shapely.intersects(shapely.envelope(shapes), piece.envelope.buffer(1))]
    longest = max((_edge_along(piece.boundary, shape).length for shape in shapes), default=0)
    return bool(longest > piece.length * 2 / 3)


def _edge_along(edge: Any, area: Any) -> Any:
    """The part of a line that runs along an area."""
    west, south, east, north = edge.bounds
    nearby = shapely.clip_by_rect(area, west - 1, south - 1, east + 1, north + 1)
    return shapely.intersection(edge, shapely.buffer(nearby, _HAIRLINE / 10, quad_segs=1))


def _pieces(area: Any) -> Array:
    parts = shapely.get_parts(shapely.get_parts(area))
    parts = parts[shapely.area(parts) > _HAIRLINE**2]
    pieces: Array = parts[~shapely.is_empty(shapely.buffer(parts, -_HAIRLINE / 2, quad_segs=1))]
    return pieces


def _by_neighbours(
    data: Scope, sheet: Sheet, at: float, pieces: Array
) -> Iterator[tuple[pd.DataFrame, Array]]:
    """Pieces that lie among the same polygons, unless one of those is excused."""
    polygons = sheet.polygons[alive(sheet.polygons, at)]
    polygon, piece = near(polygons["shape"], shapely.STRtree(pieces), _HAIRLINE)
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
    sheet: Sheet,
    polygons: pd.DataFrame,
    pieces: Array,
    at: float,
    noun: str,
    text: str,
) -> Iterator[Fault]:
    """A fault for each piece over routing.gap_area, and one warning for all the slivers."""
    limit = data.all.settings.routing.gap_area
    areas = data.all.plane.square_metres(pieces)
    table = (polygons if len(polygons) else sheet.polygons).table.iloc[0]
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
            table, polygons.id.tolist(), message, shape, at, severity, spot, sheet.key, cause
        )
