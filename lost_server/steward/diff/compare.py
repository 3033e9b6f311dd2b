"""Compares two routers, each at its own time."""

from collections.abc import Callable

from lost_server.index.store import Index
from lost_server.model.services import SOS, family, service_order
from lost_server.model.times import format_day
from lost_server.routing.router import Router
from lost_server.steward.diff.areas import area_changes
from lost_server.steward.diff.changes import Difference
from lost_server.steward.diff.points import point_changes
from lost_server.steward.diff.ranges import range_changes
from lost_server.steward.diff.version import Version


def compare(
    old: Router,
    old_time: float,
    new: Router,
    new_time: float,
    progress: Callable[[str], None] = lambda _: None,
) -> Difference:
    had, has = _services(old.index), _services(new.index)
    shared = sorted((has[key] for key in had.keys() & has.keys()), key=service_order)
    by_name = {*old.index.agencies_without_uri, *new.index.agencies_without_uri}
    before, after = (
        Version(router, time, shared, by_name)
        for router, time in ((old, old_time), (new, new_time))
    )
    progress("Comparing boundaries")
    areas = list(area_changes(before, after))
    progress("Comparing address points")
    points = list(point_changes(before, after))
    progress("Comparing address ranges")
    ranges = list(range_changes(before, after, [area.subject.geometry for area in areas]))
    ranges.sort(key=lambda change: change.subject.id)
    areas.sort(key=lambda change: (service_order(change.service), -change.square_metres))
    return Difference(
        [*areas, *points, *ranges],
        services_added=sorted(has[key] for key in has.keys() - had.keys()),
        services_removed=sorted(had[key] for key in had.keys() - has.keys()),
    )


def next_planned_date(index: Index, now: float) -> str:
    """Of the first change that a comparison as of now leaves out. Empty if there is none."""
    planned = next((each for each in index.changes if each > now), None)
    return "" if planned is None else format_day(planned)


def _services(index: Index) -> dict[str, str]:
    return {family(urn): SOS if family(urn) == SOS else urn for urn in index.services}
