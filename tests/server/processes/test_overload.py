"""Each limit refuses, in a server whose memory is capped, while calls go on being routed."""

import asyncio
import http.client
import socket
import threading
import time
from contextlib import ExitStack, contextmanager, suppress

import pytest

from lost_server.model.answers import BoundaryReference
from lost_server.model.civic import CivicAddress
from lost_server.model.queries import FindService, GetServiceBoundary
from lost_server.model.services import POLICE
from lost_server.model.shapes import Circle, Polygon
from lost_server.server.scheduling import JobThread, Overloaded, ValidationQueue, is_costly
from lost_server.wire.requests import write_query
from lost_server.wire.responses import read_answer
from tests.server.towns import WEST, configure, disc, large_police, town, uri
from tests.server.traffic import megabytes, needs_linux
from tests.support.servers import PATIENCE, request, running, wait_for
from tests.support.towns import Town

pytestmark = needs_linux

CALL = write_query(FindService(WEST))
HEAD = b"POST /lost HTTP/1.1\r\nHost: a\r\nContent-Length: %d\r\n\r\n"
HEADROOM_MB = 300


@contextmanager
def capped(settings):
    import resource

    with running(settings) as server:
        cap = int(megabytes(server.process.pid, "VmData") + HEADROOM_MB) << 20
        resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (cap, cap))
        yield server
        assert "MemoryError" not in server.log()
        assert uri(server, WEST) == "sip:west@town.example"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    town(folder)
    with capped(
        configure(folder, f"[server]\nclient_timeout = 600\n{large_police(folder)}")
    ) as server:
        yield server


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    settings = "[server]\nclient_timeout = 0.5\n"
    with capped(town(tmp_path_factory.mktemp("town"), settings)) as server:
        yield server


def connect(server, data=b""):
    client = socket.create_connection(("127.0.0.1", server.port), PATIENCE)
    with suppress(ConnectionError):
        client.sendall(data)
    return client


def response_on(client):
    response = http.client.HTTPResponse(client)
    response.begin()
    response.body = response.read()
    return response


def is_dropped(client):
    with suppress(ConnectionError):
        return client.recv(1) == b""
    return True


def refusals(server, limit):
    return server.metric(f'lost_refused_total{{limit="{limit}"}}')


def test_a_body_over_a_mebibyte_is_refused_before_it_is_sent(server):
    with connect(server, HEAD % ((1 << 20) + 1)) as client:
        response = response_on(client)
    assert (response.status, b"1,048,576 bytes" in response.body) == (413, True)
    assert request(server.url, [b" " * 65_536] * 17).status == 413  # chunked
    assert b"sip:west@" in server.post(CALL.ljust(1 << 20))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DTD"),
        (b"<a>" * 100_000, "32 deep"),
        (write_query(FindService(Polygon(disc(WEST, 0.01, 10_001)))), "10,000 vertices"),
        (write_query(FindService(Circle(*WEST, 500_001))), "500,000"),
    ],
    ids=["DTD", "depth", "vertices", "radius"],
)
def test_a_request_over_a_limit_gets_a_lost_error(server, body, cause):
    assert cause in read_answer(server.post(body)).message


def test_the_largest_shapes_are_routed(server):
    assert uri(server, Polygon(disc(WEST, 0.01, 10_000))) == "sip:west@town.example"
    assert uri(server, Circle(44.05, -94, 315_000)) == "sip:west@town.example"


def test_a_boundary_too_large_for_a_sip_proxy_goes_by_reference(server):
    reference = server.ask(FindService(WEST, POLICE, boundary_by_value=True)).mappings[0].boundary
    assert isinstance(reference, BoundaryReference)
    (polygon,) = server.ask(GetServiceBoundary(reference.key)).boundary.polygons
    assert len(polygon.exterior) == 100_001


def test_large_bodies_are_bounded(server):
    with ExitStack() as stack:
        for _ in range(400):  # more than the memory cap, if they were kept
            stack.enter_context(connect(server, HEAD % (1 << 20) + b" " * 1_000_000))
        wait_for(lambda: refusals(server, "large_bodies") == 400 - 32)
        assert uri(server, WEST) == "sip:west@town.example"
    wait_for(lambda: request(server.url, CALL.ljust(100_000)).status == 200)


def test_responses_that_nobody_reads_are_bounded(server):
    key = server.ask(FindService(WEST, POLICE)).mappings[0].boundary.key
    body = write_query(GetServiceBoundary(key))
    with ExitStack() as stack:
        for _ in range(16):  # of over 5 MB each, against a limit of 64 MiB
            client = stack.enter_context(connect(server, HEAD % len(body) + body))
            assert client.recv(12) == b"HTTP/1.1 200"
        assert refusals(server, "slow_client") > 0
        assert uri(server, WEST) == "sip:west@town.example"


