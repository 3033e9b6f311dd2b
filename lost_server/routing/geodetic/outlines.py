"""Ground as the polygons of a LoST message."""

from typing import Any

import shapely

from lost_server.model.shapes import Polygon, Ring
from lost_server.routing.geodetic.footprint import polygons_of


def outlines(ground: Any) -> tuple[Polygon, ...]:
    """The same for the same ground. Exteriors run counter-clockwise, and holes clockwise."""
    parts = shapely.orient_polygons(polygons_of(shapely.normalize(ground)))
    return tuple(Polygon(_ring(p.exterior), tuple(map(_ring, p.interiors))) for p in parts)


def _ring(ring: Any) -> Ring:
    x, y = shapely.get_coordinates(ring).T.tolist()
    return tuple(zip(y, x, strict=True))
