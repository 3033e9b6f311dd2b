"""Circles, ellipses and arc bands across borders, with the agency that has most of each."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from random import Random
from typing import Any

import numpy as np
import shapely
from pyproj import Geod

from lost_server.gis.text import Array
from lost_server.model.shapes import ArcBand, Centred, Circle, Ellipse
from lost_server.replay.generation.calls import Crossing
from lost_server.replay.generation.districts import Districts, Row

_GEOD = Geod(ellps="WGS84")
_RADII = (100, 900)
# Shares of the shape.
_LEAST_LEAD = 0.1
_LEAST_SECOND = 0.05
_MOST_STACKED = 0.01
_MOST_MISSES = 200  # in a row


def straddling(crossings: Sequence[Crossing], rng: Random) -> Iterator[list[Row]]:
    """Between two agencies if the data has two, and otherwise across the outer edge."""
    inner = [crossing for crossing in crossings if all(crossing.sides)]
    kinds, misses = cycle((Circle, Ellipse, ArcBand)), 0
    kind = next(kinds)
    for crossing in cycle(inner or crossings):
        shape = _any_shape(kind, *crossing.position, rng)
        if expected := _expectation(crossing.districts, _outline(shape), bool(inner)):
            yield [_columns(shape) | expected]
            kind, misses = next(kinds), 0
        elif (misses := misses + 1) > _MOST_MISSES:
            return


def _any_shape(kind: type[Centred], x: float, y: float, rng: Random) -> Centred:
    radius, bearing = rng.randint(*_RADII), rng.randrange(360)
    x, y, _ = _GEOD.fwd(x, y, bearing, radius * rng.uniform(0.1, 0.5))
    centre = round(y, 7), round(x, 7)
    if kind is Circle:
        return Circle(*centre, radius)
    lesser = round(radius * rng.uniform(0.3, 0.7))
    if kind is Ellipse:
        return Ellipse(*centre, radius, lesser, rng.randrange(180))
    # It faces the border, so that a server that routes by the mast is often wrong.
    opening = rng.randrange(90, 241, 2)
    return ArcBand(*centre, lesser, radius, (bearing + 180 - opening // 2) % 360, opening)


def _outline(shape: Centred) -> Any:
    def ring(bearings: Array, metres: Array) -> Any:
        x, y = (np.full(len(metres), each) for each in (shape.longitude, shape.latitude))
        return shapely.Polygon(np.column_stack(_GEOD.fwd(x, y, bearings, metres)[:2]))

    if isinstance(shape, ArcBand):
        arc = shape.start_angle + np.linspace(0, shape.opening_angle, 90)
        return ring(np.r_[arc, arc[::-1]], np.repeat((shape.outer_radius, shape.inner_radius), 90))
    along, across, bearing = shape[2:] if isinstance(shape, Ellipse) else (shape[2], shape[2], 0)
    turn = np.radians(np.arange(0, 360, 2))
    spokes = along * np.cos(turn) + 1j * across * np.sin(turn)
    return ring(np.angle(spokes, deg=True) + bearing, abs(spokes))


def _expectation(districts: Districts, outline: Any, needs_two: bool) -> Row | None:
    west, _, east, _ = outline.bounds
    if east - west > 180 or not (met := districts.meeting(outline)):
        return None
    pieces = shapely.intersection(districts.grounds[met], outline)
    # Over so small a shape, square degrees are in proportion to square metres.
    shares = shapely.area(pieces) / outline.area
    second, first = np.sort([0, *shares])[-2:]
    if first - second < _LEAST_LEAD or (needs_two and second < _LEAST_SECOND):
        return None
    if shares.sum() - shapely.union_all(pieces).area / outline.area > _MOST_STACKED:
        return None
    order = np.argsort(-shares, kind="stable")
    expected = districts.expectation((met[order[0]],))
    parts = (f"{shares[at]:.0%} in {districts.agencies[met[at]].name}" for at in order[:2])
    return expected and expected | {"note": f"It lies {' and '.join(parts)}."}


def _columns(shape: Centred) -> Row:
    row = {"lat": f"{shape.latitude:.7f}", "lon": f"{shape.longitude:.7f}"}
    if isinstance(shape, Circle):
        return row | {"radius": str(shape.radius)}
    measures = " ".join(f"{name}={value}" for name, value in list(shape._asdict().items())[2:])
    return row | {"ellipse" if isinstance(shape, Ellipse) else "arc_band": measures}
