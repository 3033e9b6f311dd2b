"""What this server covers, itself or through its children, now and after its planned changes."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import shapely

from lost_server.index.store import Index
from lost_server.model.services import SOS
from lost_server.routing.geodetic.boundary_set import BoundarySet
from lost_server.routing.geodetic.footprint import polygons_of
from lost_server.routing.geodetic.outlines import outlines
from lost_server.routing.geodetic.timeline import Timeline
from lost_server.server.sync.areas import area_text, size
from lost_server.settings.document import Settings
from lost_server.wire.coverage import AREA_ELEMENTS, Period

_CHANGES_AHEAD = 8
_VERTICES_AHEAD = 200_000  # which leaves a message within its limit
_SAME_SQUARE_METRES = 0.01


class Coverage(NamedTuple):
    periods: list[Period]  # empty if nothing is covered
    until: float  # when to look again


def geodetic_coverage(index: Index, settings: Settings, now: float) -> Coverage:
    timeline = Timeline(index)
    layers = (index.boundaries(SOS), index.provisioning, index.coverage)
    times = _ahead((layer.changes for layer in layers if layer), now)
    periods: list[Period] = []
    last, vertices = None, 0
    for time in (now, *times):
        ground = _ground(timeline, settings, time)
        if last is not None and _is_same(last, ground):
            continue
        last, vertices = ground, vertices + shapely.get_num_coordinates(ground)
        if periods and vertices > _VERTICES_AHEAD:
            break
        periods.append(Period(time, math.inf, outlines(ground)))
    return _coverage(periods, times)


def civic_coverage(index: Index, settings: Settings, now: float) -> Coverage:
    if settings.sync.civic:
        areas = tuple(area.values for area in settings.sync.civic)
        return _coverage([Period(now, math.inf, (), areas)], [])
    children = [area for area in index.civic_coverage if _is_child(area.server, settings)]
    layers = [records for records in (index.points, index.sides) if len(records)]
    instants = sorted({time for area in children for time in (area.effective, area.expire)})
    times = _ahead([instants, *(records.changes for records in layers)], now)
    periods: list[Period] = []
    for time in (now, *times):
        found = [area.values for area in children if area.effective <= time < area.expire]
        for records in layers:
            for place in records.live_places(records.era(time)):
                found += _county_and_town(records.places.values(place))
        areas = tuple(area for _, area in sorted({area_text(a): a for a in found}.items()))
        if not periods or areas != periods[-1].areas:
            periods.append(Period(time, math.inf, (), areas))
    return _coverage(periods, times)


PROFILES: dict[str, Callable[[Index, Settings, float], Coverage]] = {
    "geodetic-2d": geodetic_coverage,
    "civic": civic_coverage,
}


def _coverage(periods: list[Period], times: list[float]) -> Coverage:
    covers = any(period.polygons or period.areas for period in periods)
    return Coverage(periods if covers else [], min(times, default=math.inf))


def _ahead(changes: Iterable[Sequence[float]], now: float) -> list[float]:
    times: set[float] = set()
    for each in changes:
        start = bisect_right(each, now)
        times.update(each[start : start + _CHANGES_AHEAD])
    return sorted(times - {math.inf})[:_CHANGES_AHEAD]


def _is_child(server: str, settings: Settings) -> bool:
    others = (settings.server.name, settings.upstream.parent or "")
    return server.lower() not in map(str.lower, others)


def _ground(timeline: Timeline, settings: Settings, time: float) -> Any:
    """Wherever a call would be routed, gaps included."""
    own = _shapes(timeline.service(SOS, time))
    if own:
        own += _shapes(timeline.provisioning(time))
    limit = settings.routing.gap_area
    filled = [
        shapely.Polygon(
            part.exterior, [r for r in part.interiors if size(shapely.Polygon(r)) > limit]
        )
        for part in polygons_of(shapely.union_all(own))
    ]
    below = _shapes(timeline.coverage(time), lambda server: _is_child(server, settings))
    return shapely.union_all([*filled, *below])


def _shapes(
    service: BoundarySet | None, wanted: Callable[[str], bool] = lambda _: True
) -> list[Any]:
    if service is None:
        return []
    return [
        service.layer.shape(part)
        for number, agency in enumerate(service.layer.agencies)
        if wanted(agency.uri)
        for part in service.parts_of(number)
    ]


def _is_same(first: Any, second: Any) -> bool:
    return size(shapely.symmetric_difference(first, second)) < _SAME_SQUARE_METRES


def _county_and_town(place: dict[str, str]) -> list[dict[str, str]]:
    """Never a state alone. The town tells apart two servers that share a county."""
    return [
        {name: place[name] for name in AREA_ELEMENTS[:depth] if name in place}
        for depth in (3, 4)
        if AREA_ELEMENTS[depth - 1] in place
    ]
