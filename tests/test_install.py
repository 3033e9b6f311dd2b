"""Installed from a wheel and from a git URL, outside the checkout, the sample is served."""

import os
import shutil
import subprocess
import sys
import sysconfig
import urllib.request

import pytest

from tests.support.needs import ROOT, program

REQUEST = (
    b'<findService xmlns="urn:ietf:params:xml:ns:lost1"><location id="1" profile="geodetic-2d">'
    b'<Point xmlns="http://www.opengis.net/gml"><pos>44.048 -90.16</pos></Point></location>'
    b"<service>urn:service:sos</service></findService>"
)


def call(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """A repository of the files as they now are, committed or not."""
    git, folder = program("git", "git"), tmp_path_factory.mktemp("clone")
    for name in ("lost_server", "data", "conformance"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    for arguments in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
        call(git, *arguments, cwd=folder)
    return folder


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_serve_sample(clone, tmp_path, way):
    package = f"git+{clone.as_uri()}"
    if way == "wheel":  # by way of the source archive, which must hold the sample too
        call(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, clone)
        package = next(tmp_path.glob("*.whl"))
    # The libraries are borrowed, and the checkout is not on the path.
    target = tmp_path / "installed"
    pip = (sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation")
    call(*pip, "--target", target, package)
    path = os.pathsep.join([str(target), sysconfig.get_path("purelib")])
    script = next((target / "bin").glob("lost-server*"))
    command = [sys.executable, "-S", script, "serve", "--sample", "--port", "0"]
    environment = os.environ | {"PYTHONPATH": path}
    with subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE) as server:
        try:
            url = server.stdout.readline().split()[-1].decode()
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            assert (
                b"<uri>sip:alder@psap.sample.example</uri>" in opener.open(url, REQUEST, 60).read()
            )
            assert b"leaflet" in opener.open(url.removesuffix("lost"), timeout=60).read()
        finally:
            server.terminate()
    assert list((target / "lost_server/packaged/conformance").glob("*.toml"))
