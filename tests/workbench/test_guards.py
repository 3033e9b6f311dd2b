"""Who may ask the workbench, and what it takes."""

import http.client
import json
import re
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from urllib.parse import quote, urlsplit

import pytest

from lost_server.settings.packaged import SAMPLE
from lost_server.workbench.uploads import MOST_BYTES
from tests.support import arcgis
from tests.support.command import run, start
from tests.support.servers import request
from tests.workbench.running import workbench


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("guards") / "work"


@pytest.fixture(scope="module")
def url(folder):
    with workbench("--folder", folder) as printed:
        request(f"{printed}api/finish")
        yield printed


def upload(url, name, content=b"x", length=None):
    parts = urlsplit(url)
    with closing(http.client.HTTPConnection(parts.netloc, timeout=60)) as connection:
        path = f"{parts.path}api/upload?drop=one&name={quote(name)}"
        connection.request("PUT", path, content, {"Content-Length": length or len(content)})
        response = connection.getresponse()
        return response.status, json.loads(response.read())


def opened_after(url, **order):
    response = request(f"{url}api/jobs/open", json.dumps(order).encode())
    assert response.status == 200, response.body
    return [shown for _, shown in json.loads(request(f"{url}api/state").body)["data"]]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_it_listens_on_loopback_only(url):
    tables = (file.read_text() for file in Path("/proc/net").glob("tcp*"))
    own = rf"(?m)^ *\d+: (\w+):{urlsplit(url).port:04X} \S+ 0A"  # 0A is LISTEN
    assert re.findall(own, "".join(tables)) == ["0100007F"]


@pytest.mark.parametrize("path", ["", "api/state", "page/workbench.js", "files/lost.toml"])
def test_every_route_needs_the_secret(url, path):
    root, secret = url.rstrip("/").rsplit("/", 1)
    assert len(secret) >= 32
    for wrong in ("", f"{secret[:-1]}/", f"{secret}x/", "%C3%A9/"):
        response = request(f"{root}/{wrong}{path}")
        assert (response.status, secret.encode() in response.body) == (403, False)


@pytest.mark.parametrize(
    ("header", "value", "status"),
    [
        ("Host", "localhost:{}", 200),
        ("Host", "other.example:{}", 403),
        ("Host", "127.0.0.1.other.example:{}", 403),
        ("Origin", "http://127.0.0.1:{}", 200),
        ("Origin", "http://127.0.0.1:1", 403),
        ("Origin", "http://other.example", 403),
        ("Origin", "null", 403),
    ],
)
def test_only_its_own_page_is_answered(url, header, value, status):
    headers = {header: value.format(urlsplit(url).port)}
    assert request(f"{url}api/page", b"{}", headers).status == status


def test_the_page_loads_nothing_from_elsewhere_and_keeps_the_secret(url):
    headers = request(url).headers
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert headers["Referrer-Policy"] == "same-origin"


def test_sizes_are_limited(url):
    status, body = upload(url, "state.zip", length=MOST_BYTES + 1)
    assert (status, "Type the path" in body["error"]) == (413, True)
    assert request(f"{url}api/page", b" " * (4 << 20) + b"{}").status == 413


@pytest.mark.parametrize("name", ["../up.csv", "a/../../up.csv", "a\\..\\up.csv", "NUL.csv", ""])
def test_an_upload_stays_in_its_folder(url, folder, name):
    status, body = upload(url, name)
    assert (status, "cannot be a file's name" in body["error"]) == (400, True)
    assert not [*folder.parent.rglob("up.csv")]


@pytest.mark.parametrize("name", ["workbench.json", "check/..%2F..%2Fworkbench.json"])
def test_only_results_are_downloaded(url, name):
    assert request(f"{url}files/{name}").status == 404


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("jobs/open", b"[1]"),
        ("jobs/open", b'{"path": " "}'),
        ("jobs/open", b'{"drop": "never"}'),
        ("jobs/preview", b'{"layer": "gone"}'),
        ("jobs/check", b"{}"),
        ("jobs/store", json.dumps({"path": __file__}).encode()),
        ("map?box=0,0,1,1&zoom=3", None),
    ],
)
def test_a_bad_request_gets_a_sentence(url, path, body):
    response = request(f"{url}api/{path}", body)
    assert (response.status, json.loads(response.body)["error"][-1]) == (400, ".")


def test_a_second_workbench_leaves_the_folder_alone(url, folder):
    second = run("workbench", "--no-browser", "--folder", folder)
    assert (second.returncode, "Another workbench is using" in second.stderr) == (2, True)


def test_data_is_added_or_replaced_and_the_sample_never_joins_it(url, folder):
    def drop(name, **order):
        assert upload(url, name, json.dumps(arcgis.psaps()).encode())[0] == 200
        return opened_after(url, drop="one", **order)

    assert opened_after(url, path=str(SAMPLE)) == [str(SAMPLE)]
    assert drop("may.json") == ["may.json"]
    assert drop("more.json") == ["may.json", "more.json"]
    assert drop("june.json", replace=True) == ["june.json"]
    assert [file.name for file in (folder / "data").iterdir()] == ["june.json"]
    assert opened_after(url, path=str(SAMPLE), replace=True) == [str(SAMPLE)]


@pytest.mark.skipif(sys.platform == "win32", reason="needs Unix signals")
def test_it_can_be_ended_when_a_script_started_it_in_the_background(tmp_path):
    with start(
        ["workbench", "--no-browser", "--folder", str(tmp_path)],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN),
    ) as process:
        try:
            assert process.stdout.readline().startswith(b"http://")
            process.terminate()
            assert process.wait(60) == 0
        finally:
            process.kill()
