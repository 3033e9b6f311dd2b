"""A stored report in words, and as JSON."""

from collections.abc import Iterator

from lost_server.model.times import format_time
from lost_server.reports.messages import SUBMITTED, Members
from lost_server.reports.replay import Replay
from lost_server.reports.replies import contact_text
from lost_server.reports.store import DELIVERED, FAILED, SENT, WAITING, Report

_TOLD_APART = {"reportType", "problem", "discrepancyReportId", "reportingAgencyName"}
_LABELS = {
    "problemSeverity": "Severity",
    SUBMITTED: "Submitted",
    "reportingAgentId": "Agent",
    "reportingContactJcard": "Contact",
    "problemService": "Service",
    "problemComments": "Comments",
    "discrepancyDetail": "Detail",
    "detail": "Detail",
    "layerIds": "Layers",
}


def state(report: Report) -> str:
    """Open or the resolution, and whether a message is undelivered."""
    what = "not sent" if report.direction == SENT else "no call back"
    notes = {WAITING: f" ({what} yet)", FAILED: f" ({what})"}
    standing = report.resolution["resolution"] if report.resolution else "open"
    return f"{standing}{notes.get(report.delivery, '')}"


def delivery_text(report: Report) -> str:
    """How it stands with the message that we owe the other side. Empty if we owe none."""
    what = "The report" if report.direction == SENT else "The resolution"
    if report.delivery == DELIVERED:
        return f"{what} was delivered."
    if report.delivery == FAILED:
        return f"{what} was not delivered, and is given up. {report.failure}"
    if report.delivery == WAITING:
        waits = f"{what} is not delivered yet. A server with this store keeps trying."
        return f"{waits} {report.failure}".strip()
    return ""


def as_json(report: Report) -> Members:
    return {
        "id": report.id,
        "agency": report.agency,
        "direction": report.direction,
        "time": format_time(report.time // 1),
        "type": report.members["reportType"],
        "problem": report.problem or None,
        "report": report.members,
        "on_arrival": report.arrival and report.arrival._asdict(),
        "receipt": report.receipt,
        "resolution": report.resolution,
        "delivery": report.delivery or None,
        "failure": report.failure or None,
    }


def table(reports: list[Report]) -> list[str]:
    """A line for each, in columns."""
    rows = [("Id", "Date (UTC)", "", "Reporter", "Problem", "State", "Place")]
    for each in reports:
        problem, place = f"{each.kind} {each.problem}", each.arrival.place if each.arrival else ""
        date = format_time(each.time)[:10]
        rows.append((each.id, date, each.direction, each.agency, problem, state(each), place))
    widths = [min(max(map(len, column)), 45) for column in zip(*rows, strict=True)]
    aligned = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return aligned if reports else ["No reports."]


def lines(report: Report, today: Replay | None) -> Iterator[str]:
    """Every member is shown. The long ones, which are mostly XML, come last."""
    members = dict(report.members)
    members["reportingContactJcard"] = contact_text(members["reportingContactJcard"])
    way = f"sent to {_host(report.url)}" if report.direction == SENT else f"from {report.agency}"
    yield f"Report {report.id}, {way}: {report.kind} {report.problem}".rstrip()
    yield from _field("Stored", format_time(report.time // 1))
    for name, label in _LABELS.items():
        yield from _field(label, members.pop(name, ""))
    yield from _field("State", state(report))
    if resolution := report.resolution:
        who = filter(None, map(resolution.get, ("respondingAgentId", "respondingAgencyName")))
        yield from _field("Resolved", f"{resolution['responseTime']} by {', '.join(who)}")
        yield from _field("Reason", resolution.get("responseComments", ""))
    elif receipt := report.receipt:
        yield from _field("Receipt", receipt.get("responseComments", ""))
        yield from _field("Expected", receipt.get("responseEstimatedReturnTime", ""))
    yield from _field("Delivery", delivery_text(report))
    if latest := today or report.arrival:
        yield ""
        yield from _field("Place", _place(latest))
        yield from _field("Reported", latest.reported)
        for label, replay in (("On arrival", report.arrival), ("Today", today)):
            if replay:
                yield from _field(label, f"{replay.answer}\n{replay.summary}".strip())
        yield from _field("Why", "\n".join(latest.explanation))
    yield ""
    for name, value in members.items():
        if name not in _TOLD_APART:
            yield from _field(name, value)


def _place(replay: Replay) -> str:
    if replay.position is None:
        return replay.place
    position = f"{replay.position.latitude:.6f}, {replay.position.longitude:.6f}"
    if replay.place.endswith(position):
        return replay.place
    return f"{replay.place}, {'perhaps near' if replay.approximate else 'at'} {position}"


def _host(url: str) -> str:
    return url.split("/")[2].rpartition("@")[2]


def _field(label: str, value: object) -> Iterator[str]:
    """Indented, so that a reporter's text cannot pass for a line of ours."""
    for number, line in enumerate(str(value).strip().splitlines()):
        yield f"  {'' if number else f'{label}:':<14} {line}"
