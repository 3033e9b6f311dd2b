"""The keys of a case, which are the same in a table's columns and in a TOML file."""

import difflib
import re
from collections.abc import Callable, Iterable
from datetime import date
from typing import Any

from lxml import etree

from lost_server.files.date_text import DateReader
from lost_server.files.table_file import column_key, parse_decimal
from lost_server.model.civic import ELEMENTS, CivicAddress
from lost_server.model.queries import FindService, Location
from lost_server.model.services import SOS
from lost_server.model.shapes import ArcBand, Circle, Ellipse, Point, Polygon, check_shape
from lost_server.replay.case import VALIDATION_LISTS, Case, Level, Role, xml_bytes
from lost_server.replay.expectations import PREFIXES

ELEMENT_BY_KEY = {column_key(element.name): element.name for element in ELEMENTS}

_URI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:\S+")
_NONE = ("-", "'-", "\u2013", "\u2014")  # as spreadsheets and word processors rewrite it
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def _text(value: Any) -> str:
    if type(value) not in (str, int):
        raise ValueError("it must be text in quotes")
    return str(value).strip()


def _number(value: Any) -> float:
    return float(value) if type(value) in (int, float) else parse_decimal(_text(value))


def _degrees(value: Any) -> float:
    """No coordinate is in the thousands, so the comma of 44,048 is a decimal one."""
    return _number(value.replace(",", ".") if isinstance(value, str) else value)


def _flag(value: Any) -> bool:
    if (flag := _FLAGS.get(str(value).lower())) is None:
        raise ValueError("it must be true or false")
    return flag


def _date_text(value: Any) -> str:
    return value.isoformat() if isinstance(value, date) else _text(value)


def _urn(value: Any) -> str:
    if not _URI.fullmatch(text := _text(value)):
        raise ValueError(f"{text!r} is not a URN, such as {SOS}")
    return text


def _level(value: Any) -> Level:
    try:
        return Level(_text(value).lower().removesuffix(" policy"))
    except ValueError:
        raise ValueError("it must be required, recommended or local") from None


def _role(value: Any) -> Role:
    try:
        return Role(_text(value).lower())
    except ValueError:
        raise ValueError("it must be ecrf, lvf or both") from None


