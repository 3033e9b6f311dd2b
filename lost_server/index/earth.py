"""Metres from degrees on the WGS 84 ellipsoid, for distances over which it is nearly flat."""

import math
from typing import Any

import numpy as np
import shapely

_EQUATOR_METRES_PER_DEGREE = 6_378_137 * math.pi / 180
_ECCENTRICITY_SQUARED = 0.006_694_379_990_14

Box = tuple[float, float, float, float]  # west, south, east, north


def metres_per_degree(latitude: Any) -> tuple[Any, Any]:
    """Eastwards and northwards, for one latitude or an array of them."""
    radians = np.radians(latitude)
    flattening = 1 - _ECCENTRICITY_SQUARED * np.sin(radians) ** 2
    across = _EQUATOR_METRES_PER_DEGREE / np.sqrt(flattening)
    return across * np.cos(radians), across * (1 - _ECCENTRICITY_SQUARED) / flattening


def metres_between(first: tuple[float, float], second: tuple[float, float]) -> float:
    """Each is a longitude and a latitude."""
    east, north = metres_per_degree((first[1] + second[1]) / 2)
    across = (first[0] - second[0] + 180) % 360 - 180
    return math.hypot(across * east, (first[1] - second[1]) * north)


def square_metres(geometry: Any) -> Any:
    """The area of one geometry that is not empty, or of an array of them.

    The scale at the centroid is right to the first order: within 0.1% for a 500 km circle.
    """
    east, north = metres_per_degree(shapely.get_y(shapely.centroid(geometry)))
    return shapely.area(geometry) * east * north


def box_around(longitude: float, latitude: float, metres: float) -> Box:
    """A box that holds everything within this distance. It may reach past 180 degrees."""
    height = metres / 110_000  # a degree of latitude is never shorter
    farthest = abs(latitude) + height
    width = height / math.cos(math.radians(farthest)) if farthest < 90 else 360
    return longitude - width, latitude - height, longitude + width, latitude + height


def in_metres(geometry: Any, longitude: float, latitude: float) -> Any:
    """The geometry in metres east and north of a point near it."""
    scale = metres_per_degree(latitude)
    return shapely.transform(geometry, lambda xy: (xy - (longitude, latitude)) * scale)
