"""A LoST answer as text for people, and as JSON."""

from collections.abc import Iterator

from lost_server.address.display import address_text
from lost_server.model.answers import (
    Answer,
    Failure,
    Found,
    GeodeticBoundary,
    Redirect,
    ServiceBoundary,
    ServiceList,
)
from lost_server.model.civic import CivicAddress
from lost_server.model.printable import printable
from lost_server.model.queries import FindService, Query, unused_words
from lost_server.model.times import format_time


def print_answer(query: Query, answer: Answer, trace: list[str] | None) -> None:
    lines = list(_lines(query, answer))
    if trace:
        lines += ["", "Why:", *(f"  {sentence}" for sentence in trace)]
    print(*map(printable, lines), sep="\n")


def answer_json(query: Query, answer: Answer, trace: list[str] | None) -> dict[str, object]:
    warnings = answer.warnings if isinstance(answer, Found | ServiceList) else ()
    result: dict[str, object] = {
        "mappings": [
            {"uri": each.uri, "service": each.service, "display_name": each.display_name}
            for each in (answer.mappings if isinstance(answer, Found) else ())
        ],
        "warnings": [warning.name for warning in warnings],
        "error": answer.name if isinstance(answer, Failure) else None,
        "messages": [warning.message for warning in warnings],
    }
    if isinstance(answer, Failure | Redirect):
        result["messages"] = [answer.message]
    if isinstance(answer, Redirect):
        result["redirect"] = answer.target
    if isinstance(answer, ServiceList):
        result["services"] = answer.services
    if isinstance(answer, Found) and (validation := answer.validation):
        result |= {name: getattr(validation, name) for name in ("valid", "invalid", "unchecked")}
    if unused := unused_words(query):
        result["unused"] = unused
    if trace is not None:
        result["explanation"] = trace
    return result


def _lines(query: Query, answer: Answer) -> Iterator[str]:
    if isinstance(answer, Failure):
        yield f"{answer.name}: {answer.message}" if answer.message else answer.name
    elif isinstance(answer, Redirect):
        yield f"redirect: ask {answer.target}"
    elif isinstance(answer, ServiceBoundary):
        boundary = answer.boundary
        if isinstance(boundary, GeodeticBoundary):
            yield f"A boundary of {len(boundary.polygons):,} polygon(s). --xml prints it."
        else:
            yield address_text(boundary)
    else:
        if isinstance(answer, ServiceList):
            yield from answer.services or ["No services."]
        else:
            yield from _found(query, answer)
        if answer.as_of is not None:
            yield f"As of {format_time(answer.as_of)}"
        for name, message in answer.warnings:
            yield f"Warning, {name}: {message}" if message else f"Warning, {name}"


def _found(query: Query, found: Found) -> Iterator[str]:
    for mapping in found.mappings:
        yield f"{mapping.display_name}  {' '.join(mapping.uris)}  ({mapping.service})"
    if isinstance(query, FindService) and isinstance(query.location, CivicAddress):
        yield f"For {address_text(query.location)}"
        if unused := unused_words(query):
            yield f'Not used: "{unused}"'
    validation = found.validation
    if validation and validation.invalid:
        reason = validation.reason or f"The server rejects its {' and '.join(validation.invalid)}."
        yield f"The address is not valid. {reason}"
        yield from (f"  Did you mean {address_text(each)}?" for each in validation.similar)
