"""Reports as another agency would write them, and settings with a store."""

import json

from lost_server.reports.messages import check_report
from lost_server.reports.store import RECEIVED, open_store
from lost_server.settings.document import Settings

AGENCY = "psap.example.org"
CARD = '["vcard",[["version",{},"text","4.0"],["fn",{},"text","Night shift"]]]'
LOST = 'xmlns="urn:ietf:params:xml:ns:lost1"'


def request_at(latitude, longitude, attributes=""):
    return (
        f'<findService {LOST} {attributes}><location id="a" profile="geodetic-2d">'
        '<Point xmlns="http://www.opengis.net/gml" srsName="urn:ogc:def:crs:EPSG::4326">'
        f"<pos>{latitude} {longitude}</pos></Point></location>"
        "<service>urn:service:sos</service></findService>"
    )


def response_to(uri, in_mapping="", after=""):
    return (
        f'<findServiceResponse {LOST}><mapping expires="2030-01-01T00:00:00Z" '
        'lastUpdated="2020-01-01T00:00:00Z" source="ecrf.example.org" sourceId="1">'
        f"<service>urn:service:sos</service><uri>{uri}</uri>{in_mapping}</mapping>{after}"
        '<path><via source="ecrf.example.org"/></path></findServiceResponse>'
    )


def error(name):
    return f'<errors {LOST} source="ecrf.example.org"><{name}/></errors>'


def report(report_id="1", **changes):
    """About a call at (5, 5) of a `Town` that went to West. None leaves a member out."""
    members = {
        "resolutionUri": "http://127.0.0.1/resolutions",
        "reportType": "LostDiscrepancyReport",
        "discrepancyReportSubmitTimeStamp": "2040-03-10T10:00:00-05:00",
        "discrepancyReportId": report_id,
        "reportingAgencyName": AGENCY,
        "reportingContactJcard": CARD,
        "problemSeverity": "Severe",
        "query": "findService",
        "request": request_at(44.005, -89.995),
        "response": response_to("sip:west@example.org"),
        "problem": "RouteIncorrect",
    }
    return {name: value for name, value in (members | changes).items() if value is not None}


def resolution(report_id, agency, **changes):
    return {
        "respondingAgencyName": "state.example.org",
        "respondingContactJcard": CARD,
        "discrepancyReportId": report_id,
        "reportingAgencyName": agency,
        "problemService": "ecrf.state.example.org",
        "responseTime": "2040-03-11T10:00:00-05:00",
        "resolution": "NoDiscrepancy",
    } | changes


def body(members):
    return json.dumps(members).encode()


def settings_in(folder, **reports):
    own = {"i3": {"reports": folder / "reports.sqlite"}, "log": {"file": folder / "lost.jsonl"}}
    return Settings.model_validate(own | {"reports": reports})


def receive(settings, report_id="1", now=1000.0, **changes):
    members = check_report(report(report_id, **changes))
    url = members["resolutionUri"]
    return open_store(settings).add(RECEIVED, members, url, now, settings.reports)
