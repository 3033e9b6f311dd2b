"""The discrepancy reports of a store, for the page. They are only read."""

from pathlib import Path
from typing import Any

from lost_server.model.errors import InputError
from lost_server.model.times import format_time
from lost_server.reports.store import RECEIVED, Report, Store
from lost_server.steward.entries import Entry, EntryList, Heading

_MOST_OF_A_KIND = 5000


def existing_store(path: Path) -> Store:
    if not path.is_file():
        raise InputError(f"{path} does not exist. A server makes it when it starts.")
    return Store(path)


def reports_data(store: Store) -> dict[str, Any]:
    """The open ones first, and of those the newest."""
    reports = sorted(store.reports(RECEIVED), key=lambda report: bool(report.resolution))
    waiting = sum(not report.resolution for report in reports)
    verdict = f"{waiting:,} open, {len(reports) - waiting:,} resolved"
    heading = Heading("Discrepancy reports", verdict, not waiting, "reports", "Problem", "From")
    return EntryList(heading, list(map(_entry, reports))).data(_MOST_OF_A_KIND)


def report_data(report: Report) -> dict[str, Any]:
    resolution = report.resolution or {}
    return {
        "comments": report.comments,
        "resolution": [resolution.get("resolution"), resolution.get("responseComments")],
        "arrival": report.arrival and report.arrival._asdict(),
    }


def _entry(report: Report) -> Entry:
    arrival = report.arrival
    place = arrival.place if arrival else ""
    return Entry(
        report.problem or report.kind,
        "good" if report.resolution else "critical",
        report.agency,
        [str(report.number), report.id],
        place or report.comments[:200] or "It names no place.",
        arrival.position if arrival else None,
        effect=f"{format_time(report.time)[:10]} · {'resolved' if report.resolution else 'open'}",
    )
