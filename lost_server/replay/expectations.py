"""What an answer means, and where that differs from what was expected."""

import hashlib
from typing import Any, NamedTuple

import shapely
from lxml import etree

from lost_server.address.display import address_text
from lost_server.address.text import fold
from lost_server.model.answers import (
    Answer,
    Boundary,
    Failure,
    Found,
    GeodeticBoundary,
    Redirect,
    ServiceBoundary,
    ServiceList,
)
from lost_server.model.civic import NAMESPACES, CivicAddress
from lost_server.model.errors import LostError, Problem
from lost_server.model.queries import FindService
from lost_server.wire.document import GEO_SHAPE, GML, LOST, PLANNED_CHANGE, RETURNED_LOCATION, Node
from lost_server.wire.requests import read_query

PREFIXES = NAMESPACES | {
    "lost": LOST,
    "gml": GML,
    "gs": GEO_SHAPE,
    "rli": RETURNED_LOCATION,
    "pc": PLANNED_CHANGE,
}

# Lists of text by name. A name is absent when this kind of answer has no such thing.
Meaning = dict[str, list[str]]

_ANY_OF = ("uri", "service", "error", "redirect")
# These say nothing about the location, so they fail even a case that expects nothing.
_BREAKDOWNS = {Problem.INTERNAL_ERROR, Problem.SERVER_ERROR, Problem.SERVER_TIMEOUT}
_ONLY_COMPARED = ("display_name", "service_number", "boundary", "complete")


class Miss(NamedTuple):
    name: str
    expected: list[str] | None  # None where an answer has no such thing
    got: list[str] | None


def meaning(answer: Answer, request: bytes) -> Meaning:
    """Leaves out what two right servers may differ in: names, keys, messages and times."""
    if isinstance(answer, Failure):
        return {"error": [answer.name]}
    if isinstance(answer, Redirect):
        return {"error": [], "redirect": [answer.target]}
    if isinstance(answer, ServiceBoundary):
        return {"error": [], "boundary": [_boundary_text(answer.boundary)]}
    found = {"error": [], "warnings": sorted({warning.name for warning in answer.warnings})}
    if isinstance(answer, ServiceList):
        return found | {"services": sorted(answer.services)}
    best = answer.mappings[0]
    found = {"uri": list(best.uris), "service": [best.service]} | found
    found["uris"] = sorted({uri for mapping in answer.mappings for uri in mapping.uris})
    found |= {"display_name": [best.display_name], "service_number": [best.service_number]}
    return found | _verdict(answer, request)


def _verdict(answer: Found, request: bytes) -> Meaning:
    if (validation := answer.validation) is None:
        return {}
    # What was sent and is in no list counts as unchecked (RFC 5222 section 8.4.2).
    listed = {*validation.valid, *validation.invalid, *validation.unchecked}
    unlisted = [name for name in _sent_elements(request) if name not in listed]
    return {
        "valid": list(validation.valid),
        "invalid": list(validation.invalid),
        "unchecked": [*validation.unchecked, *unlisted],
        "complete": [address_text(validation.complete)] if validation.complete else [],
    }


def _sent_elements(request: bytes) -> list[str]:
    try:
        query = read_query(request)
    except LostError:
        return []
    location = query.location if isinstance(query, FindService) else None
    return list(location.values) if isinstance(location, CivicAddress) else []


def recorded(found: Meaning) -> Meaning:
    """The expectations that hold an answer to this meaning."""
    kept = {name: values for name, values in found.items() if name not in _ONLY_COMPARED}
    return {name: values for name, values in kept.items() if values or name != "error"} or kept


def differences(theirs: Meaning, ours: Meaning) -> list[Miss]:
    names = [name for name in ours | theirs if _same(ours.get(name)) != _same(theirs.get(name))]
    if "error" in names or "redirect" in names:  # the rest follows from that
        return [Miss("answer", [summary(theirs)], [summary(ours)])]
    if "uri" in names:
        names = [name for name in names if name not in ("uris", "display_name")]
    return [Miss(name, theirs.get(name), ours.get(name)) for name in names]


