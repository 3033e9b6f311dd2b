"""Runs lost-server as a user does. Under pytest the process is forked, with its imports done."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from lost_server.index import cache

COMMAND = [sys.executable, "-m", "lost_server"]  # always a fresh process

_HERE = Path(__file__).resolve().parent
_FRESH_BUILDER = cache._BUILDER
_forked = []  # what stands for `python -m` while processes are forked


def run(*arguments, fresh=False, **options):
    """`fresh` is for a test of start-up or imports, or one that needs another hash seed."""
    command = [*_forked, "lost_server"] if _is_forked(options) and not fresh else COMMAND
    return subprocess.run(
        [*command, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        timeout=300,
        **options,
    )


def start(arguments, **options):
    """As Popen, for a command that keeps running."""
    if not _is_forked(options):
        return subprocess.Popen([*COMMAND, *arguments], **options)
    return _Forked(arguments, **options)


def _is_forked(options):
    return _forked and options.keys() <= {"cwd", "env", "input", "stdin", "stdout", "stderr"}


class _Forked:
    """`pid` and signals are those of the real process. Its stand-in is waited for."""

    def __init__(self, arguments, env=None, **options):
        with tempfile.TemporaryDirectory() as folder:
            link = Path(folder, "pid")
            env = {**(os.environ if env is None else env), "FORKED_PID_LINK": str(link)}
            command = [*_forked, "lost_server", *arguments]
            self._stand_in = subprocess.Popen(command, env=env, **options)
            while not link.is_symlink() and self.poll() is None:
                time.sleep(0.01)
            self.pid = int(link.readlink().name)

    def __getattr__(self, name):
        return getattr(self._stand_in, name)

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


@contextmanager
def fork_server():
    """Yields the command that stands for `python -m`, for `use_forks`."""
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener,
    ):
        listener.bind(f"{folder}/socket")
        listener.listen()
        stand_in = [sys.executable, "-I", "-S", str(_HERE / "forked.py"), f"{folder}/socket"]
        with subprocess.Popen(
            [sys.executable, "-m", "tests.support.fork_server", str(listener.fileno()), *stand_in],
            cwd=_HERE.parents[1],
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
        ):
            listener.close()
            yield stand_in


def use_forks(stand_in):
    """For commands, servers and index builds from now on. With None, each is a fresh process."""
    _forked[:] = stand_in or []
    cache._BUILDER = [*stand_in, "lost_server.index.build"] if stand_in else _FRESH_BUILDER
