"""A difference as a list beside a map."""

from lost_server.model.services import service_label
from lost_server.steward.diff.changes import KINDS, Change, Difference, tally
from lost_server.steward.entries import Entry, EntryList, Heading


def difference_list(difference: Difference) -> EntryList:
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
        not difference.is_disruptive,
        "changes",
        "Change",
        "Concerns",
    )
    entries = [Entry("service", "warning", "Services", [], each, None) for each in services]
    entries += [_entry(change) for kind in KINDS for change in difference.of_kind(kind)]
    return EntryList(heading, entries)


def _entry(change: Change) -> Entry:
    subject = change.subject
    return Entry(
        change.kind,
        "critical"
        if change.kind == "invalidated"
        else "warning"
        if change.is_disruptive
        else "note",
        service_label(change.service) if change.service else f"Address {subject.record}s",
        [subject.id] if subject.id else [],
        change.message().replace(" -> ", " → "),
        subject.location,
        subject.geometry,
    )
