"""The area that the settings give a peer, and how much of a claim lies in it."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from lost_server.address.equality import loose_form
from lost_server.files.text_file import read_text
from lost_server.index.earth import square_metres
from lost_server.model.errors import InputError
from lost_server.model.shapes import Polygon
from lost_server.routing.geodetic.footprint import polygons_of
from lost_server.settings.sync import AreaSettings
from lost_server.wire.coverage import AREA_ELEMENTS, Period

_EXPORT = "Export the area's polygons as GeoJSON, in WGS 84."


class Granted(NamedTuple):
    """The part of a period's claim that counts."""

    effective: float
    expire: float
    ground: Any
    areas: list[dict[str, str]]
    left_out: list[str]  # in words

    @property
    def is_empty(self) -> bool:
        return self.ground.is_empty and not self.areas


class Area:
    def __init__(self, settings: AreaSettings) -> None:
        """Raises InputError."""
        self._civic = [area.values for area in settings.civic]
        self._ground = shapely.box(*settings.box) if settings.box else shapely.Polygon()
        if settings.file:
            self._ground = _read_geojson(settings.file)

    def grant(self, period: Period) -> Granted:
        claimed = _merged([_drawn(polygon) for polygon in period.polygons])
        ground, left_out = claimed, []
        if not shapely.covers(self._ground, claimed):
            ground = _merged(polygons_of(shapely.intersection(claimed, self._ground)))
            if (beyond := size(shapely.difference(claimed, self._ground))) >= 1:
                left_out.append(f"{beyond:,.0f} m²")
        areas: dict[str, dict[str, str]] = {}
        for area in period.areas:
            parts = [part for allowed in self._civic if (part := _common(area, allowed))]
            areas |= {area_text(part): part for part in parts}
            if not any(part.keys() - area.keys() <= {"country"} for part in parts):
                left_out.append(f"{'part of ' * bool(parts)}{area_text(area)}")
        return Granted(period.effective, period.expire, ground, list(areas.values()), left_out)


def size(ground: Any) -> float:
    """In square metres, of whatever an overlay leaves."""
    return float(square_metres(polygons_of(ground)).sum())


def area_text(area: dict[str, str]) -> str:
    return ", ".join(area[name] for name in reversed(AREA_ELEMENTS) if name in area)


def _common(claimed: dict[str, str], allowed: dict[str, str]) -> dict[str, str] | None:
    """The addresses that are in both."""
    for name in claimed.keys() & allowed.keys():
        if loose_form(name, claimed[name]) != loose_form(name, allowed[name]):
            return None
    return allowed | claimed


def _drawn(polygon: Polygon) -> Any:
    exterior, *holes = ([(x, y) for y, x in ring] for ring in (polygon.exterior, *polygon.holes))
    return shapely.Polygon(exterior, holes)


def _merged(shapes: Any) -> Any:
    valid = shapely.make_valid(list(shapes), method="structure", keep_collapsed=False)
    return shapely.MultiPolygon(list(polygons_of(shapely.union_all(valid))))


def _read_geojson(path: Path) -> Any:
    """A serving worker has no GDAL, so this is the one format."""
    try:
        content = json.loads(read_text(path))
        features = content.get("features", [content])
        shapes = [shape(feature.get("geometry", feature)) for feature in features]
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError, ShapelyError):
        raise InputError(
            f"{path} is not GeoJSON whose features all have a shape. {_EXPORT}"
        ) from None
    if not shapes or any(each.geom_type not in ("Polygon", "MultiPolygon") for each in shapes):
        raise InputError(f"{path} must hold polygons, and nothing else. {_EXPORT}")
    if not (abs(shapely.get_coordinates(shapes)) <= (180, 90)).all():
        raise InputError(f"{path} is not in degrees of longitude and then latitude. {_EXPORT}")
    return _merged(shapely.force_2d(shapes))
