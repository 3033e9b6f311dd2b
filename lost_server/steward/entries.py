"""Results as the list beside a map, which the HTML reports and the workbench show alike."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import shapely

from lost_server.model.services import family
from lost_server.steward.findings import Finding, by_kind, is_accepted, verdict, worst_first


class Entry(NamedTuple):
    """One line of the list."""

    kind: str
    tone: Literal["critical", "warning", "note", "good"]
    group: str
    ids: Sequence[str]
    message: str
    location: tuple[float, float] | None  # latitude, longitude
    geometry: Any = None
    backdrop: str = ""  # the polygons to draw behind it: a service URN, or a kind of layer
    effect: str = ""  # such as "may misroute 12 addresses"


class Total(NamedTuple):
    """One line of the summary."""

    kind: str
    tone: str
    entries: int
    effect: str = ""
    meaning: str = ""  # of the kind, in a sentence


class Heading(NamedTuple):
    title: str
    verdict: str
    good: bool
    noun: str  # what the entries are, in the plural
    kind_label: str
    group_label: str = ""  # empty for no filter by group
    tone_label: str = ""  # empty for no filter by tone


class EntryList(NamedTuple):
    heading: Heading
    entries: Sequence[Entry]
    totals: Sequence[Total] | None = None  # by default, the entries of each kind are counted

    def data(self, most_of_a_kind: float = np.inf) -> dict[str, Any]:
        """For web/page/entries.js. The totals count them all, however many are listed."""
        counts: Counter[tuple[str, str]] = Counter()
        listed = []
        for entry in self.entries:
            counts[entry.kind, entry.tone] += 1
            if counts[entry.kind, entry.tone] <= most_of_a_kind:
                listed.append(_entry_data(entry))
        totals = self.totals or [Total(*key, count) for key, count in counts.items()]
        return {"heading": self.heading._asdict(), "totals": totals, "entries": listed}


def findings_list(findings: Sequence[Finding], among: Sequence[Finding] | None = None) -> EntryList:
    """`among` has all the findings of the delivery, when `findings` are only the new ones."""
    labels = ("findings", "Check", "Layer", "Severity")
    good = is_accepted(findings if among is None else among)
    heading = Heading("GIS data check", verdict(findings, among), good, *labels)
    totals = [Total(k.check, k.severity, len(k.findings), k.effect) for k in by_kind(findings)]
    return EntryList(heading, [finding_entry(each) for each in worst_first(findings)], totals)


def finding_entry(finding: Finding) -> Entry:
    words = (finding.check, finding.severity, finding.layer, finding.features, finding.message)
    return Entry(*words, finding.location, finding.geometry, finding.backdrop, finding.effect)


def _entry_data(entry: Entry) -> list[Any]:
    placed = entry.location is not None and np.isfinite(entry.location).all()
    location = np.round(entry.location, 7).tolist() if entry.location and placed else None
    shapes = [] if entry.geometry is None else _shapes(entry.geometry)
    if len(shapes) == 1 and shapes[0][0] == "point" and location:
        shapes = []
    ids = [str(identifier) for identifier in entry.ids]
    words = [entry.kind, entry.tone, entry.group, ids, entry.message]
    return [*words, location, shapes, family(entry.backdrop), entry.effect]


def _shapes(geometry: Any) -> list[tuple[str, Any]]:
    """Points, lines and areas, as Leaflet takes their coordinates."""

    def positions(part: Any) -> Any:
        coordinates = shapely.get_coordinates(part)
        return coordinates[np.isfinite(coordinates).all(axis=1), ::-1].round(7).tolist()

    if geometry.is_empty:
        return []
    if geometry.geom_type == "MultiPoint":
        return [("point", positions(geometry))]
    if hasattr(geometry, "geoms"):
        return [shape for part in geometry.geoms for shape in _shapes(part)]
    if geometry.geom_type == "Polygon":
        return [("area", [positions(ring) for ring in shapely.get_rings(geometry)])]
    return [("point" if geometry.geom_type == "Point" else "line", positions(geometry))]
