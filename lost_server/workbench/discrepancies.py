"""The discrepancy reports of a store, for the page. They are only read."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from lost_server.model.errors import InputError
from lost_server.model.times import format_time
from lost_server.reports.replay import Replay
from lost_server.reports.store import Report, Store
from lost_server.steward.entries import Entry, EntryList, Heading

_MOST_OF_A_KIND = 5000
_MOST_REPLAYED = 200  # for the list; any report is asked again when it is chosen
_TODAY = {True: "still the same", False: "changed", None: ""}


def existing_store(path: Path) -> Store:
    if not path.is_file():
        raise InputError(f"{path} does not exist. A server makes it when it starts.")
    return Store(path)


def reports_data(received: list[Report], replay: Callable[[Report], Replay]) -> dict[str, Any]:
    """The open ones first, and of those the newest."""
    reports = sorted(received, key=lambda report: bool(report.resolution))
    waiting = sum(not report.resolution for report in reports)
    verdict = f"{waiting:,} open, {len(reports) - waiting:,} resolved"
    heading = Heading("Discrepancy reports", verdict, not waiting, "reports", "Problem", "From")
    replayed = min(waiting, _MOST_REPLAYED)
    entries = [
        _entry(each, replay(each) if at < replayed else None) for at, each in enumerate(reports)
    ]
    return EntryList(heading, entries).data(_MOST_OF_A_KIND)


def report_data(report: Report) -> dict[str, Any]:
    resolution = report.resolution or {}
    return {
        "comments": report.comments,
        "resolution": [resolution.get("resolution"), resolution.get("responseComments")],
        "arrival": report.arrival and report.arrival._asdict(),
    }


def _entry(report: Report, today: Replay | None) -> Entry:
    replays = list(filter(None, (today, report.arrival)))
    place = replays[0].place if replays else ""
    state = "resolved" if report.resolution else "open"
    words = (format_time(report.time)[:10], state, today and _TODAY[today.same])
    return Entry(
        report.problem or report.kind,
        "good" if report.resolution else "critical",
        report.agency,
        [str(report.number), report.id],
        place or report.comments[:200] or "It names no place.",
        next((each.position for each in replays if each.position), None),
        effect=" · ".join(filter(None, words)),
    )
