"""When no index comes of a build, the true reason is given."""

import errno
import os
import sys
from types import SimpleNamespace

import pytest

from lost_server.index import cache
from lost_server.model.errors import InputError
from lost_server.settings.load import load_settings
from tests.support.towns import Town, box

# A builder that tells of one step, and whose pipe closes a moment before it ends.
BUILDER = """
import os, resource, signal, sys, time
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
sys.stdin.readline()
os.write(1, b'["progress", "Reading roads.shp"]\\n["progress", "cut sho')
os.close(1)
time.sleep(0.1)
"""


@pytest.fixture
def settings(tmp_path, monkeypatch):
    monkeypatch.setenv("LOST_SERVER_CACHE", str(tmp_path / "cache"))
    return load_settings([Town(tmp_path).boundary("West", box(0, 0, 10, 10)).write()])


@pytest.mark.parametrize(
    ("ending", "told"),
    [
        ("raise KeyError", "failed with status 1"),
        ("os.kill(os.getpid(), signal.SIGSEGV)", "crashed with SIGSEGV"),
        ("os.abort()", "crashed with SIGABRT"),
        ("os.kill(os.getpid(), signal.SIGTERM)", "was ended by SIGTERM"),
        ("os.kill(os.getpid(), signal.SIGKILL)", "was ended by SIGKILL"),
    ],
)
def test_the_builders_own_ending_is_told(settings, monkeypatch, ending, told):
    monkeypatch.setattr(cache, "_BUILDER", [sys.executable, "-c", BUILDER + ending])
    with pytest.raises(InputError, match=f'{told} at the step "Reading roads.shp"') as raised:
        cache.build_index(settings)
    assert ("memory" in str(raised.value)) == ("SIGKILL" in told)
    assert not list((cache.cache_folder() / "indexes").iterdir())


def test_a_builder_that_hangs_is_not_said_to_lack_memory(settings, monkeypatch):
    monkeypatch.setattr(cache, "_BUILDER", [sys.executable, "-c", BUILDER + "time.sleep(600)"])
    monkeypatch.setattr(cache, "_EXIT_SECONDS", 0.01)
    with pytest.raises(InputError, match="stopped answering"):
        cache.build_index(settings)


def test_a_crash_on_windows_is_given_by_the_code_that_one_can_look_up():
    assert "crashed with code 0xC0000005" in cache._early_end(3221225477, "")


def test_a_cache_that_may_not_be_written_is_tried_once(settings, monkeypatch):
    """As on Windows, where a folder's ACL refuses though os.access calls it writable."""
    indexes = cache.cache_folder() / "indexes"
    indexes.mkdir(parents=True)
    mkdir, tried = os.mkdir, []

    def refusing(path, *arguments):
        if not str(path).startswith(f"{indexes}{os.sep}"):
            return mkdir(path, *arguments)
        tried.append(path)
        assert len(tried) == 1
        raise PermissionError(errno.EACCES, "Access is denied", str(path))

    monkeypatch.setattr(os, "mkdir", refusing)
    monkeypatch.setattr("tempfile._os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    with pytest.raises(InputError, match=r"Access is denied.*LOST_SERVER_CACHE"):
        cache.build_index(settings)
