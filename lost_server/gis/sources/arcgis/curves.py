"""The true curves of Esri JSON, as vertices."""

import cmath
import math
from typing import Any

import numpy as np

from lost_server.gis.text import Array

_STEP = math.radians(1)  # a chord then strays 4 cm from an arc of 1 km in radius
_BEZIER_STEPS = 128


def straightened(part: list[Any]) -> Array:
    """The x and y of a path or ring whose items are points or curves. Raises ValueError."""
    points = [_point(part[0])]
    for item in part[1:]:
        if isinstance(item, dict):
            ((kind, terms),) = item.items()
            points += [*_between(kind, points[-1], terms), _point(terms[0])]
        else:
            points.append(_point(item))
    return np.array(points).view(float).reshape(-1, 2)


def _point(position: list[Any]) -> complex:
    return complex(float(position[0]), float(position[1]))


def _between(kind: str, start: complex, terms: list[Any]) -> Array:
    end = _point(terms[0])
    # Neighbours run along their border in opposite ways, and must get the same vertices.
    backward = (end.real, end.imag) < (start.real, start.imag)
    if backward:
        start, end = end, start
    if kind == "c":
        points = _through(start, _point(terms[1]), end)
    elif kind == "b":
        first, second = map(_point, terms[2:0:-1] if backward else terms[1:3])
        t = np.linspace(0, 1, _BEZIER_STEPS + 1)[1:-1]
        points = (1 - t) ** 3 * start + 3 * t * (1 - t) * ((1 - t) * first + t * second)
        points += t**3 * end
    elif kind == "a":
        centre, minor, clockwise = _point(terms[1]), terms[2], bool(terms[3]) != backward
        rotation, _, ratio = terms[4:] or (0, 0, 1)
        points = _around(start, end, centre, clockwise, rotation, ratio)
        if minor and start == end:  # else it is the whole ellipse
            points = points[:0]
    else:
        raise ValueError(kind)
    return points[::-1] if backward else points


def _through(start: complex, inner: complex, end: complex) -> Array:
    if start == end:
        return _around(start, end, (start + inner) / 2, True)
    w = (inner - start) / (end - start)
    if abs(w.imag) < 1e-7:  # in line
        return np.array([inner])
    centre = start + (end - start) * (w - abs(w) ** 2) / (2j * w.imag)
    return _around(start, end, centre, w.imag > 0)


def _around(
    start: complex,
    end: complex,
    centre: complex,
    clockwise: bool,
    rotation: float = 0,
    ratio: float = 1,
) -> Array:
    """An arc of the ellipse that is a circle flattened by `ratio`, then turned."""
    turn = cmath.rect(1, rotation)
    turned = ((point - centre) / turn for point in (start, end))
    (radius, first), (last_radius, last) = (
        cmath.polar(complex(point.real, point.imag / ratio)) for point in turned
    )
    way = -1 if clockwise else 1
    sweep = (way * (last - first)) % math.tau or math.tau
    # A gentle arc may be long, so each has several chords.
    t = np.linspace(0, 1, max(8, math.ceil(sweep / _STEP)) + 1)[1:-1]
    circle = (radius + (last_radius - radius) * t) * np.exp(1j * (first + way * sweep * t))
    points: Array = centre + turn * (circle.real + 1j * ratio * circle.imag)
    return points
