"""TLS to clients and to upstream servers, and replicas behind the shipped HAProxy configuration."""

import signal
import socket
import ssl
import subprocess
from contextlib import suppress

import pytest
import trustme

from lost_server.client.http import ask
from lost_server.model.errors import LostError
from lost_server.model.queries import FindService, GetServiceBoundary
from lost_server.model.services import POLICE
from lost_server.wire.requests import write_query
from lost_server.wire.responses import read_answer
from tests.server.towns import (
    EAST,
    ELSEWHERE,
    QUICK,
    WEST,
    configure,
    large_police,
    put,
    town,
    uri,
    validation,
)
from tests.server.traffic import needs_linux, steady_load
from tests.support.command import run
from tests.support.haproxy import haproxy
from tests.support.needs import program
from tests.support.servers import PATIENCE, request, running, wait_for

AUTHORITY, STRANGER = trustme.CA(), trustme.CA()
CALL = FindService(WEST)
HEAD = b"POST /lost HTTP/1.1\r\nHost: a\r\nContent-Length: %d\r\n\r\n"


def issue(path, authority=AUTHORITY):
    """Writes a key and its certificate to one file, and returns the certificate."""
    leaf = authority.issue_cert("127.0.0.1", "ecrf.example.org")
    put(path, leaf.private_key_and_cert_chain_pem.bytes())
    return ssl.PEM_cert_to_DER_cert(leaf.cert_chain_pems[0].bytes().decode())


def secure_town(folder, more=""):
    tls = '[server.tls]\ncertificate = "ecrf.pem"\nkey = "ecrf.pem"\nclient_ca = "pca.pem"\n'
    settings = town(folder, f"{QUICK}{tls}{more}")
    AUTHORITY.cert_pem.write_to_path(folder / "pca.pem")
    issue(folder / "ecrf.pem")
    return settings


def client(authority=AUTHORITY):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    AUTHORITY.configure_trust(context)
    if authority:
        authority.issue_cert("esrp.example.org").configure_cert(context)
    return context


def handshake(server, context):
    raw = socket.create_connection(("127.0.0.1", server.port), PATIENCE)
    return context.wrap_socket(raw, server_hostname="127.0.0.1")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("secure")


@pytest.fixture(scope="module")
def server(folder):
    with running(secure_town(folder), "--name", "state.example") as server:
        server.context = client()
        yield server


def test_a_client_certificate_must_chain_to_the_authority(server):
    assert uri(server, WEST) == "sip:west@town.example"
    for context in (client(STRANGER), client(None)):
        for url, body in ((server.url, write_query(CALL)), (f"{server.base}/health", None)):
            with pytest.raises(ssl.SSLError):
                request(url, body, context=context)
    wait_for(lambda: "failed the TLS handshake" in server.log())


@pytest.mark.parametrize(
    ("version", "authority", "alert"),
    [  # RFC 5246 sections 7.2.2 and 7.4.6; RFC 8446 sections 4.4.2.4 and 6.2
        ("TLSv1_2", STRANGER, "UNKNOWN_CA"),
        ("TLSv1_2", None, "HANDSHAKE_FAILURE"),
        ("TLSv1_3", STRANGER, "UNKNOWN_CA"),
        ("TLSv1_3", None, "CERTIFICATE_REQUIRED"),
    ],
)
def test_a_refused_client_gets_an_alert(server, version, authority, alert):
    context = client(authority)
    context.maximum_version = ssl.TLSVersion[version]
    with pytest.raises(ssl.SSLError, match=f"ALERT_{alert}"):
        request(server.url, write_query(CALL).ljust(500_000), context=context)


