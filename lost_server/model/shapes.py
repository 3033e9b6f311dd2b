"""The 2D shapes of RFC 5491: WGS 84 degrees, metres, and bearings in degrees from true north."""

import math
from typing import NamedTuple

from lost_server.model.errors import LostError, Problem
from lost_server.model.limits import MAX_RADIUS_METRES, MAX_VERTICES

Ring = tuple[tuple[float, float], ...]  # (latitude, longitude), the first repeated last


class Point(NamedTuple):
    latitude: float
    longitude: float


class Circle(NamedTuple):
    latitude: float
    longitude: float
    radius: float


class Ellipse(NamedTuple):
    latitude: float
    longitude: float
    semi_major: float
    semi_minor: float
    orientation: float


class ArcBand(NamedTuple):
    latitude: float
    longitude: float
    inner_radius: float
    outer_radius: float
    start_angle: float
    opening_angle: float


class Polygon(NamedTuple):
    exterior: Ring
    holes: tuple[Ring, ...] = ()


Centred = Circle | Ellipse | ArcBand
Shape = Point | Circle | Ellipse | ArcBand | Polygon


def check_shape(shape: Shape) -> None:
    """Raise locationInvalid unless the shape is a place on Earth and within the limits."""
    if isinstance(shape, Polygon):
        _check_polygon(shape)
        return
    _check_position(shape.latitude, shape.longitude)
    if isinstance(shape, Circle):
        _check_length("radius", shape.radius)
    elif isinstance(shape, Ellipse):
        _check_length("semiMajorAxis", shape.semi_major)
        _check_length("semiMinorAxis", shape.semi_minor)
        _check_angle("orientation", shape.orientation)
    elif isinstance(shape, ArcBand):
        _check_length("innerRadius", shape.inner_radius)
        _check_length("outerRadius", shape.outer_radius)
        _check_angle("startAngle", shape.start_angle)
        if shape.inner_radius > shape.outer_radius:
            raise _invalid("innerRadius is larger than outerRadius.")
        if not 0 <= shape.opening_angle <= 360.001:  # 2 pi, rounded up
            raise _invalid(
                f"openingAngle is {shape.opening_angle:g} degrees; it must be from 0 to 360. "
                "Check its uom: EPSG 9101 is radians and 9102 is degrees."
            )


def _check_polygon(polygon: Polygon) -> None:
    rings = (polygon.exterior, *polygon.holes)
    if sum(len(ring) - 1 for ring in rings) > MAX_VERTICES:
        raise _invalid(f"The polygon has more than {MAX_VERTICES:,} vertices.")
    for ring in rings:
        for latitude, longitude in ring:
            _check_position(latitude, longitude)
        if len(set(ring)) < 3:
            raise _invalid("A polygon's ring needs at least three different positions.")


def _check_position(latitude: float, longitude: float) -> None:
    if not -90 <= latitude <= 90:
        raise _invalid(f"Latitude {latitude:g} is not from -90 to 90. Latitude comes first.")
    if not -180 <= longitude <= 180:
        raise _invalid(f"Longitude {longitude:g} is not from -180 to 180.")


def _check_length(name: str, metres: float) -> None:
    if not 0 <= metres <= MAX_RADIUS_METRES:
        raise _invalid(f"{name} is {metres:g} m; it must be from 0 to {MAX_RADIUS_METRES:,.0f}.")


def _check_angle(name: str, degrees: float) -> None:
    if not math.isfinite(degrees):
        raise _invalid(f"{name} is not a finite number.")


def _invalid(message: str) -> LostError:
    return LostError(Problem.LOCATION_INVALID, message)
