"""The cache is deleted or damaged under a running server, or between two runs."""

import os
import shutil
import signal

import pytest

from lost_server.model.queries import FindService
from lost_server.wire.requests import write_query
from tests.server.towns import QUICK, WEST, put, town, uri, validation
from tests.server.traffic import children, is_running, needs_linux, steady_load
from tests.support.command import COMMAND
from tests.support.servers import PATIENCE, request, running, wait_for

pytestmark = needs_linux


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("LOST_SERVER_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def zero(files):
    """In place and at the same size, as a failing disk might."""
    files = list(files)
    assert files
    for path in files:
        with path.open("r+b") as file:
            file.write(bytes(path.stat().st_size))


def break_source(server, folder):
    put(folder / "boundaries.geojson", "{")
    wait_for(lambda: server.health()["status"] == "stale")


def assert_whole(server):
    assert uri(server, WEST) == "sip:west@town.example"
    assert server.ask(validation(20)).validation.invalid == ()


def test_a_deleted_cache_is_written_again_so_that_workers_can_be_replaced(tmp_path, cache):
    with running(town(tmp_path / "town", QUICK), "--workers", 2) as server:
        break_source(server, tmp_path / "town")  # so that it cannot simply be read again
        with steady_load(server.url, [FindService(WEST)]):
            shutil.move(cache, tmp_path / "gone")
            shutil.rmtree(tmp_path / "gone")
        workers = children(server.process.pid, "spawn_main")
        assert len(workers) == 2
        for worker in workers:
            os.kill(worker, signal.SIGKILL)
        wait_for(lambda: not any(map(is_running, workers)))
        assert_whole(server)
        assert "gone from the cache" in server.log()


def test_an_index_zeroed_between_runs_is_built_again(tmp_path, cache):
    settings = town(tmp_path / "town")
    with running(settings) as server:
        assert_whole(server)
    zero(cache.glob("indexes/*/*.points"))
    with running(settings) as server:
        assert_whole(server)
        assert "Traceback" not in server.log()


def test_calls_are_refused_while_a_damaged_index_is_built_again_from_what_is_kept(tmp_path, cache):
    settings = town(tmp_path / "town", QUICK)
    with running(settings, "--keep", tmp_path / "kept", command=COMMAND) as server:
        break_source(server, tmp_path / "town")
        zero(cache.glob("indexes/*/*"))
        wait_for(lambda: server.health()["status"] == "damaged")
        [builder] = wait_for(lambda: children(server.process.pid, "lost_server.index.build"))
        os.kill(builder, signal.SIGSTOP)
        try:
            call = request(server.url, write_query(FindService(WEST)))
            assert (call.status, b"is damaged" in call.body) == (503, True)
            assert [request(server.base + path).status for path in ("/", "/health")] == [503, 503]
        finally:
            os.kill(builder, signal.SIGCONT)
        wait_for(lambda: server.health()["status"] == "stale")
        assert_whole(server)


def test_the_server_exits_when_it_can_neither_answer_nor_heal(tmp_path, cache):
    with running(town(tmp_path / "town", QUICK)) as server:
        break_source(server, tmp_path / "town")
        zero(cache.glob("indexes/*/*"))
        assert server.process.wait(PATIENCE) == 2
        assert "The index is damaged, and cannot be built again." in server.log()
        assert "Traceback" not in server.log()