@pytest.mark.parametrize("notifies", [True, False], ids=["close_notify", "FIN"])
def test_a_client_that_shuts_its_side_after_asking_is_answered(server, notifies):
    body = write_query(CALL._replace(boundary_by_value=True))  # not answered on the spot
    incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
    link = client().wrap_bio(incoming, outgoing, server_hostname="127.0.0.1")
    with socket.create_connection(("127.0.0.1", server.port), PATIENCE) as raw:
        while not link.version():
            try:
                link.do_handshake()
            except ssl.SSLWantReadError:
                raw.sendall(outgoing.read())
                incoming.write(raw.recv(65_536))
        link.write((HEAD % len(body) + body) * 70)
        if notifies:
            with suppress(ssl.SSLWantReadError):
                link.unwrap()
        raw.sendall(outgoing.read())
        if not notifies:
            raw.shutdown(socket.SHUT_WR)
        incoming.write(raw.makefile("rb").read())
    received = b""
    with suppress(ssl.SSLZeroReturnError):  # the server's close_notify
        while record := link.read(65_536):
            received += record
    assert received.count(b"sip:west@") == 70


@pytest.mark.filterwarnings("ignore:ssl.TLSVersion")
@pytest.mark.parametrize(
    ("version", "cipher", "accepted"),
    [
        ("TLSv1_2", "ECDHE-ECDSA-AES256-GCM-SHA384", True),
        ("TLSv1_2", "ECDHE-ECDSA-AES128-GCM-SHA256", False),
        ("TLSv1_2", "ECDHE-ECDSA-AES256-SHA", False),
        ("TLSv1_1", "ALL:@SECLEVEL=0", False),
    ],
)
def test_versions_and_ciphers(server, version, cipher, accepted):
    context = client()
    context.minimum_version = context.maximum_version = ssl.TLSVersion[version]
    context.set_ciphers(cipher)
    agreed = None
    with suppress(ssl.SSLError, ConnectionError), handshake(server, context) as link:
        agreed = link.cipher()[0]
    assert agreed == (cipher if accepted else None)


@pytest.mark.parametrize(
    ("suite", "accepted"), [("TLS_AES_256_GCM_SHA384", True), ("TLS_AES_128_GCM_SHA256", False)]
)
def test_tls_1_3_needs_a_256_bit_key(server, folder, suite, accepted):
    command = [program("curl", "curl"), "--noproxy", "*", "--tlsv1.3", "--tls13-ciphers", suite]
    command += ["--cacert", folder / "pca.pem", "--cert", folder / "ecrf.pem"]
    result = subprocess.run([*command, f"{server.base}/health"], capture_output=True)
    assert (b'"ok"' in result.stdout) == accepted


def test_a_certificate_is_replaced_under_load_and_a_bad_one_is_not(tmp_path):
    def shown():
        with handshake(server, server.context) as link:
            return link.getpeercert(binary_form=True)

    with running(secure_town(tmp_path)) as server:
        server.context = client()
        with steady_load(server.url, [CALL], context=server.context):
            renewed = issue(tmp_path / "ecrf.pem")
            wait_for(lambda: shown() == renewed)
            put(tmp_path / "ecrf.pem", "-----BEGIN CERT")
            wait_for(lambda: "ecrf.pem holds no certificate" in (server.health()["problem"] or ""))
            assert shown() == renewed

            put(tmp_path / "lost.toml", "[server")  # nor does a bad delivery hold a renewal up
            wait_for(lambda: "lost.toml" in server.health()["problem"])
            renewed = issue(tmp_path / "ecrf.pem")
            wait_for(lambda: shown() == renewed)

            configure(tmp_path, QUICK)
            wait_for(lambda: server.health()["restart_needed"] == ["server.tls"])


def test_a_large_response_goes_whole_to_a_client_that_reads_and_not_to_one_that_stalls(tmp_path):
    settings = secure_town(tmp_path, f"[server]\nclient_timeout = 3\n{large_police(tmp_path)}")
    with running(settings) as server:
        server.context = client()
        query = GetServiceBoundary(server.ask(FindService(WEST, POLICE)).mappings[0].boundary.key)
        body = write_query(query)
        with handshake(server, server.context) as link:
            link.sendall((HEAD % len(body) + body) * 3)
            assert len(server.ask(query).boundary.polygons[0].exterior) == 100_001
            wait_for(lambda: server.metric('lost_refused_total{limit="slow_client"}'))
        with socket.create_connection(("127.0.0.1", server.port), PATIENCE) as stalled:
            stalled.sendall(b"\x16\x03\x01")  # the start of a handshake
            with suppress(ConnectionError):
                assert stalled.recv(1) == b""


