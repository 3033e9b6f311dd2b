"""log.file: what it holds, who can read it, and rotating and replaying it."""

import json
import stat
import subprocess
import sys
import threading
from collections import Counter
from datetime import datetime

import pytest

from lost_server.model.errors import InputError
from lost_server.model.queries import CallIds, FindService, ListServices
from lost_server.server.events.file import FileQueue, check_file
from lost_server.settings.load import load_settings
from lost_server.wire.requests import write_query
from tests.server.events.logs import QUERY, RESPONSE, STATE, counted, events_in, lost_events
from tests.server.towns import (
    EAST,
    ELSEWHERE,
    QUICK,
    WEST,
    address,
    configure,
    deliver_boundaries,
    put,
    town,
    validation,
)
from tests.server.traffic import needs_linux, steady_load
from tests.support.command import run
from tests.support.servers import running, wait_for

LOG = f'{QUICK}[log]\nfile = "lost.jsonl"\n'
IDS = CallIds("urn:emergency:uid:callid:1:esrp.example", "urn:emergency:uid:incidentid:2:e.example")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("logged")


@pytest.fixture(scope="module")
def server(folder):
    settings = town(folder, f'{LOG}agency_id = "county.example"\n')
    with running(settings, "--name", "ecrf.example") as server:
        wait_for(lambda: events_in(folder / "lost.jsonl"))
        yield server


@pytest.fixture
def log(server, folder):
    (folder / "lost.jsonl").unlink(missing_ok=True)
    return folder / "lost.jsonl"


def test_a_query_and_its_response_are_logged_whole(server, log):
    body = write_query(FindService(WEST, call_ids=IDS))
    response = server.post(body)
    asked, answered = lost_events(log, 2)
    for event in (asked, answered):
        assert datetime.fromisoformat(event.pop("timestamp")).tzinfo
        assert event.pop("ipAddressPort").startswith("127.0.0.1:")
    common = {"elementId": "ecrf.example", "agencyId": "county.example"}
    common |= {"callId": IDS.call_id, "incidentId": IDS.incident_id}
    assert asked["queryId"].startswith("urn:emergency:uid:queryid:")
    assert asked == common | {
        "logEventType": QUERY,
        "direction": "incoming",
        "queryId": asked["queryId"],
        "queryAdapter": body.decode(),
    }
    assert answered == common | {
        "logEventType": RESPONSE,
        "direction": "outgoing",
        "responseId": asked["queryId"],
        "responseAdapter": response.decode(),
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "iso-8859-1"])
def test_a_request_is_logged_as_its_text_in_any_encoding(server, log, encoding):
    text = write_query(FindService(WEST, location_id="Cañon")).decode()
    server.post(text.replace("UTF-8", encoding.removesuffix("-sig")).encode(encoding))
    asked, _ = lost_events(log, 2)
    assert '<location id="Cañon"' in asked["queryAdapter"]
    assert asked["queryAdapter"].startswith("<")
    assert "malformedQuery" not in asked


@pytest.mark.parametrize("size", [0, 20_000])
@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        (b"pos>44", b"pos>444", "locationInvalid"),
        (b"geodetic-2d", b"other", "locationProfileUnrecognized"),
        (b"urn:service:sos", b"not a URN", "badRequest"),
    ],
)
def test_a_request_that_is_not_understood_keeps_its_ids(server, log, old, new, error, size):
    body = write_query(FindService(WEST, call_ids=IDS)).replace(old, new).ljust(size)
    assert f"<{error}".encode() in server.post(body)
    for event in lost_events(log, 2):
        assert (event["callId"], event["incidentId"]) == IDS


def test_a_malformed_query_stays_text_on_its_line(server, log):
    server.post(b'"}\n{"logEventType":"Forged"}\r\n\x1b[2J\xff')
    asked, answered = lost_events(log, 2)
    assert asked["malformedQuery"] == '"}\n{"logEventType":"Forged"}\r\n\x1b[2J\ufffd'
    assert "<badRequest" in answered["responseAdapter"]
    assert len(log.read_bytes().splitlines()) == 2


@needs_linux
def test_only_its_owner_can_read_it_even_if_another_program_made_it(server, log):
    server.ask(FindService(WEST))
    lost_events(log, 2)
    assert stat.S_IMODE(log.stat().st_mode) == 0o600
    log.chmod(0o644)
    server.ask(FindService(WEST))
    lost_events(log, 4)
    assert stat.S_IMODE(log.stat().st_mode) == 0o600


def test_half_a_line_does_not_spoil_the_next(server, log):
    log.write_text('{"logEventType":"Lost')
    server.ask(FindService(WEST))
    wait_for(lambda: log.read_text().count("\n") == 3)
    assert json.loads(log.read_text().split("\n")[1])["logEventType"] == QUERY


def test_events_wait_while_the_file_cannot_be_written(server, log):
    log.mkdir()
    assert server.ask(FindService(WEST)).mappings
    wait_for(lambda: "Log events cannot reach log.file" in server.log())
    log.rmdir()
    assert len(lost_events(log, 2)) == 2
    assert counted(server, "file", "dropped") == 0


