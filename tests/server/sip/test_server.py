"""A running server, with real subscribers: SIPp, Kamailio, and sockets."""

import json
import os
import signal
import socket
import ssl
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

from lost_server.model.errors import InputError
from lost_server.server.processes.notifying import bind_sip
from tests.server.events.logs import events_in, logging_service, payload
from tests.server.http.test_tls import AUTHORITY, STRANGER, client, secure_town
from tests.server.sip.messages import ELEMENT, GAPS, SERVICE, Sip
from tests.server.sip.subscriber import HOST, Subscriber, sip_port, wait_for_gaps
from tests.server.towns import QUICK, WEST, boundary, box, configure, layer, put, town, uri
from tests.server.traffic import children, is_running, needs_linux
from tests.support.command import COMMAND
from tests.support.kamailio import free_port, running_kamailio
from tests.support.needs import program
from tests.support.servers import PATIENCE, running, wait_for

NAME, CHANGE = "ecrf.example.org", "ServiceStateChangeLogEvent"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Two workers, and a gap between two PSAPs."""
    folder = tmp_path_factory.mktemp("sip")
    halves = [
        boundary("West", box(-90.1, 44, -90, 44.1)),
        boundary("East", box(-89.999, 44, -89.9, 44.1)),
    ]
    put(folder / "boundaries.geojson", layer(halves))
    with logging_service() as service:

        def set_up(i3="", port=0, more=""):
            text = (
                f'[server]\nname = "{NAME}"\nworkers = 2\n{more}\n{QUICK}[sip]\nport = {port}\n'
                f'[log]\nfile = "lost.jsonl"\nservices = ["{service.url}"]\n[i3]\n{i3}\n'
            )
            return configure(folder, text, ["boundaries"])

        with running(set_up('security_posture = "Green"')) as server:
            server.folder, server.set_up, server.service = folder, set_up, service
            server.sip = sip_port(server)
            wait_for_gaps(server)
            yield server


def posted(server, kind):
    return [event for event in map(payload, server.service.stored) if event["logEventType"] == kind]


@contextmanager
def sipp(folder, port, transport):
    """Yields it, with `.bodies()` of the notifications so far."""
    log, own_port = folder / f"{transport}.log", free_port()
    scenario = Path(__file__).with_name("subscribe.xml")
    command = [program("sipp", "sip-tester"), f"{HOST}:{port}", "-sf", scenario, "-t", transport]
    command += ["-i", HOST, "-ci", HOST, "-mi", HOST, "-p", own_port, "-m", 1, "-nostdin"]
    command += ["-trace_logs", "-log_file", log]
    with subprocess.Popen(
        list(map(str, command)), cwd=folder, stdout=subprocess.DEVNULL
    ) as process:

        def bodies():
            assert not process.poll()
            lines = log.read_text().split("\n")[:-1] if log.exists() else []
            return [json.loads(line) for line in lines if line.strip()]

        process.bodies, process.port = bodies, own_port
        try:
            yield process
        finally:
            process.kill()


def test_sipp_hears_of_a_change_which_is_logged_once(server, tmp_path):
    with sipp(tmp_path, server.sip, "u1") as udp, sipp(tmp_path, server.sip, "t1") as tcp:
        wait_for(lambda: len(udp.bodies()) > 1 and len(tcp.bodies()) > 1, "a repeated NOTIFY")
        assert server.metric("lost_sip_subscriptions") == 2
        server.set_up('security_posture = "Orange"')
        for process in (udp, tcp):
            assert process.wait(PATIENCE) == 0
            postures = [body["securityPosture"]["posture"] for body in process.bodies()]
            assert (set(postures[:-1]), postures[-1]) == ({"Green"}, "Orange")
    # Neither said goodbye. One's port now refuses connections, and the other's the dialog.
    with socket.socket() as closed, socket.socket(type=socket.SOCK_DGRAM) as restarted:
        closed.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        closed.bind((HOST, tcp.port))
        restarted.bind((HOST, udp.port))
        restarted.settimeout(PATIENCE)
        restarted.sendto(Sip(restarted.recv(65_536)).answer(481), (HOST, server.sip))
        wait_for(lambda: not server.metric("lost_sip_subscriptions"), "both to be dropped")
    (event,) = wait_for(lambda: posted(server, CHANGE))
    assert (event["elementId"], event["affectedServiceIdentifier"]) == (NAME, NAME)
    assert (event["newState"], event["newSecurityPosture"]) == ("Normal", "Orange")
    assert len(posted(server, "SubscribeLogEvent")) == 2


def test_a_server_that_is_said_to_be_down_goes_on_working(server):
    with Subscriber(server.sip, "TCP") as subscriber:
        accepted = subscriber.subscribe(f"{SERVICE};min-rate=5")
        server.set_up('service_state = "Down"', port=1)
        subscriber.notified(lambda notify: notify.state == "Down")
        assert subscriber.notified().state == "Down"
        assert uri(server, WEST) == "sip:west@town.example"
        wait_for(lambda: "Down" in [event["newState"] for event in posted(server, CHANGE)])
        wait_for(lambda: server.health()["restart_needed"] == ["sip.port"])
        assert "Restart the server to apply sip.port." in server.log()
        server.set_up()
        subscriber.notified(lambda notify: notify.state == "Normal")
        subscriber.unsubscribe(accepted, SERVICE)


def test_a_subscription_through_kamailio(server, tmp_path):
    port = free_port()
    values = {"MY_ADDRESS": f"{HOST}:{port}", "ECRF_SIP": f"sip:{HOST}:{server.sip};transport=tcp"}
    with running_kamailio(tmp_path, "docs/sip.md", **values) as check_running:

        def is_listening():
            check_running()
            with socket.socket() as probe:
                return probe.connect_ex((HOST, port)) == 0

        wait_for(is_listening, "Kamailio to start")
        with Subscriber(port) as subscriber:
            accepted = subscriber.subscribe(GAPS)
            assert accepted.status == 200
            fault = subscriber.notified().json
            assert fault["agencies"] == ["sip:east@town.example", "sip:west@town.example"]
            assert (fault["gap"], fault["layers"]) == (True, ["urn:service:sos"])
            routes = ",".join(accepted.headers.get_all("Record-Route")).split(",")
            start = f"SUBSCRIBE {accepted['Contact'].strip('<>')} SIP/2.0"
            subscriber.unsubscribe(accepted, GAPS, start=start, Route=",".join(routes[::-1]))


def test_a_subscriber_whose_connection_closed_is_reached_at_its_contact(server):
    with socket.create_server((HOST, 0)) as listening:
        listening.settimeout(PATIENCE)
        with Subscriber(server.sip, "TCP") as first:
            contact = f"<sip:{HOST}:{listening.getsockname()[1]}>"
            accepted = first.subscribe(f"{ELEMENT};min-rate=5", Contact=contact)
            first.socket.shutdown(socket.SHUT_WR)  # with its first NOTIFY unanswered
            with Subscriber(by="TCP", accepted=listening.accept()[0]) as second:
                assert second.notified()["Call-ID"] == accepted["Call-ID"]
                second.unsubscribe(accepted, ELEMENT)


def test_a_stream_that_cannot_be_read_gets_the_cause_and_is_closed(server):
    with Subscriber(server.sip, "TCP") as subscriber:
        subscriber.socket.sendall(b"\r\n\r\n")
        assert subscriber.socket.recv(2) == b"\r\n"
        assert "Content-Length" in subscriber.subscribe(ELEMENT, Content_Length="x")["Warning"]
        with pytest.raises(ConnectionError):
            subscriber.read()


def test_the_state_follows_the_data_the_load_and_the_end(server):
    def element_events():
        events = events_in(server.folder / "lost.jsonl")
        return [
            json.loads(e["notificationContents"]) for e in events if "notificationContents" in e
        ]

    with Subscriber(server.sip) as subscriber, Subscriber(server.sip, "TCP") as steward:
        subscriber.subscribe(ELEMENT)
        steward.subscribe(GAPS)
        assert (subscriber.notified().state, steward.notified().json["gap"]) == ("Normal", True)
        put(server.folder / "boundaries.geojson", "{")
        stale = subscriber.notified().json
        assert (stale["state"], "boundaries.geojson" in stale["reason"]) == (
            "ServiceDisruption",
            True,
        )

        halves = [
            boundary("West", box(-90.1, 44, -90, 44.1)),
            boundary("East", box(-90, 44, -89.9, 44.1)),
        ]
        put(server.folder / "boundaries.geojson", layer(halves))
        server.set_up(more="max_connections = 2\nclient_timeout = 600")
        subscriber.notified(lambda notify: notify.state == "Normal")
        assert steward.notified().body == b""

        with ExitStack() as opened:

            def is_refused():
                connection = opened.enter_context(socket.create_connection((HOST, server.port)))
                with suppress(OSError):
                    connection.sendall(b"POST /lost HTTP/1.1\r\n")
                return "Refusing clients" in server.log()

            wait_for(is_refused, "a worker to have no room")
        assert subscriber.notified().state == "Overloaded"

        server.process.terminate()
        assert subscriber.notified().state == "GoingDown"
        last = subscriber.notified()
        assert (last.state, last["Subscription-State"]) == ("Down", "terminated;reason=deactivated")
        steward.notified()
    assert server.process.wait(PATIENCE) == 0
    told = [
        event["state"]
        for event in element_events()
        if "dataset" not in event.get("reason", "")[:22]
    ]
    assert told == ["ServiceDisruption", "Normal", "Overloaded", "GoingDown", "Down"]
    assert element_events()[0]["reason"].startswith("Loaded dataset")
    assert "Traceback" not in server.log()


@needs_linux
def test_tls_needs_a_certificate_and_the_notifier_is_replaced_but_never_left_behind(tmp_path):
    with running(secure_town(tmp_path, '[sip]\nport = 0\n[upstream]\nca = "pca.pem"\n')) as server:
        port = sip_port(server)
        for by in ("UDP", "TCP"):
            with Subscriber(port, by) as plain:
                response = plain.subscribe(ELEMENT)
                assert (response.status, "certificate" in response["Warning"]) == (403, True)
        for authority in (STRANGER, None):
            refused = pytest.raises((ssl.SSLError, ConnectionError))
            with refused, Subscriber(port, "TLS", client(authority)) as stranger:
                stranger.subscribe(ELEMENT)

        (first,) = children(server.process.pid, "spawn_main")
        assert os.getpriority(os.PRIO_PROCESS, first) >= min(os.nice(0) + 10, 19)
        for pid in (first, *children(first)):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        wait_for(lambda: "is being replaced" in server.log())
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        AUTHORITY.issue_cert("esrp.example.org").configure_cert(context)
        with context.wrap_socket(socket.create_server((HOST, 0)), server_side=True) as listening:
            listening.settimeout(PATIENCE)
            with Subscriber(port, "TLS", client(AUTHORITY)) as brief:
                contact = f"<sips:esrp.example.org:{listening.getsockname()[1]}>"
                accepted = brief.subscribe(ELEMENT, Contact=contact)
                assert accepted["Contact"] == f"<sips:state@{HOST}:{port}>"
            called_back = listening.accept()[0]
        with Subscriber(by="TLS", accepted=called_back) as subscriber:
            assert subscriber.notified().state == "Normal"
            (second,) = children(server.process.pid, "spawn_main")
            server.process.kill()
            subscriber.notified(lambda notify: notify.state == "Down")
            wait_for(lambda: not is_running(second), "the notifier to end")


@needs_linux
def test_a_held_source_is_named_and_a_damaged_index_is_down(tmp_path, monkeypatch):
    monkeypatch.setenv("LOST_SERVER_CACHE", str(tmp_path / "cache"))
    settings = town(tmp_path / "town", f"{QUICK}[sip]\nport = 0\n")
    with (
        running(settings, "--keep", tmp_path / "kept", command=COMMAND) as server,
        Subscriber(sip_port(server)) as subscriber,
    ):
        subscriber.subscribe(SERVICE)
        assert subscriber.notified().state == "Normal"
        lone = boundary("West", box(-90.1, 44, -90, 44.1))
        put(tmp_path / "town" / "boundaries.geojson", layer([lone]))
        held = subscriber.notified().json["serviceState"]
        assert (held["state"], "boundaries.geojson" in held["reason"]) == ("Partial", True)
        for path in (tmp_path / "cache").glob("indexes/*/*"):
            with path.open("r+b") as file:
                file.write(bytes(path.stat().st_size))
        wait_for(lambda: server.health()["status"] == "damaged")
        [builder] = wait_for(lambda: children(server.process.pid, "lost_server.index.build"))
        os.kill(builder, signal.SIGSTOP)  # or it might be mended before anyone is told
        try:
            down = subscriber.notified().json["serviceState"]
        finally:
            os.kill(builder, signal.SIGCONT)
        assert (down["state"], "damaged" in down["reason"]) == ("Down", True)
        subscriber.notified(lambda notify: notify.state == "Partial")


@pytest.mark.parametrize("kind", [socket.SOCK_STREAM, socket.SOCK_DGRAM])
def test_a_port_in_use_is_named(kind):
    with socket.socket(type=kind) as other:
        other.bind((HOST, 0))
        with pytest.raises(InputError, match=r"SIP on port \d+: it is in use.*\[sip\]"):
            bind_sip(other.getsockname()[1], other)
