"""The shapes of RFC 5491, read as clients really send them and written as the RFC has them.

Elements are known by local name alone: clients put every shape in every GML-like namespace.
"""

import math
import re
from collections.abc import Callable
from functools import lru_cache

from lost_server.model.errors import LostError, Problem
from lost_server.model.shapes import ArcBand, Circle, Ellipse, Point, Polygon, Ring, Shape
from lost_server.wire.document import (
    GEO_SHAPE,
    GML,
    Node,
    invalid_location,
    local_name,
    location_text,
    quoted,
)

WGS84_2D = "urn:ogc:def:crs:EPSG::4326"
WGS84_3D = "urn:ogc:def:crs:EPSG::4979"
_UNIT = "urn:ogc:def:uom:EPSG::"
_DIMENSIONS = {WGS84_2D: 2, WGS84_3D: 3, None: 2}
_EPSG_CODE = re.compile(r"epsg\b.*?\b(4326|4979)\Z", re.IGNORECASE)

# By EPSG code or common name. The TAMU conformance suite writes 9002, the foot, for degrees.
_METRES = {"9001": 1.0, "m": 1.0, "9002": 0.3048, "ft": 0.3048, "9036": 1000.0, "km": 1000.0}
_DEGREES = {"9102": 1.0, "deg": 1.0, "9002": 1.0, "9101": 180 / math.pi, "rad": 180 / math.pi}

# RFC 4119's example: 37:46:30N 122:25:10W
_SEXAGESIMAL = re.compile(r"(\d{1,3}):([0-5]?\d):([0-5]?\d(?:\.\d+)?)([NSEW])", re.ASCII)
_POSITIONS = frozenset({"pos", "coordinates"})


def read_shape(node: Node) -> Shape | None:
    """The element as a 2D shape, or None if it is no shape. Its values are not yet checked."""
    reader = _READERS.get(node.tag.rpartition("}")[2])
    if reader is None:
        return None
    srs = node.get("srsName")
    return reader(node, _DIMENSIONS.get(srs) or _dimensions(srs or ""))


def _dimensions(srs: str) -> int:
    if not srs.strip():
        return 2
    if len(srs) < 100 and (code := _EPSG_CODE.search(srs.strip())):
        return 2 if code[1] == "4326" else 3
    raise LostError(Problem.SRS_INVALID, f"srsName {quoted(srs)} is not supported. Use {WGS84_2D}.")


def _read_point(node: Node, dimensions: int) -> Point:
    for child in node:
        if child.tag.rpartition("}")[2] in _POSITIONS:
            return Point(*_position(location_text(child)))
    raise invalid_location("Point has no pos element to hold its latitude and longitude.")


def _read_circle(node: Node, dimensions: int) -> Circle:
    parts = _Parts(node)
    return Circle(*parts.centre(), parts.length("radius"))


def _read_ellipse(node: Node, dimensions: int) -> Ellipse:
    parts = _Parts(node)
    return Ellipse(
        *parts.centre(),
        parts.length("semiMajorAxis"),
        parts.length("semiMinorAxis"),
        parts.angle("orientation"),
    )


def _read_arc_band(node: Node, dimensions: int) -> ArcBand:
    parts = _Parts(node)
    return ArcBand(
        *parts.centre(),
        parts.length("innerRadius"),
        parts.length("outerRadius"),
        parts.angle("startAngle"),
        parts.angle("openingAngle"),
    )


def _read_polygon(node: Node, dimensions: int) -> Polygon:
    exteriors, holes = [], []
    for child in node:
        name = local_name(child)
        if name in ("exterior", "outerBoundaryIs"):
            exteriors.append(_read_ring(child, dimensions))
        elif name in ("interior", "innerBoundaryIs"):
            holes.append(_read_ring(child, dimensions))
    if len(exteriors) != 1:
        raise invalid_location(f"Polygon has {len(exteriors)} exterior elements; it needs one.")
    return Polygon(exteriors[0], tuple(holes))


def _read_prism(node: Node, dimensions: int) -> Polygon:
    base = node.find("{*}base/{*}Polygon")
    if base is None:
        raise invalid_location("Prism has no base Polygon.")
    return _read_polygon(base, dimensions if node.get("srsName") else 3)


_READERS: dict[str, Callable[[Node, int], Shape]] = {
    "Point": _read_point,
    "Circle": _read_circle,
    "Sphere": _read_circle,
    "Ellipse": _read_ellipse,
    "Ellipsoid": _read_ellipse,
    "ArcBand": _read_arc_band,
    "Polygon": _read_polygon,
    "Prism": _read_prism,
}