def _items(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _words(value: Any, separators: str = r"\s+") -> list[str]:
    words = (word for item in _items(value) for word in re.split(separators, _text(item)))
    return [word for word in words if word and word not in _NONE]


def _names(value: Any) -> list[str]:
    return _words(value, r"[\s,;]+")


def _elements(value: Any) -> list[str]:
    return [name if name.startswith("{") else name.rpartition(":")[2] for name in _names(value)]


def _position(value: Any) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("each position must be [latitude, longitude]")
    return _degrees(value[0]), _degrees(value[1])


def _civic(value: Any) -> CivicAddress:
    if not isinstance(value, dict):
        raise ValueError('it must be a table, such as { RD = "Main", HNO = 12 }')
    values = {}
    for key, text in value.items():
        if column_key(key) not in ELEMENT_BY_KEY:
            raise ValueError(f"{key} is no civic element.{nearest(key, ELEMENT_BY_KEY.values())}")
        values[ELEMENT_BY_KEY[column_key(key)]] = None if text is False else _text(text)
    return CivicAddress({name: text for name, text in values.items() if text is not None})


def _places(value: Any) -> list[tuple[float, float] | CivicAddress]:
    return [_civic(item) if isinstance(item, dict) else _position(item) for item in _items(value)]


def _measures(*names: str) -> Callable[[Any], list[float]]:
    def read(value: Any) -> list[float]:
        if isinstance(value, str):  # a table's cell
            pairs = [word.partition("=")[::2] for word in re.sub(r"\s*=\s*", "=", value).split()]
            if sorted(name.lower() for name, _ in pairs) != sorted(names):
                raise ValueError(f"it must read {' '.join(f'{name}=…' for name in names)}")
            value = {name.lower(): number.rstrip(",;") for name, number in pairs}
        if not isinstance(value, dict) or set(value) != set(names):
            raise ValueError(f"it must be a table of {', '.join(names)}")
        return [_number(value[name]) for name in names]

    return read


def _polygon(value: Any) -> Polygon:
    ring = tuple(map(_position, _items(value)))
    return Polygon(ring if ring[:1] == ring[-1:] else (*ring, ring[0]))


def _xpaths(value: Any) -> list[str]:
    for path in (paths := [_text(item) for item in _items(value)]):
        try:
            etree.Element("empty").xpath(path, namespaces=PREFIXES)
        except etree.XPathError as error:
            raise ValueError(f"{path!r} is not usable XPath ({error})") from None
    return paths


TABLE_KEYS: dict[str, Callable[[Any], Any]] = {
    "id": _text,
    "service": _urn,
    "as_of": _date_text,
    "lat": _degrees,
    "lon": _degrees,
    "radius": _number,
    "ellipse": _measures("semi_major", "semi_minor", "orientation"),
    "arc_band": _measures("inner_radius", "outer_radius", "start_angle", "opening_angle"),
    "address": _text,
    "request": _text,
    "validate": _flag,
    "expect_uri": _words,
    "expect_uris": _words,
    "expect_service": _words,
    "expect_error": _names,
    "expect_redirect": _names,
    "expect_warnings": _names,
    "expect_valid": _elements,
    "expect_invalid": _elements,
    "expect_unchecked": _elements,
    "expect_services": _words,
    "note": _text,
}
KEYS: dict[str, Callable[[Any], Any]] = TABLE_KEYS | {
    "clause": _text,
    "level": _level,
    "role": _role,
    "civic": _civic,
    "polygon": _polygon,
    "file": lambda question: question,  # already read by whoever knows the folder
    "expect_xpath": _xpaths,
    "expect_boundary_covers": _places,
    "expect_boundary_excludes": _places,
}
_KINDS = (
    ("lat", "lon", "radius", "ellipse", "arc_band"),
    ("address", "civic"),
    ("polygon",),
    ("request",),
    ("file",),
)


def nearest(key: str, known: Iterable[str]) -> str:
    by_key = {name.lower(): name for name in known}
    close = difflib.get_close_matches(key.lower(), by_key, n=1)
    return f" Did you mean {by_key[close[0]]}?" if close else ""


def read_case(written: dict[str, Any], name: str, origin: str, dates: DateReader) -> Case:
    """Raises ValueError or LostError, with a message that names the key."""
    keys: dict[str, Any] = {}
    for key, value in written.items():
        if key not in KEYS:
            raise ValueError(f"Unknown key {key}.{nearest(key, KEYS)}")
        try:
            if value != "":
                read = KEYS[key](value)
                keys[key] = dates.as_of(read, key) if key == "as_of" else read
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
    given = [first for kind in _KINDS for first in [key for key in kind if key in keys][:1]]
    if len(given) > 1:
        raise ValueError(f"It has both {given[0]} and {given[1]}. Give one location.")
    if not given:
        raise ValueError("It has no location. Give lat and lon, an address, or civic elements.")

    expected = {k.removeprefix("expect_"): v for k, v in keys.items() if k.startswith("expect_")}
    question = xml_bytes(keys["request"]) if "request" in keys else keys.get("file")
    if isinstance(question, bytes):
        if clash := sorted(keys.keys() & {"service", "validate"}):
            raise ValueError(f"A whole request is sent as it is, so it cannot take {clash[0]}.")
    else:
        question = question or FindService(_location(keys), SOS, recursive=True)
        question = question._replace(
            service=keys.get("service", question.service),
            validate=keys.get("validate", not expected.keys().isdisjoint(VALIDATION_LISTS)),
        )
    described: dict[str, Any] = {
        key: keys[key] for key in ("clause", "level", "role", "note") if key in keys
    }
    case = Case(name, origin, question, keys.get("address", ""), expected, **described)
    return case.at(keys["as_of"]) if "as_of" in keys else case


def _location(keys: dict[str, Any]) -> Location:
    if "address" in keys or "civic" in keys:
        address: CivicAddress = keys.get("civic", CivicAddress({}))
        return address
    shape = keys.get("polygon") or _centred_shape(keys)
    check_shape(shape)
    return shape


def _centred_shape(keys: dict[str, Any]) -> Point | Circle | Ellipse | ArcBand:
    if "lat" not in keys or "lon" not in keys:
        raise ValueError("It needs both lat and lon.")
    if len(keys.keys() & {"radius", "ellipse", "arc_band"}) > 1:
        raise ValueError("Give only one of radius, ellipse and arc_band.")
    centre = keys["lat"], keys["lon"]
    if "ellipse" in keys:
        return Ellipse(*centre, *keys["ellipse"])
    if "arc_band" in keys:
        return ArcBand(*centre, *keys["arc_band"])
    return Circle(*centre, keys["radius"]) if keys.get("radius") else Point(*centre)
