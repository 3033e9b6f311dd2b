"""What each entry point does. These run off the event loop, and raise Refused or StoreError."""

import time
from collections.abc import Mapping
from typing import NamedTuple

from lost_server.reports import messages, replies
from lost_server.reports.messages import Members, Refused, agency_key
from lost_server.reports.replay import replay
from lost_server.reports.store import RECEIVED, SENT, Report, open_store
from lost_server.routing.router import Router
from lost_server.server.logs import log
from lost_server.settings.document import Settings
from lost_server.wire.document import quoted


class Request(NamedTuple):
    body: bytes
    query: Mapping[str, str]
    certificate_names: tuple[str, ...] | None  # the client's, if it showed a certificate


class Result(NamedTuple):
    status: int
    received: str = ""  # the type of the message that came
    sent: str = ""  # and of the reply
    reply: Members | None = None


def post_report(router: Router, request: Request) -> Result:
    settings, now = router.settings, time.time()
    members = messages.check_report(messages.read_object(request.body))
    _check_reporter(settings, members["reportingAgencyName"], request)
    arrival = replay(members, router, now)
    url = members["resolutionUri"]
    report = open_store(settings).add(RECEIVED, members, url, now, settings.reports, arrival)
    if report.time == now:
        log.info("%s has filed a %s.", report.agency, members["reportType"])
    receipt = replies.receipt(settings, report, now)
    return Result(201, members["reportType"], messages.RECEIPT, receipt)


def get_status(router: Router, request: Request) -> Result:
    report = _asked_about(router.settings, request)
    if report.resolution:
        raise Refused("The report is resolved. Ask GET /Resolutions.", messages.ALREADY_RESOLVED)
    status = replies.status_update(router.settings, report, time.time())
    return Result(200, sent=messages.STATUS, reply=status)


def get_resolution(router: Router, request: Request) -> Result:
    report = _asked_about(router.settings, request)
    if not report.resolution:
        raise Refused("The report is still open. Ask GET /StatusUpdates.", messages.NOT_RESOLVED)
    return Result(200, sent=messages.RESOLUTION, reply=report.resolution)


def post_resolution(router: Router, request: Request) -> Result:
    """The call back for a report that we sent."""
    store = open_store(router.settings)
    members = messages.check_resolution(messages.read_object(request.body))
    agency, report_id = members["reportingAgencyName"], members["discrepancyReportId"]
    if not (report := store.find(SENT, agency, report_id)):
        message = f"No report {quoted(report_id)} of {agency} was sent from here."
        raise Refused(message, messages.UNKNOWN_ID)
    responder, expected = members["respondingAgencyName"], _responder(report)
    if expected and agency_key(responder) != agency_key(expected):
        message = f"The report was acknowledged by another agency than {quoted(responder)}."
        raise Refused(message, messages.UNAUTHORIZED_RESPONDER)
    kept = store.resolve(report.number, members, time.time()).resolution or {}
    if not messages.is_same_resolution(kept, members):
        raise Refused(f"The report was already resolved, as {kept['resolution']}.")
    return Result(201, messages.RESOLUTION)


def _responder(report: Report) -> str:
    return str((report.receipt or {}).get("respondingAgencyName") or "")


def _asked_about(settings: Settings, request: Request) -> Report:
    names = ("agencyName", "discrepancyReportId")
    if missing := [name for name in names if not request.query.get(name)]:
        raise Refused(f"The query lacks {' and '.join(missing)}.")
    agency, report_id = (request.query[name] for name in names)
    _check_reporter(settings, agency, request)
    is_text = (agency + report_id).isprintable()
    if is_text and (report := open_store(settings).find(RECEIVED, agency, report_id)):
        return report
    raise Refused(f"{quoted(agency)} has no report {quoted(report_id)} here.", messages.UNKNOWN_ID)


def _check_reporter(settings: Settings, name: str, request: Request) -> None:
    allowed, agency = settings.reports.reporters, agency_key(name)
    if allowed is None:
        return
    if agency not in map(agency_key, allowed):
        message = f"{quoted(name)} is not among this server's reporters (reports.reporters)."
        raise Refused(message, messages.UNAUTHORIZED_REPORTER)
    if request.certificate_names is None:
        return
    names = list(map(agency_key, request.certificate_names))
    is_our_proxy = agency_key(settings.server.name) in names
    if not is_our_proxy and not any(f".{each}".endswith(f".{agency}") for each in names):
        message = f"The client's certificate has no DNS name in {agency}."
        raise Refused(message, messages.UNAUTHORIZED_REPORTER)
