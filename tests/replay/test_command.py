import json
import re
import socket
import ssl
import threading

import pytest
import trustme
from lxml import etree
from typer.testing import CliRunner

from lost_server.cli.app import app
from lost_server.model.errors import InputError
from lost_server.settings.packaged import CONFORMANCE, SAMPLE
from tests.support.command import run
from tests.support.servers import request, stand_in

CALLS = SAMPLE.parent / "examples" / "calls.csv"
ALDER, BIRCH = "sip:alder@psap.sample.example", "sip:birch@psap.sample.example"
NOT_FOUND = b'<errors xmlns="urn:ietf:params:xml:ns:lost1" source="a.example"><notFound/></errors>'


def replay(*arguments):
    """In this process, which is quicker. A run that cannot go on raises InputError."""
    return CliRunner().invoke(app, ["replay", *map(str, arguments)], catch_exceptions=False)


def report(*arguments):
    return json.loads(replay(*arguments, "--json").stdout)


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def points(write):
    return write("points.csv", "lat,lon\n" + "".join(f"1,{n}\n" for n in range(100)))


def test_the_example_passes_locally_and_over_http(sample_url):
    for target in (["--sample"], ["--url", sample_url]):
        done = replay(CALLS, *target)
        assert (done.exit_code, done.stdout.splitlines()[-1]) == (0, "9 passed, 0 failed.")
        assert "Latency in ms: p50" in done.stdout


def test_a_failure_shows_expected_against_got_in_each_output(write, tmp_path):
    rows = f'ok,44.048,-90.16,{ALDER}\n"<b>&\x1b",44.048,-90.16,{BIRCH}\nfar,1,2,{ALDER}\n'
    arguments = [
        write("t.csv", f"id,lat,lon,expect_uri\n{rows}"),
        write("bad.xml", "<"),
        "--sample",
    ]
    done = replay(*arguments, "--junit", tmp_path / "junit.xml")
    assert done.exit_code == 1
    assert f"uri: expected {BIRCH}, got {ALDER}" in done.stdout
    assert "the answer: error notFound" in done.stdout
    assert "FAIL bad.xml" in done.stdout
    assert "\x1b" not in done.stdout
    junit = etree.parse(tmp_path / "junit.xml")
    assert [junit.getroot().get(name) for name in ("tests", "failures")] == ["4", "3"]
    assert junit.xpath("//testcase[failure]/@name") == ["<b>&\ufffd", "far", "bad.xml"]
    document = report(*arguments)
    assert (document["passed"], document["failed"]) == (1, 3)
    wrong, far, _ = document["failures"]
    assert (wrong["expected"], wrong["got"]) == ({"uri": [BIRCH]}, {"uri": [ALDER]})
    assert far["got"] == {"error": ["notFound"], "uri": None}


def test_an_error_is_no_valid_address(write):
    table = write("t.csv", "country,A1,RD,expect_invalid\nUS,OH,Nowhere,-\n")
    assert report(table, "--sample")["failed"] == 1


@pytest.mark.parametrize(("error", "status"), [(b"notFound", 0), (b"internalError", 1)])
def test_with_no_expectation_only_a_breakdown_fails(write, error, status):
    with stand_in(lambda body: NOT_FOUND.replace(b"notFound", error)) as server:
        done = replay(write("t.csv", "lat,lon\n1,2\n"), "--url", server.url)
    assert done.exit_code == status
    assert error.decode() in done.stdout


def test_a_level_decides_what_fails(write):
    cases = write("t.toml", '[[case]]\nlat = 1\nlon = 2\nlevel = "recommended"\nexpect_error = []')
    done = replay(cases, "--sample")
    assert (done.exit_code, "DIFFERS t.toml#1" in done.stdout) == (0, True)
    assert replay(cases, "--sample", "--level", "recommended").exit_code == 1


def test_as_of_applies_to_cases_that_fix_no_time():
    failures = report(CALLS, "--sample", "--as-of", "2041-01-01")["failures"]
    assert [(each["id"], each["got"]) for each in failures] == [("orchard-now", {"uri": [ALDER]})]


@pytest.mark.parametrize("name", ["r.toml", "r.csv", "r.xlsx"])
def test_a_recording_replays_and_notices_a_change(tmp_path, name):
    recording = tmp_path / name
    first = report(CALLS, CONFORMANCE, "--sample", "--record", recording)
    again = report(recording, "--sample")
    assert (again["failures"], again["passed"]) == ([], first["passed"])
    later = report(recording, "--sample", "--as-of", "2041-01-01")["failures"]
    assert {"orchard-now", "planned-now"} <= {failure["id"] for failure in later}


def test_a_recording_never_replaces_its_input(write):
    table = write("t.csv", "lat,lon\n1,2\n")
    with pytest.raises(InputError, match="also an input"):
        replay(table, "--sample", "--record", table)
    assert table.read_text() == "lat,lon\n1,2\n"


