"""A coverage region: the content of a mapping that has a boundary and no URI (RFC 6739)."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from lost_server.model.civic import CivicAddress
from lost_server.model.errors import LostError
from lost_server.model.services import SOS, family
from lost_server.model.shapes import Polygon
from lost_server.model.times import format_time
from lost_server.wire.civic import read_address, write_address
from lost_server.wire.document import (
    LOST,
    Node,
    bad_request,
    local_name,
    parse,
    quoted,
    read_time,
    split_name,
    token,
)
from lost_server.wire.gml import read_shape, write_shape
from lost_server.wire.pidf import CIVIC, GEODETIC
from lost_server.wire.sync import MAX_BYTES

# Our own extension. A mapping cannot say when it starts, so later regions go inside the present
# one, where other software passes over them.
PLANNED = "urn:uuid:fdcd30f4-5960-4a45-b845-dba7763d3d67"
AREA_ELEMENTS = ("country", "A1", "A2", "A3")

_MAX_CHANGES = 100
_COLLECTIONS = frozenset(
    {"MultiPolygon", "MultiSurface", "polygonMember", "surfaceMember", "surfaceMembers"}
)


class Period(NamedTuple):
    """What is covered between two changes."""

    effective: float
    expire: float
    polygons: tuple[Polygon, ...] = ()
    areas: tuple[dict[str, str], ...] = ()


def write_coverage(periods: Sequence[Period]) -> str:
    """Each period ends where the next begins. The first has begun, and the last never ends."""
    changes = "".join(
        f'<change xmlns="{PLANNED}" effective="{format_time(period.effective)}">'
        f"{_write_boundaries(period)}</change>"
        for period in periods[1:]
    )
    return f"<service>{SOS}</service>{_write_boundaries(periods[0])}{changes}"


def _write_boundaries(period: Period) -> str:
    # Shapes in one element add up (RFC 5222 section 5.5), as do civic elements (12.3).
    contents = [(GEODETIC, "".join(map(write_shape, period.polygons)))]
    contents += [(CIVIC, write_address(CivicAddress(area))) for area in period.areas]
    return "".join(
        f'<serviceBoundary xmlns="{LOST}" profile="{profile}">{content}</serviceBoundary>'
        for profile, content in contents
        if content
    )


def read_coverage(document: bytes) -> list[Period]:
    """The periods of a mapping, in order. Raises LostError (badRequest), and nothing else."""
    mapping = parse(document, 2 * MAX_BYTES)
    service = token(mapping.findtext(f"{{{LOST}}}service"))
    if family(service) != SOS:
        raise bad_request(f"Its service is {quoted(service)}. Only coverage of {SOS} is taken.")
    if any(token(uri.text) for uri in mapping.findall(f"{{{LOST}}}uri")):
        raise bad_request("It has a uri. Only coverage regions are taken, which have none.")
    changes = mapping.findall(f"{{{PLANNED}}}change")
    if len(changes) > _MAX_CHANGES:
        raise bad_request(f"It has more than {_MAX_CHANGES} planned changes.")
    starts = [-math.inf, *(read_time(node.get("effective", ""), "effective") for node in changes)]
    if any(earlier >= later for earlier, later in pairwise(starts)):
        raise bad_request("Its planned changes are not in order.")
    text = token(mapping.get("expires"))
    expires = math.inf if text == "NO-EXPIRATION" else read_time(text, "expires")
    try:
        periods = [
            Period(start, min(end, expires), *_read_boundaries(node))
            for node, (start, end) in zip(
                [mapping, *changes], pairwise([*starts, math.inf]), strict=True
            )
            if start < expires
        ]
    except LostError as error:  # LoST-Sync has no locationInvalid
        raise bad_request(error.message) from None
    if not any(period.polygons or period.areas for period in periods):
        raise bad_request("It has no serviceBoundary with a Polygon or a civicAddress.")
    return periods


def _read_boundaries(parent: Node) -> tuple[tuple[Polygon, ...], tuple[dict[str, str], ...]]:
    polygons, areas = [], []
    for boundary in parent.findall(f"{{{LOST}}}serviceBoundary"):
        for node in _members(boundary):
            if local_name(node) == "civicAddress":
                areas.append(_read_area(node))
            elif isinstance(shape := read_shape(node), Polygon):
                polygons.append(_checked(shape))
            else:
                name = quoted(local_name(node))
                raise bad_request(f"Its serviceBoundary holds {name}. Use Polygon or civicAddress.")
    return tuple(polygons), tuple(areas)


def _members(parent: Node) -> Iterator[Node]:
    for node in parent:
        yield from _members(node) if local_name(node) in _COLLECTIONS else [node]


def _read_area(node: Node) -> dict[str, str]:
    values = {name: value for name, value in read_address(node).values.items() if value}
    # To pass over an element would widen the area.
    if other := next((name for name in values if name not in AREA_ELEMENTS), None):
        name = quoted(split_name(other)[1])
        raise bad_request(f"A civic area has {name}. Only country, A1, A2 and A3 are taken.")
    if not values:
        raise bad_request("A civicAddress is empty.")
    return values


def _checked(polygon: Polygon) -> Polygon:
    for ring in (polygon.exterior, *polygon.holes):
        if not all(abs(latitude) <= 90 and abs(longitude) <= 180 for latitude, longitude in ring):
            raise bad_request("A position is not on the earth. Latitude comes first.")
        if len(set(ring)) < 3:
            raise bad_request("A polygon's ring needs at least three different positions.")
        if any(180 < abs(start[1] - end[1]) < 360 for start, end in pairwise(ring)):
            raise bad_request("A polygon crosses the 180th meridian. Cut it there.")
    return polygon
