"""The server's and the client's ways on Windows, imitated."""

import asyncio
import errno
import os
import sys
from types import SimpleNamespace

import pytest

from lost_server.client import http
from lost_server.model.errors import LostError
from lost_server.model.queries import ListServices
from tests.support.servers import dead_url, running

AS_ON_WINDOWS = """
import sys, types
from lost_server.cli.app import main
from lost_server.server.processes import supervisor, worker
supervisor.sys = worker.sys = types.SimpleNamespace(**vars(sys) | {"platform": "win32"})
main()
"""


def test_workers_above_one_become_one_and_the_log_says_so():
    command = [sys.executable, "-c", AS_ON_WINDOWS]
    with running("--sample", "--workers", 3, command=command) as server:
        assert "urn:service:sos" in server.ask(ListServices(None)).services
        assert "Serving with 1 worker, not 3" in server.log()
        assert "Workers:" not in server.log()


@pytest.mark.parametrize(
    ("kind", "words", "told"),
    [
        (ConnectionRefusedError, "The remote computer refused the network connection", "refused"),
        (OSError, "The network location cannot be reached.", "location cannot be reached"),
    ],
)
def test_a_failure_to_connect_is_not_an_invalid_argument(monkeypatch, kind, words, told):
    async def connect(*arguments):
        raise kind(errno.EINVAL, words)  # as the Proactor loop does

    monkeypatch.setattr(asyncio.SelectorEventLoop, "sock_connect", connect)
    monkeypatch.setattr(http, "sys", SimpleNamespace(platform="win32"))
    with dead_url() as url, pytest.raises(LostError, match=rf"{told}\.$") as raised:
        http.ask(url, ListServices("urn:service:sos"))
    assert os.strerror(errno.EINVAL) not in raised.value.message
