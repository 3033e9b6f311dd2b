import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

from tests.support.command import fork_server, use_forks
from tests.support.needs import IS_QUICK

# Other tests' commands, servers and index builds are forked from a process that has done the
# imports. These are about memory, signals or what a build does meanwhile, and get fresh ones.
# FRESH_PROCESSES=1 gives every test fresh ones.
FRESH = (
    "tests/index/test_builder_endings.py",
    "tests/server/processes/test_overload.py",
    "tests/server/reloading/test_reloads.py::test_twenty_reloads",
    "tests/server/reloading/test_reloads.py::test_no_process_outlives",
    "tests/server/reloading/test_reloads.py::test_sigterm",
    "tests/workbench/test_guards.py",
)
_STAND_IN = pytest.StashKey()

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Keep indexes out of the user's cache folder, and share them between test processes."""
    base = tmp_path_factory.getbasetemp()
    run = base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LOST_SERVER_CACHE", str(run / "cache"))
        yield


@pytest.hookimpl(wrapper=True)
def pytest_runtestloop(session):
    if IS_QUICK or os.environ.get("FRESH_PROCESSES") or sys.platform != "linux":
        return (yield)
    with fork_server() as session.stash[_STAND_IN]:
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol():
    """Every command, server and Debian program is a process, so `make quick` skips there."""
    with pytest.MonkeyPatch.context() as patch:
        if IS_QUICK:
            patch.setattr(subprocess.Popen, "__init__", _skip_process)
        return (yield)


def _skip_process(*arguments, **options):
    pytest.skip("starts a process")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """A hook, as a module's fixtures would be set up before any fixture of the test."""
    use_forks(None if item.nodeid.startswith(FRESH) else item.session.stash.get(_STAND_IN, None))
