"""lost-server reports, in this process."""

import json
import time

import pytest
from typer.testing import CliRunner

from lost_server.cli.app import app
from lost_server.model.errors import InputError
from lost_server.reports.store import open_store
from lost_server.settings.load import load_settings
from tests.reports.examples import body, receive, report, request_at, response_to
from tests.support.servers import stand_in

SETTINGS = """
[i3]
reports = "reports.sqlite"
[reports]
hosts = ["127.0.0.1"]
resolution_uri = "https://ecrf.example.org/DiscrepancyReports/v1/Resolutions"
"""


@pytest.fixture(autouse=True)
def settings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lost.toml").write_text(SETTINGS)
    return load_settings([tmp_path])


def reports(*arguments):
    return CliRunner().invoke(app, ["reports", *arguments], catch_exceptions=False)


def test_a_report_about_an_answer_is_sent_once(tmp_path):
    asked, answer = request_at(44, -90), response_to("sip:west@example.org")
    (tmp_path / "request.xml").write_text(asked, encoding="utf-16")  # as PowerShell saves it
    (tmp_path / "response.xml").write_text(answer)
    files = ("--request", "request.xml", "--response", "response.xml")
    with stand_in(lambda content: (201, b"{}")) as peer:
        arguments = ("send", peer.url, "--problem", "routeincorrect", *files, "--severity", "minor")
        sent = json.loads(reports(*arguments, "--json").stdout)
        with pytest.raises(InputError, match=f"was filed as {sent['id']}"):
            reports(*arguments)
    ((_, content),) = peer.requests
    members = json.loads(content)
    assert members.keys() == report().keys()
    assert members["discrepancyReportSubmitTimeStamp"].endswith("+00:00")
    names = ("query", "request", "response", "problem", "problemSeverity")
    assert [*map(members.get, names)] == ["findService", asked, answer, "RouteIncorrect", "Minor"]


def test_a_report_about_a_place_is_sent_once_whatever_the_time(monkeypatch):
    with stand_in(lambda content: (201, b"{}")) as peer:
        arguments = ("send", peer.url, "--problem", "gap", "--layer", "Psap", "--point", "44,-90")
        assert reports(*arguments).exit_code == 0
        later = time.time() + 60
        monkeypatch.setattr(time, "time", lambda: later)
        with pytest.raises(InputError, match="was filed as"):
            reports(*arguments)
    assert len(peer.requests) == 1


@pytest.mark.parametrize(("status", "state"), [(470, "(not sent)"), (503, "(not sent yet)")])
def test_a_report_that_is_not_taken_is_kept_for_another_try(tmp_path, status, state):
    (tmp_path / "report.json").write_bytes(body(report("A-1")))
    replies = [(status, b"Not \x1b[2Jnow"), (201, b"")]
    with stand_in(lambda content: replies.pop(0)) as peer:
        first = reports("send", peer.url, "--file", "report.json")
        assert first.exit_code == 1
        assert f"HTTP {status}. Not  [2Jnow" in first.stdout
        assert state in reports("list").stdout
        assert reports("retry", "A-1").exit_code == 0
    assert [json.loads(content) for _, content in peer.requests] == [report("A-1")] * 2


def test_resolve_calls_back_at_once(settings):
    with stand_in(lambda content: (201, b"")) as peer:
        receive(settings, resolutionUri=peer.url)
        assert "was delivered" in reports("resolve", "1", "EntryAdded", "--agent", "gis").stdout
    assert json.loads(peer.requests[0][1])["respondingAgentId"] == "gis"
    assert reports("list", "--open").stdout == "No reports.\n"


def test_show_has_every_member_as_plain_text_even_without_data(settings, monkeypatch):
    def no_data(paths):
        raise InputError("The share is down.")

    monkeypatch.setattr("lost_server.cli.target.open_router", no_data)
    receive(settings, problemComments="Wrong \x1b[2Jtown\nState: Gis", vendorTicket=12)
    result = reports("show", "1")
    assert "not asked. The share is down." in result.stderr
    assert "  Contact:       Night shift\n" in result.stdout
    assert f"Wrong  [2Jtown\n{' ' * 17}State: Gis\n" in result.stdout
    assert "  vendorTicket:  12" in result.stdout


def test_remove_takes_only_what_is_named(settings):
    store = open_store(settings)
    for name, year in (("old", 2020), ("new", 2030)):
        store.resolve(receive(settings, name).number, {"responseTime": f"{year}-01-01"}, 0)
    receive(settings, "open")
    receive(settings, "junk", reportingAgencyName="other.example.org")
    assert reports("remove", "--resolved-before", "2025-01-01").stdout.startswith("Removed 1,")
    assert reports("remove", "--agency", "other.example.org").stdout.endswith("1 open.\n")
    assert [each.id for each in store.reports()] == ["open", "new"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("show 9", "has no report '9'"),
        ("resolve 1 Gis", "other.example.org, psap.example.org. Choose one with --agency"),
        ("resolve 1 Fixed --agency psap.example.org", "Use DiscrepancyCorrected, "),
        ("resolve 1 Gis --agency psap.example.org --comments \udce9", "not Unicode"),
        ("remove", "Say what to remove"),
        ("send https://state.example.org --problem Gap", '"state.example.org:443", add it'),
        ("send state.example.org --problem Gap", "not an HTTP URL"),
        ("send http://127.0.0.1 --problem BelievedValid", "needs --request and --response"),
        ("send http://127.0.0.1 --file lost.toml", "lost.toml: The message is not JSON"),
        ("send http://127.0.0.1", "Give either"),
    ],
    ids=ascii,
)
def test_a_mistake_changes_nothing(settings, arguments, cause):
    before = [receive(settings, reportingAgencyName="other.example.org"), receive(settings)]
    with pytest.raises(InputError) as caught:
        reports(*arguments.split())
    assert cause in str(caught.value)
    assert open_store(settings).reports() == before[::-1]
