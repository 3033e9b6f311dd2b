"""Most tests fork their commands with the imports done. These show that it hides nothing."""

import os
import signal

import pytest

from tests.support.command import run
from tests.support.servers import running


@pytest.mark.parametrize(
    "arguments", [("check", "--sample"), ("query", "nowhere-é.gpkg", "44,-90"), ("nonsense",)]
)
def test_a_fresh_command_ends_as_a_forked_one_does(arguments, tmp_path):
    fresh, forked = (run(*arguments, fresh=each, cwd=tmp_path) for each in (True, False))
    assert fresh.stdout or fresh.stderr
    assert vars(fresh) | {"args": None} == vars(forked) | {"args": None}


def test_a_server_has_its_own_environment_and_is_the_process_that_is_signalled(tmp_path):
    with running("--sample", env=os.environ | {"LOST_SERVER_CACHE": str(tmp_path)}) as server:
        assert any(tmp_path.iterdir())
        os.kill(server.process.pid, signal.SIGKILL)
        assert server.process.wait() == -signal.SIGKILL