class _Parts:
    """The children of a shape that has a centre and measures."""

    __slots__ = ("children", "shape")

    def __init__(self, shape: Node) -> None:
        self.shape = shape
        self.children: dict[str, Node] = {}
        for child in shape:
            name = child.tag.rpartition("}")[2]
            if self.children.setdefault(name, child) is not child:
                raise invalid_location(f"{local_name(shape)} has {quoted(name)} twice.")

    def centre(self) -> tuple[float, float]:
        name = "coordinates" if "coordinates" in self.children else "pos"
        return _position(location_text(self._child(name)))

    def length(self, name: str) -> float:
        return self._measure(name, _METRES, "metres, 9001")

    def angle(self, name: str) -> float:
        return self._measure(name, _DEGREES, "degrees, 9102")

    def _measure(self, name: str, units: dict[str, float], usual: str) -> float:
        child = self._child(name)
        value = _number(location_text(child), name)
        if not (unit := child.get("uom")):
            return value
        factor = units.get(_unit_code(unit[-80:]))
        if factor is None:
            raise invalid_location(f"{name} has the unknown uom {quoted(unit)}. Use {usual}.")
        return value * factor

    def _child(self, name: str) -> Node:
        child = self.children.get(name)
        if child is None:
            raise invalid_location(f"{local_name(self.shape)} has no {name} element.")
        return child


@lru_cache(maxsize=32)
def _unit_code(unit: str) -> str:
    return re.split("[:/#]", unit.strip().lower())[-1]


def _read_ring(boundary: Node, dimensions: int) -> Ring:
    positions: list[tuple[float, float]] = []
    for child in boundary.iter():
        name = local_name(child)
        if name == "pos":
            positions.append(_position(location_text(child)))
        elif name in ("posList", "coordinates"):
            positions += _position_list(child, dimensions)
    if not positions:
        raise invalid_location("A polygon's ring has no pos or posList element.")
    if positions[0] != positions[-1]:
        positions.append(positions[0])
    return tuple(positions)


def _position_list(node: Node, dimensions: int) -> list[tuple[float, float]]:
    text = location_text(node)
    groups = text.split()
    if all("," in group.strip(",") for group in groups):  # GML 2: lat,lon lat,lon
        return [_position(group) for group in groups]
    step = {"2": 2, "3": 3}.get(node.get("srsDimension", ""), dimensions)
    numbers = [_number(word, "posList") for word in text.replace(",", " ").split()]
    if len(numbers) % step:
        raise invalid_location(
            f"posList has {len(numbers)} numbers, but its srsName needs {step} for each position."
        )
    if step == 2 and _has_one_altitude(numbers):
        raise invalid_location(f"posList has altitudes, so its srsName must be {WGS84_3D}.")
    return list(zip(numbers[::step], numbers[1::step], strict=True))


def _has_one_altitude(numbers: list[float]) -> bool:
    """Whether these are a closed ring of triples, which read as pairs would be another place."""
    return len(numbers) >= 12 and numbers[:3] == numbers[-3:] and len(set(numbers[2::3])) == 1


def _position(text: str) -> tuple[float, float]:
    words = text.replace(",", " ").split()
    if len(words) == 2:
        if ":" in text:
            return _sexagesimal(words[0], "NS"), _sexagesimal(words[1], "EW")
    elif len(words) == 3 and not ("," in text and len(text.split()) == 2):  # not 43,07 -89
        _number(words[2], "pos")
    else:
        raise invalid_location(
            f"pos is {quoted(text)}. It must be a latitude and a longitude with decimal points, "
            "such as 43.07 -89.38."
        )
    return _number(words[0], "pos"), _number(words[1], "pos")


def _sexagesimal(word: str, hemispheres: str) -> float:
    match = _SEXAGESIMAL.fullmatch(word)
    if not match or match[4] not in hemispheres:
        raise invalid_location(
            f"{quoted(word)} is not a coordinate such as 43:04:29{hemispheres[0]}."
        )
    degrees = int(match[1]) + int(match[2]) / 60 + float(match[3]) / 3600
    return degrees if match[4] in "NE" else -degrees


def _number(text: str, name: str) -> float:
    if "_" not in text:  # which float() would skip
        try:
            return float(text)
        except ValueError:
            pass
    raise invalid_location(f"{name} holds {quoted(text)}, which is not a number.")


def write_shape(shape: Shape) -> str:
    """One element that declares its own namespaces."""
    head = f'xmlns:gml="{GML}" srsName="{WGS84_2D}"'
    if isinstance(shape, Polygon):
        holes = "".join(_write_ring("interior", hole) for hole in shape.holes)
        return f"<gml:Polygon {head}>{_write_ring('exterior', shape.exterior)}{holes}</gml:Polygon>"
    centre = f"<gml:pos>{shape.latitude} {shape.longitude}</gml:pos>"
    if isinstance(shape, Point):
        return f"<gml:Point {head}>{centre}</gml:Point>"
    name = type(shape).__name__
    measures = "".join(
        f'<gs:{measure} uom="{_UNIT}{unit}">{value}</gs:{measure}>'
        for (measure, unit), value in zip(_MEASURES[name].items(), shape[2:], strict=True)
    )
    return f'<gs:{name} xmlns:gs="{GEO_SHAPE}" {head}>{centre}{measures}</gs:{name}>'


_MEASURES = {
    "Circle": {"radius": 9001},
    "Ellipse": {"semiMajorAxis": 9001, "semiMinorAxis": 9001, "orientation": 9102},
    "ArcBand": {"innerRadius": 9001, "outerRadius": 9001, "startAngle": 9102, "openingAngle": 9102},
}


def _write_ring(role: str, ring: Ring) -> str:
    positions = "".join([f"<gml:pos>{lat} {lon}</gml:pos>" for lat, lon in ring])
    return f"<gml:{role}><gml:LinearRing>{positions}</gml:LinearRing></gml:{role}>"
