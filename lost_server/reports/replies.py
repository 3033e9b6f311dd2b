"""What this agency says: who it is, and its receipts, status updates and resolutions."""

import json
from datetime import UTC, datetime

from lost_server.reports.messages import Members
from lost_server.reports.store import Report
from lost_server.settings.document import Settings

_DAY = 86_400


def agency_name(settings: Settings) -> str:
    return settings.reports.agency or settings.log.agency_id or settings.server.name


def jcard(settings: Settings) -> str:
    """RFC 7095, as the string that the API asks for."""
    own = settings.reports
    properties = {
        "version": "4.0",
        "fn": own.contact_name or agency_name(settings),
        "email": own.contact_email,
        "tel": own.contact_phone,
    }
    card = [[name, {}, "text", value] for name, value in properties.items() if value]
    return json.dumps(["vcard", card], ensure_ascii=False)


def contact_text(card: str) -> str:
    """The name, e-mail address and telephone number in a jCard, or else its whole text."""
    try:
        properties = json.loads(card)[1]
        found = [str(each[3]) for each in properties if each[0] in ("fn", "org", "email", "tel")]
    except (ValueError, LookupError, TypeError, RecursionError):
        found = []
    return ", ".join(found) or card


def timestamp(seconds: float) -> str:
    """With a numeric offset, not Z."""
    return datetime.fromtimestamp(seconds // 1, UTC).isoformat()


def receipt(settings: Settings, report: Report, now: float) -> Members:
    comments = _comments(settings, report)
    return _responder(settings) | _estimate(settings, report, now) | {"responseComments": comments}


def status_update(settings: Settings, report: Report, now: float) -> Members:
    comments = _comments(settings, report)
    return _responder(settings) | _estimate(settings, report, now) | {"statusComments": comments}


def resolution(
    settings: Settings, report: Report, token: str, comments: str, agent: str, now: float
) -> Members:
    members = _responder(settings) | {
        "respondingAgentId": agent,
        "discrepancyReportId": report.id,
        "reportingAgencyName": report.members["reportingAgencyName"],
        "reportingAgentId": report.members.get("reportingAgentId"),
        "problemService": report.members.get("problemService", "").strip() or settings.server.name,
        "responseTime": timestamp(now),
        "resolution": token,
        "responseComments": comments,
    }
    return {name: value for name, value in members.items() if value}


def _responder(settings: Settings) -> Members:
    return {
        "respondingAgencyName": agency_name(settings),
        "respondingContactJcard": jcard(settings),
    }


def _estimate(settings: Settings, report: Report, now: float) -> Members:
    period = settings.reports.response_days * _DAY
    due = report.time + period
    return {"responseEstimatedReturnTime": timestamp(due if due > now else now + period)}


def _comments(settings: Settings, report: Report) -> str:
    state = "has been resolved" if report.resolution else "awaits review"
    sentences = [f"The report arrived at {timestamp(report.time)} and {state}."]
    if report.arrival and report.arrival.same is not None:
        answer = "the same" if report.arrival.same else "another"
        sentences.append(f"Its request then got {answer} answer.")
    if not settings.reports.allows(report.url):
        sentences.append(
            "This server is not allowed to call its resolutionUri, so ask with GET /Resolutions."
        )
    return " ".join(sentences)
