"""Real servers, and the commands beside them."""

import json
import ssl
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlencode

import pytest
import trustme
from typer.testing import CliRunner

from lost_server.cli.app import app
from lost_server.model.queries import FindService
from lost_server.reports import actions
from lost_server.reports.store import RECEIVED, SENT, open_store
from lost_server.settings.load import load_settings
from tests.reports.examples import AGENCY, CARD, body, report, resolution
from tests.server.events.logs import events_in
from tests.server.towns import put
from tests.support.servers import request, running, stand_in, wait_for
from tests.support.towns import Town, at, box

QUICK = "[server.reload]\nsettle = 0.05\n"
ON = '[i3]\nreports = "reports.sqlite"\n'
SETTINGS = f"""
[server]
name = "ecrf.example.org"
{QUICK}{ON}
[log]
file = "lost.jsonl"
[reports]
hosts = ["127.0.0.1"]
resolution_uri = "http://127.0.0.1/unused"
contact_email = "gis@example.org"
"""


def town(folder, settings):
    return Town(folder, settings).boundary("West", box(0, 0, 10, 10)).write()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = town(tmp_path_factory.mktemp("reports"), SETTINGS)
    with running(folder, "--workers", 2) as server:
        server.folder, server.settings = folder, load_settings([folder])
        yield server


def call(server, name, content=None, **query):
    url = f"{server.base}/DiscrepancyReports/v1/{name}?{urlencode(query)}"
    content = body(content) if isinstance(content, dict) else content

    def unless_busy():
        response = request(url, content, context=server.context)
        return response.status != 503 and response

    return wait_for(unless_busy, "a turn")


def about(server, name, report_id, agency=AGENCY):
    return call(server, name, agencyName=agency, discrepancyReportId=report_id)


def command(server, *arguments):
    arguments = ["reports", *map(str, arguments), "--data", str(server.folder)]
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def resolve(settings, report_id):
    """As the workbench does, which leaves the call back to the server."""
    number = open_store(settings).find(RECEIVED, AGENCY, report_id).number
    actions.resolve(settings, number, "DataCorrected")


def test_versions(server):
    response = request(f"{server.base}/DiscrepancyReports/Versions")
    members = json.loads(response.body)
    assert members["versions"] == [{"major": 1, "minor": 0}]
    assert members["fingerprint"].startswith("lost-server ")


def test_the_life_of_a_report(server):
    name, replies = "Life/1 & é", [(503, b""), (201, b"")]
    with stand_in(lambda content: replies.pop(0)) as reporter:
        sent = report(name, resolutionUri=reporter.url)
        receipt = call(server, "Reports", sent)
        assert (receipt.status, receipt.headers.get_content_type()) == (201, "application/json")
        status = about(server, "StatusUpdates", name)
        for members in (json.loads(receipt.body), json.loads(status.body)):
            assert members["respondingAgencyName"] == "ecrf.example.org"
            card = json.loads(members["respondingContactJcard"])
            assert ["email", {}, "text", "gis@example.org"] in card[1]
            assert members["responseEstimatedReturnTime"].endswith("+00:00")
        assert about(server, "Resolutions", name).status == 475
        arrival = open_store(server.settings).find(RECEIVED, AGENCY, name).arrival
        assert (arrival.same, arrival.position) == (True, (44.005, -89.995))

        resolve(server.settings, name)
        wait_for(lambda: not replies, "the second call back")
    assert about(server, "StatusUpdates", name).status == 474
    fetched = json.loads(about(server, "Resolutions", name).body)
    assert fetched["resolution"] == "DataCorrected"
    assert [json.loads(content) for _, content in reporter.requests] == [fetched] * 2

    def logged(kind, direction, members):
        return [
            each
            for each in events_in(server.folder / "lost.jsonl")
            if each["logEventType"] == "DiscrepancyReportLogEvent"
            and (each["type"], each["direction"]) == (kind, direction)
            and json.loads(each["contents"]) == members
        ]

    wait_for(lambda: len(logged("DiscrepancyResolution", "outgoing", fetched)) == 3)
    wait_for(lambda: logged("DiscrepancyReportResponse", "outgoing", json.loads(receipt.body)))
    wait_for(lambda: logged("StatusUpdate", "outgoing", json.loads(status.body)))
    (event,) = wait_for(lambda: logged("LostDiscrepancyReport", "incoming", sent))
    assert event["ipAddressPort"].startswith("127.0.0.1:")