def test_against_ignores_form_and_finds_meaning(sample_url):
    def restyled(body):
        text = request(sample_url, body).body.replace(b"ecrf.sample", b"other")
        text = re.sub(rb'expires="[^"]*"', b'expires="NO-EXPIRATION"', text)
        return re.sub(rb"\bca(?=[:=])", b"civ", text).replace(b"<uri>", b"\n<uri>\n ")

    with stand_in(restyled) as other:
        assert report(CALLS, "--sample", "--against", other.url)["failures"] == []
    with stand_in(lambda body: restyled(body).replace(b"sip:south", b"sip:north")) as other:
        (failure,) = report(CALLS, "--url", sample_url, "--against", other.url)["failures"]
    assert failure["id"] == "fire"
    assert failure["expected"] == {"uri": ["sip:north@fire.sample.example"]}
    assert failure["got"] == {"uri": ["sip:south@fire.sample.example"]}


def test_requests_overlap_and_results_keep_their_order(write):
    together = threading.Barrier(4, timeout=60)

    def reply(body):
        together.wait()
        return NOT_FOUND

    table = write("t.csv", "id,lat,lon,expect_error\n" + "".join(f"{n},1,2,-\n" for n in range(12)))
    with stand_in(reply) as server:
        failures = report(table, "--url", server.url, "--concurrency", "4")["failures"]
    assert [(f["id"], f["got"]["error"]) for f in failures] == [
        (str(n), ["notFound"]) for n in range(12)
    ]


def test_no_fixtures_is_an_error(tmp_path):
    done = run("replay", tmp_path, "--sample")
    assert (done.returncode, done.stdout) == (2, "")
    assert "no fixtures" in done.stderr


def test_a_server_that_is_down_or_silent_gets_one_message(points):
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/lost"
        with pytest.raises(InputError, match="cannot be reached"):
            replay(points, "--url", url)
        listener.listen(50)
        with pytest.raises(InputError, match=r"did not answer within 0\.2 s"):
            replay(points, "--url", url, "--timeout", "0.2")


@pytest.mark.parametrize(
    ("reply", "words"), [(b"<html>Hello</html>", "not a LoST response"), ((404, b"No"), "HTTP 404")]
)
def test_a_server_that_is_not_lost_is_not_asked_for_long(points, reply, words):
    with stand_in(lambda body: reply) as server, pytest.raises(InputError, match=words):
        replay(points, "--url", server.url)
    assert len(server.requests) < 20


def test_one_request_that_breaks_the_server_spoils_only_itself(points):
    with stand_in(lambda body: (500, b"Oops") if b">1.0 0.0<" in body else NOT_FOUND) as server:
        document = report(points, "--url", server.url, "--concurrency", "1")
    assert (document["passed"], document["failed"]) == (99, 1)
    assert "HTTP 500" in document["failures"][0]["message"]


def test_a_server_that_dies_cuts_the_run_short_and_records_nothing(points, tmp_path):
    with stand_in(lambda body: NOT_FOUND if len(server.requests) <= 10 else (503, b"")) as server:
        outputs = ["--json", "--record", tmp_path / "r.toml"]
        done = run("replay", points, "--url", server.url, "--concurrency", "1", *outputs)
    assert (done.returncode, json.loads(done.stdout)["passed"]) == (2, 10)
    assert "cut short" in done.stderr
    assert not (tmp_path / "r.toml").exists()


def test_a_ca_and_a_client_certificate(write, tmp_path):
    authority = trustme.CA()
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.configure_trust(context)
    context.verify_mode = ssl.CERT_REQUIRED
    client = authority.issue_cert("tester.example")
    ca = ["--ca", write("ca.pem", authority.cert_pem.bytes().decode())]
    own = ["--cert", write("c.pem", client.cert_chain_pems[0].bytes().decode())]
    own += ["--key", write("k.pem", client.private_key_pem.bytes().decode())]
    table = write("t.csv", "lat,lon,expect_error\n1,2,notFound\n")
    with stand_in(lambda body: NOT_FOUND, context) as server:
        assert replay(table, "--url", server.url, *ca, *own).exit_code == 0
        with pytest.raises(InputError, match="not trusted"):
            replay(table, "--url", server.url, *own)
        with pytest.raises(InputError, match="client certificate"):
            replay(table, "--url", server.url, *ca)


@pytest.mark.parametrize("kind", ["csv", "toml"])
def test_the_guides_examples_pass(write, kind):
    guide = (CONFORMANCE.parent / "docs" / "fixtures.md").read_text(encoding="utf-8")
    example = re.search(rf"```{kind}\n(.*?)```", guide, re.DOTALL)[1]
    document = report(write(f"example.{kind}", example), "--sample")
    assert (document["failures"], document["passed"] > 1) == ([], True)
