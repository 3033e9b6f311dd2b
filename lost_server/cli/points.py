"""A position that is given as an option."""

import re

from lost_server.model.errors import InputError
from lost_server.model.shapes import Circle, Point, check_shape

_DEGREES = r"([-+]?\d+(?:\.\d*)?)"


def point_option(text: str, radius: float | None = None) -> Point | Circle:
    plain = text.replace("\u2212", "-").strip(" ()")
    match = re.fullmatch(rf"{_DEGREES}(?:\s*[,;]\s*|\s+){_DEGREES}", plain)
    if not match:
        raise InputError(
            f"--point {text!r} is not a position. Write latitude and longitude in degrees, "
            "such as 44.048,-90.16."
        )
    point = Point(float(match[1]), float(match[2]))
    shape = point if radius is None else Circle(*point, radius)
    check_shape(shape)
    return shape