@pytest.mark.parametrize(
    ("name", "content", "status", "cause"),
    [
        ("Reports", b"{", 454, "not JSON"),
        ("Reports", report(problem=None), 454, "lacks problem"),
        ("Reports", report(request="x" * (1 << 20)), 454, "larger than 1,048,576"),
        ("Reports", report(reportType="BcfDiscrepancyReport"), 470, "not for this service"),
        ("Resolutions", resolution("0", AGENCY, resolution="Done"), 454, "'Done' is not known"),
        ("Resolutions", resolution("0", AGENCY), 473, "No report '0'"),
        ("Resolutions", None, 454, "lacks agencyName and discrepancyReportId"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_errors(server, name, content, status, cause):
    response = call(server, name, content)
    assert response.status == status
    assert cause in response.body.decode()


def test_an_unknown_id(server):
    for name in ("StatusUpdates", "Resolutions"):
        assert about(server, name, "none").status == 473
        assert about(server, name, b"\xff\x00").status == 473


def test_workers_share_one_store(server):
    def post(number):
        members = report(number // 2, reportingAgencyName="many.example.org")
        return call(server, "Reports", members).status

    with ThreadPoolExecutor(6) as pool:
        assert set(pool.map(post, range(12))) == {201}
    listed = json.loads(command(server, "list", "--agency", "many.example.org", "--json").stdout)
    assert sorted(each["id"] for each in listed["reports"]) == list("012345")


def test_a_report_that_we_send_is_resolved_by_its_receiver(server):
    receipt = {"respondingAgencyName": "state.example.org", "respondingContactJcard": CARD}
    with stand_in(lambda content: (201, body(receipt))) as state:
        assert command(server, "send", state.url, "--problem", "Gap").exit_code == 0
    name = json.loads(state.requests[0][1])["discrepancyReportId"]
    good = resolution(name, "ecrf.example.org")
    assert call(server, "Resolutions", good | {"respondingAgencyName": "a.example"}).status == 472
    assert [call(server, "Resolutions", good).status for _ in range(2)] == [201, 201]
    assert call(server, "Resolutions", good | {"resolution": "Gis"}).status == 454
    assert open_store(server.settings).find(SENT, "ecrf.example.org", name).resolution == good


def test_a_reporter_that_is_not_called_back_can_ask(server, tmp_path):
    own = '[reports]\nhosts = ["127.0.0.1"]\nresolution_uri = "https://psap.example.org/r"\n'
    (tmp_path / "lost.toml").write_text(f'{ON}{own}agency = "{AGENCY}"\n')

    def reporter(*arguments):
        arguments = ["reports", *arguments, "--data", str(tmp_path)]
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    sent = reporter("send", server.base, "--problem", "Gap", "--point", "44.005,-89.995", "--json")
    name = json.loads(sent.stdout)["id"]
    assert "not allowed to call" in json.loads(sent.stdout)["receipt"]["responseComments"]
    assert reporter("status", name).exit_code == 1
    shown = command(server, "show", name).stdout
    assert "Point at 44.005000, -89.995000" in shown
    assert "Today:         West sip:west@example.org" in shown
    resolved = command(server, "resolve", name, "DataCorrected", "--comments", "Closed the gap.")
    assert 'To contact "psap.example.org:443"' in resolved.stdout
    assert reporter("status", name).stdout == "Resolved as DataCorrected.\nClosed the gap.\n"
    assert "DataCorrected" in reporter("list").stdout


def test_a_kill_loses_nothing_and_certificates_rule(tmp_path):
    authority = trustme.CA()
    folder = town(tmp_path, f"{QUICK}{ON}")
    file = folder / "lost.toml"

    def context(name, protocol=ssl.PROTOCOL_TLS_CLIENT):
        made = ssl.SSLContext(protocol)
        made.verify_mode = ssl.CERT_REQUIRED
        authority.configure_trust(made)
        if name:
            authority.issue_cert(name).configure_cert(made)
        return made

    with stand_in(
        lambda content: (201, b""), context("127.0.0.1", ssl.PROTOCOL_TLS_SERVER)
    ) as psap:
        with running(folder) as server:
            for name in "12":
                assert call(server, "Reports", report(name, resolutionUri=psap.url)).status == 201
            server.process.kill()
        resolve(load_settings([folder]), "1")

        authority.cert_pem.write_to_path(folder / "ca.pem")
        leaf = authority.issue_cert("127.0.0.1")
        leaf.private_key_and_cert_chain_pem.write_to_path(folder / "own.pem")
        own = 'certificate = "own.pem"\nkey = "own.pem"\n'
        file.write_text(
            f'[server.tls]\n{own}client_ca = "ca.pem"\n[upstream]\n{own}ca = "ca.pem"\n'
            f'[reports]\nhosts = ["127.0.0.1"]\nreporters = ["{AGENCY}"]\n{file.read_text()}'
        )
        with running(folder) as server:
            wait_for(lambda: psap.requests, "the call back")
            server.context = context(f"esrp.{AGENCY}")
            assert [about(server, "StatusUpdates", name).status for name in "12"] == [474, 200]
            stranger = report("3", reportingAgencyName="other.example.org")
            assert call(server, "Reports", stranger).status == 471
            server.context = context(f"not{AGENCY}")
            assert about(server, "Resolutions", "1").status == 471
            server.context = context("lost-server.example")  # a proxy of our own
            assert about(server, "Resolutions", "1").status == 200
            server.context = context(None)
            with pytest.raises(OSError):
                about(server, "Resolutions", "1")

            server.context = context(AGENCY)
            put(folder / "reports.sqlite", b"damaged" * 100)
            assert call(server, "Reports", report("3")).status == 454
            wait_for(lambda: "reports.sqlite, is damaged" in server.log())
            assert server.ask(FindService(at(5, 5))).mappings[0].uri == "sip:west@example.org"
            put(file, file.read_text().replace(ON, "").encode())
            wait_for(lambda: about(server, "Resolutions", "1").status == 404, "the reload")
            assert (
                request(
                    f"{server.base}/DiscrepancyReports/Versions", None, None, server.context
                ).status
                == 404
            )
