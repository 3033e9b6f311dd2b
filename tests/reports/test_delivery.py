"""Call backs, to stand-ins on loopback."""

import asyncio
import json
import ssl
import time

import pytest

from lost_server.reports import delivery
from lost_server.reports.actions import resolve
from lost_server.reports.store import open_store
from tests.reports.examples import AGENCY, receive, settings_in
from tests.support.servers import dead_url, stand_in

LATER = time.time() + 1e6
TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def resolved(folder, url, hosts=("127.0.0.1",)):
    settings = settings_in(folder, hosts=hosts)
    resolve(settings, receive(settings, resolutionUri=url).number, "DataCorrected", "Déjà fait")
    return settings


def attempt(settings, **changes):
    store = open_store(settings)
    (report,) = store.claim(LATER, 1)
    asyncio.run(delivery.deliver(settings, TLS, store, report._replace(**changes)))
    return store.get(report.number)


def test_it_is_tried_with_longer_waits_until_it_is_taken(tmp_path):
    replies = [(503, b"Busy"), (454, b"Disk\nfull"), (201, b"")]
    with stand_in(lambda body: replies.pop(0)) as peer:
        settings = resolved(tmp_path, peer.url)
        for wait, cause in ((2, "HTTP 503. Busy"), (4, "HTTP 454. Disk full")):
            before, report = time.time(), attempt(settings)
            assert before + wait <= report.due <= time.time() + wait
            assert report.failure.endswith(cause)
        assert attempt(settings).delivery == "delivered"
    assert open_store(settings).claim(LATER, 1) == []
    headers, content = peer.requests[-1]
    assert headers["Content-Type"] == "application/json"
    members = json.loads(content)
    assert members.pop("responseTime").endswith("+00:00")
    assert json.loads(members.pop("respondingContactJcard"))[0] == "vcard"
    assert members == {
        "respondingAgencyName": "lost-server.example",
        "discrepancyReportId": "1",
        "reportingAgencyName": AGENCY,
        "problemService": "lost-server.example",
        "resolution": "DataCorrected",
        "responseComments": "Déjà fait",
    }
    assert [each.contents for each in open_store(settings).take_events(9)] == [content.decode()] * 3


@pytest.mark.parametrize("status", [301, 307, 472, 473])
def test_a_redirect_or_a_refusal_ends_it(tmp_path, status):
    with stand_in(lambda body: (status, b"x" * 200_000)) as peer:
        report = attempt(resolved(tmp_path, peer.url))
    assert (report.delivery, report.due, len(peer.requests)) == ("failed", None, 1)
    assert f"HTTP {status}" in report.failure
    assert len(report.failure) < 400


@pytest.mark.parametrize("hosts", [(), ("127.0.0.1:1",), ("localhost",)])
def test_a_host_that_is_not_allowed_is_not_called_until_it_is(tmp_path, hosts):
    with stand_in(lambda body: (201, b"")) as peer:
        report = attempt(resolved(tmp_path, peer.url, hosts))
        assert (report.delivery, peer.requests) == ("waiting", [])
        assert f'"127.0.0.1:{peer.server_port}", add it to hosts' in report.failure
        assert attempt(settings_in(tmp_path, hosts=["127.0.0.1"])).delivery == "delivered"


@pytest.mark.parametrize(("listening", "cause"), [(False, "reached"), (True, "did not answer")])
def test_a_dead_reporter_is_given_up_in_the_end(tmp_path, monkeypatch, listening, cause):
    monkeypatch.setattr(delivery, "TIMEOUT", 0.05 if listening else 100)
    with dead_url(listening) as url:
        settings = resolved(tmp_path, url.replace("//", "//user:secret@"))
        report = attempt(settings, attempts=100)
        assert report.due <= time.time() + 3600
        assert cause in report.failure
        assert "secret" not in report.failure
        assert attempt(settings, attempts=179).delivery == "failed"