def test_yesterdays_calls_replay_on_tomorrows_data(server, log, folder, tmp_path):
    queries = [FindService(place) for place in (WEST, EAST, ELSEWHERE, address(3))]
    for query in (*queries, validation(99), ListServices()):
        server.ask(query)
    server.post(b"<findService")
    lost_events(log, 14)
    same = run("replay", log, "--data", folder / "lost.toml", "--json")
    assert json.loads(same.stdout)["passed"] == 7, same.stdout
    assert same.returncode == 0
    moved = run("replay", log, "--data", town(tmp_path, host="moved.example"), "--json")
    assert moved.returncode == 1
    assert json.loads(moved.stdout)["passed"] == 3  # the error, the list and the bad request


@needs_linux
def test_workers_write_whole_lines_through_rotations_and_a_reload(tmp_path):
    log = tmp_path / "lost.jsonl"
    queries = [FindService(WEST), FindService(EAST, location_id="x" * 900, boundary_by_value=True)]
    with running(town(tmp_path, LOG), "--workers", 2) as server:
        first = server.health()["dataset"]
        with steady_load(server.url, queries, clients=4) as traffic:
            for number in range(5):
                traffic.wait()
                wait_for(log.exists)
                log.rename(f"{log}.{number}")
            deliver_boundaries(tmp_path, host="new.example")
            wait_for(lambda: server.health()["dataset"] != first)
            second = server.health()["dataset"]
        put(tmp_path / "boundaries.geojson", "{")
        wait_for(lambda: any("Still serving" in str(event) for event in events_in(log)))
        server.ask(queries[0])  # still queued when the server is stopped
    files = list(tmp_path.glob("lost.jsonl*"))
    assert all(file.read_bytes().endswith(b"\n") for file in files)
    events = events_in(*files)
    asked = Counter(event["queryId"] for event in events if event["logEventType"] == QUERY)
    assert len(asked) == asked.total() == len(traffic.answers) + 1
    assert asked == Counter(e["responseId"] for e in events if e["logEventType"] == RESPONSE)
    states = sorted((e for e in events if e["logEventType"] == STATE), key=lambda e: e["timestamp"])
    reasons = [json.loads(event["notificationContents"])["reason"] for event in states]
    assert reasons[:2] == [
        f"Loaded dataset {digest}: 3 boundaries, 20 addresses." for digest in (first, second)
    ]
    assert reasons[2].startswith(f"Still serving dataset {second}.")
    assert len(reasons) == 3


def test_a_reload_turns_logging_on_and_off(tmp_path):
    with running(town(tmp_path, QUICK)) as server:
        reloads = 'lost_reloads_total{result="loaded"}'
        for number, settings in enumerate((LOG, QUICK), 1):
            configure(tmp_path, settings)
            wait_for(lambda number=number: server.metric(reloads) == number)
            server.ask(FindService(WEST))
    kinds = [event["logEventType"] for event in events_in(tmp_path / "lost.jsonl")]
    assert kinds == [STATE, QUERY, RESPONSE]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("missing/lost.jsonl", "Its folder must exist"),
        (".", "cannot be written"),
        ("boundaries.geojson", "something other than log events"),
        ("lost.toml", "something other than log events"),
    ],
)
def test_a_file_that_is_not_fit_for_the_log_is_refused_untouched(tmp_path, name, cause):
    settings = load_settings([town(tmp_path, f'[log]\nfile = "{name}"\n')])
    before = {file: (file.read_bytes(), file.stat().st_mode) for file in tmp_path.iterdir()}
    with pytest.raises(InputError, match=cause):
        check_file(settings.log.file, settings)
    assert before == {file: (file.read_bytes(), file.stat().st_mode) for file in tmp_path.iterdir()}


def test_a_stuck_disk_costs_a_bounded_queue_and_the_rest_is_counted(tmp_path):
    results, unstuck = Counter(), threading.Event()

    class Tally:
        def logged(self, destination, result, events):
            results[result] += events

    class Stuck(FileQueue):
        def _deliver(self, lines):
            unstuck.wait()
            super()._deliver(lines)

    queue = Stuck(Tally())
    queue.path, queue.most_bytes = tmp_path / "log", 100
    queue.start()
    for number in range(1000):
        queue.offer(b"%09d\n" % number)
    assert results == {"dropped": 990}
    unstuck.set()
    queue.close()
    queue.join(120)
    assert queue.path.read_bytes() == b"".join(b"%09d\n" % number for number in range(10))
    assert results == {"logged": 10, "dropped": 990}


@needs_linux
def test_a_full_disk_leaves_no_half_line(tmp_path):
    script = """if True:
        import resource, sys, pathlib
        from lost_server.server.events.file import _append, _opened
        resource.setrlimit(resource.RLIMIT_FSIZE, (15, 15))
        for line in (b"123456789\\n", b"abcdefghi\\n"):
            with _opened(pathlib.Path(sys.argv[1])) as file:
                _append(file, line)
    """
    ended = subprocess.run([sys.executable, "-c", script, tmp_path / "log"], capture_output=True)
    assert b"File too large" in ended.stderr
    assert (tmp_path / "log").read_bytes() == b"123456789\n"
