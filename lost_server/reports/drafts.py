"""The members of a report that a person files, from the files that they name."""

from pathlib import Path

from lost_server.files.text_file import read_text
from lost_server.model.errors import InputError, LostError
from lost_server.model.limits import MAX_BODY_BYTES
from lost_server.model.queries import Location
from lost_server.reports.messages import GIS, LOST, PROBLEMS, Members, Refused, choice, read_object
from lost_server.wire.document import local_name, parse, xml_from_json
from lost_server.wire.presence import Subject, write_presence
from lost_server.wire.requests import REQUEST_NAMES


def from_json(file: Path) -> Members:
    try:
        return read_object(_read(file))
    except Refused as error:
        raise InputError(f"{file}: {error}") from None


def about_answer(problem: str, request: Path, response: Path) -> Members:
    problem, asked = choice("The problem", problem, PROBLEMS[LOST]), _read(request)
    try:
        query = local_name(parse(xml_from_json(asked)))
    except LostError as error:
        raise InputError(f"{request}: {error.message}") from None
    if query not in REQUEST_NAMES:
        raise InputError(f"{request} holds {query}, which is not a LoST request.")
    members = {"reportType": LOST, "problem": problem, "query": query}
    return members | {"request": asked, "response": _read(response)}


def about_data(problem: str, layers: list[str], location: Location | None) -> Members:
    members = {"reportType": GIS, "problem": choice("The problem", problem, PROBLEMS[GIS])}
    if layers:
        members["layerIds"] = ",".join(layers)
    if location is not None:
        note = "The place of the discrepancy."
        # With no time of its own, so that the same report is known when it is filed again.
        members["location"] = write_presence(location, Subject(), note, None)
    return members


def _read(file: Path) -> str:
    # UTF-16 takes two bytes for one.
    if file.is_file() and file.stat().st_size > 2 * MAX_BODY_BYTES:
        raise InputError(f"{file} is too large. A report may have {MAX_BODY_BYTES:,} bytes.")
    return read_text(file)
