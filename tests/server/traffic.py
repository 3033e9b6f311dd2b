"""Steady load on loopback, and a view of a server's processes."""

import http.client
import itertools
import sys
import threading
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from lost_server.wire.requests import write_query
from lost_server.wire.responses import read_answer
from tests.support.servers import PATIENCE, wait_for

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc and sends signals")


class Traffic:
    def __init__(self, clients):
        self.by_client = [[] for _ in range(clients)]  # (query, answer), in order
        self.failures = []

    @property
    def answers(self):
        return [pair for pairs in self.by_client for pair in pairs]

    def wait(self, more=5):
        """Until every client has had that many more answers."""
        goals = [len(pairs) + more for pairs in self.by_client]

        def reached():
            assert not self.failures
            return all(len(p) >= goal for p, goal in zip(self.by_client, goals, strict=True))

        wait_for(reached, "more answers")


@contextmanager
def steady_load(url, queries, clients=3, context=None):
    """Clients that ask in turn and never retry. The first opens a connection for each request."""
    traffic, stopping = Traffic(clients), threading.Event()
    parts = urlsplit(url)

    def client(number):
        if context:
            link = http.client.HTTPSConnection(parts.netloc, timeout=PATIENCE, context=context)
        else:
            link = http.client.HTTPConnection(parts.netloc, timeout=PATIENCE)
        with closing(link):
            for query in itertools.cycle(queries):
                link.request("POST", parts.path, write_query(query))
                response = link.getresponse()
                assert response.status == 200
                traffic.by_client[number].append((query, read_answer(response.read())))
                if number == 0:
                    link.close()
                if stopping.is_set():
                    break
                time.sleep(0.005)

    def noting_failure(number):
        try:
            client(number)
        except Exception as error:
            traffic.failures.append(error)

    threads = [threading.Thread(target=noting_failure, args=(n,)) for n in range(clients)]
    for thread in threads:
        thread.start()
    try:
        traffic.wait()
        yield traffic
        traffic.wait()
    finally:
        stopping.set()
        for thread in threads:
            thread.join()
    assert not traffic.failures


def children(pid, command=""):
    """The running children of a process whose command line holds `command`."""
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            parent = int((folder / "stat").read_text().rpartition(")")[2].split()[1])
            if parent == pid and (line := (folder / "cmdline").read_text()) and command in line:
                found.append(int(folder.name))
    return found


def is_running(pid):
    try:
        return bool(Path(f"/proc/{pid}/cmdline").read_bytes())  # a zombie has none
    except OSError:
        return False


def megabytes(pid, field):
    """A figure of /proc/PID/status, such as VmHWM for the most memory ever held."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) / 1024
