"""Ground as the polygons of a LoST message."""

from typing import Any

import shapely

from lost_server.model.shapes import Polygon, Ring
from lost_server.routing.geodetic.footprint import polygons_of


def outlines(ground: Any) -> tuple[Polygon, ...]:
    return tuple(map(outline, oriented_parts(ground)))


def oriented_parts(ground: Any) -> Any:
    """The same for the same ground. Exteriors run counter-clockwise, and holes clockwise."""
    return shapely.orient_polygons(polygons_of(shapely.normalize(ground)))


def outline(part: Any) -> Polygon:
    return Polygon(_ring(part.exterior), tuple(map(_ring, part.interiors)))


def _ring(ring: Any) -> Ring:
    x, y = shapely.get_coordinates(ring).T.tolist()
    return tuple(zip(y, x, strict=True))
