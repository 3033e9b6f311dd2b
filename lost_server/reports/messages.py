"""Reads the JSON of NENA's Discrepancy Reports Service, version 1, into the API's own spelling."""

import json
import math
import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

from lost_server.model.errors import InputError
from lost_server.model.limits import MAX_DEPTH
from lost_server.model.times import parse_time
from lost_server.model.uris import is_server_name
from lost_server.wire.document import quoted

Members = dict[str, Any]  # a JSON object

UNSPECIFIED_ERROR, NOT_OURS = 454, 470
UNAUTHORIZED_REPORTER, UNAUTHORIZED_RESPONDER = 471, 472
UNKNOWN_ID, ALREADY_RESOLVED, NOT_RESOLVED = 473, 474, 475

LOST, GIS, MCS = "LostDiscrepancyReport", "GisDiscrepancyReport", "McsDiscrepancyReport"
RECEIPT, STATUS, RESOLUTION = "DiscrepancyReportResponse", "StatusUpdate", "DiscrepancyResolution"
SUBMITTED = "discrepancyReportSubmitTimeStamp"


def _words(text: str, ending: str = "") -> tuple[str, ...]:
    return tuple(word + ending for word in text.split())


SEVERITIES = _words("Minor Moderate Degraded Impaired Severe Critical")
# The first five are those that suit a report about an answer or about GIS data.
RESOLUTIONS = _words(
    "DiscrepancyCorrected DataCorrected EntryAdded NoDiscrepancy OtherResponse Gis Acknowledged "
    "ProblemCorrected RecordsCorrected InvalidRecord NoError PermissionsCorrected "
    "InsufficientCredentials BadCertificateChain DeviceConfigError PerPolicy PolicyAdded "
    "PolicyUpdated PolicyCorrected NoSuchPolicy CallTakerAdvised TransferCorrect"
)
PROBLEMS = {
    LOST: _words(
        "BelievedValid BelievedInvalid NoSuchLocation RouteIncorrect MultipleMappings "
        "ServiceBoundaryIncorrect ServiceNumberIncorrect DataExpired IncorrectUri "
        "LocationErrorInError OtherLost"
    ),
    GIS: _words(
        "Gap Overlap IncorrectLost BadGeometry DuplicateAttribute OmittedField IncorrectDataType "
        "AddressRange GeneralProvisioning MalformedUri DisplayData OtherGis"
    ),
    "PermissionsDiscrepancyReport": _words(
        "UnableAuthenticate UnableSubscribe AbleSubscribe UnableRead UnableWrite UnableDelete "
        "AbleRead AbleWrite AbleDelete OtherPermissions"
    ),
    "LogSignatureCertificateDiscrepancyReport": _words(
        "BadAlgorithm NoCert BadURL BadThumb BadCertX5c BadCertX5u BadSignature OtherLogSignature"
    ),
    "LoggingDiscrepancyReport": _words(
        "InviteSrsError LogEventError RetrieveLogEventError OtherLogging"
    ),
    "PolicyStoreDiscrepancyReport": _words(
        "PolicyInvalid PolicyAltered SignatureVerificationFailure PolicyMissing OtherPolicyStore"
    ),
}
# By type, the members beside `problem` and the common ones: required, and optional.
_RECEIVED = {
    LOST: ("query request response", "discrepancyDetail"),
    GIS: ("", "layerIds location lostUri detail"),
    MCS: ("serviceCall pidfLo msag statusCode", "referral"),
    "PermissionsDiscrepancyReport": ("resource identity result", "detail"),
    "LogSignatureCertificateDiscrepancyReport": ("logIdentifier", "result thumbCalc"),
}
_SENT = _RECEIVED | {
    "LoggingDiscrepancyReport": ("request result", "callIdUrn incidentIdUrn"),
    "PolicyStoreDiscrepancyReport": (
        "policyAgencyName retrievePolicyResponse",
        "policyType policyId policyQueueName",
    ),
}
_OTHER_TYPES = _words(
    "Bcf CallTaker Sip Lis Policy OriginatingService CallTransfer Esrp Adr Network Imr TestCall",
    "DiscrepancyReport",
)
_QUERIES = _words("findService getServiceBoundary listServices listServicesByLocation")
_URI = re.compile(r'[A-Za-z][A-Za-z0-9+.-]*:[^\s<>"]{1,2000}')
_MAX_ID_CHARACTERS = 500
_MAX_COMMAS = 50_000  # the JSON parser holds up every thread, for a time that grows with these


class Refused(InputError):
    """A message is not taken. `status` is what the API answers, and the text is the cause."""

    def __init__(self, message: str, status: int = UNSPECIFIED_ERROR) -> None:
        super().__init__(message)
        self.status = status


def read_object(body: bytes | str) -> Members:
    """A JSON object that can be stored and written back as it is. Raises Refused."""
    commas = body.count(",") if isinstance(body, str) else body.count(b",")
    if commas > _MAX_COMMAS:
        raise Refused(f"The message has too many values: over {_MAX_COMMAS:,} commas.")
    try:
        members = json.loads(
            body, object_pairs_hook=_distinct, parse_float=_finite, parse_constant=_finite
        )
        json.dumps(members, ensure_ascii=False).encode()  # fails on half a surrogate pair
    except UnicodeError:
        raise Refused("The message is not Unicode text. Send JSON in UTF-8.") from None
    except RecursionError:
        raise Refused(f"The JSON is nested more than {MAX_DEPTH} deep.") from None
    except ValueError as error:
        raise Refused(f"The message is not JSON: {error}.") from None
    if not isinstance(members, dict):
        raise Refused("The message must be a JSON object, in {braces}.")
    level: list[Any] = [members]
    for _ in range(MAX_DEPTH):
        inside = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for items in inside for item in items if isinstance(item, dict | list)]
    if level:
        raise Refused(f"The JSON is nested more than {MAX_DEPTH} deep.")
    return members