def misses(
    expected: dict[str, Any], found: Meaning, root: Node, boundary: Boundary | None
) -> list[Miss]:
    result = []
    if "error" not in expected and _BREAKDOWNS.intersection(found["error"]):
        result.append(Miss("error", [], found["error"]))
    for name, wanted in expected.items():
        got = found.get(name)
        if name == "xpath":
            if false := {path: why for path in wanted if (why := _untrue(path, root))}:
                result.append(Miss(name, list(false), sorted({*false.values()})))
        elif name.startswith("boundary_"):
            result += _boundary_misses(name, wanted, boundary)
        elif not _holds(name, wanted, got):
            result.append(Miss(name, wanted, got))
    if any(miss.name == "uri" for miss in result):
        result = [miss for miss in result if miss.name != "uris"]
    return result


def _untrue(path: str, root: Node) -> str:
    try:
        return "" if root.xpath(f"boolean({path})", namespaces=PREFIXES) else "false"
    except etree.XPathError as error:  # a mistake in a predicate shows only on a real document
        return f"an XPath error ({error})"


def _holds(name: str, wanted: list[str], got: list[str] | None) -> bool:
    if name in _ANY_OF:
        return bool({*map(_key, wanted)} & {*map(_key, got or ())}) if wanted else not got
    if name in ("uris", "warnings"):  # an error has none, whereas it has no verdict at all
        got = got or []
    return _same(wanted) == _same(got)


def _same(values: list[str] | None) -> frozenset[str] | None:
    return None if values is None else frozenset(map(_key, values))


def _key(text: str) -> str:
    """Only the user in a URI minds letter case (RFC 3261 section 19.1.4)."""
    scheme, _, rest = text.partition(":")
    user, at, host = rest.rpartition("@")
    return f"{scheme.lower()}:{user}@{host.lower()}" if at else text.casefold()


def summary(found: Meaning) -> str:
    """The answer in a few words."""
    for name in ("error", "redirect"):
        if found.get(name):
            return f"{name} {found[name][0]}"
    words = found.get("uri") or found.get("services") or found.get("boundary") or ["an empty list"]
    notes = [
        f"{name} {' '.join(found[name])}" for name in ("warnings", "invalid") if found.get(name)
    ]
    return ", ".join([" ".join(words), *notes])


def _boundary_misses(name: str, places: list[Any], boundary: Boundary | None) -> list[Miss]:
    if boundary is None:  # a server need not give one
        return []
    inside = name == "boundary_covers"
    wrong = [
        address_text(place) if isinstance(place, CivicAddress) else f"{place[0]},{place[1]}"
        for place in places
        if _covers(boundary, place) != inside
    ]
    return [Miss(name, wrong, ["outside it" if inside else "inside it"])] if wrong else []


def _covers(boundary: Boundary, place: tuple[float, float] | CivicAddress) -> bool:
    if isinstance(boundary, GeodeticBoundary):
        return not isinstance(place, CivicAddress) and _area(boundary).covers(shapely.Point(place))
    return isinstance(place, CivicAddress) and all(
        fold(value) == fold(place.values.get(name, "")) for name, value in boundary.values.items()
    )


def _area(boundary: GeodeticBoundary) -> Any:
    parts = [
        shapely.Polygon(*polygon) for polygon in boundary.polygons if len(polygon.exterior) > 3
    ]
    return shapely.union_all(shapely.make_valid(parts))


def _boundary_text(boundary: Boundary) -> str:
    if isinstance(boundary, CivicAddress):
        return address_text(boundary)
    area = shapely.set_precision(_area(boundary), 1e-6).normalize().simplify(0).normalize()
    return f"an area with the digest {hashlib.sha256(area.wkb).hexdigest()[:12]}"
