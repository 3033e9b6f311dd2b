"""Three real servers, over TLS with client certificates: a state, a county and a city in it."""

import json
import ssl
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from lost_server.model.answers import Redirect
from lost_server.model.queries import FindService, GetServiceListBoundary, ListServicesByLocation
from lost_server.wire.sync import MAX_BYTES, write_get
from tests.server.sync.peers import (
    AUTHORITY,
    WHOLE_AREA,
    assert_valid,
    credentials,
    peer,
    signing,
)
from tests.support.servers import request, running, wait_for
from tests.support.towns import Town, at, box, civic

CITY_AREA = 'area.box = [-90, 44, -89.96, 44.04]\narea.civic = [{ A2 = "Lake", A3 = "Ash" }]'


def secured(folder, name, urls=""):
    AUTHORITY.cert_pem.write_to_path(folder / "ca.pem")
    own = f'certificate = "../{name}.key"\nkey = "../{name}.key"\n'
    return (
        f'[server.tls]\n{own}client_ca = "../ca.pem"\n[server.reload]\nsettle = 0.3\n'
        f'[upstream]\n{own}ca = "../ca.pem"\ntimeout = 60\n{urls}\n'
    )


def client(with_certificate=True):
    context = ssl.create_default_context()
    AUTHORITY.configure_trust(context)
    if with_certificate:
        credentials("proxy.example").configure_cert(context)
    return context


def start(stack, folder):
    server = stack.enter_context(running(folder))
    server.context = client()
    return server


def target(server, location):
    answer = server.ask(FindService(location))
    return answer.target if isinstance(answer, Redirect) else answer.name


def wait_until_referred(server, location, name):
    def is_referred():
        time.sleep(0.2)  # each question costs a handshake
        return target(server, location) == name

    wait_for(is_referred, f"the coverage of {name}")


def test_a_tree_follows_an_annexation_and_outlasts_a_restart(tmp_path):
    with ExitStack() as always, ExitStack() as first_run:
        # The state pulls from the county, and the city pushes to the state.
        rural = Town(
            tmp_path, signing(tmp_path, "lake.example") + secured(tmp_path, "lake.example")
        )
        rural.boundary("Lake", box(0, 0, 100, 100)).point(1, "Elm Road", 70, 70, A3="Birch")
        county = start(always, rural.write())
        wait_for(lambda: b"<mapping" in post(county, write_get([])).body, "the county to sign")

        signing(tmp_path, "state.example")
        (folder := tmp_path / "state").mkdir()
        (folder / "lost.toml").write_text(
            '[server]\nname = "state.example"\n[log]\nfile = "events.jsonl"\n[sync]\nstore = "s"\n'
            + peer(tmp_path, "lake.example", f'url = "{county.base}/sync"\n{WHOLE_AREA}')
            + peer(tmp_path, "ash.example", CITY_AREA)
            + secured(tmp_path, "state.example", f'urls = {{ "lake.example" = ["{county.url}"] }}')
        )
        state = start(first_run, folder)

        pushing = f'{signing(tmp_path, "ash.example")}push = ["{state.base}/sync"]\n'
        urban = Town(tmp_path, pushing + secured(tmp_path, "ash.example"))
        urban.boundary("Ash", box(0, 0, 20, 20)).point(1, "Main Street", 5, 5)
        city = start(first_run, urban.write())

        wait_until_referred(state, at(5, 5), "ash.example")
        wait_until_referred(state, at(25, 5), "lake.example")
        assert target(state, civic()) == "ash.example"
        assert target(state, civic(A3="Birch")) == "lake.example"
        assert target(state, at(105, 5)) == "notFound"
        found = state.ask(FindService(at(70, 70), recursive=True))
        assert (found.mappings[0].display_name, found.path) == (
            "Lake",
            ("state.example", "lake.example"),
        )
        source, key = state.ask(ListServicesByLocation(at(70, 70), boundary="reference")).boundary
        assert source == "lake.example"
        assert len(county.ask(GetServiceListBoundary(key)).boundary.polygons[0].exterior) == 5
        check_bad_requests(state)

        # The city annexes land to its east, some of it beyond what the state allows it.
        urban.boundary("Ash", box(20, 0, 50, 20)).write()
        wait_until_referred(state, at(25, 5), "ash.example")
        assert target(state, at(45, 5)) == "lake.example"
        wait_for(lambda: "ash.example claims more than its area" in state.log())
        assert f"Pushed our coverage to {state.base}/sync" in city.log()
        first_run.close()
        events = map(json.loads, (folder / "events.jsonl").read_text().splitlines())
        assert sum("LoST-Sync: Took the mapping" in str(event) for event in events) == 5

        # The city is down, so only the store can tell of it.
        state = start(always, folder)
        assert [target(state, at(x, 5)) for x in (25, 45)] == ["ash.example", "lake.example"]


def post(server, body, **headers):
    return request(f"{server.base}/sync", body, headers, server.context)


def check_bad_requests(server):
    response = post(server, b"<getMappingsRequest/>")
    assert response.status == 200
    assert response.headers.get_content_type() == "application/lostsync+xml"
    (error,) = assert_valid(response.body)
    assert error.tag.endswith("}badRequest")
    assert "urn:ietf:params:xml:ns:lostsync1" in error.get("message")
    assert b"getMappingsResponse" in post(server, write_get([]) + b" " * (2 << 20)).body
    assert post(server, b"", **{"Content-Length": str(MAX_BYTES + 1)}).status == 413
    with pytest.raises(OSError):
        request(f"{server.base}/sync", write_get([]), context=client(with_certificate=False))


def test_a_server_with_no_peers_loads_none_of_it():
    code = "import sys, lost_server.server.processes.supervisor; sys.exit('signxml' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
