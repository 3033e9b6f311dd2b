"""log.services: JWS, the API's statuses, and services that are slow or gone."""

import base64
import json
import os
import signal
import ssl
from collections import Counter
from contextlib import ExitStack

import pytest
import trustme
from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from lost_server.model.errors import InputError
from lost_server.model.queries import FindService
from lost_server.server.events.jws import Signer
from lost_server.server.reloading.snapshot import Snapshot, read_credentials
from lost_server.settings.load import load_settings
from tests.server.events.logs import (
    QUERY,
    RESPONSE,
    STATE,
    counted,
    decoded,
    events_in,
    header,
    logging_service,
    payload,
    signing_files,
    stored,
)
from tests.server.towns import QUICK, WEST, configure, town, uri
from tests.server.traffic import children, is_running, needs_linux
from tests.support.command import run
from tests.support.servers import dead_url, running, wait_for

SIGNING = 'signing_key = "signing.key"\ncertificate = "signing.pem"\n'


def logging_to(*urls):
    return f"{QUICK}[log]\nservices = {json.dumps(urls)}\n"


def test_each_service_gets_every_event_signed_as_it_asks(tmp_path):
    chain = signing_files(tmp_path)
    for file in tmp_path.glob("signing.*"):  # as PowerShell saves them
        file.write_text(file.read_text(), encoding="utf-16", newline="\r\n")
    with logging_service() as first, logging_service() as second, ExitStack() as more:
        unsigned = more.enter_context(logging_service(algorithms=["none"]))
        urls = (first.url, f"{second.url}/Logging/v1/LogEvents", f"{unsigned.url}/Logging/v1/")
        settings = town(tmp_path, f'{logging_to(*urls)}{SIGNING}file = "lost.jsonl"\n')
        with running(settings) as server:
            server.ask(FindService(WEST))
            events = stored(first, 3)
            assert stored(second, 3) == stored(unsigned, 3) == events
            wait_for(lambda: [counted(server, f"service{n}", "logged") for n in "123"] == [3] * 3)
    assert events == events_in(tmp_path / "lost.jsonl")
    assert [event["logEventType"] for event in events] == [STATE, QUERY, RESPONSE]
    for jws in first.stored + second.stored:
        assert jws.keys() == {"protected", "payload", "signature"}
        assert header(jws)["alg"] == "EdDSA"
        sent = [x509.load_der_x509_certificate(base64.b64decode(c)) for c in header(jws)["x5c"]]
        assert sent == chain
        signed, signature = f"{jws['protected']}.{jws['payload']}", decoded(jws["signature"])
        assert len(signature) == 114  # RFC 8032 section 5.2.6
        sent[0].public_key().verify(signature, signed.encode())
        with pytest.raises(InvalidSignature):
            sent[0].public_key().verify(signature, signed.encode() + b"A")
    assert [header(jws)["alg"] for jws in unsigned.posted] == ["EdDSA", "none", "none", "none"]
    assert all(header(j) == {"alg": "none"} and j["signature"] == "" for j in unsigned.stored)


def test_each_status_is_heeded(tmp_path):
    scripts = {
        "bad signature": [434],
        "bad event": [460],
        "too large": [461],
        "passing fault": [454, 201],
        "lasting fault": [500, 454, 500],
        "unavailable": [503, 503, 503, 201],
    }
    tries = Counter()

    def status(jws):
        name = payload(jws).get("malformedQuery")
        tries[name] += 1
        return scripts[name][tries[name] - 1] if name else 201

    with (
        logging_service(status) as service,
        logging_service(algorithms=["EdDSA"]) as strict,
        running(town(tmp_path, logging_to(service.url, strict.url))) as server,
    ):
        for name in scripts:
            server.post(name.encode())
        wait_for(lambda: counted(server, "service1", "logged") == 10)
        wait_for(lambda: counted(server, "service2", "refused") == 13)
        assert counted(server, "service1", "refused") == 3
        assert "It may need events signed" in server.log()
    assert tries == {None: 7} | {name: len(script) for name, script in scripts.items()}
    assert len(strict.posted) == 13


