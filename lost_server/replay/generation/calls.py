"""Calls by position: in each agency, beside each border, and where a boundary is to change."""

from collections.abc import Iterator
from random import Random
from typing import Any, NamedTuple

import numpy as np
import shapely

from lost_server.index.earth import metres_per_degree
from lost_server.model.times import format_time
from lost_server.replay.generation.districts import Districts, Holders, Row, Service

Position = tuple[float, float]  # longitude and latitude

DAY = 86_400.0  # so far from a planned change, no reading of its time zone matters
_ASIDE = 4.0  # metres from a border
_TRIES = 12
_SPOTS_A_LINE = 6


class Crossing(NamedTuple):
    """A spot on a border, and the calls to either side of it that have a sure answer."""

    districts: Districts
    position: Position
    sides: tuple[Holders, ...]
    rows: list[Row]


class Calls:
    """Those of one service today."""

    def __init__(self, districts: Districts, rng: Random) -> None:
        self.districts = districts
        self.in_agencies: list[Row] = []
        self.unreached: list[str] = []  # agencies with a URI, but no place surely theirs
        self._stacked: set[int] = set()  # agencies that have no ground to themselves
        for number, agency in enumerate(districts.agencies):
            if agency.uri and not self._call(number, rng):
                self.unreached.append(agency.name)
        self.crossings = list(self._crossings(rng))
        rng.shuffle(self.crossings)

    def _call(self, number: int, rng: Random) -> bool:
        districts = self.districts
        ground = districts.grounds[number]
        found = _sure_call(districts, ground, rng, alone=True)
        if not found:
            others = [each for each in districts.meeting(ground) if each != number]
            own = ground.difference(shapely.union_all(districts.grounds[others]))
            found = _sure_call(districts, own, rng, alone=True)
        if not found and (found := _sure_call(districts, ground, rng, alone=False)):
            self._stacked.add(number)
        self.in_agencies += [found] if found else []
        return bool(found)

    def _crossings(self, rng: Random) -> Iterator[Crossing]:
        districts = self.districts
        # Each line runs from one junction to the next, so that a short border is not missed.
        lines = shapely.line_merge(shapely.union_all(shapely.boundary(districts.grounds)))
        for line in shapely.get_parts(lines):
            fractions = [(n + rng.random()) / _SPOTS_A_LINE for n in range(_SPOTS_A_LINE)]
            for spot, pair in _either_side(line, fractions):
                left, right = (districts.at(*side) for side in pair)
                if left is None or right is None or left == right:
                    continue
                # Where two neighbours overlap by mistake, there is no right answer.
                if any(side[1:] and self._stacked.isdisjoint(side) for side in (left, right)):
                    continue
                rows = []
                for position, own, other in ((pair[0], left, right), (pair[1], right, left)):
                    if expected := districts.expectation(own):
                        between = f"{districts.names(own)}, beside {districts.names(other)}"
                        rows.append(_row(position, f"{_ASIDE:g} m inside {between}.") | expected)
                if rows:
                    yield Crossing(districts, spot, tuple(sorted((left, right))), rows)


def planned_calls(service: Service, rng: Random) -> Iterator[list[Row]]:
    """The same place before and after each change of its agency."""
    for change in service.changes:
        times = (change - DAY if change - DAY > service.now else None), change + DAY
        before, after = service.at(times[0] or service.now), service.at(change + DAY)
        old, new = (dict(zip(d.agencies, d.grounds, strict=True)) for d in (before, after))
        for agency in sorted(old | new):
            was, will_be = (each.get(agency, shapely.Polygon()) for each in (old, new))
            if not shapely.equals_exact(was, will_be):
                for position in _positions(shapely.symmetric_difference(was, will_be), rng):
                    if rows := _changed(position, (before, after), times):
                        yield rows
                        break


def _changed(
    position: Position, both: tuple[Districts, Districts], times: tuple[float | None, float]
) -> list[Row]:
    holders = [districts.at(*position) for districts in both]
    expected = [districts.expectation(own) for districts, own in zip(both, holders, strict=True)]
    if holders[0] is None or holders[1] is None or expected[0] == expected[1]:
        return []
    note = f"Passes from {both[0].names(holders[0])} to {both[1].names(holders[1])}."
    return [
        _row(position, note) | own | {"as_of": format_time(time) if time else ""}
        for own, time in zip(expected, times, strict=True)
        if own
    ]


def _sure_call(districts: Districts, ground: Any, rng: Random, alone: bool) -> Row | None:
    for position in _positions(ground, rng):
        holders = districts.at(*position)
        if holders and not (alone and holders[1:]) and (row := districts.expectation(holders)):
            return _row(position, f"In {districts.names(holders)}.") | row
    return None


def _positions(ground: Any, rng: Random) -> Iterator[Position]:
    """Some by chance, and then the middle of each of the largest parts."""
    if not ground.area:
        return
    west, south, east, north = ground.bounds
    for _ in range(_TRIES):
        x, y = round(rng.uniform(west, east), 7), round(rng.uniform(south, north), 7)
        if shapely.contains_xy(ground, x, y):
            yield x, y
    for part in sorted(shapely.get_parts(ground), key=lambda part: -part.area)[:_TRIES]:
        if part.area:
            x, y = shapely.maximum_inscribed_circle(part).coords[0]
            yield round(x, 7), round(y, 7)


def _either_side(line: Any, fractions: list[float]) -> Iterator[tuple[Position, list[Position]]]:
    vertices = shapely.get_coordinates(line)
    scale = np.column_stack(metres_per_degree(vertices[:-1, 1]))
    steps = np.diff(vertices, axis=0) * scale
    lengths = np.hypot(*steps.T)
    ends = lengths.cumsum()
    if ends[-1] < _ASIDE:
        return
    for fraction in fractions:
        edge = int(ends.searchsorted(fraction * ends[-1], "right"))
        way = steps[edge] / lengths[edge]
        spot = vertices[edge + 1] - way * (ends[edge] - fraction * ends[-1]) / scale[edge]
        aside = way[::-1] * (-_ASIDE, _ASIDE) / scale[edge]
        pair = [(x, y) for x, y in np.round([spot + aside, spot - aside], 7).tolist()]
        yield (float(spot[0]), float(spot[1])), pair


def _row(position: Position, note: str) -> Row:
    return {"lat": f"{position[1]:.7f}", "lon": f"{position[0]:.7f}", "note": note}