def _distinct(pairs: list[tuple[str, Any]]) -> Members:
    members: Members = {}
    for name, value in pairs:
        if members.setdefault(name, value) != value:
            raise Refused(f"The member {quoted(name)} is given twice, with different values.")
    return members


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{quoted(text)} is not a finite number")
    return number


def check_report(given: Members, sending: bool = False) -> Members:
    """The report in the API's spelling. Members that are not known are kept. Raises Refused."""
    members = dict(given)
    if SUBMITTED not in members and "discrepancyReportSubmittalTimeStamp" in members:
        members[SUBMITTED] = members.pop("discrepancyReportSubmittalTimeStamp")  # NENA's README
    _check_members(members, "reportType")
    kind = _choose(members, "reportType", (*_SENT, *_OTHER_TYPES))
    if not sending and kind not in _RECEIVED:
        raise Refused(f"A {kind} is not for this service. It takes {_or([*_RECEIVED])}.", NOT_OURS)
    required, optional = _SENT.get(kind, ("", ""))
    _jcard_as_text(members, "reportingContactJcard")
    _check_members(
        members,
        f"resolutionUri {SUBMITTED} discrepancyReportId reportingAgencyName reportingContactJcard "
        f"problemSeverity {'problem' * (kind in PROBLEMS)} {required}",
        f"reportingAgentId problemService problemComments {optional}",
    )
    _check_identity(members)
    _check_time(members, SUBMITTED)
    if not _URI.fullmatch(uri := members["resolutionUri"].strip()):
        raise Refused(
            f"resolutionUri {quoted(uri)} is not a URI, such as "
            "https://psap.example.org/DiscrepancyReports/v1/Resolutions."
        )
    if kind in PROBLEMS:
        _choose(members, "problem", PROBLEMS[kind])
    if kind == LOST:
        _choose(members, "query", _QUERIES)
    return members


def check_resolution(given: Members) -> Members:
    """As check_report."""
    members = dict(given)
    _jcard_as_text(members, "respondingContactJcard")
    _check_members(
        members,
        "respondingAgencyName respondingContactJcard discrepancyReportId reportingAgencyName "
        "problemService responseTime resolution",
        "respondingAgentId reportingAgentId responseComments",
    )
    _check_identity(members)
    _check_time(members, "responseTime")
    _choose(members, "resolution", RESOLUTIONS)
    return members


def is_same_resolution(first: Members, second: Members) -> bool:
    """Whenever each was made: a resolution that is sent again has a new time."""
    return first | {"responseTime": ""} == second | {"responseTime": ""}


def choice(name: str, text: str, tokens: Sequence[str]) -> str:
    """The token that the text spells, in any letter case. Raises Refused."""
    by_case = {token.lower(): token for token in tokens}
    if found := by_case.get(text.strip().lower()):
        return found
    near = get_close_matches(text[:80].lower(), by_case, n=1, cutoff=0.9)
    advice = f"Did you mean {by_case[near[0]]}?" if near else f"Use {_or(tokens)}."
    raise Refused(f"{name} {quoted(text)} is not known. {advice}")


def _choose(members: Members, name: str, tokens: Sequence[str]) -> str:
    members[name] = token = choice(name, members[name], tokens)
    return token


def _or(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])} or {words[-1]}"


def _check_members(members: Members, required: str, optional: str = "") -> None:
    for name in f"{required} {optional}".split():
        value = members.get(name)
        if value is None:
            members.pop(name, None)
        elif type(value) is int:  # as a status code or an id is often sent
            members[name] = str(value)
        elif not isinstance(value, str):
            raise Refused(f"{name} must be a string.")
    # These may be the very thing that failed to come.
    may_be_empty = ("response", "result", "msag", "pidfLo", "retrievePolicyResponse")
    if missing := [
        name
        for name in required.split()
        if name not in members or not (members[name].strip() or name in may_be_empty)
    ]:
        raise Refused(f"The message lacks {', '.join(missing)}.")


def _jcard_as_text(members: Members, name: str) -> None:
    if isinstance(card := members.get(name), list):
        members[name] = json.dumps(card, ensure_ascii=False)


def _check_identity(members: Members) -> None:
    agency, report_id = members["reportingAgencyName"], members["discrepancyReportId"]
    if not is_server_name(agency.removesuffix(".")):
        raise Refused(
            f"reportingAgencyName {quoted(agency)} is not a domain name, such as psap.example.org."
        )
    if len(report_id) > _MAX_ID_CHARACTERS or not report_id.isprintable():
        raise Refused(
            f"discrepancyReportId must be one line of at most {_MAX_ID_CHARACTERS} characters."
        )


def _check_time(members: Members, name: str) -> None:
    try:
        parse_time(members[name])
    except ValueError:
        raise Refused(
            f"{name} {quoted(members[name])} is not a time, such as 2040-03-10T10:00:00-05:00."
        ) from None


def agency_key(name: str) -> str:
    """A domain name is the same in any letter case, and with or without its last dot."""
    return name.strip().lower().removesuffix(".")
