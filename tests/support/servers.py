"""Real servers on loopback: ours as a user starts it, and stand-ins for other people's."""

import http.client
import json
import re
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from lost_server.wire.requests import write_query
from lost_server.wire.responses import read_answer
from tests.support.command import start
from tests.support.loopback import http_server

PATIENCE = 120  # seconds; only a failing test waits this long


def wait_for(condition, what="the condition"):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def request(url, body=None, headers=None, context=None):
    """The response to a GET, or with a body a POST. Its content is in `.body`."""
    parts = urlsplit(url)
    if parts.scheme == "https":
        connection = http.client.HTTPSConnection(parts.netloc, timeout=PATIENCE, context=context)
    else:
        connection = http.client.HTTPConnection(parts.netloc, timeout=PATIENCE)
    try:
        target = parts._replace(scheme="", netloc="").geturl()
        connection.request("GET" if body is None else "POST", target, body, headers or {})
        response = connection.getresponse()
        response.body = response.read()
        return response
    finally:
        connection.close()


class Server:
    """A running `lost-server serve`. Set `context` to reach one that speaks TLS."""

    def __init__(self, process, output):
        self.process = process
        self.context = None
        self._output = output
        self.url = wait_for(self._announced, "the server to start")
        self.base = self.url.removesuffix("/lost")
        self.port = urlsplit(self.url).port

    def _announced(self):
        assert self.process.poll() is None, f"the server ended:\n{self.log()}"
        found = re.search(r"^Serving LoST as \S+ at (\S+/lost)", self.log(), re.MULTILINE)
        return found and found[1]

    def log(self):
        """All that it has printed."""
        return self._output.read_text(encoding="utf-8", errors="replace")

    def post(self, body):
        response = request(self.url, body, context=self.context)
        assert response.status == 200, response.body
        return response.body

    def ask(self, query):
        return read_answer(self.post(write_query(query)))

    def health(self):
        return json.loads(request(f"{self.base}/health", context=self.context).body)

    def metric(self, series):
        """The value of one series, named as /metrics writes it."""
        text = request(f"{self.base}/metrics", context=self.context).body.decode()
        found = re.search(rf"^{re.escape(series)} (\S+)$", text, re.MULTILINE)
        return float(found[1]) if found else 0.0


@contextmanager
def running(*arguments, command=None, **options):
    """Starts `lost-server serve ARGUMENTS` on a free port, and yields a Server.

    With `command`, such as COMMAND, it is a fresh process.
    """
    port = [] if "--port" in arguments else ["--port", "0"]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        output = Path(folder, "output")
        with output.open("wb") as file:
            process = (subprocess.Popen if command else start)(
                [*(command or ()), "serve", *map(str, arguments), *port],
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=subprocess.STDOUT,
                **options,
            )
        try:
            yield Server(process, output)
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()


@contextmanager
def serving(*arguments, **options):
    """As `running`, but yields only the URL, which ends in /lost."""
    with running(*arguments, **options) as server:
        yield server.url


@contextmanager
def dead_url(listening=False):
    """A URL whose port is ours. It refuses connections, or takes them and never answers."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listening:
            held.listen(1000)
        yield f"http://127.0.0.1:{held.getsockname()[1]}/lost"


@contextmanager
def stand_in(reply, context=None):
    """An HTTP server that answers each request with `reply(body)`: bytes, or (status, bytes).

    Yields the server, which has `.url` and the `.requests` so far as (headers, body).
    """

    def respond(request):
        server.requests.append((request.headers, request.body))
        answer = reply(request.body)
        status, content = answer if isinstance(answer, tuple) else (200, answer)
        moved = {"Location": server.url} if 300 <= status < 400 else {}
        return status, {"Content-Type": "application/lost+xml", **moved}, content

    with http_server(respond, context) as server:
        server.requests, server.url = [], f"{server.origin}/lost"
        yield server
