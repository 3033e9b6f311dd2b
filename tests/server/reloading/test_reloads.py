"""New data under steady load: no failed answer, no mixed one, and no bad delivery served."""

import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import pytest

from lost_server.model.queries import FindService
from lost_server.model.services import FIRE
from lost_server.model.shapes import Circle
from lost_server.wire.requests import write_query
from tests.server.towns import (
    EAST,
    QUICK,
    WEST,
    configure,
    deliver_addresses,
    deliver_boundaries,
    put,
    town,
    uri,
    validation,
)
from tests.server.traffic import children, is_running, needs_linux, steady_load
from tests.support.servers import PATIENCE, running, wait_for

pytestmark = needs_linux

QUERIES = {
    "west": FindService(WEST),
    "east": validation(20),
    "fire": FindService(Circle(*EAST, 30_000), FIRE),  # so large that another thread answers
}
BUILDER = "lost_server.index.build"


def problem(server, words):
    def reported():
        health = server.health()
        return words in (health["problem"] or "") and health

    return wait_for(reported, f"/health to say {words!r}")


def wait_until_serving(server, host):
    wait_for(lambda: uri(server, WEST) == f"sip:west@{host}", f"the data of {host}")
    wait_for(lambda: server.health()["status"] == "ok")


def test_twenty_reloads_a_corrupt_delivery_and_a_killed_build(tmp_path):
    # Each edition has its own URIs and its own server name, so a mixed answer would show.
    def deliver(edition):
        deliver_boundaries(tmp_path / edition, f"{edition}.example")
        deliver_addresses(tmp_path / edition)
        text = configure(tmp_path / edition, f'[server]\nname = "{edition}.example"\n{QUICK}')
        put(settings, text.read_text().replace('path = "', f'path = "{edition}/'))

    settings = tmp_path / "lost.toml"
    for edition in "ab":
        (tmp_path / edition).mkdir()
    deliver("a")
    with (
        running(settings, "--workers", 2) as server,
        steady_load(server.url, list(QUERIES.values())) as traffic,
    ):
        for edition in "ba" * 10:
            deliver(edition)
            wait_until_serving(server, f"{edition}.example")
            traffic.wait(3)
        wait_for(lambda: server.metric('lost_reloads_total{result="loaded"}') == 20)
        dataset = server.health()["dataset"]

        file = tmp_path / "a/boundaries.geojson"
        put(file, file.read_bytes()[:400])
        health = problem(server, "boundaries.geojson")
        assert (health["status"], health["dataset"]) == ("stale", dataset)
        assert server.metric("lost_data_stale") == 1
        assert re.search("error Still serving .*boundaries.geojson", server.log())
        traffic.wait()

        deliver_addresses(tmp_path / "a", 21)
        deliver_boundaries(tmp_path / "a", "a.example")

        def build_was_killed():
            for builder in children(server.process.pid, BUILDER):
                with suppress(ProcessLookupError):
                    os.kill(builder, signal.SIGKILL)
            return "was ended by SIGKILL" in server.health()["problem"]

        wait_for(build_was_killed)
        assert server.health()["dataset"] == dataset
        traffic.wait()

        server.process.send_signal(signal.SIGHUP)
        wait_for(lambda: server.health()["counts"]["addresses"] == 21)
        wait_until_serving(server, "a.example")

    agencies = {repr(query): name for name, query in QUERIES.items()}
    for query, answer in traffic.answers:
        (mapping,) = answer.mappings
        assert mapping.uri == f"sip:{agencies[repr(query)]}@{mapping.source}"
        assert answer.path == (mapping.source,)
    assert {answer.path for _, answer in traffic.answers} == {("a.example",), ("b.example",)}


def test_a_delivery_that_loses_much_waits_for_an_operator(tmp_path):
    with running(town(tmp_path, QUICK)) as server:
        deliver_boundaries(tmp_path, fire=False)
        code = problem(server, f"loses the service {FIRE}")["held"]
        assert uri(server, WEST, FIRE) == "sip:fire@town.example"
        assert f'allow = "{code}"' in server.log()
        configure(tmp_path, f'{QUICK}allow = "{code}"\n')
        wait_for(lambda: server.health()["counts"]["boundaries"] == 2)

        deliver_addresses(tmp_path, 17)  # what was allowed was that delivery, not every later one
        problem(server, "loses 3 of 20 address points")
        assert server.ask(validation(20)).validation.invalid == ()
        deliver_addresses(tmp_path, 18)
        wait_for(lambda: server.health()["counts"]["addresses"] == 18)

        file = tmp_path / "boundaries.geojson"
        put(file, file.read_text().replace("sip:west@town.example", ""))
        problem(server, "for want of a ServiceURI, to West")
        assert uri(server, WEST) == "sip:west@town.example"