def test_made_up_names_do_not_stop_the_server(server):
    for batch in range(30):  # enough to wear out a thread, on the loop and in the costly thread
        for count in (1000, 3000):
            names = "".join(f"<n{batch}x{n}/>" for n in range(count)).encode()
            body = CALL.replace(b"</findService>", names + b"</findService>")
            assert b"sip:west@" in server.post(body)


def test_a_client_that_never_speaks_is_dropped(strict):
    with connect(strict) as client:
        assert is_dropped(client)


@pytest.mark.parametrize("start", [b"POST /lost HTTP/1.1\r\n", HEAD % 500 + b"<"])
def test_a_stalled_client_is_dropped(strict, start):
    before = refusals(strict, "slow_client")
    with connect(strict, start) as client:
        assert is_dropped(client)
    assert refusals(strict, "slow_client") == before + 1


def test_a_blank_line_after_a_body_does_not_begin_a_request(strict):
    whole = HEAD % len(CALL) + CALL
    with connect(strict, whole) as one, connect(strict, whole + b"\r\n") as other:
        for client in (one, other):
            assert response_on(client).status == 200
            client.sendall(b"\r\n")
        with connect(strict, b"\r\n") as later:  # the timeout has passed when this is dropped
            assert is_dropped(later)
        for client in (one, other):
            client.sendall(whole)
            assert response_on(client).status == 200


def test_a_client_that_trickles_is_dropped(strict):
    with connect(strict, HEAD % 100_000) as client, pytest.raises(ConnectionError):
        wait_for(lambda: client.sendall(b" "))


def test_connections_are_bounded_but_idle_ones_make_way(tmp_path):
    settings = town(tmp_path, "[server]\nmax_connections = 5\nclient_timeout = 600\n")
    with capped(settings) as server:
        with ExitStack() as stack:
            held = [stack.enter_context(connect(server, HEAD % len(CALL))) for _ in range(5)]
            with connect(server) as client:
                response = response_on(client)
            assert (response.status, response.headers["Retry-After"]) == (503, "1")
            held[0].sendall(CALL)
            assert response_on(held[0]).status == 200

            def admitted():
                with connect(server, HEAD % len(CALL) + CALL) as client, suppress(ConnectionError):
                    return response_on(client).status == 200

            wait_for(admitted)
            assert is_dropped(held[0])
        wait_for(admitted)


def test_calls_pass_while_costly_work_waits_and_its_excess_is_refused():
    async def scene():
        queue, started, finish = JobThread(), threading.Event(), threading.Event()
        first = asyncio.ensure_future(queue.run(lambda: started.set() or finish.wait(PATIENCE)))
        while not started.is_set():  # the loop goes on turning
            await asyncio.sleep(0.001)
        waiting = [asyncio.ensure_future(queue.run(int)) for _ in range(64)]
        await asyncio.sleep(0)
        with pytest.raises(Overloaded):
            await queue.run(int)
        finish.set()
        assert await first
        await asyncio.gather(*waiting, return_exceptions=True)
        assert await queue.run(int) == 0

    asyncio.run(scene())


def test_an_address_that_could_be_anywhere_in_a_state_is_costly(tmp_path, monkeypatch):
    state = Town(tmp_path)
    for number in range(400):
        state.point(12, "Main Street", number, 0, A3=f"Ash {number}")
    router = state.router()
    anywhere = {"A1": "WI", "RD": "Main", "HNO": "12"}
    assert not is_costly(CivicAddress(anywhere), router)
    monkeypatch.setitem(router.index.counts, "addresses", 3_000_000)
    in_town = anywhere | {"A3": "Ash 7"}
    crossing = in_town | {"RD": "Main & Oak", "HNO": ""}
    costly = [is_costly(CivicAddress(each), router) for each in (anywhere, in_town, crossing)]
    assert costly == [True, False, True]


def test_a_call_waits_for_one_slow_validation_and_not_for_the_flood():
    done = []

    def validate():
        time.sleep(0.01)
        done.append("validation")

    async def call():
        await asyncio.sleep(0)
        done.append("call")

    async def scene():
        queue = ValidationQueue()

        async def ask():
            return queue.run(validate) if queue.is_free() else await queue.queue(validate, 20)

        return await asyncio.gather(*(ask() for _ in range(30)), call(), return_exceptions=True)

    results = asyncio.run(scene())
    assert done.index("call") <= 2
    assert done.count("validation") == 21
    assert sum(isinstance(result, Overloaded) for result in results) == 9
