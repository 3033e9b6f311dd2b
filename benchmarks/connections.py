"""What connections cost one worker: a new one for each request, and mutual TLS with the log on.

Each result is in requests for a second of the server's processor time. On two cores the client
can be the slower side, and requests a second would then make any two servers look alike.
"""

import json
import socket
import ssl
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import trustme

from benchmarks import counties, questions
from benchmarks.figures import Figure, Plan, alternate
from benchmarks.load import CLIENT_CORE, ask_and_hang_up, on_core, one_worker, write_requests, wrk
from benchmarks.logging_cost import processor_seconds
from tests.server.events.logs import counted
from tests.support.servers import Server

_ESINET = """
[server.tls]
certificate = "ecrf.pem"
key = "ecrf.pem"
client_ca = "pca.pem"
[log]
file = "lost.jsonl"
[[source]]
path = {source}
"""
# wrk has no client certificates. This adds one, and makes a full handshake for each connection.
# So even a round that keeps its connections open pays for one on each.
_HAPROXY = """
defaults
    mode tcp
    timeout connect 60s
    timeout client 60s
    timeout server 60s
listen secure
    bind fd@{listening}
    server ecrf 127.0.0.1:{port} ssl verify required ca-file pca.pem crt esrp.pem no-ssl-reuse
"""


def connections(plan: Plan) -> Iterator[Figure]:
    boundaries = counties.united_states(plan)
    requests = write_requests(plan.folder / "a", questions.points(boundaries.spread(plan.requests)))

    def under_wrk(server: Server, url: str = "", closing: bool = False) -> Callable[[], float]:
        return _capacity(server, lambda: wrk(url or server.url, requests, plan.seconds, closing)[0])

    def hung_up_on(server: Server) -> Callable[[], float]:
        return _capacity(server, partial(ask_and_hang_up, server.port, requests, plan.seconds))

    def compare(measure: str, *sides: Callable[[], float], goal: float | None = None) -> Figure:
        ours, theirs = alternate(plan.rounds, *sides)
        detail = f"{ours:,.0f} beside {theirs:,.0f} for a second of the server's core"
        return Figure(measure, detail, ours / theirs, "%", least=goal)

    with one_worker(boundaries.path) as server:
        with one_worker(None) as constant:
            yield compare(
                "A new connection for each point, beside a constant: the server closes",
                *(under_wrk(each, closing=True) for each in (server, constant)),
                goal=0.9,
            )
            yield compare(
                "The same, when the client closes", *map(hung_up_on, (server, constant)), goal=0.9
            )
        with one_worker(None, "--bare") as bare:
            yield compare("Points, beside bare uvloop", under_wrk(server), under_wrk(bare))
        with _as_in_an_esinet(boundaries.path, plan.folder) as (secure, url):
            yield compare(
                "Points with mutual TLS and the log file, beside neither",
                under_wrk(secure, url),
                under_wrk(server),
            )
            yield compare(
                "The same, with a new connection and a full handshake for each",
                under_wrk(secure, url, closing=True),
                under_wrk(server, closing=True),
            )


def _capacity(server: Server, load: Callable[[], int]) -> Callable[[], float]:
    """Measures requests for a second of processor time, in all the server's threads."""

    def measure() -> float:
        before = processor_seconds(server.process.pid)
        return load() / (processor_seconds(server.process.pid) - before)

    return measure


@contextmanager
def _as_in_an_esinet(data: Path, parent: Path) -> Iterator[tuple[Server, str]]:
    """The server, and the URL of a proxy on the client's core that speaks TLS to it."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=parent)))
        authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        authority.cert_pem.write_to_path(folder / "pca.pem")
        authority.configure_trust(context)
        for name in ("ecrf.pem", "esrp.pem"):
            issued = authority.issue_cert("127.0.0.1")
            issued.private_key_and_cert_chain_pem.write_to_path(folder / name)
        context.load_cert_chain(folder / "esrp.pem")
        settings = _ESINET.format(source=json.dumps(str(data)))
        (folder / "lost.toml").write_text(settings, encoding="utf-8")
        server = stack.enter_context(one_worker(folder / "lost.toml"))
        server.context = context

        listening = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        proxy_settings = _HAPROXY.format(listening=listening.fileno(), port=server.port)
        (folder / "haproxy.cfg").write_text(proxy_settings, encoding="utf-8")
        with on_core(CLIENT_CORE):
            command = ["haproxy", "-db", "-n", "200", "-f", "haproxy.cfg"]
            proxy = subprocess.Popen(command, cwd=folder, pass_fds=[listening.fileno()])
        stack.enter_context(proxy)
        stack.callback(proxy.kill)
        yield server, f"http://127.0.0.1:{listening.getsockname()[1]}/lost"
        if counted(server, "file", "dropped") or not counted(server, "file", "logged"):
            raise SystemExit("The log file did not keep up.")
