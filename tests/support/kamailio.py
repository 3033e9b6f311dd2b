"""A real Kamailio on loopback, with DNS off, running a configuration that the docs show."""

import os
import re
import signal
import socket
import subprocess
import uuid
from contextlib import contextmanager, suppress

from tests.support.needs import ROOT, program
from tests.support.servers import wait_for

HOST = "127.0.0.1"
CONFINEMENT = """
children=1
disable_sctp=yes
disable_core_dump=yes
auto_aliases=no
dns=no
rev_dns=no
use_dns_cache=no
dns_servers_no=0
"""


def udp_socket():
    end = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    end.bind((HOST, 0))
    end.settimeout(0.2)
    return end


def free_port():
    """For both UDP and TCP."""
    while True:
        with udp_socket() as udp, socket.socket() as tcp, suppress(OSError):
            tcp.bind(udp.getsockname())
            return tcp.getsockname()[1]


def _configuration(page, values):
    page = (ROOT / page).read_text(encoding="utf-8")
    text = re.search(r"```\n(#!KAMAILIO\n.*?)```", page, re.DOTALL)[1]
    for name, value in values.items():
        text, count = re.subn(rf'"!{name}!.*!"', f'"!{name}!{value}!"', text)
        assert count == 1
    tcp = "tcp_children=1\n" if "tcp:" in text else "disable_tcp=yes\n"
    return text.replace("\nlisten=", f"{CONFINEMENT}{tcp}listen=", 1)


@contextmanager
def running_kamailio(folder, page, **values):
    """With the configuration on that page. Yields a function that fails if it has ended."""
    executable = program("kamailio", "kamailio")
    file, log = folder / "kamailio.cfg", folder / "kamailio.log"
    file.write_text(_configuration(page, values))
    with log.open("wb") as output:
        process = subprocess.Popen(
            [executable, "-DD", "-E", "-f", file, "-Y", folder, "-w", folder],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env={"RES_OPTIONS": "attempts:0"},  # no DNS queries, and no inherited proxy
            start_new_session=True,
        )

    def check_running():
        assert process.poll() is None, f"Kamailio ended:\n{log.read_text()}"

    try:
        yield check_running
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)  # a stuck worker does not heed SIGTERM
        process.wait()


@contextmanager
def kamailio(folder, lost_url, psap):
    """Yields `call(pidf, urn)`, which returns the INVITE as it arrives at the socket `psap`."""
    port = free_port()

    def call(pidf, urn="urn:service:sos"):
        call_id = uuid.uuid4().hex

        def arrived():
            check_running()
            caller.sendto(_invite(urn, pidf, call_id, caller.getsockname()[1]), (HOST, port))
            with suppress(TimeoutError):
                while call_id not in (invite := psap.recv(65_535).decode()):
                    pass  # an earlier call's, sent again
                return invite

        with udp_socket() as caller:
            return wait_for(arrived, "the INVITE to reach the PSAP")

    with running_kamailio(
        folder,
        "docs/kamailio.md",
        MY_ADDRESS=f"udp:{HOST}:{port}",
        ECRF_URL=lost_url,
        LAST_RESORT=f"sip:overflow@{HOST}:{psap.getsockname()[1]}",
    ) as check_running:
        yield call


def _invite(urn, pidf, call_id, port):
    """With its location by value (RFC 6442)."""
    body = (
        "--part\r\nContent-Type: application/sdp\r\n\r\n"
        f"v=0\r\no=- 0 0 IN IP4 {HOST}\r\ns=-\r\nc=IN IP4 {HOST}\r\nt=0 0\r\n"
        "m=audio 9 RTP/AVP 0\r\n\r\n"
        "--part\r\nContent-Type: application/pidf+xml\r\n"
        f"Content-ID: <location@example.com>\r\n\r\n{pidf}\r\n--part--\r\n"
    ).encode()
    return (
        f"INVITE {urn} SIP/2.0\r\n"
        f"Via: SIP/2.0/UDP {HOST}:{port};branch=z9hG4bK{call_id}\r\n"
        "Max-Forwards: 70\r\n"
        "From: <sip:caller@example.com>;tag=1\r\n"
        f"To: <{urn}>\r\n"
        f"Call-ID: {call_id}\r\n"
        "CSeq: 1 INVITE\r\n"
        f"Contact: <sip:caller@{HOST}:{port}>\r\n"
        "Geolocation: <cid:location@example.com>\r\n"
        "Geolocation-Routing: yes\r\n"
        "Content-Type: multipart/mixed;boundary=part\r\n"
        f"Content-Length: {len(body)}\r\n\r\n"
    ).encode() + body
