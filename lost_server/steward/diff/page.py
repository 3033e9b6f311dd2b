"""A difference as a page with a map."""

from pathlib import Path

from lost_server.gis.layers import Layers
from lost_server.model.services import service_label
from lost_server.steward.diff.changes import KINDS, Change, Difference, tally
from lost_server.steward.report import Entry, Heading, write_page


def write_difference_page(path: Path, difference: Difference, layers: Layers) -> None:
    """`layers` are the new delivery's, which the map shows beneath the changes."""
    counts = [
        f"{tally(changes)} {'to another agency' if kind == 'area' else kind}"
        for kind in KINDS
        if (changes := difference.of_kind(kind))
    ]
    services = list(difference.service_sentences())
    verdict = "; ".join([*(each.rstrip(".") for each in services), *counts])
    heading = Heading(
        "Changes for callers",
        verdict or "Nothing changes",
        not difference.is_upsetting,
        "changes",
        "Change",
        "Concerns",
    )
    entries = [Entry("service", "warning", "Services", [], each, None) for each in services]
    entries += [_entry(change) for kind in KINDS for change in difference.of_kind(kind)]
    write_page(path, heading, entries, layers)


def _entry(change: Change) -> Entry:
    subject = change.subject
    return Entry(
        change.kind,
        "critical"
        if change.kind == "invalidated"
        else "warning"
        if change.is_upsetting
        else "note",
        service_label(change.service) if change.service else f"Address {subject.record}s",
        [subject.id] if subject.id else [],
        change.message().replace(" -> ", " → "),
        subject.location,
        subject.geometry,
    )
