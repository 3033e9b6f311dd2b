"""Asks the data again what a report complains of, and says where that is and why."""

import logging
from typing import NamedTuple

from lost_server.address.display import address_text
from lost_server.model.answers import (
    Answer,
    Boundary,
    BoundaryReference,
    Failure,
    Found,
    GeodeticBoundary,
    Redirect,
    ServiceBoundary,
    ServiceList,
)
from lost_server.model.civic import CivicAddress
from lost_server.model.errors import LostError
from lost_server.model.queries import FindService, ListServicesByLocation, Location, Query
from lost_server.model.shapes import Point
from lost_server.reports.messages import GIS, LOST, MCS, Members
from lost_server.routing.geodetic.footprint import centre_of
from lost_server.routing.router import Router
from lost_server.wire.document import xml_from_json
from lost_server.wire.pidf import read_location
from lost_server.wire.requests import read_query
from lost_server.wire.responses import read_answer, write_answer

_MOST_CHARACTERS = 2000  # of one text that is kept, since a reporter chooses its length


class Replay(NamedTuple):
    """All of it can be written as JSON. Its texts quote the reporter, so escape them."""

    summary: str = ""  # one sentence: whether the data gives the reported answer, or why unknown
    same: bool | None = None  # None if the report has no answer that can be compared
    reported: str = ""  # the answer complained of, on one line
    answer: str = ""  # what the data answers, on one line
    explanation: tuple[str, ...] = ()  # why, in the sentences of `query --explain`
    place: str = ""  # the address or shape, on one line
    position: Point | None = None  # for a map
    approximate: bool = False  # no record fits the address, so `position` is only the likeliest
    dataset: str = ""  # the digest of the data that was asked


def replay(members: Members, router: Router, now: float) -> Replay:
    """What the router's data says of a report, given as `Report.members`.

    A report about a LoST answer is asked again and compared. Any other that has a location gets
    the route of a call from there. A fault in the report's XML is told in `summary`, not raised.
    """
    try:
        if members["reportType"] == LOST:
            result = _of_answer(members, router, now)
        else:
            result = _of_location(members, router, now)
    except Exception as error:  # the report may be about this very fault, and must not be lost
        logging.getLogger("lost_server").error("A report could not be replayed.", exc_info=error)
        result = Replay(f"The replay failed with {type(error).__name__}.")
    return result._replace(
        reported=_cut(result.reported),
        answer=_cut(result.answer),
        place=_cut(result.place),
        explanation=tuple(map(_cut, result.explanation)),
        dataset=router.index.digest,
    )


def location_of(members: Members) -> Location | None:
    """The address or shape that a report is about, if it has one that can be read."""
    try:
        if members["reportType"] != LOST:
            return read_location(xml_from_json(_location_text(members)))
        query = read_query(xml_from_json(members["request"]))
    except LostError:
        return None
    return query.location if isinstance(query, FindService | ListServicesByLocation) else None


def _location_text(members: Members) -> str:
    name = {GIS: "location", MCS: "pidfLo"}.get(members["reportType"])
    return members.get(name, "") if name else ""


def _of_location(members: Members, router: Router, now: float) -> Replay:
    if not (text := _location_text(members)).strip():
        return Replay("The report has no request or location to replay.")
    try:
        location = read_location(xml_from_json(text))
    except LostError as error:
        return Replay(f"The report's location cannot be placed. {error.message}")
    _, result = _ask(FindService(location), router, now)
    return result._replace(summary="The report names a place, but no answer to compare.")


