"""Run by `make test-lowest`: the product works with the lowest versions that it allows."""

import json
import pkgutil
from importlib.metadata import distributions

import pytest
from packaging.utils import canonicalize_name
from packaging.version import Version

from lost_server.cli import commands
from tests.support.command import run
from tests.support.needs import ROOT
from tests.support.servers import request, running
from tests.versions.floors import floors

EXAMPLES = ROOT / "data/examples"


def succeeded(*arguments, status=0):
    done = run(*arguments)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    assert "Warning:" not in done.stderr
    return done.stdout


def passes_conformance(*target):
    succeeded("replay", "--conformance", "--level", "local", *target)


def test_the_lowest_versions_are_installed():
    lowest = {canonicalize_name(name): Version(text) for name, text in floors().items()}
    installed = {canonicalize_name(each.name): Version(each.version) for each in distributions()}
    assert {name: installed.get(name) for name in lowest} == lowest


@pytest.mark.parametrize("name", [each.name for each in pkgutil.iter_modules(commands.__path__)])
def test_help(name):
    assert name in succeeded("--help")
    assert f"Usage: lost-server {name}" in succeeded(name, "--help")


def test_a_mistyped_command_line():
    for arguments in (["publish", "--sample"], ["check", "--no-such-flag"], ["no-such-command"]):
        succeeded(*arguments, status=2)


def test_the_server():
    with running("--sample", "--workers", 2) as server:
        passes_conformance("--url", server.url)
        answer = succeeded("query", "--url", server.url, "--point", "44.048,-90.16")
        assert "sip:alder@psap.sample.example" in answer
        assert server.health()["status"] == "ok"
        assert b"lost_" in request(f"{server.base}/metrics").body
        assert b"leaflet" in request(f"{server.base}/").body


def test_inspect(tmp_path):
    layers = json.loads(succeeded("inspect", "--sample", "--json"))["layers"]
    assert {"addresses", "roads", "boundaries"} <= {layer["kind"] for layer in layers}
    succeeded("inspect", "--sample", "--write-config", tmp_path / "lost.toml")
    passes_conformance("--data", tmp_path / "lost.toml")


def test_validate_and_its_workbook(tmp_path):
    assert "451 Main Street" in succeeded("validate", "--sample", "451 Mian St, Alder", status=1)
    book, validate = tmp_path / "results.xlsx", ("validate", "--sample", "--json", "--file")
    first = succeeded(*validate, EXAMPLES / "addresses.csv", "--out", book, status=1)
    assert succeeded(*validate, book, "--column", "address", status=1) == first


def test_check(tmp_path):
    succeeded("check", "--sample")
    outputs = ("--html", tmp_path / "report.html", "--gpkg", tmp_path / "findings.gpkg")
    assert "address-duplicate" in succeeded("check", ROOT / "data/flawed", *outputs, status=1)
    assert len(list(tmp_path.iterdir())) == 2


def test_sync(tmp_path):
    arguments = ("--msag", EXAMPLES / "msag.csv", "--out", tmp_path / "results.csv")
    assert "MSAG records match" in succeeded("sync", "--sample", *arguments)


def test_publish_and_diff(tmp_path):
    published = tmp_path / "county.gpkg"
    succeeded("publish", "--sample", "--out", published)
    assert "No call goes elsewhere" in succeeded("diff", "--sample", published)
    later = ("--to", "2041-01-01", "--html", tmp_path / "changes.html")
    assert "Rerouted" in succeeded("diff", published, *later, status=1)