def test_an_edit_in_postgis_is_noticed_and_its_outage_is_not_ours(tmp_path):
    import psycopg

    from tests.support.postgis import PASSWORD, running_postgis

    with ExitStack() as serving:
        with running_postgis() as url, psycopg.connect(url, autocommit=True) as database:
            database.execute(
                "CREATE TABLE psappolygon AS SELECT 'West' AS dsplayname, "
                "'sip:west@a.example' AS serviceuri, "
                "ST_MakeEnvelope(-90.1, 44, -90, 44.1, 4326)::geometry(Polygon, 4326) AS geom"
            )
            source = f'[[source]]\nurl = "{url}"\nlayer = "public.psappolygon"\n'
            settings = configure(tmp_path, f"{QUICK}database_interval = 0.2\n{source}", [])
            server = serving.enter_context(running(settings))
            assert uri(server, WEST) == "sip:west@a.example"
            database.execute("UPDATE psappolygon SET serviceuri = 'sip:west@b.example'")
            wait_until_serving(server, "b.example")
        reason = problem(server, "127.0.0.1")["problem"]
        assert uri(server, WEST) == "sip:west@b.example"
        assert PASSWORD[:9] not in reason + server.log()


def test_settings_apply_unless_they_are_faulty_or_need_a_restart(tmp_path):
    with running(town(tmp_path, QUICK)) as server:
        configure(tmp_path, f"{QUICK}[routing]\ntttl = 5\n")
        problem(server, "tttl")
        configure(tmp_path, f'[server]\nname = "new.example"\nworkers = 3\n{QUICK}')
        wait_for(lambda: server.health()["restart_needed"] == ["server.workers"])
        assert server.ask(FindService(WEST)).path == ("new.example",)
        assert server.health()["status"] == "ok"


def test_a_file_is_not_read_while_it_is_being_copied(tmp_path):
    with running(town(tmp_path, "[server.reload]\nsettle = 1.5\n")) as server:
        file = tmp_path / "boundaries.geojson"
        content = file.read_bytes().replace(b"town.example", b"b.example")
        with file.open("wb", buffering=0) as copy:
            for start in range(0, len(content), 20):  # for longer than the settling time
                copy.write(content[start : start + 20])
                time.sleep(0.04)
        wait_until_serving(server, "b.example")
        assert server.metric('lost_reloads_total{result="failed"}') == 0


def test_a_disk_that_takes_no_more_leaves_the_old_data_serving(tmp_path):
    import resource

    with running(town(tmp_path, QUICK)) as server:
        # The builder inherits this, and its writes then fail as on a full disk.
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (200, resource.RLIM_INFINITY))
        deliver_boundaries(tmp_path, "full.example")
        problem(server, "File too large")
        assert uri(server, WEST) == "sip:west@town.example"
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        server.process.send_signal(signal.SIGHUP)
        wait_until_serving(server, "full.example")


def workers(server):
    return children(server.process.pid, "spawn_main")


def test_dead_workers_are_replaced_on_the_last_good_data(tmp_path):
    with running(town(tmp_path, QUICK), "--workers", 2) as server:
        deliver_boundaries(tmp_path, "b.example")
        wait_until_serving(server, "b.example")
        put(tmp_path / "boundaries.geojson", "{")
        problem(server, "boundaries.geojson")
        series = 'lost_requests_total{outcome="ok",request="findService"}'
        counted, first = server.metric(series), workers(server)
        assert len(first) == 2
        for worker in first:
            os.kill(worker, signal.SIGKILL)
        wait_for(lambda: not any(map(is_running, first)))
        assert [uri(server, WEST) for _ in range(30)] == ["sip:west@b.example"] * 30
        wait_for(lambda: server.metric("lost_worker_restarts_total") == 2)
        assert server.metric(series) == counted + 30
        assert server.health()["status"] == "stale"


def test_no_process_outlives_its_parent(tmp_path):
    with running(town(tmp_path, QUICK), "--workers", 2) as server:
        deliver_boundaries(tmp_path, "orphan.example")
        wait_for(lambda: children(server.process.pid, BUILDER))
        family = children(server.process.pid)
        assert len(family) >= 3
        server.process.kill()
        wait_for(lambda: not any(map(is_running, family)), "every child to end")


@pytest.mark.parametrize("count", [1, 2])
def test_sigterm_finishes_the_request_in_hand(tmp_path, count):
    body = write_query(FindService(WEST))
    head = b"POST /lost HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n"

    def refuses_connections():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", server.port))

    with (
        running(town(tmp_path), "--workers", count) as server,
        socket.create_connection(("127.0.0.1", server.port), PATIENCE) as client,
    ):
        client.sendall(head % len(body))
        reader = client.makefile("rb")
        assert b"100 Continue" in reader.readline()
        server.process.terminate()
        wait_for(refuses_connections)
        client.sendall(body)
        response = reader.read()
        assert b"Connection: close" in response
        assert b"sip:west@town.example" in response
        assert server.process.wait(PATIENCE) == 0


def test_systemd_is_told_when_the_server_is_ready(tmp_path):
    name = f"lost-server-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0{name}")
        manager.settimeout(PATIENCE)
        with running(town(tmp_path), env=os.environ | {"NOTIFY_SOCKET": f"@{name}"}):
            assert manager.recv(100) == b"READY=1"


def test_a_worker_imports_no_gis_reader():
    code = "import sys, lost_server.server.processes.supervisor; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "pyogrio", "geopandas", "pyarrow"} & set(modules)
