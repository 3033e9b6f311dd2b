"""Whole PIDF-LO documents (RFC 4119), as the conversion services take and give them."""

from typing import NamedTuple

from lxml import etree

from lost_server.model.queries import Location
from lost_server.model.times import format_time
from lost_server.wire.document import (
    DECLARATION,
    escape,
    invalid_location,
    local_name,
    parse,
    quoted,
    token,
)
from lost_server.wire.pidf import find_location, write_location

_PIDF = "urn:ietf:params:xml:ns:pidf"
_GEOPRIV = f"{_PIDF}:geopriv10"


class Subject(NamedTuple):
    """Whose location it is, and what may be done with it. Converting it changes neither."""

    entity: str = "pres:anonymous@anonymous.invalid"
    usage_rules: str = "<gp:usage-rules/>"


def read_presence(body: bytes, civic: bool) -> tuple[Location, Subject]:
    """The civic or the geodetic location, of a document that may have both. Raises LostError."""
    root = parse(body)
    name, wanted = local_name(root), "civicAddress" if civic else "shape"
    for holder in root.iter("{*}location-info"):
        for child in list(holder):
            if (next(child.iter("{*}civicAddress"), None) is not None) != civic:
                holder.remove(child)
    location = (
        find_location(root) if name == "presence" or (name == "civicAddress") == civic else None
    )
    if location is None:
        raise invalid_location(
            f"{quoted(name)} holds no {wanted}. Send a PIDF-LO document with one under "
            f"geopriv/location-info, or the {wanted} alone."
        )
    subject = Subject()
    if entity := token(root.get("entity")):
        subject = subject._replace(entity=entity)
    for geopriv in root.iter(f"{{{_GEOPRIV}}}geopriv"):
        rules = geopriv.find(f"{{{_GEOPRIV}}}usage-rules")
        if rules is not None and geopriv.find("{*}location-info/*") is not None:
            text = etree.tostring(rules, encoding="unicode", with_tail=False)
            return location, subject._replace(usage_rules=text)
    return location, subject


def write_presence(location: Location, subject: Subject, note: str, time: float | None) -> str:
    _, element = write_location(location)
    timestamp = "" if time is None else f"<timestamp>{format_time(time // 1)}</timestamp>"
    return (
        f'{DECLARATION}<presence xmlns="{_PIDF}" xmlns:gp="{_GEOPRIV}"'
        f' entity="{escape(subject.entity)}"><tuple id="location"><status><gp:geopriv>'
        f"<gp:location-info>{element}</gp:location-info>{subject.usage_rules}</gp:geopriv></status>"
        f'<note xml:lang="en">{escape(note)}</note>{timestamp}</tuple></presence>'
    )
