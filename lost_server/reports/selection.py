"""The stored reports that a person means by an id, an agency or a date."""

from lost_server.model.errors import InputError
from lost_server.model.times import parse_time
from lost_server.reports.messages import agency_key
from lost_server.reports.store import RECEIVED, Report, Store


def of_agency(reports: list[Report], agency: str | None) -> list[Report]:
    return [each for each in reports if not agency or each.agency == agency_key(agency)]


def resolved_before(reports: list[Report], time: float) -> list[Report]:
    return [
        each
        for each in reports
        if each.resolution and parse_time(each.resolution["responseTime"]) < time
    ]


def one_report(store: Store, report_id: str, agency: str | None, prefer: str = RECEIVED) -> Report:
    """A report that we sent to ourselves is there twice, and `prefer` says which is wanted."""
    found = of_agency(store.with_id(report_id) if report_id.isprintable() else [], agency)
    if not found:
        whose = f" of {agency}" if agency else ""
        raise InputError(
            f"{store.path} has no report {report_id!r}{whose}. lost-server reports list shows them."
        )
    if (agencies := sorted({each.agency for each in found}))[1:]:
        raise InputError(
            f"Several agencies use the id {report_id!r}: {', '.join(agencies)}. "
            "Choose one with --agency."
        )
    return max(found, key=lambda each: each.direction == prefer)