def test_dead_and_silent_services_hold_up_neither_answers_nor_each_other(tmp_path):
    with dead_url() as dead, dead_url(listening=True) as silent, logging_service() as good:
        secret = dead.replace("//", "//user:secret@")
        settings = town(tmp_path, f"{logging_to(secret, silent, good.url)}queue_megabytes = 0.02\n")
        with running(settings) as server:
            for calls in range(5, 31, 5):
                for _ in range(5):
                    assert uri(server, WEST) == "sip:west@town.example"
                stored(good, 1 + 2 * calls)
            # An event takes over 500 bytes, so 20,000 hold fewer than 40 of the 61.
            for name in ("service1", "service2"):
                wait_for(lambda name=name: counted(server, name, "dropped") > 21)
            assert counted(server, "service3", "dropped") == 0
            assert "cannot be reached" in server.log()
            assert "events are being dropped" in server.log()
            assert "secret" not in server.log()


def test_a_backlog_survives_a_reload_and_arrives_when_the_service_is_back(tmp_path):
    statuses = [503]
    with logging_service(lambda jws: statuses[-1]) as service, logging_service() as added:
        with running(town(tmp_path, logging_to(service.url))) as server:
            for _ in range(40):
                server.ask(FindService(WEST))
            wait_for(lambda: service.posted)
            configure(tmp_path, logging_to(added.url, service.url))
            wait_for(lambda: server.metric('lost_reloads_total{result="loaded"}'))
            server.post(b"after")
            statuses.append(201)
            events = stored(service, 83)
            wait_for(lambda: any(e.get("queryAdapter") == "after" for e in stored(added, 1)))
        assert len({json.dumps(event) for event in events}) == len(service.stored) == 83


@needs_linux
def test_the_posting_process_is_replaced_and_ends_with_the_server(tmp_path):
    with logging_service() as service, running(town(tmp_path, logging_to(service.url))) as server:
        wait_for(lambda: counted(server, "service1", "logged"))
        (first,) = children(server.process.pid, "posting_process")
        os.kill(first, signal.SIGKILL)
        server.ask(FindService(WEST))
        assert [event["logEventType"] for event in stored(service, 3)] == [STATE, QUERY, RESPONSE]
        (second,) = children(server.process.pid, "posting_process")
        server.process.kill()
        wait_for(lambda: not is_running(second))


def test_a_service_is_verified_and_shown_our_certificate(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "pca.pem")
    ours = authority.issue_cert("ecrf.example").private_key_and_cert_chain_pem
    ours.write_to_path(tmp_path / "ours.pem")
    contexts = [ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER) for _ in range(2)]
    for issuer, context in zip((authority, trustme.CA()), contexts, strict=True):
        issuer.issue_cert("127.0.0.1").configure_cert(context)
        authority.configure_trust(context)
        context.verify_mode = ssl.CERT_REQUIRED
    upstream = '[upstream]\nca = "pca.pem"\ncertificate = "ours.pem"\n'
    with (
        logging_service(context=contexts[0]) as known,
        logging_service(context=contexts[1]) as stranger,
        running(town(tmp_path, logging_to(known.url, stranger.url) + upstream)) as server,
    ):
        assert stored(known, 1)[0]["logEventType"] == STATE
        wait_for(lambda: "has a certificate that is not trusted" in server.log())
    assert not stranger.posted


def test_a_key_of_another_kind_stops_the_start(tmp_path):
    signing_files(tmp_path, Ed25519PrivateKey.generate())
    ended = run("serve", town(tmp_path, f"[log]\n{SIGNING}"), "--port", 0)
    assert ended.returncode == 2
    assert "signing.key is not an Ed448 key" in " ".join(ended.stderr.split())


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ('signing_key = "signing.key"', "give both signing_key and certificate"),
        ('signing_key = "signing.pem"\ncertificate = "signing.pem"', "holds no private key"),
        ('signing_key = "signing.key"\ncertificate = "signing.key"', "holds no certificate"),
        ('signing_key = "other.key"\ncertificate = "signing.pem"', "is not the key of the first"),
        ('signing_key = "absent.key"\ncertificate = "signing.pem"', "absent.key cannot be read"),
        ('services = ["log.example"]', "is not an HTTP URL"),
        ('services = ["http://log.example", "http://log.example/Logging"]', "listed twice"),
        ('agency_id = "Lake County"', "agency_id is wrong"),
    ],
)
def test_settings_that_cannot_work_name_their_fault(tmp_path, lines, cause):
    signing_files(tmp_path)
    (tmp_path / "signing.key").rename(tmp_path / "other.key")
    signing_files(tmp_path)
    with pytest.raises(InputError, match=cause):
        settings = load_settings([town(tmp_path, f"[log]\n{lines}\n")])
        Signer(Snapshot(settings, tmp_path, read_credentials(settings)))