def test_a_key_that_is_not_the_certificates_is_named(tmp_path):
    settings = secure_town(tmp_path)
    issue(tmp_path / "other.pem")
    settings.write_text(settings.read_text().replace('key = "ecrf.pem"', 'key = "other.pem"'))
    result = run("serve", settings, "--port", 0)
    assert result.returncode == 2
    assert "other.pem is not the key of the certificate" in result.stderr


def test_the_client_says_what_is_wrong(server, folder):
    ca, certificate = folder / "pca.pem", folder / "ecrf.pem"
    assert ask(server.url, CALL, ca=ca, certificate=certificate).mappings[0].display_name == "West"
    with pytest.raises(LostError, match="not trusted"):
        ask(server.url, CALL, certificate=certificate)
    with pytest.raises(LostError, match=r"client certificate .*CERTIFICATE_REQUIRED"):
        ask(server.url, CALL, ca=ca)
    with pytest.raises(LostError, match="https"):
        ask(server.url.replace("https", "http"), CALL)


def test_an_upstream_server_is_verified_and_shown_our_certificate(server, folder, tmp_path):
    def trusting(ca):
        return (
            f'{QUICK}[upstream]\nparent = "state.example"\nca = "{ca.as_posix()}"\ntimeout = 60\n'
            f'certificate = "{(folder / "ecrf.pem").as_posix()}"\n'
            f'urls = {{ "state.example" = ["{server.url}"] }}\n'
        )

    STRANGER.cert_pem.write_to_path(tmp_path / "stranger.pem")
    query = FindService(ELSEWHERE, recursive=True)
    with running(town(tmp_path, trusting(folder / "pca.pem"))) as county:
        answer = county.ask(query)
        assert (answer.name, answer.source) == ("notFound", "state.example")
        configure(tmp_path, trusting(tmp_path / "stranger.pem"))
        wait_for(lambda: county.ask(query).name == "serverError")
        assert "not trusted" in county.ask(query).message


@needs_linux
@pytest.mark.parametrize(
    ("tls", "end"), [(False, "SIGKILL"), (True, "SIGKILL"), (False, "SIGTERM")]
)
def test_no_request_fails_when_one_of_two_replicas_ends(tmp_path, monkeypatch, tls, end):
    context = client() if tls else None
    write = secure_town if tls else town
    with running(write(tmp_path / "one")) as one:
        if (tls, end) == (False, "SIGKILL"):  # as on another machine, it builds its own index
            monkeypatch.setenv("LOST_SERVER_CACHE", str(tmp_path / "cache"))
        with running(write(tmp_path / "two")) as two:
            one.context = two.context = context
            assert one.health()["dataset"] == two.health()["dataset"]
            for query in (CALL, FindService(EAST), validation(3)):
                assert one.ask(query).mappings == two.ask(query).mappings
            key = one.ask(CALL).mappings[0].boundary.key
            assert two.ask(GetServiceBoundary(key)).boundary.polygons

            with haproxy(tmp_path / "one", [one, two], tls) as base:
                for private in ("/", "/metrics", "/console/anything"):
                    assert request(base + private, context=context).status == 404
                answer = read_answer(request(f"{base}/", write_query(CALL), context=context).body)
                assert answer.mappings[0].boundary.key == key
                with steady_load(f"{base}/lost", [CALL], 6, context) as traffic:
                    counted = 'lost_requests_total{outcome="ok",request="findService"}'
                    wait_for(lambda: min(one.metric(counted), two.metric(counted)) > 30)
                    one.process.send_signal(signal.Signals[end])
                    one.process.wait(PATIENCE)
                    traffic.wait(30)
    assert {answer.mappings[0].boundary.key for _, answer in traffic.answers} == {key}