def _of_answer(members: Members, router: Router, now: float) -> Replay:
    answer: Answer
    is_recursive = False
    try:
        query = read_query(xml_from_json(members["request"]))
    except LostError as error:  # which is how the server would answer it
        answer = Failure(error.name, error.message, router.settings.server.name)
        result = Replay(answer=_answer_text(answer), explanation=(error.message,))
    else:
        answer, result = _ask(query, router, now)
        is_recursive = isinstance(query, FindService | ListServicesByLocation) and query.recursive
    try:
        reported = read_answer(xml_from_json(members["response"]))
    except LostError as error:
        return result._replace(summary=f"The reported answer cannot be compared. {error.message}")
    result = result._replace(reported=_answer_text(reported))
    if isinstance(answer, Redirect) and is_recursive:
        return result._replace(summary=f"{answer.target} answers there, and was not asked.")
    # Through the XML, as the reported answer came.
    ours = _facts(read_answer(write_answer(answer)), members["problem"])
    theirs = _facts(reported, members["problem"])
    if "validation" not in theirs:  # a server that only routes leaves it out
        ours.pop("validation", None)
    changed = [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
    if not changed:
        return result._replace(same=True, summary="The data gives the reported answer.")
    what = "" if "kind" in changed else f": it differs in {' and '.join(changed)}"
    return result._replace(same=False, summary=f"The data gives another answer{what}.")


def _ask(query: Query, router: Router, now: float) -> tuple[Answer, Replay]:
    trace: list[str] = []
    answer = router.answer(query, now, trace)
    if isinstance(answer, Failure):
        trace.append(answer.message)
    elif isinstance(answer, Found) and answer.validation and answer.validation.reason:
        trace.append(answer.validation.reason)
    result = Replay(answer=_answer_text(answer), explanation=tuple(dict.fromkeys(trace)))
    if not isinstance(query, FindService | ListServicesByLocation):
        return answer, result
    location = query.location
    if isinstance(location, CivicAddress):
        position, approximate = _position(location, router, max(now, query.as_of or now))
        place = address_text(location)
        return answer, result._replace(place=place, position=position, approximate=approximate)
    try:
        centre = centre_of(location)
    except ValueError:  # a shape with no area
        return answer, result._replace(place=type(location).__name__)
    place = f"{type(location).__name__} at {centre.latitude:.6f}, {centre.longitude:.6f}"
    return answer, result._replace(place=place, position=centre)


def _position(address: CivicAddress, router: Router, time: float) -> tuple[Point | None, bool]:
    if located := router.locate(address, time):
        return located.point, False
    resolution = router.finder.resolve(address, time).resolution
    if resolution and (lead := resolution.lead) and lead.spots:
        longitude, latitude, _ = max(lead.spots, key=lambda spot: spot[2])
        return Point(float(latitude), float(longitude)), True
    return None, False


def _facts(answer: Answer, problem: str) -> dict[str, object]:
    """What a caller acts on, and whatever else the report complains of."""
    facts: dict[str, object] = {"kind": type(answer)}
    if isinstance(answer, Failure):
        return facts | {"error": answer.name}
    if isinstance(answer, Redirect):
        return facts | {"server": answer.target.lower()}
    if isinstance(answer, ServiceBoundary):
        return facts | {"boundary": _outline(answer.boundary)}
    facts["warnings"] = {warning.name for warning in answer.warnings} - {
        "locationValidationUnavailable"
    }
    if isinstance(answer, ServiceList):
        return facts | {"services": set(answer.services)}
    mappings = answer.mappings
    facts["route"] = [set(mapping.uris) for mapping in mappings]
    if answer.validation:
        facts["validation"] = set(answer.validation.invalid)
    if problem == "ServiceNumberIncorrect":
        facts["service number"] = [mapping.service_number for mapping in mappings]
    elif problem == "ServiceBoundaryIncorrect":
        facts["boundary"] = [_outline(mapping.boundary) for mapping in mappings]
    elif problem == "DataExpired":
        facts["date of the last update"] = [mapping.last_updated for mapping in mappings]
    return facts


def _outline(boundary: BoundaryReference | Boundary | None) -> object:
    if isinstance(boundary, GeodeticBoundary):
        return boundary.polygons
    return boundary.key if isinstance(boundary, BoundaryReference) else boundary


def _answer_text(answer: Answer) -> str:
    if isinstance(answer, Failure):
        return f"The error {answer.name}"
    if isinstance(answer, Redirect):
        return f"A redirect to {answer.target}"
    if isinstance(answer, ServiceBoundary):
        return "A service boundary"
    if isinstance(answer, ServiceList):
        parts = [" ".join(answer.services) or "No services"]
    else:
        parts = [" ".join([each.display_name, *each.uris]).strip() for each in answer.mappings]
        if validation := answer.validation:
            invalid = " ".join(validation.invalid)
            parts.append(f"not valid in {invalid}" if invalid else "valid")
    return "; ".join([*parts, *(f"warning {warning.name}" for warning in answer.warnings)])


def _cut(text: str) -> str:
    return text if len(text) <= _MOST_CHARACTERS else f"{text[: _MOST_CHARACTERS - 3]}..."
