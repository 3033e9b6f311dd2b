"""Reading the API's JSON."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lost_server.reports.messages import Refused, check_report, check_resolution, read_object
from lost_server.settings.reports import ReportsSettings
from tests.reports.examples import CARD, body, report, resolution
from tests.support.needs import shared


def refusal(content):
    with pytest.raises(Refused) as caught:
        check_report(read_object(content))
    return caught.value.status, str(caught.value)


@pytest.mark.parametrize("name", report())
def test_each_required_member_is_named(name):
    assert refusal(body(report(**{name: None}))) == (454, f"The message lacks {name}.")


@pytest.mark.parametrize("name", resolution("1", "a.example"))
def test_each_required_member_of_a_resolution_is_named(name):
    with pytest.raises(Refused, match=f"lacks {name}"):
        check_resolution(resolution("1", "a.example", **{name: None}))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not JSON"),
        (b"<findService/>", "not JSON"),
        (b"[]", "JSON object"),
        (b'{"a": "\xe9"}', "not Unicode"),
        (b'{"a": "\\ud800"}', "not Unicode"),
        (b'{"a": NaN}', "finite"),
        (b'{"a": 1e999}', "finite"),
        (b'{"a": 1, "a": 2}', "'a' is given twice"),
        (b'{"a":' + b"[" * 40 + b"]" * 40 + b"}", "nested"),
        pytest.param(b"[" * 100_000, "nested", id="deep"),
        pytest.param(b"[" + b"1," * 60_000 + b"1]", "too many values", id="long"),
        (body(report(problem="RouteIncorect")), "Did you mean RouteIncorrect?"),
        (body(report(problem="Gap")), "Use BelievedValid, "),
        (body(report(query="findServices!")), "query 'findServices!'"),
        (body(report(reportType="Complaint")), "reportType 'Complaint'"),
        (body(report(request={"xml": 1})), "request must be a string"),
        (body(report(reportingAgencyName="Lake County")), "not a domain name"),
        (body(report(resolutionUri="call me")), "not a URI"),
        (body(report(discrepancyReportSubmitTimeStamp="today")), "not a time"),
        (body(report("a\nb")), "one line"),
        (body(report(" ")), "lacks discrepancyReportId"),
    ],
)
def test_bad_input_gets_454_and_its_cause(content, cause):
    status, message = refusal(content)
    assert status == 454
    assert cause in message


def test_the_spellings_of_other_implementations_are_read_and_no_member_is_lost():
    theirs = report(
        7,
        reportType="LoSTDiscrepancyReport",
        problem="IncorrectURI",
        reportingContactJcard=json.loads(CARD),
        discrepancyReportSubmitTimeStamp=None,
        discrepancyReportSubmittalTimeStamp="2040-03-10T10:00:00-05:00",
        vendorTicket={"number": 12},
    )
    ours = check_report(read_object(json.dumps(theirs).encode("utf-16")))
    assert json.loads(ours["reportingContactJcard"]) == json.loads(CARD)
    assert ours | {"reportingContactJcard": CARD} == report(
        "7", problem="IncorrectUri", vendorTicket={"number": 12}
    )


def test_tamus_report_about_a_policy_store_is_not_ours():
    example = shared("messages/tamu-i3/discrepancy_report_example_v010.3f.3.0.1.json")
    assert refusal(example.read_bytes())[0] == 470


_TEXTS = st.lists(st.sampled_from('a.1: "\n\0é\ud800'), max_size=5).map("".join)
_VALUES = st.sampled_from([None, True, 7, 1.5, float("inf"), [], [["a"]], {"a": None}]) | _TEXTS


@given(st.sampled_from([*report(), "problemComments", "other"]), _VALUES)
def test_a_report_is_refused_or_reads_the_same_again(name, value):
    try:
        members = check_report(read_object(body(report() | {name: value})))
    except Refused as error:
        assert error.status == 454
    else:
        assert check_report(read_object(body(members))) == members


@pytest.mark.parametrize(
    ("url", "allowed"),
    [
        ("https://psap.example.org/r", True),
        ("http://PSAP.example.org.:8080/r", True),
        ("https://state.example.org:8443/r", True),
        ("http://[2001:db8:0::1]/r", True),
        ("https://state.example.org/r", False),
        ("https://other.psap.example.org/r", False),
        ("https://psap.example.org.other.example/r", False),
        ("https://psap.example.org@other.example/r", False),
        ("https://other.example/psap.example.org", False),
        ("ftp://psap.example.org/r", False),
        ("mailto:gis@psap.example.org", False),
        ("http://psap.example.org:port/", False),
    ],
)
def test_allowed_hosts(url, allowed):
    hosts = ["Psap.Example.org", "state.example.org:8443", "[2001:db8::1]"]
    assert ReportsSettings(hosts=hosts).allows(url) == allowed
    assert not ReportsSettings().allows(url)


@pytest.mark.parametrize("host", ["https://a.example", "*.example.org", "a.example, b.example", ""])
def test_a_host_that_would_never_match_is_refused(host):
    with pytest.raises(ValueError, match="is not a host"):
        ReportsSettings(hosts=[host])
