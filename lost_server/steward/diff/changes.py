"""The changes that `diff` finds, and their forms as JSON, table rows and sentences."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from lost_server.model.answers import Mapping
from lost_server.model.services import service_label

Kind = Literal["rerouted", "invalidated", "area", "amended", "removed", "added"]
Record = Literal["point", "range", "area"]
Route = tuple[Mapping, ...]  # one service's answer; several where boundaries are stacked

# Each kind's key in JSON, the weightiest first.
KINDS: dict[Kind, str] = {
    "rerouted": "rerouted",
    "invalidated": "invalidated",
    "area": "areas",
    "amended": "amended",
    "removed": "removed",
    "added": "added",
}


class Subject(NamedTuple):
    record: Record
    id: str
    address: str
    location: tuple[float, float]  # latitude, longitude
    geometry: Any = None


class Change(NamedTuple):
    kind: Kind
    subject: Subject
    service: str = ""
    old: Route = ()
    new: Route = ()
    reason: str = ""
    square_metres: float = 0.0

    @property
    def is_disruptive(self) -> bool:
        """Ground that gains its first agency takes no call from anybody."""
        return self.kind in ("rerouted", "invalidated") or (self.kind == "area" and bool(self.old))

    def handover(self) -> str:
        old, new = _names(self.old), _names(self.new)
        if old == new:
            old, new = f"{old} ({_uris(self.old)})", f"{new} ({_uris(self.new)})"
        return f"{service_label(self.service)}: {old or 'no agency'} -> {new or 'no agency'}"

    def message(self) -> str:
        what = area_text(self.square_metres) if self.kind == "area" else self.subject.address
        return ". ".join(filter(None, (what, self.handover() if self.service else self.reason)))

    def document(self) -> dict[str, Any]:
        subject = self.subject
        document: dict[str, Any] = {"id": subject.id, "address": subject.address}
        document["record"] = subject.record
        if self.kind == "area":
            document = {"square_metres": round(self.square_metres, 1)}
        if self.service:
            document["service"] = self.service
            for when, route in (("old", self.old), ("new", self.new)):
                document[when] = _uris(route) or None
                document[f"{when}_name"] = _names(route) or None
        if self.reason:
            document["reason"] = self.reason
        return document | {"location": [round(degrees, 7) for degrees in subject.location]}

    def cells(self) -> list[str]:
        subject = self.subject
        return [
            *(self.kind, subject.record, subject.id, subject.address, self.service),
            *(_names(self.old), _names(self.new), _uris(self.old), _uris(self.new), self.reason),
            f"{self.square_metres:.0f}" if self.kind == "area" else "",
            *(f"{degrees:.7f}" for degrees in subject.location),
        ]


@dataclass(frozen=True)
class Difference:
    changes: list[Change]
    # A whole service is one change, not one for each address.
    services_added: list[str] = field(default_factory=list)
    services_removed: list[str] = field(default_factory=list)

    @property
    def is_disruptive(self) -> bool:
        return bool(self.services_removed) or any(change.is_disruptive for change in self.changes)

    @property
    def verdict(self) -> str:
        if self.is_disruptive:
            return "Some calls go elsewhere, or some addresses become invalid."
        return "No call goes elsewhere, and no address becomes invalid."

    def of_kind(self, kind: Kind) -> list[Change]:
        return [change for change in self.changes if change.kind == kind]

    def document(self) -> dict[str, Any]:
        lists = {key: [c.document() for c in self.of_kind(kind)] for kind, key in KINDS.items()}
        services = {"services_added": self.services_added}
        return lists | services | {"services_removed": self.services_removed}

    def service_sentences(self) -> Iterator[str]:
        for service in self.services_removed:
            yield f"Every boundary of {service} is gone."
        for service in self.services_added:
            yield f"{service} has boundaries for the first time."

    def rows(self) -> list[list[str]]:
        header = [
            *("change", "record", "id", "address", "service", "old_name", "new_name", "old", "new"),
            *("reason", "square_metres", "latitude", "longitude"),
        ]
        services = [
            [kind, "service", "", "", service, *[""] * (len(header) - 5)]
            for kind, urns in (("removed", self.services_removed), ("added", self.services_added))
            for service in urns
        ]
        changes = (change.cells() for kind in KINDS for change in self.of_kind(kind))
        return [header, *services, *changes]


def area_text(square_metres: float) -> str:
    if square_metres < 100_000:
        return f"{square_metres:,.0f} m²"
    return f"{square_metres / 1e6:,.2f} km²"


def tally(changes: list[Change]) -> str:
    """Such as 3 addresses and 1 range. An address that changes two agencies counts once."""
    records: list[str] = [subject[0] for subject in {change.subject[:4] for change in changes}]
    nouns = (("point", "address", "addresses"), ("range", "range", "ranges"))
    counts = [
        f"{count:,} {one if count == 1 else many}"
        for record, one, many in (*nouns, ("area", "area", "areas"))
        if (count := records.count(record))
    ]
    return " and ".join(counts) or "none"


def _names(route: Route) -> str:
    return ", ".join(mapping.display_name for mapping in route)


def _uris(route: Route) -> str:
    return ", ".join(mapping.uri or mapping.display_name for mapping in route)
