"""Debian's HAProxy in front of replicas."""

import re
import socket
import subprocess
from contextlib import contextmanager

from tests.support.needs import ROOT, program


@contextmanager
def haproxy(folder, replicas, tls=False):
    """The shipped configuration, on loopback and with no need for root."""
    executable = program("haproxy", "haproxy")
    text = (ROOT / "deploy/haproxy.cfg").read_text()
    text = re.sub(r"\n +(user|group|log /dev/log) .*", "", text)
    if tls:
        text = re.sub(r"#tls (.*)\n.*", r"\1", text).replace("/etc/haproxy", str(folder))
    ports = iter(replica.port for replica in replicas)
    text = re.sub(r"(\n +server \w+) \S+", lambda line: f"{line[1]} 127.0.0.1:{next(ports)}", text)
    assert next(ports, None) is None
    with socket.create_server(("127.0.0.1", 0)) as listening:
        file = folder / "haproxy.cfg"
        file.write_text(text.replace("bind :8080", f"bind fd@{listening.fileno()}"))
        process = subprocess.Popen([executable, "-db", "-f", file], pass_fds=[listening.fileno()])
        port = listening.getsockname()[1]
    try:
        yield f"{'https' if tls else 'http'}://127.0.0.1:{port}"
    finally:
        process.kill()
        process.wait()
