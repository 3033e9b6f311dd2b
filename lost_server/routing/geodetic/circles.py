"""A short way for circles, which most wireless calls are. It never needs their outline.

A polygon that no rival overlaps, and that holds more than half of a circle, has its greatest
overlap. A few boxes can show that.
"""

import numpy as np
import shapely

from lost_server.index.earth import box_around
from lost_server.model.shapes import Circle
from lost_server.routing.geodetic.service_map import Agencies, ServiceMap

# Within these the ground is flat enough for the margins below.
_MOST_METRES = 20_000
_MOST_LATITUDE = 80

# Each holds over 51% of a circle of radius 1: its core, and a little more than each half.
_CORE, _OVER = 0.72, 0.05
_BOXES = np.array(
    [
        (-_CORE, -_CORE, _CORE, _CORE),
        (-1, -1, _OVER, 1),
        (-_OVER, -1, 1, 1),
        (-1, -1, 1, _OVER),
        (-1, -_OVER, 1, 1),
    ]
)
_RINGS = _BOXES[:, [(0, 1), (2, 1), (2, 3), (0, 3), (0, 1)]]


def holder_of_most(service: ServiceMap, circle: Circle) -> Agencies | None:
    """None if it takes the whole overlay to tell."""
    latitude, longitude, radius = circle
    if not (0 <= radius <= _MOST_METRES and -_MOST_LATITUDE < latitude < _MOST_LATITUDE):
        return None
    box = box_around(longitude, latitude, radius)
    if (agencies := service.throughout(box)) is not None:
        return agencies
    part = service.sole_part_at(longitude, latitude)
    if part is None or radius < 1:
        return None
    reach = (box[2] - longitude, box[3] - latitude)
    boxes = shapely.polygons(shapely.linearrings(_RINGS * reach + (longitude, latitude)))
    holds = shapely.contains_properly(service.layer.geometry(part), boxes).any()
    return (service.agency_of[part],) if holds else None
