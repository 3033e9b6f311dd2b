"""A location, wherever it stands: bare, in a LoST request, or in a PIDF-LO document."""

from lost_server.model.civic import CivicAddress
from lost_server.model.queries import Location
from lost_server.model.shapes import check_shape
from lost_server.wire.civic import read_address, write_address
from lost_server.wire.document import Node, invalid_location, local_name, parse, quoted
from lost_server.wire.gml import read_shape, write_shape

CIVIC = "civic"
GEODETIC = "geodetic-2d"

# Whose location to prefer (RFC 5491 section 3).
_HOLDERS = {"device": 0, "tuple": 1, "person": 2}


def read_location(body: bytes) -> Location:
    """The location in a PIDF-LO document, a bare shape or a civicAddress. Raises LostError."""
    root = parse(body)
    location = find_location(root)
    if location is None:
        raise invalid_location(
            f"{quoted(local_name(root))} holds no shape or civicAddress. Give a PIDF-LO document "
            "with one under geopriv/location-info, or the shape or civicAddress alone."
        )
    return location


def find_location(node: Node) -> Location | None:
    """The checked location that this element is, or else the first one that it holds."""
    name = local_name(node)
    if name == "civicAddress":
        return read_address(node)
    shape = read_shape(node)
    if shape is not None:
        check_shape(shape)
        return shape
    if name == "presence":
        children = sorted(node, key=lambda child: _HOLDERS.get(local_name(child), len(_HOLDERS)))
    elif name in _HOLDERS or name in ("status", "geopriv", "location-info", "location"):
        children = list(node)
    else:  # not into the likes of MultiSurface, where one part would pass for the whole
        return None
    for child in children:
        if (location := find_location(child)) is not None:
            return location
    return None


def write_location(location: Location) -> tuple[str, str]:
    """The location's profile, and its element."""
    if isinstance(location, CivicAddress):
        return CIVIC, write_address(location)
    return GEODETIC, write_shape(location)
