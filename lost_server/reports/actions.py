"""What a person does with reports. Each function raises InputError."""

import asyncio
import json
import ssl
import time
import uuid

from yarl import URL

from lost_server.client.tls import CIPHERS, client_context
from lost_server.model.errors import InputError
from lost_server.reports import replies
from lost_server.reports.delivery import TIMEOUT, check_allowed, deliver, exchange, keeps_log
from lost_server.reports.messages import (
    NOT_RESOLVED,
    RESOLUTION,
    RESOLUTIONS,
    STATUS,
    SUBMITTED,
    Members,
    Refused,
    agency_key,
    check_report,
    check_resolution,
    choice,
    is_same_resolution,
    read_object,
)
from lost_server.reports.store import (
    DELIVERED,
    FAILED,
    RECEIVED,
    SENT,
    WAITING,
    Event,
    Report,
    open_store,
)
from lost_server.settings.document import Settings
from lost_server.settings.urls import completed_path


def resolve(
    settings: Settings, number: int, resolution: str, comments: str = "", agent: str = ""
) -> Report:
    """Closes the received report with this `Report.number`, and returns it.

    `resolution` is one of `messages.RESOLUTIONS`. The reporter reads `comments`, and `agent` as
    who decided. Nothing is sent here: a server that has the same store calls the reporter back.
    """
    token = choice("The resolution", resolution, RESOLUTIONS)
    store, now = open_store(settings), time.time()
    report = store.get(number)
    if report.direction != RECEIVED:
        raise InputError(f"Report {report.id} is one that we sent, so its receiver resolves it.")
    members = replies.resolution(settings, report, token, comments.strip(), agent.strip(), now)
    report = store.resolve(number, _as_text(members), now)
    if not is_same_resolution(kept := report.resolution or {}, members):
        raise InputError(
            f"Report {report.id} was resolved as {kept['resolution']} at {kept['responseTime']}. "
            "A resolution cannot be changed, since the reporter may have read it."
        )
    return report


def file_report(settings: Settings, url: str, given: Members) -> Report:
    """Stores a report for the service at `url`, with our identity where it has none.

    `url` is any beginning of .../DiscrepancyReports/v1/Reports. Nothing is sent here.
    """
    store, now = open_store(settings), time.time()
    check_allowed(settings, url)
    own = {
        "resolutionUri": settings.reports.resolution_uri,
        "discrepancyReportId": str(uuid.uuid4()),
        "reportingAgencyName": replies.agency_name(settings),
        "reportingContactJcard": replies.jcard(settings),
        "problemSeverity": "Moderate",
    }
    if "discrepancyReportSubmittalTimeStamp" not in given:
        own[SUBMITTED] = replies.timestamp(now)
    if not (own | given)["resolutionUri"]:
        raise InputError(
            "A report must say where its resolution goes. Under [reports] in lost.toml, set "
            f'resolution_uri, such as "https://{settings.server.name}/DiscrepancyReports/v1/'
            'Resolutions".'
        )
    members, url = check_report(_as_text(own | given), sending=True), _reports_url(url)
    blank = {SUBMITTED: "", "discrepancyReportId": ""}
    for earlier in store.reports(SENT, only_open=True):
        is_same = earlier.url == url and earlier.members | blank == members | blank
        if is_same and earlier.delivery != FAILED:
            raise InputError(f"The same report was filed as {earlier.id}, and is still open.")
    report = store.add(SENT, members, url, now, settings.reports)
    if report.url != url:
        raise InputError(f"Report {report.id} went to another service. Give each its own id.")
    return report


def _reports_url(url: str) -> str:
    address = URL(url.strip())
    path = completed_path(address.raw_path, "DiscrepancyReports/v1/Reports")
    return str(address.with_path(path, encoded=True, keep_query=True))


def deliver_now(settings: Settings, number: int) -> Report:
    """Tries the report's undelivered message at once, and starts its retries anew."""
    store, tls = open_store(settings), _tls(settings)
    report = store.get(number)
    if report.delivery in ("", DELIVERED):
        return report
    if report.attempts:  # otherwise it is due, or a server is at this moment delivering it
        store.attempted(report._replace(delivery=WAITING, due=time.time(), attempts=0))
    for claimed in store.claim(time.time(), 1, number):
        asyncio.run(deliver(settings, tls, store, claimed))
    deadline = time.monotonic() + TIMEOUT + 1
    while (report := store.get(number)).delivery == WAITING and not report.attempts:
        if time.monotonic() > deadline:
            break
        time.sleep(0.1)  # a server got to it first
    return report


def ask_status(settings: Settings, report: Report) -> Members:
    """From the receiver of a sent report: its resolution, which is stored, or else its status."""
    store, tls, address = open_store(settings), _tls(settings), URL(report.url)
    query = {"agencyName": report.members["reportingAgencyName"], "discrepancyReportId": report.id}

    def entry_point(name: str) -> str:
        return str(address.with_name(name, keep_query=True).update_query(query))

    kind, reply = RESOLUTION, asyncio.run(exchange(settings, tls, entry_point("Resolutions")))
    if reply.status == NOT_RESOLVED:
        kind, reply = STATUS, asyncio.run(exchange(settings, tls, entry_point("StatusUpdates")))
    if reply.status != 200:
        raise InputError(reply.refusal)
    if keeps_log(settings):
        store.add_event(Event(time.time(), "incoming", kind, reply.text))
    try:
        members = read_object(reply.body)
        if kind == STATUS:
            return members
        members = check_resolution(members)
        about = agency_key(members["reportingAgencyName"]), members["discrepancyReportId"]
        if about != (report.agency, report.id):
            raise Refused("It is the resolution of another report.")
    except Refused as error:
        raise InputError(f"The reply of {reply.url} cannot be used. {error}") from None
    store.resolve(report.number, members, time.time())
    return members


def _as_text(members: Members) -> Members:
    """An argument in the wrong code page is not Unicode, and could never be sent."""
    return read_object(json.dumps(members))


def _tls(settings: Settings) -> ssl.SSLContext:
    upstream = settings.upstream
    context = client_context(upstream.ca, upstream.certificate, upstream.key)
    context.set_ciphers(CIPHERS)
    return context
